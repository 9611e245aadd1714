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
class _Plan:
    """The distinct left and right parts, and where each subset is in the matrix that joins them."""

    left: tuple[Subset, ...]
    right: tuple[Subset, ...]
    entries: np.ndarray

    @classmethod
    def cutting(cls, subsets: tuple[Subset, ...], position: Callable[[Subset], int]) -> "_Plan":
        halves = [(subset[: position(subset)], subset[position(subset) :]) for subset in subsets]
        left, right = ({part: k for k, part in enumerate(dict.fromkeys(side))} for side in zip(*halves, strict=True))
        return cls(tuple(left), tuple(right), np.array([left[a] * len(right) + right[b] for a, b in halves]))

    @property
    def width(self) -> int:
        return len(self.left) + len(self.right)

    def sums(self, backend: Backend, factors: Array) -> Array:
        """Σ over the last axis of `factors` (d, batch, m) of their product over each subset."""
        xp = backend.xp
        columns = xp.unstack(factors)
        ones = xp.broadcast_to(xp.ones_like(factors[0, :1, :]), columns[0].shape)
        products: dict[Subset, Array] = {(): 1.0} | {(j,): column for j, column in enumerate(columns)}
        for part in (*self.left, *self.right):
            for length in range(2, len(part)):
                if part[:length] not in products:
                    products[part[:length]] = products[part[: length - 1]] * columns[part[length - 1]]

        def table(parts: tuple[Subset, ...]) -> Array:
            rows = [(columns[part[-1]] if part else ones, products[part[:-1]]) for part in parts]
            return xp.permute_dims(backend.stacked_products(rows), (1, 0, 2))

        joined = xp.reshape(backend.matmul(table(self.left), table(self.right).mT), (factors.shape[1], -1))
        return backend.gather(joined, backend.constant(self.entries, backend.index_dtype))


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

    def between(tile: Tile) -> Array:
        left, right = tile.coordinates()
        first = backend.outer_sums(left[:dim, ...], right[dim:, ...])
        second = backend.outer_sums(left[dim:, ...], right[:dim, ...])
        return plan.sums(backend, tile.flatten(backend.in_place(xp.minimum, first, second)))

    def with_itself(points: Array) -> Array:
        columns = xp.permute_dims(points, (2, 0, 1))
        return plan.sums(backend, columns[:dim, ...] + columns[dim:, ...])

    # k(u, v) = g(u) + g(v) − max(u, v) for g(u) = u²/2 + 1/6, which is the smaller of two outer sums.
    g = x * x / 2 + 1 / 6
    points = xp.concat([g, g - x], axis=-1)
    pairs = reduce_pairs(backend, points, between, width=max(dim // 3, plan.width // 8, 1))
    return (2 * pairs + sum_points(backend, points, with_itself, width=2 * plan.width)) / n
