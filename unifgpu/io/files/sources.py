"""From a file's bytes to rows of text cells."""

import csv
import datetime
import functools
import io
import itertools
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...progress import Progress

MAX_BYTES = 2**30
_CHUNK_ROWS = 500  # Few enough to be gone before the garbage collector looks at them.


class Chunk(NamedTuple):
    lines: Sequence[int]
    rows: list[list[str]]


Source = Callable[[], Iterator[Chunk]]

_QUOTED, _HALF_OF_DAY = r'"[^"]*"(?!\S)', r"(?: [AaPp]\.?[Mm]\.?(?!\S))?"
_DATE = r"(?:\d[\d./-]{5,9}|\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
# Each names a way to split lines: at a character, or into what a pattern finds. Earlier ones win a tie.
SEPARATORS: dict[str, str | re.Pattern[str]] = {
    "tabs": "\t",
    "semicolons": ";",
    "bars": "|",
    "commas": ",",
    "runs of spaces": re.compile(r"\S+(?: \S+)*"),
    "spaces": re.compile(rf"{_QUOTED}|\S+{_HALF_OF_DAY}"),
    "spaces, but not within time stamps": re.compile(
        rf"{_QUOTED}|(?:{_DATE} (?=\d\d?:))?(?:{_DATE}(?!\S)|\S+){_HALF_OF_DAY}"
    ),
}


def read_bytes(path: str) -> bytes:
    """The file, or standard input for "-"."""
    if path != "-":
        refuse_large(Path(path).stat().st_size)
    with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
        return read_within_limit(file)


def read_within_limit(file: Any) -> bytes:
    whole = io.BytesIO()
    with Progress(MAX_BYTES, "Reading, at most", unit="bytes") as progress:
        while chunk := file.read(2**22):
            refuse_large(whole.tell() + len(chunk))
            progress.advance(whole.write(chunk))
    return whole.getvalue()


def refuse_large(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError("The data pass the limit of 1 GiB. Keep only the needed columns, or call unifgpu from Python.")


def chunks_of(rows: Iterable[list[str]]) -> Iterator[Chunk]:
    """Of rows that take one line each."""
    rows, start = iter(rows), 1
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        yield Chunk(range(start, start + len(chunk)), chunk)
        start += len(chunk)


def with_progress(chunks: Iterator[Chunk], lines: int) -> Iterator[Chunk]:
    with Progress(lines, "Reading", unit="lines") as progress:
        for chunk in chunks:
            progress.advance(len(chunk.rows))
            yield chunk


def split_line(line: str, separator: str) -> list[str]:
    way = SEPARATORS[separator]
    if isinstance(way, str):
        return line.split(way)
    cells = way.findall(line)
    return [cell[1:-1] if cell[0] == '"' == cell[-1] else cell for cell in cells] if '"' in line else cells


def text_chunks(utf8: bytes, separator: str) -> Iterator[Chunk]:
    lines, way = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8"), SEPARATORS[separator]
    if isinstance(way, str):
        return _delimited(lines, way)
    if separator == "spaces" and b'"' not in utf8 and not re.search(rb" [AaPp]\.?[Mm]", utf8):
        return chunks_of(map(str.split, lines))  # The same, but quicker.
    return chunks_of(split_line(line, separator) for line in lines)


def _delimited(lines: Iterable[str], delimiter: str) -> Iterator[Chunk]:
    # A quote in a comment must not swallow the lines after it.
    lines = (line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    while True:
        rows: list[list[str]] = []
        try:
            rows.extend(itertools.islice(reader, _CHUNK_ROWS))
        except csv.Error as error:
            raise _unreadable(_first_lines(rows, start, delimiter)[-1], str(error)) from None
        if not rows:
            return
        one_line_each = reader.line_num == start + len(rows) - 1
        yield Chunk(
            range(start, start + len(rows)) if one_line_each else _first_lines(rows, start, delimiter)[:-1], rows
        )
        start = reader.line_num + 1


def _first_lines(rows: list[list[str]], start: int, delimiter: str) -> list[int]:
    lines = [start]
    for cells in rows:
        if any(cell.count(delimiter) > 1 and cell.count("\n") > 1 for cell in cells):
            raise _unreadable(lines[-1], "a quoted cell runs over other rows")
        lines.append(lines[-1] + 1 + sum(cell.count("\n") for cell in cells))
    return lines


def _unreadable(line: int, why: str) -> ValueError:
    return ValueError(f"Line {line} cannot be read ({why}). Look for a quote that is not closed.")


def workbook_sheets(data: bytes) -> dict[str, Source]:
    import openpyxl

    damaged = ValueError("This archive is no .xlsx workbook, or is damaged. Save the table as .xlsx or CSV.")
    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        with warnings.catch_warnings(action="ignore"):  # It warns about styles.
            if size <= MAX_BYTES:
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception:  # Damage surfaces from zipfile, zlib and the XML parser as a dozen types.
        raise damaged from None
    refuse_large(size)

    def rows_of(page: Any) -> Iterator[list[str]]:
        try:
            page.reset_dimensions()  # Some programs record too small a size, which would cut rows off.
            yield from (list(map(_text, row)) for row in page.values)
        except Exception:
            raise damaged from None

    return {page.title: functools.partial(lambda own: chunks_of(rows_of(own)), page) for page in book.worksheets}


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value)
