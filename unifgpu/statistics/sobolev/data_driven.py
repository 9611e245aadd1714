"""Jupp's (2008) score test, whose degree the data choose."""

import math

import numpy as np

from ...backends import Array
from ...names import whole_number
from ...spaces import KnownSpace
from ..base import NotApplicable, Output, Statistic, Work
from ..registry import SPECTRAL, register
from ..sample import Sample
from .finite_degree import chi_squared_law

# S* = S (1 + (a + b S + c S²)/n), from (5.1)-(5.3).
_CORRECTIONS = {
    ("sphere", (3,)): (1.37, -0.31, 0.0),
    ("projective", (3,)): (1.91, -0.21, 0.0),
    ("so3", (3, 3)): (5.496, -0.636, 0.018),
}


@register(*SPECTRAL)
def data_driven(space: KnownSpace, n: int, max_degree: int = 5, corrected: bool = False) -> Statistic:
    """S_k = T_1 + ... + T_k, at the k ≤ max_degree that maximises S_k − ν_k log n.

    With `corrected`, the small-sample S* of S², RP² and SO(3). That polynomial turns down for large S, so
    past its peak the statistic goes on rising as √S; `details["s_star"]` is the polynomial as printed.

    Detects: one mode best, and any strong departure up to max_degree. Misses: weak departures above degree 1.
    Cost: O(n) in low dimension, else O(n²). Source: Jupp (2008).
    """
    degree = whole_number("max_degree", max_degree)
    dimensions = [float(space.eigenspace_dimension(k)) for k in range(1, degree + 1)]
    penalties = (np.cumsum(dimensions) * math.log(n)).tolist()
    correction = _CORRECTIONS.get((space.home, space.point_shape))
    if corrected and not correction:
        raise NotApplicable("The correction S* is known only on S², RP² and SO(3): drop corrected=True.")

    def compute(sample: Sample) -> Array:
        xp = sample.xp
        s = score = sample.spectrum[:, :1]
        k, best = xp.ones_like(s), s - penalties[0]
        for j in range(1, degree):
            score = score + sample.spectrum[:, j : j + 1]
            better = score - penalties[j] > best
            s, k = xp.where(better, score, s), xp.where(better, j + 1.0, k)
            best = xp.where(better, score - penalties[j], best)
        if not corrected or not correction:
            return xp.concat([s, k], axis=-1)
        a, b, c = correction
        printed = s * (1 + (a + (b + c * s) * s) / n)
        if c:  # The cubic of SO(3) rises for every n ≥ 2.
            return xp.concat([printed, k, printed], axis=-1)
        peak = (n + a) / (-2 * b)
        beyond = peak * (1 + (a + b * peak) / n) * xp.sqrt(sample.backend.clip(s / peak, 1.0, None))
        return xp.concat([xp.where(s <= peak, printed, beyond), k, printed], axis=-1)

    return Statistic(
        compute,
        chi_squared_law(int(dimensions[0]), _first_degree_is_certain_from(dimensions)),
        work=Work(degree=degree),
        output=Output(extras=("k", "s_star") if corrected else ("k",)),
        takes_weights=True,
    )


def _first_degree_is_certain_from(dimensions: list[float]) -> float:
    """The limit law assumes k = 1: this n brings Chernoff's bound on the chance of k = 2 under 1e-3."""
    n = 100.0
    while len(dimensions) > 1 and dimensions[1] / 2 * (math.log(math.log(n)) + 1 - math.log(n)) > math.log(1e-3):
        n *= 1.25
    return n
