"""Axes with a density that is the exponential of a quadratic form."""

import itertools
from typing import Any, Self

from ..backends import Array, Backend, Stream, mT
from ..numerics.laws.tilted_dirichlet import TiltedDirichlet, fit_rates
from ..numerics.linalg import along, eigh, from_eigenpairs, squared_norms
from . import parameters
from .base import Family, Shape, per_point
from .rejection import around, tilted_roots


def principal_axes(backend: Backend, x: Array) -> tuple[Array, Array]:
    """The eigenvalues, ascending, and eigenvectors of the mean of xx′."""
    return eigh(backend, backend.matmul(backend.transposed(x), x) / x.shape[-2])


def products_of_coordinates(backend: Backend, x: Array) -> Array:
    pairs = itertools.combinations_with_replacement(backend.xp.unstack(x, axis=-1), 2)
    return backend.xp.stack([a * b for a, b in pairs], axis=-1)


def fit_bipolar(backend: Backend, values: Array) -> Array:
    """Watson's κ ≥ 0 about the last principal axis."""
    means = backend.xp.stack([backend.xp.sum(values[..., :-1], axis=-1), values[..., -1]], axis=-1)
    return fit_rates(backend, means, ((values.shape[-1] - 1) / 2, 0.5))[..., 0]


class Watson(Family):
    """Density ∝ exp(κ (μ′x)²): two poles for κ > 0, a girdle for κ < 0."""

    space = "projective"
    _kind = "watson"

    def __init__(self, mu: Any, kappa: Any) -> None:
        self.mu = parameters.point("mu", mu, "sphere", 1)
        self.kappa = parameters.real("kappa", kappa)

    @property
    def point_shape(self) -> Shape:
        return (self.mu.shape[-1],)

    def _on(self, backend: Backend, dtype: Any) -> tuple[Array, Array]:
        return per_point(backend, self.mu, dtype, 1), per_point(backend, self.kappa, dtype)

    def _tilt(self, backend: Backend, dtype: Any) -> tuple[Array, Array, tuple[float, float]]:
        """μ, and the rates and shapes of (cos², sin²) of the angle to it."""
        mu, kappa = self._on(backend, dtype)
        rates = backend.clip(backend.xp.stack([-kappa, kappa], axis=-1), 0.0, None)
        return mu, rates, (0.5, (mu.shape[-1] - 1) / 2)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp = stream.xp
        mu, rates, shapes = self._tilt(stream.backend, stream.dtype)

        def roots(source: Stream, size: Shape) -> Array:
            return xp.stack([source.normal(size) + 1e-15, xp.sqrt(2 * source.gamma(shapes[1], size))], axis=-1)

        y = tilted_roots(stream, shape, rates, shapes, roots)
        return around(stream, mu, y[..., :1], y[..., 1:])

    def log_density(self, backend: Backend, x: Array) -> Array:
        xp = backend.xp
        mu, rates, shapes = self._tilt(backend, x.dtype)
        cosine = along(backend, x, mu)
        squares = xp.concat([cosine * cosine, squared_norms(backend, x - cosine * mu)], axis=-1)
        return -xp.sum(rates * squares, axis=-1) - TiltedDirichlet(backend, rates, shapes).log_normaliser()

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp = backend.xp
        values, axes = principal_axes(backend, x)
        means = xp.stack([values[..., 0], 1 - values[..., 0]], axis=-1)
        girdle = cls._unchecked(mu=axes[..., 0], kappa=-fit_rates(backend, means, (0.5, (x.shape[-1] - 1) / 2))[..., 0])
        poles = cls._unchecked(mu=axes[..., -1], kappa=fit_bipolar(backend, values))
        # On the circle the two are one law, and with n < d the girdle's likelihood has no maximum.
        if x.shape[-1] == 2 or x.shape[-2] < x.shape[-1]:
            return poles
        better = xp.sum(poles.log_density(backend, x) - girdle.log_density(backend, x), axis=-1) >= 0
        return cls._unchecked(
            mu=xp.where(better[..., None], poles.mu, girdle.mu),
            kappa=xp.where(better, poles.kappa, girdle.kappa),
        )

    def concentration(self, backend: Backend, x: Array) -> Array:
        return backend.xp.abs(self.kappa)

    def _gradient(self, backend: Backend, x: Array) -> Array:
        mu, kappa = self._on(backend, x.dtype)
        return 2 * kappa[..., None] * along(backend, x, mu) * mu

    def _variance_of_log_density(self, backend: Backend, dtype: Any) -> Array:
        _, rates, shapes = self._tilt(backend, dtype)
        # The small one of cos² and sin² keeps its digits, so it comes first.
        girdle = TiltedDirichlet(backend, rates, shapes).variance_of_energy()
        poles = TiltedDirichlet(backend, backend.xp.flip(rates, axis=-1), shapes[::-1]).variance_of_energy()
        return backend.xp.where(rates[..., 0] > 0, girdle, poles)

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        return along(backend, x, self._on(backend, x.dtype)[0]) * x


class Bingham(Family):
    """Density ∝ exp(x′Ax), for symmetric A. Adding a multiple of I changes nothing; a fit's largest eigenvalue is 0."""

    space = "projective"
    _kind = "bingham"

    def __init__(self, A: Any) -> None:
        self.A = parameters.symmetric("A", A)

    @property
    def point_shape(self) -> Shape:
        return (self.A.shape[-1],)

    def _tilt(self, backend: Backend, dtype: Any) -> tuple[Array, Array, tuple[float, ...]]:
        values, axes = eigh(backend, per_point(backend, self.A, dtype, 2))
        return axes, values[..., -1:] - values, (0.5,) * values.shape[-1]

    def draw(self, stream: Stream, shape: Shape) -> Array:
        axes, rates, shapes = self._tilt(stream.backend, stream.dtype)
        y = tilted_roots(stream, shape, rates, shapes, lambda source, size: source.normal((*size, len(shapes))) + 1e-15)
        return stream.backend.matmul(y, mT(axes if axes.ndim == 2 else axes[..., 0, :, :]))

    def log_density(self, backend: Backend, x: Array) -> Array:
        axes, rates, shapes = self._tilt(backend, x.dtype)
        y = backend.matmul(x, axes if axes.ndim == 2 else axes[..., 0, :, :])
        return -backend.xp.sum(rates * y * y, axis=-1) - TiltedDirichlet(backend, rates, shapes).log_normaliser()

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        values, axes = principal_axes(backend, x)
        return cls._unchecked(A=from_eigenpairs(backend, -fit_rates(backend, values, (0.5,) * x.shape[-1]), axes))

    def concentration(self, backend: Backend, x: Array) -> Array:
        return self._tilt(backend, x.dtype)[1]

    def _gradient(self, backend: Backend, x: Array) -> Array:
        return 2 * backend.matmul(x, per_point(backend, self.A, x.dtype, self.A.ndim))

    def _variance_of_log_density(self, backend: Backend, dtype: Any) -> Array:
        return TiltedDirichlet(backend, *self._tilt(backend, dtype)[1:]).variance_of_energy()

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        return products_of_coordinates(backend, x)
