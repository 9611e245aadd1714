"""The squared norms ‖b_H‖² of Cabaña and Cabaña (2026), §4.1, for many subsets H of the columns at once.

Each is (1/n) Σ_{h,i} Π_{j∈H} k(x_hj, x_ij). Each subset is cut into a left and a right part, and the products
over the distinct parts are made once per pair. A compiled loop joins them; on tiles, and for very many subsets,
one matmul over the pairs does.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import Array, Backend, mT
from ...fusion import Formula, Pair
from .sums import compiled_sums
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

    def sums(self, backend: Backend, factors: Sequence[Array]) -> Array:
        """Σ over the last axis of the `factors` (batch, m) of their product over each subset."""
        xp = backend.xp
        known: dict[Subset, Array] = {(): xp.ones_like(factors[0])}
        left, right = (
            xp.stack([_product(factors, part, known) for part in side], axis=1) for side in (self.left, self.right)
        )
        joined = xp.reshape(backend.matmul(left, mT(right)), (left.shape[0], -1))
        return backend.gather(joined, backend.constant(self.entries, backend.index_dtype))


@functools.lru_cache(maxsize=32)
def _plan(subsets: tuple[Subset, ...], dim: int) -> _Plan:
    by_column = _Plan.cutting(subsets, lambda subset: sum(j < dim // 2 for j in subset))
    by_length = _Plan.cutting(subsets, lambda subset: len(subset) // 2)  # Better for few columns out of many.
    return min(by_column, by_length, key=lambda plan: plan.width)


def _product(factors: Sequence[Array], subset: Subset, known: dict[Subset, Array]) -> Array:
    if subset not in known:
        known[subset] = (
            factors[subset[-1]] * _product(factors, subset[:-1], known) if subset[1:] else factors[subset[0]]
        )
    return known[subset]


def _kernel(xp: Any, u: Array, v: Array) -> Array:
    """k(u, v) = (u² + v²)/2 − max(u, v) + 1/3."""
    return (u * u / 2 + 1 / 3) + v * v / 2 - xp.where(u > v, u, v)


def _products(pair: Pair, dim: int, subsets: tuple[Subset, ...]) -> Iterator[Array]:
    factors = [_kernel(pair.xp, pair.first(j), pair.second(j)) for j in range(dim)]
    known: dict[Subset, Array] = {}
    plan = _plan(subsets, dim)
    for left, right in (divmod(entry, len(plan.right)) for entry in plan.entries.tolist()):
        # A product that nothing else needs is fused with its sum.
        parts = (_product(factors, part, known) for part in (plan.left[left], plan.right[right]) if part)
        yield functools.reduce(operator.mul, parts)


def sums_over_pairs(backend: Backend, points: Array, subsets: tuple[Subset, ...]) -> Array:
    """Over i < j."""
    dim = points.shape[-1]
    plan = _plan(subsets, dim)

    def between(tile: Tile) -> Array:
        return plan.sums(backend, [tile.flatten(_kernel(backend.xp, *tile.ends(j))) for j in range(dim)])

    sums = compiled_sums(backend, Formula(_products, (dim, subsets), (False,) * len(subsets)), points)
    return reduce_pairs(backend, points, between, width=max(dim // 3, plan.width // 8, 1)) if sums is None else sums


def diagonal_sums(backend: Backend, factors: Sequence[Array], subsets: tuple[Subset, ...]) -> Array:
    return _plan(subsets, len(factors)).sums(backend, factors)


def subset_norms(backend: Backend, x: Array, subsets: tuple[Subset, ...]) -> Array:
    """(batch, len(subsets)) from `x` (batch, n, d) in the unit cube."""
    xp, (n, dim) = backend.xp, x.shape[1:]

    def with_itself(points: Array) -> Array:
        columns = backend.transposed(points)
        return diagonal_sums(backend, xp.unstack(_kernel(xp, columns, columns), axis=1), subsets)

    diagonal = sum_points(backend, x, with_itself, width=2 * _plan(subsets, dim).width)
    return (2 * sums_over_pairs(backend, x, subsets) + diagonal) / n
