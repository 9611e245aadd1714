"""Spaces whose eigenspaces are those of a sphere: all of them, or the even ones."""

import math
from typing import ClassVar

from ..backends import Array, Backend, Stream
from ..numerics.harmonics.quadrature import Expansion, Terms, sphere_expansion
from ..numerics.linalg import unit
from ..numerics.polynomials import harmonic_dimension
from .base import EmbeddedSpace


class ZonalSpace(EmbeddedSpace):
    step: ClassVar[int] = 1  # 2 if only the even degrees remain.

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


def uniform_vectors(stream: Stream, shape: tuple[int, ...], dim: int) -> Array:
    backend, draws = stream.backend, stream.normal((*shape, dim))
    if dim > 4:  # Quicker than `unit`, which has to round equal rows of data alike.
        return draws / stream.xp.sqrt(backend.row_dots(draws, draws))[..., None]
    # In float32 a draw is exactly 0 about once in 1e7, which so few coordinates can all be.
    return unit(backend, draws if dim > 2 else draws + 1e-15)


def wrap(backend: Backend, angles: Array) -> Array:
    """Angles in [0, 2π]; those already there are unchanged to the last bit."""
    return angles - 2 * math.pi * backend.xp.floor(angles / (2 * math.pi))
