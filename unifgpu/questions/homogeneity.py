"""Do these samples all come from one law?"""

import functools
import itertools
import math
import typing
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import planner
from ..backends import Array, Backend, BackendLike, RngLike, get_backend
from ..calibration.result import Result
from ..engine.job import Job, TestLike
from ..engine.many import Cells, answer_all
from ..engine.nulls import Null
from ..engine.problem import Observed, Problem
from ..engine.rearrangements import Binned, Relabelled, cells_dealt, dealt, permuted, share_of_one
from ..engine.summaries import directions_of
from ..messages import ArgumentError, argument, warn
from ..numerics.arrays import on_host
from ..recordings.clusters import misjudged_by_dealing, numbered
from ..recordings.doubts import has_unlike_memories, warn_of_evenness, warn_of_sessions
from ..recordings.recording import Recording, repeated_points
from ..spaces import Groups, SpaceLike, is_zonal
from ..spaces.checks import Data, SampleLike, checking
from ..spaces.columns import standardized, warn_of_units
from ..statistics.paired.bins import Bins, BinsOfGroups
from ..statistics.paired.effects import Estimate, distance_by_bins, distance_of_laws, sums_to_groups, witness_scores
from ..statistics.paired.gram import Metric
from .groups import ByGroup, OfGroups, pooled

_ADVICE = "common_mean_test and common_concentration_test tell a shift from a change of spread"


@dataclass(frozen=True)
class Homogeneity(OfGroups):
    """The hypothesis that groups have one law on `space`, for `statistic`, `pvalue`, `power` and `sample_size`.

    Its data are a list of samples, and an alternative is a list of laws. Arguments are as in `homogeneity_test`.

    >>> import unifgpu as ug
    >>> print(ug.statistic([[0.0, 1.0], [3.0, 4.0]], ug.Homogeneity("euclidean"), "energy"))
    5.0
    """

    space: SpaceLike
    standardize: bool = False

    def __post_init__(self) -> None:
        if self.standardize and self.space != "euclidean":
            raise ArgumentError(argument("standardize", True), ' is for "euclidean" columns. Drop it.')

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        return standardized(backend, x) if self.standardize else x

    def null(self, problem: Problem) -> Null:
        """The pooled points, or their clusters, are dealt to the groups at random."""
        groups, clusters = typing.cast(Groups, problem.space), problem.recording.clusters
        draws = (len(groups.counts) - 1,)
        if clusters is None:  # Groups of equal size can swap all their points, which changes no statistic.
            return Relabelled(permuted, draws, share_of_one(groups.counts) * _swaps(groups.counts), _walks="orders")
        table = _rows_by_cluster(groups, clusters)
        whole = np.count_nonzero(table, axis=1) == 1
        if len(set(table[whole].sum(axis=1))) > 1 and any(
            s.reads == "arrays" for s in problem.battery.statistics.values()
        ):
            raise ValueError(
                "A function of your own needs groups of fixed sizes, which unequal clusters do not keep. Use a Kernel."
            )
        dealings = np.vstack(
            [np.count_nonzero(table[whole], axis=0), table[~whole] if groups.cells is None else table[~whole] > 0]
        )
        smallest = share_of_one(*dealings.tolist()) * _swaps(list(map(tuple, dealings.T)))
        if (cells := groups.cells) is not None:
            owners = clusters[np.unique(cells, return_index=True)[1]]
            by_cell = functools.partial(cells_dealt, cells=cells, strata=np.where(whole[owners], 0, owners + 1))
            return Relabelled(by_cell, draws, smallest, _shared={"clusters": cells})
        make = functools.partial(dealt, clusters=clusters, in_one_group=whole)
        return Relabelled(make, draws, smallest, _shared={"clusters": clusters} if whole.all() else {})

    def _doubt_evenness(self, data: Data) -> None:
        groups = typing.cast(Groups, data.space)
        (first, second), rows = groups.counts[:2], data.x[0, : sum(groups.counts[:2]), ...]
        if rows.ndim == 2 and not groups.runs:
            warn_of_evenness(data.backend, rows, np.repeat([1 / first, -1 / second], [first, second]))

    def _check(self, problem: Problem, data: Data) -> None:
        if self.space == "euclidean" and not self.standardize:
            warn_of_units(data, data.x)
        groups = typing.cast(Groups, data.space)
        if groups.cells is None and problem.recording.clusters is not None and not problem.recording.series:
            warn_of_sessions(data, problem.recording.clusters)
            if has_unlike_memories(data, problem.recording.clusters, 0.01):
                warn(
                    "Rows are more alike within a small group's clusters than within the others. The test "
                    "counts that as a difference, even if single rows have one law. common_mean_test allows for it."
                )
        if groups.cells is not None:
            fewest = np.bincount(np.unique([groups.membership, groups.cells], axis=1)[0]).min()
            if problem.recording.series and fewest < 12:
                warn(
                    f"The series differ in memory, and one has only {fewest} blocks. The p-value is then rough: about "
                    "10% of true hypotheses may be rejected at 5%. A longer series would mend that."
                )
            elif fewest < 5 + (groups.space.feature_count(False) > 16):
                warn(
                    f"The clusters differ in size from group to group, and one group has only {fewest}. The p-value "
                    "is then rough: about 9% of true hypotheses may be rejected at 5%. More clusters would mend that."
                )

    def _permutable_bins(self, problem: Problem, name: str) -> tuple[float, Bins] | None:
        groups, metrics = typing.cast(Groups, problem.space), problem.battery.statistics[name].metrics
        if not (metrics and _has_plain_rows(problem) and (found := planner.bins_of_groups(groups.counts))):
            return None
        time = planner.time_to_permute_groups(problem.n, metrics[0].count, len(groups.counts))
        return time, BinsOfGroups(groups.counts, found)

    def _findings(self, observed: Observed, name: str, source: Null, judged: Any) -> dict[str, Any]:
        problem, batch_shape, host = observed.problem, observed.data.batch_shape, get_backend("numpy")
        groups, metrics = typing.cast(Groups, problem.space), problem.battery.statistics[name].metrics
        metric, labels = metrics[0] if metrics else Metric(groups.space, not groups.traceable), groups.membership

        def samples() -> np.ndarray:
            with observed.backend.computing():
                return on_host(observed.prepared)

        def witness() -> list[np.ndarray]:
            each = zip(*(witness_scores(host, metric, x, groups.counts) for x in samples()), strict=True)
            return [np.reshape(scores, (*batch_shape, -1)) for scores in each]

        def distances() -> Iterator[tuple[float, float]]:
            if isinstance(source, Binned) and isinstance(bins := source.bins, BinsOfGroups):
                tables = map(source.table_of, range(math.prod(batch_shape)))
                return (distance_by_bins(table, bins.labels, bins.sizes) for table in tables)
            rows = (sums_to_groups(host, metric, x.astype(float), labels) for x in samples())
            return (distance_of_laws(each, labels, np.ones(problem.n)) for each in rows)

        found: dict[str, Any] = {"witness": witness} if problem.recording.weights is None else {}
        if metrics and _has_plain_rows(problem) and min(groups.counts) > 2:
            with host.computing():
                found["effect_size"] = Estimate(*np.transpose(list(distances())).reshape(2, *batch_shape))
        return found

    def _title(self, space: Any) -> str:
        return f"one law in {len(space.counts)} groups"

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        groups = typing.cast(Groups, data.space)
        details: dict[str, Any] = {"sizes": dict(zip(groups.labels, groups.counts, strict=True))}
        if (x := directions_of(groups.space, data)) is not None:
            details["groups"] = dict(zip(groups.labels, _summaries(groups, data, x, problem.recording), strict=True))
        if (clusters := problem.recording.clusters) is not None and not problem.recording.series:
            repeated = np.count_nonzero(np.bincount(np.unique([clusters, groups.membership], axis=1)[0]) > 1)
            details["design"] = (
                f"paired: {repeated} clusters are in several groups" if repeated else "each cluster is in one group"
            )
            if groups.cells is not None:
                details["design"] += "; their sizes differ by group, so each counts once, and the test is approximate"
        elif groups.cells is not None:
            details["design"] = "a short series has a longer memory than the others, so the test is studentised"
        return details


def _has_plain_rows(problem: Problem) -> bool:
    recording = problem.recording
    return recording.clusters is None and recording.weights is None and not typing.cast(Groups, problem.space).runs


def _rows_by_cluster(groups: Groups, clusters: np.ndarray) -> np.ndarray:
    table = np.zeros((int(clusters.max()) + 1, len(groups.counts)), int)
    np.add.at(table, (clusters, groups.membership), 1)
    return table


def _with_cells(groups: Groups, clusters: np.ndarray) -> Groups:
    """Dealing whole clusters is exact only if a cluster's size says nothing of its group. Else they are studentised."""
    table = _rows_by_cluster(groups, clusters)
    whole = table[np.count_nonzero(table, axis=1) == 1]
    # The more coordinates, the less the statistic varies about its mean. On the circle, 5% moves a size by a point.
    harmless = min(0.05, 0.2 / groups.space.feature_count(False) ** 2)
    if not len(whole) or misjudged_by_dealing(whole.sum(axis=1), whole.argmax(axis=1)) <= harmless:
        return groups
    return _studentised(groups, clusters)


def _studentised(groups: Groups, clusters: np.ndarray) -> Groups:
    return replace(groups, cell_numbers=tuple(numbered(list(zip(clusters, groups.membership, strict=True))).tolist()))


def _summaries(groups: Groups, data: Data, vectors: np.ndarray, recording: Recording) -> Iterator[dict[str, Any]]:
    points, host = np.asarray(data.backend.to_numpy(data.x), float), get_backend("numpy")
    for a, b in itertools.pairwise([0, *itertools.accumulate(groups.counts)]):
        weights = None if recording.weights is None else recording.weights[a:b]
        with host.computing():
            found = {"n": b - a} | {key: x[0] for key, x in groups.space.summary(host, points[:, a:b], weights).items()}
        mean = np.average(vectors[a:b], axis=0, weights=weights)
        yield found if groups.space.is_axial else found | {"resultant_length": float(np.linalg.norm(mean))}


def _swaps(groups: Sequence[Hashable]) -> float:
    """In how many ways groups that are alike can change places."""
    return math.exp(sum(math.lgamma(count + 1) for count in Counter(groups).values()))


def homogeneity_test(
    samples: Sequence[SampleLike] | Mapping[Any, SampleLike],
    space: SpaceLike,
    test: TestLike = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    standardize: bool = False,
    counts: ByGroup = None,
    weights: ByGroup = None,
    clusters: ByGroup = None,
    serial: bool | int = False,
    adjust: str | None = None,
    adjacency: Any = None,
) -> Result:
    """Test whether two or more groups come from one law, by permutations, which are exact for any sizes and ties.

    Parameters
    ----------
    samples
        A list or a mapping, with a sample or a batch for each group.
    space
        As in `uniformity_test`, or "euclidean" for numbers.
    test
        "omnibus", "energy", "mmd" or, on the circle, "watson"; a `Kernel`; or a function that is given the groups, each
        as (batch, n, ...), and returns (batch,).
    method
        "auto" permutes bins of points where single points would take over a few seconds, which is exact too.
        "monte_carlo" always permutes single points, as does "tail", which goes on to p-values down to 1e-30.
    standardize
        Divide each "euclidean" column by its standard deviation in the pooled sample, so that units do not matter.
    counts, weights
        A list with one array for each group. Weights must not depend on the points.
    clusters
        A list with one array of labels for each group. A label in several groups is one subject, measured in each,
        which gives the paired test. So number the subjects of different groups differently. Where clusters differ in
        size from group to group, each counts once and the statistic is studentised, which is approximate.
    serial
        True, or a block length, if each group is a series in time order.
    n_resamples, rng, backend, nan_policy, normalize, adjust, adjacency
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`. For plain rows,
        `details["effect_size"]` is the unbiased squared distance between the laws in the test's kernel, with its
        standard error. `witness()` scores each point.

    Examples
    --------
    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMises
    >>> groups = {"control": VonMises(0, 4).sample(30, rng=0), "shifted": VonMises(1, 4).sample(20, rng=1)}
    >>> print(ug.homogeneity_test(groups, "circle", "watson", rng=0).pvalue)
    0.0007
    """
    question, runs = Homogeneity(space, standardize), None
    groups = question._groups(samples, checking(nan_policy, normalize))
    recording = Recording.of(groups, counts=counts, weights=weights, clusters=clusters, serial=serial)
    for name, given in (("counts", counts), ("clusters", clusters), ("serial", recording.series)):
        if weights is not None and given is not None:
            fault = " move with the labels of single rows, and so do not go with "
            raise ArgumentError(argument("weights"), fault, argument(name), ".")
    if (repeats := recording.counts) is not None:
        each = np.split(repeats, np.cumsum([data.n for data in groups.values()])[:-1])
        groups = dict(zip(groups, map(repeated_points, groups.values(), each), strict=True))
        runs = tuple(repeats[repeats > 0].astype(int).tolist()) if clusters is None else None
    data = pooled(groups, runs)
    if recording.clusters is not None and not recording.series:
        data = replace(data, space=_with_cells(typing.cast(Groups, data.space), recording.clusters))
    elif recording.clusters is not None and has_unlike_memories(data, recording.clusters, 0.05):
        data = replace(data, space=_studentised(typing.cast(Groups, data.space), recording.clusters))
    job = Job.of(data, method, n_resamples, rng, backend)
    cells, recording = Cells(None, adjust, adjacency), replace(recording, counts=None)
    result = answer_all(question, data, test, job, cells, lambda _: recording, backend)
    own = typing.cast(Groups, data.space).space
    if data.batch_shape or not is_zonal(own) or own.group or result.pvalue > 0.05:
        return result
    return replace(result, details={**result.details, "advice": _ADVICE})
