"""A sum over pairs whose gradient is made with it, tile by tile, so that no tile is stored or computed twice."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..base import Backend


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def pair_sum(rule: Any, backend: Backend, x: jax.Array) -> jax.Array:
    return rule.plain(backend, x)


@pair_sum.defjvp
def _pair_sum_jvp(rule: Any, backend: Backend, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    (x,), (batch, n, _) = primals, primals[0].shape
    count = math.ceil(n / max(16, math.isqrt(backend.tile_elements(x.dtype) // batch)))
    side = math.ceil(n / count)

    def add_tile(within: bool, state: tuple[jax.Array, jax.Array], blocks: Any) -> tuple[Any, None]:
        # The last block overlaps the one before it, and leaves those points out.
        starts = jnp.minimum(blocks * side, n - side)
        i, j = (start + jnp.arange(side) for start in starts)
        counted = (i[:, None] != j) & (i[:, None] >= blocks[0] * side) & (j >= blocks[1] * side)
        rows, columns = (jax.lax.dynamic_slice_in_dim(x, start, side, 1) for start in starts)
        if within:  # Each pair stands twice, so a point's gradient is that of its row.
            value, pull_back = jax.vjp(lambda own: rule.where(backend, own, columns, counted), rows)
        else:
            value, pull_back = jax.vjp(lambda *both: rule.where(backend, *both, counted), rows, columns)
        total, slopes = state
        for start, slope in zip(starts, pull_back(jnp.ones_like(value)), strict=False):
            slope = slope + jax.lax.dynamic_slice_in_dim(slopes, start, side, 1)
            slopes = jax.lax.dynamic_update_slice_in_dim(slopes, slope, start, 1)
        return (total + value / (1 + within), slopes), None

    state = jnp.zeros_like(x[:, 0, :1]), jnp.zeros_like(x)
    for within, blocks in ((True, np.diag_indices(count)), (False, np.triu_indices(count, 1))):
        step, tiles = functools.partial(add_tile, within), np.transpose(blocks).astype(np.int32)
        if len(tiles):
            state = (step(state, tiles[0]) if count == 1 else jax.lax.scan(step, state, tiles))[0]
    return state[0], jnp.sum(state[1] * tangents[0], axis=(1, 2))[:, None]
