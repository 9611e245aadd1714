"""The weights with which harmonics up to a degree stand for a kernel.

The higher degrees keep their mean. Their weight goes to the upper half of the degrees that are summed, so that a tight
clump, which has the same share in every harmonic, counts as much as in the exact statistic.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np

from ...numerics.pairs.angles import Term
from ...planner import LARGEST_ERROR_OF_TRUNCATION
from ...spaces import ZonalSpace


def degrees_up_to(space: ZonalSpace, top: int) -> list[int]:
    """Of the eigenspaces that are summed."""
    every = (space.degree(k) // (2 if space.ambient == 4 else 1) for k in itertools.count(1))
    return list(itertools.takewhile(lambda degree: degree <= top, every))


@functools.lru_cache(maxsize=64)
def truncated_weights(space: ZonalSpace, term: Term, top: int) -> np.ndarray | None:
    """For T_k − d_k, or None if the degrees that are left out matter."""
    centred, count = replace(term, mean=None), len(degrees_up_to(space, top))
    expansion = space.expand(((centred, 1.0),))
    weights, dimensions = expansion.weights[:count], expansion.dimensions[:count]
    upper = (np.arange(count) >= count // 2) & (np.abs(weights) >= 1e-3 * np.abs(weights[count // 2 :]).max())
    moved = (space.at_zero(term) - space.mean(centred) - weights @ dimensions) / dimensions[upper].sum()
    error = expansion.variance - weights**2 @ dimensions + moved**2 * dimensions[upper].sum()
    return weights + moved * upper if error <= LARGEST_ERROR_OF_TRUNCATION**2 * expansion.variance else None
