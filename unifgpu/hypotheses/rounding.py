"""Angles that were rounded, or counted in bins. The null samples are then rounded in the same way."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend
from ..messages import warn
from ..numerics.arrays import as_floats
from ..spaces.checks import Data
from ..statistics import Battery
from ..statistics.base import NotApplicable

_TURN = 2 * math.pi
_MAX_COUNT = 10**8


@dataclass(frozen=True)
class Grid:
    """`cells` equally spaced angles, the first at `offset`."""

    cells: int
    offset: float = 0.0

    @classmethod
    def of(cls, resolution: Any) -> "Grid":
        cells = _TURN / resolution if isinstance(resolution, int | float | np.number) and resolution > 0 else 0
        if not (cells >= 1.5 and abs(cells - round(cells)) < 0.05):
            raise ValueError(
                f"resolution={resolution!r} does not divide the circle into equal steps. It is in radians: "
                "for 10° pass math.radians(10)."
            )
        return cls(round(cells))

    @classmethod
    def of_data(cls, data: Data, resolution: Any) -> "Grid":
        """The grid may be shifted, as the centres 5°, 15°, ... of bins are."""
        xp, cells = data.backend.xp, cls.of(resolution).cells
        phases = cells * data.x
        phase = math.atan2(float(xp.sum(xp.sin(phases))), float(xp.sum(xp.cos(phases))))
        data.refuse(
            xp.cos(phases - phase) < math.cos(_TURN / 5),
            f"is off the grid of {360 / cells:g}° that resolution= describes. Pass the step to which all were rounded.",
        )
        return cls(cells, phase / cells if abs(phase) > 0.05 else 0.0)

    def snap(self, backend: Backend, angles: Array) -> Array:
        step = _TURN / self.cells
        return backend.xp.round((angles - self.offset) / step) % self.cells * step + self.offset


def expand_counts(centres: Any, counts: Any, resolution: float | None) -> tuple[Array, float]:
    """One angle per observation, and the width of the bins."""
    (backend, angles), (counts_backend, counts) = as_floats(centres), as_floats(counts)
    host, repeats = backend.to_numpy(angles), counts_backend.to_numpy(counts)
    if host.ndim != 1 or repeats.shape != host.shape or not np.isfinite(host).all():
        raise ValueError(
            f"counts= needs one count for each finite bin centre in x: got {repeats.shape} for {host.shape}."
        )
    if not ((repeats >= 0) & (repeats == np.round(repeats))).all() or not repeats.sum() <= _MAX_COUNT:
        raise ValueError(f"counts must be whole numbers, not shares, none negative and {_MAX_COUNT:,} at most in all.")
    if resolution is None:
        ordered = np.sort(host % _TURN)
        resolution = _TURN / max(host.size, 1)
        if not np.allclose(np.diff(ordered), resolution, rtol=0.1):
            raise ValueError(
                "These bins do not go round the circle in equal steps of radians. List the empty bins too, "
                "or pass their width as resolution=."
            )
    return backend.asarray(np.repeat(host, repeats.astype(int)), angles.dtype), resolution


def suited_to(grid: Grid, battery: Battery, skip: bool) -> Battery:
    """The battery without the tests that rounding ruins; unless `skip`, those are an error."""
    kept = []
    for name, statistic in battery.statistics.items():
        if statistic.ties == "break":
            reason = "it is infinite when two angles are equal"
        elif statistic.ties == "dominate" and battery.n > grid.cells:
            reason = f"with {battery.n} angles on {grid.cells} values, the gaps only show which values are missing"
        else:
            kept.append(name)
            continue
        if not skip:
            raise NotApplicable(f"{name} cannot test rounded angles: {reason}. Use omnibus, watson or kuiper.")
    return battery.only(kept)


def warn_if_rounded(data: Data, battery: Battery) -> None:
    backend, xp, n = data.backend, data.backend.xp, data.n
    statistics = battery.statistics
    of_gaps = [name for name, statistic in statistics.items() if statistic.ties == "dominate"]
    others = [name for name, s in statistics.items() if s.ties == "distort" or (s.terms and s.ties != "break")]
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
            f"{names} reject too often. Pass the step, in radians, as resolution=."
        )
