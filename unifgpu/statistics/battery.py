"""Several statistics of the same samples, computed in one pass."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..backends import Array, Backend, Stream
from ..messages import quoted
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.point_groups import quaternions
from ..spaces import BuiltInSpace, Coordinates, Grassmann, Quotient, Space
from .base import NotApplicable, Statistic
from .registry import available_tests, build
from .sample import Sample, spectrum_terms
from .user import user_statistic


class Battery:
    """Named statistics on one space and sample size. Their values are the columns of one array."""

    def __init__(self, space: Space, n: int, statistics: dict[str, Statistic]) -> None:
        self.space = space
        self.n = n
        self.statistics = statistics
        edges = [0, *itertools.accumulate(statistic.width for statistic in statistics.values())]
        self.columns = dict(zip(statistics, itertools.starmap(slice, itertools.pairwise(edges)), strict=True))
        self.terms = [term for statistic in statistics.values() for term in statistic.terms]
        self.degree = max((statistic.degree for statistic in statistics.values()), default=0)
        self.needs_points = not all(statistic.of_cube for statistic in statistics.values())
        self.invariant = all(statistic.invariant for statistic in statistics.values())
        self.traceable = isinstance(space, BuiltInSpace) and all(s.traceable for s in statistics.values())
        self._key = (type(self), space if isinstance(space, BuiltInSpace) else id(space), n, *statistics.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Battery) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def only(self, names: Iterable[str]) -> "Battery":
        return type(self)(self.space, self.n, {name: self.statistics[name] for name in names})

    def work(self, name: str) -> float:
        """Roughly what one sample costs this test, in kernel evaluations."""
        statistic = self.statistics[name]
        by_pairs = bool(statistic.terms or spectrum_terms(self.space, statistic.degree, self.n))
        coordinates = math.prod(self.space.point_shape)
        if statistic.combination and not by_pairs:
            return self.n**2 / 2 * (1 + math.sqrt(len(statistic.parts)))
        if isinstance(self.space, Quotient):
            return self.n**2 / 2 * len(quaternions(self.space.group))
        by_pairs = by_pairs or isinstance(self.space, Grassmann)
        in_rd = isinstance(self.space, Coordinates) and not statistic.of_cube
        if by_pairs or in_rd or not isinstance(self.space, BuiltInSpace):
            return self.n**2 / 2 * (1 + min(coordinates, self.n) / 100)
        return self.n * (30 + coordinates)

    def evaluate(
        self,
        backend: Backend,
        x: Array,
        stream: Stream | None,
        duplicates: Duplicates = Duplicates.POSSIBLE,
        weights: Array = None,
    ) -> Array:
        """(batch, columns) from `x` (batch, n, *point_shape). Only randomised statistics need `stream`."""
        noise = {
            name: stream.child("noise", name).normal((x.shape[0], *statistic.noise))
            for name, statistic in self.statistics.items()
            if statistic.noise and stream
        }
        if self.traceable:
            return backend.call(_evaluate, (self, duplicates), x, noise, weights)
        ours, theirs = self.split(lambda statistic: statistic.traceable)
        if not (ours.statistics and ours.traceable):
            return _evaluate(backend, (self, duplicates), x, noise, weights)
        # A user's function is no reason to compile the other statistics anew in every call.
        return self.joined(
            backend, [(part, part.evaluate(backend, x, stream, duplicates, weights)) for part in (ours, theirs)]
        )

    def columns_of(self, sample: Sample, noise: dict[str, Array]) -> Array:
        values = [
            s.compute(sample, noise[name]) if s.noise else s.compute(sample) for name, s in self.statistics.items()
        ]
        return sample.xp.concat([value[:, None] if value.ndim == 1 else value for value in values], axis=-1)

    def split(self, chosen: Callable[[Statistic], bool]) -> tuple["Battery", "Battery"]:
        """The statistics that are chosen, and the others."""
        first = self.only(name for name, statistic in self.statistics.items() if chosen(statistic))
        return first, self.only(name for name in self.statistics if name not in first.statistics)

    def joined(self, backend: Backend, parts: Sequence[tuple["Battery", Array]]) -> Array:
        """This battery's columns, from those of batteries that share out its statistics."""
        if len(parts) == 1:
            return parts[0][1]
        found = {name: values[:, columns] for part, values in parts for name, columns in part.columns.items()}
        return backend.xp.concat([found[name] for name in self.statistics], axis=-1)


def _evaluate(
    backend: Backend, options: tuple[Battery, Duplicates], x: Array, noise: dict[str, Array], weights: Array
) -> Array:
    battery, duplicates = options
    return battery.columns_of(
        Sample(backend, battery.space, x, battery.terms, battery.degree, weights, duplicates), noise
    )


def battery_for(space: Space, n: int, tests: Any) -> Battery:
    """`tests` is "all", one test or several; a test is a name, a `Kernel` or a function of samples."""
    several = isinstance(tests, Iterable) and not isinstance(tests, str)
    tests = tuple(tests) if several else (tests,)
    if not tests:
        raise ValueError('No test was named: pass a list of names, or "all".')
    statistics: dict[str, Statistic] = {}
    for test in tests:
        if isinstance(test, str):
            statistics |= (_kept if isinstance(space, BuiltInSpace) else _named)(space, n, test)
            continue
        name, statistic = user_statistic(test, space, n)
        if name in statistics:
            raise ValueError(f"Two tests are called {quoted(name)}: give each its own `name` or `__name__`.")
        statistics[name] = statistic
    return Battery(space, n, statistics)


def _named(space: Space, n: int, test: str) -> dict[str, Statistic]:
    if test != "all":
        return {test: build(test, space, n)}
    statistics, refusals = {}, []
    for name in available_tests(space):
        try:
            statistics[name] = build(name, space, n)
        except NotApplicable as refusal:
            refusals.append(refusal)
    if not statistics:
        raise refusals[0]
    return statistics


# Statistics are compared by identity, and backends keep their compiled code by battery.
_kept = functools.lru_cache(maxsize=1024)(_named)
