"""The span of normal vectors."""

from typing import Any, Self

import numpy as np

from ..backends import Array, Backend, Stream, mT
from ..names import whole_number
from ..numerics.arrays import as_floats
from ..numerics.linalg import eigh, from_eigenpairs, gram_schmidt, identity, inverse_root
from ..spaces import Grassmann
from . import parameters
from .base import Family, Shape, per_point

_MOST_STEPS = 2000


def _spectrum(backend: Backend, covariance: Array) -> tuple[Array, Array]:
    """`eigh`, with NaN eigenvalues for a failed fit, at which libraries would raise."""
    xp, failed = backend.xp, backend.xp.isnan(covariance)
    values, vectors = eigh(
        backend, xp.where(failed, identity(backend, covariance.shape[-1], covariance.dtype), covariance)
    )
    return xp.where(failed[..., 0], xp.nan, values), vectors


def _power(backend: Backend, covariance: Array, exponent: float) -> Array:
    values, vectors = _spectrum(backend, covariance)
    return from_eigenpairs(backend, backend.xp.abs(values) ** exponent, vectors)


def _sphered(backend: Backend, root: Array, x: Array) -> tuple[Array, Array]:
    """An orthonormal basis Q of Y = `root` X, and the triangle Q′Y."""
    y = backend.matmul(root, x)
    basis = gram_schmidt(backend, y)
    return basis, backend.matmul(mT(basis), y)


def _scatter(backend: Backend, root: Array, x: Array) -> Array:
    """(p/r) mean QQ′, which is I at the maximum of the likelihood."""
    basis = _sphered(backend, root[..., None, :, :], x)[0]
    return x.shape[-2] / x.shape[-1] * backend.xp.mean(backend.matmul(basis, mT(basis)), axis=-3)


class MatrixAngularCentralGaussian(Family):
    """The span of `r` centred normal vectors: density |Σ|^(−r/2) |X′Σ⁻¹X|^(−p/2) (Chikuse 1990). A fit has trace p."""

    space = "grassmann"

    def __init__(self, covariance: Any, r: int) -> None:
        self.covariance = parameters.symmetric("covariance", covariance, smallest_eigenvalue=0)
        self._columns = np.zeros(Grassmann(self.covariance.shape[-1], whole_number("r", r)).r)  # A shape stays static.

    def __repr__(self) -> str:
        return f"{super().__repr__().partition(', _columns')[0]}, r={self.r})"

    @property
    def r(self) -> int:
        return self._columns.shape[0]

    @property
    def point_shape(self) -> Shape:
        return self.covariance.shape[-1], self.r

    def _on(self, backend: Backend, dtype: Any) -> Array:
        return per_point(backend, self.covariance, dtype, 2)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        backend = stream.backend
        root = _power(backend, self._on(backend, stream.dtype), 0.5)
        return gram_schmidt(backend, backend.matmul(root, stream.normal((*shape, *self.point_shape))))

    def log_density(self, backend: Backend, x: Array) -> Array:
        xp, covariance, (p, r) = backend.xp, self._on(backend, x.dtype), self.point_shape
        lengths = xp.linalg.diagonal(_sphered(backend, _power(backend, covariance, -0.5), x)[1])
        return -r / 2 * xp.sum(xp.log(_spectrum(backend, covariance)[0]), axis=-1) - p * xp.sum(
            xp.log(lengths), axis=-1
        )

    def score(self, x: Any) -> Any:
        """The gradient of `logpdf` along the space."""
        backend, points = as_floats(x)
        root = _power(backend, covariance := self._on(backend, points.dtype), -0.5)
        basis = _sphered(backend, root, points)[0]
        # Σ⁻¹X (X′Σ⁻¹X)⁻¹ X′ is a projection, which this applies to X.
        image = backend.matmul(root, basis)
        back = backend.matmul(mT(basis), backend.matmul(_power(backend, covariance, 0.5), points))
        return -points.shape[-2] * backend.matmul(image, back)

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        basis = _sphered(backend, inverse_root(backend, self._on(backend, x.dtype)), x)[0]
        return Grassmann(*self.point_shape).vectors(backend, basis)

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp, (p, r), eps = backend.xp, x.shape[-2:], backend.eps(x.dtype)
        eye = identity(backend, p, x.dtype)

        def step(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
            scatter = _scatter(backend, state[0], x)
            # A fit that diverges stops here, and its NaN error shows it.
            scatter = xp.where(xp.max(xp.abs(state[0]), axis=(-2, -1), keepdims=True) < eps**-0.5, scatter, xp.nan)
            error = xp.max(xp.abs(scatter - eye), axis=(-2, -1))
            usable = xp.where(error[..., None, None] > eps**0.6, scatter + eps * eye, eye)
            return backend.matmul(inverse_root(backend, usable), state[0]), error

        start = eye + xp.zeros_like(x[..., 0, :, :1]), xp.ones_like(x[..., 0, 0, 0])
        root, error = backend.repeat(step, start, _MOST_STEPS, until=lambda state: ~xp.any(state[1] > eps**0.6))
        converged = ((error < eps**0.4) & (x.shape[-3] * r * (p - r) > p * p))[..., None, None]
        precision = xp.where(converged, backend.matmul(mT(root), root), eye)
        covariance = _power(backend, precision, -1.0)
        covariance = p * covariance / xp.linalg.trace(covariance)[..., None, None]
        return cls._unchecked(
            covariance=xp.where(converged, covariance, xp.nan),
            _columns=xp.zeros(r, dtype=x.dtype, device=backend.device),
        )

    def concentration(self, backend: Backend, x: Array) -> Array:
        values = _spectrum(backend, self.covariance)[0]
        return backend.xp.abs(values[..., -1] / values[..., 0])
