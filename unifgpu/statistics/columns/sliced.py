"""Normality along random directions."""

import functools
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...backends import Array, Backend, mT
from ...names import whole_number
from ...numerics.entry_sums import EntrySums
from ...spaces import Coordinates
from ..base import Statistic, Work
from ..registry import register
from ..sample import Sample


def _waves(xp: Any, y: Any, step: float, count: int) -> Iterator[Any]:
    """cos kty and sin kty for k = 1, ..., count, by Chebyshev's recurrence."""
    angle = step * y
    before, waves = (1, 0), (xp.cos(angle), xp.sin(angle))
    twice = 2 * waves[0]
    for _ in range(count):
        yield from waves
        before, waves = waves, (twice * waves[0] - before[0], twice * waves[1] - before[1])


@register("normality", "standard_normal")
def sigreg(space: Coordinates, n: int, slices: int = 256, knots: int = 17) -> Statistic:
    """The mean over random directions a of n Σ_k w_k |φ̂(t_k) − e^(−t_k²/2)|², for φ̂ the characteristic function of a′x.

    The knots t_k are evenly spaced on [0, 3], and w_k are the trapezoid's weights for 2e^(−t²/2).

    Detects: a wrong mean or covariance, collapse, clusters. Misses: in many dimensions, what few directions show; the
    result depends on the seed. Cost: O(n · slices). Source: Epps and Pulley (1983), Balestriero and LeCun (2025).
    """
    slices, count = whole_number("slices", slices), whole_number("knots", knots, 2) - 1
    normal = np.exp(-(np.linspace(0, 3, count + 1)[1:, None] ** 2) / 2)  # At t = 0 there is no difference.
    weights = np.repeat(6 / count * normal * np.append(np.ones(count - 1), 0.5)[:, None], 2, axis=0) / slices
    expected, waves = np.reshape(normal * [1, 0], (-1, 1)), EntrySums(_waves, (3 / count, count), 2 * count)

    def sums(sample: Sample, draws: Array) -> Array:
        """Those of the waves less their expected values, and then the number of points."""
        backend, xp = sample.backend, sample.xp
        directions = draws / xp.sqrt(xp.sum(draws * draws, axis=1, keepdims=True))
        excess = by_projections(backend, sample.x, directions, waves) - backend.constant(
            sample.n * expected, draws.dtype
        )
        flat = xp.reshape(excess, (excess.shape[0], -1))
        return xp.concat([flat, xp.full_like(flat[:, :1], sample.n)], axis=-1)

    def finish(backend: Backend, totals: Array) -> Array:
        squares = backend.xp.reshape(backend.xp.square(totals[:, :-1]), (-1, 2 * count, slices))
        return backend.xp.sum(squares * backend.constant(weights, totals.dtype), axis=(1, 2)) / totals[:, -1]

    def compute(sample: Sample, draws: Array) -> Array:
        return finish(sample.backend, sums(sample, draws))

    work = Work(noise=(space.dim, slices))
    return Statistic(compute, work=work, halves=(Statistic(sums, work=work), finish))


def by_projections(backend: Backend, x: Array, directions: Array, sums: EntrySums) -> Array:
    """For some samples or points at a time, so that their projections fit in memory."""
    (batch, n, _), capacity = x.shape, 16 * backend.tile_elements(x.dtype) // directions.shape[-1]
    if batch > 1 and batch * n > capacity:
        both, size = backend.xp.concat([x, backend.transposed(directions)], axis=1), max(1, capacity // n)
        return backend.map_rows(lambda y: by_projections(backend, y[:, :n, :], mT(y[:, n:, :]), sums), both, size)
    runs = (x[:, start : min(n, start + max(64, capacity)), :] for start in range(0, n, max(64, capacity)))
    return functools.reduce(operator.add, (sums(backend, backend.matmul(run, directions)) for run in runs))
