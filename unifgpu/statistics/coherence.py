"""The closest pair of axes."""

import math

import numpy as np

from ..backends import Array, get_backend
from ..numerics.laws.one_coordinate import projected_cdf
from ..numerics.pairs.angles import Pairs, Term
from ..spaces import Sphere
from .base import Law, NotApplicable, Output, Statistic, Work
from .registry import register
from .sample import Sample


def _cotangent_squared(pairs: Pairs) -> Array:
    """cot² θ / 4. Unlike the sine or the cosine, it keeps its digits both near the poles and near a right angle."""
    return pairs.cos**2 / (pairs.gap_squared * pairs.antipodal_gap_squared)


_CLOSEST = Term(_cotangent_squared, largest=True)


@register("sphere")
def coherence(space: Sphere, n: int) -> Statistic:
    """d log(1 − max cos² θ) + 4d/(d − 2) log n − log d, for d ≥ 3. Small values reject.

    Detects: a single pair that is too close or too opposite. Misses: broad, weak departures.
    Cost: O(n²). Source: Cai and Jiang (2012).
    """
    d = space.ambient
    if d < 3:
        raise NotApplicable("coherence needs at least 3 coordinates. On the circle, use the tests of gaps.")
    shift = 4 * d / (d - 2) * math.log(n) - math.log(d)

    def compute(sample: Sample) -> Array:
        return shift - d * sample.xp.log1p(4 * sample.pair_sums[_CLOSEST])

    def pvalue(value: np.ndarray) -> np.ndarray:
        # The angles are pairwise independent, so the number of close pairs is nearly Poisson in every dimension.
        cosine = np.sqrt(np.abs(np.expm1((value - shift) / d)))
        return -np.expm1(-n * (n - 1) * projected_cdf(get_backend("numpy"), -cosine, d))

    law = Law("Poisson count of close pairs", pvalue, lambda: 100)
    return Statistic(compute, law, work=Work(terms=(_CLOSEST,)), output=Output(small_rejects=True), ties="break")
