"""Are these groups equally tight, whatever their means?"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..backends import Array, Backend, BackendLike, RngLike, Stream
from ..calibration.result import Result
from ..engine.job import Job
from ..engine.nulls import Null, Rearranged, Shape
from ..engine.problem import Observed, Problem
from ..engine.rearrangements import within
from ..numerics.arrays import on_host, rows_at
from ..numerics.linalg import unit
from ..numerics.means import angle_between
from ..recordings.doubts import warn_of_unlike_grids
from ..spaces import Groups
from ..spaces.checks import Data, SampleLike, checking
from ..statistics.registry import COMMON_CONCENTRATION
from .groups import ByGroup, OfGroups, answer_groups, parted
from .of_means import OfMeans, estimates_of, sums_by_unit, units_of, with_a_mean


@dataclass(frozen=True)
class CommonConcentration(OfGroups, OfMeans):
    """The hypothesis of `common_concentration_test`, for `statistic`, `pvalue`, `power` and `sample_size`.

    Its data are a list of samples, and an alternative is a list of laws.

    >>> import unifgpu as ug
    >>> print(ug.statistic([[0.1, 0.2, 0.4], [1.0, 2.0, 2.5]], ug.CommonConcentration("circle"), "levene").round(2))
    2.69
    """

    space: str

    _home = COMMON_CONCENTRATION

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        """Each unit's mean angle to its group's mean, and the form of that which is tested.

        That is √(θ² + δ²) for the pooled mean angle δ, since a kink at 0 would feel where a grid lies. A unit has
        pulled the mean towards itself: half of that is undone, and it is charged with what that does to the others.
        """
        xp, space, units = backend.xp, with_a_mean(problem.space), units_of(problem)
        estimates, vectors = (
            estimates_of(problem, backend, sums_by_unit(problem, backend, x)),
            space.vectors(backend, x),
        )
        means = unit(backend, xp.concat([each.mean[:, None, :] - each.influence / 2 for each in estimates], axis=1))
        cosines = backend.row_dots(vectors, means := units.of_rows(backend, means))[..., None]
        angles = angle_between(backend, vectors, means, space.step == 2)[..., None]
        smooth = xp.hypot(angles, xp.mean(angles, axis=1, keepdims=True))
        away = unit(backend, (vectors - cosines * means) * (cosines if space.step == 2 else 1) + 1e-15)
        rows = xp.concat([angles, smooth, away * angles / smooth], axis=-1)
        found = units.sums(backend, rows) / backend.constant(units.sizes[:, None], x.dtype)
        slopes = (xp.sum(found[:, own, 2:], axis=1)[..., None] for own in units.slices)
        changes = [backend.matmul(each.influence, slope) for each, slope in zip(estimates, slopes, strict=True)]
        return xp.concat([found[..., 1:2] - xp.concat(changes, axis=1), found[..., :1]], axis=-1)

    def null(self, problem: Problem) -> Null:
        """The units are permuted: within a cluster that is in several groups, and else among all the others."""
        units = units_of(problem)
        strata = np.where(units.is_paired, units.clusters + 1, 0)

        def permuted(stream: Stream, shape: Shape, x: Array) -> Array:
            order = within(stream, shape[0], strata) if strata.any() else stream._permutations(shape[0], len(strata))
            return rows_at(stream.backend, x, order)

        return Rearranged(permuted, (2,))

    def _fewest_units(self, problem: Problem) -> tuple[int, str]:
        # The angles keep a bias of order 1/n², and vary ever less with the dimension.
        return max(5, math.ceil(3 * with_a_mean(problem.space).ambient ** 0.25)), "describe gives the spread of fewer."

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        super()._doubt_rounding(problem, data)
        if with_a_mean(data.space).periods:
            warn_of_unlike_grids(parted(data))

    def _findings(self, observed: Observed, name: str, source: Null, judged: Any) -> dict[str, Any]:
        groups, angles = cast(Groups, observed.problem.space), on_host(observed.prepared)[0, :, 1]
        scale, rows = (
            with_a_mean(groups).angle_scale,
            zip(groups.labels, groups.counts, units_of(observed.problem).slices, strict=True),
        )
        table = {label: {"n": n, "mean_deviation": scale * float(angles[own].mean())} for label, n, own in rows}
        return {} if observed.data.batch_shape else {"groups": table}

    def _title(self, space: Any) -> str:
        return f"one concentration in {len(space.counts)} groups"


def common_concentration_test(
    samples: Sequence[SampleLike] | Mapping[Any, SampleLike],
    space: str,
    test: str = "levene",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    clusters: ByGroup = None,
    serial: bool | int = False,
    by: ByGroup = None,
    adjust: str | None = None,
) -> Result:
    """Test whether two or more groups are equally concentrated about their own means, by permutations.

    Parameters
    ----------
    samples, space, clusters, by
        As in `common_mean_test`. A group needs 5 points, and more in many dimensions: 16 in 768.
    test
        "levene".
    method, n_resamples, rng, backend, nan_policy, normalize, serial, adjust
        As in `uniformity_test`.

    Returns
    -------
    Result
        `details["groups"]` holds each group's "mean_deviation": the mean angle to its own mean, in radians.

    Examples
    --------
    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMises
    >>> groups = [VonMises(0, 20).sample(30, rng=0), VonMises(2, 3).sample(30, rng=1)]
    >>> print(ug.common_concentration_test(groups, "circle", rng=0).pvalue < 0.01)
    True
    """
    job_of = functools.partial(Job.of, method=method, n_resamples=n_resamples, rng=rng, backend=backend)
    design = {"clusters": clusters, "serial": serial, "by": by, "adjust": adjust}
    return answer_groups(
        CommonConcentration(space), samples, test, checking(nan_policy, normalize), job_of, backend, **design
    )
