"""Angles on an even grid, known by their counts. The cost of a statistic then does not grow with n."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from ...backends import Array, Backend, get_backend
from ...numerics.lazy import lazy
from ...numerics.pairs.angles import Duplicates, Pairs, Term
from ...numerics.pairs.tiles import Tile
from ...spaces import Circle
from ..base import Statistic
from ..battery import Battery
from ..sample import Excess, Sample


def takes_counts(statistic: Statistic) -> bool:
    return statistic.traceable and not statistic.work.noise and statistic.ties in ("harmless", "distort")


@functools.lru_cache(maxsize=64)
def _on_grid(term: Term, cells: int) -> tuple[float, np.ndarray]:
    """The centred term between equal angles, and the eigenvalues of its matrix on the grid, over `cells`."""
    host, circle = get_backend("numpy"), Circle()
    vectors = circle.vectors(host, 2 * math.pi / cells * host.arange(cells, float)[None, :])
    values = term(Pairs(Tile(host, vectors[:, :1], vectors), 2, 2, Duplicates.POSSIBLE))[0] - circle.mean(term)
    frequencies = np.arange(cells // 2 + 1)
    twice = (frequencies > 0) & (2 * frequencies < cells)
    return float(values[0]), np.fft.rfft(values).real * (1 + twice) / cells


class BinnedSample(Sample):
    """`counts` (batch, cells) sum to n. `x` (1, cells) holds the angles of the grid, which starts at `offset`."""

    def __init__(
        self, backend: Backend, counts: Array, n: int, offset: float, terms: Iterable[Term], degree: int
    ) -> None:
        self._counts, self._cells = counts, counts.shape[-1]
        self._places = backend.arange(self._cells, counts.dtype) / self._cells
        super().__init__(backend, Circle(), offset + 2 * math.pi * self._places[None, :])
        self.n, self._terms, self._degree = n, tuple(terms), degree

    def total(self, values: Array) -> Array:
        return self.xp.sum(self.xp.reshape(self._counts, (-1, self._cells, *[1] * (values.ndim - 2))) * values, axis=1)

    @lazy
    def _power(self) -> Array:
        """|Σ_j c_j e^(ikθ_j)|² for k up to cells/2, but 0 for k = 0."""
        transform = self.xp.fft.rfft(self._counts - self.n / self._cells, axis=-1)
        return self.xp.square(self.xp.real(transform)) + self.xp.square(self.xp.imag(transform))

    @lazy
    def pair_sums(self) -> dict[Term, Array]:
        def pair_sum(term: Term) -> Array:
            at_zero, eigenvalues = _on_grid(term, self._cells)
            varying = self.xp.sum(self._power * self.backend.constant(eigenvalues, self._power.dtype), axis=-1)
            return (varying + self.n * (self.n * float(eigenvalues[0]) - at_zero)) / 2

        return {term: pair_sum(term) for term in self._terms}

    @lazy
    def spectrum(self) -> Array:
        backend, aliases = self.backend, np.arange(1, self._degree + 1) % self._cells
        power = backend.gather(
            self._power, backend.constant(np.minimum(aliases, self._cells - aliases), backend.index_dtype)
        )
        return 2 / self.n * power + backend.constant(2.0 * self.n * (aliases == 0), power.dtype)

    @lazy
    def excess(self) -> Excess:
        xp, n, largest = self.xp, self.n, self.backend.row_maxima
        shares, deviations = self._counts / n, (self._counts - n / self._cells) / n
        # Before the first angle of each cell. Empty cells never hold an extreme.
        before = deviations - xp.cumulative_sum(deviations, axis=-1)
        middles = before - shares / 2
        mean = xp.sum(shares * middles, axis=-1)
        watson = n * xp.sum(shares * (xp.square(middles - mean[:, None]) + xp.square(shares) / 12), axis=-1)
        return Excess(
            lambda: largest(before) - 0.5 / n, lambda: largest(shares - before) - 0.5 / n, lambda: mean, lambda: watson
        )

    def fullest_arc(self, share: float) -> Array:
        xp, length = self.xp, math.ceil(share * self._cells - 1e-9)
        running = xp.cumulative_sum(xp.concat([self._counts, self._counts], axis=-1), axis=-1)
        return xp.max(running[:, length : length + self._cells] - running[:, : self._cells], axis=-1)


def of_counts(backend: Backend, options: tuple[Battery, float], counts: Array) -> Array:
    """A battery's columns, for a grid with this offset."""
    battery, offset = options
    return battery.columns_of(BinnedSample(backend, counts, battery.n, offset, battery.terms, battery.degree), {})
