"""What the engines need to know of a statistic."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..backends import Array
from ..messages import ArgumentError, quoted
from ..numerics.pairs.angles import Term


class NotApplicable(ArgumentError):
    """The test exists, but not for these sizes or data. `tests="all"` leaves it out."""


class TooFew(NotApplicable):
    """It would, with more points."""


@dataclass(frozen=True)
class Law:
    """A limit law or an exact law, on the host."""

    name: str
    pvalue: Callable[[np.ndarray], np.ndarray]
    accurate_from: Callable[[], float]  # The least n at which method="auto" may use it.
    caution: str | None = field(default=None, kw_only=True)  # Where it is known to be off at this n.


def normal_law(sd: float, accurate_from: float, *, tail: Literal["upper", "lower", "both"] = "upper") -> Law:
    def pvalue(value: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return (2 if tail == "both" else 1) * ndtr((value if tail == "lower" else -value) / sd)

    return Law("normal", pvalue, lambda: accurate_from)


class Work(NamedTuple):
    """What a statistic sums. A battery shares the `terms` and the eigenspaces up to `degree` among its statistics."""

    terms: tuple[Term, ...] = ()
    degree: int = 0
    pairs: float = 0  # What a pair costs its own formulas, in simple kernels.
    noise: tuple[int, ...] | None = None  # The shape of the standard normal draws that it uses per sample.


class Output(NamedTuple):
    """Its columns, in order: the statistic unless a `combination` makes it later, the `parts`, the `extras`."""

    parts: tuple[Hashable, ...] = ()
    part_laws: tuple[Law, ...] = ()
    combination: str | None = None  # "min", "min:" and weights, "sum", "min_of_two_sums" or "largest_score".
    extras: tuple[str, ...] = ()
    effect_size: Callable[[Array], dict[str, Array]] | None = None
    small_rejects: bool = False
    scale: Literal["linear", "log"] = "linear"  # Of the columns, against what users see.

    def reported(self, xp: Any, values: Any) -> Any:
        return xp.exp(values) if self.scale == "log" else values

    @property
    def width(self) -> int:
        return (self.combination is None) + len(self.parts) + len(self.extras)

    @property
    def part_columns(self) -> slice:
        start = int(self.combination is None)
        return slice(start, start + len(self.parts))


@dataclass(frozen=True, eq=False)
class Statistic:
    """One test, for one space and sample size.

    `compute(sample)`, with noise `compute(sample, draws)`, gives its columns.
    """

    compute: Callable[..., Array]
    law: Law | None = None
    work: Work = Work()  # noqa: RUF009
    output: Output = Output()  # noqa: RUF009
    pivotal: Callable[..., Array] | None = None  # `compute` for any n, in a form whose null law hardly depends on n.
    scaled: Callable[..., Array] | None = None  # `compute` over its mean under the sample's own null, for pooling.
    halves: "tuple[Statistic, Callable[..., Array]] | None" = None  # Sums over points, and `finish(backend, sums)`.
    # Its form where the null is not uniformity, given the unit vectors of a large null sample if there is one.
    elsewhere: "Callable[[np.ndarray | None], Statistic] | None" = None
    metrics: tuple[Any, ...] = ()  # The kernel of groups, or those of the two sides, of which it is a quadratic form.

    # What it asks of the samples
    invariant: bool = True  # Under isometries.
    ties: Literal["harmless", "distort", "dominate", "break"] = "harmless"
    takes_weights: bool = False
    # "cube" is their image in one, "arrays" what a user's function is given, and "fit" the points weighted by a fit.
    reads: Literal["points", "cube", "arrays", "fit"] = "points"
    unwhitened: bool = False  # It takes columns that are only standardised.
    traceable: bool = True
    uncompiled: str = ""  # Why its sums over pairs cannot be compiled.
    delicate: bool = False  # A small difference of large sums, which is taken in float64 where the device has that.


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()") -> float:
    """`value` as a float in the interval from `low` to `high`, open or closed as `ends` shows."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        above = value >= low if ends[0] == "[" else value > low
        below = value <= high if ends[1] == "]" else value < high
        if above and below:
            return float(value)
    raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {quoted(value)}.")
