"""Where the kernels of "native" run. Each takes and gives NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...fusion import cpu, cuda
from ...fusion.counting import Conditions, Stripes, counting_source
from ...fusion.replicates import Launch, Replicate, sorting_network
from ..launchers.cpu_launcher import aligned_empty
from ..launchers.threads import stop_if_cancelled

if TYPE_CHECKING:
    from .card import Card

_MOST_WAVES = 64  # Of threads that fill a device, in one block. The host waits for each block, and sees Ctrl-C then.


def _network(kernel: Replicate, n: int) -> np.ndarray:
    return sorting_network(n if kernel.sorts else 2)


@dataclass(frozen=True)
class Cpu:
    target: cpu.Cpu

    name, words = "native", "one compiled loop"
    instructions_per_launch = 2**25  # Some milliseconds, in which Python's share is small and two cores stay even.

    def lanes(self, bits: int, nodes: int) -> int:
        """Two registers' worth, so that one need not wait for the other; but long code would compile slowly."""
        return (2 if nodes < 600 else 1) * self.target.register_bits // bits

    def block_size(self, kernel: Replicate) -> int:
        return max(1, int(self.instructions_per_launch / kernel.work)) * kernel.lanes

    def run(self, kernel: Replicate, count: int, key: list[int], first: int, n: int) -> np.ndarray:
        """(outputs, count)."""
        stop_if_cancelled()
        threads, network, dtype = -(-count // kernel.lanes), _network(kernel, n), kernel.constants.dtype
        results = aligned_empty((kernel.outputs, threads * kernel.lanes), dtype)
        arrays = results, kernel.constants, aligned_empty((kernel.slots, n, kernel.lanes), dtype), network
        launch = Launch(threads, key[0], key[1], first, n, len(network), 0)
        self.target.kernel(kernel.source)(*(x.ctypes.data for x in arrays), *launch)
        return results[:, :count]


@dataclass(frozen=True)
class Cuda:
    """One thread is one replicate."""

    card: Card
    budget: int | None

    words = "one CUDA kernel"

    @property
    def name(self) -> str:
        return f"native:cuda:{self.card.index}"

    def lanes(self, bits: int, nodes: int) -> int:
        return 1

    def _in_time(self, kernel: Replicate) -> int:
        return int(self.card.instructions_per_launch(8 * kernel.constants.itemsize) / kernel.work)

    def block_size(self, kernel: Replicate) -> int:
        """0 if one block of threads on each multiprocessor would take too long."""
        threads, least = self._in_time(kernel), self.card.multiprocessors * cuda.BLOCK
        return 0 if 2 * threads < least else max(least, min(threads, _MOST_WAVES * self.card.threads))

    def _launches(
        self, kernel: Replicate, count: int, key: list[int], first: int, n: int, allowed: int, *more: np.ndarray
    ) -> Iterator[tuple[int, list[int]]]:
        """Each gives its number of replicates, and the addresses of their results and of `more`."""
        stop_if_cancelled()
        tables, size = (kernel.constants, network := _network(kernel, n)), kernel.constants.itemsize
        room = allowed - sum(x.nbytes + 256 for x in (*tables, *more)) - 512
        fitting = room // ((kernel.slots * n + kernel.outputs) * size)
        whole = self.card.threads if fitting >= self.card.threads else cuda.BLOCK if fitting >= cuda.BLOCK else 1
        most = min(count, max(1, fitting // whole * whole))
        sizes = kernel.outputs * most * size, kernel.slots * n * most * size
        results, scratch, constants, pairs, *others = self.card.placed(*sizes, *tables, *more)
        for start in range(0, count, most):
            launch = Launch(min(most, count - start), key[0], key[1], first + start, n, len(network), 1)
            self.card.start(
                cuda.ptx(kernel.source, True), launch.threads, [results, constants, scratch, pairs, *launch]
            )
            yield launch.threads, [results, *others]

    def run(self, kernel: Replicate, count: int, key: list[int], first: int, n: int) -> np.ndarray:
        def work(allowed: int) -> np.ndarray:
            launches, dtype = self._launches(kernel, count, key, first, n, allowed), kernel.constants.dtype
            parts = [self.card.read(results, np.empty((kernel.outputs, some), dtype)) for some, (results,) in launches]
            return np.hstack(parts) if parts[1:] else parts[0]

        return self.card.call(work, self.budget)

    def counted(self, met: Conditions, kernel: Replicate, count: int, key: list[int], first: int, n: int) -> np.ndarray:
        """The host waits once, for the totals."""
        numbers = np.stack([met.signs, met.thresholds], axis=-1).astype(kernel.constants.dtype)
        ptx, columns = cuda.ptx(counting_source(8 * numbers.itemsize)), np.ascontiguousarray(met.columns, np.int32)

        def work(allowed: int) -> np.ndarray:
            threads = min(self.card.threads // 4, allowed // 64, count * len(columns) // 16)
            totals = np.zeros((len(columns), math.ceil(max(1, threads) / len(columns))), np.int64)
            for some, addresses in self._launches(kernel, count, key, first, n, allowed, numbers, columns, totals):
                self.card.start(ptx, totals.size, [*addresses, *Stripes(totals.size, totals.shape[1], some)])
            return self.card.read(addresses[-1], totals).sum(axis=1)

        return self.card.call(work, self.budget)
