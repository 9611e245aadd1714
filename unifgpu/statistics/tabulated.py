"""A kernel that cannot be traced, as a polynomial or a table that can."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array
from ..numerics.pairs.angles import Pairs, Term
from ..numerics.polynomials import line_table

_HIGHEST_DEGREE, _PIECES = 18, 2**14
_ERROR_OF_POLYNOMIAL, _ERROR_OF_TABLE = 1e-10, 1e-6  # At any angle, of the kernel's range.
_VARIABLES: dict[str, Callable[[Any], Any]] = {
    "cosine": lambda pairs: pairs.cos,
    "chord": lambda pairs: math.sqrt(2) * pairs.xp.sqrt(pairs.versine) - 1,
    "angle": lambda pairs: 2 / math.pi * pairs.angle - 1,
}


def _polynomial(pairs: Pairs, variable: str, *coefficients: Any) -> Array:
    x = _VARIABLES[variable](pairs)
    return functools.reduce(lambda total, c: total * x + c, coefficients[1:], coefficients[0])


def _table(pairs: Pairs, lines: bytes) -> Array:
    intercept, slope = pairs.look_up(np.frombuffer(lines).reshape(-1, 2), pairs.angle * (_PIECES / math.pi))
    return intercept + slope * pairs.angle


def tabulated(function: Callable[[Any, Any], Any]) -> Term | None:
    """None where neither is accurate, as for a jump or a singularity."""
    angles = np.linspace(0, math.pi, 3 * _PIECES + 1)
    with np.errstate(all="ignore"):
        values = np.asarray(function(np.cos(angles), np), float)
    if values.shape != angles.shape or not np.isfinite(values).all() or not (span := np.ptp(values)):
        return None
    inside, some = slice(10, -10), slice(10, -10, 97)  # Nearer the ends, a cosine does not resolve its angle.
    for name, x in zip(_VARIABLES, (np.cos(angles), 2 * np.sin(angles / 2) - 1, 2 / math.pi * angles - 1), strict=True):
        series = np.polynomial.chebyshev.chebfit(x[some], values[some], _HIGHEST_DEGREE)
        series = np.polynomial.chebyshev.chebtrim(series, _ERROR_OF_POLYNOMIAL * span / 4)
        powers = np.polynomial.chebyshev.cheb2poly(series)[::-1]
        errors = np.abs(np.polyval(powers, x) - values) / span
        if len(powers) > 1 and errors[inside].max() <= _ERROR_OF_POLYNOMIAL and errors.max() <= _ERROR_OF_TABLE:
            return Term(_polynomial, (name, *powers.tolist()))
    if np.abs(np.interp(angles, angles[::3], values[::3]) - values).max() > _ERROR_OF_TABLE * span:
        return None
    return Term(_table, (np.stack(line_table(angles[::3], values[::3]), axis=1).tobytes(),))
