"""One mode on the sphere or the circle."""

from typing import Any, Self

from ..backends import Array, Backend, Stream, backend_of
from ..numerics.laws.tilted_dirichlet import TiltedDirichlet, fit_rates
from ..numerics.linalg import squared_norms, unit
from ..spaces import Circle
from ..spaces.zonal import wrap
from . import parameters
from .base import Family, Shape, per_point
from .rejection import MAX_ROUNDS, around, until_accepted, wood_proposal


def log_scaled_normaliser(backend: Backend, kappa: Array, dim: int) -> Array:
    """log E exp(κ (μ′x − 1)) for uniform x in R^dim."""
    return _tilted(backend, kappa, dim).log_normaliser()


def _tilted(backend: Backend, kappa: Array, dim: int) -> TiltedDirichlet:
    rates = backend.xp.stack([2 * kappa, backend.xp.zeros_like(kappa)], axis=-1)
    return TiltedDirichlet(backend, rates, ((dim - 1) / 2,) * 2)


def draw_drops(stream: Stream, shape: Shape, kappa: Array, dim: int) -> Array:
    """1 − μ′x, as (*shape, 1), for a κ that is the same along each row."""

    def propose(source: Stream, size: Shape) -> tuple[Array, Array]:
        drop, log_acceptance = wood_proposal(source, size, kappa, dim)
        return drop[..., None], log_acceptance

    drops = propose(stream, shape)[0] if dim == 3 else until_accepted(stream, shape, propose)
    return stream.backend.clip(drops, 0.0, 2.0)


def varying_drops(stream: Stream, size: Shape, kappa: Array, dim: int) -> Array:
    """As `draw_drops`, for a κ that differs from point to point."""
    if stream._counts:
        return draw_drops(stream, size, kappa, dim)[..., 0]
    xp, rounds = stream.xp, stream.fork()

    def one_round(index: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (drops, waiting), source = state, rounds.child(index)
        proposed, log_acceptance = wood_proposal(source, size, kappa, dim)
        return xp.where(waiting, proposed, drops), waiting & (-source.exponential(size) > log_acceptance)

    start = xp.zeros_like(kappa), xp.ones_like(kappa) > 0
    drops, _ = stream.backend.repeat(one_round, start, MAX_ROUNDS, until=lambda state: ~xp.any(state[1]))
    return stream.backend.clip(drops, 0.0, 2.0)


def von_mises_angles(stream: Stream, shape: Shape, kappa: Array) -> Array:
    """About 0, with one κ for each point."""
    angle = 2 * stream.xp.asin(stream.xp.sqrt(varying_drops(stream, shape, kappa, 2) / 2))
    return stream.xp.where(stream.uniform(shape) < 0.5, angle, -angle)


def rough_kappa(length: Array) -> Array:
    """Of the von Mises law with this mean resultant length, to start a fit."""
    return length * (2 - length * length) / (1 + 1e-6 - length * length)


class VonMisesFisher(Family):
    """Density ∝ exp(κ μ′x) on the sphere, with κ ≥ 0."""

    space = "sphere"
    _kind = "fisher"

    def __init__(self, mu: Any, kappa: Any) -> None:
        self.mu = parameters.point("mu", mu, "sphere", 1)
        self.kappa = parameters.real("kappa", kappa, low=0)

    @property
    def point_shape(self) -> Shape:
        return (self.mu.shape[-1],)

    def _on(self, backend: Backend, dtype: Any) -> tuple[Array, Array]:
        return per_point(backend, self.mu, dtype, 1), per_point(backend, self.kappa, dtype)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        mu, kappa = self._on(stream.backend, stream.dtype)
        drop = draw_drops(stream, shape, kappa, mu.shape[-1])
        return around(stream, mu, 1 - drop, stream.xp.sqrt(drop * (2 - drop)))

    def log_density(self, backend: Backend, x: Array) -> Array:
        mu, kappa = self._on(backend, x.dtype)
        return -kappa * squared_norms(backend, x - mu)[..., 0] / 2 - log_scaled_normaliser(backend, kappa, x.shape[-1])

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp = backend.xp
        mu = unit(backend, xp.mean(x, axis=-2) + 1e-18)  # Any direction will do when the mean is exactly 0.
        spread = xp.mean(squared_norms(backend, x - mu[..., None, :])[..., 0], axis=-1) / 4
        rates = fit_rates(backend, xp.stack([spread, 1 - spread], axis=-1), ((x.shape[-1] - 1) / 2,) * 2)
        return cls._unchecked(mu=mu, kappa=rates[..., 0] / 2)

    def concentration(self, backend: Backend, x: Array) -> Array:
        return self.kappa

    def _gradient(self, backend: Backend, x: Array) -> Array:
        mu, kappa = self._on(backend, x.dtype)
        return kappa[..., None] * (mu - x)

    def _variance_of_log_density(self, backend: Backend, dtype: Any) -> Array:
        return _tilted(backend, self._on(backend, dtype)[1], self.mu.shape[-1]).variance_of_energy()

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        return x


class VonMises(Family):
    """Density ∝ exp(κ cos(θ − μ)) on the circle, with μ in radians."""

    space = "circle"
    point_shape = ()
    _kind = "fisher"

    def __init__(self, mu: Any, kappa: Any) -> None:
        self.mu = parameters.real("mu", mu)
        self.kappa = parameters.real("kappa", kappa, low=0)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        backend, xp = stream.backend, stream.xp
        mu, kappa = (per_point(backend, value, stream.dtype) for value in (self.mu, self.kappa))
        angle = 2 * xp.asin(xp.sqrt(draw_drops(stream, shape, kappa, 2)[..., 0] / 2))
        return wrap(backend, mu + xp.where(stream.uniform(shape) < 0.5, angle, -angle))

    def log_density(self, backend: Backend, x: Array) -> Array:
        mu, kappa = (per_point(backend, value, x.dtype) for value in (self.mu, self.kappa))
        return -2 * kappa * backend.xp.sin((x - mu) / 2) ** 2 - log_scaled_normaliser(backend, kappa, 2)

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        planar = VonMisesFisher.estimate(backend, Circle().vectors(backend, x))
        mu = wrap(backend, backend.xp.atan2(planar.mu[..., 1], planar.mu[..., 0]))
        return cls._unchecked(mu=mu, kappa=planar.kappa)

    def concentration(self, backend: Backend, x: Array) -> Array:
        return self.kappa

    def _on_vectors(self) -> Family:
        return VonMisesFisher._unchecked(mu=Circle().vectors(backend_of(self.mu), self.mu), kappa=self.kappa)
