"""Copulas on the cube, and their images on the sphere and in R^d."""

import math

import numpy as np

from ..backends import Array, Backend, Stream
from ..messages import quoted
from ..names import whole_number
from ..spaces.sphere import cube_to_sphere, sphere_to_cube
from . import parameters
from .base import Distribution, OnHost, Shape, WithDensity, draw_from, log_density_of
from .euclidean import Normal


class GaussianCopula(OnHost):
    """The normal copula with the correlation `rho` between any two columns."""

    def __init__(self, rho: float, dim: int) -> None:
        self.dim = whole_number("dim", dim, 2)
        self.rho = float(parameters.on_host("rho", rho))
        if not -1 / (self.dim - 1) <= self.rho <= 1:
            raise ValueError(
                f"rho must lie between {-1 / (self.dim - 1):.3g} and 1 for {dim} columns, not {quoted(rho)}."
            )

    def draw(self, stream: Stream, shape: Shape) -> Array:
        normal = Normal(covariance=self.rho + (1 - self.rho) * np.eye(self.dim))
        return stream.backend.special("ndtr", normal.draw(stream, shape))

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        joint, alone = (Normal(covariance=rho + (1 - rho) * np.eye(self.dim)) for rho in (self.rho, 0))
        return joint._on_host(z := ndtri(x)) - alone._on_host(z)


class ClaytonCopula(OnHost):
    """Dependence in the lower tail; Kendall's τ is theta/(theta + 2)."""

    def __init__(self, theta: float, dim: int) -> None:
        self.theta = parameters.positive("theta", theta)
        self.dim = whole_number("dim", dim, 2)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp, one = stream.xp, (*shape, 1)
        # The log of a Gamma(1/theta) frailty, which would itself underflow at large theta.
        log_frailty = xp.log(stream.gamma(1 + 1 / self.theta, one)) - self.theta * stream.exponential(one)
        ratio = xp.log(stream.exponential((*shape, self.dim))) - log_frailty
        return xp.exp(-xp.logaddexp(ratio, xp.zeros_like(ratio)) / self.theta)

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        theta, logs = self.theta, np.log(x)
        level = np.log1p(theta * np.arange(self.dim)).sum() - (1 + theta) * logs.sum(axis=-1)
        return level - (self.dim + 1 / theta) * np.log1p(np.expm1(-theta * logs).sum(axis=-1))


class GumbelCopula(OnHost):
    """Dependence in the upper tail; Kendall's τ is 1 − 1/theta, with theta ≥ 1."""

    def __init__(self, theta: float, dim: int) -> None:
        self.theta = float(parameters.on_host("theta", theta, low=1))
        self.dim = whole_number("dim", dim, 2)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp, one, alpha = stream.xp, (*shape, 1), 1 / self.theta
        angle = math.pi * stream.open_uniform(one)
        # S^alpha for a positive stable frailty S, by Kanter's formula.
        frailty = xp.sin(alpha * angle) ** alpha / xp.abs(xp.sin(angle))
        frailty = frailty * (xp.sin((1 - alpha) * angle) / stream.exponential(one)) ** (1 - alpha)
        return xp.exp(-(stream.exponential((*shape, self.dim)) ** alpha) / frailty)

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        """The d-th derivative of exp(−t^α) is ± that times t^(−d) and a polynomial in t^α."""
        theta, logs, terms = self.theta, -np.log(x), np.ones(1)
        for order in range(self.dim):
            terms = np.append(terms * (order - np.arange(order + 1) / theta), 0) + np.append(0, terms / theta)
        total = np.sum(logs**theta, axis=-1)
        joint = np.log(np.polyval(terms[::-1], total ** (1 / theta))) - total ** (1 / theta) - self.dim * np.log(total)
        return joint + np.sum(math.log(theta) + (theta - 1) * np.log(logs) + logs, axis=-1)


class BucherPakzadCopula(Distribution):
    """U_1 = U_2 + U_3 mod 1: any two columns are independent, but the first three are not."""

    def __init__(self, dim: int = 3) -> None:
        self.dim = whole_number("dim", dim, 3)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        others = stream.uniform((*shape, self.dim - 1))
        return stream.xp.concat([(others[..., :1] + others[..., 1:2]) % 1, others], axis=-1)


class OnSphere(WithDensity):
    """The image under M_p⁻¹ of a law on [0, 1]^p: unit vectors in R^(p + 1)."""

    space = "sphere"

    def __init__(self, copula: Distribution) -> None:
        self.copula = copula

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return cube_to_sphere(stream.backend, draw_from(self.copula, stream, shape))

    def log_density(self, backend: Backend, x: Array) -> Array:
        return log_density_of(self.copula, backend, sphere_to_cube(backend, x))


class NormalMargins(WithDensity):
    """A copula with standard normal margins."""

    def __init__(self, copula: Distribution) -> None:
        self.copula = copula

    def draw(self, stream: Stream, shape: Shape) -> Array:
        backend = stream.backend
        u = draw_from(self.copula, stream, shape)
        return backend.special("ndtri", backend.clip(u, backend.tiny(u.dtype), 1 - backend.eps(u.dtype) / 2))

    def log_density(self, backend: Backend, x: Array) -> Array:
        margins = -backend.xp.sum(x * x + math.log(math.tau), axis=-1) / 2
        return log_density_of(self.copula, backend, backend.special("ndtr", x)) + margins
