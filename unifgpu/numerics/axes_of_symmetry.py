"""The axis about which a turn or a reflection best maps a sample onto itself.

It brings points as close as it can to the images of others, and heeds most the pairs that are close already. The mean
would follow outliers, or the fuller of several modes, and the median would lie within that mode.
"""

import functools

import numpy as np

from ..backends import Array, Backend, mT
from .arrays import rows_at
from .linalg import squared_norms, unit
from .means import carrying

_FEWEST_PAIRS = 300
_STRETCH = 1.5  # Such steps fall short.


@functools.lru_cache(maxsize=8)
def _pairs(n: int) -> np.ndarray:
    """(2, pairs). Each point has as many partners as any other, and is theirs too."""
    order = np.random.default_rng(0).permutation(n)
    lags = range(1, 2 + min(_FEWEST_PAIRS // (2 * n), (n - 2) // 2))
    forward = np.concatenate([[order, np.roll(order, lag)] for lag in lags], axis=1)
    return np.concatenate([forward, forward[::-1]], axis=1)


def onto_the_first_axis(backend: Backend, axes: Array) -> Array:
    first = backend.constant(np.eye(1, axes.shape[-1]), axes.dtype)
    return carrying(backend, axes, backend.xp.broadcast_to(first, axes.shape))


def refined_axes(backend: Backend, vectors: Array, axes: Array, element: np.ndarray, axial: bool, steps: int) -> Array:
    """By reweighted least squares from `axes`. The `element`, a matrix or its diagonal, keeps the first axis."""
    xp, (_, n, dim), moves = backend.xp, vectors.shape, backend.constant(element, vectors.dtype)
    curvature = 2 - 2 * float(element.ravel()[-1])
    # Partners are chosen by rank, so that the order of the rows does not matter.
    ranked = rows_at(backend, vectors, xp.argsort(xp.abs(backend.matmul(vectors, axes[..., None])[..., 0]), axis=1))
    ends = [backend.gather(ranked, backend.constant(each, backend.index_dtype), axis=1) for each in _pairs(n)]

    def moved(x: Array, back: bool = False) -> Array:
        return x * moves if element.ndim == 1 else backend.matmul(x, moves if back else mT(moves))

    for _ in range(steps):
        turns = onto_the_first_axis(backend, axes)
        target, source = (backend.matmul(each, mT(turns)) for each in ends)
        image = moved(source)
        target = xp.where(backend.row_dots(target, image)[..., None] < 0, -target, target) if axial else target
        gaps, shifts, heights = target - image, source - image, source[..., :1]
        distances = xp.sqrt(squared_norms(backend, gaps) + 1e-30)
        weights = 1 / xp.square(distances / xp.mean(distances, axis=1, keepdims=True) + 0.1)
        pull = backend.matmul(mT(weights * heights), gaps)
        pull = pull - moved(pull, back=True) + backend.matmul(mT(weights * gaps[..., :1]), shifts)
        stiffness = backend.matmul(mT(weights), curvature * heights**2 + squared_norms(backend, shifts) / (dim - 1))
        axes = unit(backend, axes + backend.matmul(_STRETCH * pull / stiffness, turns)[:, 0, :])
    return axes
