"""Angles whose values suggest another unit than the one that they were read in."""

import math

import numpy as np

from ..backends import Array, Backend
from ..messages import Argument, Words

_MOST_VALUES, _MOST_COLUMNS = 20_000, 16
_TURNS = Argument(
    "period", "If they are phases in turns, multiply them by 2π.", "If they are in turns, pass --period 1."
)
_AXES = Argument(
    "coords",
    "If θ and θ + 180° are the same, double them with unifgpu.convert.from_axial.",
    "If θ and θ + 180° are the same, pass --coords axial.",
)
_RADIANS = Argument("unit", "They may be radians already.", "If they are radians, pass --unit radians.")


def _if_period(what: str, period: int) -> Argument:
    return Argument(
        "period", f"If they are {what}, {period} of them make a turn.", f"If they are {what}, pass --period {period}."
    )


_DEGREE = math.pi / 180
# The ends in radians, their name, and the cure.
_RANGES: list[tuple[float, float, str, Argument]] = [
    (0, 1, "0 to 1", _TURNS),
    (-0.5, 0.5, "−0.5 to 0.5", _TURNS),
    (0, math.pi, "half of the turn", _AXES),
    (-math.pi / 2, math.pi / 2, "half of the turn", _AXES),
    (0, _DEGREE, "0° to 1°", _TURNS),
    (-_DEGREE / 2, _DEGREE / 2, "−0.5° to 0.5°", _TURNS),
    (0, 36 * _DEGREE, "0° to 36°", _if_period("tens of degrees", 36)),
    (0, 24 * _DEGREE, "0° to 24°", _if_period("hours", 24)),
    (0, 16 * _DEGREE, "0° to 16°", _if_period("codes of compass points", 16)),
    (_DEGREE, 8 * _DEGREE, "1° to 8°", _if_period("codes of compass points", 8)),
    (0, math.tau * _DEGREE, "0° to 6.28°", _RADIANS),
    (-math.pi * _DEGREE, math.pi * _DEGREE, "±3.14°", _RADIANS),
]
_NO_DEGREES = Argument(
    "unit",
    "If they are radians, pass degrees=False; if hours, multiply them by 15.",
    "If they are radians or hours, say so with --unit, or in that column's heading, as in dec (rad).",
)
# A survey may well see half of a sphere, so its coordinates are doubted only in the ranges of radians and hours.
_RANGES_OF_COORDINATES = [
    (start * _DEGREE, end * _DEGREE, f"{start:.3g}° to {end:.3g}°", _NO_DEGREES)
    for start, end in ((0, 24), (0, math.tau), (0, math.pi), (-math.pi, math.pi), (-math.pi / 2, math.pi / 2))
]


def caution_of_angles(backend: Backend, x: Array) -> tuple[Words, ...]:
    """For (batch, n) or (batch, n, columns)."""
    if 4 * math.pi < (largest := float(backend.xp.max(backend.xp.abs(x)))) <= 360:
        return (
            f"Angles are read as radians, but these reach {largest:g} and look like degrees or hours. If they are, ",
            Argument("unit", "convert them with unifgpu.convert.from_degrees or from_hours.", "correct --unit."),
        )
    some = x[: min(x.shape[0], 1 + _MOST_VALUES // x.shape[1]), :: 1 + x.shape[1] // _MOST_VALUES, ...]
    columns = backend.to_numpy(some).astype(float).reshape(some.shape[0] * some.shape[1], -1).T[:_MOST_COLUMNS]
    return next(filter(None, map(_of_column, columns)), ())


def caution_of_coordinates(backend: Backend, x: Array) -> tuple[Words, ...]:
    """For latitudes, longitudes or Euler angles of any shape, in radians."""
    if math.prod(x.shape) < 20 or not backend._is_readable(x):
        return ()
    some = backend.xp.reshape(backend.detached(x), (-1,))[:: 1 + math.prod(x.shape) // _MOST_VALUES]
    return _of_range(backend.to_numpy(some).astype(float), _RANGES_OF_COORDINATES)


def _of_column(x: np.ndarray) -> tuple[Words, ...]:
    distinct, counts = np.unique(x, return_counts=True)
    if len(distinct) < 5:
        return ()
    if len(x) >= 10 and distinct[-1] <= 16 and not (distinct % 1).any():
        period = 8 if distinct[-1] <= 8 else 12 if distinct[-1] <= 12 else 16
        return "These angles are whole numbers, and are read as radians. ", _if_period("codes", period)
    if (zeros := counts[distinct == 0].sum()) > max(4 * counts[distinct != 0].max() + 2, len(x) / 50) and len(
        distinct
    ) > 7:
        cure = Argument("missing", "drop them.", "pass --missing 0.")
        return f"{zeros / len(x):.0%} of the angles are exactly 0, as calms and missing values often are. If so, ", cure
    return _of_range(x, _RANGES)


def _of_range(x: np.ndarray, ranges: list[tuple[float, float, str, Argument]]) -> tuple[Words, ...]:
    wrapped = (x + math.pi / 2 + 1e-6) % math.tau - math.pi / 2 - 1e-6
    low, high, mean, sd = wrapped.min(), wrapped.max(), wrapped.mean(), wrapped.std() + 1e-300
    for start, end, name, cure in sorted(ranges, key=lambda each: each[1] - each[0]):
        if (
            start - 1e-6 <= low
            and high <= end + 1e-6
            and max(low - start, end - high) < (end - start) * (0.07 + 3 / len(x))
        ):
            # A sample that is merely concentrated has tails. This is how many points those would put outside.
            outside = len(x) * sum(math.erfc(gap / sd / 2**0.5) for gap in (mean - start, end - mean)) / 2
            if outside > 1.3 + len(x) / 200:
                return f"The angles fill {name} and stop there. ", cure
    return ()
