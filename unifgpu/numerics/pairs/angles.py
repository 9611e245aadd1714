"""Functions of the angle between two unit vectors. They run on arrays and on LLVM values alike."""

import enum
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ...fusion import Formula, Pair
from ..lazy import lazy
from ..polynomials import gegenbauer_step
from .point_groups import cosines_under
from .sums import pair_sums

# Points closer than this differ only by the rounding of a conversion, such as longitudes 0° and 360°.
SAME_POINT = 8 * float(np.finfo(float).eps)


class Duplicates(enum.Enum):
    """Whether points may truly be equal, which statistics must then guard against."""

    POSSIBLE = enum.auto()  # As in data, and in rounded draws.
    NONE = enum.auto()  # Continuous draws coincide only by the rounding of floats.


class Pairs:
    """What is known of some pairs of unit vectors in R^dim. Each quantity is computed once, if it is needed.

    The vectors are the first `features` coordinates of the points, which may be fewer than `dim`.
    """

    def __init__(self, pair: Pair, dim: int, features: int, duplicates: Duplicates) -> None:
        self.pair = pair
        self.xp, self.clip, self.look_up = pair.xp, pair.clip, pair.look_up
        self.dim = dim
        self._features = features
        self._duplicates = duplicates
        self._reflection = 1
        self._polynomials: list[Array] = []

    @lazy
    def cos(self) -> Array:
        """Strictly inside [−1, 1], so that values and gradients are finite at duplicate and antipodal points."""
        return self._inside(self.pair.dot(range(self._features), range(self._features)))

    @classmethod
    def at(cls, pair: Pair, dim: int, cosine: Array, duplicates: Duplicates) -> "Pairs":
        """Pairs of which only these cosines are known."""
        pairs = cls(pair, dim, 5, duplicates)  # With over four features, gaps come from the cosine.
        pairs.__dict__.update(cos=pairs._inside(cosine))
        return pairs

    def _inside(self, dot: Array) -> Array:
        xp, limit = self.xp, 1 - self.pair.eps / 2
        if self._duplicates is Duplicates.NONE:
            return self.clip(dot, -limit, limit)
        # The last bits of a duplicate's cosine would move its angle by 1e-8, and differently in each library.
        same = min(1 - 4 * SAME_POINT, limit)
        return xp.where(dot > same, limit, xp.where(dot < -same, -limit, dot))

    @lazy
    def angle(self) -> Array:
        return self.pair.acos(self.cos)

    @lazy
    def sine(self) -> Array:
        return self.xp.sqrt(1 - self.cos * self.cos)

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
        pairs = Pairs(self.pair, self.dim, self._features, self._duplicates)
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
        eps = self.pair.eps
        if self._features <= 4:
            # In low dimension close pairs are common, and cosines cannot resolve them.
            squared = self.pair.squared_distance(range(self._features), sign * self._reflection)
            unresolved, floor = SAME_POINT**2, eps**2
        else:
            squared, unresolved, floor = 2 + 2 * sign * self.cos, 32 * eps, eps
        if self._duplicates is Duplicates.POSSIBLE:
            return self.xp.where(squared <= unresolved, 0.0, squared)
        return self.clip(squared, floor, None)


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


ANGLE = Term(lambda pairs: pairs.angle, parity=-1)
SINE = Term(lambda pairs: pairs.sine, parity=1)
CHORD_OVER_ROOT_2 = Term(lambda pairs: pairs.xp.sqrt(pairs.versine))
ANGLE_SQUARED = Term(lambda pairs: pairs.xp.square(pairs.angle))


def arc_overlap(pairs: Pairs, share: float) -> Array:
    """What two arcs of this share of the circle, one from each point, have in common."""
    return pairs.clip(share - pairs.angle / (2 * math.pi), 0.0, None)


def gegenbauer_term(degree: int) -> Term:
    return Term(Pairs.gegenbauer, (degree,), mean=0.0)


def term_sums(
    backend: Backend,
    vectors: Array,
    dim: int,
    means: Mapping[Term, float],
    weights: Array | None = None,
    duplicates: Duplicates = Duplicates.POSSIBLE,
    group: str | None = None,
) -> dict[Term, Array]:
    """Σ_{i<j} w_i w_j (term − mean) for each term, over `vectors` (batch, n, f): arrays (batch,).

    With a point `group`, each term is its mean over the rotations that stand for one orientation.
    """
    xp, (n, features) = backend.xp, vectors.shape[1:]
    # In float32 the rounding of a mean would add up over the pairs, so the totals make up for it.
    rounded = vectors.dtype == xp.float32 and weights is None
    centres = {term: float(np.float32(mean) if rounded else mean) for term, mean in means.items()}
    arguments = (tuple(centres.items()), dim, features, duplicates, weights is not None, group)
    formula = Formula(_centred_terms, arguments, tuple(term.largest for term in means), width=16 if group else 1)
    points = vectors if weights is None else xp.concat([vectors, weights[..., None]], axis=-1)
    totals = pair_sums(backend, formula, points)
    return {term: totals[:, k] - math.comb(n, 2) * (means[term] - centres[term]) for k, term in enumerate(means)}


def _centred_terms(
    pair: Pair,
    centres: tuple[tuple[Term, float], ...],
    dim: int,
    features: int,
    duplicates: Duplicates,
    weighted: bool,
    group: str | None,
) -> Iterator[Array]:
    images = (
        [Pairs.at(pair, dim, c, duplicates) for c in cosines_under(group, pair)]
        if group
        else [Pairs(pair, dim, features, duplicates)]
    )
    last = range(features, features + 1)
    weight = pair.dot(last, last) if weighted else None
    for term, centre in centres:
        values: Any = sum(map(term, images)) * (1 / len(images)) if group else term(images[0])
        values = values - centre if centre else values
        yield values if weight is None else weight * values
