"""Sobolev statistics whose kernel has a closed form in θ, the angle between two points. Sums run over i < j."""

import math
from dataclasses import replace

import numpy as np

from ...backends import Array
from ...numerics.pairs.angles import ANGLE, CHORD_OVER_ROOT_2, SINE, Pairs, Term, arc_overlap
from ...spaces import EmbeddedSpace, ZonalSpace
from ..base import NotApplicable, Output, Statistic, Work, number
from ..registry import ROUND, register
from .kernel import SobolevKernel

_AJNE = (ANGLE, -1 / (2 * math.pi))
BAKSHAEV = (CHORD_OVER_ROOT_2, -math.sqrt(2))

# Below this a kernel's values leave float32's range once they are differenced.
_SMALLEST_KERNEL = 1e-30


def gine_term(space: EmbeddedSpace) -> tuple[Term, float]:
    return SINE, -0.5 / space.mean(SINE)


@register(*ROUND)
def ajne(space: ZonalSpace, n: int) -> Statistic:
    """n/4 − Σθ/(nπ).

    Detects: an excess in some hemisphere. Misses: every antipodally symmetric law.
    Cost: O(n²). Source: Ajne (1968), Prentice (1978).
    """
    return SobolevKernel(space, (_AJNE,)).statistic()


@register(*ROUND)
def gine_g(space: ZonalSpace, n: int) -> Statistic:
    """n/2 − Σ sin θ / (n E sin θ).

    Detects: every antipodally symmetric departure. Misses: departures of odd degree, such as a weak single mode.
    Cost: O(n²). Source: Giné (1975).
    """
    return SobolevKernel(space, (gine_term(space),)).statistic()


@register("projective", "so3", "so3/G")
def gine(space: ZonalSpace, n: int) -> Statistic:
    """Giné's G of the axes; on SO(3), (1/n) Σ_{i,j} (½ − (3π/32) √tr(I − X_i′X_j)).

    Detects: every departure. Misses: none, but fine structure needs a large n.
    Cost: O(n²). Source: Giné (1975), Prentice (1978).
    """
    return gine_g(space, n)


@register(*ROUND)
def gine_f(space: ZonalSpace, n: int) -> Statistic:
    """4 ajne + gine_g.

    Detects: every departure, one mode best. Misses: none, but many modes need a large n.
    Cost: O(n²). Source: Giné (1975).
    """
    return SobolevKernel(space, ((ANGLE, 4 * _AJNE[1]), gine_term(space))).statistic()


@register(*ROUND, "torus")
def bakshaev(space: EmbeddedSpace, n: int) -> Statistic:
    """n E‖x − y‖ − (2/n) Σ‖x_i − x_j‖; a point of the torus is the vector (cos x, sin x)/√d.

    Detects: every departure, one mode best. Misses: none, but many modes need a large n.
    Cost: O(n²). Source: Bakshaev (2010).
    """
    return SobolevKernel(space, (BAKSHAEV,)).statistic()


def _quartic_in_angle(pairs: Pairs) -> Array:
    q = pairs.angle * (2 * math.pi - pairs.angle) / (4 * math.pi**2)
    return q * (2 * q - 1) / 12


@register("circle")
def feltz_goldin(space: EmbeddedSpace, n: int) -> Statistic:
    """(1/n) Σ_{i,j} 1/120 − q/12 + q²/6, for q = u (1 − u) and u the angle between two points as a share of a turn.

    Detects: every departure, with more weight on several modes than `watson`. Misses: none.
    Cost: O(n²). Source: Feltz and Goldin (2001).
    """
    return SobolevKernel(space, ((Term(_quartic_in_angle, mean=-1 / 120), 1.0),)).statistic()


def _distance_power(pairs: Pairs, s: float) -> Array:
    if s > 1:
        return (2 * pairs.versine) ** (s / 2)
    # A small power magnifies the rounding of a cosine, and has no derivative at 0.
    xp, squared = pairs.xp, pairs.gap_squared
    return xp.where(squared == 0, 0.0, xp.where(squared == 0, 1.0, squared) ** (s / 2))


@register(*ROUND)
def riesz(space: ZonalSpace, n: int, s: float = 1.0) -> Statistic:
    """n E‖x − y‖^s − (2/n) Σ‖x_i − x_j‖^s, for 0 < s ≤ 2.

    Detects: every departure when s < 2, finer ones as s falls. Misses: anything with mean zero when s = 2.
    Cost: O(n²). Source: Bakshaev (2010).
    """
    s = number("s", s, 0, 2, "(]")
    if s == 1:
        return bakshaev(space, n)
    return SobolevKernel(space, ((Term(_distance_power, (s,)), -1.0),)).statistic()


def _poisson(pairs: Pairs, rho: float) -> Array:
    return (1 + 2 * rho / (1 - rho) ** 2 * pairs.versine) ** (-pairs.dim / 2)


@register(*ROUND)
def poisson(space: ZonalSpace, n: int, rho: float = 0.5) -> Statistic:
    """(2/n) Σ (ψ − Eψ) for ψ = ((1 − ρ)/√(1 − 2ρ cos θ + ρ²))^d.

    Detects: every departure; many modes as ρ grows. Misses: none, but high dimension needs a small ρ.
    Cost: O(n²). Source: Fernández-de-Marcos and García-Portugués (2023).
    """
    rho, d = number("rho", rho, 0, 1), space.ambient
    if ((1 - rho) / math.sqrt(1 + rho**2)) ** d < _SMALLEST_KERNEL:
        raise NotApplicable(
            f"The Poisson kernel with rho={rho:g} underflows in {d} dimensions. Use poisson(rho={d**-0.5:.2g})."
        )
    term = Term(_poisson, (rho,), mean=(1 - rho) ** d / (1 - rho**2))
    return SobolevKernel(space, ((term, 1.0),), diagonal=False).statistic()


def _softmax(pairs: Pairs, kappa: float) -> Array:
    return pairs.xp.exp(-kappa * pairs.versine)


def _softmax_kernel(space: ZonalSpace, kappa: float) -> SobolevKernel:
    term = Term(_softmax, (kappa,))
    if space.mean(term) < _SMALLEST_KERNEL:
        raise NotApplicable(
            f"The softmax kernel with kappa={kappa:g} underflows in this dimension. Keep kappa under 60."
        )
    return SobolevKernel(space, ((term, 1.0),), diagonal=False)


@register(*ROUND)
def softmax(space: ZonalSpace, n: int, kappa: float = 1.0) -> Statistic:
    """(2/n) Σ (ψ − Eψ) for ψ = exp(κ (cos θ − 1)).

    Detects: every departure; many modes as κ grows. Misses: none, but a small κ is nearly `rayleigh`.
    Cost: O(n²). Source: Fernández-de-Marcos and García-Portugués (2023).
    """
    return _softmax_kernel(space, number("kappa", kappa, 0)).statistic()


@register("sphere")
def uniformity_loss(space: ZonalSpace, n: int, t: float = 2.0) -> Statistic:
    """log mean exp(−t ‖x_i − x_j‖²), which rises with softmax(kappa=2t) and so has its p-value.

    Detects: what `softmax` does; it is the usual loss for embeddings. Misses: none.
    Cost: O(n²). Source: Wang and Isola (2020).
    """
    kernel = _softmax_kernel(space, 2 * number("t", t, 0))
    mean = space.mean(kernel.terms[0][0])
    uncentred = Term(_softmax, (2.0 * t,), mean=0.0)
    return Statistic(
        lambda sample: sample.xp.log(2 / (n * (n - 1)) * sample.pair_sums[uncentred]),
        replace(kernel.law, pvalue=lambda loss: kernel.limit.sf((n - 1) * mean * np.expm1(loss - math.log(mean)))),
        work=Work(terms=(uncentred,)),
        output=Output(effect_size=lambda values: {"value_under_uniformity": 0 * values[:, 0] + math.log(mean)}),
    )


def _stereographic(pairs: Pairs, a: float) -> Array:
    far = pairs.antipodal_gap_squared
    cotangent = pairs.xp.sqrt((far if a else far + 1e-30) / pairs.gap_squared)
    return cotangent + a / cotangent if a else cotangent


@register("sphere")
def stereo(space: ZonalSpace, n: int, a: float = 0.0) -> Statistic:
    """(2/n) Σ (ψ − Eψ) for ψ = cot(θ/2) + a tan(θ/2), with |a| ≤ 1 and d ≥ 3.

    Detects: every departure when |a| < 1, tight clusters best. Misses: odd degrees at a = 1, even ones at a = −1.
    Cost: O(n²). Source: Fernández-de-Marcos and García-Portugués (2024).
    """
    if space.ambient < 3:
        raise NotApplicable("stereo needs at least 3 coordinates: its kernel has no mean on the circle. Use pycke.")
    kernel = SobolevKernel(space, ((Term(_stereographic, (number("a", a, -1, 1, "[]"),)), 1.0),), diagonal=False)
    # On S² the kernel has no variance either, and so no chi-squared limit.
    return kernel.statistic(ties="break", law=kernel.law if space.ambient > 3 else None)


_LOG_GAP = Term(lambda pairs: pairs.xp.log(pairs.gap_squared))


@register(*ROUND)
def pycke(space: ZonalSpace, n: int) -> Statistic:
    """−2/(n − 1) Σ log(2 − 2 cos θ) on the circle; −Σ log((e/2)(1 − cos θ))/(2π(n − 1)) on S².

    Detects: every departure, many modes included. Misses: none.
    Cost: O(n²). Source: Pycke (2007, 2010).
    """
    if space.ambient > 3:
        raise NotApplicable("pycke is defined on the circle and on S² only. Use riesz(s=0.1), which is close to it.")
    scale = n / (n - 1) * (1 if space.ambient == 2 else 1 / (4 * math.pi))
    return SobolevKernel(space, ((_LOG_GAP, -scale),), diagonal=False).statistic(ties="break")


@register("circle")
def rothman(space: ZonalSpace, n: int, t: float = 1 / 3) -> Statistic:
    """t(1 − t) + (2/n) Σ (max(t − θ/2π, 0) − t²): the variance of the count in an arc of share t ≤ ½.

    Detects: an excess in arcs of that length. Misses: frequencies k for which kt is whole.
    Cost: O(n²). Source: Rothman (1972).
    """
    t = number("t", t, 0, 0.5, "(]")
    return SobolevKernel(space, ((Term(arc_overlap, (t,), mean=t * t), 1.0),)).statistic()


@register("circle")
def hermans_rasson(space: ZonalSpace, n: int) -> Statistic:
    """n(π/2 + 2β/π) − (2/n) Σ (θ + β sin θ), with β = (π²/36)/(½ − 4/π²).

    Detects: every departure, several modes well. Misses: none.
    Cost: O(n²). Source: Hermans and Rasson (1985).
    """
    beta = (math.pi**2 / 36) / (0.5 - 4 / math.pi**2)
    return SobolevKernel(space, ((ANGLE, -1.0), (SINE, -beta))).statistic()


def _geometric(pairs: Pairs, q: float) -> Array:
    return (pairs.cos - q) / ((1 - q) ** 2 + 2 * q * pairs.versine)


@register("circle")
def pycke_q(space: ZonalSpace, n: int, q: float = 0.5) -> Statistic:
    """2/(1 − q) + (4/n) Σ (cos θ − q)/(1 − 2q cos θ + q²), which is Σ_k q^(k − 1) T_k.

    Detects: every departure; many modes as q grows. Misses: none.
    Cost: O(n²). Source: Pycke (2010).
    """
    return SobolevKernel(space, ((Term(_geometric, (number("q", q, 0, 1),), mean=0.0), 2.0),)).statistic()
