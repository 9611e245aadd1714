"""The kernels of groups and pairs, and their matrices."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ... import planner
from ...backends import Array, Backend
from ...fusion import Pair
from ...numerics.lazy import lazy
from ...numerics.linalg import unit
from ...numerics.pairs.angles import Duplicates, Pairs, Term
from ...numerics.pairs.point_groups import cosines_under
from ...numerics.pairs.sums import double_sums, single_sums
from ...numerics.pairs.tiles import Tile
from ...spaces import EmbeddedSpace, KnownSpace
from ..base import NotApplicable, Output, Statistic, Work, number
from ..sample import Sample

PARTS = ("degree 1", "degree 2", "rest")
_SIDE_OF_BLOCK = 192

Sums = Callable[[Sample], Array]


@dataclass(frozen=True)
class Metric:
    """Minus the distance, whole or `split` into its first two eigenspaces and the rest; or else a user's `term`.

    A `gaussian` one is exp(−distance²/2h²). Its bandwidth h is by default such that 2h² is the mean squared distance.
    """

    space: KnownSpace
    split: bool = False
    term: Term | None = None
    gaussian: bool = False
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        if not (self.split or self.space.traceable):
            raise NotApplicable('A space of your own has no distance for this test. Use "omnibus".')

    @property
    def dim(self) -> int:
        return self.space.feature_count(self.split) + self.gaussian

    @property
    def count(self) -> int:
        return 3 if self.split else 1

    def features(self, backend: Backend, x: Array) -> Array:
        xp, features = backend.xp, self.space.features(backend, x, self.split)
        if self.split and isinstance(self.space, EmbeddedSpace) and planner.split_needs_float64(self.dim):
            return unit(
                backend, features
            )  # Else float32 leaves a point 0.0003 from itself, beside which "rest" is small.
        if not self.gaussian:
            return features
        twice_squared: Any = self.bandwidth and 2 * self.bandwidth**2
        if twice_squared is None:
            sums = single_sums(backend, backend._without_gradient(features), _squared_distance, Metric(self.space))
            mean = sums[..., None] / math.comb(x.shape[1], 2)
            twice_squared = xp.where(mean > 4 * backend.eps(x.dtype) ** 5, mean, 1.0)  # Equal points have no scale.
        return xp.concat([features, xp.ones_like(features[..., :1]) / twice_squared], axis=-1)

    def kernels(self, pair: Pair, start: int = 0) -> list[Array]:
        """The features begin at column `start`."""
        columns, group = range(start, start + self.dim), self.space.group
        if self.gaussian:
            (distance,) = self.space.distance_kernels(pair, columns[:-1], False)
            return [pair.xp.exp(-pair.first(columns[-1]) * distance * distance)]
        if self.term is None:
            return self.space.distance_kernels(pair, columns, self.split)
        cosines = list(cosines_under(group, pair, start)) if group else [pair.dot(columns, columns)]
        values = [self.term(Pairs.at(pair, self.dim, cosine, Duplicates.POSSIBLE)) for cosine in cosines]
        return [sum(values[1:], values[0]) / len(values)]


def parts_of(pair: Pair, metric: Metric, levels: tuple[float, ...]) -> list[Array]:
    """The parts of its kernels, each less a level."""
    kernels = metric.kernels(pair)
    parts = [kernels[0], *(b - a for a, b in itertools.pairwise(kernels))]
    return list(map(operator.sub, parts, levels))


def _squared_distance(pair: Pair, metric: Metric) -> list[Array]:
    return [pair.xp.square(kernel) for kernel in metric.kernels(pair)]


def gaussian(space: KnownSpace, bandwidth: Any) -> Metric:
    return Metric(space, gaussian=True, bandwidth=None if bandwidth is None else number("bandwidth", bandwidth, 0))


def differences(xp: Any, cumulative: Array, axis: int = -1) -> Array:
    """The parts of a split, from the first eigenspace, the first two, and the whole."""
    parts = xp.unstack(cumulative, axis=axis)
    return xp.stack([parts[0], *(b - a for a, b in itertools.pairwise(parts))], axis=axis) if parts[1:] else cumulative


def statistic_of(
    parts: Sums, with_means: Callable[[Sample], tuple[Array, Array]], *metrics: Metric, takes_weights: bool = False
) -> Statistic:
    """`parts` has a column for each kernel. `with_means` adds what is in proportion to its mean over all orders."""
    split = metrics[0].split

    def floored(sample: Sample, values: Array) -> Array:
        # A squared norm, which rounding may take below 0. A user's kernel need not be positive definite.
        exact = split or any(metric.term for metric in metrics)
        return values if exact else sample.backend.clip(values, 0.0, None)

    def scaled(sample: Sample) -> Array:
        values, means = with_means(sample)
        return floored(sample, values) / (abs(means) + sample.backend.tiny(sample.x.dtype))

    return Statistic(
        lambda sample: floored(sample, parts(sample)),
        work=Work(pairs=8),
        output=Output(PARTS, combination="min") if split else Output(),
        scaled=scaled,
        takes_weights=takes_weights,
        traceable=False,  # It keeps work from block to block.
        metrics=metrics,
        delicate=split and planner.split_needs_float64(max(metric.dim for metric in metrics)),
    )


def summed(sample: Sample, points: Array, function: Callable[..., Any], *arguments: Any, outputs: int) -> Array:
    """Σ_{i,j} of `function(pair, *arguments)`, compiled by the backend where the spaces allow."""
    backend, options = sample.backend, (outputs, function, *arguments)
    return backend.call(_summed, options, points) if sample.space.traceable else _summed(backend, options, points)


def _summed(backend: Backend, options: tuple[Any, ...], points: Array) -> Array:
    return double_sums(backend, points, *options[1:], outputs=options[0])


class Gram:
    """A metric's kernels between the `features` (batch, n, dim), by blocks.

    They are kept unless the sample is large.
    """

    def __init__(self, backend: Backend, metric: Metric, features: Array) -> None:
        self._backend, self._metric, self._features, n = backend, metric, features, features.shape[1]
        side = math.ceil(n / math.ceil(n / (8 * _SIDE_OF_BLOCK if backend.is_accelerator else _SIDE_OF_BLOCK)))
        self.slices = [slice(start, min(start + side, n)) for start in range(0, n, side)]
        self._keeps = n <= planner.LARGEST_KEPT_GRAM

    def block(self, rows: slice, columns: slice) -> Array:
        tile = Tile(self._backend, self._features[:, rows, :], self._features[:, columns, :])
        shape = (-1, rows.stop - rows.start, columns.stop - columns.start)
        return tile.xp.reshape(tile.xp.concat(self._metric.kernels(tile)), shape)

    @lazy
    def level(self) -> Array:
        n = self._features.shape[1]
        typical = differences(self._backend.xp, self.block(slice(0, min(n, 8)), slice(max(0, n - 8), n)), 0)
        return self._backend._without_gradient(self._backend.xp.mean(typical, axis=(1, 2), keepdims=True))

    def levelled(self, rows: slice, columns: slice) -> Array:
        """The parts of one sample's kernels, each less a typical value, which no contrast sees.

        The data's groups lie in runs, along which that value would pile up, and round as it does in no replicate.
        """
        return differences(self._backend.xp, self.block(rows, columns), 0) - self.level

    def _upper(self) -> Iterator[tuple[slice, slice, Array]]:
        return ((a, b, self.levelled(a, b)) for k, a in enumerate(self.slices) for b in self.slices[k:])

    @lazy
    def _kept(self) -> list[tuple[slice, slice, Array]]:
        return list(self._upper())

    def quadratic_forms(self, z: Array) -> Array:
        """z′Kz of one sample, for each contrast in `z` (count, n) and each part, as (count, parts)."""
        backend = self._backend
        total: Any = 0.0
        for rows, columns, block in self._kept if self._keeps else self._upper():
            forms = backend.recomputed(
                lambda a, b, k: backend.row_dots(backend.matmul(a, k), b), z[:, rows], z[:, columns], block
            )
            total = total + (1 if rows == columns else 2) * forms
        return backend.transposed(total)

    def row_means(self) -> Array:
        """(batch, n, kernels)."""
        xp, (batch, n, _) = self._backend.xp, self._features.shape

        def of_rows(rows: slice, features: Array) -> Array:
            gram = Gram(self._backend, self._metric, features)
            return functools.reduce(operator.add, (xp.sum(gram.block(rows, b), axis=-1) for b in self.slices))

        sums = self._backend.run(
            lambda rows: self._backend.recomputed(functools.partial(of_rows, rows), self._features), self.slices
        )
        return xp.permute_dims(xp.reshape(xp.concat(sums, axis=-1), (-1, batch, n)), (1, 2, 0)) / n
