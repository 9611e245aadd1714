"""Batched rejection sampling, and the proposals that several families share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array, Stream
from ..numerics.laws.tilted_dirichlet import saddle_point
from ..numerics.linalg import along, unit
from ..spaces.zonal import uniform_vectors
from .base import Shape

MAX_ROUNDS = 2000


def until_accepted(stream: Stream, shape: Shape, propose: Callable[[Stream, Shape], tuple[Array, Array]]) -> Array:
    """Fill each row of n points with accepted proposals. `propose` gives (..., m, f) and log acceptances (..., m).

    Outside JAX the host reads one flag per round, and a few rounds are the rule. A point that is still
    missing after the last round is NaN.
    """
    if stream._counts:
        return stream._accepted(shape, propose)
    backend, xp, rounds = stream.backend, stream.xp, stream.fork()
    n = shape[-1]
    wider = (*shape[:-1], n + n // 2 + 4)

    def one_round(index: Any, kept: tuple[Array, Array] | None) -> tuple[Array, Array]:
        source = rounds.child(index)
        values, log_acceptance = propose(source, wider)
        # NaN passes, so that a failed fit shows in its statistic instead of stalling this loop.
        rejected = xp.astype(-source.exponential(wider) > log_acceptance, xp.int8)
        if kept is not None:
            values, rejected = xp.concat([kept[0], values], axis=-2), xp.concat([kept[1], rejected], axis=-1)
        first = backend.argsort(rejected, stable=True)[..., :n]
        spread = xp.broadcast_to(first[..., None], (*shape, values.shape[-1]))
        return xp.take_along_axis(values, spread, axis=-2), xp.take_along_axis(rejected, first, axis=-1)

    start = one_round(MAX_ROUNDS, None)
    values, rejected = backend.repeat(one_round, start, MAX_ROUNDS, until=lambda kept: xp.all(kept[1] == 0))
    return xp.where(rejected[..., None] == 0, values, xp.nan)


def wood_proposal(stream: Stream, shape: Shape, kappa: Array, dim: int) -> tuple[Array, Array]:
    """1 − μ′x for the von Mises-Fisher law in R^dim (Wood 1994), written so that nothing cancels at large κ."""
    xp, half = stream.xp, (dim - 1) / 2
    if dim == 3:  # Here the cdf has an inverse, and everything is accepted.
        rate = stream.backend.clip(kappa, 1e-20, None)
        drop = -xp.log1p(stream.uniform(shape) * xp.expm1(-2 * rate)) / rate
        return drop, xp.zeros_like(drop)
    b = half / (kappa + xp.sqrt(kappa * kappa + half * half))
    if stream._counts and dim == 2:  # Only their ratio matters, and it is that of a squared sine and cosine.
        u = stream.uniform(shape)
        first, second = (xp.square(xp.sin(math.pi / 2 * share)) for share in (u, 1 - u))
    else:
        first, second = (stream.backend.clip(stream.gamma(half, shape), 1e-30, None) for _ in range(2))
    mixed = second + b * first
    drop = 2 * b * first / mixed
    return drop, kappa * (2 * b / (1 + b) - drop) + 2 * half * xp.log((1 + b) * (first + second) / (2 * mixed))


def tilted_roots(
    stream: Stream,
    shape: Shape,
    rates: Array,
    shapes: tuple[float, ...],
    roots: Callable[[Stream, Shape], Array],
    log_factor: Callable[[Array], Array] | None = None,
) -> Array:
    """Unit vectors y with density ∝ exp(−Σ rate_j y_j²) against the direction of `roots`, whose squares are χ².

    The envelope is an angular Gaussian (Kent, Ganeiber and Mardia 2018). A factor of at most 1 may thin the law.
    """
    backend, xp, total = stream.backend, stream.xp, sum(shapes)
    saddle = saddle_point(backend, rates, shapes)
    s = saddle[..., 0]

    def propose(source: Stream, size: Shape) -> tuple[Array, Array]:
        y = unit(backend, roots(source, size) / xp.sqrt(1 + rates / saddle))
        energy = xp.sum(rates * y * y, axis=-1)
        log_acceptance = total - s - energy + total * xp.log((s + energy) / total)
        return y, log_acceptance if log_factor is None else log_acceptance + log_factor(y)

    return until_accepted(stream, shape, propose)


def around(stream: Stream, mu: Array, cosine: Array, sine: Array) -> Array:
    """Unit vectors at these angles (..., 1) from `mu`, in uniform directions."""
    xp, dim = stream.xp, mu.shape[-1]
    pole = stream.backend.constant(np.eye(1, dim)[0], stream.dtype)
    # A Householder reflection carries the pole ∓e_1, whichever is farther, to mu.
    side = xp.where(mu[..., :1] < 0, -xp.ones_like(mu[..., :1]), 1.0)
    mirror = math.sqrt(2) * unit(stream.backend, mu + side * pole)
    y = xp.concat([-side * cosine, sine * uniform_vectors(stream, cosine.shape[:-1], dim - 1)], axis=-1)
    own = mirror.shape == y.shape  # Each point has a mu of its own.
    return y - mirror * (stream.backend.row_dots(y, mirror)[..., None] if own else along(stream.backend, y, mirror))
