"""How the data were recorded: rounded, counted, weighted, in clusters or in time order.

Replicates are recorded in the same way.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Stream, backend_of
from ..messages import ArgumentError, argument
from ..numerics.arrays import as_floats
from ..spaces.checks import Data
from .grid import Grid, Lattice, grid_of_data

_LARGEST_TOTAL, _MOST_REPEATED = 10**12, 10**8


class Series(NamedTuple):
    block_length: int
    effective_n: int


@dataclass(frozen=True)
class Recording:
    grid: Grid | Lattice | None = None
    counts: np.ndarray | None = field(default=None, compare=False)  # How often each point was seen.
    weights: np.ndarray | None = field(default=None, compare=False)  # Of mean square 1.
    clusters: np.ndarray | None = field(default=None, compare=False)  # Numbered from 0. A series' blocks are clusters.
    series: Series | None = None

    @property
    def is_exact(self) -> bool:
        return self.grid is None and self.weights is None and self.clusters is None

    @property
    def is_dependent(self) -> bool:
        return self.clusters is not None or self.series is not None

    @property
    def details(self) -> dict[str, Any]:
        if self.series:
            return self.series._asdict()
        return {} if self.clusters is None else {"clusters": int(self.clusters.max()) + 1}

    @property
    def amounts(self) -> np.ndarray | None:
        """What each point counts for, if not 1."""
        return self.counts if self.weights is None else self.weights

    def total(self, n: int) -> int:
        return n if self.counts is None else int(self.counts.sum())

    def weights_for(self, stream: Stream, x: Array) -> Array | None:
        if self.weights is None:
            return None
        return stream.xp.broadcast_to(stream.backend.constant(self.weights, stream.dtype), x.shape[:2])

    def effective_n(self, n: int) -> float:
        """How many equal points come as close to a limit law as these do."""
        return n if self.weights is None else float(np.sum(self.weights**2) ** 2 / np.sum(self.weights**4))


def rounded_and_counted(data: Data, resolution: Any, counts: Any = None) -> Recording:
    counts = None if counts is None else checked_counts(counts, data)
    return Recording(grid_of_data(data, resolution, counts), counts)


def for_each_point(name: str, values: Any, data: Data) -> np.ndarray:
    """On the host in float64, and without those of rows that were omitted."""
    own = backend_of(values)
    host = np.array(as_floats(values if own.library == "numpy" else own.to_numpy(values))[1], float)
    if host.shape != (total := data.n + data.omitted,):
        raise ArgumentError(
            argument(name), f" needs one number for each of the {total} points, not shape {host.shape}."
        )
    return host if data.rows is None else host[data.rows]


def checked_counts(counts: Any, data: Data, fewest: int = 2) -> np.ndarray:
    repeats = for_each_point("counts", counts, data)
    if not ((repeats >= 0) & (repeats == np.round(repeats))).all() or not repeats.sum() <= _LARGEST_TOTAL:
        raise ArgumentError(
            f"counts must be whole numbers, none negative and {_LARGEST_TOTAL:,} at most in all. For shares, use ",
            argument("weights"),
            ".",
        )
    if data.batch_shape:
        raise ValueError("counts= describes one sample, but x is a batch. Test its samples one by one.")
    if repeats.sum() < fewest:
        raise ValueError(f"At least {fewest} points are needed, but the counts sum to {repeats.sum():.0f}.")
    return repeats


def checked_weights(weights: Any, data: Data, fewest: int = 2) -> np.ndarray:
    host = for_each_point("weights", weights, data)
    for bad, fault in ((~np.isfinite(host), "is NaN or infinite"), (host < 0, "is negative")):
        if bad.any():
            row = int(bad.argmax() if data.rows is None else data.rows[bad.argmax()])
            raise ValueError(f"The weight of row {row} {fault}. Weights must be finite and at least 0.")
    if np.count_nonzero(host) < fewest:
        raise ValueError(f"At least {fewest} weights must be positive.")
    return host


def of_mean_square_one(weights: np.ndarray) -> np.ndarray:
    return (weights / weights.max()) / np.sqrt(np.mean(np.square(weights / weights.max())))


def repeated_points(data: Data, counts: np.ndarray | None) -> Data:
    """One row for each observation."""
    if counts is None:
        return data
    if counts.sum() > _MOST_REPEATED:
        raise ValueError(
            f"This test needs each observation, and takes {_MOST_REPEATED:,} at most. "
            "On the circle, omnibus, watson and kuiper test uniformity on the counts alone."
        )
    backend, rows = data.backend, np.repeat(np.arange(data.n), counts.astype(int))
    with backend.computing():
        x = backend.gather(data.x, backend.asarray(rows, backend.index_dtype), axis=1)
    return replace(data, x=x, rows=rows if data.rows is None else data.rows[rows])
