"""Rows with named columns, which print, and leave as CSV or for pandas."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..messages import quoted
from ..names import unknown
from .archive import PathLike

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_KEPT_AS_TEXT = re.compile(r"\s*[=+\-@]|[\t\r]|(?:[\d\s.,:/%+\-]|(?<=\d)e)+$|(?:true|false)$", re.IGNORECASE)
_RATES = ("power", "difference", "ci_low", "ci_high")


@dataclass(frozen=True, repr=False)
class Table:
    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()) -> "Table":
        each = list(records)
        return cls(tuple(each[0] if each else columns), tuple(tuple(record.values()) for record in each))

    @classmethod
    def of_any(cls, records: Sequence[Mapping[str, Any]]) -> "Table":
        """Of records whose names may differ."""
        names = list(dict.fromkeys(name for record in records for name in record))
        return cls.of({name: record.get(name, math.nan) for name in names} for record in records)

    def __iter__(self) -> Iterator[Any]:
        return (SimpleNamespace(**dict(zip(self.columns, row, strict=True))) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, wanted: Mapping[str, Any]) -> "Table":
        """The rows that have these values, or one of a list."""
        rows = self.rows
        for name, values in wanted.items():
            if name not in self.columns:
                raise unknown("column", name, self.columns)
            allowed = values if isinstance(values, list) else [values]
            if not (rows := tuple(row for row in rows if row[self.columns.index(name)] in allowed)):
                raise ValueError(f"No row has {name}={quoted(values)}.")
        return Table(self.columns, rows)

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.rows, columns=self.columns)

    def to_csv(self, path: PathLike | None = None) -> str:
        """A label such as "=1" or "1/2" gains an apostrophe."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerows(
            [_as_text(x) if isinstance(x, str) else x if x == x else "" for x in row]
            for row in (self.columns, *self.rows)
        )
        text = buffer.getvalue()
        if path is not None:
            # Excel needs the byte-order mark to read anything but ASCII.
            Path(path).write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")
        return text

    def __repr__(self) -> str:
        lines = [self.columns, *(list(map(_shown, self.columns, row)) for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = ["<" if isinstance(x, str) else ">" for x in (self.rows[0] if self.rows else self.columns)]
        return "\n".join("  ".join(map("{:{}{}}".format, line, sides, widths)).rstrip() for line in lines)


def _shown(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:g}" if column not in _RATES else f"{value:.4f}" if abs(value) >= 0.001 else f"{value:.2g}"


def _as_text(label: str) -> str:
    return f"'{label}" if _NOT_KEPT_AS_TEXT.match(label) else label
