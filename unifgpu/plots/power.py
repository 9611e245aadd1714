"""Power curves, with a band for each 95% interval. Markers and dashes tell them apart in black and white."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from .canvas import COLOURS, GREY, finished, labelled, literal, new_figure, plain_axes

if TYPE_CHECKING:
    from ..calibration.tables import Table

_MARKERS, _DASHES = "os^Dv<>PXh", ("-", "--", "-.", ":")
_MOST_PANELS = 120


def plot_power(table: Table, x: str, envelopes: Collection[str], path: Any = None) -> Any:
    def distinct(name: str) -> list[Any]:
        return list(dict.fromkeys(getattr(row, name) for row in table))

    others = [name for name in table.columns[1:-3] if name != x]
    varying, tests, panels = [name for name in others if len(distinct(name)) > 1], distinct("test"), dict[Any, Any]()
    for row in table:
        panels.setdefault(tuple(getattr(row, name) for name in others), []).append(row)
    if len(panels) > _MOST_PANELS and len(others) > 2:
        raise ValueError(
            f"That is {len(panels)} panels. Choose some, as in {varying[-1]}={distinct(varying[-1])[0]!r}."
        )
    columns = len(distinct(varying[-1])) if varying[1:] else min(len(panels), 3)
    columns, steps = min(columns, 6), distinct(x)
    numeric = all(isinstance(step, int | float) or (x == "n") for step in steps) and len(steps) > 1
    figure = new_figure(2.9 * columns + 1.7, 2.4 * math.ceil(len(panels) / columns) + 0.3, path)
    grid, handles = figure.add_gridspec(math.ceil(len(panels) / columns), columns), {}
    for place, (key, rows) in enumerate(panels.items()):
        axes, setting = plain_axes(figure, grid[place]), dict(zip(others, key, strict=True))
        for k, test in enumerate(tests):
            shift = (k - (len(tests) - 1) / 2) / (len(tests) + 2)
            cells = sorted(
                (np.sum(step) if numeric else steps.index(step) + shift, row.power, row.ci_low, row.ci_high)
                for row in rows
                if row.test == test
                for step in [getattr(row, x)]
            )
            if cells:
                handles[test] = _curve(axes, np.transpose(cells), None if test in envelopes else k, numeric)
        axes.axhline(setting["significance"], color=GREY, linestyle="--", linewidth=0.8)
        named = (
            f"level {setting[name]:g}" if name == "significance" else _said(name, setting[name]) for name in others[1:]
        )
        shown = [text for name, text in zip(others[1:], named, strict=True) if name in varying or not others[2:]]
        axes.set_title(literal(", ".join([setting["alternative"], *shown])), fontsize="medium")
        axes.set(ylim=(0, 1.02), ylabel="" if place % columns else "power", xlabel=literal(x))
        if not numeric:
            axes.set_xticks(range(len(steps)), [literal(str(step)) for step in steps])
    labelled(figure, handles, loc="outside right upper")
    return finished(figure, path)


def _said(name: str, value: Any) -> str:
    return f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"


def _curve(axes: Any, cells: np.ndarray, k: int | None, joined: bool) -> Any:
    """An envelope has no number."""
    where, power, low, high = cells
    style: dict[str, Any] = {"color": "black", "marker": "" if joined else "_", "linestyle": "-"}
    if k is not None:
        rounds, colour = divmod(k, len(COLOURS))  # A colour that returns has another marker.
        marker = _MARKERS[(k + rounds) % len(_MARKERS)]
        style = {"color": COLOURS[colour], "marker": marker, "linestyle": _DASHES[k % 4]}
    if not joined:
        return axes.errorbar(where, power, [power - low, high - power], ms=4, **style | {"linestyle": ""})
    axes.fill_between(where, low, high, color=style["color"], alpha=0.15, linewidth=0)
    return axes.plot(where, power, ms=3.5, linewidth=1.2, **style)[0]
