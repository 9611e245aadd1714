"""Do these groups have one mean direction, whatever their spreads?"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..backends import Array, Backend, BackendLike, RngLike, get_backend
from ..calibration.pvalues import Calibration
from ..calibration.result import Result
from ..engine.job import Job
from ..engine.nulls import Null
from ..engine.problem import Observed, Problem
from ..messages import ArgumentError, argument
from ..numerics.arrays import on_host
from ..numerics.means import angle_between, carried, carrying
from ..spaces import Groups
from ..spaces.checks import SampleLike, checking
from ..statistics.means import Grouped
from ..statistics.registry import COMMON_MEAN
from .groups import ByGroup, OfGroups, answer_groups
from .mean import reported
from .of_means import OfMeans, estimates_of, sums_by_unit, units_of, with_a_mean
from .regions import Region, picture_of


@dataclass(frozen=True)
class CommonMean(OfGroups, OfMeans):
    """The hypothesis of `common_mean_test`, for `statistic`, `pvalue`, `power` and `sample_size`.

    Its data are a list of samples, and an alternative is a list of laws.

    >>> import unifgpu as ug
    >>> print(ug.statistic([[0.1, 0.3, 0.4], [0.5, 0.9, 1.0]], ug.CommonMean("circle"), "watson_v").round(2))
    8.94
    """

    space: str
    flip: bool = False

    _home = COMMON_MEAN

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        sums = sums_by_unit(problem, backend, x)
        if not self.flip:
            return sums
        if len(units_of(problem).slices) != 2 or with_a_mean(problem.space).step == 2:
            raise ArgumentError(argument("flip", True), " reverses the second of two groups of directions. Drop it.")
        return sums * backend.constant(1.0 - 2 * units_of(problem).groups[:, None], sums.dtype)

    def _findings(self, observed: Observed, name: str, source: Null, judged: Calibration | None) -> dict[str, Any]:
        problem, host, shape = observed.problem, get_backend("numpy"), observed.data.batch_shape
        groups, space, units = cast(Groups, problem.space), with_a_mean(problem.space), units_of(problem)
        sums: Any = on_host(observed.prepared).astype(float)
        estimates, found = estimates_of(problem, host, sums), dict[str, Any]()
        if len(estimates) == 2:
            angle = angle_between(host, estimates[0].mean, estimates[1].mean, space.step == 2)
            found["angle"] = space.angle_scale * np.asarray(angle).reshape(shape)[()]
        if shape:
            return found
        if len(estimates) == 2:
            found["detectable_angle"] = space.angle_scale * _detectable(problem, sums, judged)
        signs = [1, -1] if self.flip else [1] * len(estimates)
        rows = zip(groups.labels, groups.counts, signs, estimates, strict=True)
        found["groups"] = {
            label: {"n": n, "mean_direction": reported(space, sign * e.mean, ())} for label, n, sign, e in rows
        }
        each = zip(units.slices[:10], signs, strict=False)
        regions = [Region.of(sign * sums[0, own], space.step == 2) for own, sign in each]
        return found | {"picture": picture_of(regions)._replace(folded=self.flip)}

    def _title(self, space: Any) -> str:
        return "opposite mean directions" if self.flip else f"one {space.space.direction} in {len(space.counts)} groups"


def _detectable(problem: Problem, sums: Any, judged: Calibration | None) -> float:
    """The angle at which p falls to 0.05, if the second group is moved along the geodesic through both means."""
    from scipy.special import chdtri

    host, space, second = get_backend("numpy"), with_a_mean(problem.space), units_of(problem).slices[1]
    critical = chdtri(space.freedom, 0.05) if judged is None else np.quantile(on_host(judged.null), 0.95)
    start, end = (np.asarray(each.mean) for each in estimates_of(problem, host, sums))
    end = end * np.sign(np.vdot(start, end) or 1) if space.step == 2 else end
    away = np.linalg.qr(np.column_stack([start[0], end[0]]))[0][:, 1]
    away, (statistic,), low, high = (
        away * np.sign(np.vdot(away, end) or 1),
        problem.battery.statistics.values(),
        0.0,
        math.pi / space.step,
    )
    for _ in range(20):
        angle = (low + high) / 2
        turn = carrying(host, end, math.cos(angle) * start + math.sin(angle) * away)
        moved = Grouped(host, [sums[:, : second.start], carried(host, sums[:, second], turn, space.step == 2)])
        low, high = (low, angle) if statistic.compute(moved)[0] > critical else (angle, high)
    return high


def common_mean_test(
    samples: Sequence[SampleLike] | Mapping[Any, SampleLike],
    space: str,
    test: str = "pivotal",
    *,
    flip: bool = False,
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
    """Test whether two or more groups have one mean direction. Their spreads, shapes and sizes may differ.

    Parameters
    ----------
    samples
        A list or a mapping, with a sample or a batch for each group.
    space, test
        As in `mean_test`.
    flip
        Reverse the second of two groups first, which gives the reversal test.
    clusters, by
        A list with one array of labels for each group. A cluster in several groups is one subject, measured in each.
    method, n_resamples, rng, backend, nan_policy, normalize, serial, adjust
        As in `uniformity_test`.

    Returns
    -------
    Result
        For two groups, `details` hold the "angle" between their means, and the "detectable_angle" from which p would
        be below 0.05, in radians. `plot()` draws each group's 95% confidence region.

    Examples
    --------
    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMisesFisher
    >>> normal = VonMisesFisher([0, 0, 1], 50).sample(30, rng=0)
    >>> reverse = VonMisesFisher([0, 0, -1], 10).sample(20, rng=1)
    >>> print(ug.common_mean_test([normal, reverse], "sphere", flip=True, rng=0).pvalue > 0.05)
    True
    """
    job_of = functools.partial(Job.of, method=method, n_resamples=n_resamples, rng=rng, backend=backend)
    design = {"clusters": clusters, "serial": serial, "by": by, "adjust": adjust}
    return answer_groups(
        CommonMean(space, bool(flip)), samples, test, checking(nan_policy, normalize), job_of, backend, **design
    )
