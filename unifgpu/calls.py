"""A question's statistic, p-value or null distribution alone. The first two read no values, and so can be traced."""

from dataclasses import replace
from typing import Any

import numpy as np

from .backends import (
    Array,
    BackendLike,
    Seed,
    Stream,
    call_untraced,
    choose_backend,
    on_own_device,
    requested_dtype,
    seed_of,
)
from .backends.across import across_of
from .calibration.null_distribution import NullDistribution
from .calibration.result import unwrapped
from .engine.grid import grid_of
from .engine.judging import judge_by_simulation, simulate_null
from .engine.nulls import Fixed, OfRanks
from .engine.problem import Problem
from .engine.recording import Recording
from .engine.runner import single
from .names import whole_number
from .questions import question_of
from .questions.association import Association
from .questions.homogeneity import Homogeneity
from .questions.normality import StandardNormality
from .spaces.checks import Data, unchecked
from .statistics import Battery


def statistic(x: Any, space: Any, test: Any, *, normalize: bool = False, rng: Any = 0, across: Any = None) -> Any:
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
    return call_untraced(_statistic, x, rng, space, test, normalize, across)


@on_own_device
def _statistic(x: Any, rng: Any, space: Any, test: Any, normalize: bool, across: Any) -> Array:
    if across is not None and (halves := _in_halves(x, space, test, normalize)):
        problem, data, finish = halves
        devices = across_of(data.backend, across)
        with data.backend.computing():
            sums = _columns(problem, data, data.x, devices.first_seed(seed_of(rng), data.x))
            return _batched(data, finish(data.backend, devices.summed(sums)))
    problem, data = _posed(x, space, test, normalize, across)
    ((name, chosen),) = problem.battery.statistics.items()
    if chosen.output.combination:
        raise ValueError(
            f"{name} on {problem.space.name} combines simulated p-values, so it has no statistic of the sample alone. "
            "Use unifgpu.pvalue, or name another test."
        )
    with data.backend.computing():
        seed = seed_of(rng)
        seed = across_of(data.backend, across).first_seed(seed, data.x) if across is not None else seed
        values = _columns(problem, data, problem.prepared(data.backend, data.x), seed)[:, 0]
        return _batched(data, data.backend.xp.exp(values) if chosen.output.logarithmic else values)


@on_own_device
def pvalue(
    x: Any,
    space: Any,
    test: Any = "omnibus",
    *,
    null: Any = None,
    rng: Any = None,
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
    problem, data = _posed(x, space, test, normalize)
    backend, seed, (name,) = data.backend, seed_of(rng), problem.battery.statistics
    with backend.computing():
        prepared, resamples = problem.prepared(backend, data.x), whole_number("n_resamples", n_resamples)
        observed = {name: _columns(problem, data, problem.null._as_replicate(backend, prepared), seed)}
        outcomes = judge_by_simulation(
            problem, backend, problem.given(backend, data.x, prepared), observed, resamples, seed, null
        )
        return _batched(data, outcomes[name].pvalue)


def _posed(x: Any, space: Any, test: Any, normalize: bool, across: Any = None) -> tuple[Problem, Data]:
    def read(x: Any, space: Any, smallest_n: int) -> Data:
        data = unchecked(x, space, smallest_n if across is None else 1, normalize)
        return data if across is None else replace(data, x=across_of(data.backend, across).gathered(data.x))

    question = question_of(space)
    data = question._read(x, read)
    return Problem(question, question._battery(data.space, data.n, single(test))), data


def _in_halves(x: Any, space: Any, test: Any, normalize: bool) -> tuple[Problem, Data, Any] | None:
    """Of a function of sums over unprepared points: the problem of those sums, and that function."""
    if not isinstance(question := question_of(space), StandardNormality):
        return None
    data = unchecked(x, question.space, 1, normalize)
    ((name, chosen),) = question._battery(data.space, 2, single(test)).statistics.items()
    if chosen.halves is None:
        return None
    return Problem(question, Battery(data.space, data.n, {name: chosen.halves[0]})), data, chosen.halves[1]


class _Parent(Stream):
    """Only its children draw, if any. Seeding a generator takes a tenth of a small loss."""

    def make_generator(self) -> None:
        return None


def _columns(problem: Problem, data: Data, prepared: Any, seed: Seed) -> Array:
    xp, x = data.backend.xp, data.x
    kind = data.backend.stream_type if data.backend.stream_type.call is not Stream.call else _Parent
    stream = kind(data.backend, seed.child("data"), x.dtype)
    columns = problem.observe(stream, prepared)
    # Counts, sorts and clipped cosines could otherwise turn a NaN or an infinity into a number.
    flat = xp.reshape(data.backend._without_gradient(x), (x.shape[0], -1))
    return xp.where(xp.isfinite(xp.sum(flat * 2.0**-40, axis=-1, keepdims=True)), columns, xp.nan)


def _batched(data: Data, values: Array) -> Array:
    return unwrapped(data.backend.xp.reshape(values, data.batch_shape))


def problem_of(null: Any, dim: Any, n: Any, tests: Any, **options: Any) -> Problem:
    """For samples of these sizes. Of groups, `n` is a tuple."""
    question = question_of(null, **options)
    space, sizes, clusters = question._space_of(dim, n), n if isinstance(n, tuple) else (n,), None
    if (size := options.get("cluster_size")) is not None:
        if any(each % whole_number("cluster_size", size) for each in sizes):
            raise ValueError(f"n counts points, so it must be a multiple of cluster_size={size}, not {n}.")
        clusters = np.arange(sum(sizes)) // size
    recording = Recording(grid_of(space, options.get("resolution")), clusters=clusters)
    return Problem(question, question._battery(space, sum(sizes), tests), recording)


def null_distribution(
    space: Any,
    tests: Any,
    *,
    n: int,
    dim: Any = None,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    dtype: Any = None,
    resolution: Any = None,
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
    n_resamples, rng, backend, resolution
        As in `uniformity_test`.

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
    if isinstance(space, type | Homogeneity | Association):
        raise refusal
    problem = problem_of(
        space, dim, whole_number("n", n, 2), tests, **({} if resolution is None else {"resolution": resolution})
    )
    if not isinstance(problem.null, Fixed | OfRanks):
        raise refusal
    chosen, resamples = choose_backend(backend), whole_number("n_resamples", n_resamples)
    with chosen.computing():
        columns = simulate_null(
            problem, chosen, resamples, seed_of(rng), None if dtype is None else requested_dtype(chosen, dtype)
        )
    outputs = {name: statistic.output for name, statistic in problem.battery.statistics.items()}
    logarithmic = [name for name, output in outputs.items() if output.logarithmic]
    return NullDistribution(problem.setting, columns, {name: o.combination for name, o in outputs.items()}, logarithmic)
