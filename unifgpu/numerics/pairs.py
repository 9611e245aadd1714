"""Functions of the angle between two unit vectors, evaluated on one Gram tile and sharing their work."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend, get_backend
from .lazy import lazy
from .origin import Origin
from .polynomials import gegenbauer_step
from .tiles import Tile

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
        gram = self._tile.gram() if self._reflection > 0 else -self._tile.gram()
        if self._origin is Origin.UNIFORM:  # `pair_sums` has shortened the vectors.
            return gram
        limit = 1 - self.backend.eps(gram.dtype) / 2
        return self.backend.in_place(self.backend.clip, gram, -limit, limit)

    @lazy
    def angle(self) -> Array:
        return self.backend.angles(self.cos, lambda: self.sine)

    @lazy
    def sine(self) -> Array:
        return self._sine_over(self.cos * self.cos)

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

    def angle_sums(self) -> Array:
        """The row sums of `angle`, which a backend may find without the angles."""
        if "angle" in self.__dict__:
            return self.backend.row_sums(self.angle)
        return self.backend.angle_sums(self.cos, lambda: self.sine)

    def last_sine(self) -> Array:
        """`sine`, written over the cosines unless the angles have needed it already."""
        if "sine" in self.__dict__:
            return self.sine
        cos = self.consume("cos")
        return self._sine_over(self.backend.in_place(self.xp.multiply, cos, cos))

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

    def _sine_over(self, cos_squared: Array) -> Array:
        in_place, xp = self.backend.in_place, self.xp
        return in_place(xp.sqrt, in_place(functools.partial(xp.subtract, 1.0), cos_squared))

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
    summed: Callable[..., Array] | None = None  # The row sums of `function`, if there is a quicker way to them.

    def __call__(self, pairs: Pairs) -> Array:
        return self.function(pairs, *self.arguments)

    def reflected(self) -> "Term":
        return Term(_reflected, (self,), mean=self.mean)


def _reflected(pairs: Pairs, term: Term) -> Array:
    return term(pairs.reflected)


ANGLE = Term(lambda pairs: pairs.angle, parity=-1, summed=Pairs.angle_sums)
SINE = Term(Pairs.last_sine, parity=1)
CHORD_OVER_ROOT_2 = Term(lambda pairs: pairs.backend.in_place(pairs.xp.sqrt, pairs.consume("versine")))


def gegenbauer_term(degree: int) -> Term:
    return Term(Pairs.gegenbauer, (degree,), mean=0.0)
