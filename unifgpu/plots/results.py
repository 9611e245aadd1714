"""A row of panels for each result: the data, the null distribution, and the components."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..numerics.arrays import on_host
from ..spaces.view import Regions, Significance, View
from .canvas import BLUE, GREY, ORANGE, finished, literal, new_figure, plain_axes
from .dials import set_dial
from .maps import draw_curves, draw_significance
from .samples import draw_view

if TYPE_CHECKING:
    from ..calibration.result import Result

MAX_ROWS = 60
_MAX_COMPONENTS = 12


def plot_results(
    results: Sequence[Result], path: Any = None, captions: Sequence[str] | None = None, dial: str | None = None
) -> Any:
    if any(result._sample is None for result in results):
        raise ValueError("A picture shows one sample, but this result is of a batch. Test that sample alone.")
    panels = 3 if any(result.components for result in results) else 2
    figure = new_figure(4.3 * panels, 3.5 * len(results), path)
    grid = figure.add_gridspec(
        len(results),
        panels,
        width_ratios=[1.2 + any(isinstance(r._picture, Significance) for r in results), 1, 0.9][:panels],
    )
    for row, result in enumerate(results):
        _draw_data(figure, grid[row, 0], result)
        if figure.axes[-1].name == "polar":
            set_dial(figure.axes[-1], dial)
        _draw_null(plain_axes(figure, grid[row, 1]), result, captions[row] if captions else "")
        if result.components:
            _draw_components(plain_axes(figure, grid[row, 2]), result)
    return finished(figure, path)


def plot_sample(
    space: Any, samples: dict[str, np.ndarray], regions: Regions, path: Any, dial: str | None = None
) -> Any:
    figure, view = new_figure(6, 4.5, path), space.outline(np.concatenate(list(samples.values())))
    parts = np.split(view.layers[""], np.cumsum(list(map(len, samples.values())))[:-1])
    draw_view(figure, 111, view._replace(layers=dict(zip(samples, parts, strict=True))), None, None)
    draw_curves(figure.axes[-1], regions.curves, color="black")
    if figure.axes[-1].name == "polar":
        set_dial(figure.axes[-1], dial)
    return finished(figure, path)


def _draw_data(figure: Any, place: Any, result: Result) -> None:
    if isinstance(result._picture, Significance) and result._picture.null.shape[1] < 4:
        return draw_significance(figure, place, result._picture)
    views = result._space.views(np.asarray(on_host(result._sample), float))
    degree = int(result.details["k"]) if "k" in result.details else None
    regions = result._picture if isinstance(result._picture, Regions) else Regions(())
    if regions.folded and views[0].canvas == "map":
        views = [views[0]._replace(canvas="stereonet", title="As axes", step=0)]
    for panel, view in zip(place.subgridspec(1, len(views)), views, strict=True):
        shown = _most_telling_columns(result, view) if view.canvas == "plane" and not view.axes else view
        draw_view(figure, panel, shown, result._weights, degree)
    draw_curves(figure.axes[-1], regions.curves, color="black")
    return draw_curves(figure.axes[-1], regions.given, color=ORANGE, marker="X", markersize=9)


def _most_telling_columns(result: Result, view: View) -> View:
    width, names = next(iter(view.layers.values())).shape[1], result._sample_names
    labels = (
        [label for label, _ in result.components._strongest(3)] if width > 2 and names == result._column_names else []
    )
    columns = list(dict.fromkeys([*(j for label in labels if isinstance(label, tuple) for j in label), 0, 1]))[
        : min(2, width)
    ]
    layers = {label: x[:, columns] for label, x in view.layers.items()}
    return view._replace(layers=layers, axes=[names[j] if names else f"column {j}" for j in columns])


def _draw_null(axes: Any, result: Result, caption: str) -> None:
    observed = float(result.statistic)
    low = high = observed
    if result.null_distribution is not None:
        null = on_host(result.null_distribution)
        low, high = np.quantile(null[np.isfinite(null)], [0.001, 0.999])
        if low > 0 and high > 1e3 * np.median(null):  # Weighted statistics span many orders of magnitude.
            null = np.log10(null.clip(low / 10))
            low, high, observed = np.log10([low, high, max(observed, low / 10)])
            axes.set_xlabel("log₁₀ statistic")
        axes.hist(null, bins=50, range=(low, high), density=True, color=GREY, label="simulated null")
    elif result._tail:
        grid, density = _law_density(result._tail, observed)
        low, high = grid[0], grid[-1]
        axes.fill_between(grid, density, color=GREY, linewidth=0, label="null law")
    span = high - low or 1.0
    place = float(np.clip(observed, low - span / 4, high + span / 4))
    beyond = "" if place == observed else ", off scale"
    axes.axvline(
        place, color=ORANGE, linestyle="--" if beyond else "-", label=f"observed {float(result.statistic):.4g}{beyond}"
    )
    axes.set(title=literal(f"{caption}{result.test}: {result._p_is(float(result.pvalue))}"), yticks=[])
    axes.set_xlabel(axes.get_xlabel() or "statistic")
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
    axes.legend(loc="upper center", fontsize="small", framealpha=1, edgecolor="white")


def _law_density(tail: Any, observed: float) -> tuple[np.ndarray, np.ndarray]:
    """Zoom in on where the law's p-value changes, and difference it."""
    reach = np.geomspace(1e-6, 1e9, 60) * max(abs(observed), 1e-3)
    grid = np.concatenate([observed - reach[::-1], observed + reach])
    for _ in range(4):
        with np.errstate(all="ignore"):
            pvalues = np.nan_to_num(tail(grid))
        progress = np.maximum.accumulate(np.abs(pvalues - pvalues[0]))
        first, last = np.searchsorted(progress, [0.001, 0.999]).clip(1, grid.size - 1)
        grid = np.linspace(grid[first - 1], grid[last], 120)
    return (grid[1:] + grid[:-1]) / 2, np.abs(np.diff(tail(grid))) / np.diff(grid)


def _draw_components(axes: Any, result: Result) -> None:
    labels, pvalues = zip(*result.components._strongest(_MAX_COMPONENTS)[::-1], strict=True)
    colours = [ORANGE if p <= 0.05 else BLUE for p in pvalues]
    axes.barh(range(len(labels)), -np.log10(pvalues), color=colours, height=0.6)
    axes.set_yticks(range(len(labels)), [literal(result._label(label)) for label in labels])
    axes.axvline(-np.log10(0.05), color=GREY, linestyle="--")
    shown = (
        "Components" if len(labels) == len(result.components) else f"Strongest of {len(result.components)} components"
    )
    axes.set(xlabel="−log₁₀ p (dashed: p = 0.05)", title=shown)
