"""The p-values of designs so small that each sample's few rearrangements are all computed.

Pooling one rearrangement from each of many samples would smooth over the steps of their null distributions.
"""

import numpy as np

from ..backends import Array, Seed, Stream, get_backend
from ..engine.nulls import Stage
from ..engine.problem import Problem
from ..engine.recipe import Recipe
from ..spaces import Groups, Sides
from ..statistics.sample import Reordered

_MOST_STEPS = 1000
_FEWEST_STEPS_IN_LEVEL = 5


def has_steps(problem: Problem, level: float) -> bool:
    """Whether p takes only a few values below the level. Each part of a combined test has its own smallest."""
    smallest = problem.null._smallest_pvalue
    parts = max(1, *(len(statistic.output.parts) for statistic in problem.battery.statistics.values()))
    reorders = isinstance(problem.space, Groups | Sides)
    return reorders and smallest * _MOST_STEPS > 1 and _FEWEST_STEPS_IN_LEVEL * parts * smallest > level


def _orders(problem: Problem) -> np.ndarray:
    """One for each way to deal the partners, which are equally likely. The data's own is first."""
    stream, own = get_backend("numpy").stream(Seed(0), np.float64), np.arange(problem.n)
    drawn = problem.null.make(stream, (round(200 / problem.null._smallest_pvalue), problem.n), None)
    orders = np.vstack([own, np.asarray(drawn.order)])  # type: ignore[union-attr]
    return orders[np.sort(np.unique(getattr(problem.space, "membership", own)[orders], axis=0, return_index=True)[1])]


def pvalues(recipe: Recipe, stream: Stream, x: Array, n_resamples: int) -> Array:
    """Of each sample, in every column of its test."""
    backend, problem, x = stream.backend, recipe.problem, recipe.problem.prepared(stream.backend, x)
    each = (backend.asarray(np.tile(order, (x.shape[0], 1)), backend.index_dtype) for order in _orders(problem))
    columns = np.stack([backend.to_numpy(recipe.reduce(stream, Reordered(x, o, {}), Stage.PREPARED)) for o in each], 1)
    rng, found = np.random.default_rng(stream.seed.sequence()), np.empty_like(columns[:, 0])
    for name, own in recipe.tests.columns.items():
        values, total = columns[..., own], n_resamples
        if recipe.tests.statistics[name].output.combination:
            # As in the test, half of the replicates rank each part, and their chance counts break the ties.
            times, total = _times(rng, total - total // 2, values), total // 2
            places = [_at_least(part, times) - _at_least(-part, times) for part in np.moveaxis(values, -1, 0)]
            values = -np.min(places, axis=0)[..., None].astype(float)
        found[:, own] = (1 + _at_least(values[..., 0], _times(rng, total, values))[:, :1]) / (total + 1)
    return backend.asarray(found, x.dtype)


def _times(rng: np.random.Generator, total: int, values: np.ndarray) -> np.ndarray:
    """How often each sample's replicates take each of its rearrangements."""
    return rng.multinomial(total, np.full(values.shape[1], 1 / values.shape[1]), len(values))


def _at_least(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each of the values (samples, rearrangements), how many of its sample's replicates reach it."""
    order = np.argsort(values, axis=1)
    ordered, counts = (np.take_along_axis(x, order, axis=1) for x in (values, times))
    margin = np.finfo(values.dtype).eps ** 0.6 * np.abs(values).max(axis=1, keepdims=True)
    below = np.where(np.diff(ordered, axis=1, prepend=-np.inf) > margin, np.cumsum(counts, axis=1) - counts, 0)
    reach = times.sum(axis=1, keepdims=True) - np.maximum.accumulate(below, axis=1)
    return np.take_along_axis(reach, np.argsort(order, axis=1), axis=1)
