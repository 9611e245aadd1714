"""From a column to radians: by a unit, or by the period of a clock or a calendar."""

import math
from dataclasses import dataclass

import numpy as np

from ...messages import quoted, warn
from ..values import headers
from ..values.columns import Column, bad_rows
from ..values.kinds import TIMES, Kind
from ..values.times import moment_of, month_and_place
from .request import PAIRS, Request

RADIANS_PER = {"degrees": math.pi / 180, "radians": 1.0, "hours": math.pi / 12}
_LENGTHS = {"day": 24.0, "week": 7.0, "year": 365.25}
_ASK_PERIOD = "Say what goes round: --period day for the time of day, or week, year, or 12 for the month."


@dataclass(frozen=True)
class Angles:
    """`values` in a `unit` of which `turn` make a turn. `step` is their resolution, where their kind has one."""

    values: np.ndarray
    unit: str
    turn: float
    step: float | None = None

    @classmethod
    def in_unit(cls, values: np.ndarray, unit: str, step: float | None = None) -> "Angles":
        return cls(values, unit, round(2 * math.pi / RADIANS_PER[unit], 12), step)

    @property
    def radians_per_unit(self) -> float:
        return RADIANS_PER.get(self.unit, 2 * math.pi / self.turn)

    @property
    def radians(self) -> np.ndarray:
        return self.values * self.radians_per_unit


def angles_of(column: Column, request: Request, lines: np.ndarray) -> Angles:
    """One column on its own, as on the circle."""
    _refuse_letters(column)
    if column.kind is Kind.NUMBER and column.values.min() > 1.8e11:  # Stamps such as 20030821121200.
        moments = [moment_of(f"{value:.0f}") for value in column.values]
        if (bad := np.array([moment is None for moment in moments])).mean() < 0.5:
            if bad.any():
                raise bad_rows(lines, bad, f": {column.title} is no time stamp, as most are. Correct it.")
            column = Column(column.title, Kind.STAMP, np.array(moments)[:, 2], days=np.array(moments)[:, :2])
    if column.kind is Kind.COMPASS:
        if request.period or request.unit not in (None, "degrees"):
            raise ValueError(f"{column.title} holds compass points, which need no --unit or --period. Drop it.")
        return Angles.in_unit(
            22.5 * column.values, "degrees", 22.5 * math.gcd(4, *np.unique(column.values).astype(int))
        )
    if column.kind in TIMES and request.unit not in (None, "hours"):
        raise ValueError(
            f"{column.title} holds {column.kind}, which are not {request.unit}. Drop --unit. {_ASK_PERIOD}"
        )
    if request.period or column.kind in TIMES:
        return _by_period(column, request, lines)
    for pattern, period in headers.CALENDAR.items():
        if headers.closeness(pattern, column.title) and not headers.closeness(headers.DIRECTION, column.title):
            raise ValueError(f"{column.title} seems to count through a calendar. Pass --period {period}.")
    return _in_unit(column, column.values, request.unit, _conventional(column, request.unit))


def _refuse_letters(column: Column) -> None:
    if column.letters is not None:
        raise ValueError(
            f"The letters N, S, E and W in {column.title} are read only in latitudes, longitudes and dips, and in "
            "bearings such as N30E. Write plain angles, or choose another column with --columns."
        )


def _is_sexagesimal(column: Column) -> bool:
    return column.sexagesimal or column.kind is Kind.CLOCK


def _conventional(column: Column, flag: str | None, right_ascension: bool = False) -> str | None:
    """The unit that minutes and seconds imply."""
    if not _is_sexagesimal(column):
        return None
    if column.values.min() < 0 or column.values.max() > 24:
        return "degrees"
    if not (right_ascension or headers.closeness(headers.RIGHT_ASCENSION, column.title)):
        return None
    if flag not in (None, "hours") and not column.units:
        warn(
            f"{column.title} has minutes and stays below 24, so it is in hours, but --unit says {flag}. "
            "Pass --unit hours."
        )
    return "hours"


def _in_unit(column: Column, values: np.ndarray, flag: str | None, conventional: str | None) -> Angles:
    if (scale := headers.scale_in(column.title)) and not column.units:
        if math.isnan(scale[1]):
            raise ValueError(f"The heading {column.title} scales its unit. Say how many make a turn, with --period.")
        return Angles(values, *scale, 1.0 if scale[1] == 36 and not (values % 1).any() else None)
    marked = column.units or set(filter(None, [headers.unit_in(column.title)]))
    if flag and not column.units and marked - {flag} and (flag, *marked) != ("degrees", "hours"):
        warn(f"The heading {column.title} says {min(marked)}, but it is read in {flag}. If it is right, drop --unit.")
    if len(marked) > 1 or (flag and column.units - {flag}):
        raise ValueError(
            f"The cells of {column.title} are marked as {' and '.join(sorted(marked))}. Use one unit throughout."
        )
    unit = flag or next(iter(marked), conventional)
    if unit is None:
        raise ValueError(
            f"The unit of {column.title} is not known. Pass --unit degrees, radians or hours, or --period."
        )
    return Angles.in_unit(values, unit)


def pair_of_angles(system: str, columns: list[Column], flag: str | None) -> list[Angles]:
    """These are in degrees by convention, once their size rules out the other units."""
    largest = [np.abs(column.values).max() for column in columns]
    up = 0 if system in ("latlon", "polar") else 1
    beyond_radians = max(largest) > 2 * math.pi + 0.01 or largest[up] > (3.15 if system == "polar" else 1.58)
    found = []
    for k, (column, role) in enumerate(zip(columns, PAIRS[system], strict=True)):
        if column.kind is Kind.COMPASS and k != up:
            found.append(Angles.in_unit(22.5 * column.values, "degrees"))
            continue
        if (column.kind in TIMES and column.kind is not Kind.CLOCK) or column.kind is Kind.COMPASS:
            raise ValueError(f"{column.title} holds {column.kind}, not the {role}. Check --columns.")
        stated = "degrees" if flag == "hours" and k == up else flag  # Hours measure the way round, never a latitude.
        if role == "right ascension":
            usual = _conventional(column, stated, True) or ("degrees" if largest[k] > 24 else None)
        else:
            usual = "degrees" if beyond_radians or _is_sexagesimal(column) or column.letters is not None else None
        found.append(_in_unit(column, _signed(column, role, system), stated, usual))
    return found


def _signed(column: Column, role: str, system: str) -> np.ndarray:
    sides = {"latitude": "ns", "longitude": "ew", "declination": "ns" if system == "radec" else "ew"}.get(role)
    if column.letters is None or (role, system) == ("dip", "strikedip"):
        return column.values
    if sides is None:
        _refuse_letters(column)
    elif not set(column.letters.tolist()) <= {"", *sides}:
        raise ValueError("The letters N, S, E and W show that the longitude comes first. Swap the two in --columns.")
    return np.where(np.isin(column.letters, ("s", "w")), -column.values, column.values)


def _by_period(column: Column, request: Request, lines: np.ndarray) -> Angles:
    implied = {Kind.CLOCK: "day", Kind.MONTH: "12", Kind.WEEKDAY: "week"}.get(column.kind)
    period = {"7": "week", "24": "day"}.get(request.period or "", request.period) or implied
    months = column.kind is Kind.MONTH or (column.kind is Kind.NUMBER and headers.closeness("months?", column.title))
    period = "12" if period == "year" and months else period
    if column.kind is Kind.NUMBER and period in ("12", "week", "year") and column.values.min() > 1.8e7:
        moments = [moment_of(f"{value:.0f}") for value in column.values]
        if None not in moments:  # Dates such as 20210301.
            column = Column(column.title, Kind.DATE, 0 * column.values, days=np.array(moments)[:, :2])
    if column.days is not None:
        return _of_dates(column, column.days, period or ("day" if request.unit else None), request.dates, lines)
    if implied and period != implied:
        raise ValueError(
            f"{column.title} holds {column.kind}, which do not go round in that period. Pass --period {implied}."
        )
    turn = _length(period or "")
    if period in (*_LENGTHS, "12") and (outside := (column.values < 0) | (column.values > math.ceil(turn))).any():
        fault = (
            f": {column.title} is not between 0 and {math.ceil(turn)}. Check --period, or name a code with --missing."
        )
        raise bad_rows(lines, outside, fault)
    whole = column.kind is not Kind.CLOCK and turn.is_integer() and turn > 1 and not (column.values % 1).any()
    units = {"day": "hours", "week": "weekdays", "year": "days of the year", "12": "months" if months else None}
    return Angles(column.values, units.get(period or "") or f"a period of {turn:g}", turn, 1.0 if whole else None)


def _length(period: str) -> float:
    try:
        turn = _LENGTHS.get(period) or float(period)
    except ValueError:
        turn = math.nan
    if not 1e-100 < turn < 1e100:
        raise ValueError(f"--period takes day, week, year, or a positive number such as 12, not {quoted(period)}.")
    return turn


def _of_dates(column: Column, days: np.ndarray, period: str | None, order: str | None, lines: np.ndarray) -> Angles:
    timed = column.kind is Kind.STAMP
    if period not in ("12", "week", "year", *["day"] * timed):
        ask = _ASK_PERIOD if timed else "Say what goes round: --period year, week, or 12 for the month."
        raise ValueError(f"{column.title} holds {column.kind}. {ask}")
    if period == "day":
        return Angles.in_unit(column.values, "hours")
    ordinals, within_day = _ordinals(column.title, days, order, lines), column.values / 24 if timed else 0.5
    if period == "week":
        return Angles((ordinals - 1) % 7 + 1 + (within_day - 0.5), "weekdays", 7, None if timed else 1)
    distinct, inverse = np.unique(ordinals, return_inverse=True)
    months, passed, lengths = np.array([month_and_place(day) for day in distinct])[inverse].T
    if period == "12":
        return Angles(months.astype(float), "months", 12, 1)
    turn, even = float(lengths.min()), lengths.min() == lengths.max()
    return Angles((passed + within_day) * (turn / lengths), "days of the year", turn, 1 if even and not timed else None)


def _ordinals(title: str, days: np.ndarray, order: str | None, lines: np.ndarray) -> np.ndarray:
    possible = [k for k in ([0, 1] if order is None else [int(order == "mdy")]) if not np.isnan(days[:, k]).any()]
    if not possible:
        bad = np.isnan(days[:, int(order == "mdy") if order else np.isnan(days).sum(axis=0).argmin()])
        raise bad_rows(lines, bad, f": the date in {title} has its day and month in another order. Correct it.")
    if len(possible) == 2 and (days[:, 0] != days[:, 1]).any():
        raise ValueError(f"In {title}, day and month could be swapped. Pass --dates dmy or --dates mdy.")
    return days[:, possible[0]]
