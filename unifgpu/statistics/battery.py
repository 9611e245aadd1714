"""Several statistics of the same samples, computed in one pass."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..backends import Array, Backend, Stream
from ..messages import quoted
from ..names import unknown
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.point_groups import quaternions
from ..numerics.pairs.prefix_sums import worth_sorting
from ..spaces import KnownSpace
from .base import NotApplicable, Statistic
from .combined import Combined
from .registry import BY_NAME_ONLY, build, catalogue
from .sample import Reordered, Sample
from .user import user_statistic


class Battery:
    """Named statistics on one space and sample size. Their values are the columns of one array."""

    def __init__(self, space: KnownSpace, n: int, statistics: dict[str, Statistic]) -> None:
        self.space = space
        self.n = n
        self.statistics = statistics
        edges = [0, *itertools.accumulate(statistic.output.width for statistic in statistics.values())]
        self.columns = dict(zip(statistics, itertools.starmap(slice, itertools.pairwise(edges)), strict=True))
        self.terms = [term for statistic in statistics.values() for term in statistic.work.terms]
        self.degree = max((statistic.work.degree for statistic in statistics.values()), default=0)
        self.needs_points = any(statistic.reads in ("points", "fit") for statistic in statistics.values())
        self.invariant = all(statistic.invariant for statistic in statistics.values())
        self.traceable = space.traceable and all(s.traceable for s in statistics.values())
        self._key = (space, n, *statistics.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Battery) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def only(self, names: Iterable[str]) -> "Battery":
        return Battery(self.space, self.n, {name: self.statistics[name] for name in names})

    @property
    def highest_degree(self) -> float:
        """Of the eigenspaces that its tests look at."""
        each = (statistic.work for statistic in self.statistics.values())
        return max(work.degree if work.degree and not (work.terms or work.pairs) else math.inf for work in each)

    def parted(self, columns: Array) -> dict[str, Array]:
        return {name: columns[:, own] for name, own in self.columns.items()}

    def cost(self, name: str) -> float:
        """Roughly what one sample costs this test, in kernel evaluations. It splits studies, so seeds depend on it."""
        (terms, degree, own_pairs, _), output = self.statistics[name].work, self.statistics[name].output
        space, pairs, coordinates = self.space, self.n**2 / 2, math.prod(self.space.point_shape)
        by_terms = bool(terms or space.spectrum_terms(degree, self.n))
        if output.combination and not by_terms:
            return pairs * (1 + math.sqrt(len(output.parts)))
        if space.group:
            return pairs * len(quaternions(space.group))
        if by_terms or own_pairs or not space.has_harmonics:
            return pairs * (1 + min(coordinates, self.n) / 100)
        return self.n * (30 + coordinates)

    def sums(self, name: str, weighted: bool) -> dict[str, float]:
        """The ways in which `Sample` takes this test's sums, and what a pair costs each."""
        (terms, degree, own_pairs, _), space = self.statistics[name].work, self.space
        by_sort = worth_sorting(dict.fromkeys(self.terms), self.n) if space.is_circle and not weighted else []
        harmonics = bool(degree) and space.sums_harmonics(self.degree, self.n)
        by_pairs = any(term not in by_sort for term in terms) or (bool(degree) and not harmonics)
        width = max(own_pairs, by_pairs * (16 if space.group else 1 if terms else 4))
        taken = {"harmonics": harmonics, "prefix sums": any(term in by_sort for term in terms), "pairs": width > 0}
        return {way: width * (way == "pairs") for way in taken if taken[way]}

    def evaluate(
        self,
        backend: Backend,
        x: Array | Reordered,
        stream: Stream | None,
        duplicates: Duplicates = Duplicates.POSSIBLE,
        weights: Array | None = None,
    ) -> Array:
        """(batch, columns) from `x` (batch, n, *point_shape). Only randomised statistics need `stream`."""
        noise = self.noise(stream, x.shape[0]) if stream else {}
        if self.traceable:
            return backend.call(_evaluate, (self, duplicates), x, noise, weights)
        ours, theirs = self.split(lambda statistic: statistic.traceable)
        if not (ours.statistics and ours.traceable):
            return _evaluate(backend, (self, duplicates), x, noise, weights)
        # A user's function is no reason to compile the other statistics anew in every call.
        return self.joined(
            backend, [(part, part.evaluate(backend, x, stream, duplicates, weights)) for part in (ours, theirs)]
        )

    def noise(self, stream: Stream, count: int) -> dict[str, Array]:
        each = ((name, statistic.work.noise) for name, statistic in self.statistics.items())
        return {name: stream.child("noise", name).normal((count, *shape)) for name, shape in each if shape}

    def columns_of(self, sample: Sample, noise: dict[str, Array]) -> Array:
        values = [
            s.compute(sample, noise[name]) if s.work.noise else s.compute(sample) for name, s in self.statistics.items()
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
        found = {name: x for part, values in parts for name, x in part.parted(values).items()}
        return backend.xp.concat([found[name] for name in self.statistics], axis=-1)


def _evaluate(
    backend: Backend,
    options: tuple[Battery, Duplicates],
    x: Array | Reordered,
    noise: dict[str, Array],
    weights: Array | None,
) -> Array:
    battery, duplicates = options
    return battery.columns_of(
        Sample(backend, battery.space, x, battery.terms, battery.degree, weights, duplicates), noise
    )


def listed_tests(tests: Any) -> tuple[Any, ...]:
    listed = tuple(tests) if isinstance(tests, Iterable) and not isinstance(tests, str) else (tests,)
    if not listed:
        raise ValueError('No test was named: pass a list of names, or "all".')
    return listed


def battery_for(space: KnownSpace, n: int, tests: Any, own: Mapping[str, Any] | None = None) -> Battery:
    """A test is a name, "all", a `Kernel` or a function of samples.

    Names mean the `own` functions, if there are any.
    """
    statistics: dict[str, Statistic] = {}
    for test in listed_tests(tests):
        if isinstance(test, str) and own:
            test = next(iter(own)) if test == "omnibus" and test not in own else test  # The default is the first.
            if test not in (*own, "all"):
                raise unknown("test", test, own)
            statistics |= {name: user_statistic(own[name], space, n)[1] for name in own if test in (name, "all")}
            continue
        if isinstance(test, str):
            statistics |= (named_tests if space.traceable else _named)(space, n, test, space.home)
            continue
        if isinstance(test, Combined):
            name, statistic = test.name, test._statistic(lambda each: battery_for(space, n, [each], own).statistics)
            statistic = replace(statistic, reads="points") if space.has_units else statistic
        else:
            name, statistic = user_statistic(test, space, n)
        if name in statistics:
            raise ValueError(f"Two tests are called {quoted(name)}: give each its own `name` or `__name__`.")
        statistics[name] = statistic
    return Battery(space, n, statistics)


def _named(space: Any, n: int, test: str, home: str) -> dict[str, Statistic]:
    if test != "all":
        return {test: build(test, space, n, home)}
    statistics, refusals = {}, []
    for name in (name for name in catalogue(home) if name not in BY_NAME_ONLY):
        try:
            statistics[name] = build(name, space, n, home)
        except NotApplicable as refusal:
            refusals.append(refusal)
    if not statistics:
        raise refusals[0]
    return statistics


# Statistics are compared by identity, and backends keep their compiled code by battery.
named_tests = functools.lru_cache(maxsize=1024)(_named)
