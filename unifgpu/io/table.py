"""A table from CSV, TSV, whitespace-separated text, .xlsx or .npy, read in time and memory linear in its size."""

import functools
import io
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..names import unknown
from .cells import NumberReader, decimal_mark, is_missing, tidy
from .layout import Layout, find_layout, is_blank, is_comment
from .sources import DELIMITERS, Row, Rows, as_utf8, read_bytes, text_rows, workbook_sheets

_CHUNK_ROWS = 20_000
_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average)\s*:?\s*$", re.IGNORECASE)
_INDEX_NAMES = ("", "id", "index", "no", "no.", "nr", "row", "unnamed: 0")


@dataclass
class Columns:
    """Some columns of a table: values (n, k), with NaN where one is missing."""

    values: np.ndarray
    lines: np.ndarray
    labels: list[str]
    units: list[set[str]]
    hemispheres: list[set[str]]


@dataclass
class Table(ABC):
    names: list[str] | None
    width: int
    numeric: list[int]
    notes: list[str]
    point_shape: tuple[int, ...] = ()

    def title(self, column: int) -> str:
        return (self.names[column] if self.names and column < len(self.names) else "") or f"column {column + 1}"

    def find(self, column: str) -> int:
        """The index of a column given by name, or by number from 1."""
        for same in (str.strip, tidy):
            matches = [j for j, name in enumerate(self.names or []) if same(name) == same(column)]
            if len(matches) > 1:
                raise ValueError(f"Several columns are called {column!r}. Give its number, counting from 1.")
            if matches and not column.strip().isdecimal():
                return matches[0]
        if column.strip().isdecimal() and 1 <= int(column) <= self.width:
            return int(column) - 1
        raise unknown("column", column, [*(self.names or []), f"the numbers 1 to {self.width}"])

    @abstractmethod
    def read(self, columns: list[int], label_column: int | None = None) -> Columns: ...


class ArrayTable(Table):
    def __init__(self, array: np.ndarray) -> None:
        self.array = array.reshape(len(array), -1)
        width = self.array.shape[1]
        super().__init__(None, width, list(range(width)), [f"array of shape {array.shape}"], array.shape[1:])

    def read(self, columns: list[int], label_column: int | None = None) -> Columns:
        labels = [] if label_column is None else [f"{value:g}" for value in self.array[:, label_column]]
        unmarked: list[set[str]] = [set() for _ in columns]
        return Columns(
            self.array[:, columns].astype(float), np.arange(1, len(self.array) + 1), labels, unmarked, unmarked
        )


class TextTable(Table):
    def __init__(
        self, rows: Rows, layout: Layout, delimiter: str | None, decimal: str | None, notes: list[str]
    ) -> None:
        names, head = layout.names, [cells for _, cells in layout.head]
        counters = [j for j in layout.numeric if _counts_rows([cells[j] for cells in head if j < len(cells)])]
        if names and 0 in counters and names[0] and all(len(cells) == len(names) + 1 and cells[-1] for cells in head):
            names = ["", *names]  # R gives its row numbers no heading.
        labelling = [j for j in layout.numeric if names and j < len(names) and tidy(names[j]) in _INDEX_NAMES]
        measured = [j for j in layout.numeric if j not in labelling and not (j == 0 and j in counters)]
        super().__init__(names, max(map(len, [*head, names or []])), measured or layout.numeric, notes)
        self._rows, self._layout, self._delimiter = rows, layout, delimiter
        self._stated = decimal is not None
        cells = (row[j] for row in head for j in layout.numeric if j < len(row))
        self._decimal = decimal or decimal_mark(cells, delimiter)
        notes += ["decimal commas"] * (self._decimal == ",") + ["no header"] * (names is None)

    def read(self, columns: list[int], label_column: int | None = None) -> Columns:
        readers = [NumberReader(self._decimal, self._stated) for _ in columns]
        values, lines, labels = [], [], []
        rows = self._data_rows()
        while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
            numbers = [self._numbers(chunk, j, reader) for j, reader in zip(columns, readers, strict=True)]
            values.append(np.stack(numbers, axis=1))
            lines.append(np.array([line for line, _ in chunk]))
            labels += [] if label_column is None else [cell.strip() for cell in _column(chunk, label_column)]
        if not values:
            raise ValueError("The table has no rows of data.")
        marks = [reader.units for reader in readers], [reader.hemispheres for reader in readers]
        return Columns(np.concatenate(values), np.concatenate(lines), labels, *marks)

    def _numbers(self, chunk: list[Row], column: int, reader: NumberReader) -> np.ndarray:
        cells = _column(chunk, column)
        values = reader.quickly(cells)
        if values is None:
            values = np.empty(len(cells))
            for k, cell in enumerate(cells):
                try:
                    values[k] = reader(cell)
                except ValueError as error:
                    raise ValueError(f"Line {chunk[k][0]}: {cell[:40]!r} in {self.title(column)} {error}.") from None
        if self._has_hemisphere_column(column):
            letters = [tidy(cell) for cell in _column(chunk, column + 1)]
            reader.hemispheres.update(filter(None, letters))
            values = np.where(np.isin(letters, ("s", "w")), -np.abs(values), values)
        return values

    def _has_hemisphere_column(self, column: int) -> bool:
        """Whether N and S, or E and W, stand in a column of their own after a latitude or a longitude."""
        letters = {tidy(cell) for cell in _column(self._layout.head, column + 1) if not is_missing(cell)}
        name = tidy(self.title(column))
        fits = [pair for pair, word in (({"n", "s"}, "lat"), ({"e", "w"}, "lon")) if not self.names or word in name]
        return bool(letters) and any(letters <= pair for pair in fits)

    def _data_rows(self) -> Iterator[Row]:
        header, first = self._layout.names, self._layout.first_line
        expected = len(self.names or self._layout.head[0][1])
        skipped = 0
        for line, cells in self._rows():
            if line < first or not cells:
                continue
            if not cells[0][:1].isdigit():  # Only such rows can be anything but data.
                if is_blank(cells):
                    continue
                if is_comment(cells) or _SUMMARY.match(cells[0]) or [cell.strip() for cell in cells] == header:
                    skipped += 1
                    continue
            if len(cells) != expected:
                self._refuse_shifted(line, cells, expected)
            yield line, cells
        if skipped:
            self.notes.append(f"skipped {skipped} comment, total or repeated header line{'s' * (skipped > 1)}")

    def _refuse_shifted(self, line: int, cells: list[str], expected: int) -> None:
        """A stray or lost separator would put values under the wrong heading."""
        extra = [cell for cell in cells[expected:] if cell.strip()]
        if extra and is_comment(extra):
            return
        if (self._delimiter == " " and len(cells) > 1) or (extra and self.names and self._delimiter):
            raise ValueError(
                f"Line {line} has {len(cells)} fields, not {expected}, so its columns cannot be told apart. "
                "Quote the cells that hold the separator, and write NA in empty ones."
            )


def _column(rows: list[Row], column: int) -> list[str]:
    return [cells[column] if column < len(cells) else "" for _, cells in rows]


def _counts_rows(cells: list[str]) -> bool:
    return len(cells) > 2 and [cell.strip() for cell in cells] in (
        [str(k + start) for k in range(len(cells))] for start in (0, 1)
    )


def read_table(path: str, sheet: str | None = None, decimal: str | None = None) -> Table:
    """The kind of file is told by its content, not its name."""
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        return _from_array(data)
    if data.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(data, sheet)
        layouts = {name: layout for name, rows in sheets.items() if (layout := find_layout(rows))}
        if len(layouts) > 1:
            raise ValueError(f"Several sheets hold numbers: {', '.join(layouts)}. Choose one with --sheet.")
        for name, layout in layouts.items():
            return TextTable(sheets[name], layout, None, decimal, [f"sheet {name}"])
        raise ValueError("No sheet has a column of numbers. If they are formulas, open and save the workbook once.")
    return _from_text(*as_utf8(data), decimal)


def _from_text(utf8: bytes, encoding: str, decimal: str | None) -> Table:
    candidates: list[tuple[tuple[int, ...], str, Rows, Layout]] = []
    errors = []
    for delimiter in DELIMITERS:
        if delimiter == " " and any(found != "," and len(layout.head[0][1]) > 1 for _, found, _, layout in candidates):
            break  # Spaces inside cells, as in "Site 12", separate nothing then.
        rows: Rows = functools.partial(text_rows, utf8, delimiter)
        try:
            layout = None if delimiter == decimal and b'"' not in utf8 else find_layout(rows)
        except ValueError as error:
            errors.append(error)
            continue
        if layout:
            fits_header = len(layout.names or ()) == len(layout.head[0][1])
            candidates.append(((layout.digits, fits_header, len(layout.numeric)), delimiter, rows, layout))
    if errors and not candidates:
        raise errors[0]
    if not candidates:
        raise ValueError("The file has no column of numbers." if utf8.strip() else "The file is empty.")
    _, delimiter, rows, layout = max(candidates, key=lambda candidate: candidate[0])
    notes = [encoding] + [f"separated by {DELIMITERS[delimiter]}"] * (len(layout.head[0][1]) > 1)
    return TextTable(rows, layout, delimiter, decimal, notes)


def _from_array(data: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError):
        array = np.array(None)
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(
            "The .npy file must hold one whole array of real numbers, with a row or matrix for each point."
        )
    return ArrayTable(array)
