"""The few calls of NVIDIA's driver that we need, through cuda-bindings."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from cuda.bindings import driver

from ...fusion.cuda import BLOCK
from ...messages import first_line


def _call(name: str, *arguments: Any) -> Any:
    status, *results = getattr(driver, name)(*arguments)
    if status == driver.CUresult.CUDA_ERROR_OUT_OF_MEMORY:
        raise MemoryError(f"{name} ran out of device memory.")
    if status != driver.CUresult.CUDA_SUCCESS:
        raise RuntimeError(f"{name} gave {status.name}")
    return results[0] if results else None


@functools.cache
def _context(device: int) -> Any:
    """The primary context, which is the one that PyTorch works in."""
    _call("cuInit", 0)
    return _call("cuDevicePrimaryCtxRetain", _call("cuDeviceGet", device))


@contextlib.contextmanager
def _on(device: int) -> Iterator[None]:
    _call("cuCtxPushCurrent", _context(device))
    try:
        yield
    finally:
        _call("cuCtxPopCurrent")


@functools.cache
def _function(device: int, ptx: str) -> Any:
    return _call("cuModuleGetFunction", _call("cuModuleLoadData", ptx.encode() + b"\0"), b"kernel")


def start(device: int, stream: int, ptx: str, blocks: int, arguments: Sequence[int]) -> None:
    values = np.array(arguments, np.uint64)
    pointers = values.ctypes.data + values.itemsize * np.arange(values.size, dtype=np.uint64)
    with _on(device):
        sizes = (blocks, 1, 1, BLOCK, 1, 1)
        _call("cuLaunchKernel", _function(device, ptx), *sizes, 0, driver.CUstream(stream), pointers.ctypes.data, 0)


def why_no_device() -> str | None:
    try:
        _call("cuInit", 0)
        return None if _call("cuDeviceGetCount") else "the driver finds no device"
    except (RuntimeError, OSError) as error:
        return first_line(error)


def device_count() -> int:
    return 0 if why_no_device() else _call("cuDeviceGetCount")


def name_of(device: int) -> str:
    return _call("cuDeviceGetName", 128, _call("cuDeviceGet", device)).partition(b"\0")[0].decode().strip()


def attribute(device: int, name: str) -> int:
    which = getattr(driver.CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_{name}")
    return _call("cuDeviceGetAttribute", which, _call("cuDeviceGet", device))


def free_bytes(device: int) -> int:
    with _on(device):
        return _call("cuMemGetInfo")


def allocate(device: int, size: int) -> int:
    with _on(device):
        return int(_call("cuMemAlloc", size))


def free(device: int, address: int) -> None:
    with _on(device):
        _call("cuMemFree", address)


def write(device: int, address: int, array: np.ndarray) -> None:
    with _on(device):
        _call("cuMemcpyHtoD", address, array.ctypes.data, array.nbytes)


def read(device: int, address: int, into: np.ndarray) -> None:
    """It waits for the kernels of the default stream."""
    with _on(device):
        _call("cuMemcpyDtoH", into.ctypes.data, address, into.nbytes)
