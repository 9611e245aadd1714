"""The Stiefel manifold: r orthonormal columns in R^p. With r = p it is the orthogonal group."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend, Stream
from ..messages import Words, argument
from ..numerics.linalg import gram_schmidt, identity, nearest_frames, polish_frames
from .base import EmbeddedSpace
from .turns import rotated
from .view import View, principal_plane


@dataclass(frozen=True)
class Stiefel(EmbeddedSpace):
    """Kernels are centred as on the sphere of R^(pr). That shifts a statistic by a constant, which is harmless."""

    p: int
    r: int

    name = "stiefel"
    sizes = ("p", "r")
    layout = "(..., n, p, r)"
    fault = ("does not have orthonormal columns. Pass ", argument("normalize", True), " to take the nearest frame.")
    phrase = "Stiefel manifold"

    def __post_init__(self) -> None:
        if self.p < self.r:
            raise ValueError(
                f"Frames of shape ({self.p}, {self.r}) look transposed: the r vectors must be the columns of a "
                "p × r matrix with p ≥ r. Swap the last two axes."
            )
        if self.p < 2 or self.r < 1:
            raise ValueError(f'"{self.name}" needs frames of shape (p, r) with p ≥ 2 and r ≥ 1.')
        object.__setattr__(self, "point_shape", (self.p, self.r))
        object.__setattr__(self, "distance_scale", math.sqrt(self.r))

    @property
    def ambient(self) -> int:
        return self.p * self.r

    def vectors(self, backend: Backend, x: Array) -> Array:
        return backend.xp.reshape(x, (*x.shape[:-2], self.ambient)) / math.sqrt(self.r)

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return gram_schmidt(stream.backend, stream.normal((*shape, self.p, self.r)))

    def distance(self, backend: Backend, x: Array) -> Array:
        return frame_error(backend, x)

    def project(self, backend: Backend, x: Array) -> Array:
        return nearest_frames(backend, x)

    def polish(self, backend: Backend, x: Array) -> Array:
        return polish_frames(backend, x)

    def caution(self, backend: Backend, x: Array) -> tuple[Words, ...]:
        # Under uniformity ten determinants are all +1 once in a thousand.
        if self.p > self.r or x.shape[1] < 10 or not bool(backend.xp.all(backend.linalg("det", x) > 0)):
            return ()
        return (
            "All determinants are +1, but half of the orthogonal group has determinant −1. You probably want "
            'uniformity of rotations: use "so3" for 3 × 3 matrices, and otherwise drop the last column.',
        )

    def turned(self, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
        return rotated(stream, x, clusters, count, self.p, reflections=self.p == self.r)

    @property
    def freedom(self) -> int:
        return self.p * self.r - self.r * (self.r + 1) // 2

    def flows(self, backend: Backend, x: Array) -> list[tuple[Array, Array]]:
        planes = (np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(np.eye(self.p), 2))
        turns = (backend.matmul(backend.constant(plane, x.dtype), x) for plane in planes)
        return [(turn, self.velocity(backend, x, turn)) for turn in turns]

    @property
    def resultant_scale(self) -> int | None:
        return self.ambient

    def outline(self, x: np.ndarray) -> View:
        return principal_plane(x.reshape(len(x), -1))

    def views(self, x: np.ndarray) -> list[View]:
        return [
            View("map", "Axes", {f"column {j}": x[:, :, j] for j in range(self.r)}) if self.p == 3 else self.outline(x)
        ]


def frame_error(backend: Backend, x: Array) -> Array:
    """To first order, how far the entries of `x` are from those of a frame."""
    xp = backend.xp
    excess = backend.matmul(backend.transposed(x), x) - identity(backend, x.shape[-1], x.dtype)
    return xp.max(xp.abs(excess), axis=(-2, -1)) / 2
