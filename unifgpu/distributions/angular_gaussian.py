"""Directions of normal vectors."""

import math
from typing import Any, Self

import numpy as np

from ..backends import Array, Backend, Stream, mT
from ..numerics.linalg import eigh, identity, inverse_root, matrix_function, squared_norms, unit
from ..numerics.robust import centre_and_shape
from . import parameters
from .base import Family, Shape, per_point
from .bingham import products_of_coordinates
from .euclidean import Normal


class ProjectedNormal(Normal):
    """Z/‖Z‖ on the sphere, for Z normal with this mean and covariance."""

    space = "sphere"

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return unit(stream.backend, super().draw(stream, shape))

    def _on_host(self, x: np.ndarray) -> np.ndarray:
        """The normal density integrated along the ray of x, by quadrature about its peak in log r."""
        from scipy.special import logsumexp

        root, d = self._root(), len(self.mean)
        y, centre = x @ np.linalg.inv(root).T, np.linalg.solve(root, self.mean)
        length = np.linalg.norm(y, axis=-1, keepdims=True)
        along, steps = (y / length @ centre)[..., None], np.linspace(-24, 8, 97)
        peak = (along + np.sqrt(along**2 + 4 * d)) / 2
        width = 1 / np.sqrt(peak**2 + d)
        r = peak * np.exp(width * steps)
        ray = logsumexp(d * np.log(r) - r * r / 2 + r * along, b=width / 3, axis=-1) - d * np.log(length[..., 0])
        return ray - centre @ centre / 2 - np.log(np.diag(root)).sum() - (d / 2 - 1) * math.log(2) - math.lgamma(d / 2)


class AngularCentralGaussian(Family):
    """The axis of a centred normal vector: density |Σ|^(−½) (x′Σ⁻¹x)^(−d/2). A fit is Tyler's, of trace d."""

    space = "projective"
    _kind = "angular"

    def __init__(self, covariance: Any) -> None:
        self.covariance = parameters.symmetric("covariance", covariance, smallest_eigenvalue=0)

    @property
    def point_shape(self) -> Shape:
        return (self.covariance.shape[-1],)

    def _on(self, backend: Backend, dtype: Any) -> Array:
        return per_point(backend, self.covariance, dtype, self.covariance.ndim)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        backend = stream.backend
        root = matrix_function(backend, self._on(backend, stream.dtype), lambda v: stream.xp.sqrt(stream.xp.abs(v)))
        return unit(backend, backend.matmul(stream.normal((*shape, *self.point_shape)), root))

    def log_density(self, backend: Backend, x: Array) -> Array:
        xp = backend.xp
        values, axes = eigh(backend, self._on(backend, x.dtype))
        values = values if values.ndim == 1 else values[..., None, :]
        form = xp.sum(xp.square(backend.matmul(x, axes)) / values, axis=-1)
        return -(xp.sum(xp.log(values), axis=-1) + x.shape[-1] * xp.log(form)) / 2

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        n, dim = x.shape[-2:]
        # The error shrinks by about 2/(d + 2) a step in large samples, and ever more slowly as n nears d.
        iterations = 40 + 200 * dim // max(n, dim)
        start = identity(backend, dim, x.dtype)
        return cls._unchecked(
            covariance=centre_and_shape(backend, x, move_centre=False, shape=start, iterations=iterations)[1]
        )

    def concentration(self, backend: Backend, x: Array) -> Array:
        """The condition number, or infinity where the likelihood equations are not met."""
        xp, (n, dim) = backend.xp, x.shape[-2:]
        signs = unit(backend, backend.matmul(x, inverse_root(backend, self.covariance)))
        excess = dim / n * backend.matmul(mT(signs), signs) - identity(backend, dim, x.dtype)
        converged = (xp.max(squared_norms(backend, excess), axis=(-2, -1)) < 1e-6) & (n > dim)
        values = eigh(backend, self.covariance)[0]
        return xp.where(converged, xp.abs(values[..., -1] / values[..., 0]), xp.inf)

    def _sphered(self, backend: Backend, x: Array) -> tuple[Array, Array]:
        root = inverse_root(backend, self._on(backend, x.dtype))
        return backend.matmul(x, root), root

    def _gradient(self, backend: Backend, x: Array) -> Array:
        y, root = self._sphered(backend, x)
        return -x.shape[-1] * backend.matmul(y, root) / squared_norms(backend, y)

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        return products_of_coordinates(backend, unit(backend, self._sphered(backend, x)[0]))
