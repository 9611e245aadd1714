"""What all questions of several groups share: their samples are read one by one, and pooled."""

import itertools
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..backends import Stream
from ..calibration.result import Result
from ..distributions.base import draw_from
from ..engine.job import Job
from ..engine.many import Cells, answer_all
from ..engine.question import Question
from ..messages import ArgumentError, argument, blaming, quoted
from ..numerics.quantities import in_frame_of
from ..recordings.doubts import first_samples, likeness_of_neighbours
from ..recordings.labels import as_labels
from ..recordings.recording import Recording
from ..spaces import Groups, KnownSpace, space_of_dim
from ..spaces.checks import Data, Reader, alike, one_of_several

ByGroup: typing.TypeAlias = Sequence[ArrayLike] | Mapping[Any, ArrayLike] | None


class OfGroups(Question):
    _takes: ClassVar[tuple[str, ...]] = ("cluster_size",)

    def _groups(self, samples: Any, reader: Reader) -> dict[Any, Data]:
        if not isinstance(samples, Mapping | Sequence) or isinstance(samples, str) or len(samples) < 2:
            raise ValueError("samples must be a list or a mapping of at least 2 samples, one for each group.")
        groups, first = {}, next(iter(samples.values() if isinstance(samples, Mapping) else samples))
        for label, x in samples.items() if isinstance(samples, Mapping) else enumerate(samples):
            with blaming(f"Group {quoted(label)}"):
                groups[label] = one_of_several(reader, in_frame_of(first, x), self.space)
        return groups

    def _read(self, x: Any, reader: Reader) -> Data:
        return pooled(self._groups(x, reader))

    def _space_of(self, dim: Any, n: Any) -> KnownSpace:
        return Groups(space_of_dim(self.space, dim), n)

    def _drawn(self, law: Any, stream: Stream, count: int, n: Any) -> Any:
        if not isinstance(law, Sequence) or (isinstance(n, tuple) and len(n) != len(law)):
            raise ValueError("Give a list with one law for each group, and as n one size for all or one for each.")
        return [draw_from(each, stream, (count, n[k] if isinstance(n, tuple) else n)) for k, each in enumerate(law)]

    def _likeness(self, data: Data) -> float | None:
        groups = typing.cast(Groups, data.space)
        return (
            None
            if groups.runs
            else likeness_of_neighbours(groups.space, [x for own in parted(data)[:20] for x in first_samples(own)])
        )


def pooled(groups: dict[Any, Data], runs: tuple[int, ...] | None = None) -> Data:
    each = list(groups.values())
    if len(shapes := {tuple(data.x.shape[2:]) for data in each}) > 1:
        raise ValueError(
            f"The groups must lie in one space, but their points have shapes {' and '.join(map(str, shapes))}."
        )
    with each[0].backend.computing():
        x = each[0].backend.xp.concat(alike(each, "The groups"), axis=1)
    space = Groups(each[0].space, tuple(data.n for data in each), tuple(groups), runs)
    starts, omitted = np.cumsum([0, *(data.n + data.omitted for data in each)]), sum(data.omitted for data in each)
    rows = (
        start + (np.arange(data.n) if data.rows is None else data.rows)
        for start, data in zip(starts, each, strict=False)
    )
    return replace(each[0], space=space, x=x, rows=np.concatenate(list(rows)) if omitted else None, omitted=omitted)


def parted(data: Data) -> list[Data]:
    groups = typing.cast(Groups, data.space)
    edges = itertools.pairwise([0, *itertools.accumulate(groups.counts)])
    return [replace(data, space=groups.space, x=data.x[:, a:b, ...], rows=None, omitted=0) for a, b in edges]


def joined_labels(name: str, labels: ByGroup, groups: Mapping[Any, Data]) -> np.ndarray | None:
    """One array for the rows of all groups."""
    if labels is None:
        return None
    each: list[Any] = [labels.get(label) for label in groups] if isinstance(labels, Mapping) else list(labels)
    sizes = [(data.n + data.omitted,) for data in groups.values()]
    if [tuple(np.shape(own)[:1]) for own in each] != sizes:
        raise ArgumentError(
            argument(name), " must be a list with one array for each group, and one label for each point."
        )
    return np.concatenate([as_labels(own).astype(object) for own in each])


def answer_groups(
    question: OfGroups,
    samples: Any,
    test: str,
    reader: Reader,
    job_of: Callable[[Data], Job],
    backend: Any,
    **design: Any,
) -> Result:
    """`design` holds the caller's clusters, serial, by and adjust."""
    groups = question._groups(samples, reader)
    data, (clusters, by) = pooled(groups), (joined_labels(name, design[name], groups) for name in ("clusters", "by"))

    def recording_of(some: Data) -> Recording:
        if clusters is None:
            return Recording.of(dict(enumerate(parted(some))), serial=design["serial"])
        return Recording.of(some, clusters=clusters, serial=design["serial"])

    with data.backend.computing():
        return answer_all(question, data, test, job_of(data), Cells(by, design["adjust"]), recording_of, backend)
