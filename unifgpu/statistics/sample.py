"""A batch of samples, with the work that statistics share: Gram tiles, harmonics, the sort and the gaps."""

import math
from collections.abc import Callable, Hashable, Iterable

from ..backends import Array, Backend
from ..numerics.harmonics import harmonics_pay, sphere_spectrum
from ..numerics.lazy import lazy
from ..numerics.origin import Origin
from ..numerics.pairs import SAME_POINT, Term, gegenbauer_term, term_sums
from ..spaces import Space, embedded
from ..spaces.zonal import ZonalSpace


def spectrum_terms(space: Space, degree: int, n: int) -> tuple[Term, ...]:
    """The pair terms that give T_1, ..., T_degree; none where harmonics are cheaper."""
    if not (degree and isinstance(space, ZonalSpace)) or harmonics_pay(space.ambient, space.step * degree, n):
        return ()
    return tuple(gegenbauer_term(space.step * k) for k in range(1, degree + 1))


class Sample:
    """`x` is (batch, n, *point_shape). `terms` and `degree` announce all that will be asked of it."""

    def __init__(
        self,
        backend: Backend,
        space: Space,
        x: Array,
        terms: Iterable[Term] = (),
        degree: int = 0,
        weights: Array | None = None,
        origin: Origin = Origin.OBSERVED,
    ) -> None:
        self.backend = backend
        self.xp = backend.xp
        self.space = space
        self.x = x
        self.n: int = x.shape[1]
        self.weights = weights
        self.origin = origin
        self._degree = degree
        self._spectrum_terms = spectrum_terms(space, degree, self.n)
        self._terms = (*terms, *self._spectrum_terms)
        self._shared: dict[Hashable, Array] = {}

    def shared(self, key: Hashable, compute: Callable[[], Array]) -> Array:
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
        return term_sums(self.backend, self.vectors, space.ambient, means, self.weights, self.origin)

    @lazy
    def mean_squared_weight(self) -> Array:
        return 1.0 if self.weights is None else self.xp.mean(self.xp.square(self.weights), axis=-1)

    @lazy
    def spectrum(self) -> Array:
        """T_k in column k − 1."""
        space = self.space
        if not isinstance(space, ZonalSpace):
            return space.spectrum(self.backend, self.x, self._degree)
        if not self._spectrum_terms:
            degrees = tuple(space.step * k for k in range(1, self._degree + 1))
            return sphere_spectrum(self.backend, self.vectors, space.ambient, degrees, self.weights)
        columns = []
        for k, term in enumerate(self._spectrum_terms, start=1):
            size = float(space.eigenspace_dimension(k))
            columns.append(size * self.mean_squared_weight + 2 * math.sqrt(size) / self.n * self.pair_sums[term])
        return self.xp.stack(columns, axis=-1)

    @lazy
    def turns(self) -> Array:
        """The angles as shares of a turn, sorted."""
        turns = self.x * (1 / (2 * math.pi))
        return self.backend.sort(turns - self.xp.floor(turns))

    @lazy
    def discrepancies(self) -> Array:
        """u_i − (i − ½)/n, for u the turns."""
        return self.turns - (self.backend.arange(self.n, self.x.dtype) + 0.5) / self.n

    @lazy
    def gaps(self) -> Array:
        """The n circular gaps, which sum to 1."""
        turns = self.turns
        return self.xp.concat([turns[:, 1:] - turns[:, :-1], 1 - turns[:, -1:] + turns[:, :1]], axis=-1)

    @lazy
    def positive_gaps(self) -> Array:
        """The gaps, exactly 0 between observed duplicates and never between simulated points."""
        if self.origin is Origin.OBSERVED:
            return self.xp.where(self.gaps <= SAME_POINT / 2, 0.0, self.gaps)
        return self.backend.clip(self.gaps, self.backend.eps(self.x.dtype) / 8, None)
