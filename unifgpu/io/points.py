"""From a table to points of a space. What cannot be known is asked for, never guessed."""

import math
from dataclasses import dataclass

import numpy as np

from .. import convert
from ..names import unknown
from .headers import columns_of, matrix_columns, unit_in
from .table import Columns, Table

RADIANS_PER = {"degrees": math.pi / 180, "radians": 1.0, "hours": math.pi / 12}

_PAIRS = {
    "latlon": "latitude and longitude",
    "radec": "right ascension and declination",
    "decinc": "declination and inclination",
    "trendplunge": "trend and plunge",
}
_DIRECTIONS = (*_PAIRS, "xyz")
_ROTATIONS = ("quat-wxyz", "quat-xyzw", "euler-ZXZ", "matrix")
COORDS = {
    "circle": ("angle", "axial"),
    "torus": ("angle", "axial"),
    "sphere": _DIRECTIONS,
    "projective": _DIRECTIONS,
    "so3": _ROTATIONS,
    "stiefel": ("matrix",),
    "cube": (),
}


@dataclass(frozen=True)
class Request:
    """The flags that say how to read a table."""

    space: str
    columns: str | None = None
    coords: str | None = None
    unit: str | None = None
    shape: tuple[int, ...] | None = None
    group_by: str | None = None
    counts: str | None = None
    omit_missing: bool = False
    normalize: bool = False


@dataclass(frozen=True)
class Points:
    x: np.ndarray
    lines: np.ndarray
    groups: list[str]
    counts: np.ndarray | None
    titles: list[str]
    radians_per_unit: float
    omitted: int
    description: str


def read_points(table: Table, request: Request) -> Points:
    group, counts = (None if name is None else table.find(name) for name in (request.group_by, request.counts))
    system, columns, shape = _choose(table, request, taken={group, counts})
    read = table.read([*columns, *([] if counts is None else [counts])], group)
    keep = _complete_rows(read, table, [*columns, counts or 0], request.omit_missing)
    values, lines = read.values[keep, : len(columns)], read.lines[keep]
    titles = [table.title(j) for j in columns]
    units = _units(system, request.unit, titles, read, values)
    x = _points(system, values * [RADIANS_PER[unit] for unit in units] if units else values, lines, shape, request)

    meaning = _PAIRS.get(system) or {"xyz": "vectors", "angle": "angles", "axial": "axial angles"}.get(system, system)
    shown = ", ".join(titles if len(titles) <= 9 else [*titles[:3], "...", titles[-1]])
    in_units = f" in {' and '.join(dict.fromkeys(units))}" if units else ""
    omitted = int((~keep).sum())
    dropped = f" Dropped {omitted} with missing values." if omitted else ""
    return Points(
        x,
        lines,
        [label for label, kept in zip(read.labels, keep, strict=False) if kept],
        None if counts is None else read.values[keep, -1],
        titles,
        RADIANS_PER[units[0]] * (2 if system == "axial" else 1) if units else 1.0,
        omitted,
        f"Read {len(x)} rows ({', '.join(table.notes)}): {shown} as {meaning}{in_units}.{dropped}",
    )


def _choose(table: Table, request: Request, taken: set[int | None]) -> tuple[str, list[int], tuple[int, ...]]:
    """The coordinate system, its columns in order, and the shape of a matrix."""
    space, coords = request.space, request.coords
    if coords and coords not in COORDS[space] and not (space == "so3" and coords.startswith("euler-")):
        raise unknown(f"--coords for {space}:", coords, COORDS[space] or ["none"])
    given = [table.find(name) for name in request.columns.split(",")] if request.columns else None
    if given and len(set(given)) < len(given):
        raise ValueError("--columns names a column twice.")
    pool = given or [j for j in table.numeric if j not in taken]
    names = {j: table.title(j) for j in given or range(table.width) if table.names and j not in taken}
    if space in ("cube", "torus"):
        return coords or ("numbers" if space == "cube" else "angle"), pool, ()

    named_matrix = matrix_columns(names) if "matrix" in COORDS[space] and coords in (None, "matrix") else None
    if named_matrix and (not given or len(given) == len(named_matrix[0])):
        return "matrix", *named_matrix
    found = {
        system: columns
        for system in _systems_to_try(space, coords)
        for columns in columns_of(system, names)
        if not given or len(columns) == len(given)
    }
    if len(found) > 1 and not coords:
        raise ValueError(f"The header fits {' and '.join(found)}. Choose with --coords or --columns.")
    system, columns = next(iter(found.items()), (None, pool))
    if coords and system and coords != system and space == "so3":
        columns = _in_order_of(coords, columns, given, names)
    system = coords or system or _by_count(space, len(pool))
    if system in ("quaternion", "euler"):
        raise ValueError(_ASK[system].format(", ".join(map(table.title, columns))))
    shape = (3, 3) if space == "so3" else request.shape or table.point_shape
    if system == "matrix" and len(shape) != 2:
        raise ValueError("Give the shape of the frames, which are read row by row, as --shape P,R.")
    wanted = math.prod(shape) if system == "matrix" else _WIDTHS.get((system or "").partition("-")[0], len(columns))
    if system is None or len(columns) != wanted or not columns:
        listed = ", ".join(map(table.title, pool[:12])) or "none"
        need = (
            f"{system} needs {wanted} column{'s' * (wanted != 1)}" if system else "The header does not say what to read"
        )
        raise ValueError(
            f"{need}; the {'chosen' if given else 'numeric'} columns are: {listed}.\n"
            f"Pass --columns, and --coords with one of: {', '.join(COORDS[space])}."
        )
    return system, columns, shape


def _in_order_of(coords: str, recognised: list[int], given: list[int] | None, names: dict[int, str]) -> list[int]:
    """Names that say which axis a column belongs to decide; else the order of --columns, or of the header's names."""
    axes = coords.partition("-")[2].lower()
    if "yaw" in names[recognised[0]].lower() and sorted(axes) == ["x", "y", "z"]:
        return [recognised["zyx".index(axis)] for axis in axes]
    if axes == "xyzw" and "w" in names[recognised[0]].lower():
        return [*recognised[1:], recognised[0]]
    return given or recognised


_WIDTHS = {**dict.fromkeys(_PAIRS, 2), "angle": 1, "axial": 1, "quat": 4, "euler": 3}
_ASK = {
    "quaternion": "The order of the quaternion in {} is not known. Pass --coords quat-wxyz or quat-xyzw.",
    "euler": "The convention of the Euler angles in {} is not known.\n"
    "Pass it like --coords euler-ZYX (capitals: moving axes) or euler-xyz (fixed axes).",
}


def _systems_to_try(space: str, coords: str | None) -> tuple[str, ...]:
    if space == "so3":
        return tuple(s for s in ("quat-wxyz", "quaternion", "euler-ZXZ", "euler") if s[:4] == (coords or s)[:4])
    return ("angle",) if space == "circle" else (coords,) if coords else COORDS[space]


def _by_count(space: str, count: int) -> str | None:
    if space == "so3":
        return {3: "euler", 4: "quaternion", 9: "matrix"}.get(count)
    return {"circle": "angle", "stiefel": "matrix"}.get(space, "xyz" if count > 2 else None)


def _complete_rows(read: Columns, table: Table, columns: list[int], omit: bool) -> np.ndarray:
    faults = [(np.isinf(read.values), "is infinite. Correct it.")]
    faults += [] if omit else [(np.isnan(read.values), "is missing. Pass --nan omit to drop such rows.")]
    for bad, fault in faults:
        for row, k in np.argwhere(bad)[:1].tolist():
            raise ValueError(f"Line {read.lines[row]}: the value of {table.title(columns[k])} {fault}")
    keep = ~np.isnan(read.values).any(axis=1)
    if not keep.any():
        raise ValueError("Every row has a missing value. Check --columns.")
    return keep


def _units(system: str, flag: str | None, titles: list[str], read: Columns, values: np.ndarray) -> list[str]:
    if system in ("xyz", "matrix", "numbers") or system.startswith("quat"):
        return []
    if system == "latlon" and (read.hemispheres[0] & {"e", "w"} or read.hemispheres[1] & {"n", "s"}):
        raise ValueError("The letters N, S, E and W show that the longitude comes first. Swap the two in --columns.")
    if system != "latlon" and any(read.hemispheres[: len(titles)]):
        raise ValueError("The letters N, S, E and W are read only in latitudes and longitudes. Write plain angles.")
    units, largest = [], np.abs(values).max(axis=0)
    for k, title in enumerate(titles):
        marked = read.units[k] or set(filter(None, [unit_in(title)]))
        # Hours measure the way round, never a latitude.
        stated = "degrees" if flag == "hours" and system in _PAIRS and k == _elevation(system) else flag
        if len(marked) > 1 or (stated and read.units[k] - {stated}):
            raise ValueError(
                f"The cells of {title} are marked as {' and '.join(sorted(marked))}. Use one unit throughout."
            )
        # These pairs are in degrees by convention, once their size rules out the other units.
        beyond_radians = system in _PAIRS and (largest.max() > 2 * math.pi + 0.01 or largest[_elevation(system)] > 1.58)
        conventional = beyond_radians and not (system == "radec" and k == 0 and largest[0] <= 24)
        unit = stated or next(iter(marked), "degrees" if conventional or read.hemispheres[k] else None)
        if unit is None:
            raise ValueError(f"The unit of {title} is not known. Pass --unit degrees, radians or hours.")
        units.append(unit)
    return units


def _elevation(system: str) -> int:
    return 0 if system == "latlon" else 1


def _refuse(bad: np.ndarray, lines: np.ndarray, fault: str) -> None:
    if bad.any():
        raise ValueError(f"Line {lines[bad.argmax()]}: {fault}")


def _points(system: str, values: np.ndarray, lines: np.ndarray, shape: tuple[int, ...], request: Request) -> np.ndarray:
    if system in _PAIRS:
        up, around = values[:, _elevation(system)], values[:, 1 - _elevation(system)]
        name = _PAIRS[system].split(" and ")[_elevation(system)]
        _refuse(np.abs(up) > math.pi / 2 + 1e-3, lines, f"the {name} is beyond ±90°. Check it, --columns and --unit.")
        _refuse(np.abs(around) > 4 * math.pi, lines, "an angle is beyond two turns. Check it, --columns and --unit.")
        return convert.from_latlon(up, around, degrees=False)
    if system.startswith("quat"):
        length = np.linalg.norm(values, axis=1)
        wrong = length == 0 if request.normalize else np.abs(length - 1) > 1e-2
        _refuse(wrong, lines, "the quaternion's length is not 1. Check --columns, or pass --normalize.")
        return convert.from_quaternions(values, scalar_first=system == "quat-wxyz", normalize=True)
    if system.startswith("euler"):
        return convert.from_euler(values, system.removeprefix("euler-"), degrees=False)
    if system in ("angle", "axial"):
        if np.abs(values).max() <= 4 * math.pi:  # Larger ones are left for the test to warn about.
            values = values % (2 * math.pi)
        values = 2 * values % (2 * math.pi) if system == "axial" else values
        return values[:, 0] if request.space == "circle" else values
    return values.reshape(len(values), *shape) if system == "matrix" else values
