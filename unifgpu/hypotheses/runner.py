"""From a hypothesis and checked data to results, by simulation or by limit laws."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Seed, choose_backend
from ..calibration.monte_carlo import simulate
from ..calibration.null_distribution import stored_columns
from ..calibration.progress import Progress
from ..calibration.pvalues import Calibration
from ..calibration.result import Components, Result, unwrapped
from ..names import unknown, whole_number
from ..numerics.arrays import moved
from ..spaces.checks import Data, warn
from ..statistics import Statistic
from ..statistics.base import NotApplicable
from .base import Hypothesis

METHODS = ("auto", "monte_carlo", "asymptotic")

# Kernel evaluations from which a simulation counts as slow: a few seconds on a laptop.
_SLOW = 1e9
_DEFAULT_RESAMPLES = 9999


@dataclass(frozen=True)
class Outcome:
    """One test's numbers for a flat batch, on the computing backend."""

    statistic: Array
    pvalue: Array
    part_pvalues: Array | None = None
    null: Array | None = None
    resamples: int | None = None


def run_tests(
    hypothesis: Hypothesis,
    data: Data,
    *,
    method: str = "monte_carlo",
    n_resamples: int,
    rng: Any,
    backend: BackendLike,
    null: Any = None,
    skip_undefined: bool = False,
) -> dict[str, Result]:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if null is not None and method == "asymptotic":
        raise ValueError('null= is a simulated distribution, which method="asymptotic" does not use. Drop one.')
    n_resamples, seed = whole_number("n_resamples", n_resamples), Seed.of(rng)
    chosen = choose_backend(backend, data.x)
    method = "monte_carlo" if null is not None else method
    by_law = {name for name in hypothesis.battery.statistics if uses_law(hypothesis, name, method, n_resamples)}
    with data.backend.computing():
        reduced = hypothesis.prepare(data)
    with chosen.computing():
        x = moved(reduced, chosen)
        values = chosen.with_retries(lambda sized: hypothesis.observe(sized.stream(seed.child("data"), x.dtype), x))
        observed = _defined(hypothesis, chosen, values, skip_undefined)
        statistics = hypothesis.battery.statistics
        outcomes = {name: judge_by_law(chosen, statistics[name], observed[name]) for name in by_law & set(observed)}
        if simulated := [name for name in observed if name not in by_law]:
            outcomes |= _judge_by_simulation(hypothesis.only(simulated), chosen, x, observed, n_resamples, seed, null)
        return {name: _result(hypothesis, data, chosen, name, observed[name], outcomes[name]) for name in observed}


def uses_law(hypothesis: Hypothesis, name: str, method: str, n_resamples: int) -> bool:
    battery = hypothesis.battery
    law = None if hypothesis.discrete else battery.statistics[name].law
    if method == "asymptotic" and law is None:
        why = "for rounded data" if hypothesis.discrete else "here"
        raise ValueError(f'{name} has no limit law {why}. Use method="monte_carlo", or "auto" to mix the two.')
    if method != "auto" or law is None:
        return method == "asymptotic"
    # Asking for more resamples than the default is no reason to be given none.
    slow = min(n_resamples, _DEFAULT_RESAMPLES) * battery.work(name) > _SLOW
    try:
        return slow and battery.n >= law.accurate_from()
    except NotApplicable:
        return False


def _defined(hypothesis: Hypothesis, backend: Backend, values: Array, skip: bool) -> dict[str, Array]:
    """The columns of each test, refusing or skipping those that are not finite."""
    finite = backend.to_numpy(backend.xp.all(backend.xp.isfinite(values), axis=0))
    observed = {}
    for name, columns in hypothesis.battery.columns.items():
        if finite[columns].all():
            observed[name] = values[:, columns]
            continue
        message = f"{name} is not finite on these data in {values.dtype}. Check them, or use float64 or a lower degree."
        if hypothesis.battery.statistics[name].ties == "break":
            message = (
                f"{name} is infinite, because some points are duplicates (or antipodal, where it treats those "
                "alike). Remove them if they are repeats, or use a test with a bounded kernel, such as omnibus."
            )
        if not skip:
            raise ValueError(message)
        warn(f"Left out: {message}")
    return observed


def judge_by_law(backend: Backend, statistic: Statistic, columns: Array) -> Outcome:
    assert statistic.law is not None
    host = backend.to_numpy(columns).astype(float)

    def back(pvalues: np.ndarray) -> Array:
        return backend.asarray(np.clip(pvalues, backend.tiny(columns.dtype), 1), columns.dtype)

    parts = [law.pvalue(host[:, 1 + k]) for k, law in enumerate(statistic.part_laws)]
    return Outcome(columns[:, 0], back(statistic.law.pvalue(host[:, 0])), back(np.stack(parts, -1)) if parts else None)


def simulate_null(
    hypothesis: Hypothesis, backend: Backend, n_resamples: int, seed: Seed, dtype: Any, given: Array = None
) -> dict[str, Array]:
    replicate = functools.partial(hypothesis.simulate, given=given)
    values = simulate(backend, replicate, hypothesis.blocks(backend, n_resamples), seed.child("null"), dtype)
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


def calibration_of(hypothesis: Hypothesis, name: str, backend: Backend, simulated: Array) -> Calibration:
    statistic = hypothesis.battery.statistics[name]
    return Calibration(backend, simulated, statistic.combination, statistic.small_rejects, hypothesis.discrete)


def _judge_by_simulation(
    hypothesis: Hypothesis,
    backend: Backend,
    x: Array,
    observed: dict[str, Array],
    n_resamples: int,
    seed: Seed,
    null: Any,
) -> dict[str, Outcome]:
    def judge(nulls: dict[str, Array], rows: slice) -> dict[str, Outcome]:
        return {name: _judge(hypothesis, name, backend, nulls[name], observed[name][rows, :]) for name in nulls}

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


def _judge(hypothesis: Hypothesis, name: str, backend: Backend, simulated: Array, columns: Array) -> Outcome:
    statistic = hypothesis.battery.statistics[name]
    calibration = calibration_of(hypothesis, name, backend, simulated)
    value = calibration.statistic(columns)
    has_parts = statistic.parts and simulated.shape[1] == statistic.width
    parts = calibration.part_pvalues(columns, statistic.part_columns) if has_parts else None
    return Outcome(value, calibration.pvalue(value), parts, calibration.null, simulated.shape[0])


def _joined(backend: Backend, outcomes: list[Outcome]) -> Outcome:
    xp, first = backend.xp, outcomes[0]
    return replace(
        first,
        statistic=xp.concat([outcome.statistic for outcome in outcomes]),
        pvalue=xp.concat([outcome.pvalue for outcome in outcomes]),
        part_pvalues=None if first.part_pvalues is None else xp.concat([o.part_pvalues for o in outcomes]),
        null=xp.stack([outcome.null for outcome in outcomes]),
    )


def _result(
    hypothesis: Hypothesis, data: Data, backend: Backend, name: str, columns: Array, outcome: Outcome
) -> Result:
    xp, home, statistic = backend.xp, data.backend, hypothesis.battery.statistics[name]

    def delivered(values: Array) -> Array:
        return unwrapped(home.xp.reshape(moved(values, home), (*data.batch_shape, *values.shape[1:])))

    components = Components()
    if outcome.part_pvalues is not None:
        labels, parts, pvalues = statistic.parts, columns[:, statistic.part_columns], outcome.part_pvalues
        if statistic.combination == "min_of_two_sums":
            # Each subset was seen through two transforms: show the stronger, with Bonferroni's factor.
            half = len(labels) // 2
            first = pvalues[:, :half] <= pvalues[:, half:]
            labels, parts = labels[:half], xp.where(first, parts[:, :half], parts[:, half:])
            pvalues = backend.clip(2 * xp.minimum(pvalues[:, :half], pvalues[:, half:]), None, 1.0)
        components = Components(labels, delivered(hypothesis.reported(backend, parts)), delivered(pvalues))

    numbers = statistic.effect_size(columns) if statistic.effect_size else {}
    for column, extra in enumerate(statistic.extras, start=statistic.width - len(statistic.extras)):
        numbers[extra] = columns[:, column]
    details: dict[str, Any] = {key: delivered(values) for key, values in numbers.items()}
    if "k" in details:
        details["k"] = unwrapped(home.xp.astype(home.xp.asarray(details["k"]), home.index_dtype))
    if data.omitted:
        details["n_omitted"] = data.omitted

    null = None
    if outcome.null is None:
        assert statistic.law is not None
        details["law"] = statistic.law.name
    else:
        details["n_resamples"] = outcome.resamples
        null = hypothesis.reported(backend, outcome.null)
        null = moved(null, home) if null.ndim == 1 else delivered(null)
    return Result(
        delivered(hypothesis.reported(backend, outcome.statistic)),
        delivered(outcome.pvalue),
        name,
        "asymptotic" if null is None else "monte_carlo",
        data.n,
        null,
        components,
        details,
        hypothesis.title,
        data.space.name,
        None if data.batch_shape else data.x[0, ...],
        hypothesis.column_names(data),
        statistic.law.pvalue if statistic.law else None,
    )


def only_result(results: dict[str, Result]) -> Result:
    (result,) = results.values()
    return result


def single(test: Any) -> list[Any]:
    """One test as a list, refusing several."""
    if isinstance(test, list | tuple) or (isinstance(test, str) and test == "all"):
        raise ValueError("This function takes one test. For several, call it for each, or use uniformity_tests.")
    return [test]
