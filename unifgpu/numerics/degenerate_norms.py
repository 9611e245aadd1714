"""Subset norms in a form whose null law hardly depends on n, so that it can be simulated in smaller samples.

The pairs i = j, whose spread fades only as 1/n, are replaced by their mean. The kernel of a column of ranks is
centred on that column and scaled as if it had no ties: else ties would add a term that grows with n.
"""

import functools
import math

import numpy as np

from ..backends import Array, Backend
from .subset_norms import Subset, diagonal_sums, sums_over_pairs
from .tiles import sum_points
from .waves import product_sums, waves

SMALLEST_N_FOR_COSINES = 100_000
# By the number of columns. All products of these many cosines are summed.
_COSINES = {1: 256, 2: 128, 3: 40, 4: 20, 5: 12, 6: 10}


def cosines_for(n: int, dim: int) -> int | None:
    return _COSINES.get(dim) if n > SMALLEST_N_FOR_COSINES else None


def degenerate_norms(backend: Backend, x: Array, subsets: tuple[Subset, ...], ranked: tuple[int, ...]) -> Array:
    """(batch, len(subsets)) from `x` (batch, n, d) in the unit cube."""
    xp, (n, dim) = backend.xp, x.shape[1:]
    if top := cosines_for(n, dim):
        off_diagonal, means = _by_cosines(backend, x, subsets, ranked, top)
    else:
        columns = xp.unstack(backend.transposed(x), axis=1)
        own = xp.stack(
            [_centring(backend, u) if j in ranked else (u * u - u + 1 / 3) / 2 for j, u in enumerate(columns)], axis=-1
        )
        off_diagonal = 2 * sums_over_pairs(backend, xp.concat([x, own], axis=-1), dim, subsets)
        means = 2 * xp.mean(own, axis=1)
    members = np.array([[j in subset and j in ranked for subset in subsets] for j in range(dim)], dtype=float)
    scales = xp.exp(backend.matmul(xp.log(6 * means), backend.constant(members, x.dtype)))
    return off_diagonal / (n * scales) + backend.constant(np.array([6.0 ** -len(s) for s in subsets]), x.dtype)


def _centring(backend: Backend, u: Array) -> Array:
    """The m that makes every row of m(u) + m(v) − |u − v|/2 sum to 0."""
    xp, n, ordered = backend.xp, u.shape[-1], backend.sort(u)
    below, running = backend.searchsorted(ordered, u), xp.cumulative_sum(ordered - 0.5, axis=-1, include_initial=True)
    distances = (
        (u - 0.5) * (2 * xp.astype(below, u.dtype) - n)
        + running[:, -1:]
        - 2 * xp.take_along_axis(running, below, axis=-1)
    )
    return (distances - xp.mean(distances, axis=-1, keepdims=True) / 2) / (2 * n)


@functools.cache
def _roots_of_weights(top: int) -> np.ndarray:
    """k(u, v) = Σ 2 cos(πku) cos(πkv)/(πk)². The upper half takes the weight of the rest, which tight clumps need."""
    k = np.arange(1, top + 1)
    weights, upper = 1 / (math.pi * k) ** 2, k > top // 2
    return np.sqrt(2 * (weights + upper * (1 / 6 - weights.sum()) / upper.sum()))[:, None]


def _by_cosines(
    backend: Backend, x: Array, subsets: tuple[Subset, ...], ranked: tuple[int, ...], top: int
) -> tuple[Array, Array]:
    """Σ_{i≠j} for each subset, and the mean of each column's diagonal. The time is linear in n."""
    if x.shape[0] > 1:  # Each sample has centres of its own.
        each = [_by_cosines(backend, x[i : i + 1, ...], subsets, ranked, top) for i in range(x.shape[0])]
        return backend.xp.concat([sums for sums, _ in each]), backend.xp.concat([means for _, means in each])
    xp, (n, dim), roots = backend.xp, x.shape[1:], backend.constant(_roots_of_weights(top), x.dtype)

    def cosines(u: Array) -> Array:
        return roots * waves(backend, math.pi * u, top)[0]

    def mean_of(j: int) -> Array:
        return sum_points(backend, x, lambda some: xp.sum(cosines(some[..., j]), axis=-1), width=8 * top)[..., None] / n

    centres = {j: mean_of(j) for j in ranked}

    def features(some: Array) -> list[Array]:
        return [cosines(some[..., j]) - centres[j] if j in ranked else cosines(some[..., j]) for j in range(dim)]

    def with_constants(some: Array) -> list[Array]:
        return [xp.concat([xp.ones_like(table[:, :1, :]), table], axis=1) for table in features(some)]

    def own(some: Array) -> Array:
        diagonals = [xp.sum(table * table, axis=1) for table in features(some)]
        return diagonal_sums(backend, diagonals, (*subsets, *((j,) for j in range(dim))))

    squares = xp.square(product_sums(backend, x, with_constants, [top + 1] * dim))
    blocks = (squares[(slice(None), *(slice(1, None) if j in s else slice(0, 1) for j in range(dim)))] for s in subsets)
    whole = xp.stack([xp.sum(block, axis=tuple(range(1, dim + 1))) for block in blocks], axis=-1)
    diagonal = sum_points(backend, x, own, width=8 * top * dim)
    return whole - diagonal[:, : len(subsets)], diagonal[:, len(subsets) :] / n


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
