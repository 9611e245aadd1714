"""Compiled kernels on the memory of a CUDA device. CuPy and PyTorch each add how to load and start one."""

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

_MOST_BLOCKS = 2**31 - 1
_PAIRS_PER_THREAD_OF_TILE = 64


class CudaLauncher(Launcher):
    # Points and sums stay in registers, of which a thread has 255.
    most_features = 16
    most_outputs = 64
    instructions_per_launch = 2**36
    fewest_threads = 2**15
    needs_trial = True

    def __init__(self, backend: Backend, points: Array) -> None:
        self.backend, self.xp, self.elements = backend, backend.xp, 4 * backend.tile_elements(points.dtype)

    @classmethod
    def of(cls, backend: Backend, points: Array) -> Launcher | str:
        return trial.failures.get(backend.name) or llvm.why_missing() or cls(backend, points)

    def __str__(self) -> str:
        return "PTX"

    def lanes(self, bits: int, outputs: int) -> int:
        return 1

    def threads_of_tile(self, size: int) -> int:
        return math.ceil(size / _PAIRS_PER_THREAD_OF_TILE)

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        return self.xp.empty(shape, dtype=dtype, device=self.backend.device)

    def launch(self, program: Program, data: Array, totals: Array, grid: Grid) -> None:
        # The arrays may be freed on return: both libraries reuse memory only later on the same stream.
        arrays = data, self.backend.constant(program.constants, data.dtype), totals
        blocks = math.ceil(grid.threads / cuda.BLOCK)
        assert blocks <= _MOST_BLOCKS, "every thread has a total in memory, which bounds their number"
        self.start(cuda.ptx(program.source), blocks, [*map(self.address, arrays), *grid])

    def start_sweep(self, sweep: Sweep, arrays: list[Any], sizes: Sizes) -> None:
        """At its first use, the same function runs on the CPU too. Its results stand if the two differ."""
        backend = self.backend
        held: list[Any] = [
            *map(self._contiguous, arrays[:3]),
            backend.constant(sweep.constants, arrays[0].dtype),
            *arrays[3:],
        ]
        launch = cuda.ptx(sweep.source), math.ceil(sizes.threads / cuda.BLOCK), [*map(self.address, held), *sizes]
        if (backend.name, sweep.source) in trial.passed:
            return self.start(*launch)
        on_host = [np.array(backend.to_numpy(x), order="C") for x in held]
        cpu.host().kernel(sweep.source)(*(x.ctypes.data for x in on_host), *sizes)

        def found() -> np.ndarray:
            self.start(*launch)
            return np.concatenate([backend.to_numpy(x).ravel() for x in held[4:]])

        if not trial.passes(backend.name, sweep.source, found, lambda: np.concatenate(on_host[4:], axis=None)):
            for target, expected in zip(held[4:], on_host[4:], strict=True):
                target[...] = backend.asarray(expected, target.dtype)
        return None

    def _contiguous(self, x: Any) -> Array:
        return x.contiguous() if hasattr(x, "contiguous") else self.xp.ascontiguousarray(x)

    @abstractmethod
    def address(self, x: Array) -> int: ...

    @abstractmethod
    def start(self, ptx: str, blocks: int, arguments: Sequence[int]) -> None:
        """Queue the kernel on the device's current stream. Every argument has 64 bits."""
