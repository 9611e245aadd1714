"""Is this sample uniform on its space?"""

from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend, BackendLike, Stream, on_own_device
from ..calibration.monte_carlo import Blocks
from ..calibration.result import Result
from ..spaces import BuiltInSpace, Space, SpaceLike, Sphere
from ..spaces.checks import Data, checked
from ..statistics import battery_for
from .base import Hypothesis
from .rounding import Grid, expand_counts, suited_to, warn_if_rounded
from .runner import only_result, run_tests, single


@dataclass(frozen=True)
class Uniformity(Hypothesis):
    grid: Grid | None = None

    @classmethod
    def of(cls, space: Space, n: int, tests: Any, grid: Grid | None = None) -> "Uniformity":
        battery = battery_for(space, n, tests)
        return cls(suited_to(grid, battery, skip=is_all(tests)) if grid else battery, grid)

    @property
    def title(self) -> str:
        return f"uniformity on the {_PLACES.get(self.battery.space.name, self.battery.space.name)}"

    @property
    def setting(self) -> dict[str, Any]:
        setting, space = super().setting, self.battery.space
        if not isinstance(space, BuiltInSpace):
            setting["type"] = type(space).__name__
        if self.grid:
            setting["cells"] = self.grid.cells
            if self.grid.offset and not self.battery.invariant:
                setting["offset"] = round(self.grid.offset, 6)
        return setting

    @property
    def discrete(self) -> bool:
        return self.grid is not None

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

    def reduce(self, backend: Backend, x: Array) -> Array:
        return self.grid.snap(backend, x) if self.grid else x

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        space, n = self.battery.space, self.battery.n
        if isinstance(space, Sphere) and self._gram_suffices:
            return space.sample_up_to_rotation(stream, count, n)
        points = stream.backend.asarray(space.sample(stream, (count, n)), stream.dtype)
        if tuple(points.shape) != (count, n, *space.point_shape):
            raise ValueError(f"{type(space).__name__}.sample must return (*shape, *point_shape), not {points.shape}.")
        return self.reduce(stream.backend, points)


_PLACES = {"so3": "rotations SO(3)", "projective": "axes", "stiefel": "Stiefel manifold", "custom": "given space"}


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
) -> dict[str, Result]:
    """Several tests of uniformity from one shared simulation, by name. Arguments are as in `uniformity_test`.

    "all" is every test that applies to these sizes and data, with default options.

    >>> import unifgpu as ug
    >>> x = ug.distributions.Watson([0, 0, 1], kappa=3).sample(100, rng=0)
    >>> results = ug.uniformity_tests(x, "sphere", ["rayleigh", "bingham"], rng=0)
    >>> [name for name, result in results.items() if result.pvalue <= 0.01]
    ['bingham']
    """
    if space != "circle" and not (resolution is None and counts is None):
        raise ValueError('resolution= and counts= are for angles on the "circle".')
    if counts is not None:
        x, resolution = expand_counts(x, counts, resolution)
    data = checked(x, space, nan_policy, normalize)
    grid = None if resolution is None else Grid.of_data(data, resolution)
    hypothesis = Uniformity.of(data.space, data.n, tests, grid)
    if space == "circle" and grid is None:
        warn_if_rounded(data, hypothesis.battery)
    if is_all(tests) and method == "asymptotic" and not grid:
        hypothesis = hypothesis.only(
            [name for name, s in hypothesis.battery.statistics.items() if s.law] or ["omnibus"]
        )
    return run_tests(
        hypothesis,
        data,
        method=method,
        n_resamples=n_resamples,
        rng=rng,
        backend=backend,
        null=null,
        skip_undefined=is_all(tests),
    )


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
) -> Result:
    """Test whether the sample `x` is uniform on `space`.

    Parameters
    ----------
    x
        A sample, or a batch of them along leading axes: (..., n) radians on "circle"; (..., n, d) on "sphere",
        "projective", "torus" and "cube"; (..., n, 3, 3) on "so3"; (..., n, p, r) on "stiefel".
    space
        One of those names, or a `Space` of your own.
    test
        A name from `available_tests`, perhaps with options as in "riesz(s=0.5)"; a `Kernel`; or a function
        from samples (batch, n, ...) to values (batch,) of which large ones reject.
    method
        "monte_carlo", "asymptotic" (the limit law, or the exact law where one is known), or "auto", which takes
        the law only where it is accurate and simulation would be slow.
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
        How many times each angle in `x`, the centre of a bin, was seen.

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
    )
    return only_result(results)
