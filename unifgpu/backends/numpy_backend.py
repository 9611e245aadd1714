"""NumPy: tiles that fit the cache, on all cores."""

import contextlib
import ctypes
import functools
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .base import Array, Backend, T
from .numpy_angles import acos_is_vectorised, multiplied_angle_sums, tabulated_angles
from .streams import Shape, Stream
from .threads import core_count, stop_if_cancelled, thread_map

_LARGEST_TILE_BYTES = 30 * 2**20
_LONGEST_ROW_FOR_BLAS = 2**14  # It sums fastest, while a row of ones stays in the cache.


class NumpyStream(Stream):
    def gamma(self, concentration: float | np.ndarray, shape: Shape) -> Array:
        return self.generator.standard_gamma(concentration, shape).astype(self.dtype, copy=False)


class NumpyBackend(Backend):
    stream_type = NumpyStream
    cpu_tile_elements = 2**17

    @property
    def default_dtype(self) -> Any:
        return np.float64

    @property
    def index_dtype(self) -> Any:
        return np.intp

    def to_numpy(self, x: Array) -> np.ndarray:
        return np.asarray(x)

    def transposed(self, x: Array) -> Array:
        # A view would send `x @ x.mT` to syrk, which is three times slower on small matrices.
        return np.ascontiguousarray(x.mT)

    def clip(self, x: Array, low: float | None, high: float | None, out: Array = None) -> Array:
        # With one bound NumPy calls `maximum` or `minimum`, which are three times slower against a scalar.
        return x.clip(-np.inf if low is None else low, np.inf if high is None else high, out=out)

    def in_place(self, function: Callable[..., Array], temporary: Array, *arguments: Any) -> Array:
        return function(temporary, *arguments, out=temporary)

    def row_sums(self, x: Array) -> Array:
        if x.shape[-1] <= _LONGEST_ROW_FOR_BLAS:
            return x.dot(_ones(x.shape[-1], x.dtype))
        # einsum is twice as fast as sum, whose pairwise order only float32 needs.
        return np.einsum("...i->...", x) if x.dtype == np.float64 else x.sum(axis=-1)

    def row_dots(self, a: Array, b: Array) -> Array:
        return np.vecdot(a, b)

    def outer_sums(self, a: Array, b: Array) -> Array:
        # Broadcasting over short rows is twice as slow, and rounds alike.
        left, right = np.ones((*a.shape, 2), a.dtype), np.ones((*b.shape[:-1], 2, b.shape[-1]), b.dtype)
        left[..., 0], right[..., 1, :] = a, b
        return left @ right

    def stacked_products(self, pairs: Sequence[tuple[Array, Array | float]]) -> Array:
        first = pairs[0][0]
        table = np.empty((len(pairs), *first.shape), first.dtype)
        for k, (a, b) in enumerate(pairs):
            np.multiply(a, b, out=table[k])
        return table

    def angles(self, cos: Array, sine: Callable[[], Array]) -> Array:
        return np.acos(cos) if acos_is_vectorised() else tabulated_angles(cos, sine())

    def angle_sums(self, cos: Array, sine: Callable[[], Array]) -> Array:
        return self.row_sums(np.acos(cos)) if acos_is_vectorised() else multiplied_angle_sums(cos, sine())

    def gather(self, x: Array, indices: Array, axis: int = -1) -> Array:
        # Twice as fast as the default mode, which checks every index.
        return x.take(indices, axis=axis, mode="clip")

    def searchsorted(self, rows: Array, values: Array) -> Array:
        pairs = zip(rows.reshape(-1, rows.shape[-1]), values.reshape(-1, values.shape[-1]), strict=True)
        return np.array([row.searchsorted(wanted) for row, wanted in pairs]).reshape(values.shape)

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        _keep_tiles_on_the_heap()
        with super().computing():
            yield

    def run(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        return thread_map(function, items, self.threads or core_count())

    def recomputed(self, function: Callable[..., Array], *arrays: Array) -> Array:
        stop_if_cancelled()
        return function(*arrays)


_ones = functools.lru_cache(maxsize=16)(np.ones)


@functools.cache
def _keep_tiles_on_the_heap() -> None:
    # glibc hands freed arrays back to the kernel, and pays page faults for the next tile, until it has seen
    # a larger array freed. This one is never touched, so it costs nothing.
    np.empty(_LARGEST_TILE_BYTES, dtype=np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        # Dask sets this for its workers, which turns that learning off and triples our time. Set what it would learn.
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(mmap_threshold, _LARGEST_TILE_BYTES)
        mallopt(trim_threshold, 2 * _LARGEST_TILE_BYTES)


def create(device: str | None) -> Backend:
    if device not in (None, "cpu"):
        raise ValueError(f'NumPy has no device {device!r}. For a GPU, use "cupy", "torch:cuda" or "jax:gpu".')
    return NumpyBackend("numpy", np, "cpu")


def devices() -> list[Backend]:
    return [create(None)]
