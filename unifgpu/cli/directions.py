"""A direction in the terms of the file that it came from: 213°, 14:20, or a latitude and a longitude."""

import calendar
import datetime
import itertools
import math

import numpy as np

from .. import convert
from ..io.meaning.request import PAIRS
from ..io.meaning.units import Angles
from ..io.points import Points
from ..io.values.cells import Decimal
from ..io.values.columns import ColumnReader
from ..io.values.kinds import Kind
from ..messages import quoted

_INVERSES = {
    "latlon": convert.to_latlon,
    "polar": convert.to_polar,
    "dipdirection": convert.to_dip_direction,
    "strikedip": convert.to_strike_dip,
}


def coordinates_of(points: Points, x: np.ndarray) -> np.ndarray:
    """Points as the rows that the file would hold."""
    if points.system in PAIRS:
        x = np.stack(_INVERSES.get(points.system, convert.to_declination_inclination)(x, degrees=False), axis=-1)
        signed = points.system == "latlon" and (points.angles[1].values < 0).any()
        x[:, 1] -= math.tau * signed * (x[:, 1] > math.pi)
    elif points.system.startswith("euler"):
        x = convert.to_euler(x, points.system.removeprefix("euler-"), degrees=False)
    elif points.system == "rotvec":
        x = convert.to_rotation(x).as_rotvec()
    elif points.system.startswith("quat"):
        x = convert.to_quaternions(x, scalar_first=points.system == "quat-wxyz")
    units = [each.radians_per_unit * (1 + (points.system == "axial")) for each in points.angles]
    return x.reshape(len(x), -1) / (units or 1)


def in_own_terms(points: Points, direction: np.ndarray) -> str:
    if np.isnan(direction).any():
        return "none, as the mean is 0"
    (row,) = coordinates_of(points, direction[None])
    if not points.angles:
        return f"({', '.join(f'{x:.3f}' for x in row[:9])}{', ...' * (row.size > 9)})"
    names = PAIRS.get(points.system, points.titles if row.size > 1 else [""])
    return ", ".join(
        f"{name} {_angle(*each)}".strip()
        for name, each in zip(names, zip(points.angles, row, strict=True), strict=True)
    )


def span_in_own_terms(points: Points, radians: float) -> str:
    """An angle between two points of the circle."""
    value, unit = coordinates_of(points, np.ravel(radians)).item(), points.angles[0].unit
    return f"{value:.3g}" + {"degrees": "°", "weekdays": " days"}.get(unit, f" {unit.removesuffix(' of the year')}")


def from_own_terms(points: Points, text: str) -> np.ndarray:
    """The point that is written as the columns are, separated by commas."""
    if len(cells := text.split(",")) != len(points.titles):
        raise ValueError(f"Write one value for each of {', '.join(points.titles[:9])}, separated by commas.")
    values = []
    for cell, angles in itertools.zip_longest(cells, points.angles):
        reader = ColumnReader("it", Decimal(), ())
        reader.add([cell])
        column = reader.column(np.ones(1, int))
        if column.kind is Kind.COMPASS and angles:
            values.append(column.values[0] * math.pi / 8)
        elif (
            column.days is not None
            or np.isnan(column.values[0])
            or (column.units and {angles and angles.unit} != column.units)
        ):
            raise ValueError(f"Write {quoted(cell)} as a number{f' in {angles.unit}' if angles else ''}.")
        else:
            sign = -1 if column.letters is not None and column.letters[0] in "sw" else 1
            values.append(sign * column.values[0] * (angles.radians_per_unit if angles else 1))
    return points.converted(np.array([values]))[0]


def _angle(angles: Angles, value: float) -> str:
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
