"""A law on any compact space, from a density that is known up to a constant."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array, Backend, Seed, Stream, get_backend
from ..numerics.arrays import private
from ..spaces import SpaceLike, space_of_dim
from .base import Shape, WithDensity
from .rejection import until_accepted

_SURVEYED, _CLIMBERS, _ROUNDS = 2**16, 64, 24
_MARGIN = 0.02  # On the log of the bound.
_LEAST_ACCEPTED = 0.01


class FromDensity(WithDensity):
    """Density ∝ exp(`log_density(x, xp)`), for points (..., *point_shape) and their Array API namespace `xp`.

    Angles lie in [0, 2π). Uniform points are thinned under a bound, found by climbing from the best of 65,536. That is
    exact if the bound holds, and a point above it gives an error. A peak on under 0.01% of the space may go unseen. A
    density with no bound, or whose mean is under 1% of its peak, is refused. `logpdf` is normalised by those points,
    with the standard error `error`.

    >>> FromDensity(lambda x, xp: xp.cos(3 * x), "circle").sample(5, rng=0).shape
    (5,)
    """

    def __init__(self, log_density: Callable[[Array, Any], Array], space: SpaceLike, dim: Any = None) -> None:
        self.function, self._space = log_density, space_of_dim(space, dim)
        self.space = space if isinstance(space, str) else self._space
        host = get_backend("numpy")
        with host.computing():
            x = self._space.sample(host.stream(Seed(0), np.float64), (_SURVEYED,))
            logs = self._checked(x)
            self._bound = self._highest(np.asarray(x)[np.argsort(logs)[-_CLIMBERS:]]) + _MARGIN
            chances = np.exp(logs - self._bound)
        if not chances.mean() >= _LEAST_ACCEPTED:
            raise ValueError(
                f"This density's mean is {chances.mean():.2g} of its peak, too little to draw it from uniform points. "
                "Use RotationallySymmetric, a Mixture, or a Distribution of your own."
            )
        self._level = self._bound + math.log(chances.mean())
        self.error = float(chances.std() / chances.mean() / math.sqrt(_SURVEYED))

    def _checked(self, x: Any) -> np.ndarray:
        logs = np.asarray(self.function(private(x), np), float)
        if logs.shape != (shape := x.shape[: x.ndim - len(self._space.point_shape)]):
            raise ValueError(f"log_density must give one value for each point: shape {shape}, not {logs.shape}.")
        if not (logs < np.inf).all():
            raise ValueError(
                "log_density is NaN or +inf at some points. It must be bounded, and −inf where there is no mass."
            )
        return logs

    def _highest(self, x: np.ndarray) -> float:
        """By random steps that shrink."""
        rng, host, heights = np.random.default_rng(0), get_backend("numpy"), list[float]()
        for k in range(_ROUNDS):
            steps = 0.3 * 0.6**k * rng.normal(size=(len(x), 32, *x.shape[1:])) / math.sqrt(x[0].size)
            steps[:, 0] = 0
            near = np.asarray(self._space.project(host, x[:, None] + steps))
            near = near if self._space.moves_far_points else near.clip(0, 1)
            logs = self._checked(near)
            x, heights = near[np.arange(len(x)), logs.argmax(axis=1)], [*heights, float(logs.max())]
        if not heights[-1] - heights[-8] < _MARGIN / 2:
            raise ValueError("This density seems to have no bound, or is 0 nearly everywhere, so it cannot be drawn.")
        return heights[-1]

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp = stream.xp

        def propose(source: Stream, size: Shape) -> tuple[Array, Array]:
            x = self._space.sample(source, size)
            excess = self.function(private(x), xp) - stream.backend.constant(np.array(self._bound), stream.dtype)
            return xp.where(excess[..., None] <= 0, xp.reshape(x, (*size, -1)), math.nan), excess

        return xp.reshape(until_accepted(stream, shape, propose), (*shape, *self._space.point_shape))

    def log_density(self, backend: Backend, x: Array) -> Array:
        return self.function(x, backend.xp) - self._level

    @property
    def _cure(self) -> str:
        return "Its density passes the bound that was found, or is NaN. Widen its peaks."
