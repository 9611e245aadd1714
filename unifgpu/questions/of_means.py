"""What the questions of means and of concentration share. They see each group as its units, and estimate its mean."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar, cast

import numpy as np

from ..backends import Array, Backend, Stream, get_backend
from ..distributions.von_mises_fisher import VonMisesFisher
from ..engine.job import TestLike
from ..engine.nulls import Null, Rearranged, Samples, Shape
from ..engine.problem import Problem
from ..engine.question import Question
from ..messages import quoted, warn
from ..numerics.arrays import as_floats, on_host, rows_at
from ..numerics.linalg import identity
from ..numerics.means import Estimate, carried, carrying, common_mean, estimate, moments
from ..numerics.pairs.angles import Duplicates
from ..numerics.quantities import in_radians
from ..recordings.doubts import share_of_ties
from ..recordings.grid import recorded_on_host
from ..recordings.units import Units
from ..spaces import Groups, KnownSpace, ZonalSpace, is_zonal
from ..spaces.checks import Data, checked
from ..statistics import Battery
from ..statistics.base import NotApplicable, TooFew
from ..statistics.battery import named_tests
from ..statistics.means import Grouped, fisher_k
from ..statistics.registry import catalogue

LARGEST_ERROR = 0.4  # Of a mean, in radians. Beyond it, or half of it for axes, a sample hardly has one.
_MOST_TIES = 0.4  # As a share of the pairs.


class Resampled(Rearranged):
    _words = "resamples of the data, turned to fit the hypothesis"


class FisherDraws(Rearranged):
    _words, _meets_data = "draws from von Mises-Fisher laws", False


def with_a_mean(space: KnownSpace) -> ZonalSpace:
    space = space.space if isinstance(space, Groups) else space
    if not is_zonal(space) or space.group:
        cure = 'Test each angle on "circle"' if space.name == "torus" else "To compare groups, use homogeneity_test"
        raise ValueError(f"Means are defined on the circle, spheres, axes and rotations, not on {space.name}. {cure}.")
    return space


def as_point(name: str, value: Any, space: Any) -> tuple[Any, ...] | float:
    """A point in a form that can be hashed. A vector may have any length."""
    space = space.partition("/")[0] if isinstance(space, str) else space
    point = on_host(as_floats(in_radians(value) if space == "circle" else value)[1]).astype(float)
    if point.ndim != {"circle": 0, "so3": 2}.get(space, 1) or not np.isfinite(point).all():
        kind = {"circle": "one angle in radians", "so3": "one rotation matrix"}.get(space, "one vector")
        raise ValueError(f"{name} must be {kind}, not {quoted(value)}.")
    try:
        point = np.asarray(checked(point[None], space, normalize=space != "so3", smallest_n=1).x)[0, 0]
    except ValueError:
        raise ValueError(f"{name} is no point of {space}: {quoted(value)}.") from None
    return (
        tuple(map(tuple, point.tolist())) if point.ndim == 2 else tuple(point.tolist()) if point.ndim else float(point)
    )


def vector_of(name: str, point: Any, space: ZonalSpace) -> np.ndarray:
    """(1, d), on the host."""
    if np.shape(point) != space.point_shape:
        raise ValueError(f"{name} has shape {np.shape(point)}, but the points have {space.point_shape}.")
    return np.asarray(space.vectors(get_backend("numpy"), np.array([point])))


def units_of(problem: Problem) -> Units:
    return Units.of(getattr(problem.space, "counts", (problem.n,)), problem.recording.clusters)


def sums_by_unit(problem: Problem, backend: Backend, x: Array) -> Array:
    space = with_a_mean(problem.space)
    return units_of(problem).sums(backend, moments(backend, space.vectors(backend, x), space.step == 2))


def estimates_of(problem: Problem, backend: Backend, sums: Array) -> list[Estimate]:
    axial = with_a_mean(problem.space).step == 2
    return [estimate(backend, sums[:, own, :], axial) for own in units_of(problem).slices]


def is_fisherian(problem: Problem) -> bool:
    return any(statistic.law is None for statistic in problem.battery.statistics.values())


class OfMeans(Question):
    traceable = True

    _home: ClassVar[str]
    _takes: ClassVar[tuple[str, ...]] = ("cluster_size",)

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        return sums_by_unit(problem, backend, x)

    def null(self, problem: Problem) -> Null:
        """Each group is turned to the mean of the hypothesis, and resampled; or drawn about it, for "watson_v"."""
        space, units = with_a_mean(problem.space), units_of(problem)

        def target(backend: Backend, estimates: list[Estimate]) -> Array:
            if (given := self._given_mean(space)) is None:
                return common_mean(backend, estimates, [each.precision(backend) for each in estimates])
            return backend.xp.broadcast_to(backend.constant(given, estimates[0].mean.dtype), estimates[0].mean.shape)

        def resampled(stream: Stream, shape: Shape, x: Array) -> Array:
            backend, estimates = stream.backend, estimates_of(problem, stream.backend, x)
            mean, each = target(backend, estimates), zip(units.slices, estimates, strict=True)
            turned = [carried(backend, x[:, own, :], carrying(backend, e.mean, mean), e.axial) for own, e in each]
            x, picks = backend.xp.concat(turned, axis=1), units.resampled(stream, shape[0])
            if space.freedom < 3:
                return rows_at(backend, x, picks)
            # In more dimensions repeated units make the tail too heavy. So half of the replicates mirror units instead.
            mirror = 2 * mean[:, :, None] * mean[:, None, :] - identity(backend, space.ambient, x.dtype)
            both = backend.xp.concat([x, carried(backend, x, mirror, space.step == 2)], axis=1)
            picks = backend.xp.where(stream.uniform((shape[0], 1)) < 0.5, picks, units.tossed(stream, shape[0]))
            return rows_at(backend, both, picks)

        def drawn(stream: Stream, shape: Shape, x: Array) -> Array:
            backend, given, parts = stream.backend, self._given_mean(space), []
            mean = backend.constant(np.eye(1, space.ambient) if given is None else given, x.dtype)
            for k, own in enumerate(units.slices):
                law = VonMisesFisher._unchecked(mu=mean, kappa=fisher_k(backend, x[:, own, :]))
                parts.append(law.draw(stream.child(k), (shape[0], own.stop - own.start)))
            return backend.xp.concat(parts, axis=1)

        width = (space.ambient**space.step,)
        return FisherDraws(drawn, width) if is_fisherian(problem) else Resampled(resampled, width)

    def _given_mean(self, space: ZonalSpace) -> np.ndarray | None:
        return None

    def _battery(self, space: KnownSpace, n: int, tests: Iterable[TestLike]) -> Battery:
        self._given_mean(with_a_mean(space))
        default, found = next(iter(catalogue(self._home))), dict[str, Any]()
        for test in tests:
            if not isinstance(test, str):
                raise ValueError(
                    f"This question takes no test of your own. Choose from: {', '.join(catalogue(self._home))}."
                )
            found |= named_tests(space, n, default if test in ("omnibus", "all") else test, self._home)
        if len(found) > 1:
            raise ValueError(f"{' and '.join(found)} have different nulls. Run each in a call of its own.")
        return Battery(space, n, found)

    def _reduce(
        self,
        problem: Problem,
        tests: Battery,
        stream: Stream,
        x: Samples,
        duplicates: Duplicates,
        weights: Array | None,
    ) -> Array:
        backend, given, rows = stream.backend, self._given_mean(with_a_mean(problem.space)), cast(Array, x)
        groups = [rows[:, own, :] for own in units_of(problem).slices]
        sample = Grouped(backend, groups, None if given is None else backend.constant(given, x.dtype))
        return backend.xp.stack([statistic.compute(sample) for statistic in tests.statistics.values()], axis=-1)

    def _fewest_units(self, problem: Problem) -> tuple[int, str]:
        """And what would work with fewer."""
        space, plain = with_a_mean(problem.space), not problem.recording.is_dependent
        if is_fisherian(problem):
            if not plain:
                raise NotApplicable(
                    'watson_v needs independent points. Use "pivotal", or pass the mean of each cluster.'
                )
            return 3, "No test of a mean can do with fewer."
        fisher = (
            f'If {"they" if plain else "their means"} follow a von Mises-Fisher law, the test "watson_v" works from 3.'
        )
        return 2 * space.ambient + 2, fisher if space.step == 1 and space.ambient < 10 else _OTHER_CURE

    def _check(self, problem: Problem, data: Data) -> None:
        units, (fewest, cure), backend = units_of(problem), self._fewest_units(problem), data.backend
        kind = "blocks" if problem.recording.series else "clusters" if problem.recording.is_dependent else "points"
        names = [f"Group {quoted(label)}" for label in getattr(data.space, "labels", ())] or ["The sample"]
        sums = sums_by_unit(problem, backend, data.x)
        for name, own, count, found in zip(
            names, units.slices, units.effective, estimates_of(problem, backend, sums), strict=True
        ):
            if count < fewest - 0.5:
                worth = f", worth {count:.1f} of one size" * (count < own.stop - own.start - 0.5)
                raise TooFew(f"{name} has {own.stop - own.start} {kind}{worth}, and this test needs {fewest}. {cure}")
            errors = np.sqrt(np.square(on_host(found.influence).astype(float)).sum(axis=(1, 2)))
            _doubt_mean(name, errors, with_a_mean(data.space), backend.eps(sums.dtype))
        lone = np.bincount(units.strata)[units.strata[units.clusters]] < 4
        if lone.mean() > 0.15 and not is_fisherian(problem):
            raise NotApplicable("Too few clusters are seen in the same groups as each other. Keep those seen in all.")

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        edges, x = np.cumsum(getattr(data.space, "counts", [data.n]))[:-1], on_host(data.x[0, ...])
        space = with_a_mean(data.space)
        # Near a pole, latitudes may repeat where longitudes do not.
        ways = [x, *([recorded_on_host(space, x)[:, 0]] if len(space.periods) == 2 else [])]
        groups = (own for values in ways for own in np.split(values, edges) if len(own) > 5)
        # In a small group, it takes fewer ties for whole resamples to be of one value.
        if any(share_of_ties(own) > min(_MOST_TIES, 0.005 ** (2 / len(own))) for own in groups):
            warn(
                "Most points repeat one or two values. Rounding so coarse moves the mean and the spread by more than "
                "their errors, and the p-value may be far too small or too large. Use finer measurements."
            )


_OTHER_CURE = "homogeneity_test compares whole laws at any size, and describe gives the mean."


def _doubt_mean(name: str, errors: np.ndarray, space: ZonalSpace, eps: float) -> None:
    if errors.min() < 30 * eps:
        raise ValueError(f"{name} has no spread, so the error of its mean is unknown. Check for repeated rows.")
    if (share := np.mean(errors > LARGEST_ERROR / space.step)) > 0:
        cure = "A girdle has none: describe gives its pole." if space.step == 2 else _IF_TWO_MODES[space.is_circle]
        where = f" in {round(share * len(errors))} of the batch" * (len(errors) > 1)
        warn(
            f"{name} has no clear {space.direction}{where}: its standard error is over "
            f"{math.degrees(LARGEST_ERROR / space.step * space.angle_scale):.0f}°, so the p-value is unreliable. "
            f"Run uniformity_test first. {cure}"
        )


_IF_TWO_MODES = {
    True: "For two opposite modes, double the angles with convert.from_axial.",
    False: 'For two opposite modes, use the space "projective".',
}
