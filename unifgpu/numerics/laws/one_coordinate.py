"""F_p, the law of one coordinate of a uniform unit vector in R^p, on the device and accurate in both tails."""

import functools
import math
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ..polynomials import chebyshev


def _knee(p: int) -> float:
    return min(4.0, 5 / math.sqrt(p))


@functools.lru_cache(maxsize=256)
def _series(p: int, eps: float) -> list[float]:
    """Chebyshev coefficients of log(F_p(−z) / (1 − z²)^a), a = (p − 1)/2, which is smooth in z/(z + knee)."""
    a, knee = (p - 1) / 2, _knee(p)

    def log_ratio(u: np.ndarray) -> Any:
        share = (1 + u) / (2 * (1 + knee))
        return _log_hypergeometric(a, (1 - knee * share / (1 - share)) / 2)

    # F_p(0) = ½ fixes the constant, which is more accurate than a ratio of Gamma functions.
    coefficients = np.polynomial.chebyshev.chebinterpolate(log_ratio, 63)
    coefficients[0] += math.log(0.5) - _log_hypergeometric(a, np.array([0.5]))[0]
    needed = np.flatnonzero(np.abs(coefficients) > max(eps / 4, 1e-14, p * 1e-16))
    return coefficients[: max(3, needed[-1] + 1)].tolist()


def _log_hypergeometric(a: float, x: np.ndarray) -> np.ndarray:
    """log ₂F₁(2a, 1; a + 1; x) for x ≤ ½, where all terms are positive."""
    k = np.arange(80 + int(14 * math.sqrt(a)))
    return np.log1p(np.cumprod((2 * a + k) / (a + 1 + k) * x[:, None], axis=1).sum(axis=1))


def _log_ratio(backend: Backend, size: Array, p: int) -> Array:
    knee = _knee(p)
    return chebyshev(2 * (1 + knee) * size / (size + knee) - 1, _series(p, backend.eps(size.dtype)))


def _log_tail(backend: Backend, size: Array, p: int) -> Array:
    """log F_p(−size) for 0 ≤ size ≤ 1, finite also at 1."""
    xp = backend.xp
    size = backend.clip(size, None, 1 - backend.eps(size.dtype) / 2)
    if p == 3:
        return xp.log((1 - size) / 2)
    log_sine_squared = xp.where(size < 0.5, xp.log1p(-size * size), xp.log((1 - size) * (1 + size)))
    return (p - 1) / 2 * log_sine_squared + _log_ratio(backend, size, p)


def projected_cdf(backend: Backend, z: Array, p: int) -> Array:
    xp = backend.xp
    if p == 2:
        limit = 1 - backend.eps(z.dtype) / 2
        return backend.acos(backend.clip(-z, -limit, limit)) / math.pi
    if p == 3:
        return backend.clip((1 + z) / 2, 0.0, 1.0)
    tail = xp.exp(_log_tail(backend, xp.where(z < 0, -z, z), p))
    return xp.where(z < 0, tail, 1 - tail)


def projected_log_tails(backend: Backend, z: Array, p: int) -> tuple[Array, Array]:
    """log F_p(z) and log(1 − F_p(z))."""
    xp = backend.xp
    near = _log_tail(backend, xp.where(z < 0, -z, z), p)
    far = xp.log1p(-xp.exp(near))
    return xp.where(z < 0, near, far), xp.where(z < 0, far, near)


def projected_quantile(backend: Backend, u: Array, p: int) -> Array:
    """The inverse of F_p."""
    xp = backend.xp
    if p <= 3:
        return 2 * u - 1 if p == 3 else -xp.cos(math.pi * u)
    a, top = (p - 1) / 2, 1 - backend.eps(u.dtype) / 2
    target = xp.log(backend.clip(xp.minimum(u, 1 - u), backend.tiny(u.dtype), None))
    log_density_at_0 = math.lgamma(p / 2) - math.lgamma(a) - math.log(math.pi) / 2
    # The tail is log-concave and at most ½(1 − z²)^a, so Newton's steps fall monotonically from this bound.
    size = backend.clip(xp.sqrt(xp.abs(xp.expm1((target + math.log(2)) / a))), 0.0, top)
    for _ in range(7):
        inverse_hazard = xp.exp(_log_ratio(backend, size, p) - log_density_at_0) * (1 - size) * (1 + size)
        size = backend.clip(size + (_log_tail(backend, size, p) - target) * inverse_hazard, 0.0, top)
    return xp.where(u < 0.5, -size, size)
