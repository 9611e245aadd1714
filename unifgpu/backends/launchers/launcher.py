"""Running a compiled row function on arrays: how they are laid out for it, and how the work is split."""

import functools
import itertools
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from ...fusion import Grid, Program
from ...fusion.sweeps import RUN, Sizes, Sweep
from ...progress import Progress

# The groups fix the order of summation, whatever the number of threads.
_GROUPS_OF_LAUNCHES = 64


def compiling_is_off() -> bool:
    return os.environ.get("UNIFGPU_COMPILE", "").strip().lower() in ("0", "false", "no", "off")


class Launcher(ABC):
    """One library's way to one target. Results are float64, of shape (batch, outputs)."""

    most_features: ClassVar[int]  # With more coordinates, a matmul makes the inner products faster.
    most_outputs: ClassVar[int]
    instructions_per_launch: int  # Few enough that Ctrl-C and a progress bar get their turn.
    fewest_threads: int = 1  # But enough to fill the device.
    needs_trial: ClassVar[bool] = False  # Whether each kernel is compared with other code before it is believed.

    xp: Any
    elements: int  # How many numbers one launch may keep in memory.

    @abstractmethod
    def lanes(self, bits: int, outputs: int) -> int:
        """How many rows one thread takes."""

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any: ...

    @abstractmethod
    def launch(self, program: Program, data: Any, totals: Any, grid: Grid) -> None:
        """`data` and `totals` come from `empty`."""

    @abstractmethod
    def threads_of_tile(self, size: int) -> int:
        """Over how many threads to spread the pairs of one tile."""

    def suited(self, outputs: int, features: int) -> "Launcher | str":
        """What runs a formula of these sizes."""
        return self if outputs <= self.most_outputs else "too many sums"

    def in_pieces(self, program: Program) -> "Launcher":
        """For a trial: one that cuts even a few hundred points into several launches, of several blocks."""
        return self

    def taken(self, x: Any) -> Any:
        """The backend's array as one of `xp`, without a copy."""
        return x

    def returned(self, x: Any) -> Any:
        return x

    def run(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return [function(item) for item in items]

    def sweep_lanes(self, bits: int, columns: int, outputs: int) -> int:
        return min(self.lanes(bits, outputs), 1 << columns.bit_length() - 1)

    @abstractmethod
    def start_sweep(self, sweep: Sweep, arrays: list[Any], sizes: Sizes) -> None:
        """`arrays` are the three that it reads and the two that it writes."""

    def sweep(self, sweep: Sweep, matrices: Sequence[Any], of_rows: Any, of_columns: Any) -> tuple[Any, Any]:
        """Its sums (count, batch, columns), and what it writes (count, batch, rows, columns)."""
        xp, (_, batch, rows), columns = self.xp, of_rows.shape, of_columns.shape[-1]
        whole = [self.taken(x) for x in matrices or [of_rows]]
        read = [whole[0] if len(whole) == 1 else xp.stack(whole), self.taken(of_rows), self.taken(of_columns)]
        runs, dtype = math.ceil(rows / RUN), read[0].dtype
        sums = self.empty((sweep.sums, batch, runs, columns), dtype)
        written = self.empty((sweep.written, batch, rows, columns), dtype)
        sizes = Sizes(batch * runs * math.ceil(columns / sweep.lanes), 0, batch, rows, columns)
        self.start_sweep(sweep, [*read, sums, written], sizes)
        return self.returned(xp.sum(sums, axis=2)), self.returned(written)

    def over_pairs(self, program: Program, points: Any) -> Any:
        """The program's outputs over all pairs of each sample in `points` (batch, n, features)."""
        xp, points, lanes = self.xp, self.taken(points), program.lanes
        batch, n, features = points.shape
        # Lanes hold consecutive points of one sample, or else, which leaves none idle, one point of several.
        woven = lanes if -batch % lanes * n < -n % lanes * batch else 1
        half, groups = n // 2, math.ceil(n * woven / lanes)
        last_rows = woven * (n if n % 2 else half)
        grid = Grid(0, groups, 0, groups * lanes + half * woven, woven, woven, half, n * woven, last_rows)
        groups_per_launch = max(self.fewest_threads, self.instructions_per_launch // (program.size * half * lanes))
        fitting = self.elements // (features * grid.length + 2 * len(program.largest) * groups * lanes)
        size = woven * max(1, min(groups_per_launch // groups, fitting))

        def some_samples(start: int) -> Any:
            some = points[start : start + size]
            data = self._laid_out(some, woven, grid.length // woven)
            totals = self._over_rows(program, data, grid, groups_per_launch, progress)
            return xp.reshape(xp.permute_dims(totals, (0, 2, 1)), (-1, len(program.largest)))[: some.shape[0]]

        with Progress(math.ceil(batch / woven) * groups * lanes * half, "Summing", unit="pairs") as progress:
            return self.returned(xp.concat(self.run(some_samples, range(0, batch, size))))

    def _laid_out(self, points: Any, woven: int, length: int) -> Any:
        """(samples / woven, features, length, woven): the points, their first half again, and zeros."""
        xp, (batch, n, features) = self.xp, points.shape
        if batch % woven:
            points = xp.concat([points, xp.broadcast_to(points[:1], (-batch % woven, n, features))])
        data = self.empty((points.shape[0] // woven, features, length, woven), points.dtype)
        data[:, :, :n] = xp.permute_dims(xp.reshape(points, (-1, woven, n, features)), (0, 3, 2, 1))
        data[:, :, n : n + n // 2], data[:, :, n + n // 2 :] = data[:, :, : n // 2], 0
        return data

    def over_tile(self, program: Program, inputs: Sequence[Any]) -> Any:
        """The outputs over the pairs of one tile, from arrays (batch, pairs) of the program's inputs."""
        inputs = [self.taken(x) for x in inputs]
        batch, size = inputs[0].shape
        rows = program.lanes * self.threads_of_tile(size)
        steps = math.ceil(size / rows)
        data = self.empty((batch, len(inputs), steps * rows), inputs[0].dtype)
        for j, x in enumerate(inputs):
            data[:, j, :size] = x
        data[..., size:] = 0
        grid = Grid(0, rows // program.lanes, 0, steps * rows, 0, rows, steps, rows, size - (steps - 1) * rows)
        return self.returned(self._totals(program, data, grid, 1)[..., 0])

    def _over_rows(self, program: Program, data: Any, grid: Grid, most: int, progress: Progress) -> Any:
        longest = max(100, self.instructions_per_launch // (program.size * program.lanes * min(most, grid.groups)))

        def launch(first: int, step: int) -> Any:
            part = grid._replace(groups=min(most, grid.groups - first), first_row=first * program.lanes)
            part = part._replace(shift=grid.shift + step * grid.stride, steps=min(longest, grid.steps - step))
            part = part if step + longest >= grid.steps else part._replace(rows_of_last_step=grid.rows)
            totals = self._totals(program, data, part, data.shape[-1])
            progress.advance(data.shape[0] * part.groups * program.lanes * part.steps)
            return totals

        def joined(parts: Sequence[Any]) -> Any:
            return parts[0] if len(parts) == 1 else self._reduced(program, self.xp.stack(parts, axis=2))

        firsts = list(itertools.product(range(0, grid.groups, most), range(0, grid.steps, longest)))
        groups = [firsts[k::_GROUPS_OF_LAUNCHES] for k in range(min(len(firsts), _GROUPS_OF_LAUNCHES))]
        return joined(
            self.run(lambda group: functools.reduce(lambda *two: joined(two), itertools.starmap(launch, group)), groups)
        )

    def _totals(self, program: Program, data: Any, grid: Grid, woven: int) -> Any:
        """(samples, outputs, woven)."""
        samples, rows = data.shape[0], grid.groups * program.lanes
        totals = self.empty((samples, len(program.largest), rows // woven, woven), self.xp.float64)
        self.launch(program, data, totals, grid._replace(threads=samples * grid.groups))
        return self._reduced(program, totals)

    def summed(self, totals: Any) -> Any:
        return self.xp.sum(totals, axis=2)

    def _reduced(self, program: Program, totals: Any) -> Any:
        reduced = self.summed(totals)
        for k in (k for k, largest in enumerate(program.largest) if largest):
            reduced[:, k] = self.xp.max(totals[:, k], axis=1)
        return reduced
