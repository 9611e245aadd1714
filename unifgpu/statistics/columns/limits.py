"""The limit laws of the m- and s-tests, for columns that are uniform with nothing estimated."""

import functools
import math

import numpy as np

from ...numerics.laws.weighted_chi_squared import WeightedChiSquared
from ..base import Law

_TERMS, _KNOTS = 3000, 512
# For each number of columns, the n from which both were measured to reject 3% to 7% at 5% (docs/methods/pvalues.md).
_ACCURATE_FROM = {1: 10, 2: 10, 3: 10, 4: 100, 5: 500}


@functools.cache
def law_of_subset(size: int) -> Law:
    """Σ_k χ²(τ(k))/(π^(2·size) k²), where τ(k) counts the ordered ways to write k as a product of `size` factors."""
    ways, k = np.ones(_TERMS + 1), np.arange(1, _TERMS + 1)
    for _ in range(size - 1):
        before, ways = ways, np.zeros_like(ways)
        for factor in range(1, _TERMS + 1):
            ways[factor::factor] += before[factor]
    limit = WeightedChiSquared.from_series(1 / (math.pi ** (2 * size) * k**2.0), ways[1:], 6.0**-size, 2 * 90.0**-size)

    def pvalue(norms: np.ndarray) -> np.ndarray:
        if norms.size <= _KNOTS or not np.isfinite(norms).all():
            return limit.sf(norms)
        knots = np.geomspace(max(norms.min(), 1e-3 * limit.mean), norms.max(), _KNOTS)  # For a power study.
        return np.exp(np.interp(norms, knots, limit.logsf(knots)))

    return Law("weighted chi-squared", pvalue, lambda: math.inf)


def law_of_combination(combination: str, subsets: int, columns: int, n: int) -> Law:
    """The subsets are independent in the limit. "auto" never takes it."""

    def pvalue(value: np.ndarray) -> np.ndarray:
        from scipy.special import chdtrc

        with np.errstate(divide="ignore"):
            return chdtrc(subsets, value) if combination == "sum" else -np.expm1(subsets * np.log1p(-np.exp(-value)))

    least = _ACCURATE_FROM.get(columns, math.inf)
    reach = f"below n = {least:,}" if least < math.inf else "at any n that was measured"
    caution = f"may be off by over 2 points at 5% for {columns} columns, {reach}" if n < least else None
    name = "chi-squared" if combination == "sum" else "smallest of independent p-values"
    return Law(name, pvalue, lambda: math.inf, caution=caution)
