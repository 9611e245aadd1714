"""The unit cube, and the columns to which other hypotheses reduce."""

from dataclasses import dataclass

from ..backends import Array, Backend, Stream
from .base import BuiltInSpace


@dataclass(frozen=True)
class Cube(BuiltInSpace):
    dim: int

    name = "cube"
    sizes = ("d",)
    layout = "(..., n, d)"
    fault = (
        "lies outside the unit cube. Rescale by the known bounds, "
        "or give each column's cdf to unifgpu.product_law_test."
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "point_shape", (self.dim,))

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return stream.uniform((*shape, self.dim))

    def distance(self, backend: Backend, x: Array) -> Array:
        return backend.xp.max(backend.xp.abs(x - self.project(backend, x)), axis=-1)

    def project(self, backend: Backend, x: Array) -> Array:
        return backend.clip(x, 0.0, 1.0)


@dataclass(frozen=True)
class Coordinates(Cube):
    """The transformed columns of the hypothesis `name`. Those in `ranked` hold ranks."""

    name: str = "cube"
    ranked: tuple[int, ...] = ()
