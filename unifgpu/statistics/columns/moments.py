"""Tests of ellipticity for which Y is the sample whitened by its mean and covariance, and r = ‖Y‖²."""

import math
from collections.abc import Iterator

from ...backends import Array, mT
from ...fusion import Pair
from ...numerics.linalg import squared_norms, unit
from ...numerics.pairs.sums import double_sums
from ...numerics.ranks import mid_ranks
from ...spaces import Coordinates, Sphere
from ...spaces.columns import whitened
from ..base import Statistic, Work
from ..registry import register
from ..sample import Sample


def _by_moments(sample: Sample) -> tuple[Array, Array]:
    backend, centred = sample.backend, sample.x - sample.xp.mean(sample.x, axis=1, keepdims=True)
    y = whitened(backend, centred, backend.matmul(mT(centred), centred) / (sample.n - 1))
    return y, squared_norms(backend, y)[..., 0]


def _fourth_powers(pair: Pair, dim: int) -> Iterator[Array]:
    yield pair.xp.square(pair.xp.square(pair.dot(range(dim), range(dim))))


@register("elliptical_symmetry")
def schott(space: Coordinates, n: int) -> Statistic:
    """The Wald statistic of whether the fourth moments of Y have the form that ellipticity gives them.

    Detects: mixtures of covariances, and other wrong fourth moments. Misses: skewness; heavy tails weaken it.
    Cost: O(n²). Source: Schott (2002).
    """
    d = space.dim

    def compute(sample: Sample) -> Array:
        backend, xp, (y, r) = sample.backend, sample.xp, _by_moments(sample)
        k2, k3, k4 = (xp.mean(r**j, axis=-1) / math.prod(range(d, d + 2 * j, 2)) for j in (2, 3, 4))
        a = k4 + k2**3 - 2 * k2 * k3
        first, second = 1 / (24 * k4), -3 * a / (24 * k4 * k4 + 12 * (d + 4) * a * k4)
        fourth = double_sums(backend, y, _fourth_powers, d)[:, 0] / n**2
        radial = xp.sum(xp.square(backend.matmul(mT(y * r[..., None]), y) / n), axis=(1, 2))
        return n * (first * fourth + second * radial - (3 * first + (d + 2) * second) * d * (d + 2) * k2 * k2)

    return Statistic(compute, work=Work(pairs=2))


@register("elliptical_symmetry")
def manzotti(space: Coordinates, n: int) -> Statistic:
    """T₃ + T₄ of the directions of Y, without the 5% of points that are nearest to the centre.

    Detects: skewness and mixtures. Misses: what lies in other degrees; heavy tails weaken it.
    Cost: O(n) in low dimension, else O(n²). Source: Manzotti, Pérez and Quiroz (2002).
    """

    def compute(sample: Sample) -> Array:
        backend, xp, (y, r) = sample.backend, sample.xp, _by_moments(sample)
        kept = xp.astype(mid_ranks(backend, r) * (n + 1) > n // 20 + 0.25, y.dtype)
        weights = kept / xp.sqrt(xp.mean(kept, axis=-1, keepdims=True))
        spectrum = Sample(backend, Sphere(space.dim), unit(backend, y + 1e-15), degree=4, weights=weights).spectrum
        return spectrum[:, 2] + spectrum[:, 3]

    return Statistic(compute)
