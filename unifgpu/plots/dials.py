"""Circles as people draw them: a compass, a clock or a calendar, each from the top and clockwise."""

import calendar
import math
from typing import Any

import numpy as np

_MONTHS, _DAYS = list(calendar.month_abbr)[1:], list(calendar.day_abbr)
_FIRSTS = np.cumsum([0, *(calendar.monthrange(2001, month)[1] for month in range(1, 12))]) / 365
# The places of the labels as shares of a turn, and the labels. January and Monday are number 1.
_DIALS = {
    "compass": (np.arange(8) / 8, ["N", "45°", "E", "135°", "S", "225°", "W", "315°"]),
    "axes": (np.arange(4) / 4, ["0° and 180°", "45°", "90°", "135°"]),
    "hours": (np.arange(8) / 8, [f"{hour}:00" for hour in range(0, 24, 3)]),
    "months": (np.arange(1, 13) % 12 / 12, _MONTHS),
    "weekdays": (np.arange(1, 8) % 7 / 7, _DAYS),
    "days of the year": (_FIRSTS, _MONTHS),
}


def set_dial(axes: Any, dial: str | None) -> None:
    if dial in _DIALS:
        places, labels = _DIALS[dial]
        axes.set_xticks(math.tau * places, labels)
        axes.set(theta_offset=math.pi / 2 + math.tau * places[0], theta_direction=-1)
