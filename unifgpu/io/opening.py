"""From a path to its table. The kind of file is told by its content, not its name."""

import contextlib
import functools
import io
import re
from collections.abc import Callable

import numpy as np

from ..messages import quietly, warn
from ..names import unknown
from ..text import in_utf8
from .files.formats import library_tables, of_arrays
from .files.layout import find_layout
from .files.records import record_tables
from .files.sources import Source, read_bytes, workbook_sheets
from .files.splitting import FIXED_WIDTHS, best_split
from .files.unpacking import members, unpacked
from .meaning.choosing import Ambiguous, choose, pasteable
from .meaning.request import Request
from .table import NamedTable, Table, TextTable
from .values.kinds import NUMERIC, Kind

_FIRST_IS_USUAL = {"FITS", "STAR", "GPX"}  # Elsewhere the order of tables says nothing.


def read_table(
    path: str, sheet: str | None = None, decimal: str | None = None, request: Request | None = None
) -> Table:
    """Of several, the one that `sheet` names, or the only one that the request could mean."""
    tables = _tables(*unpacked(read_bytes(path)), decimal)
    if sheet is not None and list(tables) == [""]:
        warn("--sheet does nothing here, as the file holds one table.")
    elif sheet is not None:
        names = {str(k): name for k, name in enumerate(tables, start=1)} | {name.casefold(): name for name in tables}
        if (name := sheet if sheet in tables else names.get(sheet.casefold())) is None:
            raise unknown("sheet", sheet, tables)
        tables = {name: tables[name]}
    opened, errors = {}, []
    for name, table in tables.items():
        try:
            opened[name] = table()
        except ValueError as error:
            errors.append(error)
    if not opened:
        raise errors[0]
    merits = {name: _merit(table, request) if len(opened) > 1 else 0 for name, table in opened.items()}
    name, *others = (name for name, merit in merits.items() if merit == max(merits.values()))
    if others:
        doubt = f"Several tables could be meant: {', '.join([name, *others])}."
        if not _FIRST_IS_USUAL & set(opened[name].notes):
            longest = max([name, *others], key=lambda each: len(opened[each].head[0]))
            raise ValueError(f"{doubt} Choose one, as in --sheet {pasteable(longest)}.")
        warn(f"{doubt} The first is read. Choose one, as in --sheet {pasteable(others[0])}.")
    if decimal and isinstance(opened[name], NamedTable):
        warn("--decimal does nothing here, as this format has its own.")
    opened[name].notes += [f"sheet {name}"] * bool(name)
    return opened[name]


def _merit(table: Table, request: Request | None) -> int:
    """1 if it has numbers at all, and 2 if it has the columns that are asked for."""
    if not any(kind in (*NUMERIC, Kind.CLOCK) for kind in table.kinds):
        return 0
    try:
        with quietly():
            columns = choose(table, request, set()).columns if request else []
    except ValueError as error:
        return 1 + isinstance(error, Ambiguous)
    return 1 + all(table.kinds[j] is not Kind.EMPTY for j in columns)


def _tables(data: bytes, notes: list[str], decimal: str | None) -> dict[str, Callable[[], Table]]:
    if named := library_tables(data) or record_tables(data):
        return {name: functools.partial(lambda read: NamedTable(read(), notes), each) for name, each in named.items()}
    if data.startswith(b"\x93NUMPY"):
        return {"": lambda: _from_array(data)}
    if (files := members(data)) and "zip" not in notes:

        def only_table(read: Callable[[], bytes]) -> Table:
            first, *others = _tables(read(), ["zip"], decimal).values()
            if others:
                raise ValueError("A file in the archive holds several tables. Unpack it.")
            return first()

        if len(files) == 1:
            return _tables(next(iter(files.values()))(), ["zip"], decimal)
        return {name: functools.partial(only_table, read) for name, read in files.items()}
    if data.startswith(b"PK\x03\x04"):
        return {name: functools.partial(_from_sheet, source, decimal) for name, source in workbook_sheets(data).items()}
    if (text := in_utf8(data)) is None:
        raise ValueError("This is no text table, nor another kind that is read. Unpack it, or save it as CSV or .xlsx.")
    data, notes, found, start = text[0], [*notes, text[1]], {}, 0
    # MagIC's tables are parted by a line of >, and those of an .xvg by &. Blank lines keep the numbering.
    for k, part in enumerate(
        parts := re.split(rb"(?m)^(?:>{4,}|&)\s*?$", data) if 4 * b">" in data or b"\n&" in data else [data], start=1
    ):
        name = re.match(rb"\s*tab[^\t\n]*\t(\w+)", part) if parts[1:] else None
        key = name[1].decode() if name and name[1].decode() not in found else str(k) * bool(parts[1:])
        found[key] = functools.partial(_from_text, b"\n" * start + part, notes, decimal)
        start += part.count(b"\n")
    return dict(found)


def _from_text(data: bytes, notes: list[str], decimal: str | None) -> Table:
    separator, source, layout = best_split(data, decimal)
    how = [separator] if separator == FIXED_WIDTHS else [f"separated by {separator}"] * (layout.width > 1)
    table = TextTable(source, layout, None if separator == FIXED_WIDTHS else separator, decimal, [*notes, *how])
    table.line_count = data.count(b"\n")
    return table


def _from_sheet(source: Source, decimal: str | None) -> Table:
    if not (layout := find_layout(source)):
        raise ValueError("No sheet has a column of numbers. If they are formulas, open and save the workbook once.")
    return TextTable(source, layout, None, decimal, [])


def _from_array(data: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # A damaged header raises from the tokenizer, the parser or NumPy.
        array = np.array(None)
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(
            "The .npy file must hold one whole array of real numbers, with a row or matrix for each point."
        )
    return NamedTable(of_arrays(f"array of shape {array.shape}", lambda: [("", "", array)]), [], array.shape[1:])


def oriented(table: Table, transpose: bool, of_vectors: bool) -> Table:
    """Three long rows are vectors in columns, as in FSL's .bvec, unless each row is a unit vector itself."""
    if of_vectors and not table.names and len(table.head[0]) == 3 < table.width == len(table.numeric):
        with contextlib.suppress(ValueError):
            transpose |= not np.allclose(np.linalg.norm(np.array(table.head, float), axis=0), 1, atol=0.01)
    return table.transposed() if transpose else table
