"""Groups whose clusters differ in size, compared in the manner of Welch.

A cell is the rows of one cluster in one group, and F_a their mean feature. Each cell counts once, and the sum of
squares between the groups is divided by what their own spreads would give (Brown and Forsythe 1974):

    Σ_g k_g ‖F̄_g − F̄‖² / Σ_g (1 − k_g/k) tr S_g

Group g has k_g of the k cells, and S_g is their covariance. For two groups that is ‖F̄₁ − F̄₂‖²/(tr S₁/k₁ + tr S₂/k₂).
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...backends import Array, Backend, mT


def shares_in_cells(cells: np.ndarray) -> np.ndarray:
    return 1 / np.bincount(cells)[cells]


def spreads_of_cells(
    backend: Backend, block: Callable[[slice, slice], Array], slices: Sequence[slice], cells: np.ndarray
) -> Array:
    """(kernels, n): each row's share of ‖F_a − F̄‖², from the blocks (kernels, rows, columns) of one Gram matrix."""
    xp, count, own, to_all = backend.xp, int(cells.max()) + 1, dict[int, Array](), dict[int, Array]()
    dtype = block(slice(0, 1), slice(0, 1)).dtype
    shares = backend.constant(shares_in_cells(cells), dtype)
    labels = backend.constant(cells, backend.index_dtype)
    for (i, rows), columns in itertools.product(enumerate(slices), slices):
        weighted = block(rows, columns) * shares[columns]
        together = xp.astype(labels[rows][:, None] == labels[columns], dtype)
        own[i] = own.get(i, 0.0) + xp.sum(weighted * together, axis=-1)
        to_all[i] = to_all.get(i, 0.0) + xp.sum(weighted, axis=-1) / count
    within, across = (xp.concat(list(sums.values()), axis=-1) for sums in (own, to_all))
    return shares * (within - 2 * across + xp.sum(shares * across, axis=-1, keepdims=True) / count)


def studentised(backend: Backend, between: Array, members: Array, shares: Array, spreads: Array) -> Array:
    """From k_g ‖F̄_g − F̄‖² (batch, groups, kernels), and `members` (batch, groups, n), which are 0 or 1."""
    xp, counts = backend.xp, backend.matmul(members, shares[:, None])
    total, overall = xp.sum(shares), xp.sum(spreads, axis=-1)
    within = backend.matmul(members, mT(spreads)) - between
    # A group of one cell shows no spread, and takes that of all.
    variances = xp.where(counts > 1.5, within / backend.clip(counts - 1, 0.5, None), overall / (total - 1))
    floor = backend.eps(between.dtype) ** 0.5 * xp.abs(overall) / total + backend.tiny(between.dtype)
    return xp.sum(between, axis=1) / xp.maximum(xp.sum((1 - counts / total) * variances, axis=1), floor)
