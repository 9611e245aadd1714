"""Is this sample from some multivariate normal law?"""

from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend, BackendLike, on_own_device
from ..calibration.result import Result
from ..engine.nulls import Fixed, Null
from ..engine.problem import Problem
from ..engine.question import Question
from ..engine.runner import run_test
from ..spaces import Coordinates, KnownSpace
from ..spaces.checks import Data, checked
from ..spaces.columns import of_unit_scale, refuse_constant_columns, refuse_singular, whitened
from ..statistics import Battery, battery_for


@dataclass(frozen=True)
class Normality(Question):
    """The law of a whitened normal sample is free of its mean and covariance, so N(0, I) serves as the null."""

    traceable = True

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        centred = of_unit_scale(backend, x - backend.xp.mean(x, axis=1, keepdims=True))
        return whitened(backend, centred, backend.matmul(backend.transposed(centred), centred) / x.shape[1])

    def null(self, problem: Problem) -> Null:
        return Fixed(lambda stream, shape: stream.normal((*shape, *problem.space.point_shape)))

    def _battery(self, space: KnownSpace, n: int, tests: Any) -> Battery:
        return battery_for(Coordinates(space.cube_dim, "normality"), n, tests)

    def _check(self, problem: Problem, data: Data) -> None:
        refuse_constant_columns(data)
        refuse_singular(data, data.x - data.backend.xp.mean(data.x, axis=1, keepdims=True), spare_points=2)


@on_own_device
def normality_test(
    x: Any,
    test: Any = "omnibus",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    null: Any = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether `x` (..., n, d) is normal, with unknown mean and covariance.

    `test` is "omnibus", or "m" or "s" with `transform='shape'` (their default) or `'tails'`; or "henze_zirkler",
    "energy" or "dehu". Other arguments are as in `uniformity_test`.

    >>> import unifgpu as ug
    >>> x = ug.distributions.MultivariateT(df=2, dim=3).sample(100, rng=0)
    >>> print(ug.normality_test(x, n_resamples=999, rng=0).pvalue)
    0.002
    """
    return run_test(Normality(), checked(x, "euclidean", nan_policy), test, method, n_resamples, rng, backend, null)
