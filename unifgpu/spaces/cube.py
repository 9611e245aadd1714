"""Columns of numbers: any, those of the unit cube, and those to which a question about R^d reduces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend, Stream
from ..numerics.linalg import squared_norms
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.distances import chord_kernels
from ..numerics.pairs.tiles import root
from .base import KnownSpace


@dataclass(frozen=True)
class Euclidean(KnownSpace):
    dim: int

    name = "euclidean"
    sizes = ("d",)
    layout = "(..., n, d)"
    has_units = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "point_shape", (self.dim,))

    def recorded(self, backend: Backend, x: Array) -> Array:
        return x

    def from_recorded(self, backend: Backend, columns: Array) -> Array:
        return self.project(backend, columns)

    @property
    def periods(self) -> tuple[float | None, ...]:
        return (None,) * self.dim

    def feature_count(self, split: bool) -> int:
        return self.dim + split

    def features(self, backend: Backend, x: Array, split: bool) -> Array:
        """To be split, the points are put on a sphere by a stereographic map."""
        xp, tiny, whole = backend.xp, backend.tiny(x.dtype), {"axis": (1, 2), "keepdims": True}
        centred = x - xp.mean(x, axis=1, keepdims=True)
        if not split:
            return centred
        centred = centred / backend.clip(xp.max(xp.abs(centred), **whole), tiny, None)
        z = centred / (3 * xp.mean(xp.sqrt(squared_norms(backend, centred)), **whole) + tiny)
        return xp.concat([2 * z, 1 - squared_norms(backend, z)], axis=-1) / (1 + squared_norms(backend, z))

    def distance_kernels(self, pair: Any, columns: range, split: bool) -> list[Array]:
        return chord_kernels(pair, columns, split) if split else [-root(pair, pair.squared_distance(columns, -1))]


@dataclass(frozen=True)
class Cube(Euclidean):
    name = "cube"
    has_units = False
    moves_far_points = False
    fault = (
        "lies outside the unit cube. Rescale by the known bounds, "
        "or give each column's cdf to unifgpu.product_law_test.",
    )

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return stream.uniform((*shape, self.dim))

    def distance(self, backend: Backend, x: Array) -> Array:
        return backend.xp.max(backend.xp.abs(x - self.project(backend, x)), axis=-1)

    def project(self, backend: Backend, x: Array) -> Array:
        return backend.clip(x, 0.0, 1.0)


@dataclass(frozen=True)
class Coordinates(Euclidean):
    """The prepared columns of the question `name`. `image` takes them to a cube, unless they are there already."""

    name: str = "euclidean"
    ranked: tuple[int, ...] = ()
    image: Callable[[Backend, Array, Duplicates], Array] | None = None
    image_columns: tuple[str, ...] | None = None

    @property
    def is_image(self) -> bool:  # type: ignore[override]
        return self.image is None

    def cube_columns(self, names: Sequence[str] | None) -> Sequence[str] | None:
        return self.image_columns or names

    def to_cube(self, backend: Backend, x: Array, duplicates: Duplicates) -> Array:
        return self.image(backend, x, duplicates) if self.image else x

    def arguments(self, backend: Backend, x: Array, order: Array | None, duplicates: Duplicates) -> list[Array]:
        return [self.to_cube(backend, x, duplicates)]
