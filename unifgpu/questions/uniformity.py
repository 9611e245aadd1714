"""Is this sample uniform on its space?"""

from dataclasses import dataclass
from typing import Any

from ..backends import BackendLike, on_own_device
from ..calibration.result import Result, unwrapped
from ..engine.grid import Grid, step_of_bins, warn_if_rounded
from ..engine.nulls import Fixed, Null
from ..engine.problem import Problem
from ..engine.question import Question
from ..engine.recording import Recording, checked_counts, checked_weights, of_mean_square_one
from ..engine.runner import run_tests, single
from ..messages import ArgumentError, argument
from ..names import unknown
from ..spaces import SPACES, KnownSpace, SpaceLike
from ..spaces.checks import Data, checked


@dataclass(frozen=True)
class Uniformity(Question):
    space: SpaceLike

    traceable = True

    def null(self, problem: Problem) -> Null:
        space = problem.space.up_to_isometry(problem.n) if problem.battery.invariant else problem.space
        return Fixed(space.sample, space.point_shape)

    def _check(self, problem: Problem, data: Data) -> None:
        if data.space.is_circle and not problem.recording.grid:
            warn_if_rounded(data, problem.battery)

    def _title(self, space: KnownSpace) -> str:
        return f"uniformity on the {space.phrase}"

    def _setting(self, space: KnownSpace) -> dict[str, Any]:
        return space.setting

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        summary = data.space.summary(data.backend, data.x, problem.recording.amounts).items()
        return {key: unwrapped(data.backend.xp.reshape(x, (*data.batch_shape, *x.shape[1:]))) for key, x in summary}


def _recording(data: Data, resolution: Any, counts: Any, weights: Any) -> Recording:
    if resolution is not None and not data.space.is_circle:
        raise ArgumentError(argument("resolution"), ' is for angles on the "circle".')
    counts, grid = None if counts is None else checked_counts(counts, data), None
    if data.space.is_circle and not (resolution is None and counts is None):
        grid = Grid.of_data(data, step_of_bins(data) if resolution is None else resolution, counts)
    return Recording(grid, counts, None if weights is None else of_mean_square_one(checked_weights(weights, data)))


@on_own_device
def uniformity_tests(
    x: Any,
    space: SpaceLike,
    tests: Any = "all",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    null: Any = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    resolution: float | None = None,
    counts: Any = None,
    weights: Any = None,
) -> dict[str, Result]:
    """Several tests of uniformity from one shared simulation, by name. Arguments are as in `uniformity_test`.

    "all" is every test that applies to these sizes and data, with default options.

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
    data = checked(x, space, nan_policy, normalize)
    recording = _recording(data, resolution, counts, weights)
    return run_tests(Uniformity(space), data, tests, method, n_resamples, rng, backend, null, recording)


def uniformity_test(
    x: Any,
    space: SpaceLike,
    test: Any = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    null: Any = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    resolution: float | None = None,
    counts: Any = None,
    weights: Any = None,
) -> Result:
    """Test whether the sample `x` is uniform on `space`.

    Parameters
    ----------
    x
        A sample, or a batch of them along leading axes: (..., n) radians on "circle"; (..., n, d) on "sphere",
        "projective", "torus" and "cube"; (..., n, 3, 3) on "so3" and, for crystals, "so3/432" and the like;
        (..., n, p, r) on "stiefel" and "grassmann".
    space
        One of those names, or a `Space` of your own.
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
        The step, in radians, to which angles on the circle were rounded.
    counts
        How many times each point in `x` was seen. On the circle, the points are the centres of bins.
    weights
        How much each point matters, for the Sobolev tests. They must not depend on the points, as an exposure that
        varies over the sky does.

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
    ).values()
    return result
