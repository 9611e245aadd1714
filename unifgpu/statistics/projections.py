"""Tests of one-dimensional projections against F_p, their law under uniformity."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array, Backend
from ..messages import quoted
from ..names import whole_number
from ..numerics.laws.one_coordinate import projected_cdf, projected_log_tails
from ..numerics.laws.weighted_chi_squared import WeightedChiSquared
from ..numerics.linalg import unit
from ..spaces import EmbeddedSpace
from .base import Law, Statistic, Work
from .registry import ROUND, register
from .sample import Sample

_DRAWN = ("random", "shared")


def _kolmogorov_smirnov(backend: Backend, z: Array, p: int) -> Array:
    count = z.shape[-1]
    excess = projected_cdf(backend, backend.sort(z), p) - (backend.arange(count, z.dtype) + 0.5) / count
    return backend.row_maxima(backend.xp.abs(excess)) + 0.5 / count


def _anderson_darling(backend: Backend, z: Array, p: int) -> Array:
    count = z.shape[-1]
    below, above = projected_log_tails(backend, backend.sort(z), p)
    share = (backend.arange(count, z.dtype) + 0.5) / count
    return -backend.xp.sum(1 + 2 * (share * below + (1 - share) * above), axis=-1)


def _kolmogorov_smirnov_law(count: int) -> Law:
    def pvalue(distance: np.ndarray) -> np.ndarray:
        from scipy.stats import kstwo

        return kstwo.sf(distance, count)

    return Law("exact", pvalue, lambda: 2)


@functools.cache
def _anderson_darling_limit() -> WeightedChiSquared:
    k = np.arange(1.0, 400)
    return WeightedChiSquared.from_series(1 / (k * (k + 1)), np.ones_like(k), 1.0, 2 * (math.pi**2 - 9) / 3)


def _anderson_darling_law(count: int) -> Law:
    def pvalue(value: np.ndarray) -> np.ndarray:
        # The finite-sample term of Marsaglia and Marsaglia (2004), pinned so that it vanishes with the tail.
        tail = _anderson_darling_limit().sf(value)
        cdf, corner = 1 - tail, 0.01265 + 0.1757 / count
        upper = np.polynomial.Polynomial([-130.2137, 745.2337, -1705.091, 1950.646, -1116.360, 255.7844])
        middle = np.polynomial.Polynomial([-0.00022633, 6.54034, -14.6538, 14.458, -8.259, 1.91864])
        excess = np.where(
            cdf > 0.8,
            -tail * (upper // np.polynomial.Polynomial([-1, 1]))(cdf),
            middle(((cdf - corner) / (0.8 - corner)).clip(0)) * (0.04213 + 0.01365 / count),
        )
        return (tail - excess / count).clip(0, 1)

    return Law("Anderson-Darling, finite sample", pvalue, lambda: 5)


def _fixed_direction(name: str, choice: Any, size: int) -> np.ndarray | None:
    if choice in _DRAWN:
        return None
    named = {"ones": np.ones(size), "alternating": (-1.0) ** np.arange(size)}
    if isinstance(choice, str) and choice in named:
        return named[choice] / math.sqrt(size)
    numbers = isinstance(choice, tuple) and all(isinstance(entry, int | float) for entry in choice)
    if not (numbers and len(choice) == size and any(choice)):
        raise ValueError(
            f"{name} must be 'ones', 'alternating', 'random', 'shared' or a non-zero list of {size} numbers, "
            f"not {quoted(choice)}."
        )
    return np.array(choice) / math.hypot(*choice)


def _projection_test(
    space: EmbeddedSpace, n: int, a: Any, b: Any, k: int, measure: Callable[..., Array], law: Callable[[int], Law]
) -> Statistic:
    p, r = (*space.point_shape, 1)[:2]
    k = whole_number("k", k)
    fixed_a, fixed_b = _fixed_direction("a", a, r), _fixed_direction("b", b, p)
    drawn = a in _DRAWN or b in _DRAWN
    if k > 1 and not drawn:
        raise ValueError("With a and b both fixed, k projections are one repeated: use k=1, or draw a or b.")
    if b == "random":
        warnings.warn(
            "With a new b for each observation the projections have law F_p whatever the data, so this test "
            "has no power. b='shared' draws one b for the whole sample.",
            stacklevel=2,
        )

    def compute(sample: Sample, draws: Any = None) -> Array:
        xp, backend = sample.xp, sample.backend

        def direction(choice: Any, fixed: np.ndarray | None, part: slice) -> Array:
            if fixed is not None:
                return backend.constant(fixed, sample.x.dtype)
            return unit(backend, draws[:, : n if choice == "random" else 1, :, part] + 1e-15)

        frames = xp.reshape(sample.x, (-1, n, 1, p, r))
        columns = xp.sum(frames * direction(a, fixed_a, slice(p, p + r))[..., None, :], axis=-1)
        z = xp.sum(columns * direction(b, fixed_b, slice(0, p)), axis=-1)
        return measure(backend, xp.reshape(z, (-1, n * k)), p)

    # Projections of one observation are independent only if each has its own b.
    independent = k == 1 or b == "random"
    noise = (n if "random" in (a, b) else 1, k, p + r) if drawn else None
    return Statistic(compute, law(n * k) if independent else None, work=Work(noise=noise), invariant=False)


@register("stiefel", "sphere")
def projection_ks(space: EmbeddedSpace, n: int, a: Any = "ones", b: Any = "ones", k: int = 1) -> Statistic:
    """The Kolmogorov-Smirnov distance from F_p of Z = b′Xa, with k projections per observation.

    `a` and `b` are "ones", "alternating", a vector, "random" (new for each observation) or "shared" (random,
    one for the whole sample).

    Detects: a departure along b′Xa. Misses: all others. Cost: O(n log n). Source: Iwashita and co-authors.
    """
    return _projection_test(space, n, a, b, k, _kolmogorov_smirnov, _kolmogorov_smirnov_law)


@register("stiefel", "sphere")
def projection_ad(space: EmbeddedSpace, n: int, a: Any = "ones", b: Any = "ones", k: int = 1) -> Statistic:
    """The Anderson-Darling statistic of Z = b′Xa against F_p, with the options of `projection_ks`.

    Detects: a departure along b′Xa, in the tails best. Misses: all others.
    Cost: O(n log n). Source: Iwashita and co-authors.
    """
    return _projection_test(space, n, a, b, k, _anderson_darling, _anderson_darling_law)


@register(*ROUND)
def random_projections(space: EmbeddedSpace, n: int, k: int = 50) -> Statistic:
    """The largest √n Kolmogorov-Smirnov distance from F_d over k random directions, shared by the sample.

    Detects: every departure, one mode best. Misses: none, but the result depends on the seed.
    Cost: O(k n log n). Source: Cuesta-Albertos, Cuevas and Fraiman (2009).
    """
    k = whole_number("k", k)

    def compute(sample: Sample, draws: Array) -> Array:
        xp, backend = sample.xp, sample.backend
        directions, points = unit(backend, draws + 1e-15), backend.transposed(sample.vectors)
        group = max(1, k // 16, backend.tile_elements(draws.dtype) // (n * draws.shape[0]))
        distances = [
            _kolmogorov_smirnov(backend, backend.matmul(directions[:, i : min(i + group, k), :], points), space.ambient)
            for i in range(0, k, group)
        ]
        return math.sqrt(n) * backend.row_maxima(xp.concat(distances, axis=-1))

    return Statistic(compute, work=Work(noise=(k, space.ambient)), invariant=False, ties="distort")
