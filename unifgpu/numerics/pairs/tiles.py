"""Sums over the pairs or the points of a batch of samples, in tiles that fit the device."""

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ...fusion import Formula
from ...planner import LONGEST_BY_DIFFERENCES
from ...progress import Progress
from ..polynomials import look_up

Combine = Callable[[Array, Array], Array]

_SMALLEST_TO_SPLIT = 48
_LARGEST_TRIANGLE = 1024


@dataclass(slots=True)
class Tile:
    """The pairs between points `left` (batch, a, f) and `right` (batch, b, f), or within `left`, each once.

    It is a `Pair` whose answers are arrays (batch, pairs).
    """

    backend: Backend
    left: Array
    right: Array | None = None

    @property
    def xp(self) -> Any:
        return self.backend.xp

    @property
    def eps(self) -> float:
        return self.backend.eps(self.left.dtype)

    @property
    def size(self) -> int:
        rows = self.left.shape[1]
        return rows * (rows - 1) // 2 if self.right is None else rows * self.right.shape[1]

    def sides(self) -> tuple[Array, Array]:
        return self.left, self.left if self.right is None else self.right

    def flatten(self, matrix: Array) -> Array:
        """The entries of `matrix` (..., a, b) that are this tile's pairs, as (..., size)."""
        backend = self.backend
        rows, columns = matrix.shape[-2:]
        flat = backend.xp.reshape(matrix, (*matrix.shape[:-2], rows * columns))
        if self.right is not None:
            return flat
        if rows % 2 == 0:
            # Read with one column more, the diagonals become columns, of which the first half holds each pair once.
            skewed = backend.xp.reshape(flat[..., 1:], (*flat.shape[:-1], rows - 1, rows + 1))
            return backend.xp.reshape(skewed[..., : rows // 2], (*flat.shape[:-1], self.size))
        return backend.gather(flat, backend.constant(_upper_triangle(rows), backend.index_dtype))

    def dot(self, of_x: range, of_y: range) -> Array:
        left, right = self.sides()
        left, right = left[..., of_x.start : of_x.stop], right[..., of_y.start : of_y.stop]
        return self.flatten(self.backend.inner_products(left, right))

    def squared_distance(self, columns: range, sign: int) -> Array:
        if len(columns) > LONGEST_BY_DIFFERENCES:
            left, right = (self.backend.row_dots(*[x[..., columns.start : columns.stop]] * 2) for x in self.sides())
            norms = type(self)(self.backend, left[..., None], None if self.right is None else right[..., None])
            return resolved_distance(
                self, self.flatten(operator.add(*norms.ends(0))), sign * self.dot(columns, columns)
            )
        join = operator.add if sign > 0 else operator.sub
        return self.flatten(functools.reduce(operator.add, (self.xp.square(join(*self.ends(j))) for j in columns)))

    def first(self, column: int) -> Array:
        return self.flatten(self.xp.broadcast_arrays(*self.ends(column))[0])

    def second(self, column: int) -> Array:
        return self.flatten(self.xp.broadcast_arrays(*self.ends(column))[1])

    def look_up(self, table: np.ndarray, position: Array) -> tuple[Array, Array]:
        rows = self.xp.astype(position, self.backend.index_dtype)
        first, second = (look_up(self.backend, column, rows, position.dtype) for column in table.T)
        return first, second

    def clip(self, x: Array, low: float | None, high: float | None) -> Array:
        return self.backend.clip(x, low, high)

    def acos(self, x: Array) -> Array:
        return self.backend.acos(x)

    def ends(self, column: int) -> tuple[Array, Array]:
        """A coordinate of the two sides, as (batch, a, 1) and (batch, 1, b)."""
        left, right = self.sides()
        return left[..., column][:, :, None], right[..., column][:, None, :]


def resolved_distance(pair: Any, norms: Any, product: Any) -> Any:
    """`norms` + 2 `product`, or 0 where that is mere rounding. The points should be centred."""
    squared = norms + 2 * product
    return pair.xp.where(squared < 8 * pair.eps * norms, 0.0, squared)


def root(pair: Any, squared: Any) -> Any:
    """A distance from its square, whose gradient is 0 between equal points."""
    return pair.xp.sqrt(squared + pair.eps**5)


class Diagonal(Tile):
    """Each point of `left` with itself."""

    def flatten(self, matrix: Array) -> Array:
        return matrix

    def dot(self, of_x: range, of_y: range) -> Array:
        return self.backend.row_dots(self.left[..., of_x.start : of_x.stop], self.left[..., of_y.start : of_y.stop])

    def squared_distance(self, columns: range, sign: int) -> Array:
        return 4 * self.dot(columns, columns) if sign > 0 else 0 * self.left[..., columns.start]

    def ends(self, column: int) -> tuple[Array, Array]:
        return self.left[..., column], self.left[..., column]


def reduce_pairs(
    backend: Backend,
    points: Array,
    function: Callable[[Tile], Array],
    *,
    width: int = 1,
    combine: Combine = operator.add,
) -> Array:
    """Combine `function(tile)`, of shape (batch, k), over tiles that hold each pair of `points` once.

    `points` is (batch, n, f) with n ≥ 2; `width` is how many numbers `function` keeps per pair.
    """
    n, features = points.shape[1:]
    capacity = max(16, backend.tile_elements(points.dtype) // width)
    if features >= 64 and width == 1 and backend.memory_budget is None:
        capacity = max(capacity, 2**18)  # Here the matmul dominates, and it prefers large tiles.
    if n * n <= 2 * capacity:
        return _reduce_whole_samples(backend, points, function, capacity, combine)

    def tile(*sides: Array) -> Array:
        whole = Tile(backend, *sides)
        progress.advance(whole.size)
        return function(whole) if sides[1:] else _within(backend, sides[0], function, combine)

    def one_sample(sample: Array) -> Array:
        blocks, rest = _split(backend, sample, math.isqrt(capacity), smallest_rest=2)
        count = blocks.shape[0]
        each = np.arange(count)[:, None]
        parts = [backend.reduce_tiles(tile, blocks, each, combine)]
        if count > 1:
            parts.append(backend.reduce_tiles(tile, blocks, np.transpose(np.triu_indices(count, 1)), combine))
        if rest is not None:
            parts.append(backend.recomputed(tile, rest))
            # The rest travels with each block, so that every backend sees it as an input to differentiate.
            side = blocks.shape[2]
            spread = backend.xp.broadcast_to(rest[None, ...], (count, *rest.shape))
            joined = backend.xp.concat([blocks, spread], axis=2)
            parts.append(
                backend.reduce_tiles(lambda both: tile(both[:, :side, :], both[:, side:, :]), joined, each, combine)
            )
        return functools.reduce(combine, parts)

    with Progress(points.shape[0] * math.comb(n, 2), "Summing", unit="pairs") as progress:
        return backend.map_rows(one_sample, points, 1)


def _within(backend: Backend, points: Array, function: Callable[[Tile], Array], combine: Combine) -> Array:
    """The pairs within `points`. An accelerator's large triangles are halved, to keep their index tables small."""
    n = points.shape[1]
    if n <= _LARGEST_TRIANGLE:
        return function(Tile(backend, points))
    halves = points[:, : n // 2, :], points[:, n // 2 :, :]
    return combine(function(Tile(backend, *halves)), combine(*(_within(backend, x, function, combine) for x in halves)))


def _reduce_whole_samples(
    backend: Backend, points: Array, function: Callable[[Tile], Array], capacity: int, combine: Combine
) -> Array:
    xp, (batch, n, features) = backend.xp, points.shape
    if n < _SMALLEST_TO_SPLIT or batch < 16:
        size = max(1, 2 * capacity // n**2)  # Half of each square is pairs.
        return backend.map_rows(lambda rows: _within(backend, rows, function, combine), points, size)

    # The pairs across a cut fill a rectangle, of which nothing is wasted and nothing has to be picked out.
    cut = 1 if n % 2 else n // 2
    across = backend.map_rows(
        lambda rows: function(Tile(backend, rows[:, :cut, :], rows[:, cut:, :])), points, capacity // (cut * (n - cut))
    )
    if n % 2:
        return combine(across, _reduce_whole_samples(backend, points[:, 1:, :], function, capacity, combine))
    halves = _reduce_whole_samples(backend, xp.reshape(points, (2 * batch, cut, features)), function, capacity, combine)
    return combine(across, combine(halves[0::2, ...], halves[1::2, ...]))


def sum_points(backend: Backend, points: Array, function: Callable[[Array], Array], *, width: int) -> Array:
    """Add up `function`, of shape (batch, k), over runs of `points` (batch, n, f) that fit a tile."""
    n = points.shape[1]
    # No single array here is as wide as `width`, so these tiles can be larger than those of pairs.
    capacity = max(16, 8 * backend.tile_elements(points.dtype) // width)
    if n <= capacity:
        return backend.map_rows(function, points, capacity // n)

    def one_sample(sample: Array) -> Array:
        blocks, rest = _split(backend, sample, capacity, smallest_rest=1)
        total = backend.reduce_tiles(function, blocks, np.arange(blocks.shape[0])[:, None], operator.add)
        return total if rest is None else total + backend.recomputed(function, rest)

    return backend.map_rows(one_sample, points, 1)


def _split(backend: Backend, sample: Array, side: int, smallest_rest: int) -> tuple[Array, Array | None]:
    """One sample (1, n, f) as equal blocks (count, 1, at most side, f), and the points left over."""
    n, features = sample.shape[1:]
    count = math.ceil(n / side)
    side = n // count
    if 0 < n - count * side < smallest_rest:
        side -= 1
    whole = count * side
    blocks = backend.xp.reshape(sample[:, :whole, :], (count, 1, side, features))
    return blocks, sample[:, whole:, :] if whole < n else None


@functools.lru_cache(maxsize=16)
def _upper_triangle(side: int) -> np.ndarray:
    return np.flatnonzero(~np.tri(side, dtype=bool))


def tiled_sums(backend: Backend, formula: Formula, points: Array) -> Array:
    def columns(tile: Tile) -> Array:
        return backend.reduce_rows(formula(tile), formula.largest)

    return reduce_pairs(backend, points, columns, width=formula.width, combine=combination(backend, formula))


def combination(backend: Backend, formula: Formula) -> Combine:
    xp = backend.xp
    if not any(formula.largest):
        return xp.add
    return lambda a, b: xp.where(backend.constant(np.array(formula.largest), xp.bool), xp.maximum(a, b), a + b)
