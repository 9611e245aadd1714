"""Sobolev statistics of very large samples from their harmonics up to a degree, in time linear in n.

The higher degrees keep their mean. Their weight goes to the upper half of the degrees that are summed, so that a tight
clump, which has the same share in every harmonic, counts as much as in the exact statistic.
"""

import functools
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import Array, Backend, Stream
from ...numerics.harmonics.high_degrees import squared_norms_by_degree
from ...numerics.pairs.angles import Duplicates, Term
from ...planner import LARGEST_ERROR_OF_TRUNCATION
from ...spaces import KnownSpace, ZonalSpace, embedded, is_zonal
from ..base import Statistic
from ..battery import Battery
from ..sample import Sample


def _degrees(space: ZonalSpace) -> list[int]:
    """Of the eigenspaces that are summed."""
    every = (space.degree(k) // (2 if space.ambient == 4 else 1) for k in itertools.count(1))
    return list(itertools.takewhile(lambda degree: degree <= (space.top_degree or 0), every))


@functools.lru_cache(maxsize=64)
def _weights(space: ZonalSpace, term: Term) -> np.ndarray | None:
    """For T_k − d_k, or None if the degrees that are left out matter."""
    centred, count = replace(term, mean=None), len(_degrees(space))
    expansion = space.expand(((centred, 1.0),))
    weights, dimensions = expansion.weights[:count], expansion.dimensions[:count]
    upper = (np.arange(count) >= count // 2) & (np.abs(weights) >= 1e-3 * np.abs(weights[count // 2 :]).max())
    moved = (space.at_zero(term) - space.mean(centred) - weights @ dimensions) / dimensions[upper].sum()
    error = expansion.variance - weights**2 @ dimensions + moved**2 * dimensions[upper].sum()
    return weights + moved * upper if error <= LARGEST_ERROR_OF_TRUNCATION**2 * expansion.variance else None


def can_truncate(space: KnownSpace, statistic: Statistic) -> bool:
    if not (
        is_zonal(space) and space.top_degree and (statistic.work.terms or space.group) and statistic.ties != "break"
    ):
        return False
    return statistic.work.degree <= len(_degrees(space)) and all(
        _weights(space, t) is not None for t in statistic.work.terms
    )


class TruncatedBattery(Battery):
    """Its statistics all pass `can_truncate`. The host takes part, so it cannot be traced."""

    def __init__(self, space: KnownSpace, n: int, statistics: dict[str, Statistic]) -> None:
        super().__init__(space, n, statistics)
        self.traceable = False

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
        space, n, sample = self.space, self.n, Sample(backend, self.space, x, weights=weights)
        assert is_zonal(space)
        degrees = _degrees(space) if self.terms else _degrees(space)[: self.degree]
        norms = squared_norms_by_degree(backend, sample.vectors, degrees[-1], weights, space.group)
        spectrum = norms[:, np.array(degrees) - 1] / n
        excess = spectrum - [space.eigenspace_dimension(k + 1) for k in range(spectrum.shape[1])]

        def pair_sum(term: Term) -> Array:
            shift = embedded(space).mean(replace(term, mean=None)) - space.mean(term) if term.mean == 0 else 0.0
            return backend.asarray(n / 2 * (excess @ _weights(space, term) + (n - 1) * shift), x.dtype)

        vars(sample).update(spectrum=backend.asarray(spectrum, x.dtype), pair_sums={t: pair_sum(t) for t in self.terms})
        return self.columns_of(sample, {})
