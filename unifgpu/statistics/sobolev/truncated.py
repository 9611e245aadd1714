"""Sobolev statistics of very large samples from their harmonics up to a degree, in time linear in n."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ...numerics.pairs.angles import Term
from ...spaces import KnownSpace, is_zonal, zonal
from ..base import Statistic
from ..battery import Battery
from ..sample import Sample
from .weights import degrees_up_to, truncated_weights


def can_truncate(space: KnownSpace, statistic: Statistic, top: int | None) -> bool:
    terms, degree, own_pairs, _ = statistic.work
    if not (is_zonal(space) and top and (terms or degree) and not own_pairs and statistic.ties != "break"):
        return False
    return degree <= len(degrees_up_to(space, top)) and all(
        truncated_weights(space, term, top) is not None for term in terms
    )


def summed_degrees(battery: Battery, top: int) -> list[int]:
    return degrees_up_to(zonal(battery.space, "Truncation"), top)[: None if battery.terms else battery.degree]


def of_norms(backend: Backend, battery: Battery, top: int, norms: np.ndarray, dtype: Any) -> Array:
    """The columns of statistics that pass `can_truncate`, from n T_k of every degree."""
    space, n = zonal(battery.space, "Truncation"), battery.n
    spectrum = norms[:, np.array(summed_degrees(battery, top)) - 1] / n
    excess = spectrum - [space.eigenspace_dimension(k + 1) for k in range(spectrum.shape[1])]

    def pair_sum(term: Term) -> Array:
        shift = space.mean(replace(term, mean=None)) - space.mean(term) if term.mean == 0 else 0.0
        return backend.asarray(n / 2 * (excess @ truncated_weights(space, term, top) + (n - 1) * shift), dtype)

    sample = Sample(backend, space, on_device := backend.asarray(spectrum, dtype))
    vars(sample).update(n=n, spectrum=on_device, pair_sums={term: pair_sum(term) for term in battery.terms})
    return battery.columns_of(sample, {})
