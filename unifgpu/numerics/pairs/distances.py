"""Minus the distance between two unit vectors: its first eigenspace, its first two, and the whole.

Samples of groups and pairs are often tight clusters. So each kernel is written in the squared distance, and is 0
between equal points: its digits are then those of the differences.
"""

import functools
import math

import numpy as np

from ...backends import Array
from ...fusion import Pair
from ...planner import LONGEST_BY_DIFFERENCES
from ..harmonics.quadrature import sphere_expansion, values_at
from ..polynomials import harmonic_dimension
from .angles import CHORD_OVER_ROOT_2, SINE, gegenbauer_term
from .tiles import resolved_distance, root


def chord_kernels(pair: Pair, columns: range, split: bool, step: int = 1, scale: float = 1.0) -> list[Array]:
    """For axes, whose `step` is 2, the distance is the sine of the angle."""

    def squared_distance(sign: int) -> Array:
        if len(columns) <= LONGEST_BY_DIFFERENCES:
            return pair.squared_distance(columns, sign)
        return resolved_distance(pair, 2, sign * pair.dot(columns, columns))

    squared = squared_distance(-1) * squared_distance(1) / 4 if step == 2 else squared_distance(-1)
    low = [scale * squared * (a + b * squared) for a, b in _low_degrees(len(columns), step)] if split else []
    return [*low, -scale * root(pair, squared)]


@functools.cache
def _low_degrees(dim: int, step: int) -> list[tuple[float, float]]:
    """The first eigenspace's share of minus the distance, and that of the first two, as v (a + b v) in its square v."""
    angles = np.array([0, 0.7, 1.4])
    weights = sphere_expansion(dim, ((SINE, -1.0) if step == 2 else (CHORD_OVER_ROOT_2, -math.sqrt(2)),), step).weights
    v = (np.sin(angles) ** 2 if step == 2 else 2 - 2 * np.cos(angles))[1:]
    parts = [
        weight * math.sqrt(harmonic_dimension(dim, degree)) * values_at(dim, gegenbauer_term(degree), angles)
        for weight, degree in zip(weights, (step, 2 * step), strict=False)
    ]
    solved = (np.linalg.solve(np.stack([v, v * v], axis=1), part[1:] - part[0]) for part in np.cumsum(parts, axis=0))
    return [(float(a), float(b)) for a, b in solved]
