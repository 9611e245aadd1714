"""The sphere: unit vectors in R^dim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import planner
from ..backends import Array, Backend, Stream
from ..messages import Argument, argument
from ..numerics.laws.one_coordinate import projected_cdf, projected_quantile
from ..numerics.linalg import squared_norms, unit
from ..numerics.pairs.angles import Duplicates
from .base import KnownSpace
from .turns import in_own_span, rotated
from .view import View, principal_plane
from .zonal import ZonalSpace, mean_vector, uniform_vectors, wrap


@dataclass(frozen=True)
class Sphere(ZonalSpace):
    dim: int

    name = "sphere"
    sizes = ("d",)
    layout = "(..., n, d)"
    fault = (
        "is not a unit vector. Pass ",
        argument("normalize", True),
        " to scale each row to length 1, or ",
        Argument(
            "coords", "convert angles with unifgpu.convert.", "say what the columns hold with --columns and --coords."
        ),
    )
    eigenspaces: ClassVar[tuple[str, ...]] = ("mean direction or concentration", "a shift, spread or axis", "finer")
    has_mean_direction: ClassVar[bool] = True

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

    def up_to_isometry(self, n: int) -> KnownSpace:
        return _GramFactor(n, self.dim) if planner.gram_suffices(self.dim, n) else self

    def distance(self, backend: Backend, x: Array) -> Array:
        return backend.xp.abs(backend.xp.sqrt(squared_norms(backend, x)[..., 0]) - 1)

    def project(self, backend: Backend, x: Array) -> Array:
        # Scaled first, so that the squares of very long or very short rows stay in range.
        return unit(backend, x / backend.row_maxima(backend.xp.abs(backend._without_gradient(x)))[..., None])

    def recorded(self, backend: Backend, x: Array) -> Array:
        """Latitude and longitude; of an axis, those of its northern end."""
        if self.dim != 3:
            return super().recorded(backend, x)
        xp = backend.xp
        a, b, c = xp.unstack(xp.where(x[..., 2:] < 0, -x, x) if self.step == 2 else x, axis=-1)
        return xp.stack([xp.atan2(c, xp.sqrt(a * a + b * b)), xp.atan2(b, a)], axis=-1)

    def from_recorded(self, backend: Backend, columns: Array) -> Array:
        xp, up, around = backend.xp, backend.clip(columns[..., 0], -math.pi / 2, math.pi / 2), columns[..., 1]
        radius = xp.cos(up)
        return xp.stack([radius * xp.cos(around), radius * xp.sin(around), xp.sin(up)], axis=-1)

    @property
    def periods(self) -> tuple[float | None, ...]:
        return (None, 2 * math.pi / self.step) if self.dim == 3 else ()

    def turned(self, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
        return rotated(stream, in_own_span(stream.backend, x, clusters)[..., None], clusters, count, self.dim)[..., 0]

    @property
    def cube_dim(self) -> int:
        return self.dim - 1

    def cube_columns(self, names: Sequence[str] | None) -> Sequence[str]:
        return [f"angle {j}" for j in range(self.cube_dim)]

    def to_cube(self, backend: Backend, x: Array, duplicates: Duplicates) -> Array:
        return sphere_to_cube(backend, x)

    def summary(self, backend: Backend, x: Array, weights: np.ndarray | None) -> dict[str, Array]:
        return {"mean_direction": mean_vector(backend, x, weights, axial=self.step == 2)}

    def outline(self, x: np.ndarray) -> View:
        if self.dim == 2:
            return View("rose", "Directions", {"": np.atan2(x[:, 1], x[:, 0])}, step=self.step)
        return View("map", "Directions", {"": x}, step=1) if self.dim == 3 else principal_plane(x)


@dataclass(frozen=True)
class _GramFactor(Sphere):
    """`dim` vectors in R^dim with the Gram matrix of a uniform sample in R^whole (Bartlett's decomposition)."""

    whole: int

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        backend, xp, n = stream.backend, stream.xp, self.dim
        diagonal = xp.sqrt(2 * stream.gamma((self.whole - np.arange(n)) / 2, shape))
        index = backend.arange(n, backend.index_dtype)
        below = xp.tril(stream.normal((*shape, n)), k=-1)
        return unit(backend, xp.where(index[:, None] == index[None, :], diagonal[..., None], below))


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
