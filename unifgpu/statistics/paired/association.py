"""Are two paired points independent? T = (1/n) Σ_{i,j} K̃_ij L̃_ij, for doubly centred kernels of the two sides."""

import operator
from collections.abc import Callable, Iterator

from ...backends import Array, Backend
from ...fusion import Pair
from ...numerics.arrays import rows_at
from ...numerics.pairs.angles import Term
from ...numerics.pairs.tiles import Diagonal
from ...spaces import KnownSpace, Sides, is_zonal
from ..base import Statistic
from ..registry import ASSOCIATION, register
from ..sample import Sample
from .gram import Gram, Metric, differences, gaussian, statistic_of, summed


def centring_rows(backend: Backend, metric: Metric, x: Array) -> Array:
    """Each point's features, and then what centres each of its kernels."""
    features = metric.features(backend, x)
    means = Gram(backend, metric, features).row_means()
    return backend.xp.concat([features, means - backend.xp.mean(means, axis=1, keepdims=True) / 2], axis=-1)


def centred_kernels(pair: Pair, metric: Metric, start: int) -> Iterator[Array]:
    for column, kernel in enumerate(metric.kernels(pair, start), start=start + metric.dim):
        yield kernel - (pair.first(column) + pair.second(column))


def _products(pair: Pair, first: Metric, second: Metric) -> Iterator[Array]:
    return map(operator.mul, centred_kernels(pair, first, 0), centred_kernels(pair, second, first.dim + first.count))


def _of_metrics(sides: Sides, *metrics: Metric) -> Statistic:
    def both(sample: Sample) -> list[Array]:
        each = zip(metrics, sides.parted(sample.xp, sample.x), strict=True)
        return sample.shared(metrics, lambda: [centring_rows(sample.backend, *side) for side in each])

    def totals(sample: Sample) -> Array:
        xp, (first, second) = sample.xp, both(sample)
        second = second if sample.order is None else rows_at(sample.backend, second, sample.order)
        rows = xp.concat([xp.broadcast_to(first, (second.shape[0], *first.shape[1:])), second], axis=-1)
        return differences(xp, summed(sample, rows, _products, *metrics, outputs=metrics[0].count) / sample.n)

    def means(sample: Sample) -> Array:
        backend, each = sample.backend, zip(metrics, both(sample), strict=True)
        traces = (backend.reduce_rows(centred_kernels(Diagonal(backend, x), m, 0), (False,) * m.count) for m, x in each)
        return differences(sample.xp, next(traces) * next(traces))

    return statistic_of(totals, lambda sample: (totals(sample), means(sample)), *metrics)


def kernel_of_pairs(sides: Sides, term_on: Callable[[KnownSpace], Term]) -> Statistic:
    """A side that has no cosines keeps minus its distance, unless neither has any."""
    neither = not any(map(is_zonal, sides.spaces))
    return _of_metrics(sides, *(Metric(s, term=term_on(s) if neither or is_zonal(s) else None) for s in sides.spaces))


@register(ASSOCIATION, name="omnibus")
def omnibus_of_pairs(sides: Sides, n: int) -> Statistic:
    """−log of the smallest p-value of three parts: both sides' first eigenspaces, what the second add, the rest.

    Detects: every dependence; degree 1 is a turn or a trend, and degree 2 one of axes or spread. Misses: none.
    Cost: O(n²). Source: Jupp and Spurr (1985), split by this library.
    """
    return _of_metrics(sides, *(Metric(space, split=True) for space in sides.spaces))


@register(ASSOCIATION, name="energy")
def energy_of_pairs(sides: Sides, n: int) -> Statistic:
    """T for the distances of both sides, which is n times the squared distance covariance.

    Detects: every dependence, a turn or a trend best. Misses: none.
    Cost: O(n²). Source: Székely, Rizzo and Bakirov (2007).
    """
    return _of_metrics(sides, *(Metric(space, split=False) for space in sides.spaces))


@register(ASSOCIATION)
def hsic(sides: Sides, n: int, bandwidth: float | None = None) -> Statistic:
    """T for the kernel exp(−‖x − y‖²/2h²) on both sides, which is n times the Hilbert-Schmidt independence criterion.

    By default 2h² is each side's mean squared distance.

    Detects: every dependence, best on the scale of h. Misses: none, but outliers widen the default h.
    Cost: O(n²). Source: Gretton and co-authors (2005).
    """
    return _of_metrics(sides, *(gaussian(space, bandwidth) for space in sides.spaces))
