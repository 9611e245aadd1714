"""`unifgpu describe`: from a file to the table that a paper reports."""

import json
from dataclasses import replace
from typing import Any

import click

from ..calibration.tables import Table
from ..questions import description
from .output import as_read, label_columns
from .reading import read, reads_a_file, request_of
from .targets import check_targets


@click.command()
@reads_a_file
@click.option("--out", metavar="FILE", help="Write a row for each group, as CSV.")
@click.option("--plot", metavar="FILE", help="Draw the points, and the confidence regions of their means.")
def describe(file: str, **flags: Any) -> None:
    """Give the mean, spread and shape of the sample in FILE, in its own coordinates."""
    if not flags["space"]:
        raise click.UsageError("Say what the points are: --space circle, sphere, projective or so3.")
    check_targets({"out": flags["out"], "plot": flags["plot"]}, {"the data": file})
    _, points = read(file, request_of(flags, flags["space"]), flags)
    design: dict[str, Any] = {"clusters": points.labels.get("cluster_by"), "by": points.labels.get("group_by")}
    serial = flags["block_length"] or flags["serial"]
    found = description.describe(points.x, flags["space"], normalize=flags["normalize"], serial=serial, **design)
    shown = replace(found, _rows=[as_read(row, points) for row in found._rows])
    click.echo(
        json.dumps(found.to_dict() | {"summary": shown._in_words()}, indent=2) if flags["as_json"] else f"\n{shown}"
    )
    if flags["out"]:
        each = zip(found._rows, shown._in_words(), strict=True)
        rows = [
            label_columns(points, row.get("label")) | {k: x for k, x in own.items() if k != "label"}
            for row, own in each
        ]
        Table.of(rows).to_csv(flags["out"])
    if flags["plot"]:
        found._plot(flags["plot"], points.dial)
