"""NumPy: tiles that fit the cache, on all cores."""

import contextlib
import ctypes
import functools
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from ...messages import quoted
from ..base import Backend, T
from ..launchers.cpu_launcher import CpuLauncher, host_cpu
from ..launchers.launcher import Launcher
from ..launchers.threads import core_count, stop_if_cancelled, thread_map
from ..streams import Shape, Stream

_LARGEST_TILE_BYTES = 30 * 2**20


class NumpyStream(Stream):
    def gamma(self, concentration: float | np.ndarray, shape: Shape) -> Any:
        return self.generator.standard_gamma(concentration, shape).astype(self.dtype, copy=False)

    def _permutations(self, count: int, n: int) -> Any:
        return self.generator.permuted(np.broadcast_to(np.arange(n), (count, n)).copy(), axis=1)


class NumpyBackend(Backend):
    stream_type: ClassVar[type[Stream]] = NumpyStream
    cpu_tile_elements = 2**17

    @property
    def default_dtype(self) -> Any:
        return np.float64

    @property
    def index_dtype(self) -> Any:
        return np.intp

    def to_numpy(self, x: Any) -> np.ndarray:
        return np.asarray(x)

    def transposed(self, x: Any) -> Any:
        # A view would send `x @ x.mT` to syrk, which is three times slower on small matrices.
        return np.ascontiguousarray(x.mT)

    def clip(self, x: Any, low: float | None, high: float | None) -> Any:
        # With one bound NumPy calls `maximum` or `minimum`, which are three times slower against a scalar.
        return x.clip(-np.inf if low is None else low, np.inf if high is None else high)

    def row_maxima(self, x: Any) -> Any:
        if x.ndim < 2 or not x.size:
            return np.max(x, axis=-1)
        # Three times as fast on short rows as `max`, which sets up a reduction for each.
        return np.take_along_axis(x, np.argmax(x, axis=-1, keepdims=True), axis=-1)[..., 0]

    def row_dots(self, a: Any, b: Any) -> Any:
        return np.vecdot(a, b)

    def gather(self, x: Any, indices: Any, axis: int = -1) -> Any:
        # Twice as fast as the default mode, which checks every index.
        return x.take(indices, axis=axis, mode="clip")

    def searchsorted(self, rows: Any, values: Any) -> Any:
        pairs = zip(rows.reshape(-1, rows.shape[-1]), values.reshape(-1, values.shape[-1]), strict=True)
        return np.array([row.searchsorted(wanted) for row, wanted in pairs]).reshape(values.shape)

    def count(self, values: Any, size: int) -> Any:
        if not np.isfinite(values.sum()):
            return super().count(values, size)
        return np.array([np.bincount(row, minlength=size) for row in values.astype(np.intp)], values.dtype)

    def special(self, name: str, *arrays: Any) -> Any:
        whole = functools.partial(Backend.special, self, name)
        if name != "gammaincc" or arrays[0].size < 2**14:
            return whole(*arrays)
        # At some 100 ns a value, it is worth all cores.
        parts = list(zip(*(np.array_split(x, 8) for x in np.broadcast_arrays(*arrays)), strict=True))
        return np.concatenate(self.run(lambda part: whole(*part), parts))

    def launcher(self, points: Any) -> Launcher | str:
        if isinstance(target := host_cpu(), str):
            return target
        return CpuLauncher(target, self.threads or core_count(), 4 * self.tile_elements(points.dtype))

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        _keep_tiles_on_the_heap()
        with super().computing():
            yield

    def run(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        return thread_map(function, items, self.threads or core_count())

    def recomputed(self, function: Callable[..., Any], *arrays: Any) -> Any:
        stop_if_cancelled()
        return function(*arrays)


@functools.cache
def _keep_tiles_on_the_heap() -> None:
    # glibc hands freed arrays back to the kernel, and pays page faults for the next block of draws, until it
    # has seen a larger array freed. This one is never touched, so it costs nothing, and saves up to a third.
    np.empty(_LARGEST_TILE_BYTES, dtype=np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        # Dask sets this for its workers, which turns that learning off and doubles our time. Set what it would learn.
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(mmap_threshold, _LARGEST_TILE_BYTES)
        mallopt(trim_threshold, 2 * _LARGEST_TILE_BYTES)


def create(device: str | None) -> Backend:
    if device not in (None, "cpu"):
        raise ValueError(f'NumPy has no device {quoted(device)}. For a GPU, use "cupy", "torch:cuda" or "jax:gpu".')
    return NumpyBackend("numpy", np, "cpu")


def devices() -> list[Backend]:
    return [create(None)]
