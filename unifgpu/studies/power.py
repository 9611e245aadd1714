"""The power of tests against alternatives, here or on any executor."""

import contextlib
import functools
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..backends import BackendLike, seed_of
from ..backends.portable import Portable
from ..backends.registry import given_backend
from ..calibration.archive import PathLike
from ..engine.job import single
from ..messages import ArgumentError, quoted
from ..names import whole_number
from ..progress import Progress
from ..statistics.base import TooFew
from .executors import in_order
from .plan import Plan
from .table import PowerTable
from .tally import Tally
from .tasks import Subject, run_task

_SECONDS_BETWEEN_CHECKPOINTS = 1.0
_MOST_KEPT = 500_000_000


def power(
    null: Any,
    tests: Any,
    alternatives: Mapping[str, Any],
    *,
    n: Any,
    grid: Mapping[str, Any] | None = None,
    significance: Any = 0.05,
    n_samples: int = 10_000,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    method: str = "monte_carlo",
    dtype: Any = None,
    keep_statistics: bool = False,
    **options: Any,
) -> PowerTable:
    """How often each test rejects `null`, for each alternative, sample size and level.

    Parameters
    ----------
    null
        A space; "normality", "spherical_symmetry", "elliptical_symmetry" or "independence"; a family; or a question
        such as `Homogeneity` or `Association`, which says what its alternatives are.
    tests
        A test, a list of them, a mapping from labels to tests, or "all". The test "neyman_pearson" is the most powerful
        one against each alternative, which must have a `logpdf`.
    alternatives
        Maps labels to distributions, or to functions `(shape, rng)` that return samples of shape
        `(batch, n) + point_shape` given a NumPy generator. An alternative may also be a function that
        takes `n` or names of the `grid`, and returns one of those. All tests see the same samples.
    grid
        Maps names to lists of values. Each name is a column of the table, and its values share their random numbers.
        A study has at most 10,000 cells of alternative, n and values. Unless a backend is chosen, it runs on "native".
    n, significance
        One value or a list. For groups, n is the size of each, and a tuple gives unequal sizes.
    n_samples, n_resamples
        Samples from each alternative, and from each null. Where the null depends on the data, it is a
        warp-speed bootstrap: one resample from each of `n_resamples` further samples of the alternative.
    executor
        A `dask.distributed.Client` or a `concurrent.futures.Executor`. Workers resolve `backend` themselves.
    checkpoint
        A file that is kept up to date, and from which the same study resumes.
    method
        "asymptotic" takes critical values from the limit laws.
    dtype
        As in `null_distribution`.
    keep_statistics
        Keep the statistic of every sample, as `table.statistics`.
    options
        `background`, `center`, `weighting`, `standardize` or `resolution`, as in the test functions. With
        `cluster_size`, each run of so many points is tested as a cluster; see `distributions.Clustered`.
    rng, backend
        As in `uniformity_test`.

    Returns
    -------
    PowerTable
        A row for each test, alternative, n and level, with the power and its confidence interval.

    Examples
    --------
    >>> import unifgpu as ug
    >>> vmf = ug.distributions.VonMisesFisher([0, 0, 1], kappa=0.55)
    >>> table = ug.power("sphere", ["rayleigh", "bingham"], {"vMF": vmf}, n=100, rng=0)
    >>> [round(row.power, 1) for row in table]
    [0.8, 0.1]
    """
    sizes = {"n": n, "significance": significance, "n_samples": n_samples, "n_resamples": n_resamples}
    plan = Plan(Subject.of(null, tests, options), alternatives, method=method, dtype=dtype, grid=grid, **sizes)
    return run_plan(plan, rng, backend, executor, checkpoint, keep_statistics)


def run_plan(
    plan: Plan, rng: Any, backend: BackendLike, executor: Any, checkpoint: PathLike | None, keeps: bool = False
) -> PowerTable:
    kept = plan.n_samples * sum(len(plan.problem(cell).battery.statistics) for cell in plan.cells) if keeps else 0
    if keeps and checkpoint is not None:
        raise ValueError("A checkpoint holds counts, not statistics. Drop checkpoint= or keep_statistics=.")
    if kept > _MOST_KEPT:
        raise ValueError(f"keep_statistics would keep {kept:,} values, and takes {_MOST_KEPT:,}. Lower n_samples.")
    backend = given_backend(backend) or ("native" if plan.grid.values else None)
    choice = Portable.of(backend, plan.dtype == "float64")
    tally = Tally(plan, rng, choice.name, checkpoint, keeps)
    if choice.name == "auto":
        choice, backend = replace(choice, name=tally.auto_takes), tally.auto_takes
    tasks = plan.tasks(tally.seed, list(tally.done), functools.partial(tally.enlarged, shared=bool(executor)))
    here = ((task, run_task(task, choice, backend)) for task in tasks)
    finished = in_order(executor, tasks, choice) if executor else here
    saved = 0.0
    with (
        Progress(
            plan.n_samples * len(plan.cells), "Power", sum(tally.done), backend=choice.name or "numpy"
        ) as progress,
        contextlib.closing(finished),
    ):
        for task, done in finished:
            tally.add(task, done)
            if not task.of_null:
                progress.advance(task.count)
                if time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS:
                    tally.save()
                    saved = time.monotonic()
    tally.save()
    return tally.table()


def sample_size(
    null: Any,
    test: Any,
    alternative: Any,
    *,
    power: float = 0.8,
    significance: float = 0.05,
    n_min: int = 5,
    n_max: int = 2000,
    rng: Any = None,
    **arguments: Any,
) -> int:
    """The smallest n at which a test has some power, by doubling and bisection.

    Each power is simulated, so the answer is good to a few percent at the default `n_samples`.

    Parameters
    ----------
    null, significance, rng
        As in `power`.
    test, alternative
        One of each, as `power` takes them.
    power
        The chance of a rejection that is wanted.
    n_min, n_max
        The range to search.
    arguments
        Further arguments of `power`.

    Returns
    -------
    int
        For groups, the size of each. With `cluster_size`, a multiple of that.

    Examples
    --------
    >>> import unifgpu as ug
    >>> vmf = ug.distributions.VonMisesFisher([0, 0, 1], kappa=1)
    >>> 32 <= ug.sample_size("sphere", "rayleigh", vmf, power=0.8, rng=0) <= 37
    True
    """
    if not 0 < power < 1:
        raise ValueError(f"power must lie between 0 and 1, such as 0.8, not {quoted(power)}.")
    for name in (name for name in ("checkpoint", "grid") if arguments.get(name) is not None):
        raise ValueError(f"sample_size runs several studies, so it takes no {name}.")
    seed, unit = seed_of(rng), whole_number("cluster_size", arguments.get("cluster_size") or 1)  # It counts clusters.
    high = max(2, -(-whole_number("n_min", n_min, 2) // unit))
    low, most = high - 1, whole_number("n_max", n_max, high * unit) // unit

    def power_at(count: int) -> float:
        options: dict[str, Any] = {"n": count * unit, "significance": significance, "rng": seed} | arguments
        try:
            (row,) = _power(null, single(test), {"alternative": alternative}, **options)
        except ArgumentError as error:
            if count == most or not isinstance(error.__cause__, TooFew):
                raise
            return 0.0
        return row.power

    while (reached := power_at(high)) < power:
        if high == most:
            raise ValueError(f"The power is only {reached:.2f} at n_max={n_max}. Raise it, or choose another test.")
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power_at(middle) >= power else (middle, high)
    return high * unit


_power = power  # `sample_size` has an argument of that name.
