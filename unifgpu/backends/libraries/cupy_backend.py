"""CuPy on CUDA devices."""

import contextlib
import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any

import array_api_compat.cupy as xp
import cupy
import cupyx.scipy.special
import numpy as np

from ...fusion.cuda import BLOCK
from ..base import Backend, recent_budget
from ..launchers.cuda_launcher import CudaLauncher
from ..launchers.launcher import Launcher
from ..streams import Shape, Stream
from . import cupy_philox as philox


class CupyStream(Stream):
    """Its generator is a key of 128 bits. CuPy's own would set up a state for every thread, from 32 bits."""

    def make_generator(self) -> Any:
        self._draws = 0
        return self.seed.sequence().generate_state(2, np.uint64)

    def normal(self, shape: Shape) -> cupy.ndarray:
        return self._draw(shape, normal=True)

    def uniform(self, shape: Shape) -> cupy.ndarray:
        return self._draw(shape, normal=False)

    def _draw(self, shape: Shape, normal: bool) -> cupy.ndarray:
        self._draws += 1
        with self.backend.device:
            draws = cupy.empty(shape, self.dtype)
            _sampler()(*self.generator, np.uint64(self._draws), np.bool_(normal), draws)
        return draws


@functools.cache
def _sampler() -> Any:
    inputs = "uint64 key0, uint64 key1, uint64 draw, bool normal"
    operation = "x = drawn<T>(key0, key1, draw, i, normal)"
    return cupy.ElementwiseKernel(inputs, "T x", operation, "unifgpu_draw", preamble=philox.SOURCE)


class _CupyLauncher(CudaLauncher):
    def execute(
        self, ptx: str, threads: int, read: Sequence[Any], written: Sequence[Any], sizes: Sequence[int]
    ) -> None:
        arguments = *(x.data.ptr for x in (*read, *written)), *sizes
        with self.backend.device:
            _function(self.backend.name, ptx)((-(-threads // BLOCK),), (BLOCK,), tuple(map(np.uint64, arguments)))


@functools.cache
def _function(device: str, ptx: str) -> Any:
    """Loaded on the current device, which `device` names."""
    module = cupy.cuda.Module()
    module.load(ptx.encode())
    return module.get_function("kernel")


class CupyBackend(Backend):
    """`device` is a `cupy.cuda.Device`."""

    stream_type = CupyStream

    def __hash__(self) -> int:
        return hash((self.name, self.memory_budget))  # CuPy's devices compare equal but have no hash.

    @property
    def name(self) -> str:
        return f"cupy:{self.device.id}"

    @property
    def is_accelerator(self) -> bool:
        return True

    @property
    def default_dtype(self) -> Any:
        return cupy.float64

    @property
    def index_dtype(self) -> Any:
        return cupy.int64

    def asarray(self, x: Any, dtype: Any) -> cupy.ndarray:
        with self.device:
            return cupy.asarray(x, dtype=dtype, blocking=True)  # A kept table may next be read on another stream.

    def to_numpy(self, x: cupy.ndarray) -> np.ndarray:
        return cupy.asnumpy(x)

    def synchronize(self, x: cupy.ndarray) -> None:
        self.device.synchronize()

    def matmul(self, a: cupy.ndarray, b: cupy.ndarray) -> cupy.ndarray:
        if a.dtype == cupy.float32 and os.environ.get("CUPY_TF32", "0") != "0":
            return (a.astype(cupy.float64) @ b.astype(cupy.float64)).astype(cupy.float32)
        return a @ b

    def clip(self, x: cupy.ndarray, low: float | None, high: float | None) -> cupy.ndarray:
        return cupy.clip(x, low, high)

    def gather(self, x: cupy.ndarray, indices: cupy.ndarray, axis: int = -1) -> cupy.ndarray:
        return cupy.take(x, cupy.clip(indices, 0, x.shape[axis] - 1), axis=axis)  # By itself it would wrap them.

    def sort(self, x: cupy.ndarray) -> cupy.ndarray:
        return cupy.sort(x, axis=-1)

    def special(self, name: str, *arrays: cupy.ndarray) -> cupy.ndarray:
        return getattr(cupyx.scipy.special, name)(*arrays)

    def launcher(self, points: cupy.ndarray) -> Launcher | str:
        if cupy.cuda.runtime.is_hip:
            return "no compiled loop for ROCm"
        if cupy.cuda.get_current_stream().is_capturing():
            return "a CUDA graph is being captured"
        return _CupyLauncher.of(self, points)

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        with self.device:  # CuPy allocates on the current device, wherever the operands are.
            yield


def on_device(device: Any) -> Backend:
    def free() -> int:
        with device:
            return device.mem_info[0] + cupy.get_default_memory_pool().free_bytes()

    return CupyBackend("cupy", xp, device, recent_budget(("cupy", device.id), free))


def _device_count() -> int:
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError:
        return 0


def create(device: str | None) -> Backend:
    index = (device or "").removeprefix("cuda").removeprefix(":")
    count = _device_count()
    if count == 0 or (index and not (index.isdigit() and int(index) < count)):
        raise RuntimeError(
            f"CuPy has no CUDA device {index or 0} here; it finds {count}. "
            "Install the NVIDIA driver and check CUDA_VISIBLE_DEVICES, or choose another backend."
        )
    return on_device(cupy.cuda.Device(int(index) if index else None))


def devices() -> list[Backend]:
    return [CupyBackend("cupy", xp, cupy.cuda.Device(index)) for index in range(_device_count())]
