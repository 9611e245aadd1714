"""Minus the distance between two points, as a kernel: whole, or split into its first two eigenspaces and the rest.

These serve the permutation tests, whose samples are often tight clusters. So each kernel is written in the squared
distance, and is 0 between equal points: its digits are then those of the differences.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ...numerics.harmonics.quadrature import values_at
from ...numerics.lazy import lazy
from ...numerics.linalg import squared_norms
from ...numerics.pairs.angles import CHORD_OVER_ROOT_2, SINE, Duplicates, Pairs, gegenbauer_term
from ...numerics.pairs.point_groups import cosines_under, squared_sines_under
from ...numerics.pairs.tiles import Tile
from ...spaces import Cube, EmbeddedSpace, Quotient, Space, Sphere, ZonalSpace
from ..base import NotApplicable

_LONGEST_BY_DIFFERENCES = 16
_SIDE_OF_BLOCK = 192
_LARGEST_KEPT = 2048


@dataclass(frozen=True, eq=False)
class Metric:
    space: Space
    split: bool

    def __post_init__(self) -> None:
        if not (self.split or isinstance(self.space, EmbeddedSpace | Cube)):
            raise NotApplicable('A space of your own has no distance for "energy". Use "omnibus".')

    @property
    def dim(self) -> int:
        """How many coordinates `features` gives."""
        if isinstance(self.space, EmbeddedSpace):
            return self.space.ambient
        return math.prod(self.space.point_shape) + (self.split and isinstance(self.space, Cube))

    def features(self, backend: Backend, x: Array) -> Array:
        """(batch, n, dim). To be split, plain numbers are put on a sphere by a stereographic map."""
        xp, space = backend.xp, self.space
        if isinstance(space, EmbeddedSpace):
            return space.vectors(backend, x)
        if not isinstance(space, Cube):
            return xp.reshape(x, (*x.shape[:2], -1))
        centred = x - xp.mean(x, axis=1, keepdims=True)
        if not self.split:
            return centred
        centred = centred / backend.clip(xp.max(xp.abs(centred)), backend.tiny(x.dtype), None)
        z = centred / (3 * xp.mean(xp.sqrt(squared_norms(backend, centred))) + backend.tiny(x.dtype))
        return xp.concat([2 * z, 1 - squared_norms(backend, z)], axis=-1) / (1 + squared_norms(backend, z))

    def kernels(self, pair: Any, start: int = 0) -> list[Array]:
        """The first eigenspace, the first two, and the whole; or the whole alone. The features begin at `start`."""
        space, columns = self.space, range(start, start + self.dim)
        if not isinstance(space, EmbeddedSpace | Cube):
            return self._of_own_space(pair, columns)
        if isinstance(space, Quotient):
            return self._under_group(space, pair, start)
        axial = isinstance(space, ZonalSpace) and space.step == 2
        squared = _squared_distance(pair, columns, -1, on_sphere=self.split or not isinstance(space, Cube))
        squared = squared * _squared_distance(pair, columns, 1, on_sphere=True) / 4 if axial else squared
        whole = -_scale(space) * pair.xp.sqrt(squared)
        if not self.split:
            return [whole]
        zonal = space if isinstance(space, ZonalSpace) else Sphere(self.dim)
        return [*(_scale(space) * squared * (a + b * squared) for a, b in _low_degrees(zonal)), whole]

    def _under_group(self, space: Quotient, pair: Any, start: int) -> list[Array]:
        images = [Pairs.at(pair, 4, cosine, Duplicates.POSSIBLE) for cosine in cosines_under(space.group, pair, start)]
        share, weights = _scale(space) / len(images), space.expand(((SINE, -1.0),)).weights
        whole = -share * sum(map(pair.xp.sqrt, squared_sines_under(space.group, pair, start)))
        if not self.split:
            return [whole]
        first, second = (
            share * float(weights[k - 1]) * space.kernel_scale(k) * sum(x.gegenbauer(space.degree(k)) for x in images)
            for k in (1, 2)
        )
        return [first, first + second, whole]

    def _of_own_space(self, tile: Tile, columns: range) -> list[Array]:
        space, sides = self.space, zip(*map(tile.ends, columns), strict=True)
        x, y = (tile.xp.reshape(tile.xp.stack(side, axis=-1), (*side[0].shape, *space.point_shape)) for side in sides)
        parts = [
            tile.flatten(space.eigenspace_kernel(k, x, y)) / (k * k * space.eigenspace_dimension(k))
            for k in range(1, 7)
        ]
        return [parts[0], parts[0] + parts[1], sum(parts)]


def _squared_distance(pair: Any, columns: range, sign: int, on_sphere: bool) -> Array:
    if len(columns) <= _LONGEST_BY_DIFFERENCES or not on_sphere:
        return pair.squared_distance(columns, sign)
    return pair.clip(2 + 2 * sign * pair.dot(columns, columns), 0.0, None)


def _scale(space: Space) -> float:
    """Makes the distance that of the matrices: frames, rotations, and the projectors onto axes."""
    if isinstance(space, ZonalSpace):
        return 1.0 if space.step == 1 else math.sqrt(8 if space.point_shape == (3, 3) else 2)
    return math.sqrt(space.point_shape[-1]) if space.name in ("stiefel", "torus") else 1.0


@functools.cache
def _low_degrees(space: ZonalSpace) -> list[tuple[float, float]]:
    """The first eigenspace's share of minus the distance, and that of the first two, as v (a + b v) in its square v."""
    axial, angles = space.step == 2, np.array([0, 0.7, 1.4])
    weights = space.expand(((SINE, -1.0),) if axial else ((CHORD_OVER_ROOT_2, -math.sqrt(2)),)).weights
    v = (np.sin(angles) ** 2 if axial else 2 - 2 * np.cos(angles))[1:]
    parts = [
        weights[k - 1] * space.kernel_scale(k) * values_at(space.ambient, gegenbauer_term(space.degree(k)), angles)
        for k in (1, 2)
    ]
    solved = (np.linalg.solve(np.stack([v, v * v], axis=1), part[1:] - part[0]) for part in np.cumsum(parts, axis=0))
    return [(float(a), float(b)) for a, b in solved]


class Gram:
    """A metric's kernels between the `features` (n, dim), by blocks. They are kept unless the sample is large."""

    def __init__(self, backend: Backend, metric: Metric, features: Array) -> None:
        self._backend, self._metric, self._features, n = backend, metric, features, features.shape[0]
        side = math.ceil(n / math.ceil(n / (8 * _SIDE_OF_BLOCK if backend.is_accelerator else _SIDE_OF_BLOCK)))
        self.slices = [slice(start, min(start + side, n)) for start in range(0, n, side)]
        self._keeps = n <= _LARGEST_KEPT

    def _block(self, rows: slice, columns: slice) -> Array:
        tile = Tile(self._backend, self._features[None, rows, :], self._features[None, columns, :])
        shape = (-1, rows.stop - rows.start, columns.stop - columns.start)
        return tile.xp.reshape(tile.xp.concat(self._metric.kernels(tile)), shape)

    def _upper(self) -> Iterator[tuple[slice, slice, Array]]:
        return ((a, b, self._block(a, b)) for k, a in enumerate(self.slices) for b in self.slices[k:])

    @lazy
    def _kept(self) -> list[tuple[slice, slice, Array]]:
        return list(self._upper())

    def quadratic_forms(self, z: Array) -> Array:
        """z′Kz for each row of `z` (count, n) and each kernel, as (count, kernels)."""
        backend, total = self._backend, 0.0
        for rows, columns, block in self._kept if self._keeps else self._upper():
            forms = backend.recomputed(
                lambda a, b, k: backend.row_dots(backend.matmul(a, k), b), z[:, rows], z[:, columns], block
            )
            total = total + (1 if rows == columns else 2) * forms
        return backend.transposed(total)

    def row_means(self) -> Array:
        """(n, kernels)."""
        xp, n = self._backend.xp, self._features.shape[0]
        sums = self._backend.run(
            lambda rows: sum(xp.sum(self._block(rows, b), axis=-1) for b in self.slices), self.slices
        )
        return self._backend.transposed(xp.concat(sums, axis=-1)) / n
