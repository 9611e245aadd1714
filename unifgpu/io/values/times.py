"""Times of day, dates and time stamps, as they are written: a zone after them changes nothing."""

import calendar
import datetime
import functools
import re

from .cells import LONGEST_VALUE, tidy

_MONTHS = [datetime.date(2001, month, 1).strftime("%B").lower() for month in range(1, 13)]
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = {name[:length]: k for k, name in enumerate(_MONTHS, start=1) for length in (3, 4, None)}
WEEKDAYS = {name[:length]: k for k, name in enumerate(_WEEKDAYS, start=1) for length in (3, 4, 5, None)}

_CLOCK = r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[ap])\.? ?m\.?)?"
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{2,3}t)?(?:[+-]\d\d?(?::?\d\d)?)?)"
# The groups y, m and d are certain; a and b are the day and the month, in an order that the column must show.
_DATES = [
    r"(?P<y>\d{4})(?P<s>[-/.:])(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)",
    r"(?P<y>(?:1[89]|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)",
    r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4}|\d\d)",
    r"(?P<a>\d\d?)(?P<s>[-/])(?P<b>\d\d?)(?P=s)(?P<y>\d{4}|\d\d)",
    r"(?P<d>\d\d?)\.?[- /]?(?P<m>[a-z]{3,9})\.?[- /]?(?P<y>\d{4}|\d\d)",
    r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})",
    r"(?P<y>\d{4})[- /](?P<m>[a-z]{3,9})[- /](?P<d>\d\d?)",
]
_DATE_PATTERNS = [re.compile(rf"(?:[a-z]{{3,9}},? (?=\d|\w+ ))?{date}") for date in _DATES]
_CLOCK_PATTERN = re.compile(_CLOCK + _ZONE + "?")
_STAMP = re.compile(r"(?P<date>.{6,}?)(?:t|,? +|_)(?P<clock>\d\d?:\d\d.*)")
_COMPACT = re.compile(r"(\d{8})[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?z?")


def hours_of(cell: str) -> float | None:
    """Of "20:13", "08:13:05 PM" or "8 pm"."""
    match = _CLOCK_PATTERN.fullmatch(tidy(cell))
    if not (match and (match["minute"] or match["half"])):
        return None
    hour, minute, second = (float((match[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p") if hour <= 12 else hour if match["half"] == "p" else 99
    hours = hour + minute / 60 + second / 3600
    return hours if hours <= 24 and minute < 60 and second < 61 else None


@functools.lru_cache(maxsize=2**14)
def _days_of(text: str) -> tuple[float, float] | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATE_PATTERNS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    orders = [(parts["a"], parts["b"]), (parts["b"], parts["a"])] if "a" in parts else [(parts["d"], parts["m"])] * 2

    def ordinal(day: str, month: str) -> float:
        try:
            return datetime.date(year, MONTHS.get(month) or int(month), int(day)).toordinal()
        except ValueError:
            return float("nan")

    day_first, month_first = (ordinal(*order) for order in orders)
    return (day_first, month_first) if day_first > 0 or month_first > 0 else None


def moment_of(cell: str) -> tuple[float, float, float] | None:
    """The day's ordinal if the day comes first, and if the month does (NaN where that is no date); and the hours."""
    text = tidy(cell)
    if len(text) > LONGEST_VALUE:
        return None
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups("00"))
    stamp = _STAMP.fullmatch(text)
    days, hours = (_days_of(stamp["date"]), hours_of(stamp["clock"])) if stamp else (_days_of(text), 0.0)
    return None if days is None or hours is None else (*days, hours)


def month_and_place(ordinal: float) -> tuple[int, int, int]:
    """The month, how many days of the year have passed, and how many it has."""
    date = datetime.date.fromordinal(int(ordinal))
    return date.month, date.timetuple().tm_yday - 1, 365 + calendar.isleap(date.year)
