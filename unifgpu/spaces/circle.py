"""The circle: angles in radians, of any range."""

import math
from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend, Stream
from ..messages import Words
from .ranges import caution_of_angles
from .sphere import Sphere
from .turns import shifts
from .view import View
from .zonal import ZonalSpace, mean_vector, wrap


@dataclass(frozen=True)
class Circle(ZonalSpace):
    name = "circle"
    layout = "(..., n)"
    is_circle = True
    periods = (2 * math.pi,)
    eigenspaces = Sphere.eigenspaces
    has_mean_direction = True

    @property
    def ambient(self) -> int:
        return 2

    def vectors(self, backend: Backend, x: Array) -> Array:
        return backend.xp.stack([backend.xp.cos(x), backend.xp.sin(x)], axis=-1)

    def points(self, backend: Backend, vectors: Array) -> Array:
        return wrap(backend, backend.xp.atan2(vectors[..., 1], vectors[..., 0]))

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return 2 * math.pi * stream.uniform(shape)

    def project(self, backend: Backend, x: Array) -> Array:
        return wrap(backend, x)

    def caution(self, backend: Backend, x: Array) -> tuple[Words, ...]:
        if x.shape[1] == 2 and x.shape[0] > 2 and float(backend.xp.max(Sphere(2).distance(backend, x))) < 1e-2:
            return ('Each row is read as a sample of two angles, but the rows are unit vectors: use "sphere".',)
        return caution_of_angles(backend, x)

    def recorded(self, backend: Backend, x: Array) -> Array:
        return x[..., None]

    def turned(self, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
        return wrap(stream.backend, x + shifts(stream, clusters, count, ()))

    def lifted(self, backend: Backend, x: Array, gradient: Array) -> Array:
        return gradient[..., None] * backend.xp.stack([-backend.xp.sin(x), backend.xp.cos(x)], axis=-1)

    def summary(self, backend: Backend, x: Array, weights: np.ndarray | None) -> dict[str, Array]:
        return {"mean_direction": self.points(backend, mean_vector(backend, self.vectors(backend, x), weights))}

    def outline(self, x: np.ndarray) -> View:
        return View("rose", "Angles", {"": x}, step=1)
