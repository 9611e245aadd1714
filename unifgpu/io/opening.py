"""From a path to its table."""

import contextlib
import io

import numpy as np

from ..text import decoded
from .files.formats import named_table
from .files.layout import Layout, find_layout
from .files.sources import read_bytes, workbook_sheets
from .files.splitting import FIXED_WIDTHS, best_split
from .files.unpacking import unpacked
from .meaning.request import Request
from .table import ArrayTable, NamedTable, Table, TextTable, column_of
from .values.kinds import NUMERIC, Kind, kind_of_column


def read_table(
    path: str, sheet: str | None = None, decimal: str | None = None, request: Request | None = None
) -> Table:
    """The kind of file is told by its content, not its name."""
    data, packing = unpacked(read_bytes(path))
    if named := named_table(data):
        return NamedTable(named, packing)
    if data.startswith(b"\x93NUMPY"):
        return _from_array(data)
    if data.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(data, sheet)
        layouts = {name: layout for name, source in sheets.items() if (layout := find_layout(source))}
        with_numbers = {name: layout for name, layout in layouts.items() if _has_numbers(layout)} or layouts
        if len(with_numbers) > 1:
            raise ValueError(f"Several sheets hold numbers: {', '.join(with_numbers)}. Choose one with --sheet.")
        for name, layout in with_numbers.items():
            return TextTable(sheets[name], layout, None, decimal, [f"sheet {name}"])
        raise ValueError("No sheet has a column of numbers. If they are formulas, open and save the workbook once.")
    if (text := decoded(data)) is None:
        raise ValueError("This is no text table, nor another kind that is read. Unpack it, or save it as CSV or .xlsx.")
    encoding, data = text[1], text[0].encode(errors="replace")
    separator, source, layout = best_split(data, decimal)
    if separator == FIXED_WIDTHS:
        return TextTable(source, layout, None, decimal, [*packing, encoding, separator])
    notes = [*packing, encoding] + [f"separated by {separator}"] * (layout.width > 1)
    return TextTable(source, layout, separator, decimal, notes)


def _has_numbers(layout: Layout) -> bool:
    rows = [cells for _, cells in layout.head]
    return any(kind_of_column(column_of(rows, j)) in (*NUMERIC, Kind.CLOCK) for j in range(layout.width))


def _from_array(data: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # A damaged header raises from the tokenizer, the parser or NumPy.
        array = np.array(None)
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(
            "The .npy file must hold one whole array of real numbers, with a row or matrix for each point."
        )
    return ArrayTable(array)


def oriented(table: Table, transpose: bool, of_vectors: bool) -> Table:
    """Three long rows are vectors in columns, as in FSL's .bvec, unless each row is a unit vector itself."""
    if of_vectors and not table.names and len(table.head[0]) == 3 < table.width == len(table.numeric):
        with contextlib.suppress(ValueError):
            transpose |= not np.allclose(np.linalg.norm(np.array(table.head, float), axis=0), 1, atol=0.01)
    return table.transposed() if transpose else table
