"""One test's numbers, and the `Result` that a user gets from them."""

from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend
from ..calibration.result import Components, Result, unwrapped
from ..numerics.arrays import moved
from ..spaces.checks import Data
from .base import Hypothesis


@dataclass(frozen=True)
class Outcome:
    """One test's numbers for a flat batch, on the computing backend."""

    statistic: Array
    pvalue: Array
    part_pvalues: Array | None = None
    null: Array | None = None
    resamples: int | None = None


def result_of(
    hypothesis: Hypothesis,
    data: Data,
    backend: Backend,
    name: str,
    columns: Array,
    outcome: Outcome,
    approximation: str | None,
) -> Result:
    xp, home, statistic = backend.xp, data.backend, hypothesis.battery.statistics[name]

    def delivered(values: Array, whole: bool = False) -> Array:
        with home.computing():
            placed = home.xp.reshape(moved(values, home), (*data.batch_shape, *values.shape[1:]))
            return unwrapped(home.xp.astype(placed, home.index_dtype) if whole else placed)

    components = Components()
    if outcome.part_pvalues is not None:
        labels, parts, pvalues = statistic.parts, columns[:, statistic.part_columns], outcome.part_pvalues
        if statistic.combination == "min_of_two_sums":
            # Each subset was seen through two transforms: show the stronger, with Bonferroni's factor.
            half = len(labels) // 2
            first = pvalues[:, :half] <= pvalues[:, half:]
            labels, parts = labels[:half], xp.where(first, parts[:, :half], parts[:, half:])
            pvalues = backend.clip(2 * xp.minimum(pvalues[:, :half], pvalues[:, half:]), None, 1.0)
        components = Components(labels, delivered(hypothesis.reported(name, backend, parts)), delivered(pvalues))

    numbers = statistic.effect_size(columns / hypothesis.mean_weight**2) if statistic.effect_size else {}
    for column, extra in enumerate(statistic.extras, start=statistic.width - len(statistic.extras)):
        numbers[extra] = columns[:, column]
    details: dict[str, Any] = {key: delivered(values, whole=key == "k") for key, values in numbers.items()}
    details |= hypothesis.remarks(name) | ({"approximation": approximation} if approximation else {})
    if data.omitted:
        details["n_omitted"] = data.omitted

    null = None
    if outcome.null is None:
        assert statistic.law is not None
        details["law"] = statistic.law.name
    else:
        details["n_resamples"] = outcome.resamples
        null = hypothesis.reported(name, backend, outcome.null)
        null = moved(null, home) if null.ndim == 1 else delivered(null)
    return Result(
        delivered(hypothesis.reported(name, backend, outcome.statistic)),
        delivered(outcome.pvalue),
        name,
        "asymptotic" if null is None else "monte_carlo",
        hypothesis.battery.n,
        null,
        components,
        details,
        hypothesis.title,
        data.space.name,
        None if data.batch_shape else data.x[0, ...],
        hypothesis.column_names(data),
        statistic.law.pvalue if statistic.law else None,
        data.weights,
    )
