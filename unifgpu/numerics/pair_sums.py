"""Terms summed over all pairs of a batch of samples, in one pass of Gram tiles."""

import math
from collections.abc import Mapping

import numpy as np

from ..backends import Array, Backend
from .origin import Origin
from .pairs import ANGLE, SINE, Pairs, Term
from .tiles import Tile, reduce_pairs


def pair_sums(
    backend: Backend,
    vectors: Array,
    dim: int,
    means: Mapping[Term, float],
    weights: Array | None = None,
    origin: Origin = Origin.OBSERVED,
) -> dict[Term, Array]:
    """Σ_{i<j} w_i w_j (term − mean) for each term, over `vectors` (batch, n, f): arrays (batch,)."""
    xp = backend.xp
    n, features = vectors.shape[1:]
    single = vectors.dtype == xp.float32
    # ANGLE follows the terms whose angles it can reuse. SINE consumes the cosines, so it comes last.
    terms = sorted(means, key=lambda term: (term == SINE, term == ANGLE))
    offsets = [_offset(means[term], weights is not None, single) for term in terms]

    if origin is Origin.UNIFORM and single:
        origin = Origin.SIMULATED  # Shortening would bias float32.
    elif origin is Origin.UNIFORM:
        # Shorter by more than a norm and a dot product can round up, which spares clipping every cosine.
        vectors = vectors * (1 - (features / 2 + 4) * backend.eps(vectors.dtype))

    def column(term: Term, offset: float, pairs: Pairs, products: Array | None) -> Array:
        if term.summed and not offset and products is None:
            return term.summed(pairs, *term.arguments)
        values = term(pairs) - offset if offset else term(pairs)
        if term.largest:
            return backend.row_maxima(values)
        return backend.row_sums(values) if products is None else backend.row_dots(values, products)

    def columns(tile: Tile) -> Array:
        products = None
        if weights is not None:
            tile, products = tile.columns(0, features), tile.columns(features, features + 1).gram()
        pairs = Pairs(backend, dim, tile, origin)
        each = zip(terms, offsets, strict=True)
        return xp.concat([column(term, offset, pairs, products)[:, None] for term, offset in each], axis=1)

    def combine(a: Array, b: Array) -> Array:
        if not any(term.largest for term in terms):
            return a + b
        largest = backend.constant(np.array([term.largest for term in terms]), xp.bool)
        return xp.where(largest, xp.maximum(a, b), a + b)

    points = vectors if weights is None else xp.concat([vectors, weights[..., None]], axis=-1)
    totals = reduce_pairs(backend, points, columns, combine=combine)
    return {term: totals[:, k] - math.comb(n, 2) * (means[term] - offsets[k]) for k, term in enumerate(terms)}


def _offset(mean: float, weighted: bool, single: bool) -> float:
    """The part of the mean to take from each pair. The rest is taken from the total, which saves a pass."""
    if weighted:
        return mean
    # In float32 a raw sum would drown the statistic, and so would the rounding of the mean itself.
    return float(np.float32(mean)) if single else 0.0
