"""Tests on the circle from the n gaps D_i between neighbours, as shares of a turn. c = 1/e.

They see fine structure that smooth kernels miss, and are weak against a broad mode. Their normal limits are
approached slowly, hence the large n from which they count as accurate.
"""

import math
from collections.abc import Callable

import numpy as np

from ...backends import Array
from ...numerics.laws.circular import largest_gap
from ...numerics.pairs.angles import SAME_POINT
from ...spaces import Circle
from ..base import Law, Output, Statistic, normal_law
from ..registry import register
from ..sample import Sample

_C = 1 / math.e
_VACANCY_SD = math.sqrt(2 * _C * (1 - 2.5 * _C))


def _largest_gap_law(n: int, share: Callable[[float], float]) -> Law:
    return Law("exact", np.vectorize(lambda value: largest_gap(share(value), n), otypes=[float]), lambda: 2)


def _excess_vacancy(sample: Sample) -> Array:
    """√n (½ Σ |D_i − 1/n| − c); the half sum is also Σ max(D_i − 1/n, 0)."""
    return math.sqrt(sample.n) * (sample.xp.sum(sample.xp.abs(sample.gaps - 1 / sample.n), axis=-1) / 2 - _C)


def _dispersion(sample: Sample) -> Array:
    """n Σ D_i² − 1."""
    return sample.n * sample.xp.sum(sample.xp.square(sample.gaps - 1 / sample.n), axis=-1)


@register("circle")
def max_gap(space: Circle, n: int) -> Statistic:
    """2π max D, which is 2π less the range.

    Detects: an empty arc. Misses: any density that stays well above zero.
    Cost: O(n log n). Source: Laubscher and Rudolph (1968).
    """
    law = _largest_gap_law(n, lambda value: value / (2 * math.pi))
    return Statistic(lambda sample: 2 * math.pi * sample.backend.row_maxima(sample.gaps), law, ties="dominate")


@register("circle")
def max_uncovered(space: Circle, n: int) -> Statistic:
    """max(n max D − 1, 0) − log n + 1.

    Detects: an empty arc. Misses: any density that stays well above zero.
    Cost: O(n log n). Source: Jammalamadaka and SenGupta (2001).
    """
    law = _largest_gap_law(n, lambda value: (value + math.log(n)) / n)
    # The largest gap is at least 1/n, so the outer maximum never binds.
    return Statistic(lambda sample: n * sample.backend.row_maxima(sample.gaps) - math.log(n), law, ties="dominate")


@register("circle")
def rao(space: Circle, n: int) -> Statistic:
    """2π √n (½ Σ |D_i − 1/n| − c).

    Detects: clumping at any scale, many modes included. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Rao (1976).
    """
    law = normal_law(2 * math.pi * _VACANCY_SD, 1000)
    return Statistic(lambda sample: 2 * math.pi * _excess_vacancy(sample), law, ties="dominate")


@register("circle")
def vacancy(space: Circle, n: int) -> Statistic:
    """√n (Σ max(D_i − 1/n, 0) − c)/√(2c(1 − 2.5c)), which is `rao` standardised.

    Detects: clumping at any scale. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Jammalamadaka and SenGupta (2001).
    """
    return Statistic(lambda sample: _excess_vacancy(sample) / _VACANCY_SD, normal_law(1.0, 1000), ties="dominate")


@register("circle")
def greenwood(space: Circle, n: int) -> Statistic:
    """√n (n Σ D_i² − 2).

    Detects: clumping, large gaps most. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Greenwood (1946).
    """
    law = normal_law(2.0, 100_000)
    return Statistic(lambda sample: math.sqrt(n) * (_dispersion(sample) - 1), law, ties="dominate")


@register("circle")
def gini_squared(space: Circle, n: int) -> Statistic:
    """√n (2n/(n − 1) Σ_{i<j} (D_i − D_j)² − 2), which is `greenwood` rescaled.

    Detects: clumping, large gaps most. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Tung and Jammalamadaka (2013).
    """
    law = normal_law(4.0, 100_000)
    return Statistic(lambda sample: 2 * math.sqrt(n) * (n / (n - 1) * _dispersion(sample) - 1), law, ties="dominate")


@register("circle")
def gini(space: Circle, n: int) -> Statistic:
    """√n (2/(n − 1) Σ_{i<j} |D_i − D_j| − 1).

    Detects: clumping at any scale. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Tung and Jammalamadaka (2013).
    """

    def compute(sample: Sample) -> Array:
        signs = 2 * sample.backend.arange(n, sample.x.dtype) - (n - 1)
        return math.sqrt(n) * (2 / (n - 1) * sample.xp.sum(signs * sample.backend.sort(sample.gaps), axis=-1) - 1)

    return Statistic(compute, normal_law(math.sqrt(1 / 3), 1000), ties="dominate")


@register("circle")
def log_gaps(space: Circle, n: int) -> Statistic:
    """√n |mean log(n D_i) + Euler's γ|.

    Detects: clumping, tiny gaps most, and spacing that is too even. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Darling (1953).
    """

    def compute(sample: Sample) -> Array:
        xp = sample.xp
        return math.sqrt(n) * xp.abs(xp.mean(xp.log(n * sample.positive_gaps), axis=-1) + float(np.euler_gamma))

    return Statistic(compute, normal_law(math.sqrt(math.pi**2 / 6 - 1), 1000, tail="both"), ties="break")


@register("circle")
def num_uncovered(space: Circle, n: int) -> Statistic:
    """(#{D_i > 1/n} − nc)/√(nc(1 − 2c)). Small values reject.

    Detects: strong clumping, which leaves few large gaps. Misses: a weak, broad mode.
    Cost: O(n log n). Source: Jammalamadaka and SenGupta (2001).
    """

    def compute(sample: Sample) -> Array:
        large = sample.xp.astype(sample.gaps > 1 / n + SAME_POINT, sample.x.dtype)
        return (sample.xp.sum(large, axis=-1) - n * _C) / math.sqrt(n * _C * (1 - 2 * _C))

    return Statistic(compute, normal_law(1.0, 20_000, tail="lower"), output=Output(small_rejects=True), ties="dominate")
