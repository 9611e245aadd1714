"""Is this sample uniform on its space?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ..backends import Array, Backend, BackendLike, Stream, on_own_device, seed_of
from ..calibration.monte_carlo import Blocks
from ..calibration.result import Result
from ..names import whole_number
from ..spaces import BuiltInSpace, Circle, Space, SpaceLike, Sphere
from ..spaces.checks import Data, checked
from ..statistics import battery_for
from .base import Hypothesis
from .counts import repeated_points, with_counts
from .direction import mean_direction
from .rounded import Rounded, Table
from .rounding import Grid, step_of_bins, warn_if_rounded
from .runner import only_result, run_tests, single
from .weighted import Weighted, checked_weights


@dataclass(frozen=True)
class Uniformity(Hypothesis):
    @classmethod
    def of(cls, space: Space, n: int, tests: Any) -> Self:
        return cls(battery_for(space, n, tests))

    @property
    def title(self) -> str:
        name = self.battery.space.name
        return f"uniformity on the {_PLACES.get(name, name.replace('so3/', 'orientations SO(3)/'))}"

    @property
    def setting(self) -> dict[str, Any]:
        setting, space = super().setting, self.battery.space
        if not isinstance(space, BuiltInSpace):
            setting["type"] = type(space).__name__
        return setting

    @property
    def _gram_suffices(self) -> bool:
        space = self.battery.space
        return isinstance(space, Sphere) and self.battery.invariant and space.dim > self.battery.n

    def blocks(self, backend: Backend, total: int) -> Blocks:
        n = self.battery.n
        return Blocks.of(backend, total, n, (n,)) if self._gram_suffices else super().blocks(backend, total)

    def column_names(self, data: Data) -> tuple[str, ...] | None:
        if isinstance(data.space, Sphere):
            return tuple(f"angle {j}" for j in range(data.space.dim - 1))
        return data.column_names

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        space, n = self.battery.space, self.battery.n
        if isinstance(space, Sphere) and self._gram_suffices:
            return space.sample_up_to_rotation(stream, count, n)
        points = stream.backend.asarray(space.sample(stream, (count, n)), stream.dtype)
        if tuple(points.shape) != (count, n, *space.point_shape):
            raise ValueError(f"{type(space).__name__}.sample must return (*shape, *point_shape), not {points.shape}.")
        return points


_PLACES = {"so3": "rotations SO(3)", "projective": "axes", "stiefel": "Stiefel manifold", "custom": "given space"}
_PLACES["grassmann"] = "Grassmann manifold"


def is_all(tests: Any) -> bool:
    return (isinstance(tests, str) and tests == "all") or (isinstance(tests, list | tuple) and list(tests) == ["all"])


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
    if space != "circle" and resolution is not None:
        raise ValueError('resolution= is for angles on the "circle".')
    if weights is not None and not (counts is None and null is None):
        raise ValueError("weights= goes with neither counts= nor null=: its null is simulated with the same weights.")
    data = checked(x, space, nan_policy, normalize)
    data = data if counts is None else with_counts(data, counts)
    binned = space == "circle" and not (resolution is None and counts is None)
    grid = Grid.of_data(data, step_of_bins(data) if resolution is None else resolution) if binned else None
    data = data if grid else repeated_points(data)
    hypothesis = _hypothesis(data, tests, grid, null)
    if weights is not None:
        scaled = checked_weights(weights, data)
        hypothesis, data = Weighted.of(hypothesis, grid, scaled, skip=is_all(tests)), replace(data, weights=scaled)
    statistics = hypothesis.battery.statistics
    if is_all(tests) and method == "asymptotic" and not grid:
        hypothesis = hypothesis.only([name for name, s in statistics.items() if s.law] or ["omnibus"])

    options: dict[str, Any] = {"method": method, "n_resamples": n_resamples, "rng": seed_of(rng), "backend": backend}
    results: dict[str, Result] = {}
    for part, sample in _parts(hypothesis, data, whole_number("n_resamples", n_resamples)):
        results |= run_tests(part, sample, **options, null=null, skip_undefined=is_all(tests))
    where = {} if (direction := mean_direction(data)) is None else {"mean_direction": direction}
    return {
        name: replace(results[name], details={**results[name].details, **where})
        for name in statistics
        if name in results
    }


def _hypothesis(data: Data, tests: Any, grid: Grid | None, null: Any) -> Hypothesis:
    if grid is None:
        hypothesis = Uniformity.of(data.space, data.n, tests)
        if isinstance(data.space, Circle):
            warn_if_rounded(data, hypothesis.battery)
        return hypothesis
    rounded = Rounded.of(data.n if data.weights is None else int(data.weights.sum()), tests, grid)
    return rounded.as_stored(list(null)) if is_all(tests) and isinstance(null, Mapping) else rounded


def _parts(hypothesis: Hypothesis, data: Data, n_resamples: int) -> Iterator[tuple[Hypothesis, Data]]:
    """Very many rounded angles are tested as a table, by the tests that can do that."""
    if not isinstance(hypothesis, Rounded):
        yield hypothesis, data
        return
    if tabulated := hypothesis.quicker_as_table(n_resamples):
        yield Table(hypothesis.battery.only(tabulated), hypothesis.grid), data
    if others := [name for name in hypothesis.battery.statistics if name not in tabulated]:
        yield hypothesis.only(others), repeated_points(data)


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
    results = uniformity_tests(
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
    )
    return only_result(results)
