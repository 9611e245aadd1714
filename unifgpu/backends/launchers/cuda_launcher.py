"""Compiled kernels on a CUDA device. CuPy, PyTorch and "native" each add how to load and start one."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...fusion import Grid, Program, cpu, cuda, llvm
from ...fusion.sweeps import Sizes, Sweep
from ..base import Array, Backend
from . import trial
from .launcher import Launcher

_PAIRS_PER_THREAD_OF_TILE = 64


class CudaLauncher(Launcher):
    # Points and sums stay in registers, of which a thread has 255.
    most_features = 16
    most_outputs = 64
    fewest_threads = 2**15
    needs_trial = True

    def __init__(self, backend: Backend, points: Array) -> None:
        self.backend, self.xp, self.elements = backend, backend.xp, 4 * backend.tile_elements(points.dtype)
        self.instructions_per_launch = 2**36 if backend.eps(points.dtype) > 1e-10 else 2**34

    @classmethod
    def of(cls, backend: Backend, points: Array, *more: Any) -> Launcher | str:
        return trial.failures.get(backend.name) or llvm.why_missing() or cls(backend, points, *more)

    def __str__(self) -> str:
        return "PTX"

    def in_pieces(self, program: Program) -> Launcher:
        twin = copy.copy(self)
        twin.fewest_threads = cuda.BLOCK + 2
        twin.instructions_per_launch = twin.fewest_threads * program.size * 100
        return twin

    def lanes(self, bits: int, outputs: int) -> int:
        return 1

    def threads_of_tile(self, size: int) -> int:
        return math.ceil(size / _PAIRS_PER_THREAD_OF_TILE)

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        return self.xp.empty(shape, dtype=dtype, device=self.backend.device)

    def launch(self, program: Program, data: Array, totals: Array, grid: Grid) -> None:
        read = data, self.backend.constant(program.constants, data.dtype)
        self.execute(cuda.ptx(program.source), grid.threads, read, [totals], grid)

    def start_sweep(self, sweep: Sweep, arrays: list[Any], sizes: Sizes) -> None:
        """At its first use, the same function runs on the CPU too. Its results stand if the two differ."""
        backend, written = self.backend, arrays[3:]
        read = [*map(self._contiguous, arrays[:3]), backend.constant(sweep.constants, arrays[0].dtype)]
        launch = cuda.ptx(sweep.source), sizes.threads, read, written, sizes
        if (backend.name, sweep.source) in trial.passed:
            return self.execute(*launch)
        for target in written:
            target[...] = math.nan  # Memory that is used again may hold the right values already.
        on_host = [np.array(backend.to_numpy(x), order="C") for x in (*read, *written)]
        cpu.host().kernel(sweep.source)(*(x.ctypes.data for x in on_host), *sizes)

        def found() -> np.ndarray:
            self.execute(*launch)
            return np.concatenate([backend.to_numpy(x).ravel() for x in written])

        both = found, lambda: np.concatenate(on_host[4:], axis=None)
        if not trial.passes(backend.name, sweep.source, *both, settles=sizes.threads > cuda.BLOCK):
            for target, expected in zip(written, on_host[4:], strict=True):
                target[...] = backend.asarray(expected, target.dtype)
        return None

    def _contiguous(self, x: Any) -> Array:
        return x.contiguous() if hasattr(x, "contiguous") else self.xp.ascontiguousarray(x)

    @abstractmethod
    def execute(
        self, ptx: str, threads: int, read: Sequence[Any], written: Sequence[Any], sizes: Sequence[int]
    ) -> None:
        """Queue the kernel, whose arguments are those arrays and sizes, each of 64 bits.

        The arrays may be freed on return: CuPy and PyTorch reuse memory only later on the same stream.
        """
