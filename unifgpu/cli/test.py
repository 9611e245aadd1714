"""`unifgpu test`: from a file to p-values."""

import contextlib
import secrets
from typing import Any

import click

from ..backends import choose_backend
from ..calibration.adjusting import ADJUSTMENTS
from ..calibration.result import Result
from ..engine.job import METHODS
from ..io.meaning.pairing import paired
from ..io.meaning.units import RADIANS_PER
from ..io.points import Points
from ..io.values.headers import are_bunges, is_angular
from ..messages import ArgumentError, ArgumentWarning, blaming, listening, quoted, warn
from ..plots.results import MAX_ROWS, plot_results
from ..questions.goodness_of_fit import WEIGHTINGS
from ..recordings.labels import warn_of_likeness
from ..spaces import SPACES
from ..spaces.checks import BadPoint
from .asking import FAMILY_FLAGS, TESTS_IN_RD, answered, checked_space, rows_by_label
from .background import read_background
from .listings import HYPOTHESIS_FLAGS
from .output import as_json, as_table, as_text
from .reading import Flags, SpaceName, one_by_one, read, reads_a_file, request_of
from .targets import check_targets

_COLUMN: dict[str, Any] = {"metavar": "COLUMN", "is_flag": False, "flag_value": ""}  # Or that of --compare.
_MANY_GROUPS = 20


@click.command()
@reads_a_file
@click.option("--hypothesis", type=click.Choice(["uniformity", *HYPOTHESIS_FLAGS]), help="Test numeric columns.")
@click.option("--family", type=click.Choice(list(FAMILY_FLAGS)), help="Test the fit of this family.")
@click.option("--test", "tests", multiple=True, help='A name from `unifgpu tests`, or "all". May be repeated.')
@click.option("--shape", metavar="P,R", help="The shape of Stiefel frames, stored row by row.")
@click.option("--compare", metavar="COLUMN", help="Test whether the groups that this column names have one law.")
@click.option("--mean", metavar="POINT", help="Test this mean direction, in the columns that are read: 270, or 10,-45.")
@click.option("--common-mean", **_COLUMN, help="Test whether the groups that this column names have one mean.")
@click.option("--flip", is_flag=True, help="Reverse the second of two groups first: the reversal test.")
@click.option("--common-concentration", **_COLUMN, help="Test whether those groups are equally tight.")
@click.option("--symmetry", metavar="GROUP", help="Test a symmetry: antipodal, reflection, rotation, or a number.")
@click.option("--axis", metavar="POINT", help="Its axis, written alike. By default it is estimated.")
@click.option("--background", metavar="FILE", help="What to expect: a HEALPix map, or a table of reference points.")
@click.option("--against", metavar="COLUMNS", help="Test whether the points are associated with these columns.")
@click.option("--against-space", type=SpaceName("euclidean"), help="What those hold.")
@click.option("--against-unit", type=click.Choice(list(RADIANS_PER)), help="As --unit, for those columns.")
@click.option("--against-coords", help="As --coords, for those columns.")
@click.option("--against-period", help="As --period, for those columns.")
@click.option("--standardize", is_flag=True, help="Give the columns of --against one scale.")
@click.option(
    "--resolution", metavar="STEP", help="The step to which values were rounded, in their unit; or one for each column."
)
@click.option("--weights", metavar="COLUMN", help="How much each point matters.")
@click.option("--center", help='For symmetry: coordinates separated by commas, or "estimate".')
@click.option(
    "--weighting", type=click.Choice(list(WEIGHTINGS)), help="For --family: 1/f, 1/√f, or none for tight clusters."
)
@click.option(
    "--method", type=click.Choice(METHODS), help="How to get p-values; only auto may approximate.  [default: auto]"
)
@click.option("--resamples", type=click.IntRange(min=1), help="Simulated samples.  [default: 9999; 999 for a family]")
@click.option("--seed", type=click.IntRange(min=0), help="Makes the result repeatable.")
@click.option("--backend", help="A name from `unifgpu backends`.")
@click.option("--plot", metavar="FILE", help="Draw the data, the null distribution and the components.")
@click.option("--adjust", type=click.Choice(list(ADJUSTMENTS)), help="Correct for the number of groups, and sum up.")
@click.option("--out", metavar="FILE", help="Write a row for each group and test, as CSV.")
def test(file: str, **flags: Any) -> None:
    """Test the sample in FILE: a text table, .xlsx, .npy, Parquet, FITS and others, or - for standard input."""
    with listening() as heard:
        _test(file, flags | {"seed": secrets.randbits(32) if flags["seed"] is None else flags["seed"]}, heard)


def _test(file: str, flags: Flags, heard: list[ArgumentWarning]) -> None:
    space, others = checked_space(flags), None
    check_targets(
        {"out": flags["out"], "plot": flags["plot"]}, {"the data": file, "the background": flags["background"]}
    )
    takes_labels = flags["hypothesis"] not in TESTS_IN_RD and not flags["compare"]
    flags["at_once"] = flags["adjust"] or (flags["out"] and flags["group_by"] and takes_labels)
    flags["compare"] = flags["compare"] or flags["common_mean"] or flags["common_concentration"] or None
    request = request_of(flags, space)
    table, points = read(file, request, flags, flags["hypothesis"] not in TESTS_IN_RD)
    _warn_of_other_questions(points, space, flags)
    if any(flags[name] is not None for name in ("mean", "common_mean", "common_concentration", "symmetry")):
        points = one_by_one(points)
    if flags["against"]:
        points, other_space, others = paired(table, request, points, flags["against_space"])
        click.echo(others.description, err=flags["as_json"])
        flags |= {"against": others.x, "against_space": other_space}
    if flags["background"]:
        with blaming(f"--background {flags['background']}"):
            flags["background"] = read_background(flags["background"], request, points, flags)

    groups = {None: slice(None)} if flags["at_once"] or not flags["group_by"] else _groups(points)
    results = {label: _test_group(points, rows, label, space, flags) for label, rows in groups.items()}
    run = {"seed": flags["seed"], "backend": choose_backend(flags["backend"]).name}
    run["warnings"] = list(dict.fromkeys(warning.for_the_shell() for warning in heard))
    click.echo(as_json(results, points, others, run) if flags["as_json"] else as_text(results, points))
    if flags["out"]:
        as_table(results, points).to_csv(flags["out"])
    panels = [(f"{label}: " if label else "", result) for label, each in results.items() for result in each]
    if flags["plot"] and flags["at_once"]:
        panels[0][1].plot(flags["plot"])
    elif flags["plot"]:
        if len(panels) > MAX_ROWS:
            raise ValueError(f"A picture holds {MAX_ROWS} results, not {len(panels)}. Choose fewer tests or groups.")
        plot_results([result for _, result in panels], flags["plot"], [caption for caption, _ in panels], points.dial)


def _groups(points: Points) -> dict[Any, Any]:
    warn_of_likeness(list(groups := rows_by_label(points.labels["group_by"])))
    if len(groups) >= _MANY_GROUPS:
        warn(f"Of {len(groups):,} groups, some have p < 0.05 by chance. --adjust fdr allows for that, and is quicker.")
    return groups


def _warn_of_other_questions(points: Points, space: str, flags: Flags) -> None:
    if space == "so3" and are_bunges(points.titles):
        warn(
            f"{', '.join(points.titles)} are Bunge's angles of crystals. Unless those are triclinic, each orientation "
            "stands for several rotations: pass --space so3/432 (cubic), so3/622 (hexagonal), or one of "
            f"{', '.join(name for name in SPACES if '/' in name and name[4:] not in ('432', '622'))}."
        )
    if flags["hypothesis"] == "independence" and (angles := list(filter(is_angular, points.titles))):
        warn(
            f"{angles[0]} looks like an angle, and then this result depends on where its zero is. For a test of "
            "association, drop --hypothesis and pass --space circle --columns A --against B."
        )


def _test_group(points: Points, rows: Any, label: str | None, space: str, flags: Flags) -> list[Result]:
    try:
        return answered(points, rows, space, flags)
    except BadPoint as error:
        raise ArgumentError(f"Line {points.lines[rows][error.row]} ", *error.args[1:]) from None
    except ValueError:
        with contextlib.nullcontext() if label is None else blaming(f"In group {quoted(label)}"):
            raise
