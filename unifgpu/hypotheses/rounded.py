"""Uniformity of rounded angles. The null samples are rounded in the same way."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..backends import Array, Backend, Seed, Stream
from ..calibration.monte_carlo import Blocks, simulate
from ..numerics.pairs.angles import Duplicates
from ..spaces import Circle
from ..spaces.checks import Data
from ..statistics import Battery, Law, battery_for
from ..statistics.circle.binned import BinnedSample, takes_counts
from .base import Hypothesis
from .rounding import Grid

_CELLS_PER_ANGLE = 4  # On finer grids the angles themselves are fewer than their counts.
# Angles are drawn one by one, as without `Table`, unless that is slow both as it is and by pairs of angles.
_MOST_DRAWS, _MOST_WORK, _LARGEST_SAMPLE = 1.2e8, 1e11, 10**6
_MOST_COUNTS_AT_ONCE = 2**22
_DRAWS_THAT_REPAY_THREADS = 2**15  # On smaller blocks they only wait for the GIL.


@dataclass(frozen=True)
class Rounded(Hypothesis):
    grid: Grid

    title = "uniformity on the circle"
    tie_exponent = 0.5  # Duplicate points put √eps of noise into angles.
    origin_of_draws = Duplicates.POSSIBLE  # Rounded draws repeat, and must tie exactly with the observed ones.

    @classmethod
    def of(cls, n: int, tests: Any, grid: Grid) -> Self:
        return cls(battery_for(Circle(), n, tests), grid)

    @property
    def setting(self) -> dict[str, Any]:
        shifted = self.grid.offset and not self.battery.invariant
        return {**super().setting, "cells": self.grid.cells} | (
            {"offset": round(self.grid.offset, 6)} if shifted else {}
        )

    def _is_spread(self, name: str) -> bool:
        """Whether ties would ruin this test, which then sees each angle at a random place in its cell."""
        ties = self.battery.statistics[name].ties
        return ties == "break" or (ties == "dominate" and self.battery.n > self.grid.cells)

    def _is_counted(self, name: str) -> bool:
        return takes_counts(self.battery.statistics[name]) and self.grid.cells <= _CELLS_PER_ANGLE * self.battery.n

    def law(self, name: str) -> Law | None:
        return super().law(name) if self._is_spread(name) else None

    def remarks(self, name: str) -> dict[str, str]:
        return {"rounding": "each angle was spread at random over its cell"} if self._is_spread(name) else {}

    def as_stored(self, names: Collection[str]) -> Self:
        return self.only([name for name in self.battery.statistics if name in names or not self._is_spread(name)])

    def quicker_as_table(self, n_resamples: int) -> list[str]:
        n, names = self.battery.n, filter(self._is_counted, self.battery.statistics)
        if n > _LARGEST_SAMPLE:
            return list(names)
        return [x for x in names if n * n_resamples > _MOST_DRAWS and self.battery.work(x) * n_resamples > _MOST_WORK]

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        return Circle().sample(stream, (count, self.battery.n))

    def null_values(self, backend: Backend, blocks: Blocks, seed: Seed, dtype: Any, given: Array | None) -> Array:
        few = blocks.total * self.grid.cells <= _MOST_COUNTS_AT_ONCE
        if not (self.traceable and few and all(map(self._is_counted, self.battery.statistics))):
            return super().null_values(backend, blocks, seed, dtype, given)
        # A block of large samples holds one or a few, so the statistics wait for the counts of all.
        drawing = replace(backend, threads=1) if blocks.size * self.battery.n < _DRAWS_THAT_REPAY_THREADS else backend
        counts = simulate(drawing, lambda stream, size: stream.call(_counts, (self, size)), blocks, seed, dtype)
        return backend.call(_of_counts, (self.battery, self.grid), counts)

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        backend, grid, names = stream.backend, self.grid, self.battery.statistics
        counted, spread = (self.battery.only(filter(chosen, names)) for chosen in (self._is_counted, self._is_spread))
        plain = self.battery.only(name for name in names if not (self._is_counted(name) or self._is_spread(name)))
        parts = []
        if counted.statistics:
            parts.append((counted, _of_counts(backend, (counted, grid), grid.counts(backend, reduced))))
        if plain.statistics:
            parts.append((plain, plain.evaluate(backend, grid.snap(backend, reduced), stream, duplicates)))
        if spread.statistics:
            shifts = (stream.child("spread").uniform(reduced.shape) - 0.5) * (2 * math.pi / grid.cells)
            parts.append(
                (spread, spread.evaluate(backend, grid.snap(backend, reduced) + shifts, stream, Duplicates.NONE))
            )
        return self.battery.joined(backend, parts)


def _counts(stream: Stream, options: tuple[Rounded, int]) -> Array:
    hypothesis, size = options
    return hypothesis.grid.counts(stream.backend, hypothesis.draw(stream, size, None))


def _of_counts(backend: Backend, options: tuple[Battery, Grid], counts: Array) -> Array:
    battery, grid = options
    return battery.columns_of(BinnedSample(backend, counts, battery.n, grid.offset, battery.terms, battery.degree), {})


@dataclass(frozen=True)
class Table(Rounded):
    """The same null, drawn as multinomial counts, whose cost does not grow with their total."""

    traceable = False  # No library but NumPy draws them.
    needs_float64 = True  # The statistics vary by about 1 on top of a constant of about n/cells².
    tie_exponent = 0.88

    def prepare(self, data: Data) -> Array:
        if data.weights is None:
            return self.grid.counts(data.backend, data.x)
        cells = data.backend.to_numpy(self.grid.cells_of(data.backend, data.x))[0].astype(int)
        return data.backend.asarray(np.bincount(cells, data.weights, self.grid.cells)[None, :], data.x.dtype)

    def blocks(self, backend: Backend, total: int) -> Blocks:
        return Blocks.of(backend, total, 1, (self.grid.cells,))

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        host, cells = np.random.default_rng(stream.seed.sequence()), self.grid.cells
        return stream.backend.asarray(host.multinomial(self.battery.n, np.full(cells, 1 / cells), count), stream.dtype)

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        return _of_counts(stream.backend, (self.battery, self.grid), reduced)
