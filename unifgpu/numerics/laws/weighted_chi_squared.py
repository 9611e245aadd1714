"""The law of a weighted sum of chi-squared variables, with relative accuracy however far out the tail.

The tail is the inverse Laplace transform of the moment generating function. Along a hyperbola through the
saddle point the integrand neither oscillates nor cancels, so the trapezoid rule converges geometrically.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..lazy import lazy

_EXACT_TERMS = 48
_LOGITS = np.linspace(-45, 45, 3601)
_STEP = 0.11
_PARAMETER = _STEP * np.arange(56)
_BEND = math.tan(math.pi / 7)
# The contour in units of the saddle's width, its derivative, and the trapezoid weights of its upper half.
CONTOUR = _BEND * (np.cosh(_PARAMETER) - 1) + 1j * np.sinh(_PARAMETER)
CONTOUR_WEIGHTS = (np.cosh(_PARAMETER) - 1j * _BEND * np.sinh(_PARAMETER)) * _STEP / math.pi
CONTOUR_WEIGHTS[0] /= 2


@dataclass(frozen=True, eq=False)
class WeightedChiSquared:
    """mean + Σ weights_k (χ²(dfs_k) − dfs_k), with positive weights."""

    weights: np.ndarray
    dfs: np.ndarray
    mean: float

    @classmethod
    def from_series(
        cls, weights: np.ndarray, dfs: np.ndarray, mean: float, variance: float | None = None
    ) -> "WeightedChiSquared":
        """From the first terms of a series. One more term stands for the others and completes `variance`."""
        keep = weights * np.sqrt(dfs) > 1e-12 * np.max(weights * np.sqrt(dfs))
        order = np.argsort(-weights[keep], kind="stable")
        weights, dfs = weights[keep][order], dfs[keep][order]
        unit = weights[0]
        squares = (weights / unit) ** 2 * dfs
        total = squares.sum() if variance is None else variance / unit / unit / 2
        left_over = total - squares[:_EXACT_TERMS].sum()
        if left_over <= 1e-12 * total:
            return cls(weights[:_EXACT_TERMS], dfs[:_EXACT_TERMS], mean)
        lumped = squares[_EXACT_TERMS:]
        # This weight matches the third cumulant of the terms that are known.
        weight = lumped @ weights[_EXACT_TERMS:] / left_over if lumped.size else weights[-1] / 4
        df = left_over * (unit / weight) ** 2
        return cls(np.append(weights[:_EXACT_TERMS], weight), np.append(dfs[:_EXACT_TERMS], df), mean)

    @lazy
    def sd(self) -> float:
        unit = self.weights.max()
        return float(unit * math.sqrt(2 * (self.weights / unit) ** 2 @ self.dfs))

    def sf(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self.logsf(x))

    def logsf(self, x: np.ndarray) -> np.ndarray:
        sd = self.sd
        weights = self.weights / sd
        z = np.ravel((np.asarray(x, dtype=float) - self.mean) / sd)
        result = np.where(z > 0, -np.inf, np.where(z <= 0, 0.0, np.nan))
        inside = np.flatnonzero((z > -(weights @ self.dfs) * (1 - 1e-12)) & (z < 1e12))
        for rows in np.array_split(inside, 1 + inside.size // 64):
            result[rows] = _log_tail(z[rows], self._saddle(z[rows])[:, None], weights, self.dfs)
        return result.reshape(np.shape(x))

    def _saddle(self, z: np.ndarray) -> np.ndarray:
        """The s at which K′(s) − 1/s is about z. It has the sign of z, and lies below the first pole of K."""
        above, below = (np.interp(np.asinh(z), each, _LOGITS) for each in self._slopes)
        return np.where(z >= 0, *_saddles(self.sd / (2 * self.weights.max()), above, below))

    @lazy
    def _slopes(self) -> np.ndarray:
        weights = self.weights / self.sd
        saddles = np.array(_saddles(1 / (2 * weights.max()), _LOGITS, _LOGITS))
        shrink = np.maximum(1 - 2 * weights * saddles[..., None], 1e-200)
        return np.asinh((2 * weights**2 / shrink) @ self.dfs * saddles - 1 / saddles)


def _saddles(pole: float, above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return pole / (1 + np.exp(-above)), -np.exp(-below)


def _log_tail(z: np.ndarray, saddle: np.ndarray, weights: np.ndarray, dfs: np.ndarray) -> np.ndarray:
    tilted = 2 * weights / (1 - 2 * weights * saddle)
    width = 1 / np.sqrt(tilted**2 @ dfs / 2 + saddle[:, 0] ** -2)[:, None]
    offset = width * CONTOUR
    slope = (tilted - 2 * weights) @ dfs / 2 - z
    exponent = slope[:, None] * offset - _log_excess(offset[:, :, None] * tilted[:, None, :]) @ dfs / 2
    integral = np.real((np.exp(exponent) * width / (saddle + offset)) @ CONTOUR_WEIGHTS)
    log_peak = -_log_excess(2 * weights * saddle) @ dfs / 2 - saddle[:, 0] * z
    log_mass = np.minimum(log_peak + np.log(np.abs(integral)), 0.0)
    # Left of the pole at 0 the same integral is the lower tail.
    return np.where(z >= 0, log_mass, np.log1p(-np.exp(np.where(z >= 0, -1.0, log_mass))))


def _log_excess(z: np.ndarray) -> np.ndarray:
    """log(1 − z) + z without cancellation, since it is multiplied by up to 1e15 degrees of freedom."""
    x, y = z.real, z.imag
    # NumPy's complex logarithm is several times slower than its two parts.
    log = np.log1p(x * (x - 2) + y * y) / 2 + 1j * np.atan2(-y, 1 - x) if np.iscomplexobj(z) else np.log(1 - z)
    excess, near = log + z, x * x + y * y < 1e-6
    small = z[near]
    excess[near] = -small * small * (1 / 2 + small * (1 / 3 + small * (1 / 4 + small / 5)))
    return excess
