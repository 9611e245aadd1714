"""The flags that say how to read a file, and the reading."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import click
import numpy as np

from ..io.meaning.request import Request
from ..io.meaning.units import RADIANS_PER
from ..io.opening import oriented, read_table
from ..io.points import Points, read_points
from ..io.table import Table
from ..messages import quoted
from ..spaces import SPACES, space_type

Command = TypeVar("Command", bound=Callable[..., Any])
Flags = dict[str, Any]

PLAIN_SPACES = [name for name in SPACES if "/" not in name]


class SpaceName(click.Choice[str]):
    """A point group has more names than can be listed."""

    def __init__(self, *more: str) -> None:
        super().__init__([*SPACES, *more])

    def get_metavar(self, param: Any, ctx: Any) -> str:
        return "NAME"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return value if value.startswith("so3/") and space_type(value) else super().convert(value, param, ctx)


_OPTIONS = (
    click.argument("file"),
    click.option(
        "--space",
        type=SpaceName(),
        help="The space of the points: " + ", ".join(PLAIN_SPACES) + ", or so3/G for a point group G.",
    ),
    click.option("--columns", help="Names, numbers from 1, or ranges such as 5-8, separated by commas."),
    click.option(
        "--coords",
        help="latlon, radec, decinc, trendplunge, strikedip, dipdirection, polar, xyz, angle, axial, quat-wxyz, "
        "quat-xyzw, euler-ZXZ (or another), rotvec, matrix.",
    ),
    click.option("--unit", type=click.Choice(list(RADIANS_PER)), help="The unit of the angles."),
    click.option("--period", help="What goes round: day, week, year, 12 for months, or another number."),
    click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="Whether the day or the month comes first."),
    click.option("--sheet", help="The table to read, where a file has several: its name, or its number from 1."),
    click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where a file leaves doubt."
    ),
    click.option("--transpose", is_flag=True, help="Each point is a column of the file, not a row."),
    click.option("--nan", type=click.Choice(["raise", "omit"]), default="raise", help="Refuse or drop missing values."),
    click.option("--missing", multiple=True, metavar="CODE", help="Drop the rows with this value. May be repeated."),
    click.option("--where", multiple=True, help='Keep the rows that meet a condition like "Phase>0". May be repeated.'),
    click.option("--drop-invalid", is_flag=True, help="Drop the points that are off the space."),
    click.option("--normalize", is_flag=True, help="Move each point to the nearest one of the space."),
    click.option("--group-by", metavar="COLUMNS", help="Take each group of rows on its own."),
    click.option(
        "--cluster-by", metavar="COLUMN", help="The subject, such as an animal, that each row was measured on."
    ),
    click.option("--serial", is_flag=True, help="The rows are in time order."),
    click.option(
        "--block-length", type=click.IntRange(min=1), metavar="L", help="The same, with blocks of this many rows."
    ),
    click.option("--counts", metavar="COLUMN", help="How often each point was seen."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON."),
)


def reads_a_file(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def request_of(flags: Flags, space: str) -> Request:
    names = {field.name for field in dataclasses.fields(Request)} - {"space", "shape"}
    shape = tuple(map(int, numbers_in("--shape", flags["shape"]))) if flags.get("shape") else None
    own = {name: flags[name] for name in names & flags.keys()}
    return Request(
        space.partition("/")[0],
        shape=shape,
        omit_missing=flags["nan"] == "omit",
        point_group=space[4:] * ("/" in space),
        **own,
    )


def read(file: str, request: Request, flags: Flags, on_space: bool = True) -> tuple[Table, Points]:
    """It says what was read."""
    table = read_table(file, flags["sheet"], {"point": ".", "comma": ","}.get(flags["decimal"]), request)
    of_vectors = request.space in ("sphere", "projective") and not request.columns and request.coords in (None, "xyz")
    table = oriented(table, flags["transpose"], of_vectors)
    points = read_points(table, request, on_space)
    click.echo(points.description, err=flags["as_json"])
    return table, points


def one_by_one(points: Points) -> Points:
    """A row for each observation, for the calls that take no counts."""
    if (counts := points.amounts.get("counts")) is None:
        return points
    if (counts % 1).any() or counts.sum() > 10**7:
        raise ValueError("--counts must be whole numbers here, and 10,000,000 at most in all.")
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts.astype(int)))
    labels = {flag: each[rows] for flag, each in points.labels.items()}
    return dataclasses.replace(points, x=points.x[rows], lines=points.lines[rows], labels=labels, amounts={})


def numbers_in(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.UsageError(f"{flag} takes numbers separated by commas, not {quoted(text)}.") from None
