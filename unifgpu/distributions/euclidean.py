"""Laws in R^d, as alternatives to normality and symmetry."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array, Stream
from ..messages import quoted
from ..names import unknown, whole_number
from ..spaces.zonal import uniform_vectors
from . import parameters
from .base import OnHost, Shape


class Normal(OnHost):
    """The normal law. The mean is 0 and the covariance I unless given; one of them must be."""

    def __init__(self, mean: Any = None, covariance: Any = None) -> None:
        if mean is None and covariance is None:
            raise ValueError("Give a mean or a covariance, so that the dimension is known.")
        self.mean = parameters.on_host("mean", np.zeros(len(covariance)) if mean is None else mean, 1)
        matrix = np.eye(self.mean.size) if covariance is None else covariance
        self.covariance = parameters.on_host("covariance", parameters.symmetric("covariance", matrix, -1e-12), 2)
        if len(self.covariance) != self.mean.size:
            raise ValueError(f"The mean has {self.mean.size} entries but the covariance {len(self.covariance)} rows.")

    def draw(self, stream: Stream, shape: Shape) -> Array:
        backend = stream.backend
        values, axes = np.linalg.eigh(self.covariance)
        root = backend.constant(axes * np.sqrt(values.clip(0)) @ axes.T, stream.dtype)
        return backend.constant(self.mean, stream.dtype) + backend.matmul(stream.normal((*shape, values.size)), root)

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        root = self._root()
        z = (x - self.mean) @ np.linalg.inv(root).T
        return -(np.vecdot(z, z) + len(root) * math.log(math.tau)) / 2 - np.log(np.diag(root)).sum()

    def _root(self) -> np.ndarray:
        try:
            return np.linalg.cholesky(self.covariance)
        except np.linalg.LinAlgError:
            raise ValueError("A normal law with a singular covariance has no density.") from None


def _over_chi(stream: Stream, df: float, shape: Shape) -> Array:
    """√(df/χ²(df)), finite even when a tiny df makes the draw underflow."""
    return stream.xp.sqrt(df / 2 / stream.backend.clip(stream.gamma(df / 2, shape), 1e-30, None))


class MultivariateT(OnHost):
    """The spherical t law with `df` degrees of freedom; df=1 is Cauchy's."""

    def __init__(self, df: float, dim: int) -> None:
        self.df = parameters.positive("df", df)
        self.dim = whole_number("dim", dim)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return stream.normal((*shape, self.dim)) * _over_chi(stream, self.df, (*shape, 1))

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        df, half = self.df, (self.df + self.dim) / 2
        level = math.lgamma(half) - math.lgamma(df / 2) - self.dim / 2 * math.log(df * math.pi)
        return level - half * np.log1p(np.vecdot(x, x) / df)


class SkewNormal(OnHost):
    """Azzalini's density 2 φ(x) Φ(alpha′x)."""

    def __init__(self, alpha: Any) -> None:
        self.alpha = parameters.on_host("alpha", alpha, 1)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp, z = stream.xp, stream.normal((*shape, self.alpha.size))
        slant = xp.sum(z * stream.backend.constant(self.alpha, stream.dtype), axis=-1, keepdims=True)
        return xp.where(stream.normal((*shape, 1)) < slant, z, -z)

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import log_ndtr

        return math.log(2) + Normal(0 * self.alpha)._on_host(x) + log_ndtr(x @ self.alpha)


class Radial(OnHost):
    """ρ^theta U, with ρ ~ χ²(dim) and U a uniform direction; theta=0.5 is the normal law."""

    def __init__(self, theta: float, dim: int) -> None:
        self.theta = parameters.positive("theta", theta)
        self.dim = whole_number("dim", dim)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return (2 * stream.gamma(self.dim / 2, (*shape, 1))) ** self.theta * uniform_vectors(stream, shape, self.dim)

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        log_radius, half = np.log(np.vecdot(x, x)) / 2, self.dim / 2
        level = half * math.log(math.tau) + math.log(2 * self.theta)
        return half * log_radius * (1 / self.theta - 2) - np.exp(log_radius / self.theta) / 2 - level


def _skew_normal(stream: Stream, shape: Shape, alpha: float) -> Array:
    delta = alpha / math.hypot(1, alpha)
    folded = stream.xp.abs(stream.normal(shape)) - math.sqrt(2 / math.pi)
    return delta * folded + math.sqrt(1 - delta**2) * stream.normal(shape)


# Each takes (stream, shape, parameter) and is centred at its mean, or at its median where it has none.
_SCALAR_LAWS: dict[str, Callable[[Stream, Shape, Any], Array]] = {
    "normal": lambda stream, shape, _: stream.normal(shape),
    "uniform": lambda stream, shape, _: stream.uniform(shape) - 0.5,
    "exponential": lambda stream, shape, _: stream.exponential(shape) - 1,
    "t": lambda stream, shape, df: stream.normal(shape) * _over_chi(stream, df, shape),
    "chi2": lambda stream, shape, df: 2 * stream.gamma(df / 2, shape) - df,
    "gamma": lambda stream, shape, k: stream.gamma(k, shape) - k,
    "weibull": lambda stream, shape, k: stream.exponential(shape) ** (1 / k) - math.gamma(1 + 1 / k),
    "skew_normal": _skew_normal,
}


class IndependentColumns(OnHost):
    """`dim` independent, centred copies of a law on the line.

    `law` is "normal", "uniform" or "exponential"; "t" or "chi2" with `parameter` the degrees of freedom; or
    "gamma", "weibull" or "skew_normal" with `parameter` the shape.
    """

    def __init__(self, law: str, dim: int, parameter: float | None = None) -> None:
        if law not in _SCALAR_LAWS:
            raise unknown("law", law, _SCALAR_LAWS)
        if (parameter is None) != (law in ("normal", "uniform", "exponential")):
            raise ValueError(f"The law {quoted(law)} {'needs a' if parameter is None else 'takes no'} parameter.")
        self.law = law
        self.dim = whole_number("dim", dim)
        self.parameter = None if parameter is None else parameters.positive("parameter", parameter)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return _SCALAR_LAWS[self.law](stream, (*shape, self.dim), self.parameter)

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        from scipy import stats

        names = {"normal": "norm", "exponential": "expon", "weibull": "weibull_min", "skew_normal": "skewnorm"}
        law = getattr(stats, names.get(self.law, self.law))(*filter(None, [self.parameter]))
        return law.logpdf(x + (0 if self.law == "t" else law.mean())).sum(axis=-1)
