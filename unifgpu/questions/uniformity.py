"""Is this sample uniform on its space?"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import planner
from ..backends import BackendLike, RngLike, on_own_device
from ..calibration.pvalues import Calibration
from ..calibration.result import Result, unwrapped
from ..engine.answer import answers
from ..engine.job import Job, NullLike, TestLike, TestsLike, single
from ..engine.many import Cells, answer_all
from ..engine.nulls import Fixed, Null
from ..engine.problem import Observed, Problem
from ..engine.question import Question
from ..engine.rearrangements import Subsets, Turned, turned
from ..engine.summaries import confidence_radius, directions_of, shape_of_axes
from ..engine.views import Flattened, View
from ..messages import ArgumentError, argument
from ..names import unknown
from ..numerics.arrays import on_host
from ..recordings.background import Background, Reference, background_on, beside
from ..recordings.doubts import is_tied_closely, warn_of_evenness, warn_of_grid, warn_of_tied_angles
from ..recordings.recording import Recording
from ..recordings.series import Series, blocks_of
from ..spaces import SPACES, KnownSpace, SpaceLike, Sphere
from ..spaces.checks import Data, SampleLike
from ..spaces.turns import rotated
from ..statistics import Battery
from ..statistics.base import NotApplicable
from ..statistics.battery import listed_tests
from ..statistics.hotspots import hotspots_of
from ..statistics.scan import Scan


class _Backgrounds:
    """What a caller gave, on each space that it is asked for."""

    def __init__(self, given: Any) -> None:
        self._given, self._made = given, dict[KnownSpace, Background]()

    def on(self, space: KnownSpace) -> Background:
        if space not in self._made:
            self._made[space] = background_on(space, self._given)
        return self._made[space]


@dataclass(frozen=True)
class Uniformity(Question):
    space: SpaceLike

    background: Any = field(default=None, compare=False)
    _backgrounds: Any = field(default=None, repr=False)  # On each space.
    _shares_turns: bool = False  # With other samples, so that a point's own place matters.
    _is_rounded: bool = field(default=False, compare=False, repr=False)

    _bins = True
    _takes: ClassVar[tuple[str, ...]] = ("resolution", "cluster_size")

    def __post_init__(self) -> None:
        vars(self).update(_backgrounds=None if self.background is None else _Backgrounds(self.background))

    @property
    def traceable(self) -> bool:  # type: ignore[override]
        return self.background is None

    def _background(self, space: KnownSpace) -> Background | None:
        return self._backgrounds and self._backgrounds.on(space)

    def _battery(self, space: KnownSpace, n: int, tests: Iterable[TestLike]) -> Battery:
        battery, background, every = super()._battery(space, n, tests), self._background(space), "all" in tuple(tests)
        if not background:
            return battery
        found = {}
        for name, statistic in battery.statistics.items():
            is_scan = isinstance(statistic.compute, Scan)
            # Flattened, rounded angles are so far from the limit laws of the parts that one would hide the others.
            is_flat = background.cdf is not None and not (self._is_rounded and statistic.output.part_laws)
            if statistic.elsewhere and (is_scan or not is_flat):
                statistic = statistic.elsewhere(background.vectors)
            centred = statistic.takes_weights and statistic.ties != "break"
            if centred or is_scan or statistic.reads == "arrays" or background.cdf is not None:
                found[name] = replace(statistic, output=statistic.output._replace(effect_size=None))
            elif not every:
                raise NotApplicable(
                    f'{name} cannot be centred under a background. Use "omnibus", "scan", or a bounded kernel.'
                )
        return Battery(space, n, found)

    def _view(self, problem: Problem, name: str) -> View | None:
        background, statistic = self._background(problem.space), problem.battery.statistics[name]
        if (
            not background
            or background.cdf is None
            or isinstance(statistic.compute, Scan)
            or statistic.reads == "arrays"
        ):
            return None
        return background.kept("flattened", functools.partial(Flattened, background.cdf))

    def _under(self, background: Background, problem: Problem) -> Null:
        if problem.recording.is_dependent:
            raise NotApplicable(
                argument("background"),
                " needs independent points, since turning a cluster would not keep it. Test one point of each cluster.",
            )
        centre = functools.partial(background.centre, planner.points_of_centre(problem.n))
        if isinstance(background, Reference):
            subsets = functools.partial(background.subsets, grid=problem.recording.grid)
            return Subsets(subsets, _centre=centre, _walks="points")
        return Fixed(background.draw, _centre=centre, _walks="points")

    def _common_move(self, problem: Problem) -> Problem:
        if self.background is not None:
            raise ValueError(
                '"max" and "cluster" turn the trials, which does not keep a background. Use adjust="holm".'
            )
        clusters = np.arange(problem.n) if problem.recording.clusters is None else problem.recording.clusters
        return Problem(
            replace(self, _shares_turns=True), problem.battery, replace(problem.recording, clusters=clusters)
        )

    def _check(self, problem: Problem, data: Data) -> None:
        if background := self._background(problem.space):
            background.check(data, problem.recording.grid)
            for scan in (each.compute for each in problem.battery.statistics.values()):
                if isinstance(scan, Scan):
                    scan.doubt_its_radii()

    def _findings(self, observed: Observed, name: str, source: Null, judged: Calibration | None) -> dict[str, Any]:
        scan, backend = observed.problem.battery.statistics[name].compute, observed.backend
        if not (isinstance(scan, Scan) and judged) or observed.data.batch_shape:
            return {}
        x = backend.to_numpy(scan.space.vectors(backend, observed.prepared))[0].astype(float)

        def judge(parts: np.ndarray) -> Any:
            return tuple(map(backend.to_numpy, judged.judge(backend.asarray(parts, judged.null.dtype))))

        return dict(zip(("hotspots", "picture"), hotspots_of(scan, x, judge), strict=True))

    def null(self, problem: Problem) -> Null:
        grid, bins, clusters = problem.recording.grid, problem.recording.bins, problem.recording.clusters
        if background := self._background(problem.space):
            return self._under(background, problem)
        if clusters is None:
            space = problem.space.up_to_isometry(problem.n) if problem.battery.invariant and not grid else problem.space
            return Fixed(space.sample, space.point_shape, _walks="points")
        if self._shares_turns and isinstance(problem.space, Sphere) and not grid:
            dim = problem.space.dim
            return Turned(
                lambda stream, shape, x: rotated(stream, x[..., None], clusters, shape[0], dim)[..., 0], (dim, dim)
            )
        if grid and not bins:
            raise ArgumentError(
                "Only on the circle can clusters be turned and stay on the grid of ",
                argument("resolution"),
                ". Drop it.",
            )
        others = int(clusters.max())  # Turning all clusters alike changes no invariant statistic.
        smallest = float(bins.cells) ** -others if bins else float(not others)
        return Turned(lambda stream, shape, x: turned(problem, stream, x, clusters, shape[0]), None, smallest)

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        scans = any(isinstance(each.compute, Scan) for each in problem.battery.statistics.values())
        if self.background is not None and is_tied_closely(data, scans):
            warn_of_grid(data, 1, 0.0)  # Of any grid that it finds.
        elif data.space.is_circle:
            warn_of_tied_angles(data, problem.battery)
        elif scans:
            warn_of_grid(data, 2, 1.5, 1.0)  # Its smallest caps hold about one point, and so see each node.
        elif any(problem.battery.sums(name, False).get("pairs") for name in problem.battery.statistics):
            warn_of_grid(data, *((3, 3.5, 0.68) if any(data.space.periods) else (2, 6.0, 0.29)))

    def _doubt_evenness(self, data: Data) -> None:
        if isinstance(data.space, Sphere) and self.background is None:
            warn_of_evenness(data.backend, data.x[0, ...])

    def _title(self, space: KnownSpace) -> str:
        return f"uniformity on the {space.phrase}" + ", against a background" * (self.background is not None)

    def _setting(self, space: KnownSpace) -> dict[str, Any]:
        return space.setting | ({"background": own.fingerprint} if (own := self._background(space)) else {})

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        summary = data.space.summary(data.backend, data.x, problem.recording.amounts).items()
        return {key: unwrapped(data.backend.xp.reshape(x, (*data.batch_shape, *x.shape[1:]))) for key, x in summary}


@on_own_device
def uniformity_tests(
    x: SampleLike,
    space: SpaceLike | Question,
    tests: TestsLike = "all",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    resolution: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    serial: bool | int = False,
    background: Any = None,
    by: ArrayLike | None = None,
    adjust: str | None = None,
    adjacency: Any = None,
) -> dict[str, Result]:
    """Several tests of uniformity from one shared simulation.

    Parameters
    ----------
    x, space
        As in `uniformity_test`.
    tests
        A list of tests, or "all" for every one that applies to these sizes and data, with default options. That leaves
        out "multiscale", "scan" and "h_test", which are run by name.
    method, n_resamples, rng, backend, null, nan_policy, normalize, resolution, counts, weights, clusters, serial
        As in `uniformity_test`.
    background, by, adjust, adjacency
        Likewise. Each test is adjusted on its own.

    Returns
    -------
    dict
        A `Result` for each test, by name.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.Watson([0, 0, 1], kappa=3).sample(100, rng=0)
    >>> results = ug.uniformity_tests(x, "sphere", ["rayleigh", "bingham"], rng=0)
    >>> [name for name, result in results.items() if result.pvalue <= 0.01]
    ['bingham']
    """
    if space == "euclidean":
        raise unknown("space", space, SPACES)
    if weights is not None and not (counts is None and null is None):
        raise ValueError("weights= goes with neither counts= nor null=: its null is simulated with the same weights.")
    rounded = resolution is not None or counts is not None
    question = (
        space if isinstance(space, Question) else Uniformity(space, beside(x, space, background), _is_rounded=rounded)
    )
    if isinstance(space, Question) and background is not None:
        raise ValueError("A Question of your own says how its null is drawn, and so takes no background=.")
    (data, cells), tests = Cells(by, adjust, adjacency).read(question, x, nan_policy, normalize), listed_tests(tests)

    def series_of(each: Sequence[Data], serial: bool | int) -> tuple[np.ndarray, Series]:
        return blocks_of(each, serial, question._battery(data.space, each[0].n, tests).highest_degree)

    def recording_of(some: Data) -> Recording:
        given = {"resolution": resolution, "counts": counts, "weights": weights, "clusters": clusters}
        recording = Recording.of(some, **given, serial=serial, series_of=series_of)
        if isinstance(space, Question) and (recording.grid or recording.has_tables):
            raise ValueError("A Question of your own takes no resolution, weights, clusters or serial. Drop them.")
        return recording

    job = Job.of(data, method, n_resamples, rng, backend, null)
    if cells:
        each = question._battery(data.space, data.n, tests).statistics if "all" in tests else tests
        found = (answer_all(question, data, test, job, cells, recording_of, backend) for test in each)
        return {result.test: result for result in found}
    results = answers(question, data, tests, job, recording := recording_of(data))
    if isinstance(space, Question) or background is not None:
        return results
    with data.backend.computing(), np.errstate(all="ignore"):
        return _described(results, data, recording)


def _described(results: dict[str, Result], data: Data, recording: Recording) -> dict[str, Result]:
    """With the shape of axes, or where uniformity is rejected, with a cone for the mean direction."""
    if (x := directions_of(data.space, data)) is None:
        return results
    if data.space.is_axial:
        names, more = list(results), shape_of_axes(x, recording.amounts)
    else:
        names = [name for name, result in results.items() if result.pvalue <= 0.05]
        has_mean = names and np.isfinite(on_host(results[names[0]].details["mean_direction"])).all()
        radius = confidence_radius(x, recording) if has_mean else None
        more = {} if radius is None else {"confidence_radius": radius}
    return results | {name: replace(results[name], details={**results[name].details, **more}) for name in names}


def uniformity_test(
    x: SampleLike,
    space: SpaceLike | Question,
    test: TestLike = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    resolution: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    serial: bool | int = False,
    background: Any = None,
    by: ArrayLike | None = None,
    adjust: str | None = None,
    adjacency: Any = None,
) -> Result:
    """Test whether the sample `x` is uniform on `space`.

    Parameters
    ----------
    x
        A sample, or a batch of them along leading axes: (..., n) radians on "circle"; (..., n, d) on "sphere",
        "projective", "torus" and "cube"; (..., n, 3, 3) on "so3" and, for crystals, "so3/432" and the like;
        (..., n, p, r) on "stiefel" and "grassmann".
    space
        One of those names, or a `Space` or a `Question` of your own.
    test
        A name from `available_tests`, perhaps with options as in "riesz(s=0.5)"; a `Kernel`; or a function
        from samples (batch, n, ...) to values (batch,) of which large ones reject.
    method
        "monte_carlo", "asymptotic" (the limit law, or the exact law where one is known), or "auto", which takes
        the law only where it is accurate and simulation would be slow. Where the exact way would take over some
        seconds, "auto" also approximates, and says so in `details["approximation"]`. "tail" simulates, and estimates
        a p-value below 0.001 down to 1e-30; `details` then holds "log10_pvalue", "log10_error" and "sigma".
    n_resamples
        How many samples to simulate.
    rng
        A seed, a NumPy or PyTorch generator, or a JAX key.
    backend
        Where to compute, such as "torch:cuda:0". Results come back in the library and on the device of `x`.
    null
        A result of `null_distribution`, to use instead of simulating.
    nan_policy
        "raise", or "omit" to drop the points that hold a NaN. The samples of a batch may be padded with them.
    normalize
        Move each point to the nearest one of the space, however far. Points within 0.01 are always moved.
    resolution
        The step to which the data were rounded: in radians for angles, and for latitude and longitude on the sphere
        and for axes; on the torus and the cube, one step or one for each column.
    counts
        How many times each point in `x` was seen. On the circle, the points are the centres of bins.
    weights
        How much each point matters, for the Sobolev tests. They must not depend on the points; an exposure that varies
        over the sky is a `background`.
    clusters
        A label for each point, such as the animal that it came from. Points of one cluster may depend on each other.
    serial
        True if the points are in time order, or the length of the blocks within which they depend on each other.
    background
        What the null is in place of uniformity: a `Distribution`; a function of a NumPy array of points, such as an
        exposure or a mask, up to a constant; or an array of reference points. Angles are passed from 0 to 2π, or from
        −π to π if any in `x` is negative.
    by
        A label for each point, or a row of several. Each label's points are a sample, of any size.
    adjust
        For `by` or a batch: "fdr" or "holm"; or, where the samples share their trials, "max" or "cluster".
    adjacency
        For "cluster": a square matrix, dense or sparse, of the cells that touch; or of the places along the batch's
        first axis, such as sensors. By default cells touch along each axis.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.VonMisesFisher([0, 0, 1], kappa=2).sample(100, rng=0)
    >>> print(ug.uniformity_test(x, "sphere", rng=0).pvalue)
    0.0001
    """
    (result,) = uniformity_tests(
        x,
        space,
        single(test),
        method=method,
        n_resamples=n_resamples,
        rng=rng,
        backend=backend,
        null=null,
        nan_policy=nan_policy,
        normalize=normalize,
        resolution=resolution,
        counts=counts,
        weights=weights,
        clusters=clusters,
        serial=serial,
        background=background,
        by=by,
        adjust=adjust,
        adjacency=adjacency,
    ).values()
    return result
