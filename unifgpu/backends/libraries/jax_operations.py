"""Replacements for operations that XLA runs slowly on the CPU, or differentiates unreliably."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@jax.jit
def sorting_network(x: jax.Array) -> jax.Array:
    """A bitonic sort of each column. On the CPU, XLA's own calls a comparator per pair and is ten times slower."""
    n = x.shape[0]
    size = 1 << (n - 1).bit_length()
    partners = [
        np.arange(size) ^ (span - 1 if step == span // 2 else step)
        for span in _powers(2, size)
        for step in _powers(1, span // 2)[::-1]
    ]

    def exchange(x: jax.Array, partner: jax.Array) -> tuple[jax.Array, None]:
        other = x.at[partner].get(mode="promise_in_bounds")
        return jnp.where(jnp.where((jnp.arange(n) < partner)[:, None], other < x, other > x), other, x), None

    # A partner past the end would be infinite and change nothing, so that row meets itself.
    within = np.array(partners)[:, :n]
    return jax.lax.scan(exchange, x, np.where(within < n, within, np.arange(n)).astype(np.int32))[0]


@jax.custom_jvp
def row_maxima(x: jax.Array) -> jax.Array:
    return jnp.max(x, axis=-1)


@row_maxima.defjvp
def _row_maxima_jvp(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    place = jnp.argmax(primals[0], axis=-1, keepdims=True)
    return row_maxima(*primals), jnp.take_along_axis(tangents[0], place, axis=-1)[..., 0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def fused_sums(largest: tuple[bool, ...], arrays: tuple[jax.Array, ...]) -> jax.Array:
    """Sums or maxima of rows as one reduction. For separate ones XLA would store the arrays and what they share."""

    def step(totals: tuple[jax.Array, ...], values: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return tuple(jnp.maximum(a, b) if top else a + b for a, b, top in zip(totals, values, largest, strict=True))

    starts = tuple(np.array(-np.inf if top else 0, x.dtype) for x, top in zip(arrays, largest, strict=True))
    # XLA adds in one chain, so short runs come first, which keeps float32 accurate.
    size = arrays[0].shape[-1]
    run = next(length for length in range(math.isqrt(size), size + 1) if size % length == 0)
    runs = tuple(x.reshape(*x.shape[:-1], size // run, run) for x in arrays)
    parts = jax.lax.reduce(runs, starts, step, (runs[0].ndim - 1,))
    return jnp.stack([(jnp.max if top else jnp.sum)(x, axis=-1) for x, top in zip(parts, largest, strict=True)], -1)


@fused_sums.defjvp
def _fused_sums_jvp(largest: tuple[bool, ...], primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    each = zip(primals[0], tangents[0], largest, strict=True)
    changes = [_row_maxima_jvp((x,), (dx,))[1] if top else jnp.sum(dx, axis=-1) for x, dx, top in each]
    return fused_sums(largest, *primals), jnp.stack(changes, axis=-1)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def row_sums_of(elementwise: Any, x: jax.Array) -> jax.Array:
    """Differentiated forwards, entry by entry, which XLA fuses. Backwards it would store each step."""
    values = elementwise(x)
    return fused_sums((False,) * len(values), values)


@row_sums_of.defjvp
def _row_sums_of_jvp(elementwise: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    slopes = jax.jvp(elementwise, primals, (jnp.ones_like(primals[0]),))[1]
    return row_sums_of(elementwise, *primals), jnp.stack([jnp.sum(s * tangents[0], axis=-1) for s in slopes], axis=-1)


def _powers(low: int, high: int) -> list[int]:
    return [1 << k for k in range(low.bit_length() - 1, high.bit_length())]


@functools.cache
def _acos_series(itemsize: int) -> list[float]:
    """acos(a) / √(1 − a) on [0, 1] in powers of 2a − 1, highest first, to the precision of the dtype."""
    fit = np.polynomial.Chebyshev.interpolate(
        lambda u: np.acos((1 + u) / 2) / np.sqrt((1 - u) / 2), 8 if itemsize == 4 else 17
    )
    return np.polynomial.chebyshev.cheb2poly(fit.coef)[::-1].tolist()


def polynomial_acos(x: jax.Array) -> jax.Array:
    """XLA's own is a scalar call on the CPU, several times slower."""
    sign = jnp.where(x < 0, -1, 1).astype(x.dtype)
    size = sign * x
    series = functools.reduce(lambda total, c: total * (2 * size - 1) + c, _acos_series(x.dtype.itemsize))
    angle = jnp.sqrt(1 - size) * series
    return jnp.where(x < 0, math.pi - angle, angle)
