"""The sphere: unit vectors in R^dim."""

import math
from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend, Stream
from ..numerics.laws.one_coordinate import projected_cdf, projected_quantile
from ..numerics.linalg import squared_norms, unit
from .zonal import ZonalSpace, uniform_vectors, wrap


@dataclass(frozen=True)
class Sphere(ZonalSpace):
    dim: int

    name = "sphere"
    sizes = ("d",)
    layout = "(..., n, d)"
    fault = (
        "is not a unit vector. Pass normalize=True to scale each row to length 1, "
        "or convert angles with unifgpu.convert."
    )

    def __post_init__(self) -> None:
        if self.dim < 2:
            raise ValueError(f'"{self.name}" needs rows of at least 2 coordinates. Angles go with "circle".')
        object.__setattr__(self, "point_shape", (self.dim,))

    @property
    def ambient(self) -> int:
        return self.dim

    def vectors(self, backend: Backend, x: Array) -> Array:
        return x

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return uniform_vectors(stream, shape, self.dim)

    def sample_up_to_rotation(self, stream: Stream, count: int, n: int) -> Array:
        """n ≤ dim vectors in R^n with the Gram matrix of a uniform sample (Bartlett's decomposition)."""
        backend, xp = stream.backend, stream.xp
        diagonal = xp.sqrt(2 * stream.gamma((self.dim - np.arange(n)) / 2, (count, n)))
        index = backend.arange(n, backend.index_dtype)
        below = xp.tril(stream.normal((count, n, n)), k=-1)
        return unit(backend, xp.where(index[:, None] == index[None, :], diagonal[..., None], below))

    def distance(self, backend: Backend, x: Array) -> Array:
        return backend.xp.abs(backend.xp.sqrt(squared_norms(backend, x)[..., 0]) - 1)

    def project(self, backend: Backend, x: Array) -> Array:
        # Scaled first, so that the squares of very long or very short rows stay in range.
        return unit(backend, x / backend.row_maxima(backend.xp.abs(x))[..., None])


def sphere_to_cube(backend: Backend, x: Array) -> Array:
    """M_p of Cabaña and Cabaña (2026): directions in R^d, of any length, to [0, 1]^(d − 1), uniform to uniform."""
    xp = backend.xp
    columns = xp.unstack(x, axis=-1)
    images = [wrap(backend, xp.atan2(columns[-1], columns[-2])) / (2 * math.pi)]
    rest = xp.square(columns[-1]) + xp.square(columns[-2])
    for p, column in enumerate(reversed(columns[:-2]), start=3):
        rest = rest + xp.square(column)
        images.append(projected_cdf(backend, -column / xp.sqrt(xp.where(rest > 0, rest, 1.0)), p))
    return xp.stack(images[::-1], axis=-1)


def cube_to_sphere(backend: Backend, u: Array) -> Array:
    """The inverse of `sphere_to_cube`."""
    xp = backend.xp
    *polar, azimuth = xp.unstack(u, axis=-1)
    columns, rest = [], xp.ones_like(azimuth)
    for j, column in enumerate(polar):
        cosine = -projected_quantile(backend, column, u.shape[-1] + 1 - j)
        columns.append(rest * cosine)
        rest = rest * xp.sqrt((1 - cosine) * (1 + cosine))
    angle = 2 * math.pi * azimuth
    return xp.stack([*columns, rest * xp.cos(angle), rest * xp.sin(angle)], axis=-1)
