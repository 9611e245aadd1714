"""What statistics read of prepared samples: the points, their counts, their harmonics, or sums over devices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Stream
from ..backends.libraries.across import Across
from ..numerics.arrays import unless_nan
from ..numerics.harmonics.high_degrees import squared_norms_by_degree
from ..numerics.pairs.angles import Duplicates
from ..numerics.polynomials import look_up
from ..recordings.background import Background
from ..recordings.grid import Grid
from ..spaces import embedded, zonal
from ..spaces.zonal import wrap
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
        return problem.question._reduce(
            problem, tests, stream, x, duplicates, _spread(stream, problem.recording.weights, x)
        )

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        """The ways in which this test's sums are taken, and what a pair costs each."""
        return tests.sums(name, problem.recording.weights is not None)


@dataclass(frozen=True)
class Centred(View):
    """The null's centre follows the points, and counts negatively, which centres every kernel."""

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        assert problem.null._centre
        centre, xp = problem.null._centre(), stream.xp
        weights = centre.joined_to(problem.recording.weights, x.shape[1])
        weights = weights * math.sqrt(len(weights) / x.shape[1])  # A statistic divides by all that it sees.
        points = xp.broadcast_to(stream.backend.constant(centre.points, x.dtype), (x.shape[0], *centre.points.shape))
        x = xp.concat([x, points], axis=1)
        return problem.question._reduce(problem, tests, stream, x, Duplicates.POSSIBLE, _spread(stream, weights, x))

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        return tests.sums(name, True)


@dataclass(frozen=True, eq=False)
class Flattened(View):
    """Angles as the shares of a background that lie below them, which are uniform under it."""

    cdf: np.ndarray

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        backend, cells = stream.backend, len(self.cdf) - 1
        place = backend.clip(wrap(backend, x) * (cells / math.tau), 0.0, cells * (1 - backend.eps(x.dtype)))
        cell = stream.xp.astype(place, backend.index_dtype)
        low, high = (look_up(backend, self.cdf, cell + k, x.dtype) for k in (0, 1))
        shares = low + (high - low) * (place - stream.xp.floor(place))
        return super().columns(problem, tests, stream, math.tau * shares, duplicates)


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
    background: Background | None = None

    def seen(self, problem: Problem, tests: Battery, stream: Stream, x: Any) -> Any:
        weights, space = problem.recording.weights, embedded(problem.space)
        vectors, degree = space.vectors(stream.backend, x), summed_degrees(tests, self.top)[-1]
        total = x.shape[1] if weights is None else weights.sum()
        expected = total * self.background.fourier_means(degree) if self.background else 0.0
        return squared_norms_by_degree(
            stream.backend, vectors, degree, _spread(stream, weights, x), space.group, expected
        )

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        return of_norms(stream.backend, tests, self.top, x, stream.dtype)

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        return {"harmonics": 0}


@dataclass(frozen=True, eq=False)
class Orbits(View):
    """Each point counts positively, and its images under a finite group negatively. With a `top`, by harmonics."""

    elements: np.ndarray  # Matrices that act on unit vectors, the identity first.
    top: int | None

    def columns(self, problem: Problem, tests: Battery, stream: Stream, x: Any, duplicates: Duplicates) -> Array:
        backend, xp, space, order = stream.backend, stream.xp, zonal(problem.space, "Symmetry"), len(self.elements)
        images = backend.matmul(space.vectors(backend, x)[:, None, ...], backend.constant(self.elements, x.dtype))
        images = xp.reshape(images, (x.shape[0], -1, space.ambient))
        weights: Any = _spread(stream, np.repeat(np.eye(1, order)[0] - 1 / order, x.shape[1]), images)
        if self.top:
            norms = squared_norms_by_degree(backend, images, summed_degrees(tests, self.top)[-1], weights)
            found = of_norms(backend, tests, self.top, norms, x.dtype)
        else:
            found = tests.evaluate(
                backend, space.points(backend, images), stream, Duplicates.POSSIBLE, order**0.5 * weights
            )
        # The group keeps some parts at 0, and their rounding errors must not pass for values.
        return xp.where(
            xp.abs(found) < images.shape[1] * (16 * backend.eps(x.dtype) + (16 * backend.eps(stream.dtype)) ** 2),
            0.0,
            found,
        )

    def sums(self, problem: Problem, tests: Battery, name: str) -> dict[str, float]:
        if self.top:
            return {f"harmonics up to degree {self.top}": 0}
        return {way: cost * len(self.elements) ** 2 for way, cost in tests.sums(name, True).items()}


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


def _spread(stream: Stream, weights: np.ndarray | None, x: Any) -> Array | None:
    return None if weights is None else stream.xp.broadcast_to(stream.backend.constant(weights, x.dtype), x.shape[:2])
