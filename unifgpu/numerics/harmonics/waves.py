"""Sums over the points of products of waves, one for each coordinate: one matmul, in time linear in n."""

import functools
from collections.abc import Callable, Sequence

from ...backends import Array, Backend, mT
from ..pairs.tiles import sum_points


def waves(backend: Backend, angles: Array, top: int) -> tuple[Array, Array]:
    """cos kθ and sin kθ for k = 1, ..., top, as (batch, top, n). Each round doubles k, by the addition rules."""
    xp = backend.xp
    cosines, sines = xp.cos(angles)[:, None, :], xp.sin(angles)[:, None, :]
    while (known := cosines.shape[1]) < top:
        more = min(known, top - known)
        c, s, last_c, last_s = cosines[:, :more, :], sines[:, :more, :], cosines[:, -1:, :], sines[:, -1:, :]
        cosines = xp.concat([cosines, c * last_c - s * last_s], axis=1)
        sines = xp.concat([sines, s * last_c + c * last_s], axis=1)
    return cosines, sines


def product_sums(
    backend: Backend, points: Array, tables: Callable[[Array], Sequence[Array]], sizes: Sequence[int]
) -> Array:
    """Σ_i of the outer product of the `tables` (batch, size, m) of some points, as (batch, *sizes)."""
    xp, cut = backend.xp, len(sizes) // 2

    def outer(a: Array, b: Array) -> Array:
        return xp.reshape(a[:, :, None, :] * b[:, None, :, :], (a.shape[0], -1, a.shape[-1]))

    def sums(some: Array) -> Array:
        each = tables(some)
        if not cut:
            return xp.sum(each[0], axis=-1)
        return backend.matmul(functools.reduce(outer, each[:cut]), mT(functools.reduce(outer, each[cut:])))

    width = max(4 * sum(sizes), functools.reduce(lambda a, b: a * b, sizes[cut:]))
    return xp.reshape(sum_points(backend, points, sums, width=width), (points.shape[0], *sizes))
