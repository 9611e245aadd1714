"""The uniform law of any space, and mixtures of any laws."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backends import Array, Stream
from ..spaces import Space, SpaceLike, space_of_dim
from . import parameters
from .base import Distribution, Shape, draw_from


class Uniform(Distribution):
    """The uniform law of a space, such as `Uniform("sphere", dim=3)` or `Uniform("stiefel", dim=(5, 2))`."""

    def __init__(self, space: SpaceLike, dim: Any = None) -> None:
        self.space = space if isinstance(space, Space) else space_of_dim(space, dim)

    @property
    def _is_pointwise(self) -> bool:
        return getattr(self.space, "traceable", False)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return self.space.sample(stream, shape)


class Mixture(Distribution):
    """Each point comes from one of `components`, with chances in proportion to `weights` (equal by default)."""

    def __init__(self, components: Sequence[Distribution], weights: Any = None) -> None:
        self.components = tuple(components)
        weights = parameters.on_host("weights", np.ones(len(self.components)) if weights is None else weights, 1, 0)
        if weights.size != len(self.components) or not weights.sum() > 0:
            raise ValueError("A mixture needs one weight for each component, and not all of them 0.")
        self.weights = weights / weights.sum()

    @property
    def _is_pointwise(self) -> bool:
        return all(getattr(law, "_is_pointwise", False) for law in self.components)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        # A point takes one component. So where numbers belong to points, all components may use the same ones, which a
        # compiled loop then makes once. With further axes, they lie alike only in laws of one kind.
        kinds = set(map(type, self.components))
        shared = (
            stream._counts and self._is_pointwise and (len(shape) == 2 or (len(kinds) == 1 and Mixture not in kinds))
        )
        sources = (stream.child(0 if shared else k) for k in range(len(self.components)))
        points, *others = map(draw_from, self.components, sources, itertools.repeat(shape))
        choice = stream.xp.reshape(stream.uniform(shape), (*shape, *[1] * (points.ndim - len(shape))))
        for other, edge in zip(others, np.cumsum(self.weights).tolist(), strict=False):
            if other.shape != points.shape:
                raise ValueError("The components of a mixture must lie in one space, but their points differ in shape.")
            points = stream.xp.where(choice >= edge, other, points)
        return points
