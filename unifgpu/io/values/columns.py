"""Reading one column of cells as values of one kind."""

import contextlib
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from ...messages import quoted
from .cells import MISSING, Decimal, compass_point, is_missing, tidy
from .kinds import Kind, kind_of_column
from .times import MONTHS, WEEKDAYS, hours_of, moment_of

_AS_NAN = {spelling: "nan" for word in MISSING for spelling in (word, word.upper(), word.title())}
_DISTINCT_FOR_KIND = 5000


@dataclass
class Column:
    """`values` are NaN where a cell is missing. They count sixteenths for compass points, and hours for all times."""

    title: str
    kind: Kind
    values: np.ndarray
    coded: dict[str, np.ndarray] = field(default_factory=dict)  # Where each code for a missing value stands.
    units: set[str] = field(default_factory=set)
    sexagesimal: bool = False
    letters: np.ndarray | None = None
    days: np.ndarray | None = None  # Of dates, (n, 2): ordinals if the day comes first, and if the month does.

    def keep(self, rows: np.ndarray) -> None:
        self.values, self.letters, self.days = (
            self.values[rows],
            None if self.letters is None else self.letters[rows],
            None if self.days is None else self.days[rows],
        )


def bad_rows(lines: np.ndarray, bad: np.ndarray, fault: str) -> ValueError:
    """`fault` follows the words "Line 7"."""
    found = lines[bad].tolist()
    listed = f"{', '.join(map(str, found[:5]))}{', ...' * (len(found) > 5)}"
    count = f" In all, {len(found)} of {len(lines)} rows are at fault: lines {listed}." if len(found) > 1 else ""
    return ValueError(f"Line {found[0]}{fault}{count}")


def mark_codes(column: Column, codes: Collection[str], decimal: Decimal) -> None:
    for code in codes:
        with contextlib.suppress(ValueError):
            if column.kind in (Kind.NUMBER, Kind.ANGLE, Kind.LETTERED):
                column.coded[code] = column.coded.get(code, False) | (column.values == decimal.number(code).value)


class ColumnReader:
    """Takes a column chunk by chunk. Plain numbers are read at once; other cells once for each spelling, at the end."""

    def __init__(self, title: str, decimal: Decimal, codes: Collection[str]) -> None:
        self._title, self._decimal, self._codes = title, decimal, codes
        self._chunks: list[np.ndarray] = []  # Of floats, or of indices into the spellings.
        self._spellings: dict[str, int] = {}

    def add(self, cells: list[str]) -> None:
        values = self._plain(cells)
        values = self._plain([_AS_NAN.get(cell, cell) for cell in cells]) if values is None else values
        self._chunks.append(self._indices(cells) if values is None else values)

    def _indices(self, cells: list[str]) -> np.ndarray:
        return np.array([self._spellings.setdefault(cell, len(self._spellings)) for cell in cells], int)

    def _plain(self, cells: list[str]) -> np.ndarray | None:
        text, comma = "\n".join(cells), self._decimal.mark == ","
        if "_" in text or (comma and "." in text):
            return None
        try:
            values = np.array(text.replace(",", ".").split("\n") if comma else cells, dtype=float)
        except ValueError:
            return None
        return values if values.size == len(cells) else None

    def column(self, lines: np.ndarray) -> Column:
        if self._spellings:
            column = self._of_spellings(lines)
        else:
            column = Column(self._title, Kind.NUMBER, np.concatenate(self._chunks))
        mark_codes(column, self._codes, self._decimal)
        return column

    def _of_spellings(self, lines: np.ndarray) -> Column:
        indices = np.concatenate(
            [x if x.dtype.kind == "i" else self._indices([f"{v!r}" for v in x.tolist()]) for x in self._chunks]
        )
        cells, codes = list(self._spellings), {tidy(code): code for code in self._codes}
        absent = [is_missing(cell) or tidy(cell) in codes for cell in cells]
        counts = np.bincount(indices).tolist()
        # Reading then holds every cell to this kind.
        spread = range(0, len(cells), 1 + len(cells) // _DISTINCT_FOR_KIND)
        kind = kind_of_column(Counter({cells[k]: counts[k] for k in spread if not absent[k]}))
        column, read, faults = Column(self._title, kind, np.empty(0)), [], {}
        for k, cell in enumerate(cells):
            try:
                read.append((math.nan, "", math.nan, math.nan) if absent[k] else self._read(cell, column))
            except ValueError as error:
                faults[k] = f": {quoted(cell.strip())} in {self._title} {error}."
        if faults:
            bad = np.isin(indices, list(faults))
            cure = " Correct it, name it with --missing, or start the line with # to skip it."
            fault = faults[indices[bad.argmax()]]
            raise bad_rows(lines, bad, fault if "--" in fault else fault + cure)
        values, letters, *days = zip(*read, strict=True)
        column.values = np.array(values, float)[indices]
        column.letters = np.array(letters)[indices] if any(letters) else None
        column.days = np.transpose(days)[indices] if kind in (Kind.DATE, Kind.STAMP) else None
        column.coded = {code: np.array([tidy(cell) == text for cell in cells])[indices] for text, code in codes.items()}
        if column.days is not None:
            column.kind = Kind.STAMP if np.nan_to_num(column.values).any() else Kind.DATE
        return column

    def _read(self, cell: str, column: Column) -> tuple[float, str, float, float]:
        """The value, its letters, and its two possible days."""
        if column.kind in (Kind.DATE, Kind.STAMP):
            if (moment := moment_of(cell)) is None:
                raise ValueError("is not a date, as most of that column are")
            return moment[2], "", moment[0], moment[1]
        if column.kind in _READERS:
            if (value := _READERS[column.kind](cell)) is not None:
                return value, "", math.nan, math.nan
            # A declination may stay small and positive for long.
            if column.kind is not Kind.CLOCK or not self._decimal.number(cell).sexagesimal:
                raise ValueError(f"is unlike the {column.kind} in that column")
        number = self._decimal.number(cell)
        column.units |= {number.unit} if number.unit else set()
        column.sexagesimal |= number.sexagesimal
        return number.value, number.letters, math.nan, math.nan


_READERS = {
    Kind.CLOCK: hours_of,
    Kind.COMPASS: compass_point,
    Kind.MONTH: lambda cell: MONTHS.get(tidy(cell).rstrip(".")),
    Kind.WEEKDAY: lambda cell: WEEKDAYS.get(tidy(cell).rstrip(".")),
}
