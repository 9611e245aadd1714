"""The significance of a scan over its whole space, and curves on any picture of a sample."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..convert import from_latlon
from ..spaces.view import Significance, rim
from .canvas import BLUE, GREY, ORANGE


def draw_curves(axes: Any, curves: Iterable[np.ndarray], **style: Any) -> None:
    """On a rose, an equal-area net or a map, whichever the axes are. Other pictures have no place for them."""
    for x in curves:
        if axes.name == "polar" and x.shape[1] == 2:
            axes.plot(
                np.unwrap(np.atan2(x[:, 1], x[:, 0])),
                np.full(len(x), axes.get_ylim()[1]),
                lw=5,
                scaley=False,
                clip_on=False,
                **style,
            )
        elif x.shape[1] == 3 and axes.name != "rectilinear":
            x = np.where(x[:, 2:] < 0, -x, x) if axes.name == "polar" else x
            around, height = np.atan2(x[:, 1], x[:, 0]), x[:, 2].clip(-1, 1)
            jumps = (
                np.linalg.norm(np.diff(x, axis=0), axis=1) > 1
                if axes.name == "polar"
                else np.abs(np.diff(around)) > math.pi
            )
            up = np.sqrt(1 - height) if axes.name == "polar" else np.asin(height)
            axes.plot(*(np.insert(each, np.flatnonzero(jumps) + 1, np.nan) for each in (around, up)), lw=1.5, **style)


def draw_significance(figure: Any, place: Any, found: Significance) -> None:
    from scipy.spatial import KDTree

    def nearest(points: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distances, places = KDTree(np.concatenate([points, -points][: 1 + found.axial])).query(at)
        return distances, places % len(points)

    if (dim := found.null.shape[1]) == 2:
        axes, first = figure.add_subplot(place, projection="polar"), np.linspace(0, math.tau, 721)
        at = np.stack([np.cos(first), np.sin(first)], axis=-1)
    elif found.axial:
        axes = figure.add_subplot(place, projection="polar", theta_offset=math.pi / 2, theta_direction=-1)
        axes.set_rticks([])
        first, second = np.meshgrid(np.linspace(0, math.tau, 241), np.linspace(0, 1, 81))
        at = from_latlon(np.asin(1 - second**2), first, degrees=False)
    else:
        axes = figure.add_subplot(place, projection="mollweide")
        first, second = np.meshgrid(np.linspace(-math.pi, math.pi, 361), np.linspace(-math.pi / 2, math.pi / 2, 181))
        at = from_latlon(second, first, degrees=False)
        axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), ["240°", "300°", "0°", "60°", "120°"], fontsize="small")
    sigmas = np.max([values[nearest(centres, at)[1]] for centres, values in found.layers], axis=0)
    masked = nearest(found.null, at)[0] > max(0.03, 8 * len(found.null) ** (-1 / (dim - 1)))
    if dim == 2:
        axes.fill_between(first, np.where(masked, 0, sigmas), color=BLUE, alpha=0.7)
        axes.fill_between(first, axes.get_ylim()[1] * masked, color=GREY, alpha=0.5, linewidth=0)
    else:
        axes.set_facecolor(GREY)
        mesh = axes.pcolormesh(
            first,
            second,
            np.ma.masked_where(masked, sigmas),
            cmap="Blues",
            vmin=0,
            vmax=max(4, sigmas.max()),
            shading="nearest",
            rasterized=True,
        )
        figure.colorbar(mesh, ax=axes, location="bottom", shrink=0.6, label="local excess, in sigmas")
    rims = (rim(centre, math.sin(radius) * np.linalg.svd(centre[None])[2][1:]) for centre, radius in found.hotspots)
    draw_curves(axes, rims, color=ORANGE)
    axes.set_title("Outlined: significant over the whole map", fontsize="medium")
