"""Sobolev statistics of very large samples from their harmonics up to a degree, in time linear in n.

The higher degrees keep their mean. Their weight goes to the upper half of the degrees that are summed, so that a tight
clump, which has the same share in every harmonic, counts as much as in the exact statistic.
"""

import functools
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ...numerics.pairs.angles import Term
from ...planner import LARGEST_ERROR_OF_TRUNCATION
from ...spaces import KnownSpace, ZonalSpace, is_zonal, zonal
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


def summed_degrees(battery: Battery, top: int) -> list[int]:
    return _degrees(zonal(battery.space, "Truncation"), top)[: None if battery.terms else battery.degree]


def of_norms(backend: Backend, battery: Battery, top: int, norms: np.ndarray, dtype: Any) -> Array:
    """The columns of statistics that pass `can_truncate`, from n T_k of every degree."""
    space, n = zonal(battery.space, "Truncation"), battery.n
    spectrum = norms[:, np.array(summed_degrees(battery, top)) - 1] / n
    excess = spectrum - [space.eigenspace_dimension(k + 1) for k in range(spectrum.shape[1])]

    def pair_sum(term: Term) -> Array:
        shift = space.mean(replace(term, mean=None)) - space.mean(term) if term.mean == 0 else 0.0
        return backend.asarray(n / 2 * (excess @ _weights(space, term, top) + (n - 1) * shift), dtype)

    sample = Sample(backend, space, on_device := backend.asarray(spectrum, dtype))
    vars(sample).update(n=n, spectrum=on_device, pair_sums={term: pair_sum(term) for term in battery.terms})
    return battery.columns_of(sample, {})
