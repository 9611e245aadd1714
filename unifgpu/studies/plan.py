"""A study as an ordered list of tasks. Any worker can run any task, and gets the same numbers."""

import functools
import math
import re
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Seed, Stream, get_backend, requested_dtype
from ..backends.portable import Portable
from ..calibration.pvalues import SMALLEST_FOR_COMBINATION
from ..distributions.base import Distribution, fingerprint
from ..distributions.clustered import in_clusters_of
from ..engine.job import Job, Supply
from ..engine.nulls import Stage
from ..engine.plan import as_stored, uses_law, why_no_law
from ..engine.problem import Observed, Problem
from ..engine.question import Question
from ..engine.recipe import Recipe
from ..engine.run import simulated
from ..messages import blaming, quoted, warn
from ..names import unknown, whole_number
from ..questions import problem_of, question_of
from ..questions.association import Association
from ..questions.homogeneity import Homogeneity
from ..spaces.checks import Data, Reader, checking, shaped
from ..statistics import Battery, Statistic
from . import enumeration

# A task takes about half a second of one core, or more in a huge study, and returns at most 16 MB.
_WORK_PER_TASK = 2**26
_TASKS_PER_CELL = 512
_VALUES_PER_TASK = 2**21

BOOTSTRAP, ENUMERATION = "warp-speed bootstrap", "all rearrangements"


@dataclass(frozen=True)
class Cell:
    """One alternative at one sample size."""

    label: str
    law: Any
    n: Any  # As it was asked for: of groups, the size of each, or a tuple.
    sizes: tuple[Any, Any]  # The space's `dim`, and n or the sizes of the groups.
    calibration: str
    fingerprint: str

    @property
    def bootstrapped(self) -> bool:
        return self.calibration == BOOTSTRAP

    @property
    def null_key(self) -> tuple[Any, ...]:
        """Cells with equal keys share their null."""
        return self.n, self.sizes[0], self.label if self.bootstrapped else ""


@dataclass(frozen=True)
class Subject:
    """The hypothesis and tests, in a form that travels to workers."""

    null: Any
    tests: tuple[Any, ...]
    options: Mapping[str, Any]
    stored_tests: Mapping[Any, list[str]] | None = None  # Those of the checkpoint that a study of "all" resumes.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Subject) and self.token == other.token

    def problem(self, sizes: tuple[Any, Any]) -> Problem:
        problem = problem_of(self.null, *sizes, self.tests, **self.options)
        pooled = {
            name: replace(s, compute=s.scaled) if s.scaled else s for name, s in problem.battery.statistics.items()
        }
        problem = replace(problem, battery=Battery(problem.space, problem.n, pooled))
        return problem if self.stored_tests is None else as_stored(problem, self.stored_tests[sizes])


@dataclass(frozen=True)
class Task:
    subject: Subject
    cell: Cell
    of_null: bool
    count: int
    seed: Seed  # Of all the cell's tasks, which have `size` samples each but for the last.
    dtype: str | None
    size: int
    n_resamples: int
    index: int = 0


# Each task unpickles a user's kernel as a new function, which would be compiled again. So the first copy is kept.
@functools.lru_cache(maxsize=16)
def _problem(subject: Subject, sizes: tuple[Any, Any]) -> Problem:
    return subject.problem(sizes)


def run_task(
    task: Task, choice: Portable, backend: BackendLike = None, threads: int | None = None
) -> dict[str, np.ndarray]:
    """Each test's columns for the task's samples, which are drawn here."""
    with choice.resolved(backend, threads) as chosen, chosen.computing():
        return {name: chosen.to_numpy(x) for name, x in _simulated(task, chosen).items()}


def _samples(question: Question, law: Any, stream: Stream, count: int, n: Any, reader: Reader) -> Data:
    def read(x: Array, space: Any, smallest_n: int) -> Data:
        return reader(x[..., None] if space == "euclidean" and x.ndim == 2 else x, space, smallest_n)

    return question._read(question._drawn(law, stream, count, n), read)


def _simulated(task: Task, chosen: Backend) -> dict[str, Array]:
    cell, problem = task.cell, _problem(task.subject, task.cell.sizes)
    exact = all(isinstance(law, Distribution) for law in listed(cell.law))

    def polished(x: Array, space: Any, smallest_n: int) -> Data:
        data = shaped(x, space, smallest_n)
        return data if exact else replace(data, x=data.space.polish(chosen, data.x))  # As the test itself would.

    def columns(recipe: Recipe, stream: Stream, size: int) -> Array:
        data = _samples(problem.question, cell.law, stream.child("alternative"), size, cell.n, polished)
        if task.of_null:  # The warp-speed bootstrap: one resample from each of many samples.
            return recipe.replicate(
                stream, size, recipe.source._given(Observed(problem, data, stream.backend, stream.dtype))
            )
        if cell.calibration == ENUMERATION:
            return enumeration.pvalues(recipe, stream, data.x, task.n_resamples)
        return recipe.reduce(stream, data.x, Stage.DRAWN, recipe.duplicates)

    on_arrays = task.of_null or cell.calibration == ENUMERATION
    supply = Supply(columns, (task.subject, cell.label, task.of_null), "the replicates depend on the data" * on_arrays)
    seed, dtype = (
        chosen._seed_of_block(task.seed, task.index, task.size),
        task.dtype and requested_dtype(chosen, task.dtype),
    )
    job = Job(chosen, task.count, seed, dtype=dtype, supply=None if task.of_null and not cell.bootstrapped else supply)
    return simulated(problem, job, quiet=True)


class Plan:
    """A checked study. Every mistake is found here, before any simulation."""

    def __init__(
        self,
        subject: Subject,
        alternatives: Any,
        *,
        n: Any,
        significance: Any,
        n_samples: int,
        n_resamples: int,
        method: str,
        dtype: Any,
    ) -> None:
        self.subject, self.method = subject, method
        with blaming("null"):
            self._question = question_of(subject.null, **subject.options)
        self.sizes = list(dict.fromkeys(_sizes(n, isinstance(self._question, Homogeneity))))
        self.levels = list(dict.fromkeys(_level(level) for level in listed(significance)))
        self.n_samples = whole_number("n_samples", n_samples)
        self.n_resamples = whole_number("n_resamples", n_resamples, SMALLEST_FOR_COMBINATION)
        self.dtype = next((name for name in ("float32", "float64") if name in str(dtype)), None)
        if dtype is not None and not self.dtype:
            raise unknown("dtype", dtype, ["float32", "float64"])
        if method not in ("monte_carlo", "asymptotic"):
            raise unknown("method", method, ["monte_carlo", "asymptotic"])
        if not (self.sizes and self.levels):
            raise ValueError("n and significance each need at least one value.")
        if not isinstance(alternatives, Mapping) or not alternatives:
            raise ValueError('alternatives must map labels to distributions or samplers, as in {"label": law}.')
        self.labels = [str(label) for label in alternatives]
        if len(set(self.labels)) < len(self.labels):
            raise ValueError("alternatives: two labels read the same as text. Rename one.")
        cells = [self._cell(str(label), law, size) for label, law in alternatives.items() for size in self.sizes]
        self.cells = sorted(cells, key=lambda cell: (np.sum(cell.n), cell.null_key[1:]))
        self._doubt_levels()

    def _cell(self, label: str, law: Any, n: Any) -> Cell:
        host, key = get_backend("numpy"), f"alternatives[{quoted(label)}]"
        with blaming(key):
            law = in_clusters_of(law, self.subject.options.get("cluster_size"))
            pilot, data = (
                _samples(self._question, law, host.stream(Seed(0), np.float64), 4, n, reader)
                for reader in (shaped, checking())
            )
            if data.batch_shape != (4,):
                raise ValueError("Its points do not have the shape that this null takes.")
        sizes = data.space.dims, getattr(data.space, "counts", n)
        with blaming("tests"):
            problem = self.subject.problem(sizes)
            for name in problem.battery.statistics:
                if self.method == "asymptotic" and (why := why_no_law(problem, name)):
                    raise ValueError(f'{name} has no limit law {why}. Leave it out, or use method="monte_carlo".')
                uses_law(problem, name, self.method, self.n_resamples)
        with blaming(key), host.computing():
            self._question._check(problem, data)
            own = problem.null._depends_on(host, problem.null._given(Observed.of(problem, data, host)))
        steps = enumeration.has_steps(problem, min(self.levels))
        calibration = ENUMERATION if steps else BOOTSTRAP if np.any(np.asarray(own)) else self.method
        return Cell(label, law, n, sizes, calibration, fingerprint(law, np.asarray(pilot.x)))

    def reaches(self, statistic: Statistic, level: float) -> bool:
        return self.method == "asymptotic" or self.n_resamples >= _resamples_for(statistic, level)

    def _doubt_levels(self) -> None:
        """A p-value is at least 1/(B + 1), so below that a test's power is not 0 but unknown."""
        statistics = [s for cell in self.cells for s in self.problem(cell).battery.statistics.values()]
        lost = [(level, s) for level in self.levels for s in statistics if not self.reaches(s, level)]
        if not lost:
            return
        needed = max(_resamples_for(statistic, level) for level, statistic in lost)
        message = (
            f"With n_resamples={self.n_resamples}, p cannot fall to {max(level for level, _ in lost):g}. Raise "
            f"n_resamples to at least {needed:,}, and for a precise power to {100 * (needed + 1):,}."
        )
        if len(lost) == len(self.levels) * len(statistics):
            raise ValueError(message)
        warn(f"{message} The rows that are out of reach are left empty.")

    def problem(self, cell: Cell) -> Problem:
        return _problem(self.subject, cell.sizes)

    def keep_to(self, stored: list[list[str]]) -> None:
        """Let "all" mean what it meant in a checkpoint that lists these tests for each cell."""
        if "all" in self.subject.tests and len(stored) == len(self.cells):
            by_size = {cell.sizes: names for cell, names in zip(self.cells, stored, strict=True)}
            self.subject = Subject(self.subject.null, self.subject.tests, self.subject.options, by_size)

    def description(self) -> dict[str, Any]:
        """What a checkpoint must agree with."""
        null = self.subject.null
        named = null if isinstance(null, str | type | Distribution | Homogeneity | Association) else type(null)
        return {
            "null": getattr(named, "__name__", re.sub(" at 0x[0-9a-fA-F]+", "", str(named))),
            "options": repr(sorted(self.subject.options.items())),
            "tests": [list(self.problem(cell).battery.statistics) for cell in self.cells],
            "n": [np.array(n).tolist() for n in self.sizes],
            "alternatives": [[cell.label, cell.fingerprint] for cell in self.cells],
            "significance": self.levels,
            **{key: getattr(self, key) for key in ("n_samples", "n_resamples", "method")},
            "dtype": "float32" if self.dtype == "float32" else None,
        }

    def tasks(self, seed: Seed, done: list[int]) -> Iterator[Task]:
        """What is left when each cell has `done` samples: a null, then the samples that it judges."""
        simulated_null = None
        for cell, finished in zip(self.cells, done, strict=True):
            if finished == self.n_samples:
                continue
            if cell.calibration in ("monte_carlo", BOOTSTRAP) and cell.null_key != simulated_null:
                simulated_null = cell.null_key
                yield from self._split(cell, True, self.n_resamples, 0, seed.child("null", repr(cell.null_key)))
            yield from self._split(
                cell, False, self.n_samples, finished, seed.child("samples", cell.label, *listed(cell.n))
            )

    def _split(self, cell: Cell, of_null: bool, total: int, start: int, seed: Seed) -> Iterator[Task]:
        battery = self.problem(cell).battery
        work = max(map(battery.cost, battery.statistics))
        width = sum(statistic.output.width for statistic in battery.statistics.values())
        largest = max(2, int(min(max(_WORK_PER_TASK / work, total / _TASKS_PER_CELL), _VALUES_PER_TASK / width)))
        size = math.ceil(total / math.ceil(total / largest))
        task = Task(self.subject, cell, of_null, size, seed, self.dtype, size, self.n_resamples)
        for first in range(start, total, size):
            yield replace(task, count=min(size, total - first), index=first // size)


def _resamples_for(statistic: Statistic, level: float) -> int:
    """The fewest with which p can fall to the level. Most combined tests spend half on their definition."""
    halves = statistic.output.combination not in (None, "largest_score")
    return (1 + halves) * (math.ceil(1 / level / (1 + 1e-6)) - 1)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _sizes(n: Any, of_groups: bool) -> Iterator[Any]:
    """Of groups, a tuple holds the size of each."""
    for size in [n] if of_groups and isinstance(n, tuple) else listed(n):
        unequal = of_groups and isinstance(size, list | tuple)
        yield tuple(whole_number("n", each) for each in size) if unequal else whole_number("n", size, 2)


def _level(value: Any) -> float:
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise ValueError(f"significance must lie between 0 and 1, such as 0.05, not {quoted(value)}.")
    return float(value)
