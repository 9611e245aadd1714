"""A checked study, as an ordered list of tasks."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends import Seed, get_backend
from ..calibration.pvalues import SMALLEST_FOR_COMBINATION
from ..distributions.base import Distribution, fingerprint
from ..distributions.clustered import in_clusters_of
from ..engine.nulls import Stage
from ..engine.plan import uses_law, why_no_law
from ..engine.problem import Observed, Problem
from ..engine.recipe import Recipe
from ..messages import blaming, quoted, warn
from ..names import unknown, whole_number
from ..questions import question_of
from ..questions.groups import OfGroups
from ..spaces.checks import checking, shaped
from ..statistics import Statistic
from . import enumeration
from .grid import Grid, listed
from .tasks import BOOTSTRAP, ENUMERATION, Cell, Subject, Task, samples_of

# A task takes about half a second of one core, or more in a huge study, and returns at most 16 MB.
_WORK_PER_TASK = 2**26
_TASKS_PER_CELL = 512
_VALUES_PER_TASK = 2**21

Enlarging = Callable[[Task, int], Task]  # Given how many samples are left.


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
        grid: Mapping[str, Any] | None = None,
    ) -> None:
        self.subject, self.alternatives, self.method = subject, alternatives, method
        with blaming("null"):
            self._question = question_of(subject.null, **subject.options)
        self.sizes = list(dict.fromkeys(_sizes(n, isinstance(self._question, OfGroups))))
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
        self.grid, self.taken, cells = Grid(grid, len(self.labels) * len(self.sizes)), {}, []
        for label, law in zip(self.labels, alternatives.values(), strict=True):
            with blaming(f"alternatives[{quoted(label)}]"):
                names = self.taken[label] = self.grid.taken_by(law)
            cells += [self._cell(label, law, size, places) for places in self.grid.points(names) for size in self.sizes]
        for name in self.grid.values.keys() - {name for names in self.taken.values() for name in names}:
            raise ValueError(f"grid: no alternative takes {name}. Write one as a function of it, or leave it out.")
        self.cells = sorted(cells, key=lambda cell: (np.sum(cell.n), cell.null_key[1:]))
        self._doubt_levels()

    def _cell(self, label: str, law: Any, n: Any, places: tuple[int, ...]) -> Cell:
        values = {name: x for name, x in (self.grid.at(places) | {"n": n}).items() if name in self.taken[label]}
        host, at = get_backend("numpy"), ", ".join(f"{name}={quoted(x)}" for name, x in values.items())
        with blaming(key := f"alternatives[{quoted(label)}]{at and f' at {at}'}"):
            law = law(**values) if values else law
            law = in_clusters_of(law, self.subject.options.get("cluster_size"))
            pilot, data = (
                samples_of(self._question, law, host.stream(Seed(0), np.float64), 4, n, reader)
                for reader in (shaped, checking())
            )
            if data.batch_shape != (4,):
                raise ValueError("Its points do not have the shape that this null takes.")
        cell = Cell(label, law, n, (data.space.dims, getattr(data.space, "counts", n)), places=places)
        with blaming("tests"):
            problem = self.problem(cell)
            for name in problem.battery.statistics:
                if self.method == "asymptotic" and (why := why_no_law(problem, name)):
                    raise ValueError(f'{name} has no limit law {why}. Leave it out, or use method="monte_carlo".')
                uses_law(problem, name, self.method, self.n_resamples)
        with blaming(key), host.computing():
            self._question._check(problem, data)
            own = problem.null._depends_on(host, problem.null._given(Observed.of(problem, data, host)))
        steps = enumeration.has_steps(problem, min(self.levels))
        calibration = ENUMERATION if steps else BOOTSTRAP if np.any(np.asarray(own)) else self.method
        return replace(cell, calibration=calibration, fingerprint=fingerprint(law, np.asarray(pilot.x)))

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
        return self.subject.problem(cell)

    def keep_to(self, stored: list[list[str]]) -> None:
        """Let "all" mean what it meant in a checkpoint that lists these tests for each cell."""
        if "all" in self.subject.tests and len(stored) == len(self.cells):
            by_size = {cell.sizes: names for cell, names in zip(self.cells, stored, strict=True)}
            self.subject = Subject(self.subject.null, self.subject.tests, self.subject.options, None, by_size)

    def description(self) -> dict[str, Any]:
        """What a checkpoint must agree with."""
        null, spaces = self.subject.null, dict.fromkeys(self.problem(cell).space for cell in self.cells)
        drawn = [own.fingerprint for space in spaces if (own := self._question._background(space))]
        named = (
            null if isinstance(null, str | type | Distribution) or getattr(null, "_is_built_in", False) else type(null)
        )
        return {
            "null": getattr(named, "__name__", re.sub(" at 0x[0-9a-fA-F]+", "", str(named))),
            "options": repr(sorted((dict(self.subject.options) | ({"background": drawn} if drawn else {})).items())),
            "tests": [list(self.problem(cell).battery.statistics) for cell in self.cells],
            "n": [np.array(n).tolist() for n in self.sizes],
            "alternatives": [[cell.label, cell.fingerprint] for cell in self.cells],
            "significance": self.levels,
            **{key: getattr(self, key) for key in ("n_samples", "n_resamples", "method")},
            "dtype": "float32" if self.dtype == "float32" else None,
            "grid": _lasting(self.grid.values) if self.grid.values else None,
            "labelled": self.subject.labels and [_lasting(test) for test in self.subject.tests],
        }

    def probe(self) -> list[float] | None:
        """A user's own tests are known by their values on a few samples, unless those are random, and their weights."""
        cell, host, problem = self.cells[0], get_backend("numpy"), self.problem(self.cells[0])

        def values() -> list[float]:
            x = samples_of(self._question, cell.law, stream := host.stream(Seed(0), np.float64), 4, cell.n, shaped).x
            with host.computing():
                return np.nan_to_num(np.ravel(np.asarray(Recipe.of(problem).reduce(stream, x, Stage.DRAWN)))).tolist()

        own = not all(isinstance(test, str) for test in self.subject.tests)
        rules = (statistic.output.combination or "" for statistic in problem.battery.statistics.values())
        shares = [float(share) for rule in rules if rule.startswith("min:") for share in rule[4:].split(",")]
        return found + shares if own and (found := values()) == values() else None

    def tasks(self, seed: Seed, done: list[int], enlarged: Enlarging) -> Iterator[Task]:
        """What is left when each cell has `done` samples: a null, then the samples that it judges.

        Seeds know nothing of the grid, whose values so share their random numbers.
        """
        simulated = None
        for cell, finished in zip(self.cells, done, strict=True):
            if finished == self.n_samples:
                continue
            whole, simulated = simulated != (key := (cell.null_key, cell.bootstrapped and cell.places)), key
            if cell.calibration in ("monte_carlo", BOOTSTRAP) and (whole or self.subject.envelopes):
                task = self._first(cell, True, self.n_resamples, seed.child("null", repr(cell.null_key)))
                yield from _split(
                    task if whole else replace(task, only=self.subject.envelopes), self.n_resamples, 0, enlarged
                )
            elif whole:
                simulated = None
            task = self._first(cell, False, self.n_samples, seed.child("samples", cell.label, *listed(cell.n)))
            yield from _split(task, self.n_samples, finished, enlarged)

    def _first(self, cell: Cell, of_null: bool, total: int, seed: Seed) -> Task:
        battery = self.problem(cell).battery
        work = max(map(battery.cost, battery.statistics))
        width = sum(statistic.output.width for statistic in battery.statistics.values())
        largest = max(2, int(min(max(_WORK_PER_TASK / work, total / _TASKS_PER_CELL), _VALUES_PER_TASK / width)))
        size = math.ceil(total / math.ceil(total / largest))
        return Task(self.subject, cell, of_null, size, seed, self.dtype, size, self.n_resamples)


def _split(task: Task, total: int, first: int, enlarged: Enlarging) -> Iterator[Task]:
    while first < total:
        yield (
            own := enlarged(replace(task, count=min(task.size, total - first), index=first // task.size), total - first)
        )
        first += own.count


def _lasting(value: Any) -> str:
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(value))


def _resamples_for(statistic: Statistic, level: float) -> int:
    """The fewest with which p can fall to the level. Most combined tests spend half on their definition."""
    halves = statistic.output.combination not in (None, "largest_score")
    return (1 + halves) * (math.ceil(1 / level / (1 + 1e-6)) - 1)


def _sizes(n: Any, of_groups: bool) -> Iterator[Any]:
    """Of groups, a tuple holds the size of each."""
    for size in [n] if of_groups and isinstance(n, tuple) else listed(n):
        unequal = of_groups and isinstance(size, list | tuple)
        yield tuple(whole_number("n", each) for each in size) if unequal else whole_number("n", size, 2)


def _level(value: Any) -> float:
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise ValueError(f"significance must lie between 0 and 1, such as 0.05, not {quoted(value)}.")
    return float(value)
