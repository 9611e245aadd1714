"""Compiled kernels on NumPy's memory, which PyTorch's CPU tensors share."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fusion import Grid, Program, cpu
from .launcher import Launcher
from .threads import stop_if_cancelled, thread_map


@functools.cache
def host_cpu() -> cpu.Cpu | str:
    """The target, or why there is none."""
    try:
        return cpu.host()
    except (ImportError, OSError, RuntimeError) as error:
        return "llvmlite is not installed" if isinstance(error, ModuleNotFoundError) else str(error).partition("\n")[0]


@dataclass(frozen=True)
class CpuLauncher(Launcher):
    target: cpu.Cpu
    threads: int
    elements: int

    xp = np
    lanes = cpu.LANES
    most_features = 32
    most_outputs = 256
    instructions_per_launch = 2**26

    def __str__(self) -> str:
        return self.target.instructions

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return np.empty(shape, dtype)

    def launch(self, program: Program, data: np.ndarray, totals: np.ndarray, grid: Grid) -> None:
        stop_if_cancelled()
        kernel = self.target.kernel(program.source, program.scalar)
        kernel(data.ctypes.data, program.constants.ctypes.data, totals.ctypes.data, *grid)

    def rows_of_tile(self, size: int) -> int:
        return self.lanes

    def run(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return thread_map(function, items, self.threads)
