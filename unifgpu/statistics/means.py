"""Tests of mean directions and of concentration. Each is given, for each group, an array with a row for each unit."""

import math
from typing import NamedTuple

from ..backends import Array, Backend
from ..numerics.linalg import squared_norms, unit
from ..numerics.means import common_mean, estimate
from ..spaces import Groups, KnownSpace, embedded
from .base import NotApplicable, Statistic
from .registry import COMMON_CONCENTRATION, COMMON_MEAN, MEAN, register
from .sobolev.finite_degree import chi_squared_law


class Grouped(NamedTuple):
    backend: Backend
    groups: list[Array]
    given: Array | None = None  # The mean that the hypothesis names, as (1, d).


@register(MEAN, COMMON_MEAN)
def pivotal(space: KnownSpace, n: int) -> Statistic:
    """The squared distance of each group's mean from the given or the common one, in its own standard errors.

    Detects: another mean direction or principal axis, under any law and any spreads. Misses: all else.
    Cost: O(n). Source: Fisher, Hall, Jing and Wood (1996).
    """
    own, counts = (embedded(space.space), space.counts) if isinstance(space, Groups) else (embedded(space), (n,))

    def compute(sample: Grouped) -> Array:
        backend, mean = sample.backend, sample.given
        estimates = [estimate(backend, sums, own.step == 2) for sums in sample.groups]
        precisions = [each.precision(backend) for each in estimates]
        mean = common_mean(backend, estimates, precisions) if mean is None else mean
        mean = backend.xp.broadcast_to(mean, estimates[0].mean.shape)
        first, *others = (each.distance(backend, a, mean) for each, a in zip(estimates, precisions, strict=True))
        return sum(others, first)

    law = chi_squared_law(own.freedom * max(1, len(counts) - 1), 0 if min(counts) >= 300 * own.ambient else math.inf)
    return Statistic(compute, law, invariant=False, delicate=True)


def fisher_k(backend: Backend, x: Array) -> Array:
    """The usual estimate of κ from unit vectors (batch, n, d). On S² it is (n − 1)/(n − R)."""
    xp, (n, dim) = backend.xp, x.shape[1:]
    mean = xp.mean(x, axis=1, keepdims=True)
    spread = xp.sum(squared_norms(backend, x - mean), axis=(1, 2)) / (
        1 + xp.sqrt(squared_norms(backend, mean))[:, 0, 0]
    )
    return (n - 1) * (dim - 1) / 2 / (spread + backend.eps(x.dtype) ** 2)


@register(MEAN, COMMON_MEAN)
def watson_v(space: KnownSpace, n: int) -> Statistic:
    """2(Σ k_g R_g − ‖Σ k_g Σx‖), simulated from von Mises-Fisher laws. For one group, 2k(R − μ′Σx).

    Detects: another mean direction, from 3 points a group. Misses: all else; and it is wrong for laws that are
    oval or heavy in the tails. Cost: O(n). Source: Watson (1983).
    """
    if (space.space if isinstance(space, Groups) else space).step == 2:
        raise NotApplicable('watson_v is for directions. For axes and rotations use "pivotal".')

    def compute(sample: Grouped) -> Array:
        backend, xp = sample.backend, sample.backend.xp
        pulls = xp.stack([fisher_k(backend, x)[:, None] * xp.sum(x, axis=1) for x in sample.groups])
        lengths, total = xp.sqrt(squared_norms(backend, pulls)), xp.sum(pulls, axis=0)
        mean = unit(backend, total + 1e-15) if sample.given is None else sample.given
        # As squared chords, which keeps the digits of tight samples.
        chords = squared_norms(backend, pulls / (lengths + 1e-30) - mean)
        return xp.sum(lengths * chords, axis=0)[:, 0]

    return Statistic(compute, invariant=False, delicate=True)


@register(COMMON_CONCENTRATION)
def levene(space: Groups, n: int) -> Statistic:
    """Levene's F of the angles to each group's own mean, with each group weighed by its own variance, as Welch does.

    Detects: another spread, whatever the means. Misses: all else. Cost: O(n). Source: Levene (1960), Fisher (1986).
    """

    def compute(sample: Grouped) -> Array:
        xp, groups = sample.backend.xp, [x[..., 0] for x in sample.groups]
        means = xp.stack([xp.mean(x, axis=1) for x in groups])
        weights = 1 / xp.stack([(xp.var(x, axis=1, correction=1) + 1e-24) / x.shape[1] for x in groups])
        centre = xp.sum(weights * means, axis=0) / xp.sum(weights, axis=0)
        return xp.sum(weights * xp.square(means - centre), axis=0) / (len(groups) - 1)

    return Statistic(compute, invariant=False, delicate=True)
