"""`unifgpu test`: from a file to p-values."""

import contextlib
import dataclasses
import re
import secrets
from functools import partial
from typing import Any

import click
import numpy as np

from ..backends import choose_backend
from ..calibration.result import Result
from ..engine.job import METHODS
from ..io.meaning.pairing import paired
from ..io.meaning.request import Request
from ..io.meaning.units import RADIANS_PER
from ..io.opening import oriented, read_table
from ..io.points import Points, read_points
from ..io.values.headers import are_bunges, is_angular
from ..messages import ArgumentError, ArgumentWarning, blaming, listening, quoted, warn
from ..plots.results import MAX_ROWS, plot_results
from ..questions.association import association_test
from ..questions.goodness_of_fit import WEIGHTINGS, goodness_of_fit
from ..questions.homogeneity import homogeneity_test
from ..questions.independence import independence_test
from ..questions.normality import normality_test
from ..questions.symmetry import elliptical_symmetry_test, spherical_symmetry_test
from ..questions.uniformity import uniformity_tests
from ..spaces import SPACES
from ..spaces.checks import BadPoint
from ..statistics import available_tests
from ..statistics.base import NotApplicable
from ..statistics.registry import ASSOCIATION, FIT, HOMOGENEITY
from ..studies.study_file import FAMILIES
from .listings import HYPOTHESIS_FLAGS
from .output import as_json, as_text

_FAMILIES = {re.sub(r"(?<=.)(?=[A-Z])", "-", name).lower(): family for name, family in FAMILIES.items()}
_READING = {field.name for field in dataclasses.fields(Request)} - {"space", "shape", "omit_missing"}
_TESTS_IN_RD: dict[str, Any] = {
    "normality": normality_test,
    "spherical-symmetry": spherical_symmetry_test,
    "elliptical-symmetry": elliptical_symmetry_test,
    "independence": independence_test,
}


@click.command()
@click.argument("file")
@click.option("--space", type=click.Choice(list(SPACES)), help="The space of the points.")
@click.option("--hypothesis", type=click.Choice(["uniformity", *HYPOTHESIS_FLAGS]), help="Test numeric columns.")
@click.option("--family", type=click.Choice(list(_FAMILIES)), help="Test the fit of this family.")
@click.option("--test", "tests", multiple=True, help='A name from `unifgpu tests`, or "all". May be repeated.')
@click.option("--columns", help="Names, numbers from 1, or ranges such as 5-8, separated by commas.")
@click.option(
    "--coords",
    help="latlon, radec, decinc, trendplunge, strikedip, dipdirection, polar, xyz, angle, axial, quat-wxyz, "
    "quat-xyzw, euler-ZXZ (or another), matrix.",
)
@click.option("--unit", type=click.Choice(list(RADIANS_PER)), help="The unit of the angles.")
@click.option("--period", help="What goes round: day, week, year, 12 for months, or another number.")
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="Whether the day or the month comes first.")
@click.option("--shape", metavar="P,R", help="The shape of Stiefel frames, stored row by row.")
@click.option("--group-by", metavar="COLUMN", help="Test each group of rows.")
@click.option("--compare", metavar="COLUMN", help="Test whether the groups that this column names have one law.")
@click.option("--against", metavar="COLUMNS", help="Test whether the points are associated with these columns.")
@click.option("--against-space", type=click.Choice([*SPACES, "euclidean"]), metavar="SPACE", help="What those hold.")
@click.option("--against-unit", type=click.Choice(list(RADIANS_PER)), help="As --unit, for those columns.")
@click.option("--against-coords", help="As --coords, for those columns.")
@click.option("--against-period", help="As --period, for those columns.")
@click.option("--transpose", is_flag=True, help="Each point is a column of the file, not a row.")
@click.option("--nan", type=click.Choice(["raise", "omit"]), default="raise", help="Refuse or drop missing values.")
@click.option("--missing", multiple=True, metavar="CODE", help="Drop the rows with this value. May be repeated.")
@click.option("--where", multiple=True, help='Keep the rows that meet a condition like "Phase>0". May be repeated.')
@click.option("--drop-invalid", is_flag=True, help="Drop the points that are off the space.")
@click.option("--normalize", is_flag=True, help="Move each point to the nearest one of the space.")
@click.option("--standardize", is_flag=True, help="Give the columns of --against one scale.")
@click.option(
    "--resolution", metavar="STEP", help="The step to which values were rounded, in their unit; or one for each column."
)
@click.option("--cluster-by", metavar="COLUMN", help="The subject, such as an animal, that each row was measured on.")
@click.option("--serial", is_flag=True, help="The rows are in time order.")
@click.option(
    "--block-length", type=click.IntRange(min=1), metavar="L", help="The same, with blocks of this many rows."
)
@click.option("--counts", metavar="COLUMN", help="How often each point was seen.")
@click.option("--weights", metavar="COLUMN", help="How much each point matters.")
@click.option("--center", help='For symmetry: coordinates separated by commas, or "estimate".')
@click.option(
    "--weighting", type=click.Choice(list(WEIGHTINGS)), help="For --family: 1/f, 1/√f, or none for tight clusters."
)
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where a file leaves doubt.")
@click.option(
    "--method", type=click.Choice(METHODS), help="How to get p-values; only auto may approximate.  [default: auto]"
)
@click.option("--resamples", type=click.IntRange(min=1), help="Simulated samples.  [default: 9999; 999 for a family]")
@click.option("--seed", type=click.IntRange(min=0), help="Makes the result repeatable.")
@click.option("--backend", help="A name from `unifgpu backends`.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", metavar="FILE", help="Draw the data, the null distribution and the components.")
def test(file: str, **flags: Any) -> None:
    """Test the sample in FILE: a text table, .xlsx, .npy, Parquet, FITS and others, or - for standard input."""
    with listening() as heard:
        _test(file, flags | {"seed": secrets.randbits(32) if flags["seed"] is None else flags["seed"]}, heard)


def _test(file: str, flags: dict[str, Any], heard: list[ArgumentWarning]) -> None:
    space = _space(flags)
    shape = None if flags["shape"] is None else tuple(map(int, _numbers("--shape", flags["shape"])))
    named = {name: flags[name] for name in _READING}
    table = read_table(file, flags["sheet"], {"point": ".", "comma": ","}.get(flags["decimal"]))
    of_vectors = space in ("sphere", "projective") and not flags["columns"] and flags["coords"] in (None, "xyz")
    table, others = oriented(table, flags["transpose"], of_vectors), None
    request = Request(space.partition("/")[0], shape=shape, omit_missing=flags["nan"] == "omit", **named)
    points = read_points(table, request, flags["hypothesis"] not in _TESTS_IN_RD)
    click.echo(points.description, err=flags["as_json"])
    _warn_of_other_questions(points, space, flags)
    if flags["against"]:
        points, other_space, others = paired(table, request, points, flags["against_space"])
        click.echo(others.description, err=flags["as_json"])
        flags |= {"against": others.x, "against_space": other_space}

    groups = _rows_by_label(points.labels["group_by"]) if flags["group_by"] else {None: slice(None)}
    results = {label: _test_group(points, rows, label, space, flags) for label, rows in groups.items()}
    run = {"seed": flags["seed"], "backend": choose_backend(flags["backend"]).name}
    run["warnings"] = list(dict.fromkeys(warning.for_the_shell() for warning in heard))
    click.echo(
        as_json(results, points, others, run) if flags["as_json"] else as_text(results, points, flags["group_by"])
    )
    if flags["plot"]:
        panels = [(f"{label}: " if label else "", result) for label, each in results.items() for result in each]
        if len(panels) > MAX_ROWS:
            raise ValueError(f"A picture holds {MAX_ROWS} results, not {len(panels)}. Choose fewer tests or groups.")
        plot_results([result for _, result in panels], flags["plot"], [caption for caption, _ in panels], points.dial)


def _rows_by_label(labels: np.ndarray) -> dict[Any, Any]:
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(row)
    return groups


def _warn_of_other_questions(points: Points, space: str, flags: dict[str, Any]) -> None:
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


def _space(flags: dict[str, Any]) -> str:
    """The space in which to read the points. Flags that would have no effect are refused."""
    in_rd, family, space = flags["hypothesis"] in _TESTS_IN_RD, flags["family"], flags["space"]
    if not (in_rd or family or space):
        raise click.UsageError("Say what to test: --space sphere (or another), --hypothesis or --family.")
    uniformity = not (in_rd or family or flags["compare"] or flags["against"])
    applies = {
        "space": not in_rd,
        "family": not flags["hypothesis"],
        "normalize": not in_rd,
        "resolution": not (flags["compare"] or flags["against"] or flags["hypothesis"] == "independence"),
        "counts": uniformity or flags["compare"] or family,
        "weights": uniformity or flags["compare"],
        "standardize": flags["against"],
        "compare": not (in_rd or family or flags["against"]),
        "against": not (in_rd or family),
        **dict.fromkeys(("against_space", "against_unit", "against_coords", "against_period"), flags["against"]),
        "period": (space or (family and _FAMILIES[family].space)) in ("circle", "torus"),
        "drop_invalid": not in_rd,
        "center": "symmetry" in (flags["hypothesis"] or ""),
        "weighting": family,
    }
    for name in ("cluster_by", "serial", "block_length"):
        if flags[name] and (in_rd or family):
            raise click.UsageError(
                f"--{name.replace('_', '-')} has a valid method only for uniformity, --compare and --against. "
                "Keep one row of each subject, or rows far apart in time."
            )
    for name in (name for name, fits in applies.items() if flags[name] not in (None, False) and not fits):
        raise click.UsageError(
            f"--{name.replace('_', '-')} does not apply to this kind of test. Drop it."
            + " It is exact with ties." * (name == "resolution")
        )
    return "cube" if in_rd else space or _FAMILIES[family].space


def _numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.UsageError(f"{flag} takes numbers separated by commas, not {quoted(text)}.") from None


def _test_group(points: Points, rows: Any, label: str | None, space: str, flags: dict[str, Any]) -> list[Result]:
    try:
        return _run(points, rows, space, flags)
    except BadPoint as error:
        raise ArgumentError(f"Line {points.lines[rows][error.row]} ", *error.args[1:]) from None
    except ValueError:
        with contextlib.nullcontext() if label is None else blaming(f"In group {quoted(label)}"):
            raise


class _Named(np.ndarray):
    """An array that names its columns as a DataFrame does, so that results and errors can."""

    columns: list[str]


def _run(points: Points, rows: Any, space: str, flags: dict[str, Any]) -> list[Result]:
    x, tests = points.x[rows], list(flags["tests"])
    if space in ("cube", "torus"):
        x = x.view(_Named)
        x.columns = points.titles
    options = {"rng": flags["seed"], "backend": flags["backend"], "n_resamples": flags["resamples"]}
    options |= {
        "method": flags["method"],
        "weighting": flags["weighting"],
        "normalize": flags["normalize"] or None,
        "standardize": flags["standardize"] or None,
    }
    if flags["center"]:
        center = "estimate" if flags["center"] == "estimate" else _numbers("--center", flags["center"])
        options["center"] = center[0] if len(center) == 1 else center
    permuted = flags["compare"] or flags["against"] is not None
    own_step = points.angles[0].step if space == "circle" and not permuted else None
    if flags["resolution"] is not None or own_step:
        options["resolution"] = points.resolution(_numbers("--resolution", flags["resolution"] or str(own_step)))
    options["serial"] = flags["block_length"] or flags["serial"] or None
    options["clusters"] = points.labels["cluster_by"][rows] if flags["cluster_by"] else None
    options |= {name: values[rows] for name, values in points.amounts.items()}
    options = {key: value for key, value in options.items() if value is not None}

    if flags["compare"]:
        groups = _rows_by_label(points.labels["compare"][rows])
        if not 2 <= len(groups) < len(x):
            raise ValueError(f"--compare finds {len(groups)} groups in {len(x)} rows. Name a column of a few labels.")
        options |= {
            name: [options[name][each] for each in groups.values()]
            for name in options.keys() & {"clusters", *points.amounts}
        }
        home, run = HOMOGENEITY, partial(homogeneity_test, {label: x[each] for label, each in groups.items()}, space)
    elif permuted:
        home, run = ASSOCIATION, partial(association_test, x, flags["against"][rows], (space, flags["against_space"]))
    elif family := _FAMILIES.get(flags["family"]):
        home, run = FIT, partial(goodness_of_fit, x, family, space=space)
    elif function := _TESTS_IN_RD.get(flags["hypothesis"]):
        home, run = flags["hypothesis"].replace("-", "_"), partial(function, x)
    else:
        return list(uniformity_tests(x, space, tests or ["omnibus"], **options).values())
    if tests != ["all"]:
        return [run(name, **options) for name in tests] or [run(**options)]
    results = []
    for name in available_tests(home):
        with contextlib.suppress(NotApplicable):
            results.append(run(name, **options))
    return results or [run(**options)]
