"""Formats that name their own columns: those of Arrow and of astronomy, RELION's STAR, and COLMAP's images.txt."""

import importlib
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...messages import first_line
from .layout import Row
from .sources import refuse_large, split_line

_RUN = 10_000  # Rows that are spelled at a time.


class Named(NamedTuple):
    """`rows(wanted)` may leave the cells of other columns empty."""

    format: str
    names: list[str]
    units: list[str]
    rows: Callable[[Collection[int]], Iterator[Row]]


def named_table(data: bytes) -> Named | None:
    start = data[:4096].removeprefix(b"\xef\xbb\xbf")
    for name, sign, extra, reader in _OF_LIBRARIES:
        if re.match(sign, start, re.S):
            try:
                with warnings.catch_warnings(action="ignore"):  # They remark on every unusual keyword.
                    return _of_arrays(name, reader(name, data))
            except ImportError:
                if name == "ECSV":  # It is a text table too.
                    return None
                raise ImportError(f"Reading {name} needs {extra}. Run: pip install {extra}") from None
            except Exception as error:  # Damage surfaces as many types.
                raise ValueError(f"This {name} file cannot be read ({first_line(error)}).") from None
    if re.search(rb"^\s*data_\S*\s*$", start, re.M) and re.search(rb"^\s*loop_\s*$", data, re.M):
        return _star(data.decode(errors="replace").splitlines())
    if re.search(rb"^#\s*IMAGE_ID, QW, QX", start, re.M) and b"POINTS2D" in start:
        return _colmap(data.decode("utf-8-sig", errors="replace").splitlines())
    return None


def _of_arrow(name: str, data: bytes) -> Iterator[tuple[str, str, Any]]:
    arrow, reader = (importlib.import_module(module) for module in ("pyarrow", f"pyarrow.{name.lower()}"))
    if name == "Parquet":
        about = reader.read_metadata(arrow.BufferReader(data))
        refuse_large(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    table = reader.read_table(arrow.BufferReader(data))
    refuse_large(table.nbytes)
    for title, column in zip(table.column_names, table.columns, strict=True):
        plain = arrow.types.is_floating(column.type) or (arrow.types.is_integer(column.type) and not column.null_count)
        values = column.to_numpy() if plain else np.fromiter(column.to_pylist(), object)
        if {len(x) if isinstance(x, list) else 0 for x in values[: len(values) * (not plain)]} in ({2}, {3}, {4}, {9}):
            values = np.array(values.tolist())
        yield "" if title.startswith("__index_level_") else title, "", values


def _of_astropy(name: str, data: bytes) -> Iterator[tuple[str, str, Any]]:
    tables, text = importlib.import_module("astropy.table"), name in ("IPAC", "ECSV")
    source = data.decode("utf-8-sig").splitlines() if text else io.BytesIO(data)
    table = tables.Table.read(source, format="ascii." * text + name.lower())
    for title, column in table.columns.items():
        if hasattr(column, "spherical"):  # A SkyCoord.
            yield f"{title} longitude", "deg", column.spherical.lon.deg
            yield f"{title} latitude", "deg", column.spherical.lat.deg
            continue
        unit, values = getattr(column, "unit", None), getattr(column, "isot", getattr(column, "value", column))
        if unit is not None and str(unit) not in ("deg", "rad", "hourangle") and unit.is_equivalent("deg"):
            values, unit = values * column.unit.to("deg"), "deg"
        yield title, "" if unit is None else str(unit), np.ma.asarray(values)


_OF_LIBRARIES = [
    ("Parquet", rb"PAR1.*\x00", "pyarrow", _of_arrow),
    ("Feather", rb"ARROW1\x00|FEA1", "pyarrow", _of_arrow),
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


def _of_arrays(name: str, found: Iterator[tuple[str, str, Any]]) -> Named:
    columns = [
        (title + f" {k + 1}" * (values.ndim > 1), unit, part)
        for title, unit, values in found
        for k, part in enumerate(values.reshape(len(values), -1).T if len(values) else ())
    ]
    if not columns:
        raise ValueError("it has no rows")

    def spelled(values: Any) -> list[str]:
        return [
            "" if x is None else x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in values.tolist()
        ]

    def rows(wanted: Collection[int]) -> Iterator[Row]:
        for start in range(0, len(columns[0][2]), _RUN):
            runs = [values[start : start + _RUN] for _, _, values in columns]
            cells = [spelled(run) if j in wanted else [""] * len(run) for j, run in enumerate(runs)]
            yield from enumerate(map(list, zip(*cells, strict=True)), start + 1)

    return Named(name, [column[0] for column in columns], [column[1] for column in columns], rows)


def _star(lines: list[str]) -> Named:
    """The loop that has angles, or else the longest."""
    loops: list[tuple[list[str], list[int]]] = []
    inside = False
    for number, line in enumerate(map(str.strip, lines), start=1):
        if line == "loop_":
            loops.append(([], []))
        if line == "loop_" or line.startswith("data_") or (inside and line.startswith("_") and loops[-1][1]):
            inside = line == "loop_"
        elif inside and line.startswith("_"):
            loops[-1][0].append(line.split()[0][1:])
        elif inside and line and not line.startswith("#"):
            loops[-1][1].append(number)
    names, numbers = max(loops, key=lambda loop: ("rlnAngleRot" in loop[0], len(loop[1])))

    def rows(wanted: Collection[int]) -> Iterator[Row]:
        for number in numbers:
            if len(cells := split_line(lines[number - 1], "spaces")) != len(names):
                raise ValueError(f"Line {number} has {len(cells)} fields, but its loop names {len(names)}. Correct it.")
            yield number, cells

    return Named("STAR", names, ["deg" * name.startswith("rlnAngle") for name in names], rows)


def _colmap(lines: list[str]) -> Named:
    def rows(wanted: Collection[int]) -> Iterator[Row]:
        for number, line in enumerate(lines, start=1):
            cells = line.split(maxsplit=9)
            # The line after each image lists its points, as numbers in threes.
            if cells and line[0] != "#" and (len(line.split()) % 3 or re.search(r"[^\d\s.e+-]", cells[-1])):
                yield number, cells

    return Named("COLMAP", ["IMAGE_ID", "QW", "QX", "QY", "QZ", "TX", "TY", "TZ", "CAMERA_ID", "NAME"], [""] * 10, rows)
