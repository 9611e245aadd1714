"""Are two paired points, such as two angles or a direction and a number, independent?"""

import functools
import math
import typing
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import planner
from ..backends import Array, Backend, BackendLike, RngLike, Stream, on_own_device
from ..calibration.result import Result
from ..distributions.base import Distribution, draw_from, from_sampler
from ..engine.job import Job, TestLike
from ..engine.many import Cells, answer_all
from ..engine.nulls import Null, Rearranged
from ..engine.problem import Problem
from ..engine.question import Question
from ..engine.rearrangements import exchanged, permuted, shifted
from ..messages import ArgumentError, argument, blaming
from ..recordings.doubts import first_samples, likeness_of_neighbours
from ..recordings.recording import Recording
from ..recordings.series import shifts_of
from ..spaces import KnownSpace, Sides, SpaceLike, space_of_dim
from ..spaces.checks import Data, Reader, SampleLike, alike, one_of_several
from ..spaces.columns import standardized, warn_of_units
from ..statistics.paired.bins import Bins, BinsOfPairs


@dataclass(frozen=True)
class Association(Question):
    """The hypothesis that paired points are independent, for `statistic`, `pvalue`, `power` and `sample_size`.

    Its data are a pair (x, y). An alternative is a function `(shape, rng)` that returns such a pair, a law of two
    columns, or a list of two independent laws. Arguments are as in `association_test`.

    >>> import unifgpu as ug
    >>> print(ug.statistic(([0, 1, 2], [0, 3, 6]), ug.Association("euclidean", "euclidean"), "energy").round(2))
    4.44
    """

    space_x: SpaceLike
    space_y: SpaceLike
    standardize: bool = False

    _takes = ("cluster_size",)

    def __post_init__(self) -> None:
        if self.standardize and "euclidean" not in (self.space_x, self.space_y):
            raise ArgumentError(argument("standardize", True), ' is for "euclidean" columns. Drop it.')

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        sides = typing.cast(Sides, problem.space)
        if not self.standardize:
            return x
        each = zip(sides.spaces, sides.parted(backend.xp, x), strict=True)
        return sides.joined(
            backend.xp, [standardized(backend, side) if space.has_units else side for space, side in each]
        )

    def null(self, problem: Problem) -> Null:
        """The second side is permuted, which is exact; that of a series is shifted."""
        split = any(statistic.output.parts for statistic in problem.battery.statistics.values())
        row = sum(space.feature_count(split) + 1 + 2 * split for space in typing.cast(Sides, problem.space).spaces)
        clusters, series = problem.recording.clusters, problem.recording.series
        if series:
            step = series.block_length
            return Rearranged(functools.partial(shifted, step=step), (row,), 1 / max(1, problem.n // step))
        if clusters is None:
            return Rearranged(permuted, (row,), math.exp(-math.lgamma(problem.n + 1)), _walks="orders")
        sizes = np.bincount(clusters).tolist()
        orders = sum(math.lgamma(count + 1) for count in (*sizes, *Counter(sizes).values()))
        return Rearranged(functools.partial(exchanged, clusters=clusters), (row,), math.exp(-orders))

    def _read(self, x: Any, reader: Reader) -> Data:
        if not isinstance(x, Sequence) or len(x) != 2:
            raise ValueError("The data of an association are a pair (x, y).")
        sides = []
        for name, points, space in zip("xy", x, (self.space_x, self.space_y), strict=True):
            with blaming(name):
                sides.append(one_of_several(reader, points, space))
        first, second = (side.n + side.omitted for side in sides)
        if first != second:
            raise ValueError(f"x and y must be paired row by row, but x has {first} points and y has {second}.")
        x_rows, y_rows = (np.arange(side.n) if side.rows is None else side.rows for side in sides)
        rows, *kept = np.intersect1d(x_rows, y_rows, return_indices=True)
        if rows.size < 3:
            raise ValueError(f"At least 3 complete pairs are needed, but there are {rows.size}.")
        backend, space = sides[0].backend, Sides(tuple(side.space for side in sides))
        with backend.computing():
            both = alike(sides, "x and y")
            if rows.size < first:
                both = [
                    backend.gather(a, backend.asarray(at, backend.index_dtype), axis=1)
                    for a, at in zip(both, kept, strict=True)
                ]
            return Data(
                backend, space, space.joined(backend.xp, both), sides[0].batch_shape, None, rows, first - rows.size
            )

    def _space_of(self, dim: Any, n: Any) -> KnownSpace:
        return Sides(tuple(map(space_of_dim, (self.space_x, self.space_y), dim)))

    def _drawn(self, law: Any, stream: Stream, count: int, n: Any) -> Any:
        if isinstance(law, Sequence):
            return [draw_from(each, stream, (count, n)) for each in law]
        if isinstance(law, Distribution):
            return stream.xp.unstack(draw_from(law, stream, (count, n)), axis=-1)
        return from_sampler(law, stream.fork(), (count, n), several=True)

    def _check(self, problem: Problem, data: Data) -> None:
        sides = typing.cast(Sides, data.space)
        for space, side in zip(sides.spaces, sides.parted(data.backend.xp, data.x), strict=True):
            if space.has_units and not self.standardize:
                warn_of_units(data, side)

    def _likeness(self, data: Data) -> float | None:
        """Permuting is exact unless both sides have a memory."""
        sides = typing.cast(Sides, data.space)
        found = list(map(likeness_of_neighbours, sides.spaces, map(list, sides.parted(np, first_samples(data)))))
        return None if None in found else min(filter(None, found))

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        clusters, series = problem.recording.clusters, problem.recording.series
        if series:
            cycles = "a shared cycle counts as association, unless it divides the block length"
            return {"design": f"{problem.n // series.block_length} shifts in time; {cycles}"}
        if clusters is None:
            return {}
        alike_in_size = np.bincount(np.bincount(clusters))
        if alike_in_size.max() == 1:
            return {"design": "a link within clusters only, since no two have the same size"}
        return {
            "design": "a link within clusters, or between "
            + ("them" if np.count_nonzero(alike_in_size) == 1 else "those of equal size")
        }

    def _permutable_bins(self, problem: Problem, name: str) -> tuple[float, Bins] | None:
        sides, metrics, n = typing.cast(Sides, problem.space), problem.battery.statistics[name].metrics, problem.n
        if not metrics or problem.recording.is_dependent or not (size := planner.bin_of_pairs(n)):
            return None
        time = planner.time_to_permute_pairs(n, metrics[0].count, sum(metric.dim for metric in metrics))
        return time, BinsOfPairs(sides, n, size)

    def _title(self, space: KnownSpace) -> str:
        return "no association"


@on_own_device
def association_test(
    x: SampleLike,
    y: SampleLike,
    spaces: tuple[SpaceLike, SpaceLike],
    test: TestLike = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    standardize: bool = False,
    clusters: ArrayLike | None = None,
    serial: bool | int = False,
    by: ArrayLike | None = None,
    adjust: str | None = None,
    adjacency: Any = None,
) -> Result:
    """Test whether paired points are independent, by permutations, which are exact with ties too.

    Parameters
    ----------
    x, y
        The two sides, with as many points. Turning either changes nothing.
    spaces
        The space of each. Either may be "euclidean", for numbers (n,) or (..., n, d).
    test
        "omnibus", "energy", "hsic", a `Kernel`, or a function of batches x and y.
    method
        As in `homogeneity_test`.
    standardize
        Divide each "euclidean" column by its standard deviation.
    clusters
        A label for each pair. Rows are permuted within clusters, and clusters of equal size are exchanged.
        `details["design"]` says what was tested.
    serial
        Shift one series against the other: by any number of rows if it is True, and by multiples of it if it is a
        number, so that 24 keeps the daily cycle of hourly rows.
    n_resamples, rng, backend, nan_policy, normalize, by, adjust, adjacency
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import numpy as np, unifgpu as ug
    >>> wind = np.random.default_rng(0).uniform(0, 2 * np.pi, 40)
    >>> print(ug.association_test(wind, np.cos(wind - 1), ("circle", "euclidean"), "energy", rng=0).pvalue)
    0.0001
    """
    if not isinstance(spaces, tuple | list) or len(spaces) != 2:
        raise ValueError('spaces must be a pair, such as ("circle", "circle") or ("sphere", "euclidean").')
    question = Association(*spaces, standardize)
    data, cells = Cells(by, adjust, adjacency).read(question, (x, y), nan_policy, normalize)
    recording_of = functools.partial(Recording.of, clusters=clusters, serial=serial, series_of=shifts_of)
    return answer_all(
        question, data, test, Job.of(data, method, n_resamples, rng, backend), cells, recording_of, backend
    )
