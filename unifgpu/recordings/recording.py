"""How the data were recorded: rounded, counted, weighted, in clusters or in time order.

Replicates are recorded in the same way.
"""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..backends import backend_of, get_backend
from ..calibration.combining import TIE_EXPONENT
from ..messages import ArgumentError, ArgumentWarning, argument, blaming, listening, quoted, warn
from ..names import whole_number
from ..numerics.arrays import as_floats
from ..numerics.lazy import lazy
from ..spaces import KnownSpace
from ..spaces.checks import Data
from .clusters import labels_of, numbered
from .grid import Grid, Lattice, are_bins, grid_of, grid_of_data
from .series import Series, blocks_of, is_serial

_LARGEST_TOTAL, _MOST_REPEATED = 10**12, 10**8


@dataclass(frozen=True)
class Recording:
    grid: Grid | Lattice | None = None
    counts: np.ndarray | None = field(default=None, compare=False)  # How often each point was seen.
    weights: np.ndarray | None = field(default=None, compare=False)  # Of mean square 1.
    clusters: np.ndarray | None = field(default=None, compare=False)  # Numbered from 0. A series' blocks are clusters.
    series: Series | None = None
    doubts: tuple[ArgumentWarning, ...] = field(default=(), compare=False)  # What was said of the series.

    @classmethod
    def of(
        cls,
        samples: Data | Mapping[Any, Data],
        *,
        resolution: ArrayLike | None = None,
        counts: Any = None,
        weights: Any = None,
        clusters: Any = None,
        serial: bool | int = False,
        series_of: Callable[[Sequence[Data], bool | int], tuple[np.ndarray | None, Series]] = blocks_of,
    ) -> "Recording":
        """Of one sample; or of groups, which are pooled, and have an array each in the other arguments."""
        one, series, doubts = isinstance(samples, Data), None, list[ArgumentWarning]()

        def pooled(name: str, values: Any, check: Callable[..., Any], **more: int) -> Any:
            if values is None or isinstance(samples, Data):
                return values if values is None else check(values, samples, **more)
            each = _by_group(name, values, samples, functools.partial(check, **dict.fromkeys(more, 1)))
            return np.concatenate(each) if more else list(itertools.chain(*each))

        counts, weights = pooled("counts", counts, _counts, fewest=2), pooled("weights", weights, _weights, fewest=2)
        if is_serial(clusters, serial, counts):
            with listening() as doubts:
                clusters, series = series_of([samples] if isinstance(samples, Data) else list(samples.values()), serial)
        elif clusters is not None:
            clusters = numbered(pooled("clusters", clusters, labels_of))
            clusters = clusters if counts is None else numbered(np.repeat(clusters, counts.astype(int)).tolist())
        if weights is not None:
            weights = (weights / weights.max()) / np.sqrt(np.mean(np.square(weights / weights.max())))
        grid = grid_of_data(cast(Data, samples), resolution, counts) if one else None
        return cls(grid, counts, weights, clusters, series, tuple(doubts))

    @classmethod
    def planned(cls, space: KnownSpace, sizes: Sequence[int], options: Mapping[str, Any]) -> "Recording":
        """Of samples that are yet to be drawn."""
        size = options.get("cluster_size")
        if size is not None and any(n % whole_number("cluster_size", size) for n in sizes):
            shown = tuple(sizes) if sizes[1:] else sizes[0]
            raise ValueError(f"n counts points, so it must be a multiple of cluster_size={size}, not {shown}.")
        return cls(grid_of(space, options.get("resolution")), clusters=size and np.arange(sum(sizes)) // size)

    @property
    def bins(self) -> Grid | None:
        return self.grid if isinstance(self.grid, Grid) else None

    @property
    def has_tables(self) -> bool:
        """Whether it holds arrays that its equality ignores."""
        return self.weights is not None or self.clusters is not None

    @lazy
    def members(self) -> list[np.ndarray]:
        """The rows of each cluster."""
        assert self.clusters is not None
        return np.split(np.argsort(self.clusters, kind="stable"), np.cumsum(np.bincount(self.clusters))[:-1])

    @property
    def is_exact(self) -> bool:
        return self.grid is None and not self.has_tables

    @property
    def tie_exponent(self) -> float:
        return TIE_EXPONENT if self.is_exact else 0.5  # Duplicate points put √eps of noise into angles.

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

    def tabulated(self, data: Data) -> np.ndarray:
        """The counts in each of the `bins`, as (batch, cells)."""
        assert self.bins
        cells = self.bins.cells_of(get_backend("numpy"), data.backend.to_numpy(data.x).astype(float))
        return np.array([np.bincount(row, self.counts, self.bins.cells) for row in np.asarray(cells, int)], float)

    def effective_n(self, n: int) -> float:
        """How many equal points come as close to a limit law as these do."""
        return n if self.weights is None else float(np.sum(self.weights**2) ** 2 / np.sum(self.weights**4))


def _by_group(name: str, values: Any, groups: Mapping[Any, Data], check: Callable[[Any, Data], Any]) -> list[Any]:
    listed = dict(zip(groups, values, strict=False)) if np.iterable(values) else {}
    by_label, found = values if isinstance(values, Mapping) else listed, []
    if by_label.keys() != groups.keys() or len(values) != len(groups):
        raise ArgumentError(argument(name), f" must be a list with one array for each of the {len(groups)} groups.")
    for label, data in groups.items():
        with blaming(f"Group {quoted(label)}"):
            found.append(check(by_label[label], data))
    return found


def for_each_point(name: str, values: Any, data: Data) -> np.ndarray:
    """On the host in float64, and without those of rows that were omitted."""
    own = backend_of(values)
    host = np.array(as_floats(values if own.library == "numpy" else own.to_numpy(values))[1], float)
    if host.shape != (total := data.n + data.omitted,):
        raise ArgumentError(
            argument(name), f" needs one number for each of the {total} points, not shape {host.shape}."
        )
    return host if data.rows is None else host[data.rows]


def _counts(counts: Any, data: Data, fewest: int) -> np.ndarray:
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


def _weights(weights: Any, data: Data, fewest: int) -> np.ndarray:
    host = for_each_point("weights", weights, data)
    for bad, fault in ((~np.isfinite(host), "is NaN or infinite"), (host < 0, "is negative")):
        if bad.any():
            row = int(bad.argmax() if data.rows is None else data.rows[bad.argmax()])
            raise ValueError(f"The weight of row {row} {fault}. Weights must be finite and at least 0.")
    if np.count_nonzero(host) < fewest:
        raise ValueError(f"At least {fewest} weights must be positive.")
    if data.space.is_circle and not (host % 1).any() and np.ptp(host) and are_bins(data):
        warn(
            "These weights are whole numbers on evenly spaced angles, as the counts of bins are. As weights, they "
            "stand for one observation each. If they are counts, pass them as ",
            argument("counts"),
            ".",
        )
    return host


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
