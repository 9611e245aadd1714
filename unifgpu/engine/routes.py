"""A problem's tests, shared out among the routes that the planner chooses for them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import planner
from ..backends import Array, Backend, Stream
from ..calibration.monte_carlo import Blocks
from ..messages import argument, warn
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.point_groups import quaternions
from ..numerics.pairs.sums import launcher_for
from ..spaces import is_zonal
from ..spaces.checks import Data
from ..statistics import Battery
from ..statistics.base import NotApplicable
from ..statistics.circle.binned import of_counts
from ..statistics.sobolev.truncated import TruncatedBattery, can_truncate
from .grid import Grid
from .nulls import Fixed, Null
from .pool import Pool
from .problem import Problem

METHODS = ("auto", "monte_carlo", "asymptotic")


def uses_law(problem: Problem, name: str, method: str, n_resamples: int) -> bool:
    law = problem.law(name)
    if method == "asymptotic" and law is None:
        why = "for rows that are not independent" if problem.battery.statistics[name].law else "here"
        why = "for rounded data" if problem.battery.statistics[name].law and problem.recording.grid else why
        raise NotApplicable(
            f"{name} has no limit law {why}. Use ", argument("method", "monte_carlo"), ', or "auto" to mix the two.'
        )
    if method == "asymptotic" and law and law.caution:
        warn(f"The limit law of {name} {law.caution}. Use ", argument("method", "monte_carlo"), ".")
    if method != "auto" or law is None:
        return method == "asymptotic"
    try:
        slow = planner.law_pays(problem.battery.cost(name), n_resamples)
        return slow and problem.recording.effective_n(problem.n) >= law.accurate_from()
    except NotApplicable:
        return False


class Table(Problem):
    """Uniform rounded angles as multinomial counts, whose cost does not grow with their total."""

    tie_exponent = 0.88  # The statistics vary by about 1 on top of a constant of about n/cells², and so need float64.
    _traceable = False  # No library but NumPy draws them.

    @property
    def null(self) -> Null:
        def counts(stream: Stream, shape: tuple[int, ...]) -> Array:
            host = np.random.default_rng(stream.seed.sequence())
            return stream.backend.asarray(host.multinomial(self.n, np.full(cells, 1 / cells), shape[0]), stream.dtype)

        cells = self._grid.cells
        return Fixed(counts)

    @property
    def _grid(self) -> Grid:
        assert self.bins
        return self.bins

    def blocks(self, backend: Backend, total: int) -> Blocks:
        return Blocks.of(backend, total, 1, (self._grid.cells,))

    def points_of(self, data: Data) -> Array:
        if self.recording.counts is None:
            return self._grid.counts(data.backend, data.x)
        cells = data.backend.to_numpy(self._grid.cells_of(data.backend, data.x))[0].astype(int)
        return data.backend.asarray(np.bincount(cells, self.recording.counts, self._grid.cells)[None, :], data.x.dtype)

    def _reduced(self, stream: Stream, prepared: Any, duplicates: Duplicates) -> Array:
        return of_counts(stream.backend, (self.battery, self._grid.offset), prepared)


def by_table(problem: Problem, n_resamples: int) -> Iterator[Problem]:
    """The tests that take very many rounded angles as a table, and then the others."""
    battery = problem.battery
    counted = (
        name for name in battery.statistics if problem.sees(name) == "counts" and not problem.recording.is_dependent
    )
    tabulated = [name for name in counted if planner.table_pays(problem.n, battery.cost(name), n_resamples)]
    if tabulated:
        yield Table(problem.question, battery.only(tabulated), problem.recording)
    if others := [name for name in battery.statistics if name not in tabulated]:
        yield problem.only(others)


@dataclass(frozen=True)
class Route:
    """Some of the tests: as they are computed on the data and on null samples, and what that approximates."""

    observed: Problem
    simulated: Problem
    approximation: str | None = None

    def words(self, name: str, backend: Backend, x: Array, n_resamples: int | None, narrowed: bool) -> str:
        """Without resamples, the p-value comes from a law."""
        problem = self.simulated if n_resamples else self.observed
        compiled = problem.compiles(n_resamples or x.shape[0]) and not isinstance(launcher_for(backend, x), str)
        pairs = problem.null._pairs or ("compiled pairs" if compiled else "tiled pairs")
        sums = " and ".join(pairs if way == "pairs" else way for way in problem.sums(name))
        plain = "the points" if problem.battery.statistics[name].ties == "harmless" else "a sort"
        words = f"{problem.null._words if n_resamples else 'limit law'}, by {sums or plain}"
        if n_resamples and backend._counts and isinstance(problem.null, Fixed):
            _, simulator = problem.way(
                backend, problem.simulate, n_resamples, np.float32 if narrowed else np.float64, "null"
            )
            words = (
                f"{words.replace('tiled ', '').replace('compiled ', '')}, in {simulator.words}" if simulator else words
            )
        return words + ", in float32" * narrowed


def _by_pool(problem: Problem, clusters: int) -> Iterator[Route]:
    space, statistics = problem.space, problem.battery.statistics
    top = (
        planner.degree_of_pool(problem.n, clusters, space.ambient, space.step == 2)
        if is_zonal(space) and space.top_degree and not space.group
        else None
    )
    spectral = {
        name: s
        for name, s in statistics.items()
        if top and problem.sees(name) != "spread" and can_truncate(space, s, top)
    }
    if top and spectral:
        pool = Pool(problem.question, TruncatedBattery(space, problem.n, spectral, top), problem.recording)
        cut = f"harmonics up to degree {top}, and " * bool(pool.battery.terms)
        yield Route(pool, pool, f"{cut}{planner.TURNS_IN_POOL} turns of each cluster; the p-value is still exact")


def approximations(problem: Problem, by_law: set[str], n_resamples: int, backend: Backend, x: Array) -> list[Route]:
    """The routes of method="auto"."""
    battery, space, n, found = problem.battery, problem.space, problem.n, []
    statistics, order = battery.statistics, len(quaternions(space.group)) if space.group else 1
    large = [name for name in statistics if name in by_law and planner.truncation_pays(n, order)]
    truncated = {name: statistics[name] for name in large if "pairs" in problem.only([name]).sums(name)}
    truncated = {
        name: statistic
        for name, statistic in truncated.items()
        if (statistic.work.terms or space.group) and can_truncate(space, statistic, space.top_degree)
    }
    cut, whole = TruncatedBattery(space, n, truncated, space.top_degree or 0).split(
        lambda statistic: bool(statistic.work.terms)
    )
    for harmonics, how in (
        (cut, f'harmonics up to degree {space.top_degree}; method="asymptotic" is exact'),
        (whole, None),
    ):
        if harmonics.statistics:
            found.append(Route(part := replace(problem, battery=harmonics), part, how))

    slow = (name for name in statistics if planner.smaller_null_pays(battery.cost(name), n_resamples))
    pivotal = {name: replace(statistics[name], compute=form) for name in slow if (form := statistics[name].pivotal)}
    if pivotal and problem.recording.is_exact and 2 * (smaller := problem.null._smaller_n(backend, x)) <= n:
        cosines = all(statistic.of_cube for statistic in pivotal.values()) and planner.cosines_for(n, space.cube_dim)
        how = f"null simulated at n = {smaller}{f', {cosines} cosines a column' * bool(cosines)}"
        both = (replace(problem, battery=Battery(space, size, pivotal)) for size in (n, smaller))
        found.append(Route(next(both), next(both), f'{how}; method="monte_carlo" is exact'))

    if (clusters := problem.recording.clusters) is not None and problem.question._bins:
        found += _by_pool(problem, int(clusters.max()) + 1)

    taken = {name for route in found for name in route.observed.battery.statistics}
    exact = problem.only(name for name in statistics if name not in taken)
    return [Route(exact, exact), *found] if exact.battery.statistics else found
