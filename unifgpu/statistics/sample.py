"""A batch of samples, with the work that statistics share: Gram tiles, harmonics, the sort and the gaps."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..backends import Array, Backend
from ..fusion.traced import Traced
from ..numerics.harmonics.low_degrees import sphere_spectrum
from ..numerics.harmonics.quadrature import at_zero
from ..numerics.lazy import lazy
from ..numerics.pairs import prefix_sums
from ..numerics.pairs.angles import SAME_POINT, Duplicates, Term, term_sums
from ..spaces import KnownSpace, embedded, is_zonal

T = TypeVar("T")


class Reordered(NamedTuple):
    """Samples whose point i has the partner of point `order[:, i]`. `x` may be one sample for all the orders."""

    x: Array
    order: Array
    shared: dict[Hashable, Any]  # The work on `x` that all its orders have in common.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.order.shape

    @property
    def dtype(self) -> Any:
        return self.x.dtype


class Excess(NamedTuple):
    """Summaries of u_i − (i − ½)/n, for u the sorted angles as shares of a turn. Each is computed when it is called."""

    above: Callable[[], Array]  # The largest value.
    below: Callable[[], Array]  # Minus the smallest.
    mean: Callable[[], Array]
    watson: Callable[[], Array]  # The sum of squares about the mean, plus 1/(12n).


class Sample:
    """`x` is (batch, n, *point_shape). `terms` and `degree` announce all that will be asked of it."""

    def __init__(
        self,
        backend: Backend,
        space: KnownSpace,
        x: Array | Reordered,
        terms: Iterable[Term] = (),
        degree: int = 0,
        weights: Array | None = None,
        duplicates: Duplicates = Duplicates.POSSIBLE,
    ) -> None:
        self.backend = backend
        self.xp = backend.xp
        self.space = space
        self.order: Array | None
        self.x, self.order, self._shared = x if isinstance(x, Reordered) else (x, None, {})
        self.n: int = self.x.shape[1]
        self.weights = weights
        self.duplicates = duplicates
        self._degree = degree
        self._spectrum_terms = space.spectrum_terms(degree, self.n)
        self._terms = (*terms, *self._spectrum_terms)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    @lazy
    def vectors(self) -> Array:
        return embedded(self.space).vectors(self.backend, self.x)

    @lazy
    def pair_sums(self) -> dict[Term, Array]:
        """Σ_{i<j} w_i w_j (term − its mean under uniformity), from one pass over the pairs."""
        space = embedded(self.space)
        means = {term: 0.0 if term.largest else space.mean(term) for term in self._terms}
        sums = {}
        if space.is_circle and self.weights is None:
            for term in prefix_sums.worth_sorting(means, self.n, isinstance(self.x, Traced)):
                diagonal = self.n * (at_zero(2, term) - means.pop(term))
                sums[term] = (prefix_sums.centred_sum(self._sorted, term) - diagonal) / 2
        if means:
            sums |= term_sums(
                self.backend, self.vectors, space.ambient, means, self.weights, self.duplicates, space.group
            )
        return sums

    @lazy
    def mean_squared_weight(self) -> Array | float:
        return 1.0 if self.weights is None else self.xp.mean(self.xp.square(self.weights), axis=-1)

    @lazy
    def spectrum(self) -> Array:
        """T_k in column k − 1."""
        space, columns = self.space, []
        if not is_zonal(space):
            return space.spectrum(self.backend, self.x, self._degree, self.weights)
        if not self._spectrum_terms:
            degrees = tuple(map(space.degree, range(1, self._degree + 1)))
            return sphere_spectrum(self.backend, self.vectors, space.ambient, degrees, self.weights)
        for k, term in enumerate(self._spectrum_terms, start=1):
            size = float(space.eigenspace_dimension(k))
            columns.append(size * self.mean_squared_weight + 2 * space.kernel_scale(k) / self.n * self.pair_sums[term])
        return self.xp.stack(columns, axis=-1)

    def total(self, values: Array) -> Array:
        """Σ_i w_i `values`, which are (batch, n, ...) and a function of `x`."""
        if self.weights is not None:
            values = values * self.xp.reshape(self.weights, (*self.weights.shape, *[1] * (values.ndim - 2)))
        return self.xp.sum(values, axis=1)

    @lazy
    def _sorted(self) -> prefix_sums.SortedTurns:
        return prefix_sums.SortedTurns(self.backend, self.x * (1 / (2 * math.pi)))

    @lazy
    def excess(self) -> Excess:
        # No closure holds `self`: that cycle would keep each block's arrays until the collector runs.
        xp, largest, turns = self.xp, self.backend.row_maxima, self._sorted
        return Excess(
            lambda: largest(turns.excess),
            lambda: largest(-turns.excess),
            lambda: xp.mean(turns.excess, axis=-1),
            lambda: turns.watson,
        )

    def fullest_arc(self, share: float) -> Array:
        """The most angles in a half-open arc of this share of the circle."""
        xp, backend, turns = self.xp, self.backend, self._sorted.turns
        # The arc is open at its far end, also when rounding has put a point just inside.
        ends = turns + (share - 8 * backend.eps(turns.dtype))
        before_end = backend.searchsorted(turns, ends) + backend.searchsorted(turns + 1, ends)
        return xp.astype(xp.max(before_end - backend.arange(self.n, before_end.dtype), axis=-1), turns.dtype)

    @lazy
    def gaps(self) -> Array:
        """The n circular gaps, which sum to 1."""
        turns = self._sorted.turns
        last = self.backend.constant(np.eye(1, self.n, self.n - 1)[0], turns.dtype)
        return (last - turns) + self.xp.roll(turns, -1, axis=-1)

    @lazy
    def positive_gaps(self) -> Array:
        """The gaps, exactly 0 between observed duplicates and never between simulated points."""
        if self.duplicates is Duplicates.POSSIBLE:
            return self.xp.where(self.gaps <= SAME_POINT / 2, 0.0, self.gaps)
        return self.backend.clip(self.gaps, self.backend.eps(self.x.dtype) / 8, None)
