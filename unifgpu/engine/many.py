"""Many samples in one call: those that labels pick out of one table, or a batch; and their adjusted p-values."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import planner
from ..backends import get_backend
from ..backends.registry import given_backend
from ..calibration.adjusting import ADJUSTMENTS, adjusted
from ..calibration.family import Clusters
from ..calibration.many_results import ManyResults
from ..calibration.result import Components, Result
from ..messages import ArgumentError, argument, listening, quietly
from ..names import unknown
from ..numerics.arrays import on_host
from ..progress import Progress
from ..recordings.labels import neighbours_among, sorted_labels
from ..recordings.recording import Recording
from ..spaces import Groups
from ..spaces.checks import BadPoint, Data, RaggedBatch, checking, shaped
from ..statistics.base import NotApplicable, TooFew
from .answer import answer, doubt, doubt_each, observed_routes, posed, standing_out
from .job import Job, TestLike, single
from .outcome import as_reported, tail_details
from .problem import Observed
from .question import Question
from .refining import Simulated, refined
from .run import judge
from .simultaneous import simultaneously
from .summaries import columns_of_cells

_MOST_DOUBTED = 12  # Samples of different sizes that are searched for rounding and dependence.


@dataclass(frozen=True)
class Cells:
    """Which sample each row belongs to, and how their p-values are adjusted."""

    by: Any = None
    adjust: str | None = None
    adjacency: Any = None
    shape: tuple[int, ...] | None = None  # Of a batch that was padded with NaN, and is now one table.

    def __post_init__(self) -> None:
        if self.adjust not in (None, *ADJUSTMENTS):
            raise unknown("adjust", self.adjust, ADJUSTMENTS)
        if self.adjacency is not None and self.adjust != "cluster":
            raise ValueError('adjacency= says which cells touch, for adjust="cluster". Pass that, or drop it.')

    def __bool__(self) -> bool:
        return self.by is not None or self.adjust is not None

    def read(self, question: Question, x: Any, nan_policy: str, normalize: bool) -> tuple[Data, "Cells"]:
        try:
            return question._read(x, checking(nan_policy, normalize)), self
        except RaggedBatch as ragged:
            if self.by is not None:
                raise
            *shape, n = ragged.shape

        def as_one(points: Any, space: Any, smallest_n: int) -> Data:
            data = shaped(points, space, smallest_n)
            return checking(nan_policy, normalize)(data.backend.xp.reshape(data.x, (-1, *data.x.shape[2:])), space, 1)

        return question._read(x, as_one), replace(
            self, by=np.repeat(np.arange(math.prod(shape)), n), shape=tuple(shape)
        )


class _Part(NamedTuple):
    """Samples that are tested as one batch."""

    cells: np.ndarray
    data: Data
    rows: np.ndarray | None = None  # The caller's row of each point, where they were picked out of one table.


RecordingOf = Callable[[Data], Recording]


def answer_all(
    question: Question, data: Data, test: TestLike, job: Job, cells: Cells, recording_of: RecordingOf, backend: Any
) -> Result:
    """`backend` is what the caller named."""
    if not cells:
        return answer(question, data, test, job, recording_of(data))
    if job.null is not None:
        raise ValueError("null= does not go with by= or adjust=, which simulate what they need. Drop it.")
    if cells.by is None and not data.batch_shape:
        raise ArgumentError(argument("adjust"), " is for many samples. Pass a batch, or ", argument("by"), ".")
    if cells.by is None and job.backend.library == "numpy" and not given_backend(backend):
        job = job._replace(backend=get_backend("native"))
    with listening() as heard, quietly(repeats_only=True):
        labels, parts = (
            (None, [_Part(np.arange(data.x.shape[0]), data)])
            if cells.by is None
            else _parts(data, cells.by, recording_of)
        )
        shape = cells.shape or (data.batch_shape if labels is None else (len(labels),))
        found = _Findings(question, single(test), job, recording_of, math.prod(shape), cells.adjust)
        if cells.adjust in ("max", "cluster"):
            found.together(parts, shape, cells, None if cells.shape else labels)
        else:
            found.apart(parts)
        found.doubt_discoveries(parts)
    details = {key: x.reshape(shape) if isinstance(x, np.ndarray) else x for key, x in found.details.items()}
    names = range(len(found.sizes)) if labels is None or cells.shape else labels.tolist()
    details |= {"reasons": {names[k]: why for k, why in sorted(found.reasons.items())}} if found.reasons else {}
    details |= {"warnings": list(dict.fromkeys(map(str, heard)))} if heard else {}
    details |= {"adjustment": ADJUSTMENTS[cells.adjust]} if cells.adjust else {}

    def delivered(x: np.ndarray | None) -> Any:
        with data.backend.computing():
            return (
                None if x is None else data.backend.asarray(x.reshape(*shape, *x.shape[1:]), data.backend.default_dtype)
            )

    return ManyResults(
        delivered(found.statistics),
        delivered(found.pvalues),
        found.name,
        "tail" if job.method == "tail" else "monte_carlo" if found.details["n_resamples"].any() else "asymptotic",
        data.n if labels is None else found.sizes.reshape(shape),
        None,
        found.components(delivered),
        details,
        question._title(data.space),
        data.space.bare(),
        _cells=functools.partial(_columns, found.summaries, len(found.sizes)),
        labels=None if cells.shape else labels,
        adjusted_pvalue=delivered(found.adjusted),
    )


def _parts(data: Data, by: Any, recording_of: RecordingOf) -> tuple[np.ndarray, list[_Part]]:
    """Samples of one size share a part, unless each row has a weight or a cluster, or they are series."""
    if data.batch_shape:
        raise ArgumentError(
            argument("by"), " labels the rows of one table, but x is a batch. Drop it, or join the samples."
        )
    labels, numbers = sorted_labels(by, data)
    rows = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers, minlength=len(labels)))[:-1])
    backend, space, original = data.backend, data.space, np.arange(data.n) if data.rows is None else data.rows
    members = space.membership if isinstance(space, Groups) else None

    def counts_of(own: np.ndarray) -> tuple[int, ...]:
        return (len(own),) if members is None else tuple(np.bincount(members[own], minlength=members[-1] + 1).tolist())

    def part(cells: list[int]) -> _Part:
        own = np.array([rows[cell] for cell in cells], int)
        with backend.computing():
            x = backend.gather(data.x, backend.asarray(own.ravel(), backend.index_dtype), axis=1)
            x = backend.xp.reshape(x, (*own.shape, *x.shape[2:]))
        within = replace(space, counts=counts_of(own[0])) if isinstance(space, Groups) else space
        left_out = data.n + data.omitted - own.shape[1]
        return _Part(
            np.array(cells),
            Data(backend, within, x, own.shape[:1] * (len(cells) > 1), data.column_names, original[own[0]], left_out),
            original[own],
        )

    with quietly():
        largest = recording_of(part([int(np.argmax(list(map(len, rows))))]).data)
    each_its_own, alike = largest.has_tables or largest.series or largest.counts is not None, defaultdict(list)
    for cell, own in enumerate(rows):
        alike[cell if each_its_own else counts_of(own)].append(cell)
    return labels, list(map(part, alike.values()))


def _share_trials(rows: np.ndarray | None) -> bool:
    """Whether the table lists each sample's rows in one pattern, or else one trial after another."""
    if rows is None:
        return True
    return not np.ptp(rows - rows[:, :1], axis=0).any() or not np.ptp(rows // len(rows), axis=0).any()


def _columns(summaries: list[tuple[np.ndarray, Any]], count: int) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for cells, arguments in summaries:
        for name, x in columns_of_cells(*arguments).items():
            found.setdefault(name, np.full((count, *x.shape[1:]), np.nan))[cells] = x
    return found


class _Findings:
    """A row for each cell, on the host."""

    def __init__(
        self,
        question: Question,
        tests: list[TestLike],
        job: Job,
        recording_of: RecordingOf,
        count: int,
        how: str | None,
    ) -> None:
        self._question, self._tests, self._job, self._recording_of, self._how = question, tests, job, recording_of, how
        self.statistics, self.pvalues, self.sizes = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, int)
        self.adjusted: np.ndarray | None = None
        self.details: dict[str, Any] = {"n_resamples": np.zeros(count, int)}
        self.reasons: dict[int, str] = {}
        self.summaries: list[tuple[np.ndarray, Any]] = []
        self.name, self._parts = "", list[tuple[Any, np.ndarray, np.ndarray]]()
        self._tails, self._simulated = np.full((count, 2), np.nan), list[Simulated]()

    def components(self, delivered: Callable[[np.ndarray], Any]) -> Components:
        """Where all samples have the same parts."""
        if len(kinds := {labels for labels, _, _ in self._parts}) != 1:
            return Components()
        both = np.full((2, len(self.sizes), len(labels := kinds.pop())), np.nan)
        for _, cells, values in self._parts:
            both[:, cells] = values
        return Components(labels, *map(delivered, both))

    def _posed(self, part: _Part, job: Job, doubts: bool) -> Observed:
        recording = self._recording_of(part.data)
        self.sizes[part.cells] = recording.total(part.data.n)
        problem, _ = posed(self._question, part.data, self._tests, job, recording)
        with part.data.backend.computing():
            self._question._check(problem, part.data)
            if doubts or recording.is_dependent:
                doubt(problem, part.data)
        (self.name,) = problem.battery.statistics
        self.summaries.append((part.cells, (part.data.space, part.data.x, recording)))
        return Observed.of(problem, part.data, job.backend)

    def together(self, parts: list[_Part], shape: tuple[int, ...], cells: Cells, labels: np.ndarray | None) -> None:
        if parts[1:] or not _share_trials(parts[0].rows) or self._job.method in ("tail", "asymptotic"):
            raise ArgumentError(
                argument("adjust", cells.adjust),
                " rearranges trials that all samples share. Each sample must list every trial, in one order, with none "
                'missing, and the method must be "monte_carlo". Otherwise use ',
                argument("adjust", "holm"),
                ' or "fdr".',
            )
        observed, total = self._posed(parts[0], self._job, True), self._job.total
        moved = Observed.of(
            self._question._common_move(observed.problem), replace(parts[0].data, batch_shape=shape), observed.backend
        )
        links = neighbours_among(labels) if cells.adjacency is None and labels is not None else cells.adjacency
        with observed.backend.computing():
            self.statistics, tally, route = simultaneously(moved, self._job, str(cells.adjust), links)
        self.pvalues, self.adjusted = tally.own / tally.total, tally.adjusted()
        self.details |= {"n_resamples": np.full(len(self.sizes), total), "route": route}
        self.details |= {"cluster": tally.labels} if isinstance(tally, Clusters) else {}

    def apart(self, parts: list[_Part]) -> None:
        doubted = {id(x) for x in sorted(parts, key=lambda x: -x.data.n)[:: 1 + len(parts) // _MOST_DOUBTED]}

        def of_part(whole: _Part) -> list[ValueError]:
            progress.advance(len(whole.cells))
            return list(self._tried(whole, len(parts), id(whole) in doubted))

        with Progress(len(self.sizes), "Testing") as progress:
            errors = list(itertools.chain(*self._job.backend.run(of_part, parts)))
        if len(self.reasons) == len(self.sizes):
            raise errors[-1]
        if self._job.method == "tail":
            self.details |= tail_details(self._tails)
        elif self._how:
            refined(self.pvalues, self.details["n_resamples"], self._simulated, self._how)
        self.adjusted = adjusted(self.pvalues, self._how) if self._how else None

    def doubt_discoveries(self, parts: list[_Part]) -> None:
        best = standing_out(self.pvalues, _MOST_DOUBTED)
        for part in (part for part in parts if best.intersection(part.cells.tolist())):
            problem = posed(self._question, part.data, self._tests, self._job, self._recording_of(part.data))[0]
            doubt_each(problem, part.data, np.flatnonzero(np.isin(part.cells, list(best))).tolist())

    def _tried(self, part: _Part, nulls: int, doubts: bool) -> Iterator[ValueError]:
        """A sample that cannot be tested stops no other. A batch that fails is halved."""
        try:
            if min(getattr(part.data.space, "counts", [part.data.n - 1])) < 1:
                self.sizes[part.cells] = part.data.n
                raise TooFew("It has too few points.")
            self._test(part, nulls, doubts)
        except ValueError as error:
            if isinstance(error, BadPoint) and len(part.cells) == 1:
                raise
            if len(part.cells) == 1 or isinstance(error, NotApplicable):
                self.reasons |= dict.fromkeys(part.cells.tolist(), str(error))
                yield error
                return
            for half in (slice(len(part.cells) // 2), slice(len(part.cells) // 2, len(part.cells))):
                x = part.data.x[half, ...]
                data = replace(part.data, x=x, batch_shape=x.shape[:1] * (x.shape[0] > 1))
                yield from self._tried(_Part(part.cells[half], data), nulls, False)

    def _test(self, part: _Part, nulls: int, doubts: bool) -> None:
        job = self._job._replace(nulls=nulls, seed=self._job.seed.child(int(part.cells[0])))
        observed = self._posed(part, job, doubts)
        if self._how and job.method != "tail":
            own = len(self.sizes) if observed.problem.null._needs_data else nulls
            job = job._replace(total=planner.first_resamples(job.total, own))
        with job.backend.computing():
            ((route, columns),) = observed_routes(observed, job, False)
            (raw,) = judge(route, job, columns).values()
            outcome, output = as_reported(route, self.name, raw), observed.problem.battery.statistics[self.name].output
        self.statistics[part.cells], self.pvalues[part.cells] = on_host(outcome.statistic), on_host(raw.pvalue)
        self.details["n_resamples"][part.cells] = 0 if raw.null is None else raw.null.shape[-1]
        self._tails[part.cells] = np.nan if raw.tails is None else raw.tails
        if outcome.part_pvalues is not None and len(output.parts) < 20:
            values = output.reported(np, on_host(columns)[:, output.part_columns]), on_host(outcome.part_pvalues)
            self._parts.append((output.parts, part.cells, np.array(values)))
        for k, ready in enumerate(raw.calibrations if self._how else ()):
            rows = slice(None) if len(raw.calibrations) == 1 else slice(k, k + 1)
            if (self.pvalues[part.cells[rows]] * ready.null.shape[0] <= planner.ENOUGH_EXCEEDING + 1).any():
                given = None if route.given is None else route.given[k : k + 1, ...]
                self._simulated.append(Simulated(route, job, part.cells[rows], columns[rows, :], ready, given))
