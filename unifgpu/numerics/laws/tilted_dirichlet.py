"""A Dirichlet law tilted by exp(−Σ rate_j u_j): its normaliser, moments and maximum likelihood, on the device.

The squared coordinates of a uniform unit vector are Dirichlet, so this one law gives the constants of the
von Mises-Fisher, Watson, Bingham and matrix Fisher families. The normaliser is an inverse Laplace transform,
Γ(Σa) ∮ e^s Π (s + rate_j)^(−a_j) ds / 2πi, taken on the hyperbola of `weighted_chi_squared`, mirrored.

`rates` are (..., J), non-negative with smallest 0; `shapes` are the J Dirichlet parameters a_j ≥ ½.
"""

import math

import numpy as np

from ...backends import Array, Backend
from ..linalg import identity
from .weighted_chi_squared import CONTOUR, CONTOUR_WEIGHTS

_NODES = np.stack([-CONTOUR.real, CONTOUR.imag, np.log(np.abs(CONTOUR_WEIGHTS)), -np.angle(CONTOUR_WEIGHTS)])


def saddle_point(backend: Backend, rates: Array, shapes: tuple[float, ...]) -> Array:
    """The s > 0 with Σ a_j/(s + rate_j) = 1, as (..., 1). Newton's steps on the reciprocal rise to it."""
    xp = backend.xp
    a = backend.constant(np.array(shapes), rates.dtype)

    def step(_: int, s: Array) -> Array:
        inverse = 1 / (s + rates)
        total = xp.sum(a * inverse, axis=-1, keepdims=True)
        return s + (total - 1) * total / xp.sum(a * inverse * inverse, axis=-1, keepdims=True)

    return backend.repeat(step, xp.full_like(rates[..., :1], min(shapes)), 5 + round(math.log2(sum(shapes) + 1)))


class TiltedDirichlet:
    def __init__(self, backend: Backend, rates: Array, shapes: tuple[float, ...]) -> None:
        xp = backend.xp
        self._backend, self._rates, self._shapes = backend, rates, shapes
        self._a = backend.constant(np.array(shapes), rates.dtype)
        real, imaginary, log_weight, weight_angle = xp.unstack(backend.constant(_NODES, rates.dtype))
        self._saddle = saddle_point(backend, rates, shapes)
        self._shifted = self._saddle + rates
        self._width = 1 / xp.sqrt(xp.sum(self._a / xp.square(self._shifted), axis=-1, keepdims=True))
        # Each factor (s + rate_j), relative to its value at the saddle, in polar form: (..., J, nodes).
        scale = (self._width / self._shifted)[..., None]
        x, y = scale * real, scale * imaginary
        self._log_moduli, self._angles = xp.log1p(x * (2 + x) + y * y) / 2, xp.atan2(y, 1 + x)
        self._log_size = log_weight + self._width * real - xp.sum(self._a[:, None] * self._log_moduli, axis=-2)
        self._phase = weight_angle + self._width * imaginary - xp.sum(self._a[:, None] * self._angles, axis=-2)
        self._mass = self._integral(self._log_size, self._phase)

    def _integral(self, log_size: Array, phase: Array) -> Array:
        xp = self._backend.xp
        return xp.sum(xp.exp(log_size) * xp.cos(phase), axis=-1)

    def log_normaliser(self) -> Array:
        """log E exp(−Σ rate_j u_j)."""
        xp, total = self._backend.xp, sum(self._shapes)
        # Written about the untilted saddle, s = Σa, so that the large constants cancel on the host.
        peak = self._saddle[..., 0] - total - xp.sum(self._a * xp.log(self._shifted / total), axis=-1)
        constant = math.lgamma(total) + total * (1 - math.log(total))
        return peak + constant + xp.log(self._width[..., 0] * self._mass)

    def means_and_relative_covariance(self) -> tuple[Array, Array]:
        """E u_j and Cov(u_j, u_k)/(E u_j E u_k), for all j and k but the last."""
        moduli, angles, a = self._log_moduli[..., :-1, :], self._angles[..., :-1, :], self._a[:-1]
        log_size, phase = self._log_size[..., None, :] - moduli, self._phase[..., None, :] - angles
        first = self._integral(log_size, phase) / self._mass[..., None]
        second = self._integral(
            log_size[..., None, :] - moduli[..., None, :, :], phase[..., None, :] - angles[..., None, :, :]
        )
        same = 1 + identity(self._backend, a.shape[0], a.dtype) / a
        relative = same * second / (self._mass[..., None, None] * first[..., None] * first[..., None, :]) - 1
        return a * first / self._shifted[..., :-1], relative

    def variance_of_energy(self) -> Array:
        """Var Σ rate_j u_j."""
        xp, (means, relative) = self._backend.xp, self.means_and_relative_covariance()
        scaled = (self._rates[..., :-1] - self._rates[..., -1:]) * means
        return xp.sum(relative * scaled[..., :, None] * scaled[..., None, :], axis=(-2, -1))


def fit_rates(backend: Backend, means: Array, shapes: tuple[float, ...]) -> Array:
    """The rates under which E u = `means` (..., J). The last group must have the largest mean/shape."""
    xp = backend.xp
    a = backend.constant(np.array(shapes), means.dtype)
    means = xp.maximum(means, a * backend.eps(means.dtype))

    def newton(_: int, rates: Array) -> Array:
        """A step on 1/E u, which is nearly linear in the rates."""
        fitted, covariance = TiltedDirichlet(backend, rates, shapes).means_and_relative_covariance()
        excess = fitted / means[..., :-1] - 1
        step = (
            excess / covariance[..., 0]
            if len(shapes) == 2
            else backend.linalg("solve", covariance, excess[..., None])[..., 0]
        )
        return xp.concat([backend.clip(rates[..., :-1] + step / fitted, 0.0, None), rates[..., -1:]], axis=-1)

    return backend.repeat(newton, backend.clip(a / means - (a / means)[..., -1:], 0.0, None), 5)
