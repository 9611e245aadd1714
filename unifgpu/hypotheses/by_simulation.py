"""P-values from simulated null samples."""

from dataclasses import replace
from typing import Any

from ..backends import Array, Backend, Seed
from ..calibration.largest_score import LargestScore
from ..calibration.null_distribution import stored_columns
from ..calibration.pvalues import Calibration, Replicates
from ..numerics.arrays import moved
from ..progress import Progress
from .base import Hypothesis
from .outcome import Outcome


def simulate_null(
    hypothesis: Hypothesis, backend: Backend, n_resamples: int, seed: Seed, dtype: Any, given: Array = None
) -> dict[str, Array]:
    values = hypothesis.null_values(backend, hypothesis.blocks(backend, n_resamples), seed.child("null"), dtype, given)
    return {name: values[:, columns] for name, columns in hypothesis.battery.columns.items()}


def null_columns(
    hypothesis: Hypothesis, backend: Backend, n_resamples: int, seed: Seed, dtype: Any, null: Any
) -> dict[str, Array]:
    """The null that does not depend on the data: the caller's, or a new one."""
    if null is None:
        return simulate_null(hypothesis, backend, n_resamples, seed, dtype)
    statistics = hypothesis.battery.statistics
    if len(statistics) > 1 and hasattr(null, "ndim"):
        raise ValueError("One array cannot be the null of several tests. Pass what null_distribution returns.")
    return {
        name: moved(stored_columns(null, hypothesis.setting, name, bool(statistic.combination)), backend, dtype)
        for name, statistic in statistics.items()
    }


def calibrations(hypothesis: Hypothesis, backend: Backend, nulls: dict[str, Array]) -> dict[str, Calibration]:
    shared: dict[Any, Replicates] = {}
    made: dict[str, Calibration] = {}
    for name, columns in nulls.items():
        statistic = hypothesis.battery.statistics[name]
        key = statistic.compute if statistic.combination else name
        replicates = shared.setdefault(key, Replicates(backend, columns))
        if statistic.combination == "largest_score":
            made[name] = LargestScore(replicates)
        else:
            made[name] = Calibration(
                replicates, statistic.combination, statistic.small_rejects, hypothesis.tie_exponent
            )
    return made


def judge_by_simulation(
    hypothesis: Hypothesis,
    backend: Backend,
    x: Array,
    observed: dict[str, Array],
    n_resamples: int,
    seed: Seed,
    null: Any,
) -> dict[str, Outcome]:
    def judge(nulls: dict[str, Array], rows: slice) -> dict[str, Outcome]:
        each = calibrations(hypothesis, backend, nulls).items()
        return {name: _judge(hypothesis, name, ready, nulls[name], observed[name][rows, :]) for name, ready in each}

    if not hypothesis.depends_on(backend, x):
        return judge(null_columns(hypothesis, backend, n_resamples, seed, x.dtype, null), slice(None))
    if null is not None:
        raise ValueError("Here the null depends on the data (ties, or estimated parameters), so null= cannot be used.")
    each = []
    with Progress(x.shape[0], "Testing") as progress:
        for i in range(x.shape[0]):
            given = x[i : i + 1, ...] if hypothesis.depends_on(backend, x[i : i + 1, ...]) else None
            each.append(judge(simulate_null(hypothesis, backend, n_resamples, seed, x.dtype, given), slice(i, i + 1)))
            progress.advance(1)
    return {name: _joined(backend, [outcomes[name] for outcomes in each]) for name in each[0]}


def _judge(hypothesis: Hypothesis, name: str, calibration: Calibration, simulated: Array, columns: Array) -> Outcome:
    statistic = hypothesis.battery.statistics[name]
    has_parts = statistic.parts and simulated.shape[1] == statistic.width
    parts = calibration.part_pvalues(columns, statistic.part_columns) if has_parts else None
    return Outcome(*calibration.judge(columns), parts, calibration.null_beside(columns), simulated.shape[0])


def _joined(backend: Backend, outcomes: list[Outcome]) -> Outcome:
    xp, first = backend.xp, outcomes[0]
    return replace(
        first,
        statistic=xp.concat([outcome.statistic for outcome in outcomes]),
        pvalue=xp.concat([outcome.pvalue for outcome in outcomes]),
        part_pvalues=None if first.part_pvalues is None else xp.concat([o.part_pvalues for o in outcomes]),
        null=xp.stack([outcome.null for outcome in outcomes]),
    )
