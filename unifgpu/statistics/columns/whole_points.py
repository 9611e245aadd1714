"""Tests in R^d that look at the points themselves, and not at their image in a cube.

For normality, Y is the whitened sample, r = ‖Y‖², Δ = ‖Y_i − Y_j‖, and sums run over all i and j.
"""

import functools
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...backends import Array, mT
from ...fusion import Pair
from ...numerics.linalg import squared_norms, unit
from ...numerics.pairs.sums import double_sums, single_sums
from ...numerics.pairs.tiles import root
from ...numerics.polynomials import chebyshev
from ...numerics.ranks import mean_distances, mid_ranks
from ...spaces import Coordinates, Sphere
from ..base import Output, Statistic, Work, number
from ..registry import register
from ..sample import Sample


def _radii_squared(sample: Sample) -> Array:
    return squared_norms(sample.backend, sample.x)[..., 0]


def _gaussian(pair: Pair, dim: int, rate: float) -> Iterator[Array]:
    yield pair.xp.exp(-rate * pair.squared_distance(range(dim), -1))


@register("normality", "standard_normal")
def henze_zirkler(space: Coordinates, n: int, beta: float | None = None) -> Statistic:
    """(1/n) Σ e^(−β²Δ²/2) − 2 (1 + β²)^(−d/2) Σ e^(−β²r/(2 + 2β²)) + n (1 + 2β²)^(−d/2). beta=1 is the BHEP test.

    Detects: every departure. Misses: none, but light tails need a large n, and many columns a beta near 1/√d.
    Cost: O(n²). Source: Henze and Zirkler (1990).
    """
    d = space.dim
    b2 = ((2 * d + 1) * n / 4) ** (2 / (d + 4)) / 2 if beta is None else number("beta", beta, 0) ** 2

    def compute(sample: Sample) -> Array:
        pairs = double_sums(sample.backend, sample.x, _gaussian, d, b2 / 2)[:, 0]
        singles = sample.total(sample.xp.exp(-b2 / (2 + 2 * b2) * _radii_squared(sample)))
        return pairs / sample.n - 2 * (1 + b2) ** (-d / 2) * singles + sample.n * (1 + 2 * b2) ** (-d / 2)

    return Statistic(compute, work=Work(pairs=2 * d), pivotal=compute)


def distances(pair: Pair, dim: int) -> Iterator[Array]:
    yield root(pair, pair.squared_distance(range(dim), -1))


@functools.cache
def _mean_distance_series(dim: int) -> list[float]:
    """E‖y − Z‖/√(r + d) for normal Z, as a Chebyshev series in (r − 4d)/(r + 4d)."""

    def ratio(u: np.ndarray) -> Any:
        # E√Q = ∫ (1 − E e^(−tQ)) t^(−3/2) dt/(2√π), here in log t. SciPy's hyp1f1 fails in many dimensions.
        r, s = 4 * dim * (1 + u) / (1 - u), np.exp(np.arange(-80, 80, 0.2))[:, None]
        t = s / (r + dim)
        terms = -np.expm1(-r * t / (1 + 2 * t) - dim / 2 * np.log1p(2 * t)) / np.sqrt(s)
        return 0.1 / math.sqrt(math.pi) * terms.sum(axis=0)

    return np.polynomial.chebyshev.chebinterpolate(ratio, 40).tolist()


def _gamma_ratio(dim: int) -> float:
    return math.exp(math.lgamma((dim + 1) / 2) - math.lgamma(dim / 2))


@register("normality", "standard_normal")
def energy(space: Coordinates, n: int) -> Statistic:
    """2 Σ E‖Y_i − Z‖ − n E‖Z − Z′‖ − (1/n) Σ Δ, for normal Z. An estimated covariance has the divisor n − 1.

    Detects: every departure, heavy tails well. Misses: none. Cost: O(n²). Source: Székely and Rizzo (2005).
    """
    d = space.dim

    def compute(sample: Sample) -> Array:
        n, shrink = sample.n, 1 - (space.name == "normality") / sample.n
        r = shrink * _radii_squared(sample)
        singles = sample.total(sample.xp.sqrt(r + d) * chebyshev((r - 4 * d) / (r + 4 * d), _mean_distance_series(d)))
        pairs = math.sqrt(shrink) * double_sums(sample.backend, sample.x, distances, d)[:, 0]
        return 2 * singles - 2 * n * _gamma_ratio(d) - pairs / n

    return Statistic(compute, work=Work(pairs=2 * d), pivotal=compute)


def _oscillator(pair: Pair, dim: int, a: float) -> Iterator[Array]:
    q, first, second = pair.squared_distance(range(dim), -1) / (4 * a), pair.first(dim), pair.second(dim)
    w = dim / 2 - q
    yield pair.xp.exp(-q) * (first * second + (first + second) * w / a + (w * w + dim / 2 - 2 * q) / a**2)


@register("normality")
def dehu(space: Coordinates, n: int, a: float = 0.5) -> Statistic:
    """(1/n) Σ e^(−q) [b_i b_j + (b_i + b_j) w/a + (w² + d/2 − 2q)/a²], with b = r − d, q = Δ²/4a and w = d/2 − q.

    Detects: every departure, heavy tails best. Misses: none, but light tails need a large n.
    Cost: O(n²). Source: Dörr, Ebner and Henze (2021).
    """
    d, a = space.dim, number("a", a, 0)

    def compute(sample: Sample) -> Array:
        points = sample.xp.concat([sample.x, _radii_squared(sample)[..., None] - d], axis=-1)
        return double_sums(sample.backend, points, _oscillator, d, a)[:, 0] / sample.n

    return Statistic(compute, work=Work(pairs=2 * d))


def _against_copies(pair: Pair, dim: int) -> Iterator[Array]:
    """A point is X, its copy X*, and their squared length."""
    x, copy, lengths = range(dim), range(dim, 2 * dim), pair.first(2 * dim) + pair.second(2 * dim)
    same, copies, across, back = (
        pair.xp.exp((2 * pair.dot(*ends) - lengths) / (2 * dim))
        for ends in ((x, x), (copy, copy), (x, copy), (copy, x))
    )
    yield same + copies - across - back


@register("spherical_symmetry")
def banerjee_ghosh(space: Coordinates, n: int, scale: float = 1.0) -> Statistic:
    """Σ_{i≠j} k(X_i, X_j) + k(X*_i, X*_j) − 2 k(X_i, X*_j), for X* = X turned at random and k = e^(−‖·‖²/2d·scale²).

    Detects: every departure, if the columns spread by about `scale`. Misses: none, but the result depends on the seed.
    Cost: O(n²). Source: Banerjee and Ghosh (2024).
    """
    scale = number("scale", scale, 0)

    def compute(sample: Sample, draws: Array) -> Array:
        xp, x = sample.xp, sample.x / scale
        squared = squared_norms(sample.backend, x)
        points = xp.concat([x, xp.sqrt(squared) * unit(sample.backend, draws + 1e-15), squared], axis=-1)
        return 2 * single_sums(sample.backend, points, _against_copies, space.dim)[:, 0]

    return Statistic(compute, work=Work(pairs=2 * space.dim, noise=(n, space.dim)))


def _centred_product(pair: Pair, dim: int) -> Iterator[Array]:
    """A point is its columns, each over its mean distance, and its own mean distance in each."""
    factors = (pair.first(dim + j) + pair.second(dim + j) - abs(pair.first(j) - pair.second(j)) for j in range(dim))
    yield functools.reduce(operator.mul, factors) - 1


@register("independence")
def multivariance(space: Coordinates, n: int) -> Statistic:
    """The mean over i and j of Π (1 + A) − 1, for A each column's distances, doubly centred, over minus their mean.

    Detects: every dependence; it uses the values, not their ranks. Misses: none, but heavy tails weaken it.
    Cost: O(n²). Source: Böttcher, Keller-Ressel and Schilling (2019).
    """

    def compute(sample: Sample) -> Array:
        columns = sample.backend.transposed(sample.x)
        own = mean_distances(sample.backend, columns)
        overall = sample.xp.mean(own, axis=-1, keepdims=True)
        points = mT(sample.xp.concat([columns / overall, own / overall], axis=1))
        return double_sums(sample.backend, points, _centred_product, space.dim)[:, 0] / n**2

    return Statistic(compute, work=Work(pairs=2 * space.dim))


@register("independence")
def ticm(space: Coordinates, n: int) -> Statistic:
    """mean Π K + Π mean K − 2 mean_i Π mean_j K, for K = e^(−difference²) of each standardised column.

    Detects: every dependence; it uses the values, not their ranks. Misses: none, but many columns weaken it.
    Cost: O(n²). Source: Fan, Lafaye de Micheaux, Penev and Salopek (2017).
    """

    def compute(sample: Sample) -> Array:
        backend, xp, z = (
            sample.backend,
            sample.xp,
            sample.x / sample.xp.std(sample.x, axis=1, keepdims=True, correction=1),
        )
        capacity = backend.tile_elements(z.dtype) // (n * space.dim)
        side = min(n, max(16, capacity))

        def row_means(columns: Array) -> Array:
            differences = (columns[..., k : min(n, k + side), None] - columns[..., None, :] for k in range(0, n, side))
            return xp.concat([xp.mean(xp.exp(-each * each), axis=-1) for each in differences], axis=-1)

        means = backend.map_rows(row_means, backend.transposed(z), max(1, capacity // side))
        joint = double_sums(backend, z, _gaussian, space.dim, 1.0)[:, 0] / n**2
        return joint + xp.prod(xp.mean(means, axis=-1), axis=-1) - 2 * xp.mean(xp.prod(means, axis=1), axis=-1)

    return Statistic(compute, work=Work(pairs=2 * space.dim))


@register("elliptical_symmetry")
def harmonics(space: Coordinates, n: int) -> Statistic:
    """The s-rule over T_1, ..., T_4 of the sphered directions, each weighted by the rank of its radius.

    Detects: skewness, mixtures and copulas, with far more power than `s`. Misses: what lies above degree 4.
    Cost: O(n) in low dimension, else O(n²). Source: this library.
    """

    def compute(sample: Sample) -> Array:
        backend, ranks = sample.backend, mid_ranks(sample.backend, _radii_squared(sample))
        weights = ranks / sample.xp.sqrt(sample.xp.mean(ranks * ranks, axis=-1, keepdims=True))
        return Sample(backend, Sphere(space.dim), unit(backend, sample.x + 1e-15), degree=4, weights=weights).spectrum

    return Statistic(
        compute, output=Output(parts=tuple(f"degree {k}" for k in range(1, 5)), combination="sum"), pivotal=compute
    )
