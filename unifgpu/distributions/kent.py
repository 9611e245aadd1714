"""Kent's (1982) law on S²: one mode with oval contours, or two if 2β > κ."""

import math
from typing import Any, Self

import numpy as np

from ..backends import Array, Backend, Stream, mT
from ..messages import quoted
from ..numerics.linalg import eigh, squared_norms, unit
from . import parameters
from .base import Family, Shape, per_point
from .rejection import tilted_roots

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_REACH = 32.0  # How far the log density falls within the range of the quadrature.
_ROUNDS = 24
_LARGEST_TURN = 0.4


class _Moments:
    """The density is exp(−(κ − 2β) D − β G) over a constant, with D = 1 − y₁ and G = D² + 2y₃² in the law's axes.

    Both are positive and small where the law is concentrated, so nothing cancels. The azimuth gives Bessel functions.
    """

    def __init__(self, backend: Backend, kappa: Array, beta: Array) -> None:
        xp, (kappa, beta) = backend.xp, (x[..., None] for x in backend.xp.broadcast_arrays(kappa, beta))
        slope, curvature = kappa - 2 * beta, backend.clip(beta, 1e-12, None)
        mode = backend.clip(-slope / (2 * curvature), 0.0, None)
        rise = backend.clip(slope, 0.0, None)
        width = 2 * _REACH / (rise + xp.sqrt(rise * rise + 4 * _REACH * curvature))
        low, high = (2 * xp.asin(xp.sqrt(backend.clip(end, 0.0, 2.0) / 2)) for end in (mode - width, mode + width))
        angles = low + (high - low) * backend.constant((1 + _NODES) / 2, kappa.dtype)
        d, sine = 2 * xp.square(xp.sin(angles / 2)), xp.sin(angles)
        x = backend.clip(beta * sine * sine, 1e-12, None)
        bessel, peak = backend.special("i0e", x), beta * mode * mode
        ratio = backend.special("i1e", x) / bessel
        masses = (
            backend.constant(_WEIGHTS, kappa.dtype) * sine * bessel * xp.exp(-(rise + beta * (d - 2 * mode)) * d - peak)
        )
        total = xp.sum(masses, axis=-1, keepdims=True)
        self.log_normaliser = (peak + xp.log(total * (high - low) / 4))[..., 0]

        def mean(values: Array) -> Array:
            return xp.sum(masses * values, axis=-1) / total[..., 0]

        g = d * d + sine * sine * (1 - ratio)
        spread = xp.where(x > 100, (1 + (0.5 + 0.75 / x) / x) / (2 * x * x), 1 - ratio / x - ratio * ratio)
        self.d, self.g = mean(d), mean(g)
        d, g = d - self.d[..., None], g - self.g[..., None]
        self.dd, self.dg, self.gg = mean(d * d), mean(d * g), mean(g * g + sine**4 * spread)


def _d_and_g(backend: Backend, y: Array) -> tuple[Array, Array]:
    y1, y2, y3 = backend.xp.unstack(y, axis=-1)
    d = ((y1 - 1) ** 2 + y2 * y2 + y3 * y3) / 2
    return d, d * d + 2 * y3 * y3


class Kent(Family):
    """Density ∝ exp(κ γ₁′x + β ((γ₂′x)² − (γ₃′x)²)). The columns of `axes` are the mean, major and minor axis."""

    space = "sphere"
    point_shape = (3,)
    _kind = "kent"

    def __init__(self, axes: Any, kappa: Any, beta: Any) -> None:
        if tuple(parameters.real("axes", axes, 2).shape[-2:]) != (3, 3):
            raise ValueError(f"axes must be 3 × 3, with the mean, major and minor axis as columns, not {quoted(axes)}.")
        self.axes = parameters.point("axes", axes, "stiefel", 2)
        self.kappa = parameters.real("kappa", kappa, low=0)
        self.beta = parameters.real("beta", beta, low=0)

    def _on(self, backend: Backend, dtype: Any) -> tuple[Array, Array, Array]:
        kappa, beta = backend.xp.broadcast_arrays(*(per_point(backend, x, dtype) for x in (self.kappa, self.beta)))
        return per_point(backend, self.axes, dtype, self.axes.ndim), kappa, beta

    def draw(self, stream: Stream, shape: Shape) -> Array:
        """Up to the sign of y₁, from a Bingham law: log cosh(κ y₁) is concave in y₁², and so below a tangent."""
        backend, xp = stream.backend, stream.xp
        axes, kappa, beta = self._on(backend, stream.dtype)
        mode = backend.clip(kappa / backend.clip(2 * beta, 1e-20, None), 1e-3, 1.0)
        tangent = kappa * xp.tanh(kappa * mode) / (2 * mode)
        energies = xp.stack([tangent, beta, -beta], axis=-1)

        def log_acceptance(y: Array) -> Array:
            size = xp.abs(y[..., 0])
            tails = xp.log1p(xp.exp(-2 * kappa * size)) - xp.log1p(xp.exp(-2 * kappa * mode))
            return (size - mode) * (kappa - tangent * (size + mode)) + tails

        rates = xp.max(energies, axis=-1, keepdims=True) - energies
        y = tilted_roots(stream, shape, rates, (0.5,) * 3, lambda s, size: s.normal((*size, 3)) + 1e-15, log_acceptance)
        kept = 2 * stream.uniform(shape) < 1 + xp.tanh(kappa * y[..., 0])
        return backend.matmul(xp.where(kept[..., None], y, -y), mT(axes))

    def log_density(self, backend: Backend, x: Array) -> Array:
        axes, kappa, beta = self._on(backend, x.dtype)
        d, g = _d_and_g(backend, backend.matmul(x, axes))
        return -(kappa - 2 * beta) * d - beta * g - _Moments(backend, kappa, beta).log_normaliser

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        """Near uniformity the likelihood has several peaks, so it is climbed from the mean and from the middle axis."""
        if x.shape[-1] != 3:
            raise ValueError(f"Kent's law is for directions of 3 coordinates, not {x.shape[-1]}. Try VonMisesFisher.")
        xp, mean = backend.xp, backend.xp.mean(x, axis=-2)
        starts = xp.stack([unit(backend, mean + 1e-18), eigh(backend, backend.matmul(mT(x), x))[1][..., 1]])
        axes, y = _aligned(backend, x, starts)
        wide, narrow = (1 / backend.clip(xp.mean(y[..., j] ** 2, axis=-1), backend.eps(x.dtype), None) for j in (1, 2))
        start = (
            axes,
            xp.mean(y[..., 0], axis=-1) * (narrow + wide) / 2,
            xp.mean(y[..., 0], axis=-1) * (narrow - wide) / 4,
        )
        axes, kappa, beta = backend.repeat(lambda _, state: _climb(backend, x, *state), start, _ROUNDS)
        likelihood = xp.sum(cls._unchecked(axes=axes, kappa=kappa, beta=beta).log_density(backend, x), axis=-1)
        second = likelihood[1, ...] > likelihood[0, ...] + 1e-3
        return cls._unchecked(
            axes=xp.where(second[..., None, None], axes[1, ...], axes[0, ...]),
            kappa=xp.where(second, kappa[1, ...], kappa[0, ...]),
            beta=xp.where(second, beta[1, ...], beta[0, ...]),
        )

    def concentration(self, backend: Backend, x: Array) -> Array:
        return self.kappa + 2 * self.beta

    def _gradient(self, backend: Backend, x: Array) -> Array:
        axes, kappa, beta = self._on(backend, x.dtype)
        y1, y2, y3 = backend.xp.unstack(backend.matmul(x, axes), axis=-1)
        return backend.matmul(backend.xp.stack([kappa + 0 * y1, 2 * beta * y2, -2 * beta * y3], axis=-1), mT(axes))

    def _variance_of_log_density(self, backend: Backend, dtype: Any) -> Array:
        _, kappa, beta = self._on(backend, dtype)
        moments, slope = _Moments(backend, kappa, beta), kappa - 2 * beta
        return slope * slope * moments.dd + 2 * slope * beta * moments.dg + beta * beta * moments.gg

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        axes, kappa, beta = self._on(backend, x.dtype)
        y1, y2, y3 = backend.xp.unstack(y := backend.matmul(x, axes), axis=-1)
        turns = [y2 * y3, y2 * (kappa - 2 * beta * y1), y3 * (kappa + 2 * beta * y1)]
        return backend.xp.stack([*_d_and_g(backend, y), *turns], axis=-1)


def _aligned(backend: Backend, x: Array, direction: Array) -> tuple[Array, Array]:
    """Axes about this direction or its opposite, whichever faces the sample; and the sample in those axes."""
    xp = backend.xp
    facing = xp.sum(xp.mean(x, axis=-2) * direction, axis=-1, keepdims=True) >= 0
    first = xp.where(facing, direction, -direction)
    a, b, c = xp.unstack(first, axis=-1)
    across = xp.where(
        (xp.abs(a) > xp.abs(c))[..., None], xp.stack([-b, a, 0 * a], axis=-1), xp.stack([0 * a, -c, b], axis=-1)
    )
    u = across / xp.sqrt(squared_norms(backend, across))
    v = xp.linalg.cross(first, u)
    p, q = xp.unstack(backend.matmul(x, xp.stack([u, v], axis=-1)), axis=-1)
    twist = xp.atan2(2 * xp.mean(p * q, axis=-1), xp.mean(p * p - q * q, axis=-1))[..., None] / 2
    cosine, sine = xp.cos(twist), xp.sin(twist)
    axes = xp.stack([first, cosine * u + sine * v, cosine * v - sine * u], axis=-1)
    return axes, backend.matmul(x, axes)


def _climb(backend: Backend, x: Array, axes: Array, kappa: Array, beta: Array) -> tuple[Array, Array, Array]:
    """A damped Newton step for the mean axis, and one for κ and β."""
    xp = backend.xp
    y1, *others = xp.unstack(backend.matmul(x, axes), axis=-1)
    direction = axes[..., 0]
    for j, (y, signed) in enumerate(zip(others, (2 * beta, -2 * beta), strict=True), start=1):
        slope = kappa * xp.mean(y, axis=-1) - signed * xp.mean(y1 * y, axis=-1)
        curvature = kappa * xp.mean(y1, axis=-1) - signed * xp.mean(y1 * y1 - y * y, axis=-1)
        turn = slope / (xp.abs(curvature) + xp.abs(slope) / _LARGEST_TURN + 1e-30)
        direction = direction + turn[..., None] * axes[..., j]
    axes, y = _aligned(backend, x, unit(backend, direction))
    moments, (d, g) = _Moments(backend, kappa, beta), _d_and_g(backend, y)
    sd_d, sd_g = xp.sqrt(moments.dd), xp.sqrt(moments.gg)
    excess_d, excess_g = (moments.d - xp.mean(d, axis=-1)) / sd_d, (moments.g - xp.mean(g, axis=-1)) / sd_g
    rho = backend.clip(moments.dg / (sd_d * sd_g), -0.99999, 0.99999)
    step_d, step_g = (excess_d - rho * excess_g) / (1 - rho * rho), (excess_g - rho * excess_d) / (1 - rho * rho)
    damping = 1 + math.sqrt(2) * xp.sqrt(xp.abs(step_d * excess_d + step_g * excess_g))
    change = step_g / (sd_g * damping)
    return (
        axes,
        backend.clip(kappa + step_d / (sd_d * damping) + 2 * change, 0.0, None),
        backend.clip(beta + change, 0.0, None),
    )
