"""A direction in the terms of the file that it came from: 213°, 14:20, or a latitude and a longitude."""

import calendar
import datetime
import math

import numpy as np

from ... import convert
from ..points import Points
from .request import PAIRS
from .units import Angles

_INVERSES = {
    "latlon": convert.to_latlon,
    "polar": convert.to_polar,
    "dipdirection": convert.to_dip_direction,
    "strikedip": convert.to_strike_dip,
}


def in_own_terms(points: Points, direction: np.ndarray) -> str:
    if np.isnan(direction).any():
        return "none, as the mean is 0"
    if direction.ndim == 0:
        return _angle(points.angles[0], float(direction) / (2 if points.system == "axial" else 1))
    if points.system.startswith("euler"):
        angles = convert.to_euler(direction, points.system.removeprefix("euler-"), degrees=False) % math.tau
        return ", ".join(
            f"{title} {_angle(unit, x)}"
            for title, unit, x in zip(points.titles, points.angles, angles.tolist(), strict=True)
        )
    if points.system.startswith("quat"):
        direction = convert.to_quaternions(direction, scalar_first=points.system == "quat-wxyz")
    if points.system not in PAIRS:
        return f"({', '.join(f'{x:.3f}' for x in direction.ravel()[:9])}{', ...' * (direction.size > 9)})"
    values = [
        float(x) for x in _INVERSES.get(points.system, convert.to_declination_inclination)(direction, degrees=False)
    ]
    if points.system == "latlon" and (points.angles[1].values < 0).any():
        values[1] = math.remainder(values[1], math.tau)
    each = zip(PAIRS[points.system], points.angles, values, strict=True)
    return ", ".join(f"{name} {_angle(angles, value)}" for name, angles, value in each)


def _angle(angles: Angles, radians: float) -> str:
    value = radians / angles.radians_per_unit
    if angles.unit == "degrees":
        return f"{round(value, 1) + 0.0:g}°"
    if angles.unit == "hours":
        return "{:02}:{:02}".format(*divmod(round(60 * value) % 1440, 60))
    if angles.unit == "months":
        return f"{calendar.month_name[(round(value) - 1) % 12 + 1]} (month {(value - 0.5) % 12 + 0.5:.1f})"
    if angles.unit == "weekdays":
        return f"{calendar.day_name[(round(value) - 1) % 7]} (day {(value - 0.5) % 7 + 0.5:.1f}, if Monday is 1)"
    if angles.unit == "days of the year":
        date = datetime.date(2001, 1, 1) + datetime.timedelta(int(value))
        return f"{date.day} {date:%B}"
    return f"{value:.4g} {'radians' if angles.unit == 'radians' else f'in {angles.unit}'}"
