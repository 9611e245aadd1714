"""Ranks scaled to (0, 1), and random permutations."""

import numpy as np

from ..backends import Array, Backend, Stream, mT


def mid_ranks(backend: Backend, x: Array) -> Array:
    """rank / (n + 1) along the last axis; equal values share the mean of their ranks."""
    xp = backend.xp
    n = x.shape[-1]
    ordered = backend.sort(x)
    below = backend.searchsorted(ordered, x)
    above = backend.searchsorted(-xp.flip(ordered, axis=-1), -x)
    return xp.astype(below - above + n + 1, x.dtype) / (2 * (n + 1))


def plain_ranks(backend: Backend, x: Array) -> Array:
    """The same for values without ties, which is faster."""
    xp = backend.xp
    order = backend.argsort(backend.argsort(x))
    return xp.astype(order + 1, x.dtype) / (x.shape[-1] + 1)


def mean_distances(backend: Backend, x: Array, of_ranks: bool = False) -> Array:
    """The mean of |x_i − x_j| over j, along the last axis, from one sort. A mid-rank tells its own place."""
    xp, n, centred = backend.xp, x.shape[-1], x - backend.xp.mean(x, axis=-1, keepdims=True)
    ordered = backend.sort(centred)
    below = xp.astype(x * (n + 1) - 0.25, backend.index_dtype) if of_ranks else backend.searchsorted(ordered, centred)
    running = xp.take_along_axis(xp.cumulative_sum(ordered, axis=-1, include_initial=True), below, axis=-1)
    return (centred * (2 * xp.astype(below, x.dtype) - n) - 2 * running) / n


def has_ties(backend: Backend, x: Array) -> Array:
    """For each sample of `x` (batch, n, columns), whether a column repeats a value."""
    ordered = backend.sort(mT(x))
    return backend.xp.any(ordered[..., 1:] == ordered[..., :-1], axis=(1, 2))


def quantile_places(backend: Backend, n: int, count: int) -> Array:
    """The indices of `count` evenly spaced quantiles among n sorted values."""
    return backend.constant(((np.arange(count) + 0.5) * n / count).astype(int), backend.index_dtype)


def shuffled(stream: Stream, x: Array) -> Array:
    """Each row of `x` in an independent random order."""
    return stream.xp.take_along_axis(x, stream.backend.argsort(stream.uniform(x.shape)), axis=-1)
