"""The grids to which points were rounded: of angles on the circle, and of any other columns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend, Stream, get_backend
from ..messages import Argument, ArgumentError, argument, quoted
from ..numerics.quantities import in_radians, magnitude
from ..spaces import KnownSpace
from ..spaces.checks import Data

_TURN = 2 * math.pi


@dataclass(frozen=True)
class Grid:
    """`cells` equally spaced angles, the first at `offset`."""

    cells: int
    offset: float = 0.0

    @classmethod
    def of(cls, resolution: Any) -> "Grid":
        cells = _TURN / resolution if isinstance(resolution, int | float | np.number) and resolution > 0 else 0
        if not (cells >= 1.5 and abs(cells - round(cells)) < 0.05):
            raise ArgumentError(
                Argument("resolution", f"resolution={quoted(resolution)}", "--resolution"),
                " does not divide the circle into equal steps. ",
                Argument(
                    "resolution", "It is in radians: for 10° pass math.radians(10).", "Give it in the unit of the file."
                ),
            )
        return cls(round(cells))

    @classmethod
    def of_data(cls, data: Data, resolution: Any, counts: np.ndarray | None) -> "Grid":
        """The grid may be shifted, as the centres 5°, 15°, ... of bins are."""
        xp, cells = data.backend.xp, cls.of(resolution).cells
        seen = 1.0 if counts is None else data.backend.asarray(counts > 0, data.x.dtype)
        phases = cells * data.x
        phase = math.atan2(float(xp.sum(seen * xp.sin(phases))), float(xp.sum(seen * xp.cos(phases))))
        data.refuse(
            seen * (1 - xp.cos(phases - phase)) > 1 - math.cos(_TURN / 5),
            f"is off the grid of {360 / cells:g}° that ",
            argument("resolution"),
            " describes. Pass the step to which all were rounded.",
        )
        return cls(cells, phase / cells if abs(phase) > 0.05 else 0.0)

    def setting(self, invariant: bool) -> dict[str, Any]:
        return {"cells": self.cells} | ({"offset": round(self.offset, 6)} if self.offset and not invariant else {})

    def cells_of(self, backend: Backend, angles: Array) -> Array:
        steps = backend.xp.round((angles - self.offset) / (_TURN / self.cells))
        return steps - self.cells * backend.xp.floor((steps + 0.5) / self.cells)

    def snap(self, backend: Backend, angles: Array) -> Array:
        return self.cells_of(backend, angles) * (_TURN / self.cells) + self.offset

    def spread(self, stream: Stream, angles: Array) -> tuple[Array, Array | float]:
        """Each at a random place in its cell, and the log of the area that such a place stands for."""
        return angles + (stream.uniform(angles.shape) - 0.5) * (_TURN / self.cells), 0.0

    def counts(self, backend: Backend, angles: Array) -> Array:
        return backend.count(self.cells_of(backend, angles), self.cells)


def step_of_bins(centres: Data) -> float:
    host = centres.backend.to_numpy(centres.x)[0]
    ordered = np.sort(host % _TURN)
    # A rose may list north twice, as 0° and as 360°.
    steps = np.diff(ordered, append=ordered[0] + _TURN)
    steps = steps[steps > 1e-5]
    if not np.allclose(steps, _TURN / steps.size, rtol=0.1):
        raise ArgumentError(
            "These bins do not go round the circle in equal steps of radians. List the empty bins too, "
            "or pass their width as ",
            argument("resolution"),
            ".",
        )
    return _TURN / steps.size


@dataclass(frozen=True)
class Lattice:
    """Each of the space's `recorded` columns takes the values offset + k · step. A step of 0 is no rounding."""

    space: KnownSpace
    steps: tuple[float, ...]
    offsets: tuple[float, ...]

    @classmethod
    def of(cls, space: KnownSpace, resolution: Any) -> "Lattice":
        if not space.periods:
            space.recorded(get_backend("numpy"), get_backend().arange(0, float))  # It says why.
        try:
            steps = np.array(np.broadcast_to(np.asarray(resolution, float), len(space.periods)))
        except (TypeError, ValueError):
            steps = np.zeros(1)
        if not (np.isfinite(steps).all() and steps.min() >= 0 and steps.any()) or isinstance(resolution, bool | str):
            raise ArgumentError(
                argument("resolution"),
                f" takes one positive step, or one for each of the {len(space.periods)} columns.",
            )
        for j, period in enumerate(space.periods):
            steps[j] = period / Grid.of(float(steps[j]) * _TURN / period).cells if period and steps[j] else steps[j]
        return cls(space, tuple(steps.tolist()), (0.0,) * steps.size)

    @classmethod
    def of_data(cls, data: Data, resolution: Any) -> "Lattice":
        steps = np.array(cls.of(data.space, resolution).steps)
        columns = recorded_on_host(data.space, data.backend.to_numpy(data.x))
        waves = np.nan_to_num(np.exp(1j * _TURN * np.nan_to_num(columns) / np.where(steps, steps, np.inf))) * ~np.isnan(
            columns
        )
        phases = np.angle(waves.sum(axis=(0, 1)))
        off = (np.abs(np.angle(waves * np.exp(-1j * phases))) > _TURN / 5) & ~np.isnan(columns)
        fault = "is off the grid that ", argument("resolution"), " describes. Pass the step to which all were rounded."
        data.refuse(data.backend.asarray(off.any(axis=-1), data.backend.xp.bool), *fault)
        return cls(
            data.space, tuple(steps.tolist()), tuple(np.where(abs(phases) > 0.05, phases * steps / _TURN, 0.0).tolist())
        )

    def setting(self, invariant: bool) -> dict[str, Any]:
        shifts = [round(offset / (step or 1) % 1, 3) for step, offset in zip(self.steps, self.offsets, strict=True)]
        return {"steps": [float(f"{step:.6g}") for step in self.steps]} | ({"offsets": shifts} if any(shifts) else {})

    def snap(self, backend: Backend, x: Array) -> Array:
        xp, columns = backend.xp, self.space.recorded(backend, x)
        steps, offsets = (backend.constant(np.array(each), x.dtype) for each in (self.steps, self.offsets))
        rounded = xp.round((columns - offsets) / xp.where(steps > 0, steps, 1.0)) * steps + offsets  # Never −0.
        return self.space.from_recorded(backend, rounded if all(self.steps) else xp.where(steps > 0, rounded, columns))

    def spread(self, stream: Stream, x: Array) -> tuple[Array, Array | float]:
        backend, columns = stream.backend, self.space.recorded(stream.backend, x)
        columns = columns + (stream.uniform(columns.shape) - 0.5) * backend.constant(np.array(self.steps), x.dtype)
        has_poles = any(self.space.periods) and not all(self.space.periods)
        area = stream.xp.log(backend.clip(stream.xp.cos(columns[..., 0]), 1e-30, None)) if has_poles else 0.0
        return self.space.from_recorded(backend, columns), area


def recorded_on_host(space: KnownSpace, x: np.ndarray) -> np.ndarray:
    """NaN where a column says nothing, as the longitude of a pole."""
    host = get_backend("numpy")
    columns = np.array(space.recorded(host, np.asarray(x, float)))
    if any(space.periods) and not all(space.periods):
        columns[np.cos(columns[..., 0]) < 1e-3, 1] = np.nan
    return columns


def _plain(space: KnownSpace, resolution: Any) -> Any:
    return in_radians(resolution) if any(space.periods) else magnitude(resolution)


def grid_of(space: KnownSpace, resolution: Any) -> Grid | Lattice | None:
    resolution = _plain(space, resolution)
    return None if resolution is None else Grid.of(resolution) if space.is_circle else Lattice.of(space, resolution)


def grid_of_data(data: Data, resolution: Any, counts: np.ndarray | None = None) -> Grid | Lattice | None:
    """On the circle, counted points are the centres of bins."""
    resolution = _plain(data.space, resolution)
    if data.space.is_circle and not (resolution is None and counts is None):
        return Grid.of_data(data, step_of_bins(data) if resolution is None else resolution, counts)
    return None if resolution is None else Lattice.of_data(data, resolution)


def are_bins(data: Data) -> bool:
    """Whether the angles are evenly spaced. Some bins may be left out, and north may be listed twice."""
    steps = np.diff(np.sort(data.backend.to_numpy(data.x[0, :]) % math.tau))
    if (steps := steps[steps > 1e-6]).size < max(3, data.n - 2):
        return False
    return bool(np.allclose(sizes := steps / steps.min(), sizes.round(), atol=0.02) and np.median(sizes) < 1.1)
