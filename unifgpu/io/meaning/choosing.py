"""Which columns to read, and as what. One is taken unasked only if its heading or kind says so, and no other does."""

import difflib
import math
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...messages import quoted, warn
from ...names import unknown
from ..table import Table
from ..values import headers
from ..values.cells import is_missing, tidy
from ..values.kinds import NUMERIC, Kind
from .request import COORDS, PAIRS, PLANES, Request

_WIDTHS = {**dict.fromkeys(PAIRS, 2), "angle": 1, "axial": 1, "quat": 4, "euler": 3, "rotvec": 3}
_ASK = {
    "quaternion": "The order of the quaternion in {} is not known. Pass --coords quat-wxyz or quat-xyzw.",
    "euler": "The convention of the Euler angles in {} is not known.\n"
    "Pass it like --coords euler-ZYX (capitals: moving axes) or euler-xyz (fixed axes).",
}
_POSES = {12: "1-3,5-7,9-11", 16: "1-3,5-7,9-11"}


@dataclass(frozen=True)
class Choice:
    system: str
    columns: list[int]
    shape: tuple[int, ...] = ()
    guessed: bool = False  # From the number of columns alone.


class Ambiguous(ValueError):
    """The table has the columns that are asked for, in several ways."""


def listing(table: Table) -> str:
    """The columns, with what they seem to hold."""
    shown = [f"{j + 1} {table.title(j) if table.names else ''}".strip() for j in range(min(table.width, 20))]
    each = (
        f"{name} ({table.kinds[j]}{''.join([f' like {quoted(x.strip())}' for x in table.head[j] if x.strip()][:1])})"
        for j, name in enumerate(shown)
    )
    return f"The columns are: {', '.join(each)}{', ...' * (table.width > 20)}."


def pasteable(text: str) -> str:
    """As a shell takes it. Double quotes work in all of them."""
    if re.fullmatch(r"[\w.,/+=-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!%]', text) else f'"{text}"'


def _flag(table: Table, columns: Iterable[int]) -> str:
    return f"--columns {pasteable(','.join(map(table.spelling, columns)))}"


def _likeliest(table: Table, way: list[list[int]]) -> list[int]:
    """One column for each coordinate, so that their headings go together, as vgp_lat and vgp_lon do."""
    first = table.title(way[0][0])
    return [max(each, key=lambda j: difflib.SequenceMatcher(None, first, table.title(j)).ratio()) for each in way]


def _warn_of_rivals(table: Table, columns: list[int], rivals: list[list[int]], more: str = "") -> None:
    """Each chosen column has a list of those that could stand in its place."""
    if rivals and all(rivals):
        others = " or ".join(quoted(table.title(j)) for j in rivals[0][:4])
        flag = _flag(table, _likeliest(table, rivals)) + more
        warn(f"{table.title(columns[0])} is read, but {others} could be meant. Choose, as in {flag}.")


def _likelihood(table: Table, column: int) -> tuple[bool, ...]:
    """That it holds angles, by a part of its heading and by its range."""
    values = [abs(float(x)) for x in table.head[column] if re.fullmatch(r"\s*-?\d+\.?\d*\s*", x)] or [0]
    name, top = tidy(table.title(column)), max(x for x in [0, *values] if x < 888)  # Larger ones may be codes.
    return (
        bool(headers.closeness(headers.BEARING, name)),
        bool(re.search("dir|ang|az|head|bear|phase|^dd|wd|course|yaw$", name)),
        180 < top <= 360 and bool(np.std(values) > 30),
        3.1 < top <= 6.29,
        len(set(values)) > 1,
    )


def _of_torus(table: Table, pool: list[int]) -> list[int]:
    """Without the columns that count or time the rows, or whose headings name something else."""

    def is_no_angle(j: int) -> bool:
        try:
            steps = np.diff(np.array(table.head[j], float))
        except ValueError:
            return False
        # The clock may start again, where runs were joined.
        even = len(steps) > 3 and np.mean(np.abs(steps - steps[0]) < 0.01 * steps[0]) > 0.9
        timed = headers.closeness(headers.TIME + "|t|frame|step", name := table.title(j)) and np.mean(steps >= 0) > 0.9
        return not headers.is_angular(name) and bool(even or timed or headers.closeness(headers.OTHER, name))

    left_out = set(filter(is_no_angle, pool))
    if not (kept := [j for j in pool if j not in left_out]):
        return pool
    if left_out:
        names = ", ".join(map(table.title, sorted(left_out)[:6]))
        warn(f"{names} seems to be no angle, and is left out. To keep it, pass {_flag(table, pool[:50])}.")
    if 0 < len(angular := [j for j in kept if headers.is_angular(table.title(j))]) < len(kept):
        warn(f"Only some of the columns that are read are headed as angles. For those, pass {_flag(table, angular)}.")
    return kept


def _doubt(table: Table, why: str, flags: str) -> ValueError:
    return ValueError(f"{why} {listing(table)}\n{flags}")


def choose(table: Table, request: Request, taken: set[int]) -> Choice:
    space, coords = request.space, request.coords
    if coords and coords not in COORDS[space] and not (space == "so3" and coords.startswith("euler-")):
        raise unknown(f"--coords for {space}:", coords, COORDS[space] or ["none"])
    given = table.find_all(request.columns) if request.columns else None
    if space == "circle":
        columns = given or [_one_angle(table, request, taken)]
        if len(columns) > 1:
            raise ValueError("An angle needs 1 column. For several angles in each row, pass --space torus.")
        return Choice(coords or "angle", columns)
    pool = given or [j for j in table.numeric if j not in taken]
    if space in ("cube", "torus"):
        plain = given or [j for j in pool if table.kinds[j] is not Kind.LETTERED]
        if not plain:
            raise _doubt(table, "No column holds plain numbers.", "Choose with --columns.")
        if space == "cube":
            return Choice("numbers", plain)
        return Choice(coords or "angle", given or _of_torus(table, plain))
    names = {j: table.title(j) for j in given or range(table.width) if table.names and j not in taken}
    named_matrix = headers.matrix_columns(names) if "matrix" in COORDS[space] and coords in (None, "matrix") else None
    if named_matrix and (not given or len(given) == len(named_matrix[0])):
        columns, (rows, width) = named_matrix
        pose = space == "so3" and rows >= 3 and width == 4  # A rotation beside a translation.
        return Choice(
            "matrix",
            [columns[4 * i + j] for i in range(3) for j in range(3)] if pose else columns,
            (3, 3) if pose else (rows, width),
        )
    return _several(table, request, given, pool, names)


def _one_angle(table: Table, request: Request, taken: set[int]) -> int:
    free = [j for j in range(table.width) if j not in taken]
    names = {j: table.title(j) for j in free if table.names}
    if request.period in ("1", "1.0"):
        names = {j: name for j, name in names.items() if headers.unit_in(name) != "degrees"}

    def headed(pattern: str, *kinds: Kind) -> list[int]:
        return headers.matching(pattern, {j: name for j, name in names.items() if table.kinds[j] in kinds})

    def holding(*kinds: Kind) -> list[int]:
        return [j for j in free if table.kinds[j] in kinds]

    unreadable = headed(headers.DIRECTION, Kind.LABEL, Kind.EMPTY, Kind.LETTERED, Kind.CLOCK)
    by_heading = headed(headers.DIRECTION, Kind.NUMBER, Kind.ANGLE, Kind.COMPASS)
    whole = by_heading and headers.closeness(headers.DIRECTION, names[by_heading[0]]) == 2
    roses = [j for j in holding(Kind.COMPASS) if len(set(map(tidy, table.head[j]))) > 2 or table.width == 1]
    directions = by_heading if whole else sorted({*by_heading, *roses})
    clocks = sorted({*holding(Kind.CLOCK, Kind.STAMP), *headed(headers.TIME, Kind.NUMBER, Kind.ANGLE)})
    counted = {period: headed(pattern, Kind.NUMBER) for pattern, period in headers.CALENDAR.items()}
    dated = holding(Kind.DATE, Kind.STAMP) + headed("date", Kind.NUMBER)
    calendar = {
        "12": holding(Kind.MONTH) + counted["12"] or dated,
        "week": holding(Kind.WEEKDAY) + counted["week"] or dated,
        "year": counted["year"] + dated or headed("months?", Kind.MONTH, Kind.NUMBER),
    }
    timed = sorted({*clocks, *dated, *(j for found in calendar.values() for j in found)})
    others = {j for j in free if j in names and headers.closeness(headers.OTHER, names[j])}
    unexplained = sorted(set(table.numeric) - {*taken, *timed, *others})

    # In order of their claim. Times only stamp the rows of a log, unless a flag asks for them.
    period = {"7": "week", "24": "day"}.get(request.period or "", request.period)
    if period in calendar:
        claims = [calendar[period], unexplained]
    elif period == "day" or (request.unit == "hours" and not period):
        claims = [clocks, directions, unexplained]
    elif period or request.unit or request.coords:
        claims = [directions, unreadable, unexplained, timed]
    else:
        marked = [j for j in unexplained if table.kinds[j] is Kind.ANGLE or headers.unit_in(names.get(j, ""))]
        dateless = (
            [j for j in timed if j not in dated or j in clocks] if clocks and not any(counted.values()) else timed
        )
        claims = [directions, unreadable, marked if len(unexplained) == 1 else [], unexplained + dateless]
    found = next(filter(None, claims), [])
    if len(found) == 1:
        alike = (j for j in names if j != found[0] and table.kinds[j] in (*NUMERIC, Kind.COMPASS))
        pattern = f"{headers.DIRECTION}|{headers.BEARING}"
        rivals = [j for j in alike if found == directions and headers.closeness(pattern, names[j])]
        _warn_of_rivals(table, found, [rivals])
        return found[0]
    ranked = sorted(found or table.numeric or free or [0], key=lambda j: _likelihood(table, j), reverse=True)
    found = ranked * bool(found)
    why = f"Either of {' or '.join(quoted(table.title(j)) for j in found[:6])} could be meant." if found else ""
    example = _flag(table, ranked[:1])
    flags = f"Choose one, as in {example}, with --unit for angles, or --period day, week, year or 12 for times."
    raise _doubt(table, why or "No column seems to hold angles or times.", flags)


def _several(table: Table, request: Request, given: list[int] | None, pool: list[int], names: dict[int, str]) -> Choice:
    space, coords = request.space, request.coords
    flags = f"Pass --columns, and --coords with one of: {', '.join(COORDS[space])}."
    found = _recognised(table, request, names, len(given or ()))
    if len(found) > 1 and not coords:
        ways = (f"{_flag(table, _likeliest(table, way))} --coords {name}" for name, way in found.items())
        raise Ambiguous(f"The header fits {' and '.join(found)}. {listing(table)}\nChoose, as in {', or '.join(ways)}.")
    for way, several in ((own, each) for own in found.values() for each in own if len(each) > 1):
        choices = " or ".join(quoted(names[j]) for j in several[:6])
        raise _doubt(
            table, f"Either of {choices} could be meant.", f"Choose, as in {_flag(table, _likeliest(table, way))}."
        )
    system, columns = next(((name, [each[0] for each in way]) for name, way in found.items()), (None, pool))
    if system and not given:
        _warn_of_rivals(table, columns, headers.rivals(system, names, columns))
    if system == "latlon" and not (given or coords):  # That may only be where something else was measured.
        rest = {j: name for j, name in names.items() if j not in columns}
        measured = [headers.matching(pattern, rest) for pattern in (headers.BEARING, headers.UPWARD)]
        _warn_of_rivals(table, columns, measured, " --coords trendplunge")
        for name in table.vectors:
            warn(f"{names[columns[0]]} is read, but {name} could be meant. Choose, as in --columns {pasteable(name)}.")
    poses = [x for name, x in table.vectors.items() if name.startswith("alignments3D") and name.endswith("/pose")]
    if space == "so3" and coords in (None, "rotvec") and len(poses) == 1 and given in (None, list(poses[0])):
        system, columns = "rotvec", list(poses[0])  # cryoSPARC's.
    elif not (system or given) and table.vectors:
        (first, own), *others = table.vectors.items()
        if others:
            raise _doubt(
                table,
                f"Either of {' or '.join(table.vectors)} could be meant.",
                f"Choose, as in --columns {pasteable(first)}.",
            )
        columns = pool = list(own)
    if coords and not (system or given or columns):  # N45 may be a latitude after all.
        columns = [j for j in range(table.width) if all(re.fullmatch(r"[nsew]\d+", tidy(x)) for x in table.head[j])]
    if coords and system and coords != system and space == "so3":
        columns = _in_order_of(coords, columns, given, names)
    guessed, system = not (coords or system), coords or system or _by_count(space, len(pool))
    if system in _ASK:
        raise ValueError(_ASK[system].format(", ".join(map(table.title, columns))))
    shape = (3, 3) if space == "so3" else request.shape or table.point_shape
    if system == "matrix" and (len(shape) != 2 or min(shape) < 1):
        raise ValueError("Give the shape of the frames, which are read row by row, as --shape P,R.")
    if system is None:
        pose = space == "so3" and len(pool) == table.width and _POSES.get(table.width)
        hint = f" For poses that are stored row by row, that is --columns {pose}." if pose else ""
        raise _doubt(table, "The header does not say what to read.", flags + hint)
    wanted = math.prod(shape) if system == "matrix" else _WIDTHS.get(system.partition("-")[0], max(len(columns), 2))
    if len(columns) != wanted:
        raise _doubt(table, f"{system} needs {wanted} columns, not {len(columns)}.", flags)
    return Choice(system, columns, shape, guessed)


def _recognised(table: Table, request: Request, names: dict[int, str], count: int) -> dict[str, list[list[int]]]:
    """For each system that fits, and each of its coordinates, the columns that could hold it."""
    coords, found = request.coords, {}
    systems = (coords,) if coords else COORDS[request.space]
    if request.space == "so3":
        systems = tuple(
            s
            for s in ("quat-wxyz", "quaternion", "euler-ZXZ", "euler-ZYZ", "euler", "rotvec")
            if s[:4] == (coords or s)[:4]
        )
    for system in systems:
        matches = next((way for way in headers.columns_of(system, names) if count in (0, len(way))), None)
        if matches:
            found[system] = matches
    if all(system in found for system in PLANES):  # The same planes. Letters give only the side of the strike.
        del found["strikedip" if table.kinds[found["dipdirection"][0][0]] in NUMERIC else "dipdirection"]
    return found


def _in_order_of(coords: str, recognised: list[int], given: list[int] | None, names: dict[int, str]) -> list[int]:
    """Names that say which axis a column belongs to decide; else the order of --columns, or of the header's names."""
    axes = coords.partition("-")[2].lower()
    if "yaw" in names[recognised[0]].lower() and sorted(axes) == ["x", "y", "z"]:
        return [recognised["zyx".index(axis)] for axis in axes]
    if axes == "xyzw" and "w" in names[recognised[0]].lower():
        return [*recognised[1:], recognised[0]]
    return given or recognised


def _by_count(space: str, count: int) -> str | None:
    if space == "so3":
        return {3: "euler", 4: "quaternion", 9: "matrix"}.get(count)
    return "matrix" if space in ("stiefel", "grassmann") else "xyz" if count > 2 else None


def cells_of_value(table: Table, choice: Choice, place: int) -> list[int]:
    """The column at this place in the choice, and any that go on with its value: minutes, seconds, a side, AM or PM."""
    parts = [choice.columns[place]]

    def words(j: int) -> set[str]:
        return {tidy(cell) for cell in table.head[j] if not is_missing(cell)} if j < table.width else set()

    if choice.system not in PAIRS:
        halves = choice.system in ("angle", "axial") and {"am", "pm"} >= words(parts[0] + 1) != set()
        return [*parts, parts[0] + 1] if halves else parts
    for unit in ("m|min|mins|minutes?", "s|sec|secs|seconds?"):
        after = parts[-1] + 1
        if all(x.lstrip("+-").isdigit() for x in words(parts[-1])) and words(after) and after not in choice.columns:
            parts += [after] * bool(
                re.search(rf"(^|[\W_])({unit})\W*$", tidy(table.title(after)))
                and table.title(after)[:2] == table.title(parts[0])[:2]
            )
    after, role = parts[-1] + 1, PAIRS[choice.system][place]
    if role == "dip" and choice.system == "strikedip":
        named = headers.matching(headers.DIP_DIRECTION, dict(enumerate(table.names or ())))
        return parts + [j for j in (*named, after) if j < table.width and table.kinds[j] is Kind.COMPASS][:1]
    sides = {"latitude": {"n", "s"}, "longitude": {"e", "w"}}.get(role, set())
    return [*parts, after] if sides >= words(after) != set() else parts
