"""From a question and its checked data to results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends import Array
from ..calibration.adjusting import LEVEL
from ..calibration.result import Result
from ..messages import Argument, argument, listening, quietly, warn
from ..numerics.arrays import on_host
from ..recordings.doubts import as_observed, warn_of_dependence, warn_of_repeats
from ..recordings.recording import Recording
from ..spaces.checks import Data
from ..statistics.base import NotApplicable
from ..statistics.battery import listed_tests
from .job import Job, TestLike, TestsLike, single
from .nulls import Bootstrap
from .outcome import result_of
from .plan import Route, as_stored, plan, why_no_law
from .problem import Observed, Problem
from .question import Question
from .run import judge, observe
from .tallies import Outcome

_FEWEST_FOR_FLOOR, _MOST_DOUBTED = 100, 3


def answer(question: Question, data: Data, test: TestLike, job: Job, recording: Recording | None = None) -> Result:
    (result,) = answers(question, data, single(test), job, recording).values()
    return result


def answers(
    question: Question, data: Data, tests: TestsLike, job: Job, recording: Recording | None = None
) -> dict[str, Result]:
    tests, recording = listed_tests(tests), recording or Recording()
    problem, every = posed(question, data, tests, job, recording)
    with listening() as heard, quietly(repeats_only=True):
        with data.backend.computing():
            question._check(problem, data)
            doubt(problem, data)
            details = question._details(problem, data) | recording.details
        with job.backend.computing():
            found = [
                (route, name, route.recipe.tests.parted(columns)[name], outcome)
                for route, columns in observed_routes(Observed.of(problem, data, job.backend), job, every)
                for name, outcome in judge(route, job, columns).items()
            ]
            for *_, outcome in found[:1] if data.x.shape[0] >= _FEWEST_FOR_FLOOR else ():
                _doubt_floor(outcome)
        if data.x.shape[0] > 1:
            doubt_each(problem, data, standing_out(on_host(found[0][-1].pvalue), _MOST_DOUBTED))
    details |= {"warnings": said} if (said := list(map(str, (*recording.doubts, *heard)))) else {}
    with job.backend.computing():
        results = {each[1]: result_of(*each, details) for each in found}
    return {name: results[name] for name in problem.battery.statistics if name in results}


def posed(question: Question, data: Data, tests: Sequence[Any], job: Job, recording: Recording) -> tuple[Problem, bool]:
    """And whether it is of "all" tests."""
    every = len(tests) == 1 and isinstance(tests[0], str) and tests[0] == "all"
    battery = question._battery(data.space, recording.total(data.n), tests)
    problem = _applicable(Problem(question, battery, recording), every, job)
    if job.method == "tail" and not problem.null._walks:
        raise NotApplicable(
            argument("method", "tail"),
            " needs independent points from one given law, or plain permutations. Here, raise ",
            Argument("n_resamples", "n_resamples", "--resamples"),
            " instead.",
        )
    return problem, every


def _doubt_floor(outcome: Outcome) -> None:
    """Some samples stand out, but the floor is too high for any correction to let them through."""
    if outcome.null is None or outcome.tails is not None:
        return
    pvalues, floor = on_host(outcome.pvalue), 1 / (outcome.null.shape[-1] + 1)
    count = int(np.sum(pvalues < 1.5 * floor))
    if 5 + 3 * floor * len(pvalues) < count < floor * len(pvalues) / LEVEL:
        warn(
            f"{count} of these {len(pvalues):,} p-values are at their floor of {floor:.2g}, which no correction for so "
            "many tests lets through. Pass ",
            argument("adjust", "fdr"),
            ", which simulates further where that decides.",
        )


def doubt(problem: Problem, data: Data) -> None:
    question, recording, smallest = problem.question, problem.recording, problem.null._smallest_pvalue
    if smallest > 0.05 + 1e-9 and recording.is_dependent:
        few = "clusters", "More clusters are needed, however many rows each has"
        units, cure = ("blocks", "Use a longer series, or shorter blocks") if recording.series else few
        raise ValueError(f"With so few {units}, p cannot fall below {min(smallest, 1):.2g}. {cure}.")
    if not recording.grid:
        question._doubt_rounding(problem, as_observed(data, recording.counts))
    if not recording.is_dependent and recording.counts is None:
        likeness, has_method = question._likeness(data), "cluster_size" in question._takes
        warn_of_dependence(likeness, has_method)
        if likeness is None and not recording.grid:
            warn_of_repeats(data, has_method)
        question._doubt_evenness(data)


def standing_out(pvalues: np.ndarray, most: int) -> set[int]:
    """Samples that are rounded or dependent are the likeliest to."""
    return {k for k in np.argsort(pvalues, kind="stable")[:most].tolist() if pvalues[k] <= 0.01}


def doubt_each(problem: Problem, data: Data, samples: Iterable[int]) -> None:
    with data.backend.computing():
        for k in samples:
            doubt(problem, replace(data, x=data.x[k : k + 1, ...], batch_shape=()))


def _applicable(problem: Problem, every: bool, job: Job) -> Problem:
    """Of "all", the tests that suit the recording, the method and the stored null. One that was named must."""
    grid, statistics = problem.recording.grid, problem.battery.statistics
    if problem.recording.weights is not None:
        taken = [name for name, s in statistics.items() if s.takes_weights and not (grid and s.ties == "break")]
        if len(taken) < len(statistics) and not (every and taken):
            spectral = not every and problem.battery.needs_points
            cure = 'Use a Sobolev test, such as "omnibus"' if spectral else "Leave them out"
            raise NotApplicable(f"{next(name for name in statistics if name not in taken)} takes no weights. {cure}.")
        problem = problem.only(taken)
    if every and job.method == "asymptotic" and not grid:
        lawful = [name for name in problem.battery.statistics if not why_no_law(problem, name)]
        problem = problem.only(lawful or ["omnibus"])
    return as_stored(problem, list(job.null)) if every and isinstance(job.null, Mapping) else problem


def observed_routes(observed: Observed, job: Job, skips: bool) -> list[tuple[Route, Array]]:
    """The routes with the data's columns, refusing or skipping the tests that are not finite."""
    problem, lost = observed.problem, list[Any]()
    found = [(route, observe(route, job)) for route in plan(problem, job, observed)]
    for route, columns in found:
        assert route.observed
        backend = route.observed.backend
        finite = backend.to_numpy(backend.xp.all(backend.xp.isfinite(columns), axis=0))
        lost += [name for name, own in route.recipe.tests.columns.items() if not finite[own].all()]
    for name in lost:
        cure = "use a lower degree" if observed.backend.eps(observed.dtype) < 1e-10 else "use float64 or a lower degree"
        message = f"{name} is not finite on these data. Check them, or {cure}."
        if isinstance(problem.null, Bootstrap):
            message = f"{name} is not finite, as the fit does not converge on these data. Choose a simpler family."
        if problem.battery.statistics[name].ties == "break":
            message = (
                f"{name} is infinite, because some points are duplicates (or antipodal, where it treats those "
                "alike). Remove them if they are repeats, or use a test with a bounded kernel, such as omnibus."
            )
        if not skips:
            raise ValueError(message)
        warn(f"Left out: {message}")
    left = problem.only(name for name in problem.battery.statistics if name not in lost)
    return observed_routes(Observed.of(left, observed.data, job.backend), job, skips) if lost else found
