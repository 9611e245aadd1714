"""P-values of observed columns, from a law or from simulated replicates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, Seed, get_backend
from ..calibration.combining import combine
from ..calibration.null_distribution import calibration_of, stored_columns
from ..calibration.pvalues import Calibration, Replicates
from ..numerics.arrays import moved
from ..progress import Progress
from ..statistics import Statistic
from .nulls import Fixed
from .problem import Problem


@dataclass(frozen=True)
class Outcome:
    """One test's numbers for a flat batch, on the computing backend."""

    statistic: Array
    pvalue: Array
    part_pvalues: Array | None = None
    null: Array | None = None
    resamples: int | None = None
    narrowed: bool = False


def judge_by_law(backend: Backend, statistic: Statistic, columns: Array) -> Outcome:
    assert statistic.law is not None
    host = backend.to_numpy(columns).astype(float)

    def back(pvalues: np.ndarray) -> Array:
        return backend.asarray(np.clip(pvalues, backend.tiny(columns.dtype), 1), columns.dtype)

    values, parts = values_by_law(statistic, host)
    reported = backend.asarray(values, columns.dtype) if statistic.output.combination else columns[:, 0]
    return Outcome(reported, back(statistic.law.pvalue(values)), None if parts is None else back(parts))


def values_by_law(statistic: Statistic, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The statistic, and the p-values of its parts if they have laws."""
    output = statistic.output
    if not output.part_laws:
        return columns[:, 0], None
    parts = np.stack(
        [law.pvalue(x) for law, x in zip(output.part_laws, columns[:, output.part_columns].T, strict=True)], -1
    )
    if not output.combination:
        return columns[:, 0], parts
    return np.asarray(combine(get_backend("numpy"), output.combination, None, parts.clip(1e-300, 1))), parts


def simulate_null(
    problem: Problem, backend: Backend, n_resamples: int, seed: Seed, dtype: Any, given: Array | None = None
) -> dict[str, Array]:
    values = problem.null_values(backend, n_resamples, seed.child("null"), dtype, given)
    return {name: values[:, columns] for name, columns in problem.battery.columns.items()}


def _stored_null(problem: Problem, backend: Backend, null: Any) -> dict[str, Array]:
    statistics = problem.battery.statistics
    if len(statistics) > 1 and hasattr(null, "ndim"):
        raise ValueError("One array cannot be the null of several tests. Pass what null_distribution returns.")
    return {
        name: moved(stored_columns(null, problem.setting, name, s.output), backend) for name, s in statistics.items()
    }


def calibrations(problem: Problem, backend: Backend, nulls: dict[str, Array], dtype: Any) -> dict[str, Calibration]:
    """For observed columns of `dtype`. Ties are those of the narrower precision."""
    shared: dict[Any, Replicates] = {}
    made = {}
    for name, columns in nulls.items():
        statistic = problem.battery.statistics[name]
        replicates = shared.setdefault(
            statistic.compute if statistic.output.combination else name,
            Replicates(backend, moved(columns, backend, dtype), max(map(backend.eps, (dtype, columns.dtype)))),
        )
        # Rearranged data often tie with the observed ones, which a replicate in float32 misses by up to its error.
        wide = columns.dtype != dtype and backend._counts and not isinstance(problem.null, Fixed)
        made[name] = calibration_of(
            replicates, statistic.output, min(problem.tie_exponent, 0.5) if wide else problem.tie_exponent
        )
    return made


def judge_by_simulation(
    problem: Problem,
    backend: Backend,
    given: Array,
    observed: dict[str, Array],
    n_resamples: int,
    seed: Seed,
    null: Any,
) -> dict[str, Outcome]:
    def judge(sample: Array | None, rows: slice) -> dict[str, Outcome]:
        if null is None:
            nulls = simulate_null(problem, backend, n_resamples, seed, None if backend._counts else given.dtype, sample)
        else:
            nulls = _stored_null(problem, backend, null)
        each = calibrations(problem, backend, nulls, given.dtype).items()
        return {name: _judge(problem, name, ready, nulls[name], observed[name][rows, :]) for name, ready in each}

    own = problem.null._depends_on(backend, given)
    if not isinstance(own, bool) and not backend._is_readable(own) and null is not None:
        # Under a tracer no error can say that a stored null does not hold for tied samples.
        return {
            name: replace(o, pvalue=backend.xp.where(own, np.nan, o.pvalue))
            for name, o in judge(None, slice(None)).items()
        }
    own = np.broadcast_to(
        own if isinstance(own, bool) else not backend._is_readable(own) or backend.to_numpy(own), given.shape[0]
    )
    if not own.any():
        return judge(None, slice(None))
    if null is not None:
        raise ValueError("Here the null depends on the data (ties, or estimated parameters), so null= cannot be used.")
    each = []
    with Progress(len(own), "Testing") as progress:
        for i in range(len(own)):
            each.append(judge(given[i : i + 1, ...] if own[i] else None, slice(i, i + 1)))
            progress.advance(1)
    return {name: _joined(backend, [outcomes[name] for outcomes in each]) for name in each[0]}


def _judge(problem: Problem, name: str, calibration: Calibration, simulated: Array, columns: Array) -> Outcome:
    output = problem.battery.statistics[name].output
    has_parts = output.parts and simulated.shape[1] == output.width
    parts = calibration.part_pvalues(columns, output.part_columns) if has_parts else None
    return Outcome(
        *calibration.judge(columns),
        parts,
        calibration.null_beside(columns),
        simulated.shape[0],
        simulated.dtype != columns.dtype,
    )


def _joined(backend: Backend, outcomes: list[Outcome]) -> Outcome:
    xp, first = backend.xp, outcomes[0]
    return replace(
        first,
        statistic=xp.concat([outcome.statistic for outcome in outcomes]),
        pvalue=xp.concat([outcome.pvalue for outcome in outcomes]),
        part_pvalues=None if first.part_pvalues is None else xp.concat([o.part_pvalues for o in outcomes]),
        null=xp.stack([outcome.null for outcome in outcomes]),
    )
