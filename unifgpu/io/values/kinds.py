"""What a cell holds, and so what a column holds."""

import enum
import re
from collections import Counter
from collections.abc import Iterable

from .cells import compass_point, is_missing, match_number, tidy
from .times import MONTHS, WEEKDAYS, hours_of, moment_of


class Kind(enum.StrEnum):
    NUMBER = "numbers"
    ANGLE = "angles"
    LETTERED = "angles with a side"  # 75S, W77.5
    COMPASS = "compass points"
    CLOCK = "times of day"
    DATE = "dates"
    STAMP = "time stamps"
    MONTH = "months"
    WEEKDAY = "weekdays"
    LABEL = "labels"
    EMPTY = "nothing"


NUMERIC = (Kind.NUMBER, Kind.ANGLE, Kind.LETTERED)
WORDS = (Kind.COMPASS, Kind.MONTH, Kind.WEEKDAY)
TIMES = (Kind.CLOCK, Kind.DATE, Kind.STAMP, Kind.MONTH, Kind.WEEKDAY)


def kind_of_cell(cell: str) -> Kind:
    if re.fullmatch(r"-?[0-9]{1,6}\.[0-9]{1,20}", cell):  # As most are. It saves a third on a wide table.
        return Kind.NUMBER
    text = tidy(cell)
    if is_missing(text):
        return Kind.EMPTY
    if not any(map(str.isdigit, text)):
        named = Kind.MONTH if text.rstrip(".") in MONTHS else Kind.WEEKDAY if text.rstrip(".") in WEEKDAYS else None
        return named or (Kind.LABEL if compass_point(text) is None else Kind.COMPASS)
    if hours_of(text) is not None:
        return Kind.CLOCK
    if (not text.isdigit() or len(text) in (12, 14)) and (moment := moment_of(text)):
        return Kind.STAMP if moment[2] else Kind.DATE
    if match := match_number(text):
        if bool(match["before"]) != bool(match["after"]):
            return Kind.LETTERED
        return Kind.NUMBER if match["plain"] and not (match["unit"] or match["before"]) else Kind.ANGLE
    return Kind.LABEL


def kind_of_column(cells: Iterable[str]) -> Kind:
    """The kind that most cells have, widened to hold the related ones. The others are then faults."""
    counts: Counter[Kind] = Counter()
    names = True  # Whether all lettered cells look like S1.
    for cell, count in Counter(cells).items():
        counts[kind := kind_of_cell(cell)] += count
        names &= kind is not Kind.LETTERED or (cell.strip()[0].isalpha() and cell.strip()[1:].isdigit())
    del counts[Kind.EMPTY]
    if not counts:
        return Kind.EMPTY
    families = [(*NUMERIC, Kind.CLOCK), (Kind.DATE, Kind.STAMP), *((kind,) for kind in WORDS)]
    family = max(families, key=lambda kinds: sum(counts[kind] for kind in kinds))
    if 2 * sum(counts[kind] for kind in family) < counts.total():
        return Kind.LABEL
    if Kind.CLOCK not in family:
        return family[-1] if counts[family[-1]] else family[0]
    if counts[Kind.LETTERED] and not names:
        return Kind.LETTERED
    # 12:30 is an angle beside -12:30 or 125:30, unless those are rare enough to be slips.
    if counts[Kind.CLOCK] > max(20 * counts[Kind.ANGLE], counts[Kind.NUMBER]):
        return Kind.CLOCK
    return Kind.ANGLE if counts[Kind.ANGLE] else Kind.NUMBER if counts[Kind.NUMBER] else Kind.LABEL
