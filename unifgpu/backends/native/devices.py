"""Where the kernels of "native" run. Each takes and gives NumPy arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fusion import cpu, cuda
from ...fusion.replicates import Launch, Replicate, sorting_network
from ..launchers.cpu_launcher import aligned_empty
from ..launchers.threads import stop_if_cancelled


def _launch(
    kernel: Replicate, threads: int, key: list[int], first: int, n: int, interleaved: int
) -> tuple[Launch, np.ndarray]:
    network = sorting_network(n if kernel.sorts else 2)
    return Launch(threads, key[0], key[1], first, n, len(network), interleaved), network


@dataclass(frozen=True)
class Cpu:
    target: cpu.Cpu

    instructions_per_launch = 2**25  # Some milliseconds, in which Python's share is small and two cores stay even.

    def lanes(self, bits: int, nodes: int) -> int:
        """Two registers' worth, so that one need not wait for the other; but long code would compile slowly."""
        return (2 if nodes < 600 else 1) * self.target.register_bits // bits

    def most_threads(self, kernel: Replicate, n: int) -> int:
        return max(1, int(self.instructions_per_launch / kernel.work))

    def run(self, kernel: Replicate, threads: int, key: list[int], first: int, n: int) -> np.ndarray:
        """(outputs, threads · lanes)."""
        stop_if_cancelled()
        (launch, network), dtype = _launch(kernel, threads, key, first, n, 0), kernel.constants.dtype
        results = aligned_empty((kernel.outputs, threads * kernel.lanes), dtype)
        arrays = results, kernel.constants, aligned_empty((kernel.slots, n, kernel.lanes), dtype), network
        self.target.kernel(kernel.source)(*(x.ctypes.data for x in arrays), *launch)
        return results


@dataclass(frozen=True)
class Cuda:
    """One thread is one replicate. `driver` has the functions of `cuda_driver`."""

    driver: Any
    index: int

    instructions_per_launch = 2**36
    scratch_bytes = 2**28

    def lanes(self, bits: int, nodes: int) -> int:
        return 1

    def most_threads(self, kernel: Replicate, n: int) -> int:
        fitting = self.scratch_bytes // ((kernel.slots * n + kernel.outputs) * kernel.constants.itemsize)
        return max(1, min(fitting, max(2**15, int(self.instructions_per_launch / kernel.work))))

    def run(self, kernel: Replicate, threads: int, key: list[int], first: int, n: int) -> np.ndarray:
        (launch, network), driver = _launch(kernel, threads, key, first, n, 1), self.driver
        results = np.empty((kernel.outputs, threads), kernel.constants.dtype)
        scratch = max(1, kernel.slots * n * threads) * results.itemsize
        with driver.memory(self.index, results.nbytes, kernel.constants, scratch, network) as addresses:
            driver.start(self.index, 0, cuda.ptx(kernel.source), math.ceil(threads / cuda.BLOCK), [*addresses, *launch])
            driver.read(self.index, addresses[0], results)
        return results
