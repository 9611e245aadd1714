"""From a question and its checked data to results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..backends import Array, Backend, BackendLike, Seed, choose_backend, get_backend, seed_of
from ..calibration.result import Result
from ..messages import listening, warn
from ..names import unknown, whole_number
from ..numerics.arrays import moved
from ..spaces.checks import Data
from ..statistics.base import NotApplicable
from ..statistics.battery import listed_tests
from .doubts import warn_of_dependence
from .judging import judge_by_law, judge_by_simulation
from .outcome import result_of
from .problem import Problem
from .question import Question
from .recording import Recording
from .routes import METHODS, Route, Table, approximations, by_table, uses_law


def run_test(question: Question, data: Data, test: Any, *arguments: Any) -> Result:
    """`run_tests` for one."""
    (result,) = run_tests(question, data, single(test), *arguments).values()
    return result


def single(test: Any) -> list[Any]:
    """One test as a list, refusing several."""
    if isinstance(test, list | tuple) or (isinstance(test, str) and test == "all"):
        raise ValueError("This function takes one test. For several, call it for each, or use uniformity_tests.")
    return [test]


def run_tests(
    question: Question,
    data: Data,
    tests: Any,
    method: str,
    n_resamples: int,
    rng: Any,
    backend: BackendLike,
    null: Any = None,
    recording: Recording | None = None,
) -> dict[str, Result]:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if null is not None and method == "asymptotic":
        raise ValueError('null= is a simulated distribution, which method="asymptotic" does not use. Drop one.')
    tests, recording = listed_tests(tests), recording or Recording()
    n = recording.total(data.n)
    every = len(tests) == 1 and isinstance(tests[0], str) and tests[0] == "all"
    problem = _applicable(Problem(question, question._battery(data.space, n, tests), recording), every, method, null)
    n_resamples, seed, method = (
        whole_number("n_resamples", n_resamples),
        seed_of(rng),
        method if null is None else "monte_carlo",
    )
    chosen = choose_backend(backend, data.x)
    results: dict[str, Result] = {}
    with data.backend.computing(), listening() as heard:
        question._check(problem, data)
        _doubt(problem, data)
        details = question._details(problem, data) | recording.details
    details |= {"warnings": list(map(str, heard))} if heard else {}
    for part in by_table(problem, n_resamples):
        results |= _run(part, data, chosen, method, n_resamples, seed, null, every, details)
    return {name: results[name] for name in problem.battery.statistics if name in results}


def _doubt(problem: Problem, data: Data) -> None:
    question, recording, smallest = problem.question, problem.recording, problem.null._smallest_pvalue
    if smallest > 0.05 + 1e-9 and recording.is_dependent:
        cure = (
            "Use a longer series, or shorter blocks"
            if recording.series
            else "More clusters are needed, however many rows each has"
        )
        units = "blocks" if recording.series else "clusters"
        raise ValueError(f"With so few {units}, p cannot fall below {min(smallest, 1):.2g}. {cure}.")
    if not recording.grid:
        question._doubt_rounding(problem, data)
    if not recording.is_dependent and recording.counts is None:
        warn_of_dependence(question._likeness(data), "cluster_size" in question._takes)


def _applicable(problem: Problem, every: bool, method: str, null: Any) -> Problem:
    """Of "all", the tests that suit the recording, the method and the stored null. One that was named must."""
    grid, statistics = problem.recording.grid, problem.battery.statistics
    if problem.recording.weights is not None:
        taken = [name for name, s in statistics.items() if s.takes_weights and not (grid and s.ties == "break")]
        if len(taken) < len(statistics) and not (every and taken):
            cure = (
                "Leave them out"
                if every or all(s.of_cube for s in statistics.values())
                else 'Use a Sobolev test, such as "omnibus"'
            )
            raise NotApplicable(f"{next(name for name in statistics if name not in taken)} takes no weights. {cure}.")
        problem = problem.only(taken)
    if every and method == "asymptotic" and not grid:
        problem = problem.only([name for name in problem.battery.statistics if problem.law(name)] or ["omnibus"])
    return problem.as_stored(list(null)) if every and isinstance(null, Mapping) else problem


def _run(
    problem: Problem,
    data: Data,
    backend: Backend,
    method: str,
    n_resamples: int,
    seed: Seed,
    null: Any,
    skip: bool,
    details: dict[str, Any],
) -> dict[str, Result]:
    by_law = {name for name in problem.battery.statistics if uses_law(problem, name, method, n_resamples)}
    held, results = data, {}
    if isinstance(problem, Table) or backend._counts:  # The data's own statistic is then always in float64.
        backend = backend if "float64" in str(backend.default_dtype) else get_backend("numpy")
        held = replace(data, backend=backend, x=moved(data.x, backend, backend.default_dtype))
    with held.backend.computing():  # The data are prepared in their own library and precision.
        points = problem.points_of(held)
        prepared = problem.prepared(held.backend, points)
    with backend.computing():
        x = moved(prepared, backend)
        problem = replace(problem, battery=problem.question._with_laws(problem, x)) if by_law else problem
        given = problem.given(backend, points, x)
        exact = [Route(problem, problem)]
        for route in approximations(problem, by_law, n_resamples, backend, given) if method == "auto" else exact:
            observed = _observed(route.observed, backend, x, seed, skip)
            statistics = route.observed.battery.statistics
            outcomes = {
                name: judge_by_law(backend, statistics[name], observed[name]) for name in by_law & set(observed)
            }
            if names := [name for name in observed if name not in by_law]:
                simulated = route.simulated.only(names)
                basis = given if simulated.n == problem.n else simulated.null._thinned(backend, given, simulated.n)
                outcomes |= judge_by_simulation(simulated, backend, basis, observed, n_resamples, seed, null)
            for name, columns in observed.items():
                remarks = details | {
                    "route": route.words(name, backend, x, outcomes[name].resamples, outcomes[name].narrowed)
                }
                remarks |= {"approximation": route.approximation} if route.approximation else {}
                results[name] = result_of(problem, data, backend, name, columns, outcomes[name], remarks)
    return results


def _observed(problem: Problem, backend: Backend, x: Array, seed: Seed, skip: bool) -> dict[str, Array]:
    """The columns of each test, refusing or skipping those that are not finite."""
    sample = problem.null._as_replicate(backend, x)
    values = backend.with_retries(lambda sized: problem.observe(sized.stream(seed.child("data"), x.dtype), sample))
    finite = backend.to_numpy(backend.xp.all(backend.xp.isfinite(values), axis=0))
    observed = {}
    for name, columns in problem.battery.columns.items():
        if finite[columns].all():
            observed[name] = values[:, columns]
            continue
        message = f"{name} is not finite on these data in {values.dtype}. Check them, or use float64 or a lower degree."
        if problem.battery.statistics[name].ties == "break":
            message = (
                f"{name} is infinite, because some points are duplicates (or antipodal, where it treats those "
                "alike). Remove them if they are repeats, or use a test with a bounded kernel, such as omnibus."
            )
        if not skip:
            raise ValueError(message)
        warn(f"Left out: {message}")
    return observed
