"""Loading and starting PTX through NVIDIA's cuda-bindings, since PyTorch has no public way to."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from cuda.bindings import driver

from ...fusion.cuda import BLOCK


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


def device_count() -> int:
    try:
        _call("cuInit", 0)
        return _call("cuDeviceGetCount")
    except (RuntimeError, OSError):  # There is no driver, or no device.
        return 0


@contextlib.contextmanager
def memory(device: int, *buffers: np.ndarray | int) -> Iterator[list[int]]:
    """The addresses of a copy of each array, and of so many bytes for each number."""
    addresses: list[int] = []
    with _on(device):
        try:
            for buffer in buffers:
                addresses.append(int(_call("cuMemAlloc", buffer if isinstance(buffer, int) else buffer.nbytes)))
                if not isinstance(buffer, int):
                    _call("cuMemcpyHtoD", addresses[-1], buffer.ctypes.data, buffer.nbytes)
            yield addresses
        finally:
            for address in addresses:
                _call("cuMemFree", address)


def read(device: int, address: int, into: np.ndarray) -> None:
    """It waits for the kernels of the default stream."""
    with _on(device):
        _call("cuMemcpyDtoH", into.ctypes.data, address, into.nbytes)
