"""Orientations of a crystal: X, which takes its axes to the specimen's, is the same as Xg for g in its point group."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from ..numerics.harmonics.quadrature import Expansion, Terms, sphere_expansion, values_at
from ..numerics.pairs.angles import Term
from ..numerics.pairs.point_groups import multiplicity, quaternions
from .so3 import SO3


@dataclass(frozen=True)
class Quotient(SO3):
    """Each kernel is the mean over the group of that of SO(3). Eigenspaces count the degrees that remain."""

    group: str = "1"

    home = "so3/G"

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"so3/{self.group}")

    def degree(self, k: int) -> int:
        return 2 * _remaining_degree(self.group, k)

    def eigenspace_dimension(self, k: int) -> int:
        return (self.degree(k) + 1) * multiplicity(self.group, self.degree(k) // 2)

    def at_zero(self, term: Term) -> float:
        return _at_zero(self.group, term)

    def expand(self, terms: Terms) -> Expansion:
        return _expansion(self, terms)


@functools.cache
def _remaining_degree(group: str, k: int) -> int:
    remaining = (degree for degree in itertools.count(1) if degree > 12 or multiplicity(group, degree))
    return next(itertools.islice(remaining, k - 1, None))


@functools.lru_cache(maxsize=256)
def _at_zero(group: str, term: Term) -> float:
    return float(values_at(4, term, np.acos(quaternions(group)[:, 0].clip(-1, 1))).mean())


@functools.lru_cache(maxsize=64)
def _expansion(space: Quotient, terms: Terms) -> Expansion:
    whole, elements = sphere_expansion(4, terms, 2), quaternions(space.group)
    dimensions = np.array([(2.0 * k + 1) * multiplicity(space.group, k) for k in range(1, whole.weights.size + 1)])
    weights, dimensions = whole.weights[dimensions > 0], dimensions[dimensions > 0]
    # Of very high degrees, the group keeps its share.
    variance = weights**2 @ dimensions + (whole.variance - whole.weights**2 @ whole.dimensions) / len(elements)
    # The higher moments only say from which n the limit law may be used, so a fixed sample gives them well enough.
    points = np.random.default_rng(0).normal(size=(5000, 4))
    angles = np.acos((points / np.linalg.norm(points, axis=1, keepdims=True) @ elements.T).clip(-1, 1))
    kernel = sum(c * (values_at(4, term, angles).mean(axis=1) - space.mean(term)) for term, c in terms)
    return Expansion(weights, dimensions, variance, float(np.mean(kernel**3)), float(np.mean(kernel**4)))
