"""Functions of the angle between two unit vectors, summed over all pairs in one pass of Gram tiles."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend, get_backend
from .lazy import lazy
from .polynomials import gegenbauer_step
from .tiles import Tile, reduce_pairs

# Points closer than this differ only by the rounding of a conversion, such as longitudes 0° and 360°.
SAME_POINT = 8 * float(np.finfo(float).eps)


class Pairs:
    """What is known of some pairs of unit vectors in R^dim. Each quantity is computed once, if it is needed."""

    def __init__(self, backend: Backend, dim: int, tile: Tile | None = None, simulated: bool = False) -> None:
        self.backend = backend
        self.xp = backend.xp
        self.dim = dim
        self._tile: Any = tile
        self._simulated = simulated
        self._reflection = 1
        self._polynomials: list[Array] = []

    @classmethod
    def at_angles(cls, dim: int, angles: np.ndarray) -> "Pairs":
        """Pairs on the host with exactly these angles, for quadrature."""
        pairs = cls(get_backend("numpy"), dim)
        pairs.__dict__.update(
            angle=angles,
            cos=np.cos(angles),
            sin=np.sin(angles),
            versine=2 * np.sin(angles / 2) ** 2,
            gap_squared=4 * np.sin(angles / 2) ** 2,
            antipodal_gap_squared=4 * np.cos(angles / 2) ** 2,
        )
        return pairs

    @lazy
    def cos(self) -> Array:
        # Strictly inside [−1, 1], so that values and gradients are finite at duplicate and antipodal points.
        limit = 1 - self.backend.eps(self._tile.left.dtype) / 2
        return self.backend.in_place(self.backend.clip, self._tile.gram(), -limit, limit)

    @lazy
    def angle(self) -> Array:
        return self.backend.acos(self.cos)

    @lazy
    def sin(self) -> Array:
        in_place, xp = self.backend.in_place, self.xp
        return in_place(xp.sqrt, in_place(functools.partial(xp.subtract, 1.0), xp.square(self.cos)))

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
        pairs = Pairs(self.backend, self.dim, self._tile, self._simulated)
        pairs.__dict__.update(cos=-self.cos, _reflection=-self._reflection)
        return pairs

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
            u, v = tile.ends()
            squares = xp.square(u + v if sign == self._reflection else u - v)
            squared, unresolved, floor = xp.sum(squares, axis=1), SAME_POINT**2, eps**2
        else:
            squared, unresolved, floor = 2 + 2 * sign * self.cos, 32 * eps, eps
        if self._simulated:  # These coincide only by rounding.
            return self.backend.clip(squared, floor, None)
        return xp.where(squared <= unresolved, 0.0, squared)


@dataclass(frozen=True)
class Term:
    """A function of pairs. Equal terms are computed once for all the statistics that use them."""

    function: Callable[..., Array]
    arguments: tuple[Any, ...] = ()
    smallest: bool = False  # Keep the minimum over pairs instead of the sum.
    mean: float | None = None  # The mean under uniformity, if it is known; else quadrature finds it.

    def __call__(self, pairs: Pairs) -> Array:
        return self.function(pairs, *self.arguments)

    def reflected(self) -> "Term":
        return Term(_reflected, (self,), mean=self.mean)


def _reflected(pairs: Pairs, term: Term) -> Array:
    return term(pairs.reflected)


ANGLE = Term(lambda pairs: pairs.angle)
SINE = Term(lambda pairs: pairs.sin)
CHORD_OVER_ROOT_2 = Term(lambda pairs: pairs.xp.sqrt(pairs.versine))


def gegenbauer_term(degree: int) -> Term:
    return Term(Pairs.gegenbauer, (degree,), mean=0.0)


def pair_sums(
    backend: Backend,
    vectors: Array,
    dim: int,
    means: Mapping[Term, float],
    weights: Array | None = None,
    simulated: bool = False,
) -> dict[Term, Array]:
    """Σ_{i<j} w_i w_j (term − mean) for each term, over `vectors` (batch, n, f): arrays (batch,)."""
    xp = backend.xp
    features = vectors.shape[-1]
    single = vectors.dtype == xp.float32

    def centred_sum(values: Array, mean: float, products: Array | None) -> Array:
        if products is not None:
            return xp.sum((values - mean) * products, axis=-1)
        if not single or mean == 0:
            return backend.row_sums(values) - mean * values.shape[-1]
        # In float32 a raw sum would drown the statistic, and so would the rounding of the mean itself.
        rounded = float(np.float32(mean))
        return xp.sum(values - rounded, axis=-1) - (mean - rounded) * values.shape[-1]

    def sums(tile: Tile) -> Array:
        pairs = Pairs(backend, dim, tile.columns(0, features), simulated)
        products = None if weights is None else tile.columns(features, features + 1).gram()
        columns = [
            -backend.row_maxima(-term(pairs)) if term.smallest else centred_sum(term(pairs), mean, products)
            for term, mean in means.items()
        ]
        return xp.stack(columns, axis=-1)

    def combine(a: Array, b: Array) -> Array:
        if not any(term.smallest for term in means):
            return a + b
        smallest = backend.constant(np.array([term.smallest for term in means]), xp.bool)
        return xp.where(smallest, xp.minimum(a, b), a + b)

    points = vectors if weights is None else xp.concat([vectors, weights[..., None]], axis=-1)
    totals = reduce_pairs(backend, points, sums, combine=combine)
    return {term: totals[:, column] for column, term in enumerate(means)}
