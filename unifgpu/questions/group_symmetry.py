"""Is the law unchanged by a reversal, a reflection or turns about an axis? (Jupp and Spurr 1983)"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import planner
from ..backends import Array, Backend, BackendLike, RngLike, Stream, get_backend, mT, on_own_device
from ..calibration.result import Result
from ..engine.job import Job, TestLike
from ..engine.many import Cells, answer_all
from ..engine.nulls import Bootstrap, Fixed, Null, Shape
from ..engine.problem import Observed, Problem
from ..engine.question import Question
from ..engine.views import Orbits, View
from ..messages import ArgumentError, argument, warn
from ..names import unknown, whole_number
from ..numerics.arrays import on_host
from ..numerics.axes_of_symmetry import onto_the_first_axis, refined_axes
from ..numerics.linalg import eigh, squared_norms, unit
from ..numerics.means import estimate
from ..numerics.quantities import in_frame_of
from ..recordings.doubts import share_of_ties
from ..recordings.recording import Recording
from ..spaces import Circle, KnownSpace, Sphere, ZonalSpace, space_of_sample
from ..spaces.checks import Data, SampleLike
from ..spaces.turns import of_each_point, rotated
from ..spaces.zonal import uniform_vectors
from ..statistics import Battery
from ..statistics.base import NotApplicable
from ..statistics.sobolev.truncated import can_truncate
from .mean import reported
from .of_means import as_point, vector_of, with_a_mean

_NAMED = ("antipodal", "reflection", "rotation")
_MOST_FOLDS, _LARGEST_ERROR = 60, 0.3
_QUICK_STEPS, _THOROUGH_STEPS = 5, 15
_ENOUGH_POINTS = 1000  # For the axis of the replicates, which need only be near the true one.


class _Moved(Bootstrap):
    _words = "each point moved by a random symmetry"


@dataclass(frozen=True)
class GroupSymmetry(Question):
    """The hypothesis of `symmetry_test`, for `statistic`, `pvalue`, `power` and `sample_size`.

    >>> import unifgpu as ug
    >>> print(ug.statistic([0.0, 0.0], ug.GroupSymmetry("circle", "antipodal"), "rayleigh").round(6))
    4.0
    """

    space: str = field()
    group: str | int
    axis: Any = None

    _takes: ClassVar[tuple[str, ...]] = ("cluster_size",)

    def __post_init__(self) -> None:
        if isinstance(self.group, str) and self.group not in _NAMED:
            raise unknown("group", self.group, [*_NAMED, "a whole number"])
        if not isinstance(self.group, str) and whole_number("group", self.group, 2) > _MOST_FOLDS:
            raise ValueError(f'A symmetry may be {_MOST_FOLDS}-fold at most. For all turns, use "rotation".')
        if self.axis is not None and not self._has_axis:
            raise ArgumentError("This symmetry has no axis. Drop ", argument("axis"), ".")
        vars(self).update(axis=None if self.axis is None else as_point("axis", self.axis, self.space))

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        """The points, with the axis on the first coordinate; or for "rotation", their directions about the axis."""
        vectors = self._aligned(backend, x)[0]
        vectors = unit(backend, vectors[..., 1:] + 1e-15) if self.group == "rotation" else vectors
        return with_a_mean(problem.space).points(backend, vectors)

    def null(self, problem: Problem) -> Null:
        """Each point, or each cluster, is moved by its own element of the group. The axis is then found again."""
        clusters, own = problem.recording.clusters, with_a_mean(problem.space)
        units = np.arange(problem.n) if clusters is None else clusters
        if self.group == "rotation" and self.axis is not None and clusters is None:
            space = space_of_sample(self.space, (2, *np.shape(self.axis)))
            return Fixed(space.sample, space.point_shape, _walks="points")

        def moved(stream: Stream, shape: Shape, x: Array) -> Array:
            backend, xp, (vectors, turns) = stream.backend, stream.xp, self._aligned(stream.backend, x, thorough=True)
            if self.group != "rotation":
                elements = self._elements(own)
                picks = xp.astype(stream.uniform((shape[0] * (units.max() + 1),)) * len(elements), backend.index_dtype)
                chosen = backend.gather(backend.constant(elements, x.dtype), picks % len(elements), axis=0)
                chosen = of_each_point(backend, xp.reshape(chosen, (shape[0], -1, *elements.shape[1:])), units)
                vectors = chosen * vectors if elements.ndim == 2 else xp.sum(chosen * vectors[..., None, :], axis=-1)
            else:
                height, across, dim = xp.broadcast_to(vectors[..., :1], (*shape, 1)), vectors[..., 1:], own.ambient
                if clusters is None:
                    across = xp.sqrt(squared_norms(backend, across)) * uniform_vectors(stream, shape, dim)
                else:
                    across = rotated(stream, across[..., None], clusters, shape[0], dim)[..., 0]
                vectors = xp.concat([height, across], axis=-1)
            return self._space_for(x).points(backend, vectors if turns is None else backend.matmul(vectors, turns))

        smallest = 0.0 if self.group == "rotation" else float(len(self._elements(own))) ** -int(units.max())
        return _Moved(moved, (own.ambient,), smallest)

    @property
    def _has_axis(self) -> bool:
        return self.group in ("reflection", "rotation") or (self.group != "antipodal" and self.space != "circle")

    def _space_for(self, x: Array) -> ZonalSpace:
        return with_a_mean(space_of_sample(self.space, tuple(x.shape)))

    def _axes(self, backend: Backend, space: ZonalSpace, vectors: Array, thorough: bool = False) -> Array:
        """The given one; or from the mean direction, or for axes the eigenvector of the most distinct value.

        Replicates are made about a `thorough` one. What pulls the data's quick one aside then pulls theirs too.
        """
        xp = backend.xp
        if self.axis is not None:
            return backend.constant(vector_of("axis", self.axis, space), vectors.dtype)
        if space.step == 1:
            axes = unit(backend, xp.mean(vectors, axis=1) + 1e-15)
        else:
            values, axes = eigh(backend, backend.matmul(mT(vectors), vectors))
            is_girdle = values[:, 1:2] - values[:, :1] > values[:, -1:] - values[:, -2:-1]
            axes = xp.where(is_girdle, axes[..., 0], axes[..., -1])
        if self.group == "rotation" and not thorough:
            return axes
        elements, steps = self._elements(space), _THOROUGH_STEPS if thorough else _QUICK_STEPS
        some = vectors[:, :: max(1, thorough * vectors.shape[1] // _ENOUGH_POINTS), :]
        return refined_axes(backend, some, axes, elements[len(elements) // 2], space.step == 2, steps)

    def _aligned(self, backend: Backend, x: Array, thorough: bool = False) -> tuple[Array, Array | None]:
        """The unit vectors, and the matrices that have turned them."""
        xp, space = backend.xp, self._space_for(x)
        vectors = space.vectors(backend, x)
        if not self._has_axis:
            return vectors, None
        turns = onto_the_first_axis(backend, self._axes(backend, space, vectors, thorough))
        vectors = backend.matmul(vectors, mT(turns))
        return xp.where(vectors[..., :1] < 0, -vectors, vectors) if space.step == 2 else vectors, turns

    def _elements(self, space: ZonalSpace) -> np.ndarray:
        """Of a finite group, the identity first: as matrices, or as their diagonals."""
        if isinstance(self.group, str):
            return np.array([np.ones(space.ambient), (2 * np.eye(1, space.ambient)[0] * self._has_axis - 1)])
        angles, found = (
            np.arange(self.group) * math.tau / self.group,
            np.tile(np.eye(space.ambient), (self.group, 1, 1)),
        )
        found[:, -2:, -2:] = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]]).T
        return found

    def _battery(self, space: KnownSpace, n: int, tests: Iterable[TestLike]) -> Battery:
        space = with_a_mean(space)
        _refuse_unless_defined(self.group, space)
        if self.axis is not None:
            vector_of("axis", self.axis, space)
        seen = space if self.group != "rotation" else Circle() if space.ambient == 3 else Sphere(space.ambient - 1)
        found = {}
        for name, statistic in super()._battery(seen, n, tests).statistics.items():
            if self.group == "rotation" and self.axis is not None:
                found[name] = replace(statistic, output=statistic.output._replace(effect_size=None))
            elif self.group == "rotation" or (statistic.takes_weights and statistic.ties != "break"):
                own = statistic.elsewhere(None) if statistic.elsewhere else statistic
                output = own.output._replace(effect_size=None, part_laws=())
                found[name] = replace(own, law=None, output=output, delicate=own.delicate or self.group != "rotation")
            elif "all" not in tuple(tests):
                raise NotApplicable(f'{name} cannot test this symmetry. Use a Sobolev test, such as "omnibus".')
        return Battery(seen, n, found)

    def _view(self, problem: Problem, name: str) -> View | None:
        if self.group == "rotation":
            return None
        space = with_a_mean(problem.space)
        elements = self._elements(space)
        top = planner.degree_of_orbits(problem.n * len(elements), space.ambient, space.step == 2)
        matrices = elements if elements.ndim == 3 else np.stack(list(map(np.diag, elements)))
        return Orbits(matrices, top if can_truncate(space, problem.battery.statistics[name], top) else None)

    def _check(self, problem: Problem, data: Data) -> None:
        backend, space = data.backend, with_a_mean(data.space)
        if self.group == "rotation" and self.axis is not None:
            off_axis = squared_norms(backend, self._aligned(backend, data.x)[0][..., 1:])[..., 0]
            data.refuse(
                off_axis < 100 * backend.eps(data.x.dtype) ** 2,
                "lies on the axis, and has no direction about it. Drop it.",
            )
        if not self._has_axis or self.axis is not None:
            return
        if space.step == 2:
            _doubt_principal_axis(on_host(space.vectors(backend, data.x)), self.group not in (2, "reflection"))
            return
        influence = on_host(estimate(backend, space.vectors(backend, data.x), False).influence)
        if np.mean(np.square(influence).sum(axis=(1, 2)) > _LARGEST_ERROR**2) > 0.1:
            warn(
                "The mean direction is too unclear to stand for the axis, so the p-value is unreliable. Pass ",
                argument("axis"),
                '; or, for a girdle or two opposite modes, use "projective", or on the circle double the angles.',
            )

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        """A grid that the group does not keep is an asymmetry of its own, to any test that sees fine structure."""
        host, x, space = get_backend("numpy"), on_host(data.x[:1, ...]).astype(float), with_a_mean(problem.space)
        seen, own = np.asarray(self.prepare(problem, host, x)), with_a_mean(data.space)
        ties = [share_of_ties(each[0]) ** (1 + 1 / where.freedom) for each, where in ((x, own), (seen, space))]
        if problem.battery.highest_degree <= 4 or data.n * max(ties) < planner.HARMLESS_TIES:
            return
        if isinstance(view := self._view(problem, next(iter(problem.battery.statistics))), Orbits):
            vectors = np.asarray(space.vectors(host, seen))[0]
            if share_of_ties(np.concatenate(vectors @ view.elements)) > 1.5 * share_of_ties(vectors) / len(
                view.elements
            ):
                return
        warn(
            "Many points repeat, as if they were rounded to a grid that is not itself symmetric. That alone can make "
            'the p-value small. Use a test of low degree, such as "sobolev(weights=[1, 1, 1])".'
        )

    def _findings(self, observed: Observed, name: str, source: Null, judged: Any) -> dict[str, Any]:
        backend, space, found = observed.backend, with_a_mean(observed.data.space), dict[str, Any]()
        if self._has_axis and self.axis is None:
            axes = on_host(self._axes(backend, space, space.vectors(backend, observed.points)))
            found["axis"] = reported(space, axes, observed.data.batch_shape)
        if judged and not np.ptp(on_host(judged.null)):
            found["note"] = "this test is blind to this symmetry, or the sample has it exactly"
        return found

    def _title(self, space: KnownSpace) -> str:
        kind = {"reflection": "reflective", "rotation": "rotational"}.get(str(self.group), self.group)
        about = f" about {'an estimated' if self.axis is None else 'a given'} axis" * self._has_axis
        return f"{kind}{'' if isinstance(kind, str) else '-fold'} symmetry{about}"

    def _setting(self, space: KnownSpace) -> dict[str, Any]:
        return space.setting


def _doubt_principal_axis(vectors: np.ndarray, is_unique: bool) -> None:
    """A half turn keeps every principal axis, so that a wrong choice among them does no harm."""
    values, axes = np.linalg.eigh(vectors.swapaxes(1, 2) @ vectors)
    gaps, squares = np.diff(values)[:, [0, -1]], np.square(vectors @ axes)
    own = np.where(gaps[:, 0] > gaps[:, 1], 0, -1)[:, None]
    apart = np.square(values - np.take_along_axis(values, own, 1))
    noise = np.sum(squares * np.take_along_axis(squares, own[..., None], 2), axis=1)
    variance = np.sum(noise / np.where(apart > 0, apart, np.inf), axis=1)
    alike = is_unique & (np.ptp(gaps, axis=1) < 0.6 * vectors.shape[1] ** 0.5)
    if np.mean(alike | (variance > _LARGEST_ERROR**2)) > 0.1:
        warn(
            "These points leave it unclear which principal axis is meant, and p may be too small. Pass ",
            argument("axis"),
            ".",
        )


def _refuse_unless_defined(group: str | int, space: ZonalSpace) -> None:
    if group == "rotation" and space.ambient == 2:
        raise ValueError("On the circle, symmetry under all turns is uniformity. Use uniformity_test.")
    if group == "antipodal" and space.step == 2:
        raise ValueError(f'On the {space.phrase} a sign means nothing. If it does in your data, use "sphere".')
    if not isinstance(group, str) and (space.ambient > 3 or space.ambient == 2 != 2 * space.is_circle):
        raise ValueError(
            'l-fold symmetry is for "circle", and for directions and axes in three dimensions. '
            'Use "reflection" or "rotation".'
        )


@on_own_device
def symmetry_test(
    x: SampleLike,
    space: str,
    group: str | int,
    axis: ArrayLike | None = None,
    test: TestLike = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    clusters: ArrayLike | None = None,
    serial: bool | int = False,
    by: ArrayLike | None = None,
    adjust: str | None = None,
) -> Result:
    """Test whether the law of directions, axes or rotations has a symmetry.

    Parameters
    ----------
    x, space
        As in `mean_test`.
    group
        "antipodal": x is as likely as −x. "reflection": x is as likely as its mirror image through the axis, which on
        S² is a half turn about it. "rotation": any turn about the axis. A number l: turns by 2π/l, on the circle, or
        about the axis in three dimensions.
    axis
        A point of the space: an angle in radians, a vector or a rotation matrix. With it the test is exact. By default
        it is estimated, and again in each replicate: as the mean direction or the most distinct principal axis, which
        for a finite group is then moved to where the sample is most nearly symmetric.
    test
        Any Sobolev test, or a `Kernel`. For "rotation", any test of uniformity of the directions about the axis, where
        "rayleigh" and "bingham" are the tests of location and scatter.
    method, n_resamples, rng, backend, nan_policy, normalize, clusters, serial, by, adjust
        As in `uniformity_test`. A cluster is moved as a whole.

    Returns
    -------
    Result
        `details["axis"]` holds an axis that was estimated.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.Kent([[1, 0, 0], [0, 1, 0], [0, 0, 1]], kappa=20, beta=8).sample(80, rng=1)
    >>> [bool(ug.symmetry_test(x, "sphere", group, rng=0).pvalue < 0.05) for group in ("reflection", "rotation")]
    [False, True]
    """
    question = GroupSymmetry(space, group, in_frame_of(x, axis))
    data, cells = Cells(by, adjust).read(question, x, nan_policy, normalize)
    job, recording_of = (
        Job.of(data, method, n_resamples, rng, backend),
        functools.partial(Recording.of, clusters=clusters, serial=serial),
    )
    return answer_all(question, data, test, job, cells, recording_of, backend)
