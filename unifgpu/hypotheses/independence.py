"""Are the columns of this sample independent, with any margins or with given ones?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Stream, mT, on_own_device
from ..calibration.result import Result
from ..numerics.arrays import as_floats, moved
from ..numerics.pairs.angles import Duplicates
from ..numerics.ranks import has_ties, mid_ranks, quantile_places, shuffled
from ..spaces import Coordinates
from ..spaces.checks import Data
from ..statistics import battery_for
from .base import Hypothesis
from .columns import checked_columns, of_unit_scale, refuse_constant_columns
from .runner import only_result, run_tests, single
from .uniformity import Uniformity


@dataclass(frozen=True)
class Independence(Hypothesis):
    """The null permutes each column's mid-ranks, which is exact with ties too."""

    @classmethod
    def of(cls, dim: int, n: int, tests: Any) -> "Independence":
        if dim < 2:
            raise ValueError("Independence needs at least 2 columns.")
        return cls(battery_for(Coordinates(dim, "independence", tuple(range(dim))), n, tests))

    def prepare(self, data: Data) -> Array:
        refuse_constant_columns(data)
        return super().prepare(data)

    def reduce(self, backend: Backend, x: Array) -> Array:
        if self.battery.needs_points:
            return of_unit_scale(backend, x - backend.xp.mean(x, axis=1, keepdims=True))
        return mT(mid_ranks(backend, backend.transposed(x)))

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        backend, (of_ranks, of_values) = stream.backend, self.battery.split(lambda statistic: statistic.of_cube)
        if not (of_ranks.statistics and of_values.statistics):
            return super().evaluate(stream, reduced, duplicates)
        inputs = ((of_ranks, mT(mid_ranks(backend, backend.transposed(reduced)))), (of_values, reduced))
        return self.battery.joined(
            backend, [(part, part.evaluate(backend, x, stream, duplicates)) for part, x in inputs]
        )

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        return self.battery.needs_points or has_ties(backend, mT(reduced))

    def n_for_null(self, backend: Backend, reduced: Array) -> int:
        """More where columns are nearly constant, so that their rare values still meet some ten times."""
        xp, ordered = backend.xp, backend.sort(backend.transposed(reduced))
        middle = ordered[..., ordered.shape[-1] // 2][..., None]
        shares = backend.to_numpy(xp.mean(xp.astype(ordered != middle, reduced.dtype), axis=-1))
        rarest = np.sort(np.minimum(2 * shares, 1))[:, :3].prod(axis=1).min()
        return max(super().n_for_null(backend, reduced), math.ceil(40 / rarest))

    def thinned(self, backend: Backend, reduced: Array) -> Array:
        places = quantile_places(backend, reduced.shape[1], self.battery.n)
        return mT(mid_ranks(backend, backend.gather(backend.sort(backend.transposed(reduced)), places)))

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        n = self.battery.n
        ranks = (stream.backend.arange(n, stream.dtype) + 1) / (n + 1) if given is None else mT(given)
        return mT(shuffled(stream, stream.xp.broadcast_to(ranks, (count, *self.battery.space.point_shape, n))))


class ProductLaw(Uniformity):
    title = "the given product law"


@on_own_device
def independence_test(
    x: Any,
    test: Any = "s",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    null: Any = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether the columns of `x` (..., n, d) are mutually independent. They may be discrete or tied.

    `test` is "s" or "m", perhaps partial as in "s(max_order=2)"; or "multivariance". Other arguments are as in
    `uniformity_test`.

    Angles are no such columns, since the result would depend on where zero is: use `association_test`.

    >>> import unifgpu as ug
    >>> x = ug.distributions.BucherPakzadCopula(dim=4).sample(100, rng=0)
    >>> parts = ug.independence_test(x, "m", n_resamples=999, rng=0).components
    >>> min(parts, key=lambda columns: parts[columns].pvalue)
    (0, 1, 2)
    """
    data = checked_columns(x, nan_policy)
    hypothesis = Independence.of(data.x.shape[-1], data.n, single(test))
    return only_result(
        run_tests(hypothesis, data, method=method, n_resamples=n_resamples, rng=rng, backend=backend, null=null)
    )


@on_own_device
def product_law_test(
    x: Any,
    cdfs: Sequence[Any],
    test: Any = "s",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    null: Any = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether the columns of `x` (..., n, d) are independent and have these continuous, fully known laws.

    Each of `cdfs` is a function or has a `cdf` method. The null distribution is that of "cube".

    >>> import numpy as np, scipy.stats, unifgpu as ug
    >>> x = np.random.default_rng(0).normal(size=(100, 2))
    >>> print(ug.product_law_test(x, [scipy.stats.norm(), scipy.stats.norm(1)], n_resamples=999, rng=0).pvalue)
    0.002
    """
    data = checked_columns(x, nan_policy)
    xp = data.backend.xp
    if not isinstance(cdfs, Sequence) or len(cdfs) != data.x.shape[-1]:
        raise ValueError(f"cdfs must be a list of {data.x.shape[-1]} cdfs, one for each column.")
    images = (getattr(cdf, "cdf", cdf)(column) for cdf, column in zip(cdfs, xp.unstack(data.x, axis=-1), strict=True))
    u = xp.stack([moved(as_floats(image)[1], data.backend, data.x.dtype) for image in images], axis=-1)
    data.refuse(~xp.all((u >= 0) & (u <= 1), axis=-1), "gets a value outside [0, 1] from a cdf. Check the cdfs.")
    hypothesis = ProductLaw.of(data.space, data.n, single(test))
    results = run_tests(
        hypothesis, replace(data, x=u), method=method, n_resamples=n_resamples, rng=rng, backend=backend, null=null
    )
    return only_result(results)
