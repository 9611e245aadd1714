"""Are two paired points, such as two angles or a direction and a number, independent?"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Stream, choose_backend, on_own_device
from ..calibration.result import Result
from ..numerics.arrays import moved
from ..spaces import BuiltInSpace, Coordinates, SpaceLike
from ..spaces.checks import Data
from ..statistics import Battery
from ..statistics.paired.association import ASSOCIATION, Products
from ..statistics.registry import build
from .base import Hypothesis
from .columns import one_sample
from .runner import only_result, run_tests, single


@dataclass(frozen=True)
class Association(Hypothesis):
    """The null permutes the second side, which is exact. Its samples are the `rows` of `Products`."""

    width_of_first: int

    title = "no association"

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        return True

    def draw(self, stream: Stream, count: int, given: Array) -> Array:
        xp, n, cut = stream.xp, self.battery.n, self.width_of_first
        order = xp.reshape(stream._permutations(count, n), (-1,))
        second = xp.reshape(stream.backend.gather(given[0, :, cut:], order, axis=0), (count, n, -1))
        return xp.concat([xp.broadcast_to(given[:, :, :cut], (count, n, cut)), second], axis=-1)


_kept = functools.lru_cache(maxsize=64)(build)  # Backends keep their compiled code by statistic.


def _complete_pairs(first: Data, second: Data) -> list[Array]:
    lengths = [side.n + side.omitted for side in (first, second)]
    if lengths[0] != lengths[1]:
        raise ValueError(f"x and y must be paired row by row, but x has {lengths[0]} points and y has {lengths[1]}.")
    rows = [np.arange(side.n) if side.rows is None else side.rows for side in (first, second)]
    _, *kept = np.intersect1d(rows[0], rows[1], return_indices=True)
    if kept[0].size < 3:
        raise ValueError(f"At least 3 complete pairs are needed, but there are {kept[0].size}.")
    places = zip((first, second), kept, strict=True)
    return [_taken(side.x, side.backend, each) for side, each in places]


@on_own_device
def _taken(x: Array, backend: Backend, rows: np.ndarray) -> Array:
    return backend.gather(x, backend.asarray(rows, backend.index_dtype), axis=1)


@on_own_device
def association_test(
    x: Any,
    y: Any,
    spaces: tuple[SpaceLike, SpaceLike],
    test: str = "omnibus",
    *,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
) -> Result:
    """Test whether the points `x` are independent of the points `y` that are paired with them.

    `spaces` names the space of each; either may be "euclidean", for numbers (n,) or (n, d). Turning either side changes
    nothing. `test` is "omnibus" or "energy". The p-value comes from permutations, and is exact with ties too. Other
    arguments are as in `uniformity_test`.

    >>> import numpy as np, unifgpu as ug
    >>> wind = np.random.default_rng(0).uniform(0, 2 * np.pi, 40)
    >>> print(ug.association_test(wind, np.cos(wind - 1), ("circle", "euclidean"), "energy", rng=0).pvalue)
    0.0001
    """
    if not isinstance(spaces, tuple | list) or len(spaces) != 2:
        raise ValueError('spaces must be a pair, such as ("circle", "circle") or ("sphere", "euclidean").')
    first = one_sample(x, spaces[0], nan_policy, normalize, "x")
    second = one_sample(y, spaces[1], nan_policy, normalize, "y")
    points, chosen = _complete_pairs(first, second), choose_backend(backend, first.x)
    n, both = points[0].shape[1], (first.space, second.space)
    if all(isinstance(space, BuiltInSpace) for space in both):
        statistic = _kept(single(test)[0], both, n, ASSOCIATION)
    else:
        statistic = replace(build(single(test)[0], both, n, ASSOCIATION), traceable=False)
    products = statistic.compute
    assert isinstance(products, Products)
    with chosen.computing():
        dtype = chosen.float_dtype(points[0].dtype)
        rows = products.rows(chosen, *(moved(side, chosen, dtype) for side in points))
    battery = Battery(Coordinates(rows.shape[-1], ASSOCIATION), n, {test: statistic})
    data = Data(first.backend, battery.space, moved(rows, first.backend), (), omitted=first.n + first.omitted - n)
    hypothesis = Association(battery, products.width_of_first)
    result = only_result(run_tests(hypothesis, data, n_resamples=n_resamples, rng=rng, backend=chosen))
    sides = tuple((side.space.name, each[0, ...]) for side, each in zip((first, second), points, strict=True))
    return replace(result, _sides=sides)
