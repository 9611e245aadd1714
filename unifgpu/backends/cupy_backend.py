"""CuPy on CUDA devices."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import array_api_compat.cupy as xp
import cupy
import cupyx.scipy.special
import numpy as np

from .base import Array, Backend, budget_from_free_memory
from .streams import Shape, Stream


class CupyStream(Stream):
    def make_generator(self) -> Any:
        with self.backend.device:
            return cupy.random.default_rng(self.seed.integer())

    def normal(self, shape: Shape) -> Array:
        return self.generator.standard_normal(size=shape, dtype=self.dtype)

    def uniform(self, shape: Shape) -> Array:
        # cuRAND's interval is (0, 1], and rounding to float32 reaches 1 too.
        draws = self.generator.random(size=shape, dtype=self.dtype)
        return self.backend.clip(draws, None, 1 - self.backend.eps(self.dtype) / 2)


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

    def asarray(self, x: Any, dtype: Any) -> Array:
        with self.device:
            return cupy.asarray(x, dtype=dtype)

    def to_numpy(self, x: Array) -> np.ndarray:
        return cupy.asnumpy(x)

    def synchronize(self, x: Array) -> None:
        self.device.synchronize()

    def matmul(self, a: Array, b: Array) -> Array:
        if a.dtype == cupy.float32 and os.environ.get("CUPY_TF32", "0") != "0":
            return (a.astype(cupy.float64) @ b.astype(cupy.float64)).astype(cupy.float32)
        return a @ b

    def clip(self, x: Array, low: float | None, high: float | None) -> Array:
        return cupy.clip(x, low, high)

    def gather(self, x: Array, indices: Array, axis: int = -1) -> Array:
        return cupy.take(x, indices, axis=axis)  # It wraps indices that are out of range.

    def sort(self, x: Array) -> Array:
        return cupy.sort(x, axis=-1)

    def special(self, name: str, *arrays: Array) -> Array:
        return getattr(cupyx.scipy.special, name)(*arrays)

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        with self.device:  # CuPy allocates on the current device, wherever the operands are.
            yield


def on_device(device: Any) -> Backend:
    with device:
        free = device.mem_info[0] + cupy.get_default_memory_pool().free_bytes()
    return CupyBackend("cupy", xp, device, budget_from_free_memory(free))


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
