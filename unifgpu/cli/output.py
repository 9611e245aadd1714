"""Results as JSON or as text."""

import json
import math
from dataclasses import replace
from typing import Any

from ..calibration.result import Result, on_host
from ..io.directions import in_own_terms
from ..io.points import Points

Results = dict[str | None, list[Result]]  # By group.

_DESIGN = ("clusters", "design", "block_length", "effective_n", "warnings")


def _with_direction_as_read(result: Result, points: Points) -> Result:
    result = replace(
        result, details={key: x for key, x in result.details.items() if key != "warnings"}
    )  # Printed already.
    if "mean_direction" not in result.details:
        return result
    direction = in_own_terms(points, on_host(result.details["mean_direction"]))
    return replace(result, details={**result.details, "mean_direction": direction})


def _remarks(result: Result) -> dict[str, str]:
    return {key: result.details[key] for key in ("approximation", "rounding", "note") if key in result.details}


def _how(result: Result) -> str:
    return ", ".join([result.method, *_remarks(result).values()])


def as_json(results: Results, points: Points) -> str:
    def entry(result: Result) -> dict[str, Any]:
        statistic = float(result.statistic) if math.isfinite(result.statistic) else None
        found = {"test": result.test, "statistic": statistic, "pvalue": float(result.pvalue), "method": result.method}
        return found | _remarks(result) | {key: result.details[key] for key in _DESIGN if key in result.details}

    groups = [{"group": label, "n": each[0].n, "results": list(map(entry, each))} for label, each in results.items()]
    whole: dict[str, Any] = {"n": sum(each[0].n for each in results.values())}
    whole |= {"results": groups[0]["results"]} if None in results else {"groups": groups}
    return json.dumps(whole | ({"omitted": points.omitted} if points.omitted else {}), indent=2)


def as_text(results: Results, points: Points, group_by: str | None) -> str:
    blocks = []
    for label, found in results.items():
        each = [_with_direction_as_read(result, points) for result in found]
        heading = "" if label is None else f"{group_by} = {label}\n"
        if len(each) <= 3:
            blocks.append(heading + "\n\n".join(map(str, each)))
            continue
        width = max(len(result.test) for result in each)
        lines = [f"{r.test:<{width}}  {r.statistic:>12.7g}  {r.pvalue:>10.4g}  {_how(r)}" for r in each]
        if "mean_direction" in each[0].details:
            lines.append(f"{each[0]._space.direction.capitalize()}: {each[0].details['mean_direction']}")
        lines += [
            f"{key.replace('_', ' ').capitalize()}: {each[0].details[key]}" for key in _DESIGN if key in each[0].details
        ]
        header = f"{'test':<{width}}  {'statistic':>12}  {'p-value':>10}  method"
        blocks.append("\n".join([f"{heading}Tests of {each[0]._hypothesis}, n = {each[0].n}", header, *lines]))
    return "\n" + "\n\n".join(blocks)
