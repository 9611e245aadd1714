"""Upper tails of the classical laws on the circle, on the host."""

import math

import numpy as np

_K = np.arange(1.0, 101)


def _series(x: np.ndarray, terms: np.ndarray, certain_below: float) -> np.ndarray:
    """Below `certain_below` the tail is 1 to double precision, and its series converges too slowly."""
    return np.where(x < certain_below, 1.0, terms.sum(axis=-1).clip(0, 1))


def bridge_range(v: np.ndarray) -> np.ndarray:
    squares = (_K * v[..., None]) ** 2
    return _series(v, 2 * (4 * squares - 1) * np.exp(-2 * squares), 0.3)


def watson(u: np.ndarray) -> np.ndarray:
    return _series(u, 2 * (-1) ** (_K - 1) * np.exp(-2 * (_K * math.pi) ** 2 * u[..., None]), 0.003)


def excursion_area(x: np.ndarray) -> np.ndarray:
    """The Airy law, by Darling's series over the zeros of Ai, and past 1.6 by its asymptotic expansion."""
    from scipy.special import ai_zeros, hyperu

    near = np.clip(x, 0.05, 1.6)
    v = 2 * np.abs(ai_zeros(24)[0]) ** 3 / (27 * near[..., None] ** 2)
    cdf = math.sqrt(6) / near * np.sum(v ** (2 / 3) * np.exp(-v) * hyperu(1 / 6, 4 / 3, v.clip(None, 800)), axis=-1)
    far = np.maximum(x, 1.6)
    tail = 6 * math.sqrt(6 / math.pi) * far * np.exp(-6 * far**2) * (1 - 1 / (36 * far**2) - 1 / (648 * far**4))
    return np.where(x < 1.6, 1 - cdf, tail).clip(0, 1)


def fullest_half(count: int, n: int) -> float:
    """P(some half of the circle holds at least `count` of n uniform points), exactly."""
    from scipy.special import gammaln

    excess = 2 * count - n
    if excess <= 1:
        return 1.0
    k = np.arange(count, n + 1, excess)
    log_binomials = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return min(1.0, excess * float(np.exp(log_binomials + (1 - n) * math.log(2)).sum()))


def largest_gap(share: float, n: int) -> float:
    """P(the largest of n gaps is at least `share` of the circle), exactly: Fisher's alternating sum."""
    if share * n <= 1:
        return 1.0
    k = np.arange(1, min(n, 150) + 1)
    k = k[k * share < 1]
    terms = np.exp(np.cumsum(np.log((n - k + 1) / k)) + (n - 1) * np.log1p(-k * share))
    if terms.size and terms[0] > 12:  # The sum cancels, and lies between this bound and 1.
        return float(-np.expm1(-terms[0]))
    return float(np.clip(terms @ (-1.0) ** (k - 1), 0, 1))
