"""n E_γ ∫ (F_{n,γ} − F_d)² dW(F_d): the empirical cdf of γ′x against its law, over all directions γ.

The kernel is −½ E|h(γ′x) − h(γ′y)| for h = W(F_d), up to a constant. In the plane of x and y, γ has length R
and a uniform angle, which leaves ψ(θ) = −(1/π) ∫_0^(θ/2) E[h(R cos α) − h(−R cos α)] dα.
"""

import functools
import math

import numpy as np

from ...backends import Array, get_backend
from ...numerics.harmonics.quadrature import gauss_legendre
from ...numerics.laws.one_coordinate import projected_log_tails, projected_quantile
from ...numerics.pairs.angles import ANGLE, ANGLE_SQUARED, CHORD_OVER_ROOT_2, Pairs, Term
from ...numerics.polynomials import line_table
from ...spaces import ZonalSpace
from ..base import Statistic, number
from ..registry import ROUND, register
from .closed_forms import rothman
from .kernel import SobolevKernel

_PIECES = 4096


def _radius_rule(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Tanh-sinh nodes and weights for R, whose square is Beta(1, (d − 2)/2)."""
    steps = np.linspace(-3, 3, 25)
    stretch = math.pi * np.sinh(steps)
    weights = np.cosh(steps) / np.cosh(stretch / 2) ** 2
    return np.sqrt(-np.expm1(-2 / (dim - 2) * np.log1p(np.exp(stretch)))), weights / weights.sum()


def _contrast(dim: int, weighting: str | float, cosines: np.ndarray) -> np.ndarray:
    """E[h(R cos α) − h(−R cos α)]."""
    host = get_backend("numpy")
    if not isinstance(weighting, str):
        edge = projected_quantile(host, np.array([weighting]), dim)
        return np.clip(1 - (edge / cosines) ** 2, 0, None) ** (dim / 2 - 1)
    radii, weights = _radius_rule(dim)
    below, above = map(np.asarray, projected_log_tails(host, cosines[..., None] * radii, dim))
    return (2 * (below - above) if weighting == "ad" else np.exp(below) - np.exp(above)) @ weights


@functools.lru_cache(maxsize=32)
def _table(dim: int, weighting: str | float) -> np.ndarray:
    """ψ as a broken line in θ: the intercept and slope of each piece."""
    knots = np.linspace(0, math.pi, _PIECES + 1)
    nodes, weights = gauss_legendre(knots / 2, 2)
    values = np.append(0, np.cumsum((_contrast(dim, weighting, np.cos(nodes)) * weights).sum(axis=1))) / -math.pi
    return np.stack(line_table(knots, values), axis=1)


def _tabulated(pairs: Pairs, weighting: str | float) -> Array:
    intercept, slope = pairs.look_up(_table(pairs.dim, weighting), pairs.angle * (_PIECES / math.pi))
    return intercept + slope * pairs.angle


def _projected(space: ZonalSpace, weighting: str | float) -> Statistic:
    return SobolevKernel(space, ((Term(_tabulated, (weighting,)), 1.0),)).statistic()


@register(*ROUND)
def projected_cvm(space: ZonalSpace, n: int) -> Statistic:
    """Cramér-von Mises over all projections: dW(u) = du. It is 2 watson on the circle, bakshaev/8 on S².

    Detects: every departure, one mode best. Misses: none, but many modes need a large n.
    Cost: O(n²). Source: García-Portugués, Navarro-Esteban and Cuesta-Albertos (2023).
    """
    if space.ambient > 3:
        return _projected(space, "cvm")
    on_circle = ((ANGLE, -1 / (2 * math.pi)), (ANGLE_SQUARED, 1 / (4 * math.pi**2)))
    return SobolevKernel(space, on_circle if space.ambient == 2 else ((CHORD_OVER_ROOT_2, -(2**0.5) / 8),)).statistic()


def _entropy(pairs: Pairs) -> Array:
    near, far = pairs.clip(pairs.angle, 1e-30, None), 2 * math.pi - pairs.angle
    return near * pairs.xp.log(near) + far * pairs.xp.log(far)


@register(*ROUND)
def projected_ad(space: ZonalSpace, n: int) -> Statistic:
    """Anderson-Darling over all projections: dW(u) = du/(u(1 − u)).

    Detects: every departure, small caps better than `projected_cvm`. Misses: none.
    Cost: O(n²). Source: García-Portugués, Navarro-Esteban and Cuesta-Albertos (2023).
    """
    if space.ambient > 2:
        return _projected(space, "ad")
    return SobolevKernel(space, ((Term(_entropy), 1 / math.pi),)).statistic()


@register(*ROUND)
def projected_rothman(space: ZonalSpace, n: int, t: float = 1 / 3) -> Statistic:
    """The variance of the count in a random cap of share t: W is a unit mass at t.

    Detects: an excess in caps of that size. Misses: the degrees that such caps average out.
    Cost: O(n²). Source: García-Portugués, Navarro-Esteban and Cuesta-Albertos (2023).
    """
    t = min(number("t", t, 0, 1), 1 - t)
    return _projected(space, t) if space.ambient > 2 else rothman(space, n, t)
