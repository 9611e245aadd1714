"""Laws on the circle with one mode μ, in radians, and the mean resultant length ρ."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ..backends import Array, Backend, Stream
from ..numerics.ascent import maximised
from ..spaces import Circle
from ..spaces.zonal import wrap
from . import parameters
from .base import Family, Shape, per_point

_WIDEST_WRAPPED = 1.5  # Beyond this σ, the Fourier series needs fewer terms.


class CircularFamily(Family):
    space, point_shape, _kind = "circle", (), "circular"

    @abstractmethod
    def _derivatives(self, backend: Backend, x: Array) -> tuple[Array, Array, list[Array]]:
        """The log density, its slope, and functions that span the scores of the parameters."""

    def log_density(self, backend: Backend, x: Array) -> Array:
        return self._derivatives(backend, x)[0]

    def _on_vectors(self) -> Any:
        return _OnVectors(self)


@dataclass(frozen=True)
class _OnVectors:
    law: CircularFamily

    def _at(self, backend: Backend, x: Array) -> tuple[Array, Array, list[Array]]:
        return self.law._derivatives(backend, backend.xp.atan2(x[..., 1], x[..., 0]))

    def log_density(self, backend: Backend, x: Array) -> Array:
        return self._at(backend, x)[0]

    def _gradient(self, backend: Backend, x: Array) -> Array:
        return self._at(backend, x)[1][..., None] * backend.xp.stack([-x[..., 1], x[..., 0]], axis=-1)

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        return backend.xp.stack(self._at(backend, x)[2], axis=-1)


def mean_and_length(backend: Backend, x: Array) -> tuple[Array, Array]:
    cosine, sine = backend.xp.unstack(backend.xp.mean(Circle().vectors(backend, x), axis=-2), axis=-1)
    return backend.xp.atan2(sine, cosine), backend.xp.sqrt(cosine * cosine + sine * sine)


class _OneMode(CircularFamily):
    _largest_rho: ClassVar[float] = 1 - 1e-9

    def __init__(self, mu: Any, rho: Any) -> None:
        self.mu, self.rho = parameters.real("mu", mu), parameters.at_most("rho", rho, self._largest_rho)

    def _on(self, backend: Backend, dtype: Any) -> tuple[Array, Array]:
        return per_point(backend, self.mu, dtype), per_point(backend, self.rho, dtype)

    def concentration(self, backend: Backend, x: Array) -> Array:
        return 1 / (1 - self.rho)

    @staticmethod
    @abstractmethod
    def _of_spread(backend: Backend, angles: Array, spread: Array) -> tuple[Array, Array, Array]:
        """The log density at these angles from μ, its slope, and its derivative by a free parameter of spread."""

    @classmethod
    def _climbed(cls, backend: Backend, x: Array, mu: Array, spread: Array, width: Array) -> tuple[Array, Array]:
        xp = backend.xp

        def objective(place: Array) -> tuple[Array, Array]:
            logs, slope, change = (
                xp.mean(y, axis=-1) for y in cls._of_spread(backend, x - place[..., :1], place[..., 1:])
            )
            return logs, xp.stack([-slope, change], axis=-1)

        start, scales = xp.stack([mu, spread], axis=-1), xp.stack([width, xp.ones_like(width)], axis=-1)
        place, _ = maximised(backend, objective, start, scales)
        return place[..., 0], place[..., 1]


class WrappedCauchy(_OneMode):
    """Density (1 − ρ²)/(1 + ρ² − 2ρ cos(θ − μ)), for 0 ≤ ρ < 1."""

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp, (mu, rho) = stream.xp, self._on(stream.backend, stream.dtype)
        half = math.pi * (stream.uniform(shape) - 0.5)
        return wrap(stream.backend, mu + 2 * xp.atan2((1 - rho) * xp.sin(half), (1 + rho) * xp.cos(half)))

    @staticmethod
    def _of_spread(backend: Backend, angles: Array, spread: Array) -> tuple[Array, Array, Array]:
        """The spread is log((1 − ρ)/(1 + ρ)). Above 0 it is the law about the opposite angle."""
        xp = backend.xp
        near, far = xp.exp(spread) * xp.cos(angles / 2) ** 2, xp.exp(-spread) * xp.sin(angles / 2) ** 2
        slope = (xp.exp(spread) - xp.exp(-spread)) * xp.sin(angles) / 2
        return -xp.log(near + far), slope / (near + far), (far - near) / (near + far)

    def _derivatives(self, backend: Backend, x: Array) -> tuple[Array, Array, list[Array]]:
        xp, (mu, rho) = backend.xp, self._on(backend, x.dtype)
        logs, slope, change = self._of_spread(backend, x - mu, xp.log((1 - rho) / (1 + rho)))
        return logs, slope, [slope, change]

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp, (mu, length) = backend.xp, mean_and_length(backend, x)
        width = backend.clip((1 - length) / (1 + length), 1e-6, None)
        mu, spread = cls._climbed(backend, x, mu, xp.log(width), width)
        return cls._unchecked(mu=wrap(backend, xp.where(spread > 0, mu + math.pi, mu)), rho=xp.tanh(xp.abs(spread) / 2))


class WrappedNormal(_OneMode):
    """A normal angle of mean μ and variance −2 log ρ, modulo 2π, for 0 ≤ ρ < 1."""

    def _sigma(self, backend: Backend, dtype: Any) -> Array:
        return backend.xp.sqrt(-2 * backend.xp.log(backend.clip(self._on(backend, dtype)[1], 1e-12, None)))

    def draw(self, stream: Stream, shape: Shape) -> Array:
        backend = stream.backend
        return wrap(
            backend, self._on(backend, stream.dtype)[0] + self._sigma(backend, stream.dtype) * stream.normal(shape)
        )

    @staticmethod
    def _of_spread(backend: Backend, angles: Array, spread: Array) -> tuple[Array, Array, Array]:
        """The spread is log σ."""
        xp, sigma = backend.xp, backend.xp.exp(spread)[..., None]
        nearest = (angles - 2 * math.pi * xp.round(angles / (2 * math.pi)))[..., None]
        z, peak = (
            (nearest + 2 * math.pi * (backend.arange(5, angles.dtype) - 2)) / sigma,
            xp.square(nearest / sigma) / 2,
        )
        bells, k = xp.exp(peak - z * z / 2), backend.arange(5, angles.dtype) + 1
        sizes = 2 * xp.exp(-xp.square(k * backend.clip(sigma, _WIDEST_WRAPPED, None)) / 2)
        waves = sizes * xp.cos(k * nearest)
        wrapped = bells, -z * bells / sigma, (z * z - 1) * bells
        series = 0.2 + waves, -k * sizes * xp.sin(k * nearest), -xp.square(k * sigma) * waves
        wide = sigma > _WIDEST_WRAPPED
        total, slope, change = (xp.sum(xp.where(wide, *both), axis=-1) for both in zip(series, wrapped, strict=True))
        level = xp.where(wide, 0.0, math.log(2 * math.pi) / 2 - xp.log(sigma) - peak)[..., 0]
        return level + xp.log(total), slope / total, change / total

    def _derivatives(self, backend: Backend, x: Array) -> tuple[Array, Array, list[Array]]:
        spread = backend.xp.log(self._sigma(backend, x.dtype))
        logs, slope, change = self._of_spread(backend, x - self._on(backend, x.dtype)[0], spread)
        return logs, slope, [slope, change]

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp, (mu, length) = backend.xp, mean_and_length(backend, x)
        sigma = xp.sqrt(-2 * xp.log(backend.clip(length, 1e-6, 1 - backend.eps(x.dtype))))
        mu, spread = cls._climbed(backend, x, mu, xp.log(sigma), sigma)
        return cls._unchecked(mu=wrap(backend, mu), rho=xp.exp(-xp.exp(2 * spread) / 2))


class Cardioid(_OneMode):
    """Density 1 + 2ρ cos(θ − μ), for 0 ≤ ρ ≤ ½."""

    _largest_rho = 0.5

    def draw(self, stream: Stream, shape: Shape) -> Array:
        """An angle and its mirror image about μ + π/2 have densities that add up to 2."""
        xp, (mu, rho) = stream.xp, self._on(stream.backend, stream.dtype)
        angle = 2 * math.pi * stream.uniform(shape)
        return wrap(
            stream.backend, mu + xp.where(stream.uniform(shape) < 0.5 + rho * xp.cos(angle), angle, math.pi - angle)
        )

    @staticmethod
    def _of_spread(backend: Backend, angles: Array, spread: Array) -> tuple[Array, Array, Array]:
        """2ρ is the sine of the spread, so that a maximum at ρ = ½ is a smooth one."""
        xp = backend.xp
        density = backend.clip(1 + xp.sin(spread) * xp.cos(angles), backend.eps(angles.dtype), None)
        return xp.log(density), -xp.sin(spread) * xp.sin(angles) / density, xp.cos(spread) * xp.cos(angles) / density

    def _derivatives(self, backend: Backend, x: Array) -> tuple[Array, Array, list[Array]]:
        xp, (mu, rho) = backend.xp, self._on(backend, x.dtype)
        logs, slope, _ = self._of_spread(backend, x - mu, xp.asin(2 * rho))
        return logs, slope, [xp.sin(x) * xp.exp(-logs), xp.cos(x) * xp.exp(-logs)]

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp, (mu, length) = backend.xp, mean_and_length(backend, x)
        mu, spread = cls._climbed(backend, x, mu, xp.asin(backend.clip(2 * length, None, 0.8)), xp.ones_like(mu))
        rho = xp.sin(spread) / 2
        return cls._unchecked(mu=wrap(backend, xp.where(rho < 0, mu + math.pi, mu)), rho=xp.abs(rho))
