"""E exp(Σ d_j X_jj) for a uniform frame X of one or two columns in R^p, on the host."""

import numpy as np

LARGEST_STRENGTH = 2000.0  # Beyond it the Bessel functions underflow.


def _log_bessel_series(order: np.ndarray, z: float) -> np.ndarray:
    """log ₀F₁(order; z²/4)."""
    from scipy import special

    if z < 5:
        return np.log(special.hyp0f1(order, z * z / 4))
    with np.errstate(divide="ignore"):
        return special.gammaln(order) + (1 - order) * np.log(z / 2) + np.log(special.ive(order - 1, z)) + z


def log_normaliser(p: int, strengths: np.ndarray) -> tuple[float, np.ndarray]:
    """Its logarithm and gradient, by the series for ₀F₁ of a 2 × 2 matrix (Muirhead 1975)."""
    from scipy.special import gammaln

    d, c = np.maximum(np.abs(np.append(strengths, 0)[:2]), 1e-100), p / 2
    z = float(np.hypot(*d))
    k = np.arange(20 + int(z / 2))
    bessel = _log_bessel_series(c + np.arange(2 * k.size), z)
    rising = gammaln(c - 0.5 + k) - gammaln(c - 0.5) + gammaln(c + 2 * k) - gammaln(c) + gammaln(k + 1)
    logs = 2 * k * np.log(d.prod() / 4) - rising
    top = np.max(logs + bessel[::2])
    terms, following = np.exp(logs + bessel[::2] - top), np.exp(logs + bessel[1::2] - top) / (c + 2 * k)
    gradient = (2 * (k @ terms) / d + d / 2 * following.sum()) / terms.sum()
    return float(top + np.log(terms.sum())), np.sign(strengths) * gradient[: strengths.size]
