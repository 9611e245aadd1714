"""Is this sample from some multivariate normal law?"""

from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend, BackendLike, Stream, on_own_device
from ..calibration.result import Result
from ..spaces import Coordinates
from ..spaces.checks import Data
from ..statistics import battery_for
from .base import Hypothesis
from .columns import checked_columns, of_unit_scale, refuse_constant_columns, refuse_singular, whitened
from .runner import only_result, run_tests, single


@dataclass(frozen=True)
class Normality(Hypothesis):
    """The law of a whitened normal sample is free of its mean and covariance, so N(0, I) serves as the null."""

    @classmethod
    def of(cls, dim: int, n: int, tests: Any) -> "Normality":
        return cls(battery_for(Coordinates(dim, "normality"), n, tests))

    def prepare(self, data: Data) -> Array:
        refuse_constant_columns(data)
        refuse_singular(data, data.x - data.backend.xp.mean(data.x, axis=1, keepdims=True), spare_points=2)
        return super().prepare(data)

    def reduce(self, backend: Backend, x: Array) -> Array:
        centred = of_unit_scale(backend, x - backend.xp.mean(x, axis=1, keepdims=True))
        return whitened(backend, centred, backend.matmul(backend.transposed(centred), centred) / x.shape[1])

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        return self.reduce(stream.backend, stream.normal((count, self.battery.n, *self.battery.space.point_shape)))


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
    data = checked_columns(x, nan_policy)
    hypothesis = Normality.of(data.x.shape[-1], data.n, single(test))
    return only_result(
        run_tests(hypothesis, data, method=method, n_resamples=n_resamples, rng=rng, backend=backend, null=null)
    )
