"""Running one case, and what its p-values must satisfy."""

import contextlib
import math
import sys
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import stats

import unifgpu as ug
from unifgpu import planner
from unifgpu.engine import answer, run
from unifgpu.engine.nulls import Rearranged
from unifgpu.engine.simulators import on_arrays
from unifgpu.numerics.arrays import on_host
from unifgpu.statistics.sample import Reordered

from .cases import Case
from .listing import every_case

# The whole audit compares some 4,000 rates, and so raises a false alarm about once in fifty runs.
_CHANCE = 2.5e-6
_LARGEST_GAP = 1e-3  # Between the data and their identity rearrangement, in null standard deviations.
# For each promise, what the true share of p-values at or below a level may be.
_ALLOWED = {
    "exact": {0.05: (0.05, 0.05), 0.5: (0.5, 0.5), 0.9: (0.9, 0.9)},
    "approximate": {0.05: (0.03, 0.08), 0.5: (0.4, 0.6), 0.9: (0.85, 0.95)},
    "conservative": {0.05: (0.0, 0.08), 0.5: (0.1, 0.6)},
    "warned": {0.05: (0.0, 0.1)},
    "none": {},
}


class Finding(NamedTuple):
    case: str
    sizes: dict[str, float]  # Of each test at 5%. Where a warning is promised, of the samples that got none.
    warned: float
    samples: int
    faults: list[str]


def audited(case: Case, effort: float = 1.0) -> Finding:
    rng = np.random.default_rng(zlib.crc32(case.name.encode()))
    calls, faults = max(1, round(effort * case.samples / case.batch)), []
    batch = min(case.batch, round(effort * case.samples))
    pvalues, steps, warned, nulls = defaultdict(list), defaultdict(list), [], {}
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        for name, value in case.planner.items():
            stack.enter_context(mock.patch.object(planner, name, value))
        for call in range(calls):
            with _identity_checked(faults) if call == 0 else contextlib.nullcontext():
                results = _results(case, rng, batch)
            warned.append(any("warnings" in result.details for result in results.values()))
            for name, result in results.items():
                silent = not (case.promise in ("warned", "none") and warned[-1])
                pvalues[name] += np.where(silent, on_host(result.pvalue), 1).ravel().tolist()
                steps[name].append(_largest_step(result))
                own = result.null_distribution is None or result.null_distribution.ndim > 1 or batch == 1
                nulls[name] = math.inf if own else calls * result.null_distribution.shape[-1]
                faults += [f"{name} took another route"] * (call == 0 and case.route not in str(result.details))
    for name, found in pvalues.items():
        faults += (f"{name}: {x}" for x in _faults(case.promise, np.array(found), np.mean(steps[name]), nulls[name]))
    if case.promise not in ("warned", "none") and batch == 1 and stats.binom.sf(sum(warned) - 1, calls, 0.05) < 1e-3:
        faults.append(f"{np.mean(warned):.0%} of clean samples are warned of")
    sizes = {name: float(np.mean(np.array(found) <= 0.05 + 1e-9)) for name, found in pvalues.items()}
    return Finding(case.name, sizes, float(np.mean(warned)), calls * batch, faults)


def reported(name: str, effort: float) -> Finding:
    start = time.perf_counter()
    try:
        found = audited(every_case()[name], effort)
    except Exception as error:  # The other cases still run.
        found = Finding(name, {}, 0.0, 0, [repr(error)])
    sizes = ", ".join(f"{test} {100 * size:.1f}" for test, size in found.sizes.items())
    faults = "".join(f"\n    FAULT {fault}" for fault in found.faults)
    seconds = time.perf_counter() - start
    print(f"{name} ({seconds:.0f} s, {found.warned:.0%} warned): {sizes}{faults}", file=sys.stderr, flush=True)
    return found


def _results(case: Case, rng: np.random.Generator, count: int) -> dict[str, ug.Result]:
    def placed(x: Any) -> Any:
        if isinstance(x, list):
            return list(map(placed, x))
        return np.asarray(x if count > 1 else x[0], case.dtype)

    options = {"n_resamples": case.resamples} | getattr(case.test, "keywords", {})
    found = case.test(placed(case.draw(rng, count)), **options, rng=int(rng.integers(2**62)), backend=case.backend)
    return found if isinstance(found, dict) else {found.test: found}


def _largest_step(result: ug.Result) -> float:
    """By how much a discrete statistic's size may fall short of any level: the largest share of tied values."""
    values = on_host(result.statistic if result.null_distribution is None else result.null_distribution).astype(float)
    values = values[0] if values.ndim > 1 else np.atleast_1d(values)
    return float(np.unique(values.astype(np.float32).round(5), return_counts=True)[1].max() - 1) / values.size


def _faults(promise: str, pvalues: np.ndarray, step: float, replicates: float) -> Iterator[str]:
    """Samples that share a null count for fewer, since its error is common to them."""
    count = round(1 / (1 / len(pvalues) + 1 / replicates))
    if np.isnan(pvalues).any():
        yield "a p-value is NaN"
    for level, (low, high) in _ALLOWED[promise].items():
        rate = np.mean(pvalues <= level + 1e-9)
        least, most = stats.binom.ppf([_CHANCE, 1 - _CHANCE], count, [max(low - step, 0), high]) / count
        if not least <= rate <= most:
            yield f"{rate:.1%} of p-values are at most {level}, outside {least:.1%} to {most:.1%}"


@contextlib.contextmanager
def _identity_checked(faults: list[str]) -> Iterator[None]:
    """The rearrangement that changes nothing, sent down the replicates' path, must give the data's statistics."""

    def judge(route: Any, job: Any, columns: Any) -> Any:
        simulator, source = route.simulator, route.recipe.source
        plain = not any("approximation" in words or "rounding" in words for words in route.words.values())
        if simulator and isinstance(source, Rearranged) and route.given is not None and plain:
            faults.extend(_gaps(route, job, on_host(columns)[0]))
        return run.judge(route, job, columns)

    with mock.patch.object(answer, "judge", judge):
        yield


def _gaps(route: Any, job: Any, observed: np.ndarray) -> Iterator[str]:
    simulator, source, given = route.simulator, route.recipe.source, route.given[:1, ...]

    def unchanged(stream: Any, shape: Any, x: Any) -> Any:
        made, backend = source.make(stream, shape, x), stream.backend
        if isinstance(made, Reordered):
            return made._replace(order=0 * made.order + backend.arange(shape[1], backend.index_dtype))
        return 0 * made + x

    null = run.kept(route, job.seed, given)
    # Its problem is a new one, so that no backend keeps this code for the real one.
    recipe = replace(route.recipe, problem=replace(route.recipe.problem, token=object()))
    recipe, dtype = replace(recipe, source=replace(source, make=unchanged)), next(iter(null.values())).dtype
    dtype = route.observed.dtype if recipe.widens else dtype
    same = on_arrays(recipe, None, simulator.backend, simulator.blocks, dtype, False)
    found = run.kept(route._replace(simulator=same._replace(compiles=simulator.compiles)), job.seed, given)
    for name, own in recipe.tests.columns.items():
        gap = np.max(np.abs(on_host(found[name]) - observed[own]) / (on_host(null[name]).std(axis=0) + 1e-300))
        if not (gap < _LARGEST_GAP or recipe.tests.statistics[name].work.noise):
            yield f"{name}: the identity rearrangement is {gap:.2g} standard deviations from the data"
