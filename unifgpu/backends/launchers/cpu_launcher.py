"""Compiled kernels on NumPy's memory, which PyTorch's CPU tensors share."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fusion import Grid, Program, cpu, llvm
from ...fusion.sweeps import Sizes, Sweep
from .launcher import Launcher
from .threads import stop_if_cancelled, thread_map


@functools.cache
def host_cpu() -> cpu.Cpu | str:
    """The target, or why there is none."""
    try:
        return llvm.why_missing() or cpu.host()
    except RuntimeError as error:
        return str(error)


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """It starts a cache line, since a load across two takes twice as long."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


@dataclass(frozen=True)
class CpuLauncher(Launcher):
    target: cpu.Cpu
    threads: int
    elements: int

    xp = np
    most_features = 32
    most_outputs = 512
    instructions_per_launch = 2**28

    def __str__(self) -> str:
        return self.target.instructions

    def lanes(self, bits: int, outputs: int) -> int:
        # Several registers' worth, so that one need not wait for another; unless the sums alone fill the registers.
        return (1 if outputs > 12 else 2 if self.target.register_bits == 512 else 4) * self.target.register_bits // bits

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return aligned_empty(shape, dtype)

    def summed(self, totals: np.ndarray) -> np.ndarray:
        return np.ones(totals.shape[2]) @ totals  # NumPy's own sum is slow over any axis but the last.

    def launch(self, program: Program, data: np.ndarray, totals: np.ndarray, grid: Grid) -> None:
        stop_if_cancelled()
        kernel = self.target.kernel(program.source)
        kernel(data.ctypes.data, program.constants.ctypes.data, totals.ctypes.data, *grid)

    def start_sweep(self, sweep: Sweep, arrays: list[Any], sizes: Sizes) -> None:
        held = [*map(np.ascontiguousarray, arrays[:3]), sweep.constants, *arrays[3:]]
        kernel, addresses = self.target.kernel(sweep.source), [x.ctypes.data for x in held]
        # Starting a thread takes as long as a sweep of some 100,000 entries.
        parts = max(1, min(self.threads, sizes.threads, sizes.batch * sizes.rows * sizes.columns >> 19))
        edges = itertools.pairwise(k * sizes.threads // parts for k in range(parts + 1))
        self.run(lambda ends: kernel(*addresses, ends[1] - ends[0], ends[0], *sizes[2:]), list(edges))

    def threads_of_tile(self, size: int) -> int:
        return 1

    def run(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return thread_map(function, items, self.threads)
