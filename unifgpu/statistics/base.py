"""What the engines need to know of a statistic."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..backends import Array
from ..messages import quoted
from ..numerics.pairs.angles import Term


class NotApplicable(ValueError):
    """The test exists, but not for these sizes or data. `tests="all"` leaves it out."""


@dataclass(frozen=True)
class Law:
    """A limit law or an exact law, on the host."""

    name: str
    pvalue: Callable[[np.ndarray], np.ndarray]
    accurate_from: Callable[[], float]  # The least n at which method="auto" may use it.


def normal_law(sd: float, accurate_from: float, *, tail: Literal["upper", "lower", "both"] = "upper") -> Law:
    def pvalue(value: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return (2 if tail == "both" else 1) * ndtr((value if tail == "lower" else -value) / sd)

    return Law("normal", pvalue, lambda: accurate_from)


@dataclass(frozen=True, eq=False)
class Statistic:
    """One test, for one space and sample size.

    `compute(sample)` gives (batch,), or (batch, width) with columns in this order: the statistic unless a
    `combination` makes it later, the `parts`, the `extras`. With `noise` it is `compute(sample, draws)`.
    """

    compute: Callable[..., Array]
    law: Law | None = None
    small_rejects: bool = False
    effect_size: Callable[[Array], dict[str, Array]] | None = None  # From the columns that `compute` gave.

    # `compute` in a form whose null law hardly depends on n. It takes samples of any size.
    pivotal: Callable[..., Array] | None = None

    # Work to share with the other statistics of a battery
    terms: tuple[Term, ...] = ()
    degree: int = 0

    # Columns beside the statistic
    parts: tuple[Hashable, ...] = ()
    part_laws: tuple[Law, ...] = ()
    combination: Literal["min", "sum", "min_of_two_sums", "largest_score"] | None = None
    extras: tuple[str, ...] = ()

    # What it asks of the samples
    noise: tuple[int, ...] | None = None  # The shape of the standard normal draws that it uses per sample.
    invariant: bool = True  # Under isometries.
    ties: Literal["harmless", "distort", "dominate", "break"] = "harmless"
    takes_weights: bool = False
    of_cube: bool = False  # A hypothesis in R^d gives it the image of its points in a cube.
    traceable: bool = True

    @property
    def width(self) -> int:
        return (self.combination is None) + len(self.parts) + len(self.extras)

    @property
    def part_columns(self) -> slice:
        start = int(self.combination is None)
        return slice(start, start + len(self.parts))


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()") -> float:
    """`value` as a float in the interval from `low` to `high`, open or closed as `ends` shows."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        above = value >= low if ends[0] == "[" else value > low
        below = value <= high if ends[1] == "]" else value < high
        if above and below:
            return float(value)
    raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {quoted(value)}.")
