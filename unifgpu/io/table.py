"""A table from a file of any kind, read in time and memory linear in its size."""

import functools
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..messages import quoted, shortened, warn
from ..names import unknown
from .files.formats import Named, of_arrays
from .files.layout import (
    COMMENT,
    HEAD_ROWS,
    Layout,
    counts_rows,
    find_layout,
    is_blank,
    is_comment,
    uncommented,
    with_units,
)
from .files.sources import SEPARATORS, Chunk, Source, chunks_of, with_progress
from .values.cells import Decimal, decimal_mark, is_missing, tidy
from .values.columns import Column, ColumnReader, bad_rows, mark_codes
from .values.conditions import Condition
from .values.headers import is_known
from .values.kinds import NUMERIC, Kind, kind_of_column

_SUMMARY = r"(?i:\s*(grand )?(totals?|sum|mean|average)\s*:?\s*$)"
_FURTHER_SUMMARIES = ("sd", "std", "stdev", "se", "sem", "n", "count", "median", "min", "max", "variance")
_INDEX_NAMES = ("", "id", "index", "no", "no.", "nr", "row", "unnamed: 0")
_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, tidy)
Cells = Sequence[Sequence[int]]  # For each value, the columns that spell it.
_TRANSPOSED = "transposed, so that each column counts as a line"


@dataclass
class Selection:
    """Some columns of the rows that meet the conditions."""

    columns: list[Column]
    lines: np.ndarray
    labels: list[np.ndarray]
    dropped: dict[str, int] = field(default_factory=dict)  # How many rows, by the words that say why.

    def drop(self, rows: np.ndarray, why: str) -> None:
        if rows.any():
            self.dropped[why] = self.dropped.get(why, 0) + int(rows.sum())
            self.lines, self.labels = self.lines[~rows], [labels[~rows] for labels in self.labels]
            for column in self.columns:
                column.keep(~rows)
        if not self.lines.size:
            raise ValueError(f"No row is left: dropped {self.account()}. Check the flags and the columns.")

    def account(self) -> str:
        return ", ".join(f"{count} {why}" for why, count in self.dropped.items() if count)


@dataclass
class Table(ABC):
    names: list[str] | None
    head: list[list[str]]  # The first cells of each column.
    notes: list[str]
    point_shape: tuple[int, ...] = ()
    bare_names: list[str] | None = None  # Without their units.
    vectors: dict[str, range] = field(default_factory=dict)
    line_count: int = 0

    def __post_init__(self) -> None:
        self.width, self.kinds = len(self.head), list(map(kind_of_column, self.head))
        short = [re.sub(r" [(\[][^()]*[)\]]$", "", name) for name in self.bare_names or ()]
        self._places: dict[tuple[int, str], list[int]] = {}  # By each way to spell a name.
        for way, (names, same) in enumerate(itertools.product((self.names, self.bare_names, short), _SPELLINGS)):
            for j, name in enumerate(names or []):
                self._places.setdefault((way, same(name)), []).append(j)
        numeric = [j for j, kind in enumerate(self.kinds) if kind in NUMERIC]
        only_data = all(kind in (*NUMERIC, Kind.LABEL, Kind.EMPTY) for kind in self.kinds) and (self.names or "?")[0]
        self.numeric = [j for j in numeric if not self._is_index(j)] or numeric * bool(only_data)

    def _is_index(self, column: int) -> bool:
        named = self.names and column < len(self.names) and tidy(self.names[column]) in _INDEX_NAMES
        return bool(named) or (column == 0 and counts_rows(self.head[0]))

    def title(self, column: int) -> str:
        name = self.names[column] if self.names and column < len(self.names) else ""
        return shortened(" ".join(name.split())) or f"column {column + 1}"

    def _called(self, name: str) -> list[list[int]]:
        return [found for way, same in enumerate(_SPELLINGS * 3) if (found := self._places.get((way, same(name))))]

    def spelling(self, column: int) -> str:
        """What `find` takes for it: its heading without a unit where that is plain, and else its number."""
        name = (self.bare_names or self.names or [])[column : column + 1]
        plain = name and re.fullmatch(r"[^\W\d][^,]*", name[0]) and self._called(name[0])[0] == [column]
        return name[0] if plain and name[0].isprintable() else str(column + 1)

    def find(self, column: str) -> int:
        """The index of a column given by name, or by number from 1."""
        for matches in self._called(column):
            if len(matches) > 1:
                raise ValueError(f"Several columns are called {quoted(column)}. Give its number, counting from 1.")
            if not column.strip().isdecimal():
                return matches[0]
        if column.strip().isdecimal() and len(column) < 10 and 1 <= int(column) <= self.width:
            return int(column) - 1
        raise unknown(
            "column", column, [*map(self.title, range(len(self.names or []))), f"the numbers 1 to {self.width}"]
        )

    def find_all(self, columns: str) -> list[int]:
        """Of names, numbers and ranges such as 5-8, separated by commas."""
        found: list[int] = []
        for part in [columns] if self._called(columns) else columns.split(","):
            if vector := self.vectors.get(part.strip()):
                found += vector
                continue
            ends = part.split("-") if not self._called(part) and part.count("-") == 1 else [part]
            first, last = self.find(ends[0]), self.find(ends[-1])
            found += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        if len(set(found)) < len(found):
            raise ValueError("--columns names a column twice.")
        return found

    @abstractmethod
    def transposed(self) -> "Table": ...

    @abstractmethod
    def read(self, columns: Cells, labels: list[int], where: list[Condition], codes: Collection[str]) -> Selection:
        """Each value is spelled by one or more cells, such as 12.25 and S."""


class NamedTable(Table):
    """Of a format that says what its columns and rows are, so that nothing is guessed or skipped."""

    def __init__(self, named: Named, notes: list[str], point_shape: tuple[int, ...] = ()) -> None:
        if not len(named.lines):
            raise ValueError("The table has no rows of data.")
        self._named, first = named, slice(min(HEAD_ROWS, 20 + 30 * HEAD_ROWS // len(named.names)))
        head, names = [_texts(named.cells(j, first)) for j in range(len(named.names))], named.names * any(named.names)
        super().__init__(with_units(names, named.units) or None, head, [*notes, named.format], point_shape, names)
        self.vectors = {title: columns for title, columns in (named.vectors or {}).items() if title}

    def transposed(self) -> Table:
        array = np.array([self._named.cells(j, slice(None)) for j in range(self.width)])
        return NamedTable(of_arrays(_TRANSPOSED, lambda: [("", "", array)]), self.notes)

    def read(self, columns: Cells, labels: list[int], where: list[Condition], codes: Collection[str]) -> Selection:
        kept, dropped = np.ones(len(self._named.lines), bool), {}

        def cells(j: int) -> np.ndarray:
            return self._named.cells(j, slice(None))[kept]

        def column(parts: Sequence[int]) -> Column:
            if (values := cells(parts[0])).dtype.kind in "iuf" and not parts[1:]:
                found = Column(self.title(parts[0]), Kind.NUMBER, np.ma.filled(values.astype(float), np.nan))
                mark_codes(found, codes, Decimal())
                return found
            reader, each = (
                ColumnReader(self.title(parts[0]), Decimal(), codes),
                [_texts(values), *(_texts(cells(j)) for j in parts[1:])],
            )
            reader.add(list(map(_joined, zip(*each, strict=True))) if parts[1:] else each[0])
            return reader.column(self._named.lines[kept])

        for condition in where:
            holds = condition.holds(_texts(cells(self.find(condition.column))), Decimal())
            kept[kept], dropped[f"that fail {condition.text}"] = holds, holds.count(False)
        if not kept.any():
            raise ValueError("No row meets --where.")
        plain = (lambda x: [f"{value:.15g}" for value in x]) if self.names is None else _texts
        names = [np.array(list(map(str.strip, plain(cells(j)))), object) for j in labels]
        return Selection(list(map(column, columns)), self._named.lines[kept], names, dropped)


def _texts(values: np.ndarray) -> list[str]:
    return [
        "" if x is None else x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values.tolist()
    ]


class TextTable(Table):
    def __init__(
        self, source: Source, layout: Layout, separator: str | None, decimal: str | None, notes: list[str]
    ) -> None:
        rows = [cells for _, cells in layout.head]
        width = max(map(len, [*rows, layout.names or []]))
        super().__init__(layout.names, [column_of(rows, j) for j in range(width)], notes, (), layout.bare_names)
        self._source, self._layout, self._separator = source, layout, separator
        cells = (cell for j, kind in enumerate(self.kinds) if kind in NUMERIC for cell in self.head[j])
        self._decimal = Decimal(decimal or decimal_mark(cells, separator), decimal is not None)
        notes += ["decimal commas"] * (self._decimal.mark == ",") + ["no header"] * (layout.names is None)

    def transposed(self) -> Table:
        rows = [cells for chunk in self._source() for cells in chunk.rows if not (is_blank(cells) or is_comment(cells))]
        if len(set(map(len, rows))) > 1:
            raise ValueError("Rows of different lengths cannot be transposed. Remove any title, and fill empty cells.")
        columns = list(map(list, zip(*rows, strict=True)))
        if (layout := find_layout(source := functools.partial(chunks_of, columns))) is None:
            raise ValueError("No row holds numbers. Drop --transpose.")
        notes = [note for note in self.notes if note not in ("no header", "decimal commas")]
        return TextTable(source, layout, None, self._decimal.mark, [*notes, _TRANSPOSED])

    def read(self, columns: Cells, labels: list[int], where: list[Condition], codes: Collection[str]) -> Selection:
        readers = [ColumnReader(self.title(parts[0]), self._decimal, codes) for parts in columns]
        conditions, dropped = [(c, self.find(c.column)) for c in where], {f"that fail {c.text}": 0 for c in where}
        all_lines = []
        names: list[list[str]] = [[] for _ in labels]
        for lines, rows in with_progress(self._data(), self.line_count):
            for condition, j in conditions:
                holds = condition.holds(column_of(rows, j), self._decimal)
                dropped[f"that fail {condition.text}"] += holds.count(False)
                lines, rows = list(itertools.compress(lines, holds)), list(itertools.compress(rows, holds))
            if rows:
                all_lines.append(np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines))
                for reader, parts in zip(readers, columns, strict=True):
                    reader.add(_spelled(rows, parts))
                for found, j in zip(names, labels, strict=True):
                    found += map(str.strip, column_of(rows, j))
        if other := self._layout.passed_over:
            warn(f"Lines {other[0]} to {other[-1]} look like another table, and are not read. Split the file for them.")
        if not all_lines:
            raise ValueError("No row meets --where." if where else "The table has no rows of data.")
        kept = np.concatenate(all_lines)
        return Selection(
            [reader.column(kept) for reader in readers], kept, [np.array(x, object) for x in names], dropped
        )

    def _data(self) -> Iterator[Chunk]:
        """Without comments, totals and repeated headers."""
        header = [cell.strip() for cell in self._layout.header_cells or ()]
        first, expected = self._layout.head[0][0], len(self.names or ()) or self._layout.width
        odd_start = re.compile(
            rf"^(?:{COMMENT}|{_SUMMARY}|\s*{re.escape(''.join(header[:1]))}\s*$|\s*$)".replace(r"\s", "[ \t]"), re.M
        )
        skipped = total = summed = 0
        shifted: dict[int, int] = {}
        for chunk in self._source():
            usual = chunk.lines[0] >= first and set(map(len, chunk.rows)) == {expected}
            if not usual or summed or odd_start.search("\n".join(column_of(chunk.rows, 0))):
                rows = [row for row in zip(*chunk, strict=True) if row[0] >= first and not is_blank(row[1])]
                summed = summed or any(re.match(_SUMMARY, cells[0]) for _, cells in rows)
                data = [row for row in rows if not _is_remark(*row, header, summed)]
                skipped += len(rows) - len(data)
                shifted |= {line: len(cells) for line, cells in data if self._is_shifted(cells, expected)}
                chunk = Chunk([line for line, _ in data], [cells for _, cells in data])
            total += len(chunk.rows)
            yield chunk
        if shifted:
            fault = (
                f" has {next(iter(shifted.values()))} fields, not {expected}, so its columns cannot be told apart. "
                "Quote the cells and headings that hold the separator, write NA in empty ones, or split the file."
            )
            raise bad_rows(np.pad(list(shifted), (0, total - len(shifted))), np.arange(total) < len(shifted), fault)
        note = f"skipped {skipped} comment, total or repeated header line{'s' * (skipped > 1)}"
        self.notes += [note] * (skipped > 0 and note not in self.notes)

    def _is_shifted(self, cells: list[str], expected: int) -> bool:
        """A stray or lost separator would put values under the wrong heading."""
        extra = [cell for cell in cells[expected:] if cell.strip()]
        if len(cells) == expected or self._separator is None or (extra and is_comment(extra)):
            return False
        return bool(extra and self.names) if isinstance(SEPARATORS[self._separator], str) else len(cells) > 1


def _is_remark(line: int, cells: list[str], header: list[str], below_a_total: int) -> bool:
    names = [cell.strip() for cell in (uncommented(cells) if is_comment(cells) else cells)]
    if is_comment(cells) and names != header and len(names) >= len(header) > 1:
        if set(names) >= set(header):
            raise ValueError(f"Line {line} names the columns anew, and differently. Split the file there.")
        if len(names) == len(header) <= 2 * sum(is_known(name, at_least=2) for name in names):
            warn(f"Line {line} seems to start another table, whose rows are read as those above. Split the file.")
    summary = re.match(_SUMMARY, cells[0]) or (below_a_total and tidy(cells[0]).rstrip(":") in _FURTHER_SUMMARIES)
    return is_comment(cells) or bool(summary) or names == header


def column_of(rows: list[list[str]], column: int) -> list[str]:
    try:
        return [cells[column] for cells in rows]
    except IndexError:
        return [cells[column] if column < len(cells) else "" for cells in rows]


def _spelled(rows: list[list[str]], parts: Sequence[int]) -> list[str]:
    if len(parts) == 1:
        return column_of(rows, parts[0])
    return list(map(_joined, zip(*(column_of(rows, j) for j in parts), strict=True)))


def _joined(cells: Sequence[str]) -> str:
    text = "" if is_missing(cells[0]) else " ".join(cell.strip() for cell in cells if not is_missing(cell))
    return text.removeprefix("-") if text[-2:].lower() in (" s", " w") else text  # Both would say the same.
