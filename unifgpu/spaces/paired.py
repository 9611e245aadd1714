"""Points that each have a partner: the label of a group, or a second point. A null reorders the partners."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend
from ..numerics.arrays import rows_at
from ..numerics.lazy import lazy
from ..numerics.pairs.angles import Duplicates
from .base import KnownSpace
from .view import View, principal_plane


@dataclass(frozen=True)
class Groups(KnownSpace):
    """The pooled points of `space`, group after group. Counted points are repeated, in runs of the lengths `runs`.

    Where clusters differ in size from group to group, `cell_numbers` number their parts in each group.
    """

    space: KnownSpace
    counts: tuple[int, ...]
    labels: tuple[Hashable, ...] = field(default=(), compare=False)
    runs: tuple[int, ...] | None = None
    cell_numbers: tuple[int, ...] | None = None

    name = "homogeneity"

    def __post_init__(self) -> None:
        vars(self).update({name: getattr(self.space, name) for name in ("point_shape", "traceable")})

    @property
    def meanings(self) -> dict[str, str]:
        return dict(zip(("degree 1", "degree 2", "rest"), self.space.eigenspaces, strict=False))

    @lazy
    def cells(self) -> np.ndarray | None:
        return None if self.cell_numbers is None else np.array(self.cell_numbers)

    @property
    def membership(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def arguments(self, backend: Backend, x: Array, order: Array | None, duplicates: Duplicates) -> list[Array]:
        if order is not None:
            x = rows_at(backend, x, backend.argsort(order, stable=True))
        return [x[:, a:b, ...] for a, b in itertools.pairwise([0, *itertools.accumulate(self.counts)])]

    def views(self, x: np.ndarray) -> list[View]:
        view = self.space.outline(x)
        parts = np.split(view.layers[""], np.cumsum(self.counts)[:-1])
        return [
            view._replace(title=f"{view.title} by group", layers=dict(zip(map(str, self.labels), parts, strict=True)))
        ]

    def bare(self) -> KnownSpace:
        return replace(self, space=self.space.bare())


@dataclass(frozen=True)
class Sides(KnownSpace):
    """A row holds a point of each of two spaces, flattened."""

    spaces: tuple[KnownSpace, ...]

    name = "association"

    def __post_init__(self) -> None:
        width = sum(math.prod(space.point_shape) for space in self.spaces)
        vars(self).update(point_shape=(width,), traceable=all(space.traceable for space in self.spaces))

    @property
    def dims(self) -> tuple[Any, ...]:
        return tuple(space.dims for space in self.spaces)

    def joined(self, xp: Any, sides: list[Array]) -> Array:
        return xp.concat([xp.reshape(x, (*x.shape[:2], -1)) for x in sides], axis=-1)

    def parted(self, xp: Any, x: Any) -> list[Any]:
        cut = math.prod(self.spaces[0].point_shape)
        sides = zip((x[..., :cut], x[..., cut:]), self.spaces, strict=True)
        return [xp.reshape(side, (*x.shape[:-1], *space.point_shape)) for side, space in sides]

    def arguments(self, backend: Backend, x: Array, order: Array | None, duplicates: Duplicates) -> list[Array]:
        first, second = self.parted(backend.xp, x)
        second = second if order is None else rows_at(backend, second, order)
        return [backend.xp.broadcast_to(first, (second.shape[0], *first.shape[1:])), second]

    def views(self, x: np.ndarray) -> list[View]:
        def coordinate(name: str, space: KnownSpace, points: np.ndarray) -> tuple[np.ndarray, str]:
            view = space.outline(points)
            if view.canvas == "rose":
                return np.degrees(view.layers[""] % math.tau), f"{name}, in degrees"
            marks = view.layers[""] if view.canvas == "plane" else principal_plane(view.layers[""]).layers[""]
            return marks[:, 0], name if marks.shape[1] == 1 else f"{name}, first coordinate"

        columns, names = zip(*map(coordinate, "xy", self.spaces, self.parted(np, x)), strict=True)
        return [View("plane", "Pairs", {"": np.stack(columns, axis=-1)}, names)]

    def bare(self) -> KnownSpace:
        return Sides(tuple(space.bare() for space in self.spaces))
