"""From a file's bytes to rows of text cells."""

import codecs
import csv
import datetime
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..names import unknown

MAX_BYTES = 2**30

Row = tuple[int, list[str]]  # A line number and its cells.
Rows = Callable[[], Iterator[Row]]

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str) -> bytes:
    """The file, or standard input for "-"."""
    if path != "-":
        _refuse_large(Path(path).stat().st_size)
    with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
        chunks, size = [], 0
        while chunk := file.read(2**24):
            size += len(chunk)
            _refuse_large(size)
            chunks.append(chunk)
    return b"".join(chunks)


def _refuse_large(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError("The data pass the limit of 1 GiB. Keep only the needed columns, or call unifgpu from Python.")


def as_utf8(data: bytes) -> tuple[bytes, str]:
    """The text re-encoded, and the encoding that it had."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        text = "\0"
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if re.search("[\0-\x08]", text[:10_000].rstrip("\0") or text[:1]):
        raise ValueError("This is no text table, .xlsx or .npy file. Unpack it, or save it as CSV or .xlsx.")
    return text.rstrip("\0").encode(), encoding


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        # Lone accents and degree signs are too little evidence for a detector, and nearly always Western.
        if re.search(rb"[\x80-\xff]{3}", data):
            from charset_normalizer import from_bytes

            if best := from_bytes(data).best():
                return best.encoding
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    return "utf-8"


def text_rows(utf8: bytes, delimiter: str) -> Iterator[Row]:
    lines: Any = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8")
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    # A quote in a comment must not swallow the lines after it.
    lines = (line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(cell.count(delimiter) > 1 and cell.count("\n") > 1 for cell in cells):
                raise csv.Error("a quoted cell runs over other rows")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {start} cannot be read ({error}). Look for a quote that is not closed.") from None


def workbook_sheets(data: bytes, sheet: str | None) -> dict[str, Rows]:
    import openpyxl

    try:
        _refuse_large(sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # It warns about styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError("This archive is no .xlsx workbook, or is damaged. Save the table as .xlsx or CSV.") from None
    if sheet is not None and sheet not in book.sheetnames:
        raise unknown("sheet", sheet, book.sheetnames)

    def rows_of(page: Any) -> Rows:
        page.reset_dimensions()  # Some programs record too small a size, which would cut rows off.
        return lambda: ((line, list(map(_text, row))) for line, row in enumerate(page.values, start=1))

    return {page.title: rows_of(page) for page in book.worksheets if sheet in (None, page.title)}


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value)
