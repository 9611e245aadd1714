"""Tests on the circle from the sorted angles u_1 ≤ ... ≤ u_n, as shares of a turn."""

import math

import numpy as np

from ...backends import Array
from ...numerics.laws import circular
from ...spaces import Circle
from ..base import Law, Statistic, number
from ..registry import register
from ..sample import Sample


@register("circle")
def kuiper(space: Circle, n: int) -> Statistic:
    """√n (max(i/n − u_i) + max(u_i − (i − 1)/n)).

    Detects: every departure, one dense arc best. Misses: none, but many modes need a large n.
    Cost: O(n log n). Source: Kuiper (1960).
    """

    def compute(sample: Sample) -> Array:
        return math.sqrt(n) * (sample.excess.above() + sample.excess.below() + 1 / n)

    # Sampling the bridge at n points shortens each of its two extremes by 1/(6√n).
    law = Law("range of a Brownian bridge", lambda v: circular.bridge_range(v + 1 / (3 * n**0.5)), lambda: 100)
    return Statistic(compute, law, ties="distort")


@register("circle")
def watson(space: Circle, n: int) -> Statistic:
    """U² = Σ (u_i − (i − ½)/n − ū + ½)² + 1/(12n).

    Detects: every departure, one mode best. Misses: none, but many modes need a large n.
    Cost: O(n log n). Source: Watson (1961).
    """
    law = Law("Watson's series", circular.watson, lambda: 100)
    return Statistic(lambda sample: sample.excess.watson(), law, ties="distort")


@register("circle")
def watson_1976(space: Circle, n: int) -> Statistic:
    """√n (max(i/n − u_i) + ū − ½). It depends on which way the angles run.

    Detects: every departure. Misses: none, but many modes need a large n.
    Cost: O(n log n). Source: Watson (1976).
    """

    def compute(sample: Sample) -> Array:
        return math.sqrt(n) * (sample.excess.mean() + sample.excess.below() + 1 / (2 * n))

    law = Law("Airy", lambda v: circular.excursion_area(v + 1 / (6 * n**0.5)), lambda: 100)
    return Statistic(compute, law, ties="distort")


@register("circle")
def hodges_ajne(space: Circle, n: int) -> Statistic:
    """The most points in a half-open half of the circle.

    Detects: one crowded half. Misses: every antipodally symmetric law.
    Cost: O(n log n). Source: Hodges (1955), Ajne (1968).
    """
    tail = np.vectorize(lambda count: circular.fullest_half(round(count), n), otypes=[float])
    return Statistic(lambda sample: sample.fullest_arc(0.5), Law("exact", tail, lambda: 2), ties="distort")


@register("circle")
def cressie(space: Circle, n: int, t: float = 1 / 3) -> Statistic:
    """The most points in a half-open arc of share t.

    Detects: one cluster of about that width. Misses: frequencies k for which kt is whole.
    Cost: O(n log n). Source: Cressie (1977).
    """
    share = number("t", t, 0, 1)
    return Statistic(lambda sample: sample.fullest_arc(share), ties="distort")
