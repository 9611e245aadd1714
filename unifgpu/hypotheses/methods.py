"""Which way a test gets its p-value. The choice depends on sizes, and on ties where the null does."""

import math
from dataclasses import dataclass, replace

from ..backends import Array, Backend
from ..numerics.pairs.pivotal_norms import cosines_for
from ..numerics.pairs.point_groups import quaternions
from ..numerics.pairs.prefix_sums import has_shortcut
from ..spaces import Circle, Quotient
from ..statistics import Battery
from ..statistics.base import NotApplicable
from ..statistics.sobolev.truncated import TruncatedBattery, can_truncate, top_degree
from .base import Hypothesis

METHODS = ("auto", "monte_carlo", "asymptotic")

# Kernel evaluations from which a simulation counts as slow: a few seconds on a laptop.
_SLOW = 1e9
_DEFAULT_RESAMPLES = 9999
# From these on the exact way takes over about 20 seconds on two cores, and "auto" approximates.
_LARGEST_N_FOR_PAIRS = 150_000
_MOST_WORK_FOR_EXACT_NULL = 7e10


def uses_law(hypothesis: Hypothesis, name: str, method: str, n_resamples: int) -> bool:
    battery, law = hypothesis.battery, hypothesis.law(name)
    if method == "asymptotic" and law is None:
        why = "for rounded data" if battery.statistics[name].law else "here"
        raise ValueError(f'{name} has no limit law {why}. Use method="monte_carlo", or "auto" to mix the two.')
    if method != "auto" or law is None:
        return method == "asymptotic"
    # Asking for more resamples than the default is no reason to be given none.
    slow = min(n_resamples, _DEFAULT_RESAMPLES) * battery.work(name) > _SLOW
    try:
        return slow and hypothesis.effective_n >= law.accurate_from()
    except NotApplicable:
        return False


@dataclass(frozen=True)
class Route:
    """Some of the tests: as they are computed on the data and on null samples, and what that approximates."""

    observed: Hypothesis
    simulated: Hypothesis
    approximation: str | None = None


def routes(hypothesis: Hypothesis, by_law: set[str], n_resamples: int, backend: Backend, x: Array) -> list[Route]:
    """The routes of method="auto"."""
    battery = hypothesis.battery
    space, n, statistics = battery.space, battery.n, battery.statistics
    found = []

    def by_pairs(name: str) -> bool:
        return not (
            isinstance(space, Circle) and hypothesis.effective_n == n and all(map(has_shortcut, statistics[name].terms))
        )

    order = len(quaternions(space.group)) if isinstance(space, Quotient) else 1
    large = [name for name in statistics if name in by_law and n * order**0.5 > _LARGEST_N_FOR_PAIRS and by_pairs(name)]
    truncated = {name: statistics[name] for name in large if can_truncate(space, statistics[name])}
    cut, whole = TruncatedBattery(space, n, truncated).split(lambda statistic: bool(statistic.terms))
    for harmonics, how in (
        (cut, f'harmonics up to degree {top_degree(space)}; method="asymptotic" is exact'),
        (whole, None),
    ):
        if harmonics.statistics:
            part = replace(hypothesis, battery=harmonics)
            found.append(Route(part, part, how))

    slow = (name for name in statistics if n_resamples * battery.work(name) > _MOST_WORK_FOR_EXACT_NULL)
    pivotal = {name: replace(statistics[name], compute=form) for name in slow if (form := statistics[name].pivotal)}
    if pivotal and 2 * (smaller := hypothesis.n_for_null(backend, x)) <= n:
        columns = math.prod(space.point_shape) - (space.name == "sphere")
        cosines = all(statistic.of_cube for statistic in pivotal.values()) and cosines_for(n, columns)
        how = f"null simulated at n = {smaller}{f', {cosines} cosines a column' * bool(cosines)}"
        both = (replace(hypothesis, battery=Battery(space, size, pivotal)) for size in (n, smaller))
        found.append(Route(next(both), next(both), f'{how}; method="monte_carlo" is exact'))

    taken = {name for route in found for name in route.observed.battery.statistics}
    exact = hypothesis.only([name for name in statistics if name not in taken])
    return [Route(exact, exact), *found] if exact.battery.statistics else found
