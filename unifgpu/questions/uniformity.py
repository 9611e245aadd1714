"""Is this sample uniform on its space?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..backends import BackendLike, RngLike, on_own_device
from ..calibration.result import Result, unwrapped
from ..engine.answer import answers
from ..engine.job import Job, NullLike, TestLike, TestsLike, single
from ..engine.nulls import Fixed, Null
from ..engine.problem import Problem
from ..engine.question import Question
from ..engine.rearrangements import Turned, turned
from ..engine.summaries import confidence_radius, directions_of, shape_of_axes
from ..messages import ArgumentError, argument
from ..names import unknown
from ..numerics.arrays import on_host
from ..recordings.doubts import warn_of_evenness, warn_of_grid, warn_of_tied_angles
from ..recordings.recording import Recording
from ..recordings.series import Series, blocks_of
from ..spaces import SPACES, KnownSpace, SpaceLike, Sphere
from ..spaces.checks import Data, SampleLike, checking
from ..statistics.battery import listed_tests


@dataclass(frozen=True)
class Uniformity(Question):
    space: SpaceLike

    traceable = _bins = True
    _takes: ClassVar[tuple[str, ...]] = ("resolution", "cluster_size")

    def null(self, problem: Problem) -> Null:
        grid, bins, clusters = problem.recording.grid, problem.recording.bins, problem.recording.clusters
        if clusters is None:
            space = problem.space.up_to_isometry(problem.n) if problem.battery.invariant and not grid else problem.space
            return Fixed(space.sample, space.point_shape)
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
        if data.space.is_circle:
            warn_of_tied_angles(data, problem.battery)
        elif any(problem.battery.sums(name, False).get("pairs") for name in problem.battery.statistics):
            warn_of_grid(data, *((3, 3.5, 0.68) if any(data.space.periods) else (2, 6.0, 0.29)))

    def _doubt_evenness(self, data: Data) -> None:
        if isinstance(data.space, Sphere):
            warn_of_evenness(data.backend, data.x[0, ...])

    def _title(self, space: KnownSpace) -> str:
        return f"uniformity on the {space.phrase}"

    def _setting(self, space: KnownSpace) -> dict[str, Any]:
        return space.setting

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
) -> dict[str, Result]:
    """Several tests of uniformity from one shared simulation.

    Parameters
    ----------
    x, space
        As in `uniformity_test`.
    tests
        A list of tests, or "all" for every one that applies to these sizes and data, with default options.
    method, n_resamples, rng, backend, null, nan_policy, normalize, resolution, counts, weights, clusters, serial
        As in `uniformity_test`.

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
    question = space if isinstance(space, Question) else Uniformity(space)
    data = question._read(x, checking(nan_policy, normalize))
    tests = listed_tests(tests)

    def series_of(each: Sequence[Data], serial: bool | int) -> tuple[np.ndarray, Series]:
        return blocks_of(each, serial, question._battery(data.space, data.n, tests).highest_degree)

    recording = Recording.of(
        data,
        resolution=resolution,
        counts=counts,
        weights=weights,
        clusters=clusters,
        serial=serial,
        series_of=series_of,
    )
    job = Job.of(data, method, n_resamples, rng, backend, null)
    if isinstance(space, Question):
        if recording.grid or recording.has_tables:
            raise ValueError("A Question of your own takes no resolution, weights, clusters or serial. Drop them.")
        return answers(question, data, tests, job, recording)
    results = answers(question, data, tests, job, recording)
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
        the law only where it is accurate and simulation would be slow. Where the exact way would take over about
        20 seconds, "auto" also approximates, and says so in `details["approximation"]`.
    n_resamples
        How many samples to simulate.
    rng
        A seed, a NumPy or PyTorch generator, or a JAX key.
    backend
        Where to compute, such as "torch:cuda:0". Results come back in the library and on the device of `x`.
    null
        A result of `null_distribution`, to use instead of simulating.
    nan_policy
        "raise", or "omit" to drop the points that hold a NaN.
    normalize
        Move each point to the nearest one of the space, however far. Points within 0.01 are always moved.
    resolution
        The step to which the data were rounded: in radians for angles, and for latitude and longitude on the sphere
        and for axes; on the torus and the cube, one step or one for each column.
    counts
        How many times each point in `x` was seen. On the circle, the points are the centres of bins.
    weights
        How much each point matters, for the Sobolev tests. They must not depend on the points, as an exposure that
        varies over the sky does.
    clusters
        A label for each point, such as the animal that it came from. Points of one cluster may depend on each other.
    serial
        True if the points are in time order, or the length of the blocks within which they depend on each other.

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
    ).values()
    return result
