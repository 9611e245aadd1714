"""The second side of a test of association, from other columns of the same rows."""

import contextlib
import math
import re
import warnings
from dataclasses import replace

import numpy as np

from ..points import Points, read_points
from ..table import Table
from ..values.headers import TIME, closeness, is_angular
from ..values.kinds import Kind
from .request import Request


def paired(table: Table, request: Request, first: Points, space: str | None) -> tuple[Points, str, Points]:
    """The first side, and the space and points of the second, on the rows that both have."""
    columns = table.find_all(request.against or "")
    if space is None and len(columns) == 1 and (request.against_unit or request.against_period):
        space = "circle"
    if space is None:
        if request.against_coords or any(
            table.kinds[j] is not Kind.NUMBER or is_angular(table.title(j)) for j in columns
        ):
            raise ValueError("Say what --against holds: pass --against-space circle (or another space), or euclidean.")
        space = "euclidean"
    if space == "euclidean" and (request.against_unit or request.against_period or request.against_coords):
        raise ValueError("Plain numbers have no --against-unit, --against-period or --against-coords. Drop it.")
    _refuse_misfits(first)
    try:
        second = _second_side(table, request, space)
        _refuse_misfits(second)
    except ValueError as error:
        raise ValueError(re.sub("--(unit|coords|period)", r"--against-\1", str(error))) from None
    _, *kept = np.intersect1d(first.lines, second.lines, return_indices=True)
    return _only(first, kept[0]), space, _only(second, kept[1])


def _second_side(table: Table, request: Request, space: str) -> Points:
    home, on_space = "cube" if space == "euclidean" else space.partition("/")[0], space != "euclidean"
    flags = {"coords": request.against_coords, "unit": request.against_unit, "period": request.against_period}
    own = replace(request, space=home, columns=request.against, against=None, **flags)  # type: ignore[arg-type]
    try:
        return read_points(table, own, on_space)
    except ValueError:
        # The first side's flags help out only where the values leave no doubt that they apply here too.
        shared = replace(own, coords=own.coords or (request.coords if home == request.space else None))
        shared = shared if own.unit or own.period else replace(shared, unit=request.unit, period=request.period)
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            second = read_points(table, shared, on_space)
            if own.unit or own.period or _leave_no_doubt(second):
                return second
        raise


def _leave_no_doubt(points: Points) -> bool:
    if not points.angles:
        return True
    unit, turn, largest = (
        points.angles[0].unit,
        points.angles[0].turn,
        max(np.abs(a.values).max() for a in points.angles),
    )
    if unit in ("degrees", "radians"):
        timed = any(closeness(TIME, title) for title in points.titles)
        return not timed and (largest > 24 if unit == "degrees" else largest <= 6.29)
    return not any(map(is_angular, points.titles)) and turn / 2 < largest <= math.ceil(turn)


def _refuse_misfits(points: Points) -> None:
    for title, angles in zip(points.titles, points.angles, strict=False):
        if np.mean(np.abs(angles.values) > angles.turn * (1 if angles.unit == "hours" else 2)) > 0.1:
            raise ValueError(
                f"{title} reaches {np.abs(angles.values).max():g}, which does not fit {angles.unit}. "
                "Correct --unit or --period, or reduce the values to one turn."
            )


def _only(points: Points, rows: np.ndarray) -> Points:
    labels, omitted = (
        {flag: each[rows] for flag, each in points.labels.items()},
        points.omitted + len(points.x) - len(rows),
    )
    return replace(points, x=points.x[rows], lines=points.lines[rows], labels=labels, omitted=omitted)
