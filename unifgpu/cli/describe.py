"""`unifgpu describe`: from a file to the table that a paper reports."""

import json
from dataclasses import replace
from typing import Any

import click
import numpy as np

from ..calibration.result import ANGLES
from ..calibration.tables import Table
from ..io.points import Points
from ..questions import description
from .directions import coordinates_of
from .output import as_read, label_columns
from .reading import one_by_one, read, reads_a_file, request_of
from .targets import check_targets


def _as_numbers(row: dict[str, Any], points: Points) -> dict[str, Any]:
    """Directions are in the file's coordinates, and angles in degrees; or on the circle, in the file's unit."""
    found: dict[str, Any] = label_columns(points, row.get("label"))
    for key, value in ((key, x) for key, x in row.items() if key not in ("label", "ellipse_axes")):
        if key in ("mean_direction", "pole"):
            each = zip(points.titles, coordinates_of(points, np.asarray(value)[None])[0].tolist(), strict=False)
            found |= {f"{key.partition('_')[0]} {title}": x for title, x in each}
            continue
        if key in ANGLES:
            value = coordinates_of(points, np.ravel(value)) if points.x.ndim == 1 else np.degrees(value)
        values = np.ravel(value).tolist()
        found |= {f"{key} {k}" if values[1:] else key: x for k, x in enumerate(values, start=1)}
    return found


@click.command()
@reads_a_file
@click.option("--out", metavar="FILE", help="Write a row for each group, as CSV.")
@click.option("--plot", metavar="FILE", help="Draw the points, and the confidence regions of their means.")
def describe(file: str, **flags: Any) -> None:
    """Give the mean, spread and shape of the sample in FILE, in its own coordinates."""
    if not flags["space"]:
        raise click.UsageError("Say what the points are: --space circle, sphere, projective or so3.")
    check_targets({"out": flags["out"], "plot": flags["plot"]}, {"the data": file})
    points = one_by_one(read(file, request_of(flags, flags["space"]), flags)[1])
    design: dict[str, Any] = {"clusters": points.labels.get("cluster_by"), "by": points.labels.get("group_by")}
    serial = flags["block_length"] or flags["serial"]
    found = description.describe(points.x, flags["space"], normalize=flags["normalize"], serial=serial, **design)
    shown = replace(found, _rows=[as_read(row, points) for row in found._rows])
    click.echo(
        json.dumps(found.to_dict() | {"summary": shown._in_words()}, indent=2) if flags["as_json"] else f"\n{shown}"
    )
    if flags["out"]:
        Table.of_any([_as_numbers(row, points) for row in found._rows]).to_csv(flags["out"])
    if flags["plot"]:
        found._plot(flags["plot"], points.dial)
