"""Binary formats, and those of astronomy, which name their own columns. A file may hold several tables."""

import functools
import importlib
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...messages import first_line
from ...numerics.quantities import magnitude
from .sources import refuse_large

Found = Iterator[tuple[str, str, Any]]  # Titles, units and values.
Tables = dict[str, Callable[[], Found]]


class Named(NamedTuple):
    """`cells(j, rows)` gives numbers, which may be masked, or anything that `str` spells."""

    format: str
    names: list[str]
    units: list[str]
    lines: np.ndarray
    cells: Callable[[int, slice], np.ndarray]
    vectors: dict[str, range] | None = None  # The columns that one column of arrays has become.


def library_tables(data: bytes) -> dict[str, Callable[[], Named]]:
    """None, unless the file is of such a format."""
    start = data[:4096].removeprefix(b"\xef\xbb\xbf")
    for name, sign, extra, reader in _OF_LIBRARIES:
        if re.match(sign, start, re.S):
            try:
                each = _guarded(name, functools.partial(reader, name, data)).items()
            except ImportError:
                if name == "ECSV":  # It is a text table too.
                    return {}
                raise ImportError(f"Reading {name} needs {extra}. Run: pip install {extra}") from None
            if not each:
                raise ValueError(f"This {name} file holds no table.")
            return {key: functools.partial(_guarded, name, functools.partial(of_arrays, name, x)) for key, x in each}
    return {}


def _guarded(name: str, work: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # They remark on every unusual keyword.
            return work()
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces as many types.
        if "1 GiB" in str(error):
            raise
        raise ValueError(f"This {name} file cannot be read ({first_line(error)}).") from None


def of_arrays(name: str, found: Callable[[], Iterable[tuple[str, str, Any]]]) -> Named:
    columns, vectors = list[tuple[str, str, np.ndarray]](), dict[str, range]()
    for title, unit, values in found():
        parts: Sequence[Any] = values.reshape(len(values), -1).T if len(values) else ()
        vectors |= {title: range(len(columns), len(columns) + len(parts))} if values.ndim > 1 else {}
        columns += [(title and title + f" {k + 1}" * (values.ndim > 1), unit, part) for k, part in enumerate(parts)]
    if not columns:
        raise ValueError("it has no rows")
    names, units, arrays = map(list, zip(*columns, strict=True))
    return Named(name, names, units, np.arange(1, len(arrays[0]) + 1), lambda j, rows: arrays[j][rows], vectors)


def _of_arrow(name: str, data: bytes) -> Tables:
    arrow, reader = (importlib.import_module(module) for module in ("pyarrow", f"pyarrow.{name.lower()}"))
    options = {}
    if name == "Parquet":
        about = reader.read_metadata(arrow.BufferReader(data))
        chunks = [about.row_group(k).column(j) for k in range(about.num_row_groups) for j in range(about.num_columns)]
        refuse_large(sum(max(8 * each.num_values, each.total_uncompressed_size) for each in chunks))
        if b"table_meta_yaml" in (about.metadata or ()):  # Astropy keeps units and masks there.
            read = importlib.import_module("astropy.table").Table.read
            return {"": lambda: _columns(read(io.BytesIO(data), format="parquet"))}
        options = {"read_dictionary": [each.path_in_schema for each in chunks]}  # Repeated texts stay one.
    else:  # A compressed buffer starts with its full size, and then the mark of LZ4 or of Zstandard.
        words = np.frombuffer(data, "<u8", len(data) // 8)
        sizes = words[:-1][np.isin(words[1:] & 0xFFFFFFFF, (0x184D2204, 0xFD2FB528))]
        refuse_large(int(sizes[sizes < 2**48].sum()))
    table = reader.read_table(arrow.BufferReader(data), **options)

    def values_of(x: Any) -> np.ndarray:
        if arrow.types.is_dictionary(x.type):
            return np.append(values_of(x.dictionary), np.array(None))[x.indices.fill_null(-1).to_numpy()]
        if hasattr(x, "value_lengths") and len(lengths := set(x.value_lengths().to_pylist()) - {None, 0}) == 1:
            rows = values_of(x.flatten()).reshape(-1, lengths.pop())
            known = x.value_lengths().fill_null(0).to_numpy() > 0
            return rows if known.all() else np.ma.array(rows[known.cumsum() - 1], mask=np.repeat(~known, rows.shape[1]))
        plain = arrow.types.is_floating(x.type) or (arrow.types.is_integer(x.type) and not x.null_count)
        return x.to_numpy(zero_copy_only=False) if plain else np.fromiter(x.to_pylist(), object)

    each = zip(table.column_names, table.columns, strict=True)
    return {
        "": lambda: (("" if k.startswith("__index_level_") else k, "", values_of(x.combine_chunks())) for k, x in each)
    }


def _of_astropy(name: str, data: bytes) -> Tables:
    read = importlib.import_module("astropy.table").Table.read
    if name in ("IPAC", "ECSV"):
        return {"": lambda: _columns(read(data.decode("utf-8-sig").splitlines(), format=f"ascii.{name.lower()}"))}

    def of_fits(part: Any) -> Found:
        nulls = {x.name: x.null * (x.bscale or 1) + (x.bzero or 0) for x in part.columns if isinstance(x.null, int)}
        table = read(part, format="fits")
        for title, null in nulls.items():  # The code stands for a stored number, before that is scaled.
            if null != part.columns[title].null and title in table.colnames:
                table[title] = table.MaskedColumn(table[title], mask=np.asarray(table[title]) == null)
        return _columns(table)

    if name == "FITS":
        parts = (x for x in importlib.import_module("astropy.io.fits").open(io.BytesIO(data)) if hasattr(x, "columns"))
        found = [(x.name, functools.partial(of_fits, x)) for x in parts]
    else:
        parts = importlib.import_module("astropy.io.votable").parse(io.BytesIO(data)).iter_tables()
        found = [(x.name or x.ID, functools.partial(_columns, x.to_table())) for x in parts]
    titles = [title for title, _ in found]
    return {title if title and titles.count(title) == 1 else str(k): x for k, (title, x) in enumerate(found, start=1)}


def _columns(table: Any) -> Found:
    for title, column in table.columns.items():
        if hasattr(column, "spherical"):  # A SkyCoord.
            for kind, angles in (("longitude", column.spherical.lon), ("latitude", column.spherical.lat)):
                yield f"{title} {kind}", "deg", magnitude(angles.to("deg"))
            continue
        unit, values = getattr(column, "unit", None), getattr(column, "isot", None)
        values = np.ma.asarray(magnitude(column) if values is None else values)
        if unit is not None and str(unit) not in ("deg", "rad", "hourangle") and unit.is_equivalent("deg"):
            values, unit = values * column.unit.to("deg"), "deg"
        yield title, "" if unit is None else str(unit), values


def _of_numpy(name: str, data: bytes) -> Tables:
    array = np.load(io.BytesIO(data), allow_pickle=False)
    return {"": lambda: ((title, "", array[title]) for title in array.dtype.names)}


_OF_LIBRARIES: list[tuple[str, bytes, str, Callable[[str, bytes], Tables]]] = [
    ("Parquet", rb"PAR1.*\x00", "pyarrow", _of_arrow),
    ("Feather", rb"ARROW1\x00|FEA1", "pyarrow", _of_arrow),
    ("record array", rb"\x93NUMPY.{4,6}\{'descr': \[", "numpy", _of_numpy),
    ("FITS", rb"SIMPLE  =", "astropy", _of_astropy),
    ("VOTable", rb"\s*<.*(?<=<)VOTABLE", "astropy", _of_astropy),
    ("ECSV", rb"# %ECSV", "astropy", _of_astropy),
    (
        "IPAC",
        rb"(\\[^\n]*\n|\s*\n)*\|[^\n]*\n\|[ -]*(?i:double|real|float|int|long|char|date|[dricfl])[ -]*\|",
        "astropy",
        _of_astropy,
    ),
]
