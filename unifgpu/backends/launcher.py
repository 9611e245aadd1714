"""Running a compiled row function on arrays: how they are laid out for it, and how the work is split."""

import functools
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from ..fusion import Grid, Program
from ..progress import Progress

# The groups fix the order of summation, whatever the number of threads.
_GROUPS_OF_LAUNCHES = 64


def compiling_is_off() -> bool:
    return os.environ.get("UNIFGPU_COMPILE", "").strip().lower() in ("0", "false", "no", "off")


class Launcher(ABC):
    """One library's way to one target. Results are float64, of shape (batch, outputs)."""

    lanes: ClassVar[int]
    most_features: ClassVar[int]  # With more coordinates, a matmul makes the inner products faster.
    most_outputs: ClassVar[int]
    instructions_per_launch: ClassVar[int]  # Few enough that Ctrl-C and a progress bar get their turn.

    xp: Any
    elements: int  # How many numbers one launch may keep in memory.

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any: ...

    @abstractmethod
    def launch(self, program: Program, data: Any, totals: Any, grid: Grid) -> None:
        """`data` and `totals` come from `empty`."""

    @abstractmethod
    def rows_of_tile(self, size: int) -> int:
        """Over how many rows to spread the pairs of one tile: a multiple of `lanes`."""

    def taken(self, x: Any) -> Any:
        """The backend's array as one of `xp`, without a copy."""
        return x

    def returned(self, x: Any) -> Any:
        return x

    def run(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return [function(item) for item in items]

    def over_pairs(self, program: Program, points: Any) -> Any:
        """The program's outputs over all pairs of each sample in `points` (batch, n, features)."""
        points = self.taken(points)
        batch, n, features = points.shape
        half, rows = n // 2, self.lanes * math.ceil(n / self.lanes)
        grid = Grid(0, rows // self.lanes, 0, rows + half, 1, 1, half, n, n if n % 2 else half)
        groups_per_launch = max(1, self.instructions_per_launch // (program.size * half * self.lanes))
        fitting = self.elements // (features * grid.length + 2 * len(program.largest) * rows)
        size = max(1, min(groups_per_launch // grid.groups, fitting))
        size = math.ceil(batch / math.ceil(batch / size))

        def some_samples(start: int) -> Any:
            columns = self.xp.permute_dims(points[start : start + size], (0, 2, 1))
            data = self.empty((columns.shape[0], features, grid.length), points.dtype)
            data[..., :n], data[..., n : n + half], data[..., n + half :] = columns, columns[..., :half], 0
            return self._over_rows(program, data, grid, groups_per_launch, progress)

        with Progress(batch * rows * half, "Summing", unit="pairs") as progress:
            return self.returned(self.xp.concat(self.run(some_samples, range(0, batch, size))))

    def over_tile(self, program: Program, inputs: Sequence[Any]) -> Any:
        """The outputs over the pairs of one tile, from arrays (batch, pairs) of the program's inputs."""
        inputs = [self.taken(x) for x in inputs]
        batch, size = inputs[0].shape
        rows = self.rows_of_tile(size)
        steps = math.ceil(size / rows)
        data = self.empty((batch, len(inputs), steps * rows), inputs[0].dtype)
        for j, x in enumerate(inputs):
            data[:, j, :size] = x
        data[..., size:] = 0
        grid = Grid(0, rows // self.lanes, 0, steps * rows, 0, rows, steps, rows, size - (steps - 1) * rows)
        return self.returned(self._totals(program, data, grid))

    def _over_rows(self, program: Program, data: Any, grid: Grid, most: int, progress: Progress) -> Any:
        def launch(first: int) -> Any:
            part = grid._replace(groups=min(most, grid.groups - first), first_row=first * self.lanes)
            totals = self._totals(program, data, part)
            progress.advance(data.shape[0] * part.groups * self.lanes * grid.steps)
            return totals

        def joined(parts: Sequence[Any]) -> Any:
            return parts[0] if len(parts) == 1 else self._reduced(program, self.xp.stack(parts, axis=-1))

        firsts = range(0, grid.groups, most)
        groups = [firsts[k::_GROUPS_OF_LAUNCHES] for k in range(min(len(firsts), _GROUPS_OF_LAUNCHES))]
        return joined(self.run(lambda group: functools.reduce(lambda *two: joined(two), map(launch, group)), groups))

    def _totals(self, program: Program, data: Any, grid: Grid) -> Any:
        samples = data.shape[0]
        totals = self.empty((samples, len(program.largest), grid.groups * self.lanes), self.xp.float64)
        self.launch(program, data, totals, grid._replace(threads=samples * grid.groups))
        return self._reduced(program, totals)

    def _reduced(self, program: Program, totals: Any) -> Any:
        reduced = self.xp.sum(totals, axis=-1)
        for k in (k for k, largest in enumerate(program.largest) if largest):
            reduced[:, k] = self.xp.max(totals[:, k], axis=-1)
        return reduced
