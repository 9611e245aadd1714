"""The power of tests against alternatives, here or on any executor."""

import collections
import contextlib
import itertools
import time
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import BackendLike, seed_of
from ..backends.portable import Portable
from ..backends.registry import AUTO_WITHOUT_NATIVE, given_backend
from ..calibration.archive import PathLike
from ..engine.job import single
from ..messages import quoted
from ..names import whole_number
from ..progress import Progress
from .plan import Cell, Plan, Subject, Task, listed, run_task
from .table import PowerTable
from .tally import Tally

_SECONDS_BETWEEN_CHECKPOINTS = 1.0


def power(
    null: Any,
    tests: Any,
    alternatives: Mapping[str, Any],
    *,
    n: Any,
    significance: Any = 0.05,
    n_samples: int = 10_000,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    method: str = "monte_carlo",
    dtype: Any = None,
    **options: Any,
) -> PowerTable:
    """How often each test rejects `null`, for each alternative, sample size and level.

    Parameters
    ----------
    null
        A space; "normality", "spherical_symmetry", "elliptical_symmetry" or "independence"; a family; or a question
        such as `Homogeneity` or `Association`, which says what its alternatives are.
    tests
        A test, a list of them, or "all".
    alternatives
        Maps labels to distributions, or to functions `(shape, rng)` that return samples of shape
        `(batch, n) + point_shape` given a NumPy generator. All tests see the same samples.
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
    options
        `center`, `weighting`, `standardize` or `resolution`, as in the test functions. With `cluster_size`, each run of
        so many points is tested as a cluster; see `distributions.Clustered`.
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
    subject = Subject(null, tuple(listed(tests)), options)
    sizes = {"n": n, "significance": significance, "n_samples": n_samples, "n_resamples": n_resamples}
    plan = Plan(subject, alternatives, method=method, dtype=dtype, **sizes)
    return run_plan(plan, rng, backend, executor, checkpoint)


def run_plan(plan: Plan, rng: Any, backend: BackendLike, executor: Any, checkpoint: PathLike | None) -> PowerTable:
    choice = Portable.of(backend, plan.dtype == "float64")
    tally = Tally(plan, rng, choice.name, checkpoint)
    if choice.name == "auto" and tally.auto_takes == "numpy":
        choice, backend = replace(choice, name=AUTO_WITHOUT_NATIVE), AUTO_WITHOUT_NATIVE
    tasks = plan.tasks(tally.seed, list(tally.done))
    here = ((task, run_task(task, choice, given_backend(backend))) for task in tasks)
    finished = _in_order(executor, tasks, choice) if executor else here
    saved = 0.0
    with (
        Progress(
            plan.n_samples * len(plan.cells), "Power", sum(tally.done), backend=choice.name or "numpy"
        ) as progress,
        contextlib.closing(finished),
    ):
        for task, values in finished:
            tally.add(task, values)
            if not task.of_null:
                progress.advance(task.count)
                if time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS:
                    tally.save()
                    saved = time.monotonic()
    tally.save()
    return tally.table()


def _sent(executor: Any, heavy: tuple[Subject, Cell]) -> Any:
    """On Dask, the result of a task, which reaches each worker once and outlives the death of any."""
    return executor.submit(_same, _Opaque(heavy), pure=False) if hasattr(executor, "nthreads") else _Opaque(heavy)


@dataclass(frozen=True)
class _Opaque:
    content: tuple[Subject, Cell]


def _same(x: _Opaque) -> _Opaque:
    return x


def _run_sent(heavy: _Opaque, task: Task, choice: Portable) -> dict[str, np.ndarray]:
    return run_task(replace(task, subject=heavy.content[0], cell=heavy.content[1]), choice, None, 1)


def _in_order(
    executor: Any, tasks: Iterator[Task], choice: Portable
) -> Generator[tuple[Task, dict[str, np.ndarray]], None, None]:
    """Results in the order of the tasks, with only a few per worker in flight, so that memory stays flat."""
    is_dask = hasattr(executor, "nthreads")
    options = {"pure": False} if is_dask else {}
    waiting: collections.deque[tuple[Task, Any]] = collections.deque()
    sent: dict[Any, Any] = {}
    try:
        workers = recount_at = 0
        for finished in itertools.count():
            if finished == recount_at:  # A cluster may grow. Asking once a round costs little.
                workers = sum(executor.nthreads().values()) if is_dask else getattr(executor, "_max_workers", 16)
                recount_at += max(1, workers)
            while len(waiting) < max(8, 4 * workers) and (task := next(tasks, None)):
                if (key := (task.cell.label, task.cell.n)) not in sent:
                    sent[key] = _sent(executor, (task.subject, task.cell))
                light = replace(task, subject=None, cell=None)  # type: ignore[arg-type]
                waiting.append((task, executor.submit(_run_sent, sent[key], light, choice, **options)))
            if not waiting:
                return
            yield waiting[0][0], waiting[0][1].result()
            waiting.popleft()
    finally:
        for _, future in waiting:
            future.cancel()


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
    if arguments.get("checkpoint") is not None:
        raise ValueError("sample_size runs several studies, so it takes no checkpoint.")
    seed, unit = seed_of(rng), whole_number("cluster_size", arguments.get("cluster_size") or 1)  # It counts clusters.
    high = max(2, -(-whole_number("n_min", n_min, 2) // unit))
    low, most = high - 1, whole_number("n_max", n_max, high * unit) // unit

    def power_at(count: int) -> float:
        alternatives = {"alternative": alternative}
        (row,) = _power(
            null, single(test), alternatives, n=count * unit, significance=significance, rng=seed, **arguments
        )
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
