"""The second side of a test of association, from other columns of the same rows."""

import contextlib
from dataclasses import replace

import numpy as np

from .headers import is_angular
from .kinds import Kind
from .points import Points, read_points
from .request import Request
from .table import Table


def paired(table: Table, request: Request, first: Points, space: str | None) -> tuple[Points, str, Points]:
    """The first side, and the space and points of the second, on the rows that both have."""
    columns = table.find_all(request.against or "")
    if space is None:
        if any(table.kinds[j] is not Kind.NUMBER or is_angular(table.title(j)) for j in columns):
            raise ValueError("Say what --against holds: pass --against-space circle (or another space), or euclidean.")
        space = "euclidean"
    home = "cube" if space == "euclidean" else space.partition("/")[0]
    flagged = replace(request, space=home, columns=request.against, against=None)
    second, on_space = None, space != "euclidean"
    # Its own headings and cells come first. The flags are for the first side, and help out where those do not say.
    with contextlib.suppress(ValueError):
        second = read_points(table, replace(flagged, coords=None, unit=None, period=None), on_space)
    second = second or read_points(
        table, replace(flagged, coords=request.coords if home == request.space else None), on_space
    )
    _, *kept = np.intersect1d(first.lines, second.lines, return_indices=True)
    return _only(first, kept[0]), space, _only(second, kept[1])


def _only(points: Points, rows: np.ndarray) -> Points:
    labels, omitted = (
        {flag: each[rows] for flag, each in points.labels.items()},
        points.omitted + len(points.x) - len(rows),
    )
    return replace(points, x=points.x[rows], lines=points.lines[rows], labels=labels, omitted=omitted)
