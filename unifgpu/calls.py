"""A question's statistic, p-value or null distribution alone. The first two read no values, and so can be traced."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .backends import (
    Array,
    BackendLike,
    DType,
    RngLike,
    Stream,
    call_untraced,
    choose_backend,
    on_own_device,
    requested_dtype,
    seed_of,
)
from .backends.libraries.across import Across, across_of
from .calibration.null_distribution import NullDistribution
from .calibration.result import unwrapped
from .engine.job import Job, NullLike, TestLike, TestsLike, single
from .engine.nulls import Stage
from .engine.outcome import as_reported
from .engine.plan import for_the_statistic, plan
from .engine.problem import Observed, Problem
from .engine.run import judge, observe, simulated
from .names import whole_number
from .numerics.arrays import unless_nan
from .numerics.pairs.sums import compiling
from .questions import Hypothesis, problem_of, question_of
from .questions.association import Association
from .questions.groups import OfGroups
from .spaces.checks import Data, SampleLike, shaped, unchecked


def statistic(
    x: SampleLike, space: Hypothesis, test: TestLike, *, normalize: bool = False, rng: RngLike = 0, across: Any = None
) -> Any:
    """The statistic alone.

    It is pure, and works under `jax.jit`, `vmap` and `grad`, torch autograd, `torch.vmap` and `torch.compile`.

    Parameters
    ----------
    x
        A sample or a batch; for groups or pairs, a list of them. Half precision is accumulated in float32.
    space
        A space; a hypothesis such as "normality" or "standard_normal"; a law or a family; or a question such as
        `Homogeneity`.
    test
        As in `uniformity_test`, but none that combines simulated p-values.
    normalize
        Project the points onto the space, differentiably. Without it, NumPy input far from the space gets a warning.
    rng
        A step number or a key. It matters only to tests that draw random directions.
    across
        A `torch.distributed` group or the name of a JAX axis, for the statistic of the points of all devices.

    Returns
    -------
    array
        Of the batch's shape, in the library of `x`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> print(ug.statistic([[0, 0, 1], [0, 0, 1]], "sphere", "rayleigh"))
    6.0
    """
    return call_untraced(_statistic, _batch_ndim, x, rng, space, test, normalize, across)


def _batch_ndim(shapes: Any, space: Hypothesis) -> int:
    zeros = (
        [np.zeros(shape, np.float32) for shape in shapes] if isinstance(shapes, list) else np.zeros(shapes, np.float32)
    )
    return len(question_of(space)._read(zeros, lambda x, space, _: shaped(x, space, 1)).batch_shape)


@on_own_device
def _statistic(x: SampleLike, rng: RngLike, space: Hypothesis, test: TestLike, normalize: bool, across: Any) -> Array:
    problem, data, devices = _posed(x, space, test, normalize, across)
    backend, seed, ((name, chosen),) = data.backend, seed_of(rng), problem.battery.statistics.items()
    if chosen.output.combination:
        raise ValueError(
            f"{name} on {problem.space.name} combines simulated p-values, so it has no statistic of the sample alone. "
            "Use unifgpu.pvalue, or name another test."
        )
    recipe, compiles = for_the_statistic(problem, data, devices)
    with backend.computing(), compiling(compiles):
        kind = backend.stream_type if backend.stream_type.call is not Stream.call else _Parent
        stream = kind(backend, seed.child("data"), data.x.dtype)
        stream = stream if across is None else across_of(backend, across).first_stream(stream, data.x)
        columns = recipe.reduce(stream, problem.prepared(backend, data.x), Stage.PREPARED)
        columns = columns if devices else unless_nan(backend, data.x, columns)
        values = chosen.output.reported(backend.xp, columns[:, 0])
        return _batched(data, backend.xp.astype(values, data.x.dtype) if recipe.widens else values)


@on_own_device
def pvalue(
    x: SampleLike,
    space: Hypothesis,
    test: TestLike = "omnibus",
    *,
    null: NullLike = None,
    rng: RngLike = None,
    n_resamples: int = 9999,
    normalize: bool = False,
) -> Any:
    """The Monte Carlo p-value alone, computable inside `jax.jit`. It checks no values: a NaN gives a NaN.

    Parameters
    ----------
    x, space, normalize
        As in `statistic`.
    test
        As in `uniformity_test`.
    null
        A result of `null_distribution`, or one test's array of it.
    rng
        Without `null`, the seed or key from which to simulate.
    n_resamples
        As in `uniformity_test`.

    Returns
    -------
    array
        Of the batch's shape, in the library of `x`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> null = ug.null_distribution("circle", ["kuiper"], n=4, n_resamples=999, rng=0)
    >>> print(ug.pvalue([1.0, 1.001, 1.002, 1.003], "circle", "kuiper", null=null))
    0.001
    """
    problem, data, _ = _posed(x, space, test, normalize)
    job = Job(data.backend, whole_number("n_resamples", n_resamples), seed_of(rng), null=null)
    with data.backend.computing():
        (route,) = plan(problem, job, Observed.of(problem, data, data.backend))
        ((name, outcome),) = judge(route, job, unless_nan(data.backend, data.x, observe(route, job))).items()
        return _batched(data, as_reported(route, name, outcome).pvalue)


def _posed(
    x: SampleLike, space: Hypothesis, test: TestLike, normalize: bool, across: Any = None
) -> tuple[Problem, Data, Across | None]:
    """With the devices that hold the other points, unless those have been gathered."""

    question = question_of(space)
    devices: Across | None = None

    def read(x: SampleLike, space: Any, smallest_n: int) -> Data:
        nonlocal devices
        data = unchecked(x, space, smallest_n if across is None else 1, normalize)
        if across is not None and not question._adds_over_devices(data.space, test):
            return replace(data, x=across_of(data.backend, across).gathered(data.x))
        devices = None if across is None else across_of(data.backend, across)
        return data

    data = question._read(x, read)
    return Problem(question, question._battery(data.space, data.n, single(test))), data, devices


class _Parent(Stream):
    """Only its children draw, if any. Seeding a generator takes a tenth of a small loss."""

    def make_generator(self) -> None:
        return None


def _batched(data: Data, values: Array) -> Array:
    return unwrapped(data.backend.xp.reshape(values, data.batch_shape))


def null_distribution(
    space: Hypothesis,
    tests: TestsLike,
    *,
    n: int,
    dim: int | tuple[int, ...] | None = None,
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    dtype: DType | None = None,
    resolution: ArrayLike | None = None,
    background: Any = None,
) -> NullDistribution:
    """Simulate `tests` on null samples, once for many calls.

    Parameters
    ----------
    space
        A space, "normality", "standard_normal", "spherical_symmetry" (about a known centre), "independence" (without
        ties) or a fully specified law.
    tests
        A list of tests, or "all".
    n
        The size of each sample.
    dim
        d, or (p, r) for "stiefel" and "grassmann".
    dtype
        "float32" or "float64". The default is float64 where it exists, and "native" chooses for itself.
    n_resamples, rng, backend, resolution, background
        As in `uniformity_test`. Reference points are pooled with the data, and so give no null ahead of them.

    Returns
    -------
    NullDistribution
        A mapping from the tests' names to arrays, to pass back as `null=`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.null_distribution("sphere", ["gine_f"], n=20, dim=3, n_resamples=999, rng=0)["gine_f"].shape
    (999,)
    """
    refusal = ValueError("This null depends on the data, so it cannot be simulated ahead. Call the test itself.")
    if isinstance(space, type | OfGroups | Association):
        raise refusal
    options = {name: x for name, x in {"resolution": resolution, "background": background}.items() if x is not None}
    problem, chosen = problem_of(space, dim, whole_number("n", n, 2), tests, **options), choose_backend(backend)
    if problem.null._needs_data:
        raise refusal
    dtype = None if dtype is None else requested_dtype(chosen, dtype)
    job = Job(chosen, whole_number("n_resamples", n_resamples), seed_of(rng).child("null"), dtype=dtype)
    with chosen.computing():
        columns = {name: chosen.xp.astype(x, dtype or x.dtype) for name, x in simulated(problem, job).items()}
    outputs = {name: statistic.output for name, statistic in problem.battery.statistics.items()}
    logarithmic = [name for name, output in outputs.items() if output.scale == "log"]
    return NullDistribution(problem.setting, columns, {name: o.combination for name, o in outputs.items()}, logarithmic)
