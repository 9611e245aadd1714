"""Are two paired points independent? T = (1/n) Σ_{i,j} K̃_ij L̃_ij, for doubly centred kernels of the two sides."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...backends import Array, Backend
from ...fusion import Pair
from ...numerics.pairs.sums import double_sums
from ...spaces import Space
from ..base import Statistic
from ..registry import register
from ..sample import Sample
from .gram import Gram, Metric
from .groups import PARTS, increments

ASSOCIATION = "association"


@dataclass(frozen=True)
class Products:
    """A row of its samples holds both sides, each as its features and then what centres each of its kernels."""

    first: Metric
    second: Metric

    @property
    def count(self) -> int:
        return 3 if self.first.split else 1

    @property
    def width_of_first(self) -> int:
        return self.first.dim + self.count

    def rows(self, backend: Backend, x: Array, y: Array) -> Array:
        sides = []
        for metric, points in ((self.first, x), (self.second, y)):
            features = metric.features(backend, points)
            means = Gram(backend, metric, features[0, ...]).row_means()
            sides += [features, (means - backend.xp.mean(means, axis=0) / 2)[None, ...]]
        return backend.xp.concat(sides, axis=-1)

    def of(self, pair: Pair) -> Iterator[Array]:
        def centred(metric: Metric, start: int) -> Iterator[Array]:
            for column, kernel in enumerate(metric.kernels(pair, start), start=start + metric.dim):
                yield kernel - (pair.first(column) + pair.second(column))

        return (a * b for a, b in zip(centred(self.first, 0), centred(self.second, self.width_of_first), strict=True))

    def __call__(self, sample: Sample) -> Array:
        totals = double_sums(sample.backend, sample.x, _products, self, outputs=self.count) / sample.n
        return increments(sample, totals) if self.first.split else totals


def _products(pair: Pair, products: Products) -> Iterator[Array]:
    return products.of(pair)


@register(ASSOCIATION, name="omnibus")
def omnibus_of_pairs(spaces: tuple[Space, Space], n: int) -> Statistic:
    """−log of the smallest p-value of three parts: both sides' first eigenspaces, what the second add, the rest.

    Detects: every dependence; degree 1 is a turn or a trend, and degree 2 one of axes or spread. Misses: none.
    Cost: O(n²). Source: Jupp and Spurr (1985), split by this library.
    """
    return Statistic(Products(*(Metric(space, split=True) for space in spaces)), parts=PARTS, combination="min")


@register(ASSOCIATION, name="energy")
def energy_of_pairs(spaces: tuple[Space, Space], n: int) -> Statistic:
    """T for the distances of both sides, which is n times the squared distance covariance.

    Detects: every dependence, a turn or a trend best. Misses: none.
    Cost: O(n²). Source: Székely, Rizzo and Bakirov (2007).
    """
    return Statistic(Products(*(Metric(space, split=False) for space in spaces)))
