"""Loading and starting PTX through NVIDIA's cuda-bindings, since PyTorch has no public way to."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from cuda.bindings import driver

from ..fusion.cuda import BLOCK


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
