"""What statistics read of prepared samples: the points, their counts, their harmonics, or sums over devices."""

import math
from dataclasses import dataclass
from typing import Any

from ..backends import Array, Stream
from ..backends.libraries.across import Across
from ..numerics.arrays import unless_nan
from ..numerics.harmonics.high_degrees import squared_norms_by_degree
from ..numerics.pairs.angles import Duplicates
from ..recordings.grid import Grid
from ..spaces import embedded
from ..statistics import Battery
from ..statistics.circle.binned import of_counts
from ..statistics.sobolev.truncated import of_norms, summed_degrees
from .nulls import Samples
from .problem import Problem


@dataclass(frozen=True)
class View:
    """The points. Other views turn them into something `seen`, of which they take the `columns`."""

    def seen(self, problem: Problem, tests: Battery, stream: Stream, x: Any) -> Samples:
        return x

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        x, weights = _weighted(problem, stream, x, per_point=True)
        return problem.question._reduce(problem, tests, stream, x, duplicates, weights)

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        """The ways in which this test's sums are taken, and what a pair costs each."""
        return tests.sums(name, problem.recording.weights is not None or problem.null._centre is not None)


@dataclass(frozen=True)
class Spread(View):
    """Rounded angles, each at a random place in its cell, where ties would ruin the test."""

    grid: Grid

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        return super().columns(problem, tests, stream, self.grid.spread(stream.child("spread"), x)[0], Duplicates.NONE)


@dataclass(frozen=True)
class Counts(View):
    grid: Grid

    def seen(self, problem: Problem, tests: Battery, stream: Stream, x: Any) -> Array:
        return self.grid.counts(stream.backend, x)

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        return of_counts(stream.backend, (tests, self.grid.offset), x)

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        return {"counts": 0}


@dataclass(frozen=True)
class Harmonics(View):
    """Their squared norms up to the degree `top`, on the host."""

    top: int

    def seen(self, problem: Problem, tests: Battery, stream: Stream, x: Any) -> Any:
        (x, weights), space = _weighted(problem, stream, x), embedded(problem.space)
        vectors, degree = space.vectors(stream.backend, x), summed_degrees(tests, self.top)[-1]
        return squared_norms_by_degree(stream.backend, vectors, degree, weights, space.group)

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        return of_norms(stream.backend, tests, self.top, x, stream.dtype)

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        return {"harmonics": 0}


@dataclass(frozen=True)
class FromTable(View):
    """The source has read the columns from a table of sums."""

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        return x

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        return {"a table of sums between them": 0}


@dataclass(frozen=True)
class OverDevices(View):
    """One statistic's sums over the points, added up over the devices that share a sample."""

    devices: Across

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        ((name, (sums, finish)),) = ((name, s.halves) for name, s in tests.statistics.items() if s.halves)
        own = super().columns(problem, Battery(tests.space, tests.n, {name: sums}), stream, x, duplicates)
        return finish(stream.backend, self.devices.summed(unless_nan(stream.backend, x, own)))[:, None]


def _weighted(problem: Problem, stream: Stream, x: Any, per_point: bool = False) -> tuple[Any, Array | None]:
    """The points and their weights. The null's centre follows, and counts negatively, which centres every kernel."""
    backend, xp, own, centre = stream.backend, stream.xp, problem.recording.weights, problem.null._centre
    if centre:
        own = centre.joined_to(own, x.shape[1])
        own = own * math.sqrt(len(own) / x.shape[1]) if per_point else own  # A statistic divides by all that it sees.
        points = xp.broadcast_to(backend.constant(centre.points, x.dtype), (x.shape[0], *centre.points.shape))
        x = xp.concat([x, points], axis=1)
    return x, None if own is None else xp.broadcast_to(backend.constant(own, x.dtype), x.shape[:2])
