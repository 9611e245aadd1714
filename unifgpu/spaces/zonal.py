"""Spaces whose eigenspaces are those of a sphere: all of them, or the even ones."""

import math

import numpy as np

from .. import planner
from ..backends import Array, Backend, Stream, mT
from ..numerics.harmonics.low_degrees import harmonics_per_point
from ..numerics.harmonics.quadrature import Expansion, Terms, sphere_expansion
from ..numerics.linalg import eigh, squared_norms, unit
from ..numerics.pairs.angles import Term, gegenbauer_term
from ..numerics.polynomials import harmonic_dimension
from .base import EmbeddedSpace


class ZonalSpace(EmbeddedSpace):
    def degree(self, k: int) -> int:
        """Of the spherical harmonics in eigenspace k."""
        return self.step * k

    def kernel_scale(self, k: int) -> float:
        """The kernel of eigenspace k over its Gegenbauer polynomial of unit variance."""
        return math.sqrt(harmonic_dimension(self.ambient, self.degree(k)))

    def eigenspace_dimension(self, k: int) -> int:
        return harmonic_dimension(self.ambient, self.degree(k))

    def expand(self, terms: Terms) -> Expansion:
        return sphere_expansion(self.ambient, terms, self.step)

    def sums_harmonics(self, degree: int, n: int) -> bool:
        top = self.degree(degree)
        return not self.group and planner.harmonics_pay(self.ambient, top, n, harmonics_per_point(self.ambient, top))

    def spectrum_terms(self, degree: int, n: int) -> tuple[Term, ...]:
        by_pairs = degree and not self.sums_harmonics(degree, n)
        return tuple(gegenbauer_term(self.degree(k)) for k in range(1, degree + 1)) if by_pairs else ()

    @property
    def top_degree(self) -> int | None:
        return planner.top_degree(self.ambient, self.step == 2, bool(self.group))

    @property
    def resultant_scale(self) -> int | None:
        return self.eigenspace_dimension(1)

    def points(self, backend: Backend, vectors: Array) -> Array:
        """The inverse of `vectors`."""
        return vectors

    @property
    def angle_scale(self) -> int:
        """The angle between two points over that between their vectors."""
        return 1

    def lifted(self, backend: Backend, x: Array, gradient: Array) -> Array:
        """A gradient with respect to the points, as one with respect to their unit vectors."""
        return gradient


def mean_vector(backend: Backend, x: Array, weights: np.ndarray | None, axial: bool = False) -> Array:
    """The mean direction, or the principal axis, of unit vectors. It is NaN where the mean is 0."""
    xp = backend.xp
    shares = 1.0 if weights is None else backend.asarray(weights[:, None] / weights.mean(), x.dtype)
    if not axial:
        vector = xp.mean(shares * x, axis=1)
    else:
        x = shares**0.5 * x
        wide = x.shape[2] > x.shape[1]  # The smaller of the two Gram matrices has the same leading eigenvalue.
        vector = eigh(backend, backend.matmul(x, mT(x)) if wide else backend.matmul(mT(x), x))[1][..., -1]
        vector = backend.matmul(vector[:, None, :], x)[:, 0, :] if wide else vector
        vector = xp.where(vector[:, -1:] < 0, -vector, vector)
    length = xp.sqrt(squared_norms(backend, vector))
    return vector / xp.where(length > 8 * backend.eps(x.dtype), length, xp.nan)


def uniform_vectors(stream: Stream, shape: tuple[int, ...], dim: int) -> Array:
    if stream._counts and 2 <= dim <= 4:
        return _from_angles(stream, shape, dim)
    backend, draws = stream.backend, stream.normal((*shape, dim))
    if dim > 4:  # Quicker than `unit`, which has to round equal rows of data alike.
        return draws / stream.xp.sqrt(backend.row_dots(draws, draws))[..., None]
    # In float32 a draw is exactly 0 about once in 1e7, which so few coordinates can all be.
    return unit(backend, draws if dim > 2 else draws + 1e-15)


def _from_angles(stream: Stream, shape: tuple[int, ...], dim: int) -> Array:
    """A uniform angle in each plane, and a uniform height or share of the length: nothing is divided."""
    xp = stream.xp

    def circle(radius: Array | float) -> list[Array]:
        angle = 2 * math.pi * stream.uniform(shape)
        return [radius * xp.cos(angle), radius * xp.sin(angle)]

    if dim == 2:
        return xp.stack(circle(1.0), axis=-1)
    u = stream.uniform(shape)
    columns = (
        [*circle(2 * xp.sqrt(u * (1 - u))), 2 * u - 1] if dim == 3 else [*circle(xp.sqrt(u)), *circle(xp.sqrt(1 - u))]
    )
    return xp.stack(columns, axis=-1)


def wrap(backend: Backend, angles: Array) -> Array:
    """Angles in [0, 2π]; those already there are unchanged to the last bit."""
    return angles - 2 * math.pi * backend.xp.floor(angles / (2 * math.pi))
