"""Sobolev statistics of finite degree. T_k = (1/n) Σ_{i,j} ⟨t_k(x_i), t_k(x_j)⟩ is the part in eigenspace k."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...backends import Array
from ...messages import quoted
from ...names import whole_number
from ...spaces import EmbeddedSpace, KnownSpace, ZonalSpace
from ..base import Law, Output, Statistic, Work, normal_law, number
from ..registry import ROUND, SPECTRAL, register
from ..sample import Sample
from .kernel import SobolevKernel

_H_HARMONICS = 20


def chi_squared_law(df: int, accurate_from: float) -> Law:
    def pvalue(value: np.ndarray) -> np.ndarray:
        from scipy.special import chdtrc

        return chdtrc(df, value.clip(0))

    return Law("chi-squared", pvalue, lambda: accurate_from)


def resultant_length(space: KnownSpace, n: float, column: int = 0) -> Callable[[Array], dict[str, Array]] | None:
    """The effect size that T_1 gives: ‖x̄‖, scaled to be 1 for identical points."""
    if not (size := space.resultant_scale):
        return None
    return lambda values: {"mean_resultant_length": (abs(values[:, column]) / (n * size)) ** 0.5}


@register(*ROUND, "so3")
def rayleigh(space: KnownSpace, n: int) -> Statistic:
    """T_1: n d ‖x̄‖² for directions, 3n tr(X̄′X̄) for rotations. Under a background, the score test of a dipole.

    Detects: one mode, as well as any test can. Misses: anything with mean zero, such as two opposite modes.
    Cost: O(n). Source: Rayleigh (1919), Downs (1972).
    """
    plain = SobolevKernel(space, weights=(1.0,)).statistic(output=Output(effect_size=resultant_length(space, n)))
    return replace(plain, elsewhere=functools.partial(_dipole, plain) if space.step == 1 else None)


def _dipole(plain: Statistic, null: np.ndarray | None) -> Statistic:
    """The sample's weights sum to 0, and its mean is whitened by the null's covariance."""
    if null is None or len(null) < 50 * null.shape[1]:
        return replace(plain, output=Output())
    values, axes = np.linalg.eigh(np.cov(null.T))
    root = axes / np.sqrt(values.clip(1e-9 * values.max()))

    def compute(sample: Sample) -> Array:
        total = sample.backend.matmul(sample.total(sample.vectors), sample.backend.constant(root, sample.x.dtype))
        return sample.xp.sum(total * total, axis=-1) / sample.n

    return Statistic(compute, takes_weights=True)


@register(*ROUND)
def rayleigh_hd(space: ZonalSpace, n: int) -> Statistic:
    """(T_1 − d)/√(2d), which is normal when d is large.

    Detects: one mode, in high dimension. Misses: anything with mean zero.
    Cost: O(n). Source: Paindaveine and Verdebout (2016).
    """
    d = space.ambient
    law = normal_law(1.0, 100 if d >= 2000 else math.inf)
    return Statistic(
        lambda sample: (sample.spectrum[:, 0] - d) / math.sqrt(2 * d), law, work=Work(degree=1), takes_weights=True
    )


@register("stiefel", name="rayleigh")
def rayleigh_of_frames(space: EmbeddedSpace, n: int) -> Statistic:
    """S = n p tr(X̄′X̄).

    Detects: one mode. Misses: anything with mean zero. Cost: O(n). Source: Downs (1972).
    """

    def compute(sample: Sample) -> Array:
        xp = sample.xp
        return space.ambient / n * xp.sum(xp.square(sample.total(sample.vectors)), axis=-1)

    return Statistic(
        compute,
        chi_squared_law(space.ambient, 100),
        output=Output(effect_size=resultant_length(space, n)),
        takes_weights=True,
    )


@register("stiefel", *ROUND)
def rayleigh_modified(space: EmbeddedSpace, n: int) -> Statistic:
    """S* = (1 − 1/2n + S/(2n(pr + 2))) S, which is nearer to χ²(pr) than Rayleigh's S.

    Detects: one mode. Misses: anything with mean zero. Cost: O(n). Source: Jupp (2001).
    """
    plain = rayleigh_of_frames(space, n)

    def compute(sample: Sample) -> Array:
        s = plain.compute(sample)
        return (1 - 1 / (2 * n) + s / (2 * n * (space.ambient + 2))) * s

    return replace(plain, compute=compute, output=Output())


@register(*ROUND, "projective")
def bingham(space: ZonalSpace, n: int) -> Statistic:
    """n d (d + 2)/2 · (tr S² − 1/d), for S the mean of xx′.

    Detects: a preferred axis or a girdle. Misses: anything with isotropic second moments, and a weak single mode.
    Cost: O(n), or O(n²) when d > n. Source: Bingham (1974).
    """
    size = space.eigenspace_dimension(2 // space.step)
    return SobolevKernel(space, weights=(0.0, 1.0)[space.step - 1 :]).statistic(
        output=Output(effect_size=lambda values: {"anisotropy": (abs(values[:, 0]) / (n * size)) ** 0.5})
    )


@register(*SPECTRAL)
def sobolev(space: KnownSpace, n: int, weights: tuple[float, ...] = (1, 1, 1)) -> Statistic:
    """Σ_k weights_k T_k.

    Detects: departures in the eigenspaces that have weight. Misses: all others.
    Cost: O(n) in low dimension, else O(n²). Source: Giné (1975).
    """
    if not isinstance(weights, tuple) or not any(weights):
        raise ValueError(f"weights must be a list with a positive entry, such as [1, 0.5], not {quoted(weights)}.")
    whole_number("degree", len(weights))
    return SobolevKernel(space, weights=tuple(number("Each weight", w, 0, ends="[)") for w in weights)).statistic()


@register(*ROUND)
def stein(space: ZonalSpace, n: int, degree: int = 10) -> Statistic:
    """Σ_k [k (k + d − 2) Γ(d/2) 2^(d/2 − 1) I_{k + d/2 − 1}(1)]² T_k, up to `degree`.

    Detects: smooth departures, mostly of degree 1 and 2. Misses: many modes.
    Cost: O(n) in low dimension, else O(n²). Source: Stein's characterisation, scaled as in sphunif.
    """
    d = space.ambient

    def weight(k: int) -> float:
        # I_ν(1) by its series; the factors that overflow in high dimension cancel.
        series = sum(math.prod(1 / (4 * j * (k + d / 2 - 1 + j)) for j in range(1, m + 1)) for m in range(12))
        return (k * (k + d - 2) * series * math.prod(1 / (d + 2 * j) for j in range(k))) ** 2

    def matters(k: int) -> bool:
        # Else even identical points would give it less than a rounding error.
        return weight(k) * space.eigenspace_dimension(k) >= 1e-17 * weight(1) * d

    degrees = itertools.takewhile(matters, range(1, whole_number("degree", degree) + 1))
    return SobolevKernel(space, weights=tuple(map(weight, degrees))).statistic()


@register("circle")
def v_test(space: KnownSpace, n: int, mu: float = 0.0) -> Statistic:
    """√(2/n) Σ cos(θ − mu), for a direction `mu` in radians that is chosen before seeing the data.

    Detects: a mode at mu, with more power than `rayleigh`. Misses: a mode anywhere else.
    Cost: O(n). Source: Durand and Greenwood (1958).
    """
    mu = number("mu, in radians,", mu, -2 * math.pi, 2 * math.pi, "[]")
    return Statistic(
        lambda sample: math.sqrt(2 / n) * sample.total(sample.xp.cos(sample.x - mu)),
        normal_law(1.0, 100),
        output=Output(effect_size=lambda values: {"mean_cosine": values[:, 0] / math.sqrt(2 * n)}),
        invariant=False,
    )


def _kerrs_tail(h: np.ndarray) -> np.ndarray:
    """Kerr (2011), for 20 harmonics."""
    h, integrals = np.clip(h, 0, 1400), list[np.ndarray]()
    for j in range(_H_HARMONICS):
        earlier = (x * (4.0 * (j - i)) ** (j - i) / math.factorial(j - i) for i, x in enumerate(integrals))
        integrals.append((h + 4.0 * j) ** j / math.factorial(j) - sum(earlier))
    return np.minimum(np.exp(-h / 2) * sum((math.exp(-2) / 2) ** j * x for j, x in enumerate(integrals)), 1)


@register("circle")
def h_test(space: KnownSpace, n: int) -> Statistic:
    """H = max over m ≤ 20 of Z²_m − 4m + 4, for Z²_m = T_1 + ... + T_m. `details["k"]` is the best m.

    Detects: a pulse of any width, down to about a fortieth of the period. Misses: narrower ones.
    Cost: O(n). Source: de Jager, Raubenheimer and Swanepoel (1989), Kerr (2011).
    """

    def compute(sample: Sample) -> Array:
        xp, score = sample.xp, sample.spectrum[:, 0]
        best, k = score, 1 + 0 * score
        for m in range(2, _H_HARMONICS + 1):
            score = score + sample.spectrum[:, m - 1] - 4
            best, k = xp.maximum(score, best), xp.where(score > best, float(m), k)
        return xp.stack([best, k], axis=-1)

    law = Law("Kerr's", _kerrs_tail, lambda: 200)
    return Statistic(compute, law, Work(degree=_H_HARMONICS), Output(extras=("k",)), ties="distort", takes_weights=True)
