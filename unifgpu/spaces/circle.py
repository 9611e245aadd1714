"""The circle: angles in radians, of any range."""

import math
from dataclasses import dataclass

from ..backends import Array, Backend, Stream
from .sphere import Sphere
from .zonal import ZonalSpace, wrap


@dataclass(frozen=True)
class Circle(ZonalSpace):
    name = "circle"
    layout = "(..., n)"

    @property
    def ambient(self) -> int:
        return 2

    def vectors(self, backend: Backend, x: Array) -> Array:
        return backend.xp.stack([backend.xp.cos(x), backend.xp.sin(x)], axis=-1)

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return 2 * math.pi * stream.uniform(shape)

    def project(self, backend: Backend, x: Array) -> Array:
        return wrap(backend, x)

    def caution(self, backend: Backend, x: Array) -> str | None:
        if x.shape[1] == 2 and x.shape[0] > 2 and float(backend.xp.max(Sphere(2).distance(backend, x))) < 1e-2:
            return 'Each row is read as a sample of two angles, but the rows are unit vectors: use "sphere".'
        return degrees_caution(backend, x)


def degrees_caution(backend: Backend, x: Array) -> str | None:
    largest = float(backend.xp.max(backend.xp.abs(x)))
    if not 4 * math.pi < largest <= 360:
        return None
    return (
        f"Angles are read as radians, but these reach {largest:g} and look like degrees or hours. "
        "If they are, convert them with unifgpu.convert.from_degrees or from_hours."
    )
