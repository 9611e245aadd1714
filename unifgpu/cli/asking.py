"""From flags and points to the call that answers them."""

import contextlib
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import click
import numpy as np

from ..calibration.result import Result
from ..io.points import Points
from ..messages import blaming
from ..questions.association import association_test
from ..questions.common_concentration import common_concentration_test
from ..questions.common_mean import common_mean_test
from ..questions.goodness_of_fit import goodness_of_fit
from ..questions.group_symmetry import symmetry_test
from ..questions.homogeneity import homogeneity_test
from ..questions.independence import independence_test
from ..questions.mean import mean_test
from ..questions.normality import normality_test
from ..questions.symmetry import elliptical_symmetry_test, spherical_symmetry_test
from ..questions.uniformity import uniformity_tests
from ..statistics import available_tests
from ..statistics.base import NotApplicable
from ..statistics.registry import ASSOCIATION, COMMON_CONCENTRATION, COMMON_MEAN, FIT, HOMOGENEITY, MEAN
from ..studies.study_file import FAMILIES
from .directions import from_own_terms, in_own_terms
from .reading import Flags, numbers_in

FAMILY_FLAGS = {re.sub(r"(?<=.)(?=[A-Z])", "-", name).lower(): family for name, family in FAMILIES.items()}
TESTS_IN_RD: dict[str, Any] = {
    "normality": normality_test,
    "spherical-symmetry": spherical_symmetry_test,
    "elliptical-symmetry": elliptical_symmetry_test,
    "independence": independence_test,
}
_OF_MEANS = (COMMON_MEAN, COMMON_CONCENTRATION)


def checked_space(flags: Flags) -> str:
    """The space in which to read the points. Flags that would have no effect are refused."""
    in_rd, family, space = flags["hypothesis"] in TESTS_IN_RD, flags["family"], flags["space"]
    if not (in_rd or family or space):
        raise click.UsageError("Say what to test: --space sphere (or another), --hypothesis or --family.")
    asked = [name for name in ("mean", *_OF_MEANS, "symmetry") if flags[name] is not None]
    if asked and (asked[1:] or in_rd or family or flags["against"] or (flags["compare"] and asked[0] not in _OF_MEANS)):
        raise click.UsageError(f"--{asked[0].replace('_', '-')} asks a question of its own. Ask one at a time.")
    if asked and asked[0] in _OF_MEANS and bool(flags[asked[0]]) == bool(flags["compare"]):
        raise click.UsageError(f"Name the column of the groups once, as in --{asked[0].replace('_', '-')} COLUMN.")
    if flags["coords"] == "axial" and (flags["flip"] or flags["symmetry"] not in (None, "reflection")):
        raise click.UsageError(
            "Axes have no opposites, and their angles are doubled. Drop --coords axial, or this question."
        )
    uniformity = not (in_rd or family or flags["compare"] or flags["against"] or asked)
    compared = flags["compare"] and not asked
    applies = {
        "space": not in_rd,
        "family": not flags["hypothesis"],
        "normalize": not in_rd,
        "resolution": not (asked or flags["compare"] or flags["against"] or flags["hypothesis"] == "independence"),
        "counts": uniformity or compared or family or asked,
        "weights": uniformity or compared,
        "standardize": flags["against"],
        "compare": not (in_rd or family or flags["against"]),
        "against": not (in_rd or family),
        **dict.fromkeys(("against_space", "against_unit", "against_coords", "against_period"), flags["against"]),
        "period": (space or (family and FAMILY_FLAGS[family].space)) in ("circle", "torus"),
        "drop_invalid": not in_rd,
        "center": "symmetry" in (flags["hypothesis"] or ""),
        "weighting": family,
        "flip": "common_mean" in asked,
        "axis": "symmetry" in asked,
        "background": uniformity,
        "adjust": not (in_rd or compared),
    }
    for name in ("cluster_by", "serial", "block_length"):
        if flags[name] and (in_rd or family):
            raise click.UsageError(
                f"--{name.replace('_', '-')} has a valid method for neither --family nor --hypothesis. "
                "Keep one row of each subject, or rows far apart in time."
            )
    for name in (name for name, fits in applies.items() if flags[name] not in (None, False) and not fits):
        raise click.UsageError(
            f"--{name.replace('_', '-')} does not apply to this kind of test. Drop it."
            + " It is exact with ties." * (name == "resolution" and not asked)
            + {"flip": " It goes with --common-mean.", "axis": " It goes with --symmetry."}.get(name, "")
        )
    if flags["counts"] and asked and (flags["serial"] or flags["block_length"]):
        raise click.UsageError("Counted rows have no order in time. Drop --counts or --serial.")
    if flags["adjust"] and not flags["group_by"]:
        raise click.UsageError("--adjust is for many groups. Name their column with --group-by.")
    return "cube" if in_rd else space or FAMILY_FLAGS[family].space


class _Named(np.ndarray):
    """An array that names its columns as a DataFrame does, so that results and errors can."""

    columns: list[str]


def rows_by_label(labels: np.ndarray) -> dict[Any, Any]:
    groups: dict[Any, list[int]] = {}
    for row, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(row)
    return groups


def _options(points: Points, rows: Any, space: str, flags: Flags) -> dict[str, Any]:
    options = {"rng": flags["seed"], "n_resamples": flags["resamples"]}
    options |= {name: flags[name] for name in ("backend", "method", "weighting", "background", "adjust")}
    options |= {name: flags[name] or None for name in ("normalize", "standardize", "flip")}
    if flags["center"]:
        center = "estimate" if flags["center"] == "estimate" else numbers_in("--center", flags["center"])
        options["center"] = center[0] if len(center) == 1 else center
    takes_none = any(flags[name] is not None for name in ("compare", "against", "mean", "symmetry"))
    own_step = points.angles[0].step if space == "circle" and not takes_none else None
    if flags["resolution"] is not None or own_step:
        options["resolution"] = points.resolution(numbers_in("--resolution", flags["resolution"] or str(own_step)))
    options["serial"] = flags["block_length"] or flags["serial"] or None
    options["clusters"] = points.labels["cluster_by"][rows] if flags["cluster_by"] else None
    options["by"] = points.labels["group_by"] if flags["at_once"] else None
    options |= {name: values[rows] for name, values in points.amounts.items()}
    return {key: value for key, value in options.items() if value is not None}


def _point(points: Points, flags: Flags, name: str) -> Any:
    if flags[name] is None:
        return None
    with blaming(f"--{name}"):
        point = from_own_terms(points, flags[name])
    click.echo(f"--{name} is read as {in_own_terms(points, np.asarray(point))}.", err=flags["as_json"])
    return point


def _question(points: Points, rows: Any, space: str, flags: Flags) -> tuple[str, Callable[..., Any]]:
    """Where its tests are listed, and its function, which still needs a test."""
    x, options = points.x[rows], _options(points, rows, space, flags)
    if space in ("cube", "torus"):
        x = x.view(_Named)
        x.columns = points.titles
    if flags["compare"]:
        groups = rows_by_label(points.labels["compare"][rows])
        if not 2 <= len(groups) < len(x):
            raise ValueError(f"--compare finds {len(groups)} groups in {len(x)} rows. Name a column of a few labels.")
        for name in options.keys() & {"clusters", "by", *points.amounts}:
            options[name] = [options[name][each] for each in groups.values()]
        home = next((name for name in _OF_MEANS if flags[name] is not None), HOMOGENEITY)
        functions: dict[str, Any] = {COMMON_MEAN: common_mean_test, COMMON_CONCENTRATION: common_concentration_test}
        samples = {label: x[each] for label, each in groups.items()}
        return home, partial(functions.get(home, homogeneity_test), samples, space, **options)
    if flags["against"] is not None:
        return ASSOCIATION, partial(
            association_test, x, flags["against"][rows], (space, flags["against_space"]), **options
        )
    if flags["mean"] is not None:
        return MEAN, partial(mean_test, x, space, _point(points, flags, "mean"), **options)
    if group := flags["symmetry"]:
        group = int(group) if group.isdecimal() else group
        home = space if group != "rotation" else "circle" if x.shape[1:] == (3,) else "sphere"
        return home, partial(symmetry_test, x, space, group, _point(points, flags, "axis"), **options)
    if family := FAMILY_FLAGS.get(flags["family"]):
        return FIT, partial(goodness_of_fit, x, family, space=space, **options)
    if function := TESTS_IN_RD.get(flags["hypothesis"]):
        return flags["hypothesis"].replace("-", "_"), partial(function, x, **options)
    return "", partial(uniformity_tests, x, space, **options)


def answered(points: Points, rows: Any, space: str, flags: Flags) -> list[Result]:
    (home, run), tests = _question(points, rows, space, flags), list(flags["tests"])
    if not home:
        return list(run(tests or ["omnibus"]).values())
    if tests != ["all"]:
        return list(map(run, tests)) or [run()]
    results = []
    for name in available_tests(home):
        with contextlib.suppress(NotApplicable):
            results.append(run(name))
    return results or [run()]
