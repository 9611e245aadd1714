"""A user's own space, made to answer what the library asks."""

import math
from typing import Any

from ..backends import Array, Backend, Stream
from ..numerics.arrays import private
from .base import KnownSpace, Space
from .cube import Euclidean


class Custom(KnownSpace):
    home = "custom"
    traceable = has_harmonics = False

    def __init__(self, own: Space) -> None:
        self._own, self.name, self.point_shape = own, own.name, tuple(own.point_shape)

    @property
    def phrase(self) -> str:
        return "given space" if self.name == "custom" else self.name

    @property
    def setting(self) -> dict[str, Any]:
        return {**super().setting, "type": type(self._own).__name__}

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        points = stream.backend.asarray(self._own.sample(stream, shape), stream.dtype)
        if tuple(points.shape) != (*shape, *self.point_shape):
            raise ValueError(
                f"{type(self._own).__name__}.sample must return (*shape, *point_shape), not {points.shape}."
            )
        return points

    def eigenspace_dimension(self, k: int) -> int:
        return self._own.eigenspace_dimension(k)

    def spectrum(self, backend: Backend, x: Array, degree: int, weights: Array | None = None) -> Array:
        return self._own.spectrum(backend, private(x), degree, *([] if weights is None else [private(weights)]))

    def distance_kernels(self, pair: Any, columns: range, split: bool) -> list[Array]:
        """It has no distance, so its first eigenspaces stand in, with weights that fall."""
        own, sides = self._own, zip(*map(pair.ends, columns), strict=True)
        x, y = (pair.xp.reshape(pair.xp.stack(side, axis=-1), (*side[0].shape, *self.point_shape)) for side in sides)
        parts = [
            pair.flatten(own.eigenspace_kernel(k, private(x), private(y))) / (k * k * own.eigenspace_dimension(k))
            for k in range(1, 7)
        ]
        return [parts[0], parts[0] + parts[1], sum(parts[1:], parts[0])]

    def bare(self) -> KnownSpace:
        return Euclidean(math.prod(self.point_shape))
