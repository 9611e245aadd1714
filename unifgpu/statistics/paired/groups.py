"""Do several samples have one law? T = Σ_g n_g ‖t̄_g − t̄‖², for the feature map t of a kernel."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...backends import Array, Backend
from ...numerics.pairs.angles import SAME_POINT
from ...spaces import Space
from ..base import NotApplicable, Statistic
from ..registry import register
from ..sample import Sample
from .gram import Gram, Metric

HOMOGENEITY = "homogeneity"
PARTS = ("degree 1", "degree 2", "rest")


@dataclass(frozen=True)
class Design:
    space: Space
    sizes: tuple[int, ...]


class Relabelled(Sample):
    """One pooled sample `x` (1, n, ...). Row b of `places` (batch, n) deals its points to the groups in turn."""

    def __init__(self, backend: Backend, design: Design, x: Array, places: Array, kept: dict[Hashable, Array]) -> None:
        super().__init__(backend, design.space, x)
        self._sizes, self._places, self._shared = design.sizes, places, kept

    def contrasts(self) -> Array:
        """(batch · groups, n): each group's centred indicator over √n_g. Of two groups, one tells all."""
        xp, n, sizes = self.xp, self.n, self._sizes
        if len(sizes) == 2:
            first = xp.astype(self._places < sizes[0], self.x.dtype)
            return (first - sizes[0] / n) * math.sqrt(n / (sizes[0] * sizes[1]))
        edges = itertools.pairwise([0, *itertools.accumulate(sizes)])
        members = ((xp.astype((self._places >= a) & (self._places < b), self.x.dtype), b - a) for a, b in edges)
        return xp.reshape(xp.stack([(z - size / n) / math.sqrt(size) for z, size in members], axis=1), (-1, n))

    def over_groups(self, values: Array) -> Array:
        """The sum of what each row of `contrasts` gave."""
        return self.xp.sum(self.xp.reshape(values, (self._places.shape[0], -1, *values.shape[1:])), axis=1)

    def between_groups(self, metric: Metric) -> Array:
        backend = self.backend
        gram = self.shared(metric, lambda: Gram(backend, metric, metric.features(backend, self.x)[0, ...]))
        return self.over_groups(gram.quadratic_forms(self.contrasts()))


def increments(sample: Sample, totals: Array) -> Array:
    """The three parts, from the first, the first two and the whole."""
    return sample.xp.concat([totals[:, :1], totals[:, 1:] - totals[:, :-1]], axis=-1)


@register(HOMOGENEITY, name="omnibus")
def omnibus_of_groups(design: Design, n: int) -> Statistic:
    """−log of the smallest p-value among the three parts of `energy`.

    Detects: every difference, and says whether it lies in the mean direction, in the spread or axis, or is finer.
    Misses: none. Cost: O(n²). Source: Giné (1975), Wellner (1979), split by this library.
    """
    metric = Metric(design.space, split=True)
    return Statistic(lambda sample: increments(sample, sample.between_groups(metric)), parts=PARTS, combination="min")


@register(HOMOGENEITY, name="energy")
def energy_of_groups(design: Design, n: int) -> Statistic:
    """T for the kernel −‖x − y‖. For two groups it is the energy distance times n₁n₂/n.

    Detects: every difference, one of place best. Misses: none. Cost: O(n²). Source: Székely and Rizzo (2004).
    """
    metric = Metric(design.space, split=False)
    return Statistic(lambda sample: sample.between_groups(metric))


@register(HOMOGENEITY, name="watson")
def watson_of_groups(design: Design, n: int) -> Statistic:
    """U² = Σ_g n_g Var(F_g − F), over the pooled angles, for F the empirical cdfs. It is for the circle.

    Detects: every difference, one of place best. Misses: none. Cost: O(n). Source: Watson (1962), Maag (1966).
    """
    if design.space.name != "circle":
        raise NotApplicable('watson compares angles on the circle. Use "omnibus" or "energy".')

    def order_and_ends(sample: Relabelled) -> tuple[Array, Array]:
        """The order of the angles, and for each the place of the last that equals it."""
        backend = sample.backend
        turns = backend.to_numpy(sample.x[0, :]).astype(float) / (2 * math.pi)
        margin = max(SAME_POINT, backend.eps(sample.x.dtype))
        turns = (turns + margin) % 1
        order = np.argsort(turns)
        last = np.flatnonzero(np.append(np.diff(turns[order]) > margin, True))
        ends = last[np.searchsorted(last, np.arange(n))]
        return backend.asarray(order, backend.index_dtype), backend.asarray(ends, backend.index_dtype)

    def compute(sample: Relabelled) -> Array:
        gather, (order, ends) = sample.backend.gather, sample.shared("order", lambda: order_and_ends(sample))
        excess = gather(sample.xp.cumulative_sum(gather(sample.contrasts(), order), axis=-1), ends)
        return sample.over_groups(sample.xp.var(excess, axis=-1))

    return Statistic(compute)
