"""Results as JSON or as text."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import __version__
from ..calibration.result import ANGLES, Result
from ..calibration.tables import Table
from ..io.points import Points
from ..numerics.arrays import on_host
from .directions import coordinates_of, in_own_terms, span_in_own_terms

Results = dict[str | None, list[Result]]  # By group.

_DIRECTIONS = ("mean_direction", "pole", "axis", "center")
_DESIGN = ("clusters", "design", "block_length", "effective_n", "warnings")
_OF_SAMPLE = ("mean_direction", "confidence_radius", "eigenvalues", "shape", "pole", "groups")


def as_read(details: Mapping[str, Any], points: Points) -> dict[str, Any]:
    """With directions and angles in the file's terms, and without the warnings, which are printed as they arise."""
    found = {key: x for key, x in details.items() if key != "warnings"}
    found |= {key: in_own_terms(points, on_host(found[key])) for key in _DIRECTIONS if key in found}
    if points.system in ("angle", "axial"):
        found |= {key: span_in_own_terms(points, found[key]) for key in ANGLES if np.size(found.get(key, ())) == 1}
    if "groups" in found:
        found["groups"] = {label: as_read(each, points) for label, each in found["groups"].items()}
    if "hotspots" in found:
        found["hotspots"] = [as_read(each, points) for each in found["hotspots"]]
    if found.get("confidence_radius", math.pi) < math.pi and (mean := on_host(details["mean_direction"])).ndim == 0:
        ends = (in_own_terms(points, (mean + sign * found["confidence_radius"]) % math.tau) for sign in (-1, 1))
        found["confidence_radius"] = " to ".join(ends)
    return found


def label_columns(points: Points, label: Any) -> dict[str, str]:
    return dict(zip(points.group_titles, label if isinstance(label, tuple) else [label], strict=False))


def as_table(results: Results, points: Points) -> Table:
    """Mean directions are in the file's coordinates and units."""
    rows = []
    for label, result in ((label, result) for label, each in results.items() for result in each):
        columns = result._columns()
        labels, means = columns.pop("label", [label]), result._cells().get("mean_direction")
        columns = {name: x for name, x in columns.items() if not name.startswith("mean_direction")}
        if means is not None:
            columns |= {
                f"mean {title}": x for title, x in zip(points.titles, coordinates_of(points, means).T, strict=False)
            }
        for k, own in enumerate(labels):
            rows.append(
                label_columns(points, own)
                | {"test": result.test}
                | {name: np.asarray(x[k]).item() for name, x in columns.items()}
            )
    return Table.of_any(rows)


def _remarks(result: Result) -> dict[str, str]:
    return {key: result.details[key] for key in ("approximation", "rounding", "note") if key in result.details}


def _how(result: Result) -> str:
    return ", ".join([result.method, *_remarks(result).values()])


def _reading(points: Points) -> dict[str, Any]:
    units = [angles.unit for angles in points.angles]
    return {"columns": points.titles, "coords": points.system, "units": units, "description": points.description}


def as_json(results: Results, points: Points, others: Points | None, run: dict[str, Any]) -> str:
    def entry(result: Result) -> dict[str, Any]:
        found, shown = result.to_dict(), replace(result, details=as_read(result.details, points))
        found |= _remarks(result) | {key: result.details[key] for key in _DESIGN if key in result.details}
        spots = {f"hotspot {k}": f"{x['center']}" for k, x in enumerate(shown.details.get("hotspots", ()), start=1)}
        return found | {"summary": {} if result.labels is not None else shown._rows() | spots}

    groups: list[Any] = [
        {"group": label, "n": int(np.sum(each[0].n)), "results": list(map(entry, each))}
        for label, each in results.items()
    ]
    whole: dict[str, Any] = {"n": sum(group["n"] for group in groups)}
    whole |= {"results": groups[0]["results"]} if None in results else {"groups": groups}
    whole |= ({"omitted": points.omitted} if points.omitted else {}) | _reading(points)
    whole |= {"against": _reading(others)} if others else {}
    return json.dumps(whole | run | {"version": __version__}, indent=2)


def as_text(results: Results, points: Points) -> str:
    blocks = []
    for label, found in results.items():
        each = [replace(result, details=as_read(result.details, points)) for result in found]
        heading = "" if label is None else ", ".join(map(" = ".join, label_columns(points, label).items())) + "\n"
        if len(each) <= 3 or each[0].labels is not None:
            blocks.append(heading + "\n\n".join(map(str, each)))
            continue
        width = max(len(result.test) for result in each)
        lines = [f"{r.test:<{width}}  {r.statistic:>12.7g}  {r._shown_pvalue(4):>10}  {_how(r)}" for r in each]
        shared = {key: x for result in each for key, x in result.details.items() if key in (*_OF_SAMPLE, *_DESIGN)}
        sample = replace(each[0], details=shared)
        lines += [*(f"{name.capitalize()}: {words}" for name, words in sample._rows().items()), *sample._table()]
        header = f"{'test':<{width}}  {'statistic':>12}  {'p-value':>10}  method"
        blocks.append("\n".join([f"{heading}Tests of {each[0]._hypothesis}, n = {each[0].n}", header, *lines]))
    return "\n" + "\n\n".join(blocks)
