"""What takes in replicates, and the p-values that come of them or of a law."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..backends import Array, Backend, DType, get_backend
from ..calibration.combining import combine
from ..calibration.null_distribution import calibration_of
from ..calibration.pvalues import Calibration, Replicates
from ..numerics.arrays import moved
from ..statistics import Battery, Statistic
from .recipe import Recipe


class Tally(Protocol):
    wants: float  # How many replicates to give it next, at least.

    def add(self, rows: Array) -> bool:
        """Take in their columns, and say whether that is enough."""


class Kept:
    wants = math.inf

    def add(self, rows: Array) -> bool:
        self.rows = rows
        return True


class Outcome(NamedTuple):
    """One test's numbers for a flat batch, on the computing backend."""

    statistic: Array
    pvalue: Array
    part_pvalues: Array | None = None
    null: Array | None = None
    resamples: int | None = None
    calibrations: tuple[Calibration, ...] = ()  # One for all samples, or one for each.
    tails: np.ndarray | None = None  # (batch, 2): log₁₀ p and its error, where they were asked for.


def by_law(backend: Backend, statistic: Statistic, columns: Array) -> Outcome:
    assert statistic.law is not None

    def back(pvalues: np.ndarray) -> Array:
        return backend.asarray(np.clip(pvalues, backend.tiny(columns.dtype), 1), columns.dtype)

    values, parts = values_by_law(statistic, backend.to_numpy(columns).astype(float))
    reported = backend.asarray(values, columns.dtype) if statistic.output.combination else columns[:, 0]
    return Outcome(reported, back(statistic.law.pvalue(values)), None if parts is None else back(parts))


def values_by_law(statistic: Statistic, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The statistic, and the p-values of its parts if they have laws."""
    output = statistic.output
    if not output.part_laws:
        return columns[:, 0], None
    each = zip(output.part_laws, columns[:, output.part_columns].T, strict=True)
    parts = np.stack([law.pvalue(x) for law, x in each], -1)
    if not output.combination:
        return columns[:, 0], parts
    return np.asarray(combine(get_backend("numpy"), output.combination, None, parts.clip(1e-300, 1))), parts


def calibrations(
    backend: Backend, tests: Battery, nulls: Mapping[str, Array], dtype: DType, tie_exponent: float
) -> dict[str, Calibration]:
    """For observed columns of `dtype`. Ties are those of the narrower precision."""
    shared: dict[Any, Replicates] = {}
    made = {}
    for name, columns in nulls.items():
        statistic, eps = tests.statistics[name], max(map(backend.eps, (dtype, columns.dtype)))
        key = statistic.compute if statistic.output.combination else name
        replicates = shared.setdefault(key, Replicates(backend, moved(columns, backend, dtype), eps))
        made[name] = calibration_of(replicates, statistic.output, tie_exponent)
    return made


def by_replicates(
    backend: Backend, recipe: Recipe, nulls: dict[str, Array], columns: Array, tie_exponent: float
) -> dict[str, Outcome]:
    # Rearranged data often tie with the observed ones, which a replicate in float32 misses by up to its error.
    if recipe.source._meets_data and any(backend.eps(x.dtype) > backend.eps(columns.dtype) for x in nulls.values()):
        tie_exponent = min(tie_exponent, 0.5)
    found, observed = {}, recipe.tests.parted(columns)
    for name, ready in calibrations(backend, recipe.tests, nulls, columns.dtype, tie_exponent).items():
        output, x, (total, width) = recipe.tests.statistics[name].output, observed[name], nulls[name].shape
        parts = ready.part_pvalues(x, output.part_columns) if output.parts and width == output.width else None
        found[name] = Outcome(*ready.judge(x), parts, ready.null_beside(x), total, (ready,))
    return found


def joined(backend: Backend, outcomes: list[Outcome]) -> Outcome:
    xp, (statistics, pvalues, parts, nulls, resamples, ready, _) = backend.xp, zip(*outcomes, strict=True)
    whole = None if parts[0] is None else xp.concat(parts)
    return Outcome(xp.concat(statistics), xp.concat(pvalues), whole, xp.stack(nulls), resamples[0], sum(ready, ()))
