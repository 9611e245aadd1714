"""Alternatives on a sphere whose density depends on μ′x alone."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array, Backend, Stream
from ..names import whole_number
from ..numerics.harmonics.quadrature import harmonic_dimension, values_at
from ..numerics.lazy import lazy
from ..numerics.pairs.angles import gegenbauer_term
from ..numerics.polynomials import look_up, places_in
from ..spaces.zonal import uniform_vectors
from . import parameters
from .base import Distribution, Shape, WithDensity
from .rejection import around

_CELLS = 2**14


class _AboutAxis(WithDensity):
    """The angle from μ is drawn from a histogram of 16,384 cells, which span the range in which it has any mass."""

    def __init__(self, mu: Any) -> None:
        self.mu = parameters.point("mu", parameters.on_host("mu", mu, 1), "sphere", 1)

    @abstractmethod
    def _log_density(self, angles: np.ndarray) -> np.ndarray: ...

    def _range(self) -> tuple[float, float]:
        return 0.0, math.pi

    def _cells(self, count: int) -> tuple[float, float, np.ndarray]:
        """Their start and width, and the log of the density of the angle in the middle of each."""
        low, high = self._range()
        for _ in range(3):
            start, step = low, (high - low) / count
            angles = start + step * (np.arange(count) + 0.5)
            logs = self._log_density(angles) + (self.mu.shape[0] - 2) * np.log(np.sin(angles))
            inside = angles[logs > logs.max() - 40]
            low, high = max(low, inside[0] - step), min(high, inside[-1] + step)
        return start, step, logs

    def _histogram(self) -> tuple[float, float, np.ndarray]:
        start, step, logs = self._cells(_CELLS)
        masses = np.cumsum(np.exp(logs - logs.max()))
        return start, step, masses[:-1] / masses[-1]

    @lazy
    def _level(self) -> float:
        (_, step, logs), half = self._cells(4 * _CELLS), self.mu.shape[0] / 2
        whole = math.lgamma(0.5) + math.lgamma(half - 0.5) - math.lgamma(half)
        return float(logs.max() + math.log(step * np.exp(logs - logs.max()).sum()) - whole)

    def log_density(self, backend: Backend, x: Array) -> Array:
        angles, (low, high) = np.acos((backend.to_numpy(x).astype(float) @ self.mu).clip(-1, 1)), self._range()
        logs = np.where((low <= angles) & (angles <= high), self._log_density(angles) - self._level, -np.inf)
        return backend.asarray(logs, x.dtype)

    def _angles(self, stream: Stream, shape: Shape) -> Array:
        start, step, edges = self._histogram()
        cells = stream.xp.astype(places_in(stream.backend, edges, stream.uniform(shape)), stream.dtype)
        return (start + step * (cells + stream.uniform(shape)))[..., None]

    def draw(self, stream: Stream, shape: Shape) -> Array:
        angles = self._angles(stream, shape)
        mu = stream.backend.constant(np.asarray(self.mu), stream.dtype)
        return around(stream, mu, stream.xp.cos(angles), stream.xp.sin(angles))


class RotationallySymmetric(_AboutAxis):
    """Density ∝ g(μ′x) on the sphere, for your own function g of a NumPy array of cosines.

    The angle is drawn from 16,384 of its quantiles. `error` is the most by which that changes any probability of a
    point. A g that it would change by over 0.001 is refused. A ring narrower than 0.002° may go unseen.

    >>> RotationallySymmetric([0, 0, 1], lambda t: 1 + t).error < 0.001
    True
    """

    def __init__(self, mu: Any, g: Callable[[np.ndarray], Any]) -> None:
        super().__init__(mu)
        self.g = g
        start, step, logs = self._cells(8 * _CELLS)
        masses, knots = np.exp(logs - logs.max()), start + step * np.arange(len(logs) + 1)
        cdf = np.append(0, np.cumsum(masses)) / masses.sum()
        shares = np.linspace(0, 1, _CELLS + 1)
        self._quantiles = np.interp(shares.clip(1e-9, 1 - 1e-9), cdf, knots)
        drawn = np.diff(np.interp(knots, self._quantiles, shares))
        # Neighbouring cells differ by much where they are too wide for g.
        self.error = float(np.abs(drawn - np.diff(cdf)).sum() + np.abs(np.diff(masses)).sum() / masses.sum() / 4) / 2
        if not self.error <= 1e-3:
            raise ValueError(f"g is too rough, or unbounded: its table would err by {self.error:.2g}. Smooth it.")

    def _log_density(self, angles: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(self.g(np.cos(angles)), float), angles.shape)
            if not (np.isfinite(values) & (values >= 0)).all() or ("error" not in vars(self) and not values.any()):
                raise ValueError(
                    "g must be finite and at least 0 on (−1, 1), and not 0 everywhere. Rescale it if it overflows."
                )
            return np.log(values)

    def _angles(self, stream: Stream, shape: Shape) -> Array:
        backend, xp, place = stream.backend, stream.xp, _CELLS * stream.uniform(shape)
        cell = xp.floor(backend.clip(place, None, _CELLS - 0.5))
        tables = self._quantiles, np.diff(self._quantiles)
        low, width = (look_up(backend, table, xp.astype(cell, backend.index_dtype), stream.dtype) for table in tables)
        return (low + width * (place - cell))[..., None]


class SmallCircle(_AboutAxis):
    """Density ∝ exp(−κ (μ′x − ν)²): a ring about μ (Bingham and Mardia 1978)."""

    def __init__(self, mu: Any, kappa: float, nu: float = 0.5) -> None:
        super().__init__(mu)
        self.kappa, self.nu = (
            float(parameters.on_host("kappa", kappa, low=0)),
            float(parameters.at_most("nu", nu, 1, -1)),
        )

    def _log_density(self, angles: np.ndarray) -> np.ndarray:
        return -self.kappa * (np.cos(angles) - self.nu) ** 2


class Belt(_AboutAxis):
    """Uniform where `low` ≤ μ′x ≤ `high`. With `high` = 1 it is a cap."""

    def __init__(self, mu: Any, low: float, high: float = 1.0) -> None:
        super().__init__(mu)
        self.low, self.high = (float(parameters.at_most(*each, 1, -1)) for each in (("low", low), ("high", high)))
        if not self.low < self.high:
            raise ValueError(f"low must be below high, not {low} and {high}.")

    def _range(self) -> tuple[float, float]:
        return math.acos(self.high), math.acos(self.low)

    def _log_density(self, angles: np.ndarray) -> np.ndarray:
        return np.zeros_like(angles)


class PoissonKernel(_AboutAxis):
    """Density (1 − ρ²)/‖x − ρμ‖^d, for 0 ≤ ρ ≤ 0.99. On the circle it is the wrapped Cauchy law."""

    def __init__(self, mu: Any, rho: float) -> None:
        super().__init__(mu)
        self.rho = float(parameters.at_most("rho", rho, 0.99))

    def _log_density(self, angles: np.ndarray) -> np.ndarray:
        return -self.mu.shape[0] / 2 * np.log(1 + self.rho**2 - 2 * self.rho * np.cos(angles))


class LocalDeparture(_AboutAxis):
    """Density 1 + κ Σ_k weights_k ⟨t_k(x), t_k(μ)⟩, with the `weights` of the test "sobolev".

    It must not be negative.
    """

    def __init__(self, mu: Any, weights: Any, kappa: float = 1.0) -> None:
        super().__init__(mu)
        self.weights, self.kappa = (
            parameters.on_host("weights", weights, 1),
            float(parameters.on_host("kappa", kappa, low=0)),
        )
        if (lowest := self._departure(np.linspace(0, math.pi, 2001)).min()) * self.kappa < -1 - 1e-9:
            raise ValueError(f"These weights make the density negative. Use a kappa of {-1 / lowest:.4g} at most.")

    def _departure(self, angles: np.ndarray) -> Any:
        dim, each = self.mu.shape[0], enumerate(self.weights, start=1)
        return sum(
            w * math.sqrt(harmonic_dimension(dim, k)) * values_at(dim, gegenbauer_term(k), angles) for k, w in each
        )

    def _log_density(self, angles: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(1 + self.kappa * self._departure(angles), 1e-300))


class AntipodalPairs(Distribution):
    """Uniform points in R^dim that are not independent: the second half lie within `angle` of the first's antipodes."""

    _is_pointwise = False

    def __init__(self, dim: int, angle: float) -> None:
        self.dim, self.angle = whole_number("dim", dim, 2), float(parameters.at_most("angle", angle, math.pi, 1e-6))

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp, half, cap = stream.xp, (*shape[:-1], (shape[-1] + 1) // 2), Belt(np.eye(self.dim)[0], math.cos(self.angle))
        first, angles = uniform_vectors(stream, half, self.dim), cap._angles(stream, half)
        second = around(stream, -first[..., None, :], xp.cos(angles)[..., None], xp.sin(angles)[..., None])[..., 0, :]
        return xp.concat([first, second], axis=-2)[..., : shape[-1], :]
