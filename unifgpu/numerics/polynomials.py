"""Gegenbauer recurrences, and smooth functions tabulated on the host for use on the device."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..backends import Array, Backend
from ..fusion.traced import Traced


def harmonic_dimension(dim: int, degree: int) -> int:
    """How many independent spherical harmonics of this degree there are in R^dim."""
    return math.comb(dim + degree - 1, degree) - (math.comb(dim + degree - 3, degree - 2) if degree > 1 else 0)


@functools.lru_cache(maxsize=4096)
def gegenbauer_step(index: float, degree: int) -> tuple[float, float]:
    """(a, b) in q_k = a t q_{k−1} − b q_{k−2}, for q orthonormal under the density ∝ (1 − t²)^(index − ½)."""

    def link(k: int) -> float:
        if k == 1:
            return math.sqrt(1 / (2 * index + 2))
        return math.sqrt(k * (k + 2 * index - 1) / (4 * (k + index) * (k + index - 1)))

    return 1 / link(degree), link(degree - 1) / link(degree) if degree > 1 else 0.0


def chebyshev(u: Array, coefficients: Sequence[float]) -> Array:
    """Σ c_k T_k(u), by Clenshaw's recurrence."""
    twice = 2 * u
    current, previous = coefficients[-1], 0.0
    for coefficient in coefficients[-2:0:-1]:
        current, previous = twice * current + (coefficient - previous), current
    return u * current + (coefficients[0] - previous)


def line_table(knots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and slope of each piece of the broken line through these points."""
    slopes = np.diff(values) / np.diff(knots)
    return values[:-1] - slopes * knots[:-1], slopes


def look_up(backend: Backend, table: np.ndarray, indices: Array, dtype: object) -> Array:
    """`table[indices]` for indices of any shape."""
    if isinstance(indices, Traced):
        return backend.gather(backend.constant(table, dtype), indices)
    found = backend.gather(backend.constant(table, dtype), backend.xp.reshape(indices, (-1,)))
    return backend.xp.reshape(found, indices.shape)


def places_in(backend: Backend, edges: np.ndarray, values: Array) -> Array:
    """How many of the sorted `edges` lie below each value."""
    xp, table = backend.xp, backend.constant(edges[None, :], values.dtype)
    if isinstance(values, Traced):
        return backend.searchsorted(table, values)
    return xp.reshape(backend.searchsorted(table, xp.reshape(values, (1, -1))), values.shape)
