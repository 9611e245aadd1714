"""The grid of angles that were rounded, or counted in bins."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend
from ..messages import Argument, ArgumentError, argument, quoted, warn
from ..spaces.checks import Data
from ..statistics import Battery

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


def warn_if_rounded(data: Data, battery: Battery) -> None:
    backend, xp, n = data.backend, data.backend.xp, data.n
    statistics = battery.statistics
    of_gaps = [name for name, statistic in statistics.items() if statistic.ties == "dominate"]
    others = [name for name, s in statistics.items() if s.ties == "distort" or (s.work.terms and s.ties != "break")]
    if not (of_gaps or others):
        return
    gaps = xp.diff(backend.sort(data.x), axis=-1)
    tied = gaps < 1e-9
    share = float(xp.mean(xp.astype(tied, gaps.dtype)))
    # Continuous float32 angles also tie now and then.
    if share <= 0.01 + n * backend.eps(gaps.dtype) or share == 1:
        return
    step = float(xp.min(xp.where(tied, _TURN, gaps)))
    # Rounding adds about n/cells² of the first harmonic's weight to a smooth statistic.
    sensitive = of_gaps + (others if n * (step / _TURN) ** 2 > 0.005 else [])
    if sensitive:
        names = ", ".join(sensitive[:4]) + (" and others" if len(sensitive) > 4 else "")
        warn(
            f"The angles look rounded, perhaps to {math.degrees(step):.4g}°: {share:.0%} repeat another. That makes "
            f"{names} reject too often. Pass the step",
            Argument("resolution", ", in radians, as resolution=.", " as --resolution."),
        )
