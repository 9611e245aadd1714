"""One sample, drawn so that the uniform law looks even."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..convert import from_latlon, from_quaternions
from ..numerics.pairs.point_groups import quaternions
from .canvas import BLUE, COLOURS, GREEN, ORANGE, literal, plain_axes
from .density import density_estimate

_MAX_POINTS = 20_000
_PROJECTED = ("sphere", "projective", "stiefel", "grassmann")

Density = Callable[[np.ndarray], np.ndarray] | None


def draw_sample(
    figure: Any,
    place: Any,
    x: np.ndarray,
    space: str,
    names: Sequence[str] | None,
    weights: np.ndarray | None = None,
    degree: int | None = None,
) -> None:
    """With a `degree`, the density estimate lies under the points, where they have at most three coordinates."""
    vectors = np.stack([np.cos(x), np.sin(x)], axis=-1) if space == "circle" else x
    degrees = tuple(k * (2 if space == "projective" else 1) for k in range(1, (degree or 0) + 1))
    density = functools.partial(density_estimate, vectors, degrees, weights=weights) if degree else None
    if space == "circle":
        return _rose(figure, place, x, "Angles", weights, density)
    x = x[np.random.default_rng(0).permutation(len(x))[:_MAX_POINTS]]
    if space in ("sphere", "projective") and x.shape[1] == 2:
        angles = np.atan2(x[:, 1], x[:, 0])
        angles = angles if space == "sphere" else np.append(angles, angles + math.pi)
        return _rose(figure, place, angles, "Directions", None, density)
    if space == "sphere" and x.shape[1] == 3:
        return draw_map(figure, place, {"": x}, "Directions, equal area", density)
    if space == "projective" and x.shape[1] == 3:
        return draw_stereonet(figure, place, {"": x}, "Axes, equal-area stereonet", density)
    if space.startswith("so3/"):
        return _pole_figures(figure, place, x[:2000], space.partition("/")[2])
    if space == "so3" or (space == "stiefel" and x.shape[1] == 3):
        labels = ["x axis", "y axis", "z axis"] if space == "so3" else [f"column {j}" for j in range(x.shape[2])]
        return draw_map(figure, place, {label: x[:, :, j] for j, label in enumerate(labels)}, "Axes, equal area")
    if space in _PROJECTED:
        return _scatter(
            figure, place, principal_coordinates(x, space), ["first principal axis", "second principal axis"]
        )
    flat = x.reshape(len(x), -1)
    return _scatter(figure, place, flat, names or [f"column {j}" for j in range(flat.shape[1])])


def principal_coordinates(x: np.ndarray, space: str) -> np.ndarray:
    """The first two; or the first two columns, where those mean something."""
    flat = (x @ x.swapaxes(1, 2) if space == "grassmann" else x).reshape(len(x), -1)
    if not (space in _PROJECTED or space.startswith("so3")):
        return flat[:, :2]
    flat = flat - flat.mean(axis=0) * (space == "grassmann")
    return flat @ np.linalg.svd(flat, full_matrices=False)[2][:2].T


def _pole_figures(figure: Any, place: Any, x: np.ndarray, group: str) -> None:
    elements = from_quaternions(quaternions(group), scalar_first=True)
    poles = (
        {"⟨100⟩": [1, 0, 0], "⟨111⟩": [1, 1, 1]}
        if group in ("23", "432")
        else {"z axis": [0, 0, 1], "x axes": [1, 0, 0]}
    )
    for panel, (name, pole) in zip(place.subgridspec(1, 2), poles.items(), strict=True):
        equivalent = np.unique((elements @ pole / np.linalg.norm(pole)).round(9) + 0.0, axis=0)
        axes = draw_stereonet(figure, panel, {"": (equivalent @ x.swapaxes(1, 2)).reshape(-1, 3)}, f"Poles of {name}")
        axes.set_xticks([0, math.pi / 2], ["X", "Y"])
        axes.set(theta_offset=0, theta_direction=1)


def legend_below(axes: Any) -> None:
    legend = axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False)
    for handle in legend.legend_handles:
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


def draw_map(figure: Any, place: Any, layers: dict[str, np.ndarray], title: str, density: Density = None) -> None:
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


def draw_stereonet(figure: Any, place: Any, layers: dict[str, np.ndarray], title: str, density: Density = None) -> Any:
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


def _scatter(figure: Any, place: Any, x: np.ndarray, names: Sequence[str]) -> None:
    axes = plain_axes(figure, place)
    if x.shape[1] == 1:
        axes.hist(x[:, 0], bins="sturges", color=BLUE)
        axes.set(xlabel=literal(names[0]), ylabel="count", title="Sample")
    else:
        axes.scatter(x[:, 0], x[:, 1], color=BLUE, **dots(len(x)))
        axes.set(xlabel=literal(names[0]), ylabel=literal(names[1]), title="Sample")
