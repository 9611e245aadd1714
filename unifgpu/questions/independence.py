"""Are the columns of this sample independent, with any margins or with given ones?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, RngLike, Stream, mT, on_own_device
from ..calibration.result import Result
from ..engine.answer import answer
from ..engine.job import Job, NullLike, TestLike
from ..engine.nulls import Null, OfRanks, Shape
from ..engine.problem import Problem
from ..engine.question import Question
from ..numerics.arrays import as_floats, moved, private
from ..numerics.ranks import mid_ranks, shuffled
from ..recordings.doubts import first_samples, is_sorted, likeness_of_neighbours
from ..spaces import Coordinates, Cube, Euclidean, KnownSpace
from ..spaces.checks import Data, SampleLike, checked
from ..spaces.columns import of_unit_scale, refuse_constant_columns
from ..statistics import Battery, battery_for
from .uniformity import Uniformity


def _ranks(backend: Backend, x: Array, *_: Any) -> Array:
    return mT(mid_ranks(backend, backend.transposed(x)))


class _ShuffledRanks(OfRanks):
    def _smaller_n(self, backend: Backend, given: Array, least: int) -> int:
        """More where columns are nearly constant, so that their rare values still meet some ten times."""
        xp, ordered = backend.xp, backend.sort(backend.transposed(given))
        middle = ordered[..., ordered.shape[-1] // 2][..., None]
        shares = backend.to_numpy(xp.mean(xp.astype(ordered != middle, given.dtype), axis=-1))
        rarest = np.sort(np.minimum(2 * shares, 1))[:, :3].prod(axis=1).min()
        return max(least, math.ceil(40 / rarest))


class _ShuffledValues(OfRanks):
    def _depends_on(self, backend: Backend, given: Array | None) -> bool:
        return given is not None


@dataclass(frozen=True)
class Independence(Question):
    """The null permutes each column, which is exact with ties too.

    Ranks stand for the values, unless a test needs those.
    """

    traceable = True

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        if problem.space.is_image:
            return _ranks(backend, x)
        return of_unit_scale(backend, x - backend.xp.mean(x, axis=1, keepdims=True))

    def null(self, problem: Problem) -> Null:
        def permuted(stream: Stream, shape: Shape, x: Array | None) -> Array:
            columns = (stream.backend.arange(shape[1], stream.dtype) + 1) / (shape[1] + 1) if x is None else mT(x)
            return mT(shuffled(stream, stream.xp.broadcast_to(columns, (shape[0], problem.space.cube_dim, shape[1]))))

        return _ShuffledRanks(permuted) if problem.space.is_image else _ShuffledValues(permuted)

    def _battery(self, space: KnownSpace, n: int, tests: Any) -> Battery:
        if space.cube_dim < 2:
            raise ValueError("Independence needs at least 2 columns.")
        ranks = Coordinates(space.cube_dim, "independence", tuple(range(space.cube_dim)))
        battery = battery_for(ranks, n, tests)
        return Battery(replace(ranks, image=_ranks), n, battery.statistics) if battery.needs_points else battery

    def _likeness(self, data: Data) -> float | None:
        """Permuting is exact while at most one column has a memory."""
        x, line = first_samples(data)[..., :20], Euclidean(1)
        if is_sorted(data.space, x[0]):
            return None
        found = sorted(filter(None, (likeness_of_neighbours(line, list(x[..., j : j + 1])) for j in range(x.shape[2]))))
        return found[-2] if found[1:] else None

    def _check(self, problem: Problem, data: Data) -> None:
        refuse_constant_columns(data)


class ProductLaw(Uniformity):
    _takes = ()

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        return

    def _title(self, space: KnownSpace) -> str:
        return "the given product law"


@on_own_device
def independence_test(
    x: SampleLike,
    test: TestLike = "s",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether columns are mutually independent. They may be discrete or tied.

    Angles are no such columns, since the result would depend on where zero is: use `association_test`.

    Parameters
    ----------
    x
        Rows of numbers, (..., n, d).
    test
        "s" or "m", perhaps partial as in "s(max_order=2)"; another from `available_tests("independence")`; or a
        function, which is given the mid-ranks over n + 1.
    method, n_resamples, rng, backend, null, nan_policy
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.BucherPakzadCopula(dim=4).sample(100, rng=0)
    >>> parts = ug.independence_test(x, "m", n_resamples=999, rng=0).components
    >>> min(parts, key=lambda columns: parts[columns].pvalue)
    (0, 1, 2)
    """
    data = checked(x, "euclidean", nan_policy)
    return answer(Independence(), data, test, Job.of(data, method, n_resamples, rng, backend, null))


@on_own_device
def product_law_test(
    x: SampleLike,
    cdfs: Sequence[Any],
    test: TestLike = "s",
    *,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether columns are independent and have continuous, fully known laws.

    Parameters
    ----------
    x
        Rows of numbers, (..., n, d).
    cdfs
        For each column, a function or an object with a `cdf` method.
    test
        A test on "cube", whose null distribution applies.
    method, n_resamples, rng, backend, null, nan_policy
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import numpy as np, scipy.stats, unifgpu as ug
    >>> x = np.random.default_rng(0).normal(size=(100, 2))
    >>> print(ug.product_law_test(x, [scipy.stats.norm(), scipy.stats.norm(1)], n_resamples=999, rng=0).pvalue)
    0.002
    """
    data = checked(x, "euclidean", nan_policy)
    xp = data.backend.xp
    if not isinstance(cdfs, Sequence) or len(cdfs) != data.x.shape[-1]:
        raise ValueError(f"cdfs must be a list of {data.x.shape[-1]} cdfs, one for each column.")
    columns = map(private, xp.unstack(data.x, axis=-1))
    images = (getattr(cdf, "cdf", cdf)(column) for cdf, column in zip(cdfs, columns, strict=True))
    u = xp.stack([moved(as_floats(image)[1], data.backend, data.x.dtype) for image in images], axis=-1)
    data.refuse(~xp.all((u >= 0) & (u <= 1), axis=-1), "gets a value outside [0, 1] from a cdf. Check the cdfs.")
    data = replace(data, space=Cube(len(cdfs)), x=u)
    return answer(ProductLaw("cube"), data, test, Job.of(data, method, n_resamples, rng, backend, null))
