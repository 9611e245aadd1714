"""Subset norms in a form whose null law hardly depends on n, so that it can be simulated in smaller samples.

A norm is ‖√n M + Z‖², where Z has a limit law, and M is 0 but for columns of tied ranks. The form is
‖Z‖² + 2√N ⟨M, Z⟩, for the size N of the real sample. The pairs i = j, whose spread fades only as 1/n, are
replaced by a constant.
"""

import functools
import math

import numpy as np

from ...backends import Array, Backend, mT
from ...planner import cosines_for
from ..harmonics.waves import product_sums, waves
from ..ranks import mean_distances
from .subset_norms import Subset, diagonal_sums, sums_over_pairs
from .tiles import sum_points


def pivotal_norms(backend: Backend, x: Array, subsets: tuple[Subset, ...], ranks: bool, real_n: int) -> Array:
    """(batch, len(subsets)) from `x` (batch, n, d) in the unit cube. With `ranks`, every column holds mid-ranks."""
    xp, (n, dim) = backend.xp, x.shape[1:]
    top = cosines_for(n, dim)
    norms = (_by_cosines(backend, x, subsets, top) if top else 2 * sums_over_pairs(backend, x, subsets)) / n
    if ranks:
        rows = _row_means_by_cosines(backend, x, top) if top else _row_means(backend, backend.transposed(x))
        # ‖M‖², and ⟨M, M + Z/√n⟩.
        squared = diagonal_sums(backend, xp.unstack(xp.mean(rows, axis=-1, keepdims=True), axis=1), subsets)
        products = sum_points(
            backend,
            mT(rows),
            lambda some: diagonal_sums(backend, xp.unstack(some, axis=-1), subsets),
            width=4 * len(subsets),
        )
        norms = norms - (n - 1) * squared + 2 * (math.sqrt(real_n * n) - n) * (products / n - squared)
    return norms + backend.constant(np.array([6.0 ** -len(subset) for subset in subsets]), x.dtype)


def _row_means(backend: Backend, u: Array) -> Array:
    """The mean of k(u_i, u_j) over j, along the last axis of mid-ranks, whose mean is ½."""
    squares = backend.xp.square(u - 0.5)
    distances = mean_distances(backend, u, of_ranks=True)
    return 1 / 12 + (squares + backend.xp.mean(squares, axis=-1, keepdims=True) - distances) / 2


@functools.cache
def _roots_of_weights(top: int) -> np.ndarray:
    """k(u, v) = Σ 2 cos(πku) cos(πkv)/(πk)². The upper half takes the weight of the rest, which tight clumps need."""
    k = np.arange(1, top + 1)
    weights, upper = 1 / (math.pi * k) ** 2, k > top // 2
    return np.sqrt(2 * (weights + upper * (1 / 6 - weights.sum()) / upper.sum()))[:, None]


def _cosines(backend: Backend, u: Array, top: int) -> Array:
    return backend.constant(_roots_of_weights(top), u.dtype) * waves(backend, math.pi * u, top)[0]


def _by_cosines(backend: Backend, x: Array, subsets: tuple[Subset, ...], top: int) -> Array:
    """Σ_{i≠j} for each subset, in time linear in n."""
    xp, dim = backend.xp, x.shape[-1]

    def tables(some: Array) -> list[Array]:
        ones = xp.ones_like(some[:, None, :, 0])
        return [xp.concat([ones, _cosines(backend, u, top)], axis=1) for u in xp.unstack(some, axis=-1)]

    def own(some: Array) -> Array:
        diagonals = [xp.sum(xp.square(_cosines(backend, u, top)), axis=1) for u in xp.unstack(some, axis=-1)]
        return diagonal_sums(backend, diagonals, subsets)

    squares = xp.square(product_sums(backend, x, tables, [top + 1] * dim))
    blocks = (squares[(slice(None), *(slice(1, None) if j in s else slice(0, 1) for j in range(dim)))] for s in subsets)
    whole = xp.stack([xp.sum(block, axis=tuple(range(1, dim + 1))) for block in blocks], axis=-1)
    return whole - sum_points(backend, x, own, width=8 * top * dim)


def _row_means_by_cosines(backend: Backend, x: Array, top: int) -> Array:
    """`_row_means` for the kernel that the cosines make."""
    xp, (batch, n, dim) = backend.xp, x.shape
    columns = xp.reshape(backend.transposed(x), (batch * dim, n, 1))
    means = (
        sum_points(backend, columns, lambda u: xp.sum(_cosines(backend, u[..., 0], top), axis=-1), width=8 * top) / n
    )

    def of_points(points: Array) -> Array:
        return mT(xp.sum(means[..., None] * _cosines(backend, mT(points), top), axis=1))

    size = max(16, backend.tile_elements(x.dtype) // (top * batch * dim))
    return xp.reshape(mT(backend.map_rows(of_points, mT(columns[..., 0]), size)), (batch, dim, n))


def tail_scores(backend: Backend, y: Array, subsets: tuple[Subset, ...]) -> Array:
    """What the norms of Φ(y/√n) tend to, up to place and scale: sums of the columns' normal scores of D'Agostino's D.

    Its mean, standard deviation and skewness are those of D'Agostino (1971). Small values of D mean heavy tails.
    """
    xp, (n, dim) = backend.xp, y.shape[1:]
    ordered = backend.sort(backend.transposed(y))
    d = xp.mean(ordered * ((backend.arange(n, y.dtype) + 0.5) / n - 0.5), axis=-1) / xp.std(ordered, axis=-1)
    mean = (n - 1) * math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2)) / (2 * math.sqrt(2 * n * math.pi))
    z, skewness = (mean - d) * (math.sqrt(n) / 0.02998598), 8.5836542 / math.sqrt(n) * (1 - 3.938688 / n)
    scores = 3 / skewness * xp.log1p(backend.clip(skewness / 3 * z, -0.99, None)) + skewness / 6
    members = np.array([[(j in subset) / math.sqrt(len(subset)) for subset in subsets] for j in range(dim)])
    return 10 + backend.matmul(scores, backend.constant(members, y.dtype))  # Far from 0, as those norms are.
