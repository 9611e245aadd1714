"""One CUDA device: its sizes, the one host thread that speaks to it, and the memory that it keeps."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from ...fusion import cuda
from ..launchers import cuda_driver as driver

T = TypeVar("T")

_ALIGNMENT = 256
_MOST_BYTES = 2**30  # More would make no launch quicker.
# A display's watchdog ends a kernel after 2 s. Ours aim at an eighth of that, on a slow multiprocessor.
_SECONDS_PER_LAUNCH, _INSTRUCTIONS_PER_SECOND = 0.25, 64e9


class Card:
    def __init__(self, index: int) -> None:
        self.index, self.name = index, driver.name_of(index)
        self.multiprocessors = driver.attribute(index, "MULTIPROCESSOR_COUNT")
        self.threads = self.multiprocessors * driver.attribute(index, "MAX_THREADS_PER_MULTIPROCESSOR")
        self._slower_in_float64 = driver.attribute(index, "SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO") or 64
        self._host = ThreadPoolExecutor(1, f"unifgpu-cuda-{index}")
        self._address = self._size = 0
        self._limit: int | None = None

    def instructions_per_launch(self, bits: int) -> float:
        slower = max(1, self._slower_in_float64 // 2) if bits == 64 else 1
        return self.multiprocessors * _SECONDS_PER_LAUNCH * _INSTRUCTIONS_PER_SECOND / slower

    def call(self, work: Callable[[int], T], budget: int | None) -> T:
        """`work(bytes)` on its thread, which may take so much memory; and less whenever memory runs out."""
        return self._host.submit(self._shrinking, work, budget).result()

    def _shrinking(self, work: Callable[[int], T], budget: int | None) -> T:
        self._limit = self._limit or min(_MOST_BYTES, driver.free_bytes(self.index) // 2)
        allowed = min(self._limit, budget or self._limit)
        while True:
            if self._size > allowed:
                self.release()
            try:
                return work(allowed)
            except MemoryError:
                if allowed <= 2**18:
                    raise
                self._limit = allowed = allowed // 4

    def release(self) -> None:
        address, self._address, self._size = self._address, 0, 0
        if address:
            driver.free(self.index, address)

    def placed(self, *buffers: np.ndarray | int) -> list[int]:
        """The addresses, until the next call, of a copy of each array and of so many bytes for each number."""
        sizes = (x if isinstance(x, int) else x.nbytes for x in buffers)
        *starts, total = itertools.accumulate((size + -size % _ALIGNMENT for size in sizes), initial=0)
        if total > self._size:
            self.release()
            self._address, self._size = driver.allocate(self.index, total), total
        for start, x in zip(starts, buffers, strict=True):
            if not isinstance(x, int) and x.size:
                driver.write(self.index, self._address + start, x)
        return [self._address + start for start in starts]

    def start(self, ptx: str, threads: int, arguments: Sequence[Any]) -> None:
        driver.start(self.index, 0, ptx, math.ceil(threads / cuda.BLOCK), arguments)

    def read(self, address: int, into: np.ndarray) -> np.ndarray:
        driver.read(self.index, address, into)
        return into


@functools.cache
def card(index: int) -> Card:
    return Card(index)
