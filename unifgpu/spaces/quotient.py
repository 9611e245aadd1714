"""Orientations of a crystal: X, which takes its axes to the specimen's, is the same as Xg for g in its point group."""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import get_backend
from ..numerics.harmonics.quadrature import Expansion, Terms, sphere_expansion, values_at
from ..numerics.pairs.angles import SINE, Duplicates, Pairs, Term
from ..numerics.pairs.point_groups import cosines_under, multiplicity, quaternions, squared_sines_under
from ..numerics.pairs.tiles import root
from .so3 import SO3, matrices_of
from .view import View


@dataclass(frozen=True)
class Quotient(SO3):
    """Each kernel is the mean over the group of that of SO(3). Eigenspaces count the degrees that remain."""

    group: str = "1"

    home = "so3/G"
    resultant_scale = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"so3/{self.group}")
        object.__setattr__(self, "phrase", f"orientations SO(3)/{self.group}")

    def degree(self, k: int) -> int:
        return 2 * _remaining_degree(self.group, k)

    def eigenspace_dimension(self, k: int) -> int:
        return (self.degree(k) + 1) * multiplicity(self.group, self.degree(k) // 2)

    def at_zero(self, term: Term) -> float:
        return _at_zero(self.group, term)

    def expand(self, terms: Terms) -> Expansion:
        return _expansion(self, terms)

    def distance_kernels(self, pair: Any, columns: range, split: bool) -> list[Any]:
        images = [Pairs.at(pair, 4, c, Duplicates.POSSIBLE) for c in cosines_under(self.group, pair, columns.start)]
        share, weights = self.distance_scale / len(images), self.expand(((SINE, -1.0),)).weights
        whole = -share * sum(root(pair, x) for x in squared_sines_under(self.group, pair, columns.start))
        if not split:
            return [whole]
        first, second = (
            share * float(weights[k - 1]) * self.kernel_scale(k) * sum(x.gegenbauer(self.degree(k)) for x in images)
            for k in (1, 2)
        )
        return [first, first + second, whole]

    def views(self, x: np.ndarray) -> list[View]:
        elements, some = matrices_of(get_backend("numpy"), quaternions(self.group)), x[:: 1 + len(x) // 2001]

        def poles(name: str, pole: list[int]) -> View:
            equivalent = np.unique((elements @ pole / np.linalg.norm(pole)).round(9) + 0.0, axis=0)
            return View("pole figure", f"Poles of {name}", {"": (equivalent @ some.swapaxes(1, 2)).reshape(-1, 3)})

        if self.group in ("23", "432"):
            return [poles("⟨100⟩", [1, 0, 0]), poles("⟨111⟩", [1, 1, 1])]
        return [poles("z axis", [0, 0, 1]), poles("x axes", [1, 0, 0])]


@functools.cache
def _remaining_degree(group: str, k: int) -> int:
    remaining = (degree for degree in itertools.count(1) if degree > 60 or multiplicity(group, degree))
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
