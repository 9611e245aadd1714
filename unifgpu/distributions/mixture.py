"""The uniform law of any space, and mixtures of any laws."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backends import Array, Backend, Stream
from ..spaces import Space, SpaceLike, space_of_dim
from . import parameters
from .base import Distribution, OfEachPoint, Shape, WithDensity, draw_from, log_density_of
from .von_mises_fisher import VonMises, VonMisesFisher


class Uniform(WithDensity):
    """The uniform law of a space, such as `Uniform("sphere", dim=3)` or `Uniform("stiefel", dim=(5, 2))`."""

    def __init__(self, space: SpaceLike, dim: Any = None) -> None:
        self.space = space if isinstance(space, Space) else space_of_dim(space, dim)

    @property
    def _is_pointwise(self) -> bool:
        return getattr(self.space, "traceable", False)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return self.space.sample(stream, shape)

    def log_density(self, backend: Backend, x: Array) -> Array:
        return 0 * x[(..., *[0] * len(self.space.point_shape))]


class Mixture(WithDensity):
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
        if shared and len(shape) == 2 and len(kinds) == 1 and self._has_single_modes:
            return self._by_parameters(stream, shape)
        sources = (stream.child(0 if shared else k) for k in range(len(self.components)))
        points, *others = map(draw_from, self.components, sources, itertools.repeat(shape))
        choice = stream.xp.reshape(stream.uniform(shape), (*shape, *[1] * (points.ndim - len(shape))))
        for other, edge in zip(others, np.cumsum(self.weights).tolist(), strict=False):
            if other.shape != points.shape:
                raise ValueError("The components of a mixture must lie in one space, but their points differ in shape.")
            points = stream.xp.where(choice >= edge, other, points)
        return points

    def log_density(self, backend: Backend, x: Array) -> Array:
        xp, each = backend.xp, zip(self.components, self.weights.tolist(), strict=True)
        logs = [backend.clip(log_density_of(law, backend, x), -1e30, None) + math.log(w) for law, w in each if w]
        total = functools.reduce(xp.logaddexp, logs)
        return xp.where(total < -1e29, -math.inf, total)

    @property
    def _has_single_modes(self) -> bool:
        laws: Any = self.components
        if type(laws[0]) not in (VonMises, VonMisesFisher):
            return False
        on_host = all(isinstance(x, np.ndarray | np.generic) for law in laws for x in vars(law).values())
        return on_host and all(law.mu.shape == laws[0].point_shape and not law.kappa.ndim for law in laws)

    def _by_parameters(self, stream: Stream, shape: Shape) -> Array:
        """The same points as if each component were drawn, from one draw with each point's own parameters."""
        laws: Any = self.components
        source, choice, edges = stream.child(0).fork(), stream.uniform(shape), np.cumsum(self.weights).tolist()

        def picked(name: str) -> OfEachPoint:
            value, *others = (getattr(law, name).astype(stream.dtype) for law in laws)
            own = choice[(..., *[None] * value.ndim)]
            for before, other, edge in zip(laws, others, edges, strict=False):
                value = stream.xp.where(own >= edge, other, value) if np.any(getattr(before, name) != other) else value
            return OfEachPoint(value)

        return laws[0]._unchecked(mu=picked("mu"), kappa=picked("kappa")).draw(source, shape)
