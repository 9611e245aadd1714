"""How a space shows a sample. `plots` draws it."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np


class View(NamedTuple):
    """A rose takes angles; a map, a stereonet and a pole figure take unit vectors; a plane takes columns."""

    canvas: Literal["rose", "map", "stereonet", "pole figure", "plane"]
    title: str
    layers: Mapping[str, np.ndarray]
    axes: Sequence[str] = ()  # Of a plane, unless its columns are the sample's own.
    step: int = 0  # Between the degrees of a density estimate, where the layer holds the points themselves.


def principal_plane(flat: np.ndarray) -> View:
    axes = np.linalg.svd(flat[:: 1 + len(flat) // 20_000], full_matrices=False)[2][:2]
    return View("plane", "Sample", {"": flat @ axes.T}, ["first principal axis", "second principal axis"])


class Significance(NamedTuple):
    """The map of a scan, in unit vectors."""

    layers: Sequence[tuple[np.ndarray, np.ndarray]]  # For each radius, the centres and their local sigmas.
    hotspots: Sequence[tuple[np.ndarray, float]]  # Centres and radii.
    null: np.ndarray  # Points of the background.
    axial: bool


class Regions(NamedTuple):
    """Closed curves of unit vectors, or on the circle arcs of them, about mean directions."""

    curves: Sequence[np.ndarray]
    given: Sequence[np.ndarray] = ()  # The mean of the hypothesis, as (1, d).
    folded: bool = False  # Whether opposite directions are drawn in one place.


def rim(centre: np.ndarray, semi_axes: np.ndarray) -> np.ndarray:
    """The curve about a unit vector, for the rows of tangent vectors whose lengths are the sines of its semi-axes."""
    turn = np.linspace(0, 2 * np.pi, 181)[:, None]
    across = np.cos(turn) * semi_axes[0] + (np.sin(turn) * semi_axes[1] if len(semi_axes) > 1 else 0)
    return across + np.sqrt(np.maximum(1 - np.sum(across**2, axis=1, keepdims=True), 0)) * centre
