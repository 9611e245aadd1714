"""The one loop. It runs any plan: for a test, a null distribution or a task of a study."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from .. import planner
from ..backends import Array, Seed
from ..calibration.null_distribution import stored_columns
from ..fusion.counting import Conditions
from ..numerics.arrays import moved
from ..numerics.pairs.sums import compiling
from ..progress import Progress
from .job import Job
from .plan import Route, plan
from .problem import Problem
from .simulators import Simulator, in_one_kernel
from .tails import estimated
from .tallies import Kept, Outcome, Tally, by_law, by_replicates, joined


def run(simulator: Simulator, seed: Seed, given: Array | None, tally: Tally, quiet: bool = False) -> None:
    """Hand the replicates to the tally, as many at a time as it wants, until it has enough."""
    backend, (total, count, size), first = simulator.backend, simulator.blocks, 0
    with compiling(simulator.compiles), Progress(total, "Simulating", quiet=quiet, backend=backend.name) as progress:
        block = simulator.start(seed, given)

        def counted(k: int) -> Array:
            rows = block(first + k)
            progress.advance(size)
            return rows

        while first < count:
            some = min(count - first, math.ceil(min(tally.wants, total) / size))
            if tally.add(simulator.finish(backend.map_blocks(counted, some)[: total - first * size, ...])):
                break
            first += some


def kept(route: Route, seed: Seed, given: Array | None = None, quiet: bool = False) -> dict[str, Array]:
    """The simulated columns of each test."""
    assert route.simulator
    run(route.simulator, seed, given, tally := Kept(), quiet)
    return route.recipe.tests.parted(tally.rows)


def counted(route: Route, seed: Seed, conditions: Conditions) -> np.ndarray | None:
    """How many replicates meet each condition, if a device can count them."""
    if not ((simulator := route.simulator) and simulator.fused and simulator.fused.counted):
        return None
    counting = in_one_kernel(simulator.fused, simulator.backend, simulator.blocks.total, conditions)
    run(counting, seed, None, tally := Kept(), quiet=True)
    return np.sum(np.asarray(tally.rows), axis=0)


def simulated(problem: Problem, job: Job) -> dict[str, Array]:
    """Those of all routes, where there are no data."""
    found = {name: x for route in plan(problem, job) for name, x in kept(route, job.seed).items()}
    return {name: found[name] for name in problem.battery.statistics}


def observe(route: Route, job: Job) -> Array:
    assert route.observed
    return route.recipe.observe(route.observed, job.seed.child("data"), route.compiles)


def judge(route: Route, job: Job, columns: Array) -> dict[str, Outcome]:
    found = _judged(route, job, columns)
    return (
        {name: _into_the_tail(route, job, name, columns, x) for name, x in found.items()}
        if job.method == "tail"
        else found
    )


def _into_the_tail(route: Route, job: Job, name: str, columns: Array, outcome: Outcome) -> Outcome:
    assert route.observed
    backend, own = route.observed.backend, route.recipe.tests.parted(columns)[name]
    one, pvalues = (
        route._replace(recipe=replace(route.recipe, tests=route.recipe.tests.only([name]))),
        backend.to_numpy(outcome.pvalue),
    )
    total = cast(Array, outcome.null).shape[-1] + 1
    tails = np.stack([np.log10(pvalues), np.sqrt((1 - pvalues) / pvalues / total) / math.log(10)], axis=-1).astype(
        float
    )
    far = np.flatnonzero(pvalues <= max(planner.LARGEST_TAIL, 1.5 / total))
    for i in far.tolist():
        ready, given = (
            outcome.calibrations[i % len(outcome.calibrations)],
            None if route.given is None else route.given[i : i + 1, ...],
        )
        tails[i] = estimated(one, ready, own[i : i + 1, :], given, job.seed.child("tail"))
    pvalues = np.where(np.isin(np.arange(len(pvalues)), far), 10 ** tails[:, 0], pvalues)
    return outcome._replace(pvalue=backend.asarray(pvalues, outcome.pvalue.dtype), tails=tails)


def _judged(route: Route, job: Job, columns: Array) -> dict[str, Outcome]:
    assert route.observed
    backend, tests, own = route.observed.backend, route.recipe.tests, route.own
    if route.by_law:
        return {name: by_law(backend, tests.statistics[name], x) for name, x in tests.parted(columns).items()}
    if job.null is not None:
        if isinstance(own, bool | np.ndarray) and np.any(own):
            raise ValueError(
                "Here the null depends on the data (ties, or estimated parameters), so null= cannot be used."
            )
        # Under a tracer no error can say that a stored null does not hold for tied samples.
        columns = columns if route.given is None else backend.xp.where(own[:, None], np.nan, columns)  # type: ignore[index]
        return _outcomes(route, _stored(route, job), columns)
    if route.given is None:
        return _outcomes(route, kept(route, job.seed.child("null")), columns)
    each = list(_one_by_one(route, job, columns))
    return {name: joined(backend, [outcomes[name] for outcomes in each]) for name in tests.statistics}


def _one_by_one(route: Route, job: Job, columns: Array) -> Iterator[dict[str, Outcome]]:
    assert route.given is not None
    own = np.broadcast_to(route.own if isinstance(route.own, np.ndarray) else True, columns.shape[0])
    with Progress(len(own), "Testing") as progress:
        for i in range(len(own)):
            nulls = kept(route, job.seed.child("null"), route.given[i : i + 1, ...] if own[i] else None)
            yield _outcomes(route, nulls, columns[i : i + 1, :])
            progress.advance(1)


def _outcomes(route: Route, nulls: dict[str, Array], columns: Array) -> dict[str, Outcome]:
    assert route.observed
    return by_replicates(route.observed.backend, route.recipe, nulls, columns, route.tie_exponent)


def _stored(route: Route, job: Job) -> dict[str, Array]:
    assert route.observed
    problem, backend = route.recipe.problem, route.observed.backend
    if len(problem.battery.statistics) > 1 and hasattr(job.null, "ndim"):
        raise ValueError("One array cannot be the null of several tests. Pass what null_distribution returns.")
    each = route.recipe.tests.statistics.items()
    return {name: moved(stored_columns(job.null, problem.setting, name, s.output), backend) for name, s in each}
