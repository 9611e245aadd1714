"""One sample, drawn so that the uniform law looks even."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..convert import from_latlon
from ..spaces.view import View
from .canvas import BLUE, COLOURS, GREEN, ORANGE, labelled, literal, plain_axes
from .density import density_estimate

_MAX_POINTS = 20_000

Density = Callable[[np.ndarray], np.ndarray] | None


def draw_view(figure: Any, place: Any, view: View, weights: np.ndarray | None, degree: int | None) -> None:
    """With a `degree`, the density estimate lies under the points, where the view has one."""
    whole, density = np.concatenate(list(view.layers.values())), None
    if degree and view.step:
        vectors = np.stack([np.cos(whole), np.sin(whole)], axis=-1) if view.canvas == "rose" else whole
        degrees = tuple(view.step * k for k in range(1, degree + 1))
        density = functools.partial(density_estimate, vectors, degrees, weights=weights)
    share = 1 + len(whole) // _MAX_POINTS
    layers = {label: np.random.default_rng(0).permutation(x)[::share] for label, x in view.layers.items()}
    if view.canvas == "rose" and len(layers) == 1:
        ends = [whole + math.pi * end for end in range(view.step)]
        _rose(
            figure,
            place,
            np.concatenate(ends),
            view.title,
            None if weights is None else np.tile(weights, len(ends)),
            density,
        )
    elif view.canvas == "rose":
        _rings(figure, place, layers)
    elif view.canvas == "map":
        _map(figure, place, layers, f"{view.title}, equal area", density)
    elif view.canvas == "stereonet":
        _stereonet(figure, place, layers, f"{view.title}, equal-area stereonet", density)
    elif view.canvas == "pole figure":
        axes = _stereonet(figure, place, layers, view.title)
        axes.set_xticks([0, math.pi / 2], ["X", "Y"])
        axes.set(theta_offset=0, theta_direction=1)
    else:
        _scatter(figure, place, layers, view)


def _rings(figure: Any, place: Any, layers: dict[str, np.ndarray]) -> None:
    axes = figure.add_subplot(place, projection="polar")
    for k, (label, angles) in enumerate(layers.items()):
        mean, ring = np.exp(1j * angles).mean(), np.full(angles.size, 1.05 + 0.3 * k / len(layers))
        axes.scatter(angles, ring, color=f"C{k}", label=label, **dots(angles.size * len(layers)))
        axes.plot([np.angle(mean)] * 2, [0, abs(mean)], color=f"C{k}", linewidth=2)
    axes.set(yticks=[], ylim=(0, 1.35), title="Groups and their mean vectors")
    legend_below(axes)


def legend_below(axes: Any) -> None:
    handles = {each.get_label(): each for each in axes.collections if hasattr(each, "get_sizes")}
    labelled(axes, handles, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3)
    for handle in axes.get_legend().legend_handles:
        handle.set_sizes([30])


def dots(n: int) -> dict[str, Any]:
    return {"s": float(np.clip(5000 / n, 1.5, 22)), "alpha": 0.75, "linewidths": 0}


def _rose(
    figure: Any, place: Any, angles: np.ndarray, title: str, weights: np.ndarray | None, density: Density
) -> None:
    total = angles.size if weights is None else weights.sum()
    sectors = 12 if total < 100 else 24 if total < 1000 else 36
    width = 2 * math.pi / sectors
    counts = np.bincount(np.floor(angles / width + 0.5 + 1e-9).astype(int) % sectors, weights, minlength=sectors)
    axes = figure.add_subplot(place, projection="polar")
    axes.bar(width * np.arange(sectors), np.sqrt(counts), width, color=BLUE, edgecolor="white", alpha=0.85)
    axes.plot(np.linspace(0, 2 * math.pi, 200), np.full(200, math.sqrt(total / sectors)), "--", color=ORANGE)
    if density:
        around = np.linspace(0, 2 * math.pi, 361)
        expected = density(np.stack([np.cos(around), np.sin(around)], axis=-1)).clip(0) * total / sectors
        axes.fill_between(around, np.sqrt(expected), color=GREEN, alpha=0.3, zorder=0, label="density estimate")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), frameon=False)
    axes.set(yticks=[], title=f"{title}: area is count, dashed is uniform")


def _map(figure: Any, place: Any, layers: dict[str, np.ndarray], title: str, density: Density = None) -> None:
    axes = figure.add_subplot(place, projection="hammer")
    if density:
        around, up = np.meshgrid(np.linspace(-math.pi, math.pi, 121), np.linspace(-math.pi / 2, math.pi / 2, 61))
        _shade(figure, axes, around, up, density(from_latlon(up, around, degrees=False)))
    for (label, x), colour in zip(layers.items(), itertools.cycle(COLOURS)):
        latitude = np.asin(x[:, 2].clip(-1, 1))
        axes.scatter(np.atan2(x[:, 1], x[:, 0]), latitude, color=colour, label=label, **dots(len(x) * len(layers)))
    axes.set(title=title, xticklabels=[], yticks=np.radians([-60, -30, 0, 30, 60]))
    axes.grid(alpha=0.4)
    if len(layers) > 1:
        legend_below(axes)


def _shade(figure: Any, axes: Any, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> None:
    mesh = axes.pcolormesh(first, second, values.clip(0), cmap="YlOrBr", vmin=0, shading="gouraud", alpha=0.6, zorder=0)
    figure.colorbar(mesh, ax=axes, location="bottom", shrink=0.6, label="density estimate (uniform: 1)")


def _stereonet(figure: Any, place: Any, layers: dict[str, np.ndarray], title: str, density: Density = None) -> Any:
    """Lambert's equal-area net of the end with z ≥ 0: the lower hemisphere, for north, east and down."""
    axes = figure.add_subplot(place, projection="polar", theta_offset=math.pi / 2, theta_direction=-1)
    if density:
        around, radii = np.meshgrid(np.linspace(0, 2 * math.pi, 121), np.linspace(0, 1, 41))
        _shade(figure, axes, around, radii, density(from_latlon(np.asin(1 - radii**2), around, degrees=False)))
    for (label, x), colour in zip(layers.items(), itertools.cycle(COLOURS)):
        x = np.where(x[:, 2:] < 0, -x, x)
        radii = np.sqrt(1 - x[:, 2].clip(0, 1))
        axes.scatter(np.atan2(x[:, 1], x[:, 0]), radii, color=colour, label=label, **dots(len(x) * len(layers)))
    axes.set_yticks(np.sqrt(1 - np.sin(np.radians([60, 30]))), [])
    axes.set(ylim=(0, 1), title=title)
    axes.grid(alpha=0.4)
    if len(layers) > 1:
        legend_below(axes)
    return axes


def _scatter(figure: Any, place: Any, layers: dict[str, np.ndarray], view: View) -> None:
    axes, names = plain_axes(figure, place), [*map(literal, view.axes), "count" if len(layers) == 1 else "group"]
    for k, ((label, x), colour) in enumerate(zip(layers.items(), itertools.cycle(COLOURS))):
        if x.shape[1] == len(layers) == 1:
            axes.hist(x[:, 0], bins="sturges", color=colour)
        else:
            up = x[:, 1] if x.shape[1] > 1 else np.full(len(x), k)
            axes.scatter(x[:, 0], up, color=colour, label=label, **dots(len(x) * len(layers)))
    axes.set(xlabel=names[0], ylabel=names[1], title=view.title)
    if len(layers) > 1:
        legend_below(axes)
