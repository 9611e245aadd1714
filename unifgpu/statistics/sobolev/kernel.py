"""Sobolev statistics, T = (1/n) Σ_{i,j} K(x_i, x_j) for a centred kernel K, and their limit laws."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backends import Array
from ...messages import argument
from ...numerics.harmonics.quadrature import Terms
from ...numerics.laws.weighted_chi_squared import WeightedChiSquared
from ...numerics.lazy import lazy
from ...numerics.pairs.angles import gegenbauer_term
from ...spaces import Space, embedded, is_zonal
from ..base import Law, NotApplicable, Statistic, Work
from ..sample import Sample

_SMALLEST_N_FOR_LIMIT = 100


@dataclass(frozen=True)
class SobolevKernel:
    """K = Σ coefficient · (term − its mean) + Σ_k weights_k ⟨t_k(x), t_k(y)⟩.

    Without `diagonal` the pairs i = j of the terms are left out, which makes a U-statistic.
    """

    space: Space
    terms: Terms = ()
    weights: tuple[float, ...] = ()
    diagonal: bool = True

    def __call__(self, sample: Sample) -> Array:
        total: Any = sum(2 * coefficient / sample.n * sample.pair_sums[term] for term, coefficient in self.terms)
        total = total + sum(weight * sample.spectrum[:, k] for k, weight in enumerate(self.weights) if weight)
        return total + self.terms_at_zero * sample.mean_squared_weight if self.diagonal else total

    @lazy
    def terms_at_zero(self) -> float:
        return sum(c * (embedded(self.space).at_zero(term) - embedded(self.space).mean(term)) for term, c in self.terms)

    def statistic(self, **traits: Any) -> Statistic:
        traits = {"law": self.law, "takes_weights": True, **traits}
        return Statistic(self, work=Work(terms=tuple(t for t, _ in self.terms), degree=len(self.weights)), **traits)

    def by_parity(self, sign: int) -> "SobolevKernel":
        """The part of a sphere's kernel in the even degrees (sign 1) or the odd ones (sign −1)."""
        terms = [(term, c) for term, c in self.terms if term.parity == sign]
        for term, c in self.terms:
            if term.parity is None:
                terms += [(term, c / 2), (term.reflected(), sign * c / 2)]
        weights = [weight if (-1) ** k == sign else 0.0 for k, weight in enumerate(self.weights, start=1)]
        return replace(self, terms=tuple(terms), weights=tuple(weights))

    @property
    def law(self) -> Law:
        return Law("weighted chi-squared", lambda value: self.limit.sf(value), self._accurate_from)

    @lazy
    def limit(self) -> WeightedChiSquared:
        """Σ_k weight_k χ²(d_k), over all eigenspaces."""
        own, own_dimensions = self._finite_part()
        mean = float(own @ own_dimensions) + (self.terms_at_zero if self.diagonal else 0.0)
        if not self.terms:
            return WeightedChiSquared.from_series(own, own_dimensions, mean)
        expansion = embedded(self.space).expand(self.terms)
        weights, dimensions = expansion.weights.copy(), expansion.dimensions
        if np.min(weights * np.sqrt(dimensions)) < -1e-4 * math.sqrt(expansion.variance):
            raise NotApplicable(
                "This kernel is not positive definite, so it is no Sobolev kernel and has no limit law here. "
                "Check its sign, or use ",
                argument("method", "monte_carlo"),
                ".",
            )
        beyond = expansion.variance - weights**2 @ dimensions
        weights[: own.size] += own
        return WeightedChiSquared.from_series(weights, dimensions, mean, 2 * (weights**2 @ dimensions + beyond))

    def _finite_part(self) -> tuple[np.ndarray, np.ndarray]:
        dimensions = [float(self.space.eigenspace_dimension(k + 1)) for k in range(len(self.weights))]
        return np.array(self.weights, dtype=float), np.array(dimensions)

    def _accurate_from(self) -> float:
        """The n from which single pairs add under 0.02 to the limit's skewness and 0.05 to its kurtosis."""
        weights, _ = self._finite_part()
        limit = self.limit
        if is_zonal(self.space):
            space, finite = self.space, enumerate(weights.tolist(), start=1)
            own = ((gegenbauer_term(space.degree(k)), weight * space.kernel_scale(k)) for k, weight in finite)
            moments = space.expand((*self.terms, *own))
            variance, third, fourth = moments.variance, abs(moments.third_moment), moments.fourth_moment
        else:  # No kernel exceeds its value on the diagonal.
            variance = limit.sd**2 / 2
            third, fourth = variance * limit.mean, variance * limit.mean**2
        skewness, kurtosis = 4 * third / (2 * variance) ** 1.5, 2 * fourth / variance**2
        return max(_SMALLEST_N_FOR_LIMIT, skewness / 0.02, math.sqrt(kurtosis / 0.05))
