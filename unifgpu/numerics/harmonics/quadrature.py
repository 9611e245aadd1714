"""Means and Gegenbauer expansions of functions of the angle between two uniform points, on the host."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ...backends import get_backend
from ..lazy import lazy
from ..pairs.angles import Duplicates, Pairs, Term
from ..pairs.tiles import Tile
from ..polynomials import harmonic_dimension

Terms = tuple[tuple[Term, float], ...]

_MAX_DEGREE = 256
_PANELS = 256


@dataclass(frozen=True)
class Expansion:
    """A centred kernel as Σ weights_k ⟨t_k(x), t_k(y)⟩ over its first eigenspaces, and its whole moments."""

    weights: np.ndarray
    dimensions: np.ndarray
    variance: float
    third_moment: float = 0.0
    fourth_moment: float = 0.0


def gauss_legendre(edges: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights (panels, order) for the panels between `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights


@functools.lru_cache(maxsize=32)
def angle_rule(dim: int) -> tuple[np.ndarray, np.ndarray]:
    reach = min(math.pi / 2, 40 / math.sqrt(dim))
    # Panels shrink towards both poles, where kernels have roots and logarithms.
    edges = np.concatenate([[0], 0.25 ** np.arange(18, 0, -1), np.arange(1, _PANELS // 2 + 1)]) * 2 * reach / _PANELS
    nodes, weights = (part.ravel() for part in gauss_legendre(math.pi / 2 - reach + edges, 10))
    weights = weights * np.sin(nodes) ** (dim - 2)
    return np.concatenate([nodes, math.pi - nodes]), np.tile(weights, 2) / (2 * weights.sum())


class PairsAtAngles(Pairs):
    """Pairs on the host with exactly these angles."""

    def __init__(self, dim: int, angles: np.ndarray) -> None:
        super().__init__(Tile(get_backend("numpy"), angles), dim, dim, Duplicates.POSSIBLE)
        self.__dict__.update(
            angle=angles,
            cos=np.cos(angles),
            versine=2 * np.sin(angles / 2) ** 2,
            gap_squared=4 * np.sin(angles / 2) ** 2,
            antipodal_gap_squared=4 * np.cos(angles / 2) ** 2,
        )

    @lazy
    def reflected(self) -> Pairs:
        return PairsAtAngles(self.dim, math.pi - self.angle)


def values_at(dim: int, term: Term, angles: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(term(PairsAtAngles(dim, angles)), dtype=float)


@functools.lru_cache(maxsize=1024)
def sphere_mean(dim: int, term: Term) -> float:
    if term.mean is not None:
        return term.mean
    angles, weights = angle_rule(dim)
    return float(weights @ values_at(dim, term, angles))


@functools.lru_cache(maxsize=1024)
def at_zero(dim: int, term: Term) -> float:
    """The term between a point and itself."""
    return float(values_at(dim, term, np.zeros(1))[0])


@functools.lru_cache(maxsize=256)
def sphere_expansion(dim: int, terms: Terms, step: int = 1) -> Expansion:
    """The expansion of Σ coefficient · term in the degrees step, 2·step, ...."""
    angles, weights = angle_rule(dim)
    kernel = sum(c * (values_at(dim, term, angles) - sphere_mean(dim, term)) for term, c in terms)
    pairs = PairsAtAngles(dim, angles)
    degrees = [k for k in range(step, _MAX_DEGREE + 1, step) if k <= 4 * step or harmonic_dimension(dim, k) < 1e15]
    dimensions = np.array([float(harmonic_dimension(dim, k)) for k in degrees])
    weighted = weights * kernel
    coefficients = np.array([weighted @ pairs.gegenbauer(k) for k in degrees])
    moments = (float(weighted @ kernel**power) for power in (1, 2, 3))
    return Expansion(coefficients / np.sqrt(dimensions), dimensions, *moments)
