"""The `Result` that a user gets."""

import functools
import math
from typing import Any, cast

import numpy as np

from ..backends import Array, Backend, DType
from ..calibration.pvalues import not_above
from ..calibration.result import Components, Result, unwrapped
from ..numerics.arrays import moved
from ..planner import LARGEST_TAIL
from ..statistics.base import Output, Statistic
from .plan import Route
from .problem import Problem
from .summaries import columns_of_cells
from .tallies import Outcome


def result_of(route: Route, name: str, columns: Array, outcome: Outcome, remarks: dict[str, Any]) -> Result:
    assert route.observed
    problem, data, backend = route.recipe.problem, route.observed.data, route.observed.backend
    judged = outcome.calibrations[0] if outcome.calibrations else None
    xp, home, statistic, weights = backend.xp, data.backend, problem.battery.statistics[name], problem.recording.weights
    output, outcome = statistic.output, as_reported(route, name, outcome)
    dtype = home.float_dtype(outcome.pvalue.dtype)

    def delivered(values: Array, dtype: DType = dtype) -> Array:
        with home.computing():
            placed = home.xp.reshape(moved(values, home), (*data.batch_shape, *values.shape[1:]))
            return unwrapped(home.xp.astype(placed, dtype))

    components = Components()
    if outcome.part_pvalues is not None:
        labels, parts, pvalues = output.parts, columns[:, output.part_columns], outcome.part_pvalues
        if output.combination == "min_of_two_sums":
            # Each subset was seen through two transforms: show the stronger, with Bonferroni's factor.
            half = len(labels) // 2
            first = pvalues[:, :half] <= pvalues[:, half:]
            labels, parts = labels[:half], xp.where(first, parts[:, :half], parts[:, half:])
            pvalues = backend.clip(2 * xp.minimum(pvalues[:, :half], pvalues[:, half:]), None, 1.0)
        components = Components(labels, delivered(output.reported(xp, parts)), delivered(pvalues))

    scale = 1 if weights is None else float(weights.mean()) ** 2
    numbers = output.effect_size(columns / scale) if output.effect_size else {}
    for column, extra in enumerate(output.extras, start=output.width - len(output.extras)):
        numbers[extra] = columns[:, column]
    details: dict[str, Any] = {
        key: delivered(x, home.index_dtype if key == "k" else dtype) for key, x in numbers.items()
    }
    if (output.combination or "").startswith("min:") and components and not data.batch_shape:
        details["scale" if name == "multiscale" else "strongest"] = components._strongest(1)[0][0]
    details |= (
        remarks | problem.question._findings(route.observed, name, route.recipe.source, judged) | route.words[name]
    )
    witness, picture = details.pop("witness", None), details.pop("picture", None)
    if data.omitted:
        details["n_omitted"] = data.omitted

    null = None
    if outcome.null is None:
        assert statistic.law is not None
        details["law"] = statistic.law.name
    else:
        details["n_resamples"] = outcome.resamples
        details |= {} if data.batch_shape else _remarks_on_null(problem, backend, output, outcome)
        null = moved(outcome.null, home) if outcome.null.ndim == 1 else delivered(outcome.null)
    for spot in details.get("hotspots", [])[:1]:
        spot["pvalue"] = float(backend.to_numpy(outcome.pvalue)[0])  # It may come from the far tail.
    method = "asymptotic" if null is None else "monte_carlo"
    if outcome.tails is not None:
        details |= {key: x.reshape(data.batch_shape)[()] for key, x in tail_details(outcome.tails).items()}
        floor = 1.5 / cast(Array, null).shape[-1]
        method = "tail" if outcome.tails[:, 0].min() <= math.log10(max(LARGEST_TAIL, floor)) else method
    return Result(
        delivered(outcome.statistic),
        delivered(outcome.pvalue),
        name,
        method,
        problem.n,
        null,
        components,
        details,
        problem.question._title(problem.space) + ("" if weights is None else ", weighted"),
        data.space.bare(),
        None if data.batch_shape else data.x[0, ...],
        data.column_names,
        problem.space.cube_columns(data.column_names),
        _tail(statistic),
        problem.recording.amounts,
        witness,
        functools.partial(columns_of_cells, data.space, data.x, problem.recording),
        picture,
        bool(route.recipe.source._walks),
    )


def tail_details(tails: np.ndarray) -> dict[str, np.ndarray]:
    from scipy.special import ndtri_exp

    sigma = -ndtri_exp(np.minimum(tails[:, 0] * math.log(10), -1e-15))
    return {"log10_pvalue": tails[:, 0], "log10_error": tails[:, 1], "sigma": sigma}


def as_reported(route: Route, name: str, outcome: Outcome) -> Outcome:
    """On the scale that users see, and in the data's precision."""
    assert route.observed
    backend, output = route.observed.backend, route.recipe.tests.statistics[name].output
    dtype = route.observed.dtype if route.recipe.widens else outcome.pvalue.dtype

    def values(x: Any) -> Any:
        return x if x is None else backend.xp.astype(output.reported(backend.xp, x), dtype)

    def pvalues(p: Any) -> Any:
        return (
            p if p is None else not_above(backend, backend.clip(backend.xp.astype(p, dtype), backend.tiny(dtype), None))
        )

    statistic, pvalue, parts, null, *rest = outcome
    return Outcome(values(statistic), pvalues(pvalue), pvalues(parts), values(null), *rest)  # type: ignore[arg-type]


def _tail(statistic: Statistic) -> Any:
    """The p-value by the limit law, as a function of the statistic that users see."""
    if (law := statistic.law) is None or statistic.output.scale == "linear":
        return law and law.pvalue
    return lambda values: law.pvalue(np.log(values.clip(1e-300)))


def _remarks_on_null(problem: Problem, backend: Backend, output: Output, outcome: Outcome) -> dict[str, Any]:
    null, remarks = np.asarray(backend.to_numpy(outcome.null), float).ravel(), dict[str, Any]()
    if failed := int(np.isnan(null).sum()):
        remarks["failed_replicates"] = failed  # They count as exceeding the data's statistic.
    observed = float(backend.to_numpy(outcome.pvalue).min())
    if (smallest := _smallest_pvalue(problem, -null if output.small_rejects else null, observed)) > 0.05 + 1e-9:
        remarks["smallest_pvalue"] = smallest
    return remarks


def _smallest_pvalue(problem: Problem, null: np.ndarray, observed: float) -> float:
    """Known from the design, or else the share of the most extreme replicates."""
    if problem.null._smallest_pvalue > 0.05:
        return min(1.0, problem.null._smallest_pvalue)
    tied = np.count_nonzero(np.isclose(null, null.max(), rtol=1e-9, atol=0))
    # Alone at the top, a replicate says nothing of what lies beyond it.
    share = (1 + tied * (tied > 10)) / (null.size + 1)
    return min(share, observed)
