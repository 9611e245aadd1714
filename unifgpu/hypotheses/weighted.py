"""Uniformity of points that matter unequally: Σ w_i w_j k_ij, with weights of mean square 1."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..backends import Array, Stream
from ..numerics.pairs.angles import Duplicates
from ..spaces.checks import Data
from ..statistics import Law
from .base import Hypothesis
from .counts import one_for_each_point
from .rounding import Grid


def checked_weights(weights: Any, data: Data) -> np.ndarray:
    host = one_for_each_point("weights", weights, data)
    for bad, fault in ((~np.isfinite(host), "is NaN or infinite"), (host < 0, "is negative")):
        if bad.any():
            row = int(bad.argmax() if data.rows is None else data.rows[bad.argmax()])
            raise ValueError(f"The weight of row {row} {fault}. Weights must be finite and at least 0.")
    if np.count_nonzero(host) < 2:
        raise ValueError("At least 2 weights must be positive.")
    return (host / host.max()) / np.sqrt(np.mean(np.square(host / host.max())))


@dataclass(frozen=True)
class Weighted(Hypothesis):
    """The null samples have the same weights, which is exact if those do not depend on the points."""

    plain: Hypothesis
    grid: Grid | None
    weights: np.ndarray = field(compare=False)

    traceable = False  # The battery is compiled, with the weights as an argument.
    tie_exponent = 0.5  # As for rounded angles.
    origin_of_draws = Duplicates.POSSIBLE

    @classmethod
    def of(cls, plain: Hypothesis, grid: Grid | None, weights: np.ndarray, skip: bool) -> Self:
        taken, refused = plain.battery.split(lambda s: s.takes_weights and not (grid and s.ties == "break"))
        if refused.statistics and not (skip and taken.statistics):
            cure = (
                "No test on the cube does, so leave them out"
                if plain.battery.space.name == "cube"
                else 'Use a Sobolev test, such as "omnibus"'
            )
            raise ValueError(f"{next(iter(refused.statistics))} takes no weights. {cure}.")
        return cls(taken, plain, grid, weights)

    @property
    def title(self) -> str:
        return f"{self.plain.title}, weighted"

    @property
    def effective_n(self) -> float:
        return float(np.sum(self.weights**2) ** 2 / np.sum(self.weights**4))

    @property
    def mean_weight(self) -> float:
        return float(self.weights.mean())

    def law(self, name: str) -> Law | None:
        return self.plain.law(name)

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        return self.plain.draw(stream, count, given)

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        backend, battery = stream.backend, self.battery
        weights = stream.xp.broadcast_to(backend.constant(self.weights, reduced.dtype), reduced.shape[:2])
        return battery.evaluate(
            backend, self.grid.snap(backend, reduced) if self.grid else reduced, stream, duplicates, weights
        )
