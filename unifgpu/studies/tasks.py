"""What travels to a worker, and what it does there. Any worker can run any task, and gets the same numbers."""

import functools
import uuid
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Backend, BackendLike, Seed, Stream, requested_dtype
from ..backends.portable import Portable
from ..distributions.base import Distribution
from ..engine.job import Job, Supply
from ..engine.nulls import Stage
from ..engine.plan import as_stored, plan
from ..engine.problem import Observed, Problem
from ..engine.question import Question
from ..engine.recipe import Recipe
from ..engine.run import counted, kept
from ..fusion.counting import Conditions
from ..messages import quoted
from ..questions import problem_of
from ..spaces.checks import Data, Reader, shaped
from ..statistics import Battery, Statistic
from . import enumeration
from .envelope import ENVELOPE, likelihood_ratio
from .grid import listed

BOOTSTRAP, ENUMERATION = "warp-speed bootstrap", "all rearrangements"


@dataclass(frozen=True)
class Cell:
    """One alternative at one sample size, and at the values of the grid that it takes."""

    label: str
    law: Any = field(compare=False)
    n: Any  # As it was asked for: of groups, the size of each, or a tuple.
    sizes: tuple[Any, Any]  # The space's `dim`, and n or the sizes of the groups.
    calibration: str = ""
    fingerprint: str = ""
    places: tuple[int, ...] = ()  # Of its values in the grid.

    @property
    def bootstrapped(self) -> bool:
        return self.calibration == BOOTSTRAP

    @property
    def null_key(self) -> tuple[Any, ...]:
        """Cells with equal keys draw their nulls alike; and share one, unless they are bootstrapped."""
        return self.n, self.sizes[0], self.label if self.bootstrapped else ""


@dataclass(frozen=True)
class Subject:
    """The hypothesis and tests, in a form that travels to workers."""

    null: Any
    tests: tuple[Any, ...]
    options: Mapping[str, Any]
    labels: tuple[str, ...] | None = None  # Of the tests.
    stored_tests: Mapping[Any, list[str]] | None = None  # Those of the checkpoint that a study of "all" resumes.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, null: Any, tests: Any, options: Mapping[str, Any]) -> "Subject":
        if not isinstance(tests, Mapping):
            return cls(null, tuple(listed(tests)), options)
        if len(labels := tuple(dict.fromkeys(map(str, tests)))) < len(tests):
            raise ValueError("tests: two labels read the same as text. Rename one.")
        return cls(null, tuple(tests.values()), options, labels)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Subject) and self.token == other.token

    @property
    def envelopes(self) -> tuple[str, ...]:
        """The names of the tests that depend on the alternative."""
        each = zip(self.labels or self.tests, self.tests, strict=True)
        return tuple(name for name, test in each if isinstance(test, str) and test == ENVELOPE)

    def problem(self, cell: Cell) -> Problem:
        return _problem(self, cell.sizes, cell if self.envelopes else None)


# Each task unpickles a user's kernel as a new function, which would be compiled again. So the first copy is kept.
@functools.lru_cache(maxsize=128)
def _problem(subject: Subject, sizes: tuple[Any, Any], cell: Cell | None) -> Problem:
    if cell is not None:
        plain = _problem(subject, sizes, None)
        own = dict.fromkeys(subject.envelopes, likelihood_ratio(plain, cell.law))
        return replace(plain, battery=Battery(plain.space, plain.n, plain.battery.statistics | own))
    usual = [test for test in subject.tests if not (isinstance(test, str) and test == ENVELOPE)]
    if subject.labels is None:
        problem = problem_of(
            subject.null, *sizes, usual if usual or not subject.tests else ["omnibus"], **subject.options
        )
        found: dict[str, Statistic] = dict(problem.battery.statistics) if usual else {}
    else:
        problem, found = problem_of(subject.null, *sizes, usual[:1] or ["omnibus"], **subject.options), {}
        question, space = problem.question, problem.question._space_of(*sizes)
        for label, test in zip(subject.labels, subject.tests, strict=True):
            if label not in subject.envelopes:
                found[label], *more = question._battery(space, problem.n, [test]).statistics.values()
                if more:
                    raise ValueError(f"The label {quoted(label)} stands for several tests. Give each its own.")
    pooled = {name: replace(s, compute=s.scaled) if s.scaled else s for name, s in found.items()}
    problem = replace(problem, battery=Battery(problem.space, problem.n, pooled))
    return problem if subject.stored_tests is None else as_stored(problem, subject.stored_tests[sizes])


@dataclass(frozen=True)
class Task:
    subject: Subject
    cell: Cell
    of_null: bool
    count: int
    seed: Seed  # Of all the cell's tasks, which start at multiples of `size`.
    dtype: str | None
    size: int
    n_resamples: int
    index: int = 0
    only: tuple[str, ...] = ()  # The tests, if not all.
    conditions: Conditions | None = None  # All that is wanted of the samples, if a device can count that.


class Done(NamedTuple):
    values: dict[str, np.ndarray]  # Each test's columns,
    counts: np.ndarray | None  # or else how many samples met each condition.
    routes: dict[str, str]
    backend: str
    numbered: bool  # Whether larger tasks would draw the same samples.


def run_task(task: Task, choice: Portable, backend: BackendLike = None, threads: int | None = None) -> Done:
    with choice.resolved(backend, threads) as chosen, chosen.computing():
        return _simulated(task, chosen)


def samples_of(question: Question, law: Any, stream: Stream, count: int, n: Any, reader: Reader) -> Data:
    def read(x: Array, space: Any, smallest_n: int) -> Data:
        return reader(x[..., None] if space == "euclidean" and x.ndim == 2 else x, space, smallest_n)

    return question._read(question._drawn(law, stream, count, n), read)


def _simulated(task: Task, chosen: Backend) -> Done:
    cell, problem = task.cell, task.subject.problem(task.cell)
    problem = problem.only(task.only) if task.only else problem
    exact = all(isinstance(law, Distribution) for law in listed(cell.law))

    def polished(x: Array, space: Any, smallest_n: int) -> Data:
        data = shaped(x, space, smallest_n)
        return data if exact else replace(data, x=data.space.polish(chosen, data.x))  # As the test itself would.

    def columns(recipe: Recipe, stream: Stream, size: int) -> Array:
        data = samples_of(problem.question, cell.law, stream.child("alternative"), size, cell.n, polished)
        if task.of_null:  # The warp-speed bootstrap: one resample from each of many samples.
            return recipe.replicate(
                stream, size, recipe.source._given(Observed(problem, data, stream.backend, stream.dtype))
            )
        if cell.calibration == ENUMERATION:
            return enumeration.pvalues(recipe, stream, data.x, task.n_resamples)
        return recipe.reduce(stream, data.x, Stage.DRAWN, recipe.duplicates)

    why = "the replicates depend on the data" * (task.of_null or cell.calibration == ENUMERATION)
    why = why or "a function (shape, rng) draws with NumPy's generator; write a Distribution" * (not exact)
    key: Hashable = task.subject, cell, task.of_null
    seed, dtype = chosen._seed_of_block(task.seed, task.index, task.size), task.dtype
    supply = None if task.of_null and not cell.bootstrapped else Supply(columns, key, why)
    routes = plan(problem, Job(chosen, task.count, seed, dtype=dtype and requested_dtype(chosen, dtype), supply=supply))
    words = {name: said["route"].partition(", ")[2] for route in routes for name, said in route.words.items()}
    numbered = all(route.simulator and route.simulator.fused for route in routes)
    if task.conditions and not routes[1:] and (counts := counted(routes[0], seed, task.conditions)) is not None:
        return Done({}, counts, words, chosen.name, numbered)
    found = {name: x for route in routes for name, x in kept(route, seed, None, quiet=True).items()}
    return Done(
        {name: chosen.to_numpy(found[name]) for name in problem.battery.statistics}, None, words, chosen.name, numbered
    )
