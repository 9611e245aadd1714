"""Functions of the angle between two unit vectors, summed over all pairs in one pass of Gram tiles."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend, get_backend
from .lazy import lazy
from .origin import Origin
from .polynomials import gegenbauer_step
from .tiles import Tile, reduce_pairs

# Points closer than this differ only by the rounding of a conversion, such as longitudes 0° and 360°.
SAME_POINT = 8 * float(np.finfo(float).eps)


class Pairs:
    """What is known of some pairs of unit vectors in R^dim. Each quantity is computed once, if it is needed."""

    def __init__(self, backend: Backend, dim: int, tile: Tile | None = None, origin: Origin = Origin.OBSERVED) -> None:
        self.backend = backend
        self.xp = backend.xp
        self.dim = dim
        self._tile: Any = tile
        self._origin = origin
        self._reflection = 1
        self._polynomials: list[Array] = []

    @classmethod
    def at_angles(cls, dim: int, angles: np.ndarray) -> "Pairs":
        """Pairs on the host with exactly these angles, for quadrature."""
        pairs = cls(get_backend("numpy"), dim)
        pairs.__dict__.update(
            angle=angles,
            cos=np.cos(angles),
            versine=2 * np.sin(angles / 2) ** 2,
            gap_squared=4 * np.sin(angles / 2) ** 2,
            antipodal_gap_squared=4 * np.cos(angles / 2) ** 2,
        )
        return pairs

    @lazy
    def cos(self) -> Array:
        """Strictly inside [−1, 1], so that values and gradients are finite at duplicate and antipodal points."""
        gram = -self._tile.gram() if self._reflection < 0 else self._tile.gram()
        if self._origin is Origin.UNIFORM:  # `pair_sums` has shortened the vectors.
            return gram
        limit = 1 - self.backend.eps(gram.dtype) / 2
        return self.backend.in_place(self.backend.clip, gram, -limit, limit)

    @lazy
    def angle(self) -> Array:
        return self.backend.acos(self.cos)

    @lazy
    def versine(self) -> Array:
        """1 − cos θ."""
        return 1 - self.cos

    @lazy
    def gap_squared(self) -> Array:
        """‖x − y‖², accurate near 0 and exactly 0 for duplicates: for kernels that are singular there."""
        return self._squared_distance(-1)

    @lazy
    def antipodal_gap_squared(self) -> Array:
        """‖x + y‖², likewise."""
        return self._squared_distance(1)

    @lazy
    def reflected(self) -> "Pairs":
        """The same pairs with one end replaced by its antipode."""
        if self._tile is None:
            return Pairs.at_angles(self.dim, math.pi - self.angle)
        pairs = Pairs(self.backend, self.dim, self._tile, self._origin)
        pairs.__dict__.update(cos=-self.cos, _reflection=-self._reflection)
        return pairs

    def consume(self, quantity: str) -> Array:
        """A quantity to overwrite, which keeps a tile in the cache. A later term would compute it again."""
        getattr(self, quantity)
        return self.__dict__.pop(quantity)

    def gegenbauer(self, degree: int) -> Array:
        """The Gegenbauer polynomial of cos θ, with unit variance under uniformity."""
        known = self._polynomials
        while len(known) < degree:
            k = len(known) + 1
            scale, memory = gegenbauer_step(self.dim / 2 - 1, k)
            if k == 1:
                known.append(scale * self.cos)
            else:
                known.append(scale * self.cos * known[-1] - (memory if k == 2 else memory * known[-2]))
        return known[degree - 1]

    def _squared_distance(self, sign: int) -> Array:
        xp, tile = self.xp, self._tile
        eps = self.backend.eps(tile.left.dtype)
        if tile.left.shape[-1] <= 4:
            # In low dimension close pairs are common, and cosines cannot resolve them.
            squared, unresolved, floor = tile.squared_distances(sign * self._reflection), SAME_POINT**2, eps**2
        else:
            squared, unresolved, floor = 2 + 2 * sign * self.cos, 32 * eps, eps
        if self._origin is Origin.OBSERVED:
            return xp.where(squared <= unresolved, 0.0, squared)
        return self.backend.in_place(self.backend.clip, squared, floor, None)


@dataclass(frozen=True)
class Term:
    """A function of pairs. Equal terms are computed once for all the statistics that use them."""

    function: Callable[..., Array]
    arguments: tuple[Any, ...] = ()
    largest: bool = False  # Keep the maximum over pairs instead of the sum.
    mean: float | None = None  # The mean under uniformity, if it is known; else quadrature finds it.
    parity: int | None = None  # 1 if θ → π − θ leaves the centred term as it is, and −1 if it flips its sign.

    def __call__(self, pairs: Pairs) -> Array:
        return self.function(pairs, *self.arguments)

    def reflected(self) -> "Term":
        return Term(_reflected, (self,), mean=self.mean)


def _reflected(pairs: Pairs, term: Term) -> Array:
    return term(pairs.reflected)


def _sine(pairs: Pairs) -> Array:
    in_place, xp = pairs.backend.in_place, pairs.xp
    cos = pairs.consume("cos")
    return in_place(xp.sqrt, in_place(functools.partial(xp.subtract, 1.0), in_place(xp.multiply, cos, cos)))


ANGLE = Term(lambda pairs: pairs.angle, parity=-1)
SINE = Term(_sine, parity=1)
CHORD_OVER_ROOT_2 = Term(lambda pairs: pairs.backend.in_place(pairs.xp.sqrt, pairs.consume("versine")))


def gegenbauer_term(degree: int) -> Term:
    return Term(Pairs.gegenbauer, (degree,), mean=0.0)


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
    terms = sorted(means, key=SINE.__eq__)  # It consumes the cosines, so it comes last.
    single = vectors.dtype == xp.float32
    if origin is Origin.UNIFORM and single:
        origin = Origin.SIMULATED  # Shortening would bias float32.
    elif origin is Origin.UNIFORM:
        # Shorter by more than a norm and a dot product can round up, which spares clipping every cosine.
        vectors = vectors * (1 - (features / 2 + 4) * backend.eps(vectors.dtype))

    # What to take from each pair; the rest of the mean goes at the end. In float32 a raw sum would drown the
    # statistic, and so would the rounding of the mean itself.
    offsets = [
        mean if weights is not None else float(np.float32(mean)) if single else 0.0
        for mean in map(means.__getitem__, terms)
    ]

    def column(term: Term, offset: float, pairs: Pairs, products: Array | None) -> Array:
        values = term(pairs) - offset if offset else term(pairs)
        if term.largest:
            return backend.row_maxima(values)
        return backend.row_sums(values if products is None else values * products)

    def sums(tile: Tile) -> Array:
        products = None
        if weights is not None:
            tile, products = tile.columns(0, features), tile.columns(features, features + 1).gram()
        pairs = Pairs(backend, dim, tile, origin)
        return xp.concat(
            [column(term, offset, pairs, products)[:, None] for term, offset in zip(terms, offsets, strict=True)],
            axis=1,
        )

    def combine(a: Array, b: Array) -> Array:
        if not any(term.largest for term in terms):
            return a + b
        largest = backend.constant(np.array([term.largest for term in terms]), xp.bool)
        return xp.where(largest, xp.maximum(a, b), a + b)

    points = vectors if weights is None else xp.concat([vectors, weights[..., None]], axis=-1)
    totals = reduce_pairs(backend, points, sums, combine=combine)
    return {term: totals[:, k] - math.comb(n, 2) * (means[term] - offsets[k]) for k, term in enumerate(terms)}
