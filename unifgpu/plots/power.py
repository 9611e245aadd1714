"""Power curves."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .canvas import GREY, finished, literal, new_figure, plain_axes

if TYPE_CHECKING:
    from ..studies.table import PowerTable


def plot_power(table: PowerTable, path: Any = None) -> Any:
    panels = list(dict.fromkeys((row.alternative, row.significance) for row in table))
    tests = list(dict.fromkeys(row.test for row in table))
    sizes = sorted({np.sum(row.n) for row in table})
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(3.8 * columns + 1.5, 3.1 * rows, path)
    grid, handles = figure.add_gridspec(rows, columns), {}
    for place, (alternative, level) in enumerate(panels):
        axes = plain_axes(figure, grid[place])
        for k, test in enumerate(tests):
            cells = sorted(
                (np.sum(row.n), *row[3:])
                for row in table
                if (row.test, row.alternative, row.significance) == (test, alternative, level)
            )
            if cells:
                n, _, power, low, high = np.transpose(cells)
                where = n if len(sizes) > 1 else [k]
                handles[test] = axes.errorbar(
                    where, power, [power - low, high - power], marker="o", ms=4, color=f"C{k}"
                )
        axes.axhline(level, color=GREY, linestyle="--", linewidth=1)
        axes.set(title=literal(f"{alternative}, level {level:g}"), ylim=(0, 1.02), ylabel="power")
        axes.set(**({"xlabel": "n"} if len(sizes) > 1 else {"xlabel": f"n = {sizes[0]}", "xticks": []}))
    figure.legend(handles.values(), map(literal, handles), loc="outside right upper", frameon=False)
    return finished(figure, path)
