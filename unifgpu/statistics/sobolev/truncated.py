"""Sobolev statistics of very large samples from their harmonics up to a degree, in time linear in n.

The higher degrees keep their mean. Their weight goes to the upper half of the degrees that are summed, so that a tight
clump, which has the same share in every harmonic, counts as much as in the exact statistic.
"""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import Array, Backend, Stream
from ...numerics.harmonics.high_degrees import squared_norms_by_degree
from ...numerics.pairs.angles import Duplicates, Term
from ...planner import LARGEST_ERROR_OF_TRUNCATION
from ...spaces import KnownSpace, ZonalSpace, embedded, is_zonal, zonal
from ..base import Statistic
from ..battery import Battery
from ..sample import Sample


def _degrees(space: ZonalSpace, top: int) -> list[int]:
    """Of the eigenspaces that are summed."""
    every = (space.degree(k) // (2 if space.ambient == 4 else 1) for k in itertools.count(1))
    return list(itertools.takewhile(lambda degree: degree <= top, every))


@functools.lru_cache(maxsize=64)
def _weights(space: ZonalSpace, term: Term, top: int) -> np.ndarray | None:
    """For T_k − d_k, or None if the degrees that are left out matter."""
    centred, count = replace(term, mean=None), len(_degrees(space, top))
    expansion = space.expand(((centred, 1.0),))
    weights, dimensions = expansion.weights[:count], expansion.dimensions[:count]
    upper = (np.arange(count) >= count // 2) & (np.abs(weights) >= 1e-3 * np.abs(weights[count // 2 :]).max())
    moved = (space.at_zero(term) - space.mean(centred) - weights @ dimensions) / dimensions[upper].sum()
    error = expansion.variance - weights**2 @ dimensions + moved**2 * dimensions[upper].sum()
    return weights + moved * upper if error <= LARGEST_ERROR_OF_TRUNCATION**2 * expansion.variance else None


def can_truncate(space: KnownSpace, statistic: Statistic, top: int | None) -> bool:
    terms, degree, own_pairs, _ = statistic.work
    if not (is_zonal(space) and top and (terms or degree) and not own_pairs and statistic.ties != "break"):
        return False
    return degree <= len(_degrees(space, top)) and all(_weights(space, term, top) is not None for term in terms)


class TruncatedBattery(Battery):
    """Its statistics all pass `can_truncate`. The host takes part, so it cannot be traced."""

    def __init__(self, space: KnownSpace, n: int, statistics: dict[str, Statistic], top: int) -> None:
        super().__init__(space, n, statistics)
        self.traceable, self._top = False, top

    def only(self, names: Iterable[str]) -> Battery:
        return TruncatedBattery(self.space, self.n, {name: self.statistics[name] for name in names}, self._top)

    @property
    def degrees(self) -> list[int]:
        return _degrees(zonal(self.space, "Truncation"), self._top)[: None if self.terms else self.degree]

    def sums(self, name: str, weighted: bool) -> dict[str, float]:
        return {"harmonics": 0}

    def evaluate(
        self,
        backend: Backend,
        x: Any,
        stream: Stream | None,
        duplicates: Duplicates = Duplicates.POSSIBLE,
        weights: Array | None = None,
    ) -> Array:
        vectors = embedded(self.space).vectors(backend, x)
        return self.of_norms(
            backend, squared_norms_by_degree(backend, vectors, self.degrees[-1], weights, self.space.group), x
        )

    def of_norms(self, backend: Backend, norms: np.ndarray, like: Array) -> Array:
        """The columns, from n T_k of every degree. Any weights have mean square 1."""
        space, n, sample = zonal(self.space, "Truncation"), self.n, Sample(backend, self.space, like)
        spectrum = norms[:, np.array(self.degrees) - 1] / n
        excess = spectrum - [space.eigenspace_dimension(k + 1) for k in range(spectrum.shape[1])]

        def pair_sum(term: Term) -> Array:
            shift = space.mean(replace(term, mean=None)) - space.mean(term) if term.mean == 0 else 0.0
            return backend.asarray(n / 2 * (excess @ _weights(space, term, self._top) + (n - 1) * shift), like.dtype)

        sums = {term: pair_sum(term) for term in self.terms}
        vars(sample).update(spectrum=backend.asarray(spectrum, like.dtype), pair_sums=sums)
        return self.columns_of(sample, {})
