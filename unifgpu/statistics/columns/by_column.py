"""Tests of normality that judge each column alone, and combine the results."""

import math

import numpy as np

from ...backends import Array, mT
from ...spaces import Coordinates
from ..base import NotApplicable, Output, Statistic
from ..registry import register
from ..sample import Sample

_LARGEST_N = 5000  # For Royston's approximations.


def _coefficients(n: int) -> np.ndarray:
    """Shapiro and Wilk's, as approximated by Royston (1992)."""
    from scipy.special import ndtri

    if not 6 <= n <= _LARGEST_N:
        raise NotApplicable(f'The Shapiro-Wilk coefficients are known for 6 to {_LARGEST_N:,} points. Use "omnibus".')
    scores, u = ndtri((np.arange(n) + 0.625) / (n + 0.25)), n**-0.5
    last = scores[-1] / np.linalg.norm(scores) + np.polyval([-2.706056, 4.434685, -2.07119, -0.147981, 0.221157, 0], u)
    inner = scores[-2] / np.linalg.norm(scores) + np.polyval(
        [-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0], u
    )
    middle = scores[2:-2] * math.sqrt(1 - 2 * last**2 - 2 * inner**2) / np.linalg.norm(scores[2:-2])
    return np.array([-last, -inner, *middle, inner, last])


def _w(sample: Sample, coefficients: np.ndarray) -> Array:
    """Of each centred column."""
    backend, xp, ordered = sample.backend, sample.xp, sample.backend.sort(sample.backend.transposed(sample.x))
    return xp.square(xp.sum(ordered * backend.constant(coefficients, ordered.dtype), axis=-1)) / xp.sum(
        ordered**2, axis=-1
    )


@register("normality")
def shapiro_wilk(space: Coordinates, n: int) -> Statistic:
    """The mean of Shapiro and Wilk's W over the columns of the whitened sample. Small values reject.

    Detects: skewness and wrong tails. Misses: what leaves the whitened columns normal.
    Cost: O(n log n). Source: Villaseñor Alva and González Estrada (2009).
    """
    coefficients = _coefficients(n)
    return Statistic(
        lambda sample: sample.xp.mean(_w(sample, coefficients), axis=-1),
        output=Output(small_rejects=True),
        invariant=False,
    )


@register("normality")
def royston(space: Coordinates, n: int) -> Statistic:
    """e · mean [Φ⁻¹(p/2)]² over the Shapiro-Wilk p-values of the raw columns, for e their effective number.

    Its null depends on the correlations, and is simulated from the fitted normal law.

    Detects: columns that are not normal. Misses: every copula with normal margins. Cost: O(n log n). Source: Royston
    (1983).
    """
    coefficients, d, size = _coefficients(n), space.dim, math.log(n)
    if n < 12:
        raise NotApplicable('royston needs 12 points or more. Use "shapiro_wilk".')
    mean = float(np.polyval([0.0038915, -0.083751, -0.31082, -1.5861], size))
    sd, nu = (
        math.exp(np.polyval([0.0030302, -0.082676, -0.4803], size)),
        0.21364 + 0.015124 * size**2 - 0.0018034 * size**3,
    )

    def compute(sample: Sample) -> Array:
        backend, xp = sample.backend, sample.xp
        z = (xp.log(backend.clip(1 - _w(sample, coefficients), 1e-30, None)) - mean) / sd
        halves = backend.clip(backend.special("ndtr", -z) / 2, backend.tiny(z.dtype), None)
        rho = backend.matmul(mT(sample.x), sample.x) / n
        terms = rho**5 * (1 - 0.715 * backend.clip(1 - rho, 1e-30, None) ** 0.715 / nu)
        shared = (xp.sum(terms, axis=(1, 2)) - xp.linalg.trace(terms)) / d
        return xp.sum(xp.square(backend.special("ndtri", halves)), axis=-1) / backend.clip(1 + shared, 0.1, None)

    return Statistic(compute, invariant=False, unwhitened=True)


@register("normality")
def doornik_hansen(space: Coordinates, n: int) -> Statistic:
    """Σ z₁² + z₂², the normalised skewness and kurtosis of each column, whitened through the correlation matrix.

    Detects: skewness and wrong tails. Misses: what leaves those moments of the whitened columns.
    Cost: O(n). Source: Doornik and Hansen (2008).
    """
    if n < 8:
        raise NotApplicable('doornik_hansen needs 8 points or more. Use "omnibus".')
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega2, delta = math.sqrt(2 * (beta - 1)) - 1, (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n * n + 15 * n - 4))

    def compute(sample: Sample) -> Array:
        xp, (skewness, kurtosis) = sample.xp, (sample.xp.mean(sample.x**k, axis=1) for k in (3, 4))
        z1 = xp.asinh(skewness * math.sqrt((omega2 - 1) * (n + 1) * (n + 3) / (12 * (n - 2))))
        alpha = delta * (n - 2) * (n * n + 27 * n - 70) + delta * (n - 7) * (n * n + 2 * n - 5) * skewness**2
        chi = delta * (n**3 + 37 * n * n + 11 * n - 313) * sample.backend.clip(kurtosis - 1 - skewness**2, 1e-30, None)
        z2 = 3 * xp.sqrt(alpha) * ((chi / (2 * alpha)) ** (1 / 3) - 1 + 1 / (9 * alpha))
        return xp.sum(z1 * z1 / (math.log(omega2) / 2) + z2 * z2, axis=-1)

    return Statistic(compute, invariant=False)
