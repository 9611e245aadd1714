"""The squared norms ‖b_H‖² of Cabaña and Cabaña (2026), §4.1, for many subsets H of the columns at once.

Each is (1/n) Σ_{h,i} Π_{j∈H} k(x_hj, x_ij). Every subset is cut into a left and a right part, the products
over the distinct parts are tabulated per pair, and one matmul over the pairs joins the two tables.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend
from .tiles import Tile, reduce_pairs, sum_points

Subset = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _Table:
    """How to build the products over some subsets: each from a smaller one and one more column."""

    rows: dict[Subset, int]
    levels: tuple[tuple[np.ndarray, np.ndarray], ...]

    @classmethod
    def of(cls, parts: set[Subset]) -> "_Table":
        closed = sorted({part[:k] for part in parts for k in range(len(part) + 1)}, key=lambda s: (len(s), s))
        levels, previous = [], {(): 0}
        for order in range(1, len(closed[-1]) + 1):
            level = [subset for subset in closed if len(subset) == order]
            levels.append((np.array([previous[s[:-1]] for s in level]), np.array([s[-1] for s in level])))
            previous = {subset: row for row, subset in enumerate(level)}  # type: ignore[misc]
        return cls({subset: row for row, subset in enumerate(closed)}, tuple(levels))

    def products(self, backend: Backend, factors: Array) -> Array:
        """(batch, columns, pairs) to (batch, rows, pairs)."""

        def pick(x: Array, rows: np.ndarray) -> Array:
            first, last = int(rows[0]), int(rows[-1])
            if np.array_equal(rows, np.arange(first, last + 1)) or (rows == first).all():
                return x[:, first : last + 1, :]
            return backend.gather(x, backend.constant(rows, backend.index_dtype), axis=1)

        levels = [backend.xp.ones_like(factors[:, :1, :])]
        for parents, columns in self.levels:
            added = pick(factors, columns)
            levels.append(added if len(levels) == 1 else pick(levels[-1], parents) * added)
        return backend.xp.concat(levels, axis=1)


@dataclass(frozen=True, eq=False)
class _Plan:
    left: _Table
    right: _Table
    entries: np.ndarray

    @classmethod
    def cutting(cls, subsets: tuple[Subset, ...], position: Callable[[Subset], int]) -> "_Plan":
        halves = [(subset[: position(subset)], subset[position(subset) :]) for subset in subsets]
        left, right = (_Table.of({pair[side] for pair in halves}) for side in (0, 1))
        return cls(left, right, np.array([left.rows[a] * len(right.rows) + right.rows[b] for a, b in halves]))

    @property
    def width(self) -> int:
        return len(self.left.rows) + len(self.right.rows)


@functools.lru_cache(maxsize=32)
def _plan(subsets: tuple[Subset, ...], dim: int) -> _Plan:
    by_column = _Plan.cutting(subsets, lambda subset: sum(j < dim // 2 for j in subset))
    by_length = _Plan.cutting(subsets, lambda subset: len(subset) // 2)  # Better for few columns out of many.
    return min(by_column, by_length, key=lambda plan: plan.width)


def subset_norms(backend: Backend, x: Array, subsets: tuple[Subset, ...]) -> Array:
    """(batch, len(subsets)) from `x` (batch, n, d) in the unit cube."""
    xp = backend.xp
    n, dim = x.shape[1:]
    plan = _plan(subsets, dim)

    def join(factors: Array) -> Array:
        left, right = plan.left.products(backend, factors), plan.right.products(backend, factors)
        sums = xp.reshape(backend.matmul(left, right.mT), (factors.shape[0], -1))
        return backend.gather(sums, backend.constant(plan.entries, backend.index_dtype))

    def between(tile: Tile) -> Array:
        u, v = tile.ends()
        return join((xp.square(u) + xp.square(v)) / 2 + 1 / 3 - xp.maximum(u, v))

    def with_itself(points: Array) -> Array:
        u = backend.transposed(points)
        return join(u * (u - 1) + 1 / 3)

    pairs = reduce_pairs(backend, x, between, width=max(dim, plan.width // 8))
    return (2 * pairs + sum_points(backend, x, with_itself, width=2 * plan.width)) / n
