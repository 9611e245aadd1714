"""P-values far below those that plain replicates reach, by multilevel splitting (Cérou and Guyader 2007).

A crowd of null samples loses its lower half again and again. Copies of the others take their places, and all then move
under the null, held above the last level. The p-value is the product of the shares that stayed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import planner
from ..backends import Array, Seed, Stream
from ..calibration.pvalues import Calibration
from ..messages import warn
from ..numerics.arrays import moved, rows_at
from ..numerics.pairs.sums import compiling
from ..progress import Progress
from ..statistics.sample import Reordered
from .nulls import Stage
from .plan import Route

SMALLEST_LOG10 = -30.0
_ACCEPTED = 0.35  # The share of moves that is aimed at.


class Estimate(NamedTuple):
    log10: float
    error: float  # NaN where it is only a bound.


class _Walk(NamedTuple):
    start: Callable[[Stream], Any]
    proposed: Callable[[Stream, Any, np.ndarray], Any]  # With the places that a mask (count, n) marks drawn again.
    columns: Callable[[Stream, Any], Array]


def _over_points(route: Route, given: Array | None, count: int) -> _Walk:
    recipe, shape = route.recipe, (count, route.recipe.problem.n)

    def drawn(stream: Stream) -> Array:
        return recipe.source._independent(stream, shape, given)

    def proposed(stream: Stream, x: Array, mask: np.ndarray) -> Array:
        if not recipe.source._centre:  # The rows of a Gram matrix's factor each have a law of their own.
            return _chosen(stream, mask, drawn(stream), x)
        places = stream.backend.asarray((mask.cumsum(axis=1) - 1).clip(0), stream.backend.index_dtype)
        few = recipe.source._independent(stream, (count, int(mask.sum(axis=1).max())), given)
        return _chosen(stream, mask, rows_at(stream.backend, few, places), x)

    stage = min(recipe.source._stage, Stage.PREPARED)
    return _Walk(drawn, proposed, lambda stream, x: recipe.reduce(stream, x, stage, recipe.duplicates))


def _over_orders(route: Route, given: Array, count: int) -> _Walk:
    shared: dict[Any, Any] = {}

    def proposed(stream: Stream, order: Array, mask: np.ndarray) -> Array:
        keys, own = (
            np.random.default_rng(stream.seed.sequence()).random(mask.shape),
            np.tile(np.arange(mask.shape[1]), (count, 1)),
        )
        mask = mask | (keys == keys.min(axis=1, keepdims=True))  # One place alone could swap with none.
        rows, places = np.nonzero(mask)
        own[rows, places] = places[
            np.lexsort((np.random.default_rng(stream.seed.child(0).sequence()).random(len(rows)), rows))
        ]
        return stream.xp.take_along_axis(order, stream.backend.asarray(own, order.dtype), axis=1)

    return _Walk(
        lambda stream: stream._permutations(count, route.recipe.problem.n),
        proposed,
        lambda stream, order: route.recipe.reduce(stream, Reordered(given, order, shared), Stage.PREPARED),
    )


def _chosen(stream: Stream, mask: np.ndarray, a: Array, b: Array) -> Array:
    return stream.xp.where(stream.backend.asarray(mask[(..., *[None] * (a.ndim - mask.ndim))], stream.xp.bool), a, b)


def _one_run(
    route: Route, walk: _Walk, count: int, values_of: Callable[[Array], Any], target: float, seed: Seed
) -> float:
    """log₁₀ p. A random tag orders the samples whose statistics tie."""
    assert route.observed
    backend, n, rng = route.observed.backend, route.recipe.problem.n, np.random.default_rng(seed.sequence())

    def stream_at(*place: int) -> Stream:
        return backend.stream(backend._seed_of_block(seed.child(*place), 0, count), route.observed.dtype)  # type: ignore[union-attr]

    x, share, log10 = walk.start(stream_at(0)), 0.5, 0.0
    values, tags = values_of(walk.columns(stream_at(1), x)), rng.random(count)
    while log10 > SMALLEST_LOG10 - 2:
        order = np.lexsort((tags, values))
        (level, tag), above = (each[order[count // 2 - 1]] for each in (values, tags)), order[count // 2 :]
        if level >= target:
            return log10 + math.log10(np.mean(values >= target))
        log10, twice = log10 - math.log10(2), np.tile(above, 2)
        x = backend.gather(x, backend.asarray(twice, backend.index_dtype), axis=0)
        values, tags = values[twice], tags[twice]
        for move in range(planner.MOVES_IN_LEVEL):
            stream, mask = stream_at(round(-100 * log10), move), rng.random((count, n), np.float32) < share
            mask[np.arange(count), rng.integers(n, size=count)] = True
            new = walk.proposed(stream, x, mask)
            new_values, new_tags = values_of(walk.columns(stream.child("reduce"), new)), rng.random(count)
            taken = (new_values > level) | ((new_values == level) & (new_tags > tag))
            x, values = _chosen(stream, taken, new, x), np.where(taken, new_values, values)
            # A sample above the level may have any tag.
            tags = np.where(values > level, rng.random(count), tag + (1 - tag) * rng.random(count))
            share = float(np.clip(share * math.exp(2 * (taken.mean() - _ACCEPTED)), 0.05 / n, 1))
    return log10


def estimated(route: Route, calibration: Calibration, columns: Array, given: Array | None, seed: Seed) -> Estimate:
    """For one sample's `columns`. Several runs that know nothing of each other give the error."""
    assert route.observed
    backend, tests, n = route.observed.backend, route.recipe.tests, route.recipe.problem.n
    count = planner.samples_in_tail(n, max(map(tests.cost, tests.statistics)))
    given = None if given is None else moved(given, backend, route.observed.dtype)
    of_orders = route.recipe.source._walks == "orders" and given is not None
    walk = _over_orders(route, given, count) if of_orders and given is not None else _over_points(route, given, count)
    observed = float(backend.to_numpy(calibration.signed(columns))[0])
    step = calibration.margin(observed)

    def values_of(found: Array) -> np.ndarray:
        """In steps, so that those that differ only by rounding tie. A NaN counts as exceeding."""
        progress.advance(1)
        values = backend.to_numpy(calibration.signed(moved(found, backend, columns.dtype))).astype(float)
        return np.nan_to_num(np.round((values - observed) / step / 2), nan=np.inf)

    steps = round(planner.RUNS_IN_TAIL * planner.MOVES_IN_LEVEL * (2 - SMALLEST_LOG10) / math.log10(2))
    with (
        compiling(planner.compiling_pays(100 * count, n, 1)),
        Progress(steps, "Splitting, at most", unit="moves") as progress,
    ):
        runs = np.array(
            backend.run(
                lambda k: _one_run(route, walk, count, values_of, 0, seed.child(k)), range(planner.RUNS_IN_TAIL)
            )
        )
    # Each run is unbiased for p itself.
    log10 = runs.max() + math.log10(np.mean(10 ** (runs - runs.max())))
    if log10 < SMALLEST_LOG10:
        return Estimate(SMALLEST_LOG10, math.nan)
    at_best = math.sqrt(max(-log10, 1) / math.log10(2) / count) / math.log(10)
    if runs.std(ddof=1) > max(4 * at_best, 0.4):
        warn(
            f"The runs that estimate this tail disagree: log₁₀ p ranges from {runs.min():.1f} to {runs.max():.1f}. "
            "Trust only the largest, and compare other seeds."
        )
    return Estimate(log10, max(float(runs.std(ddof=1)), 1.7 * at_best) / math.sqrt(len(runs)))
