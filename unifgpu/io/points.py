"""From a table to points of a space, without the rows that are no data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import convert
from ..backends import get_backend
from ..messages import ArgumentError, warn
from ..spaces import space_of_sample
from ..spaces.checks import TOLERANCE
from .meaning import suspicions
from .meaning.choosing import Choice, cells_of_value, choose, listing
from .meaning.request import COORDS, PAIRS, Request
from .meaning.units import Angles, angles_of, pair_of_angles
from .table import Selection, Table
from .values import headers
from .values.cells import COMPASS, is_missing, tidy
from .values.columns import Column, bad_rows
from .values.conditions import Condition
from .values.kinds import NUMERIC, Kind

_MEANINGS = {"xyz": "vectors", "angle": "angles", "axial": "axial angles"}
_CONVERTERS = {
    "latlon": convert.from_latlon,
    "dipdirection": convert.from_dip_direction,
    "strikedip": convert.from_strike_dip,
    "polar": convert.from_polar,
}
# The place of the angle that does not go round, and its range in degrees.
_ELEVATIONS = {"latlon": (0, -90, 90), "polar": (0, 0, 180), "dipdirection": (1, 0, 90), "strikedip": (1, 0, 90)}

Fault = tuple[np.ndarray, str]  # Which rows have it, and the words that follow "Line 7".


@dataclass(frozen=True)
class Points:
    x: np.ndarray
    lines: np.ndarray
    labels: dict[str, np.ndarray]  # By the flag that names their column.
    amounts: dict[str, np.ndarray]  # Counts and weights, likewise.
    titles: list[str]
    system: str
    angles: list[Angles]  # For their units.
    omitted: int
    description: str
    group_titles: list[str]
    converted: Callable[[np.ndarray], np.ndarray]  # From further rows, with their angles in radians.

    @property
    def dial(self) -> str | None:
        """How people draw these angles: as a "compass", or by their unit."""
        if self.system not in ("angle", "axial") or len(self.angles) > 1:
            return None
        (angles,), bearing = self.angles, headers.closeness(headers.BEARING, self.titles[0])
        if angles.unit == "degrees" and (bearing or angles.step or self.system == "axial"):
            return "axes" if self.system == "axial" else "compass"
        return angles.unit if self.system == "angle" else None

    def resolution(self, steps: list[float]) -> float | list[float]:
        """Steps in the file's units, one for all columns or one for each, as the tests take them."""
        if self.system not in (*PAIRS, "angle", "axial", "numbers"):
            raise ValueError("--resolution needs columns of angles or plain numbers, not vectors or rotations.")
        if len(steps) not in (1, len(self.titles)):
            raise ValueError(f"--resolution takes one step, or one for each of the {len(self.titles)} columns.")
        units = [angles.radians_per_unit * (1 + (self.system == "axial")) for angles in self.angles] or [1.0]
        scaled = (np.array(steps) * units).tolist()
        latitude_last = self.system in PAIRS and _ELEVATIONS.get(self.system, (1,))[0]
        return scaled[0] if len(scaled) == 1 else scaled[::-1] if latitude_last else scaled


def read_points(table: Table, request: Request, on_space: bool = False) -> Points:
    """With `on_space`, vectors and matrices must also lie on the space."""
    labels, amounts = (
        {flag: table.find(name) for flag in flags if (name := getattr(request, flag)) is not None}
        for flags in (("compare", "cluster_by"), ("counts", "weights"))
    )
    grouping = table.find_all(request.group_by) if request.group_by else []
    paired = table.find_all(request.against) if request.against else []
    choice = choose(table, request, taken={*labels.values(), *amounts.values(), *paired, *grouping})
    width = len(choice.columns)
    spelled = [*(cells_of_value(table, choice, k) for k in range(width)), *([j] for j in amounts.values())]
    speeds, where = _speeds(table, choice), list(map(Condition.parse, request.where))
    selection = table.read(spelled, [*labels.values(), *grouping, *speeds], where, request.missing)
    _drop_missing(selection, request.omit_missing)
    if speeds:
        _drop_at_rest(selection, table.title(speeds[0]))
    for place, flag in enumerate(labels):
        _drop_unlabelled(selection, request, place, "group" if flag == "compare" else "cluster")
    for column in selection.columns[width:]:
        if (negative := _plain_numbers(column) < 0).any():
            raise bad_rows(selection.lines, negative, f": {column.title} is negative. Correct it, or pass --missing.")

    columns = selection.columns[:width]
    angles = _angles(choice.system, columns, request, selection.lines)
    values = np.stack([a.radians for a in angles] or list(map(_plain_numbers, columns)), axis=1)
    faults = _faults(choice.system, values, columns, request)
    bad = np.any([rows for rows, _ in faults] or [np.zeros(len(values), bool)], axis=0)
    x = _converted(choice, np.where(bad[:, None], 1.0, values), columns, request.space, angles)
    if on_space and not angles and not choice.system.startswith("quat"):
        faults += _off_the_space(table, choice, x, request)
        bad |= faults[-1][0] if faults else False
    for rows, fault in faults:
        if rows.any() and not request.drop_invalid:
            raise bad_rows(selection.lines, rows, fault)
    selection.drop(bad, "invalid")

    meaning = " and ".join(PAIRS.get(choice.system) or [_MEANINGS.get(choice.system, choice.system)])
    titles = [column.title for column in columns]
    shown = ", ".join(titles if width <= 9 else [*titles[:3], "...", titles[-1]])
    units = f" in {' and '.join(dict.fromkeys(a.unit for a in angles))}" if angles else ""
    dropped = f" Dropped {selection.account()}." if selection.account() else ""
    by = selection.labels[len(labels) :]
    grouped = {"group_by": np.fromiter(zip(*by, strict=True), object) if by[1:] else by[0]} if by else {}
    # In cryo-EM a rotation takes the image's axes to the particle's, so symmetry acts on its other side.
    inverted = request.point_group and titles[0].startswith(("rlnAngle", "alignments3D"))
    units += ", inverted so that the symmetry is the particle's" * bool(inverted)
    points = Points(
        x[~bad].swapaxes(1, 2) if inverted else x[~bad],
        selection.lines,
        dict(zip(labels, selection.labels, strict=False)) | grouped,
        {flag: column.values for flag, column in zip(amounts, selection.columns[width:], strict=True)},
        titles,
        choice.system,
        [replace(a, values=a.values[~bad]) for a in angles],
        sum(selection.dropped.values()),
        f"Read {selection.lines.size} rows ({', '.join(table.notes)}): {shown} as {meaning}{units}.{dropped}",
        list(map(table.title, grouping)),
        lambda rows: _converted(choice, rows, [replace(x, letters=None) for x in columns], request.space, angles),
    )
    groups = points.labels.get("group_by", points.labels.get("compare"))
    suspicions.warn_of_idle_flags(request, columns, angles, table.names or [])
    suspicions.warn_of(request, choice.system, columns, points.angles, points.x, groups)
    return points


def _drop_missing(selection: Selection, omit: bool) -> None:
    kept = np.ones(selection.lines.size, bool)
    for code in selection.columns[0].coded.keys() | {code for column in selection.columns for code in column.coded}:
        coded = np.any([column.coded[code] for column in selection.columns if code in column.coded], axis=0)
        selection.drop(coded[kept], f"with the code {code}")
        kept &= ~coded
    faults = [(np.isinf, "is infinite. Correct it.")] + [
        (np.isnan, "is missing. Pass --nan omit to drop such rows.")
    ] * (not omit)
    for holds, fault in faults:
        bad = np.array([holds(column.values) for column in selection.columns])
        if bad.any():
            title = selection.columns[bad[:, bad.any(axis=0).argmax()].argmax()].title
            raise bad_rows(selection.lines, np.asarray(bad.any(axis=0)), f": the value of {title} {fault}")
    selection.drop(np.any([np.isnan(column.values) for column in selection.columns], axis=0), "with missing values")


def _speeds(table: Table, choice: Choice) -> list[int]:
    """The column of the speed that goes with a bearing, if there is one."""
    if choice.system not in ("angle", "axial") or not headers.closeness(
        headers.BEARING, table.title(choice.columns[0])
    ):
        return []
    return headers.matching(headers.SPEED, {j: table.title(j) for j in table.numeric if j not in choice.columns})[:1]


def _is_zero(cell: str) -> bool:
    try:
        return float(tidy(cell).replace(",", ".")) == 0
    except ValueError:
        return False


def _drop_at_rest(selection: Selection, speed: str) -> None:
    """Loggers write a bearing of 0 for what does not move."""
    speeds, bearings = selection.labels.pop(), selection.columns[0]
    still = np.isin(speeds, list(filter(_is_zero, set(speeds))))
    if 2 * (resting := still & (bearings.values == 0)).sum() > still.sum():
        warn(
            f"{bearings.title} is 0 in {resting.sum()} of the {still.sum()} rows in which {speed} is 0. Those have no "
            "direction, and are dropped. If no 0 at all means north, pass --missing 0."
        )
        selection.drop(resting, "at rest")


def _drop_unlabelled(selection: Selection, request: Request, place: int, what: str) -> None:
    labels = selection.labels[place]
    absent = {
        label for label in set(labels) if label in request.missing or (is_missing(label) and tidy(label) != "none")
    }
    missing = np.isin(labels, list(absent))
    if missing.any() and not (request.omit_missing or absent <= set(request.missing)):
        raise bad_rows(selection.lines, missing, f": the {what} is missing. Pass --nan omit to drop such rows.")
    selection.drop(missing, f"without a {what}")


def _plain_numbers(column: Column) -> np.ndarray:
    if column.kind not in NUMERIC or column.letters is not None:
        raise ValueError(f"{column.title} holds {column.kind}, not plain numbers. Choose others with --columns.")
    return column.values


def _angles(system: str, columns: list[Column], request: Request, lines: np.ndarray) -> list[Angles]:
    if system in PAIRS:
        return pair_of_angles(system, columns, request.unit)
    if system == "rotvec":
        return [
            angles_of(column, replace(request, unit=request.unit or headers.unit_in(column.title) or "radians"), lines)
            for column in columns
        ]
    angular = system in ("angle", "axial") or system.startswith("euler")
    return [angles_of(column, request, lines) for column in columns] if angular else []


def _faults(system: str, values: np.ndarray, columns: list[Column], request: Request) -> list[Fault]:
    cure = "Check it, --columns and --unit; or pass --missing with its code, or --drop-invalid."
    if system.startswith("quat"):
        length = np.linalg.norm(values.clip(-1e100, 1e100), axis=1)
        wrong = (length == 0) | (length > 1e99) if request.normalize else np.abs(length - 1) > TOLERANCE
        cure = "pass --drop-invalid" if wrong.mean() < 0.5 else "if they are quaternions, pass --normalize"
        return [(wrong, f": the quaternion's length is not 1. Check --columns, or {cure}.")]
    if system not in PAIRS:
        return []
    place, low, high = _ELEVATIONS.get(system, (1, -90, 90))
    up, name = values[:, place], PAIRS[system][place]
    beyond = (up < math.radians(low) - 1e-3) | (up > math.radians(high) + 1e-3)
    faults = [(beyond, f": the {name} is beyond {'±90°' if low else f'0° to {high}°'}. {cure}")]
    faults.append((np.abs(values[:, 1 - place]) > 4 * math.pi, f": an angle is beyond two turns. {cure}"))
    if system == "strikedip":
        level = (up < 1e-6) | (up > math.pi / 2 - 1e-6)
        along = (np.abs(_on_the_right(values[:, 0], columns[1])) < 1e-6) & ~level
        faults.append((along, ": the dip's letter lies along the strike. Correct it, or pass --drop-invalid."))
    return faults


def _on_the_right(strikes: np.ndarray, dips: Column) -> np.ndarray:
    """How far the side that each dip names lies to the right of its strike, from −1 to 1. A bare one lies there."""
    if dips.letters is None:
        return np.ones_like(strikes)
    sides = np.array([COMPASS.index(letters or "n") for letters in dips.letters.tolist()]) * math.pi / 8
    return np.where(dips.letters == "", 1.0, np.sin(sides - strikes))


def _converted(
    choice: Choice, values: np.ndarray, columns: list[Column], space: str, angles: list[Angles]
) -> np.ndarray:
    system = choice.system
    if system in PAIRS:
        first, second = values.T
        first = first + math.pi * (_on_the_right(first, columns[1]) < 0) if system == "strikedip" else first
        return _CONVERTERS.get(system, convert.from_declination_inclination)(first, second, degrees=False)
    if system.startswith("quat"):
        return convert.from_quaternions(values, scalar_first=system == "quat-wxyz", normalize=True)
    if system == "rotvec":
        half = np.linalg.norm(values, axis=1, keepdims=True) / 2
        return convert.from_quaternions(
            np.hstack([np.cos(half), values * np.sinc(half / math.pi) / 2]), scalar_first=True
        )
    if system.startswith("euler"):
        return convert.from_euler(values, system.removeprefix("euler-"), degrees=False)
    if system in ("angle", "axial"):
        # Larger radians are left for the test to warn about.
        if np.abs(values).max() <= 4 * math.pi or all(each.unit != "radians" for each in angles):
            values = values % (2 * math.pi)
        values = 2 * (values % (2 * math.pi)) % (2 * math.pi) if system == "axial" else values
        return values[:, 0] if space == "circle" else values
    return values.reshape(len(values), *choice.shape) if system == "matrix" else values


def _off_the_space(table: Table, choice: Choice, x: np.ndarray, request: Request) -> list[Fault]:
    space, host = space_of_sample(request.space, x.shape), get_backend("numpy")
    plain = all(table.kinds[j] is Kind.NUMBER for j in choice.columns)
    with host.computing():
        unlike_vectors = choice.system == "xyz" and choice.guessed and not (plain and suspicions.look_like_vectors(x))
        moved = space.project(host, x) if request.normalize and space.moves_far_points else x
        distances = space.distance(host, moved)
    assert distances is not None
    off, fault = ~(np.asarray(distances) <= TOLERANCE), ArgumentError(*space.fault).for_the_shell()
    if request.normalize:
        suspicions.warn_of_normalised(x, choice.guessed)
        return [(off, " has no nearest point: it is zero, of low rank or a reflection. Pass --drop-invalid.")]
    if off.mean() < 0.5 or not space.moves_far_points:
        fault = f"{fault.partition('. ')[0]}." if space.moves_far_points else fault
        return [(off, f" {fault} Pass --drop-invalid to drop such rows.")]
    if unlike_vectors:
        raise ValueError(
            f"The numeric columns are no unit vectors, and do not look like vectors. {listing(table)}\n"
            f"Pass --columns, and --coords with one of: {', '.join(COORDS[request.space])}."
        )
    return [(off, f" {fault}")]
