"""Is this sample from some multivariate normal law?"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..backends import Array, Backend, BackendLike, RngLike, Stream, on_own_device
from ..calibration.result import Result
from ..engine.answer import answer
from ..engine.job import Job, NullLike, TestLike
from ..engine.nulls import Bootstrap, Fixed, Null, Shape
from ..engine.problem import Problem
from ..engine.question import Question
from ..messages import warn
from ..numerics.linalg import matrix_function
from ..recordings.doubts import warn_of_evenness, warn_of_grid
from ..recordings.grid import Lattice
from ..recordings.recording import Recording
from ..spaces import Coordinates, KnownSpace
from ..spaces.checks import Data, SampleLike, checked
from ..spaces.columns import correlation, of_unit_scale, refuse_constant_columns, refuse_singular, whitened
from ..statistics import Battery, battery_for
from ..statistics.battery import listed_tests
from ..statistics.columns.subsets import MAX_SUBSETS


@dataclass(frozen=True)
class Normality(Question):
    """The law of a whitened normal sample is free of its mean and covariance, so N(0, I) serves as the null."""

    traceable = True
    _takes = ("resolution",)

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        centred = of_unit_scale(backend, x - backend.xp.mean(x, axis=1, keepdims=True))
        if _keeps_columns(problem):
            return centred / backend.xp.std(centred, axis=1, keepdims=True)
        return whitened(backend, centred, backend.matmul(backend.transposed(centred), centred) / x.shape[1])

    def null(self, problem: Problem) -> Null:
        def like_the_data(stream: Stream, shape: Shape, x: Array) -> Array:
            backend, xp, mean = stream.backend, stream.xp, stream.xp.mean(x, axis=1, keepdims=True)
            matrix, scales = correlation(
                backend, backend.matmul(backend.transposed(x - mean), x - mean) / (shape[1] - 1)
            )
            # Rounding has added step²/12 to each variance (Sheppard 1898).
            steps = cast(Lattice, problem.recording.grid).steps if problem.recording.grid else np.zeros(x.shape[2])
            added = backend.constant(np.diag(steps) ** 2 / 12, x.dtype) / scales**2
            root = matrix_function(backend, matrix - added, lambda values: xp.sqrt(backend.clip(values, 0.0, None)))
            return mean + backend.matmul(stream.normal((*shape, x.shape[2])), root * scales)

        # Steps are in the data's units, and raw columns are correlated. Then the mean and covariance matter.
        if problem.recording.grid or _keeps_columns(problem):
            return Bootstrap(like_the_data)
        return _standard_draws(problem)

    def _battery(self, space: KnownSpace, n: int, tests: Any) -> Battery:
        if n <= space.cube_dim:
            raise ValueError(
                f"{n} rows cannot give the covariance of {space.cube_dim} columns. Use more rows than columns, or test "
                "N(0, I) itself with standard=True. If the variables are in the rows, transpose the data."
            )
        wide = 2**space.cube_dim - 1 > MAX_SUBSETS or n == space.cube_dim + 1
        battery = battery_for(
            Coordinates(space.cube_dim, "normality"), n, named := _with_default(tests, wide and "sigreg")
        )
        raw, others = battery.split(lambda statistic: statistic.unwhitened)
        if raw.statistics and others.statistics and "all" not in named:
            raise ValueError(
                f"{next(iter(raw.statistics))} has a null of its own, so run it apart from the other tests."
            )
        return others if others.statistics else raw

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        warn_of_grid(data, 2, 2.5)

    def _check(self, problem: Problem, data: Data) -> None:
        refuse_constant_columns(data)
        spare = 1 if list(problem.battery.statistics) == ["sigreg"] else 2
        refuse_singular(data, data.x - data.backend.xp.mean(data.x, axis=1, keepdims=True), spare_points=spare)
        if data.n == data.space.cube_dim + 1:
            warn("With one row more than columns, every sample whitens to the same shape, so no test has power.")


@dataclass(frozen=True)
class StandardNormality(Question):
    """N(0, I) itself. Nothing is estimated, so there may be more columns than rows."""

    traceable = True
    _takes = ("resolution",)

    def null(self, problem: Problem) -> Null:
        return _standard_draws(problem)

    def _battery(self, space: KnownSpace, n: int, tests: Any) -> Battery:
        return battery_for(Coordinates(space.cube_dim, "standard_normal"), n, _with_default(tests, "sigreg"))

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        warn_of_grid(data, 2, 2.5)

    def _doubt_evenness(self, data: Data) -> None:
        warn_of_evenness(data.backend, data.x[0, ...])

    def _adds_over_devices(self, space: KnownSpace, test: TestLike) -> bool:
        return all(statistic.halves for statistic in self._battery(space, 2, [test]).statistics.values())


def _standard_draws(problem: Problem) -> Null:
    return Fixed(lambda stream, shape: stream.normal((*shape, *problem.space.point_shape)), _walks="points")


def _keeps_columns(problem: Problem) -> bool:
    return any(statistic.unwhitened for statistic in problem.battery.statistics.values())


def _with_default(tests: Any, default: Any) -> list[Any]:
    """Where "omnibus" has too many subsets, its name stands for another test."""
    return [
        default if default and isinstance(test, str) and test == "omnibus" else test for test in listed_tests(tests)
    ]


@on_own_device
def normality_test(
    x: SampleLike,
    test: TestLike = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
    resolution: ArrayLike | None = None,
    standard: bool = False,
) -> Result:
    """Test whether a sample is normal, with unknown mean and covariance.

    Parameters
    ----------
    x
        Rows of numbers, (..., n, d).
    test
        "omnibus"; "m" or "s", with `transform='shape'` (their default) or `'tails'`; or another from
        `available_tests("normality")`. From 14 columns, "sigreg" stands in for "omnibus".
    resolution
        The step to which the columns were rounded, or one for each.
    standard
        Test N(0, I) itself, in any number of columns, with "sigreg" (the default), "energy" or "henze_zirkler".
    method, n_resamples, rng, backend, null, nan_policy
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.MultivariateT(df=2, dim=3).sample(100, rng=0)
    >>> print(ug.normality_test(x, n_resamples=999, rng=0).pvalue)
    0.002
    """
    data = checked(x, "euclidean", nan_policy)
    job, recording = Job.of(data, method, n_resamples, rng, backend, null), Recording.of(data, resolution=resolution)
    return answer(StandardNormality() if standard else Normality(), data, test, job, recording)
