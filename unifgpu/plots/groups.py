"""Several samples in one panel, and two paired ones against each other."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .canvas import BLUE, literal, plain_axes
from .samples import dots, draw_map, draw_stereonet, legend_below, principal_coordinates


def draw_groups(figure: Any, place: Any, x: np.ndarray, space: str, sizes: Mapping[Any, int]) -> None:
    def layers(points: np.ndarray) -> dict[str, np.ndarray]:
        parts = np.split(points, np.cumsum(list(sizes.values()))[:-1])
        return {literal(str(label)): part[:: 1 + len(x) // 20_000] for label, part in zip(sizes, parts, strict=True)}

    if space == "sphere" and x.shape[1] == 3:
        return draw_map(figure, place, layers(x), "Groups, equal area")
    if space == "projective" and x.shape[1] == 3:
        return draw_stereonet(figure, place, layers(x), "Groups, equal-area stereonet")
    if space.startswith("so3"):
        return draw_stereonet(figure, place, layers(x[:, :, 2]), "The z axes of the groups")
    if space == "circle":
        axes = figure.add_subplot(place, projection="polar")
        for k, (label, angles) in enumerate(layers(x).items()):
            mean = np.exp(1j * angles).mean()
            ring = np.full(angles.size, 1.05 + 0.3 * k / len(sizes))
            axes.scatter(angles, ring, color=f"C{k}", label=label, **dots(len(x)))
            axes.plot([np.angle(mean)] * 2, [0, abs(mean)], color=f"C{k}", linewidth=2)
        axes.set(yticks=[], ylim=(0, 1.35), title="Groups and their mean vectors")
    else:
        axes = plain_axes(figure, place)
        for k, (label, points) in enumerate(layers(principal_coordinates(x, space)).items()):
            up = points[:, -1] if points.shape[1] > 1 else np.full(len(points), k)
            axes.scatter(points[:, 0], up, color=f"C{k}", label=label, **dots(len(x)))
        axes.set(title="Groups")
    return legend_below(axes)


def draw_sides(figure: Any, place: Any, sides: Sequence[tuple[str, np.ndarray]]) -> None:
    """Angles in degrees, single numbers as they are, and of anything else the first principal coordinate."""

    def coordinate(name: str, space: str, x: np.ndarray) -> tuple[np.ndarray, str]:
        if space == "circle":
            return np.degrees(x % math.tau), f"{name}, in degrees"
        if x.size == len(x):
            return x.ravel(), name
        return principal_coordinates(x, space)[:, 0], f"{name}, first principal coordinate"

    (across, xlabel), (up, ylabel) = coordinate("x", *sides[0]), coordinate("y", *sides[1])
    axes = plain_axes(figure, place)
    axes.scatter(across, up, color=BLUE, **dots(len(up)))
    axes.set(xlabel=xlabel, ylabel=ylabel, title="Pairs")
