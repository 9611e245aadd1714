"""A study as an ordered list of tasks. Any worker can run any task, and gets the same numbers."""

import contextlib
import functools
import hashlib
import math
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Seed, Stream, get_backend, requested_dtype
from ..backends.portable import Portable
from ..calibration.monte_carlo import simulate
from ..calibration.pvalues import SMALLEST_FOR_COMBINATION
from ..distributions.base import Distribution, draw_from
from ..hypotheses.base import Hypothesis
from ..hypotheses.by_name import hypothesis_of, space_of_null
from ..hypotheses.methods import uses_law
from ..messages import quoted
from ..names import unknown, whole_number
from ..spaces import EmbeddedSpace
from ..spaces.checks import checked, finite, shaped

# A task takes about half a second of one core, or more in a huge study, and returns at most 16 MB.
_WORK_PER_TASK = 2**26
_TASKS_PER_CELL = 512
_VALUES_PER_TASK = 2**21


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Name the argument, or the key of a study file, that an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{key}: {error}") from error


@dataclass(frozen=True)
class Cell:
    """One alternative at one sample size."""

    label: str
    law: Any
    n: int
    point_shape: tuple[int, ...]
    bootstrapped: bool
    fingerprint: str

    @property
    def null_key(self) -> tuple[Any, ...]:
        """Cells with equal keys share their null."""
        return self.n, self.point_shape, self.label if self.bootstrapped else ""


@dataclass(frozen=True)
class Question:
    """The hypothesis and tests, in a form that travels to workers."""

    null: Any
    tests: tuple[Any, ...]
    options: Mapping[str, Any]
    stored_tests: Mapping[Any, list[str]] | None = None  # Those of the checkpoint that a study of "all" resumes.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Question) and self.token == other.token

    def hypothesis(self, point_shape: tuple[int, ...], n: int) -> Hypothesis:
        hypothesis = hypothesis_of(self.null, point_shape, n, self.tests, **self.options)
        return hypothesis if self.stored_tests is None else hypothesis.as_stored(self.stored_tests[point_shape, n])


@dataclass(frozen=True)
class Task:
    question: Question
    cell: Cell
    of_null: bool
    count: int
    seed: Seed
    dtype: str | None


# Each task unpickles a user's kernel as a new function, which would be compiled again. So the first copy is kept.
@functools.lru_cache(maxsize=16)
def _hypothesis(question: Question, point_shape: tuple[int, ...], n: int) -> Hypothesis:
    return question.hypothesis(point_shape, n)


def run_task(task: Task, choice: Portable, backend: BackendLike = None, threads: int | None = None) -> np.ndarray:
    """The battery's columns for the task's samples, which are drawn here."""
    with choice.resolved(backend, threads) as chosen, chosen.computing():
        return chosen.to_numpy(_simulated(task, chosen))


def _simulated(task: Task, chosen: Backend) -> Array:
    cell = task.cell
    hypothesis = _hypothesis(task.question, cell.point_shape, cell.n)
    space = hypothesis.battery.space

    def replicate(stream: Stream, size: int) -> Array:
        if task.of_null and not cell.bootstrapped:
            return hypothesis.simulate(stream, size)
        points = draw_from(cell.law, stream.child("alternative"), (size, cell.n))
        if isinstance(space, EmbeddedSpace) and not isinstance(cell.law, Distribution):
            points = space.polish(stream.backend, points)  # As the test itself would.
        samples = hypothesis.reduce(stream.backend, points)
        if task.of_null:  # The warp-speed bootstrap: one resample from each of many samples.
            return hypothesis.simulate(stream, size, samples)
        return hypothesis.observe(stream, samples, hypothesis.origin_of_draws)

    blocks = (hypothesis.blocks if task.of_null else hypothesis.blocks_of_points)(chosen, task.count)
    return simulate(chosen, replicate, blocks, task.seed, requested_dtype(chosen, task.dtype), quiet=True)


class Plan:
    """A checked study. Every mistake is found here, before any simulation."""

    def __init__(
        self,
        question: Question,
        alternatives: Any,
        *,
        n: Any,
        significance: Any,
        n_samples: int,
        n_resamples: int,
        method: str,
        dtype: Any,
    ) -> None:
        self.question, self.method = question, method
        self.sizes = list(dict.fromkeys(whole_number("n", size, 2) for size in listed(n)))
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
        with blaming("null"):
            space_of_null(question.null)
        self.labels = [str(label) for label in alternatives]
        if len(set(self.labels)) < len(self.labels):
            raise ValueError("alternatives: two labels read the same as text. Rename one.")
        cells = [self._cell(str(label), law, size) for label, law in alternatives.items() for size in self.sizes]
        self.cells = sorted(cells, key=lambda cell: cell.null_key)

    def _cell(self, label: str, law: Any, n: int) -> Cell:
        host, space, key = get_backend("numpy"), space_of_null(self.question.null), f"alternatives[{quoted(label)}]"
        with blaming(key):
            if isinstance(law, type) or not (callable(law) or hasattr(law, "sample")):
                raise TypeError(f"{quoted(law)} is neither a distribution nor a function (shape, rng).")
            pilot = draw_from(law, host.stream(Seed(0), np.float64), (4, n))
            in_space = space != "cube" or self.question.null == "cube"
            data = checked(pilot, space) if in_space else finite(shaped(pilot, space), "raise")
            if data.batch_shape != (4,):
                raise ValueError(f"Its points, of shape {pilot.shape[2:]}, do not suit this null.")
        with blaming("tests"):
            hypothesis = self.question.hypothesis(data.space.point_shape, n)
            for name in hypothesis.battery.statistics:
                uses_law(hypothesis, name, self.method, self.n_resamples)
        with blaming(key), host.computing():
            bootstrapped = hypothesis.depends_on(host, hypothesis.prepare(data))
        # A sampler is known by what it draws; float32 hides the last bits, in which machines differ.
        description = repr(law) if isinstance(law, Distribution) and " at 0x" not in repr(law) else ""
        digest = hashlib.sha256(description.encode() + pilot.astype(np.float32).tobytes()).hexdigest()
        return Cell(label, law, n, tuple(data.space.point_shape), bootstrapped, digest)

    def hypothesis(self, cell: Cell) -> Hypothesis:
        return _hypothesis(self.question, cell.point_shape, cell.n)

    def keep_to(self, stored: list[list[str]]) -> None:
        """Let "all" mean what it meant in a checkpoint that lists these tests for each cell."""
        if "all" in self.question.tests and len(stored) == len(self.cells):
            by_size = {(cell.point_shape, cell.n): names for cell, names in zip(self.cells, stored, strict=True)}
            self.question = Question(self.question.null, self.question.tests, self.question.options, by_size)

    def description(self) -> dict[str, Any]:
        """What a checkpoint must agree with."""
        null = self.question.null
        named = null if isinstance(null, str | type | Distribution) else type(null)
        return {
            "null": getattr(named, "__name__", str(named)),
            "options": repr(sorted(self.question.options.items())),
            "tests": [list(self.hypothesis(cell).battery.statistics) for cell in self.cells],
            "n": self.sizes,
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
            if self.method == "monte_carlo" and cell.null_key != simulated_null:
                simulated_null = cell.null_key
                yield from self._split(cell, True, self.n_resamples, 0, seed.child("null", repr(cell.null_key)))
            yield from self._split(cell, False, self.n_samples, finished, seed.child("samples", cell.label, cell.n))

    def _split(self, cell: Cell, of_null: bool, total: int, start: int, seed: Seed) -> Iterator[Task]:
        battery = self.hypothesis(cell).battery
        work = max(map(battery.work, battery.statistics))
        width = sum(statistic.width for statistic in battery.statistics.values())
        largest = max(2, int(min(max(_WORK_PER_TASK / work, total / _TASKS_PER_CELL), _VALUES_PER_TASK / width)))
        size = math.ceil(total / math.ceil(total / largest))
        task = Task(self.question, cell, of_null, size, seed, self.dtype)
        for first in range(start, total, size):
            yield replace(task, count=min(size, total - first), seed=seed.child(first // size))


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _level(value: Any) -> float:
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise ValueError(f"significance must lie between 0 and 1, such as 0.05, not {quoted(value)}.")
    return float(value)
