"""Permuting bins of points, and not single ones (Domingo-Enrich, Dwivedi and Mackey 2025).

The points are shuffled and cut into bins. One pass over the pairs makes a table, from which the statistic of any order
of the bins is read. Bins of one size are permuted: those orders form a group, so the p-value is exact. Points left over
never move.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ... import planner
from ...backends import Array, Backend, mT
from ...numerics.lazy import lazy
from ...numerics.pairs.tiles import Tile
from ...progress import Progress
from ...spaces import Sides
from .association import centred_kernels, centring_rows
from .between import spectral_weights, sums_between, sums_by_harmonics
from .gram import Metric, differences

Metrics = tuple[Metric, ...]


class Bins(Protocol):
    @property
    def count(self) -> int:
        """Of those that move."""

    @property
    def size(self) -> int | str: ...

    def remark(self, metrics: Metrics) -> str: ...

    def suited(self, metrics: Metrics, backend: Backend, x: Array) -> "Bins":
        """To these pooled points."""

    def table(self, backend: Backend, metrics: Metrics, x: Array, rng: np.random.Generator) -> np.ndarray:
        """Of one sample, with the parts along its first axis."""

    def read(self, table: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """(orders, parts)."""


def _with_fixed(orders: np.ndarray, total: int) -> np.ndarray:
    return np.hstack(
        [orders, np.broadcast_to(np.arange(orders.shape[1], total), (len(orders), total - orders.shape[1]))]
    )


@dataclass(frozen=True)
class BinsOfGroups:
    """Each lies within a group, and the table holds the kernels summed between any two."""

    counts: tuple[int, ...]
    strata: tuple[planner.Stratum, ...]  # The largest bins come first.
    is_tight: bool = False  # Whether the points lie closer than harmonics can tell.

    @property
    def count(self) -> int:
        return sum(sum(moving) for _, moving in self.strata)

    @property
    def size(self) -> str:
        return " or ".join(str(size) for size, _ in self.strata)

    @lazy
    def labels(self) -> np.ndarray:
        """The group of each bin. What is left of the groups comes last."""
        groups = np.arange(len(self.counts))
        return np.concatenate([*(np.repeat(groups, moving) for _, moving in self.strata), groups[self._left > 0]])

    @lazy
    def sizes(self) -> np.ndarray:
        each = (np.full(sum(moving), size) for size, moving in self.strata)
        return np.concatenate([*each, self._left[self._left > 0]])

    @property
    def _left(self) -> np.ndarray:
        return np.array(self.counts) - sum(size * np.array(moving) for size, moving in self.strata)

    def _weights(self, metric: Metric) -> np.ndarray | None:
        return spectral_weights(metric) if planner.truncation_pays(sum(self.counts), 1) and not self.is_tight else None

    def suited(self, metrics: Metrics, backend: Backend, x: Array) -> Bins:
        if (weights := self._weights(*metrics)) is None:
            return self
        some = backend.to_numpy(metrics[0].features(backend, x[:1, :: x.shape[1] // 1000 + 1, ...]))[0].astype(float)
        some /= np.linalg.norm(some, axis=1, keepdims=True)
        gaps = (2 - 2 * np.abs(some @ some.T)) * weights.shape[1] ** 2
        close, near = (np.mean((gaps > 1e-9) & (gaps < radius**2)) for radius in (1, 2))
        # A smooth law has 2^(d − 1) times as many pairs within twice the distance. Any more are in tight clumps.
        clumped = close - 1.5 * near / 2 ** (some.shape[1] - 1)
        return replace(self, is_tight=bool(close > 0.02 or planner.clumps_count(clumped, sum(self.counts))))

    def remark(self, metrics: Metrics) -> str:
        return "" if (weights := self._weights(*metrics)) is None else f", by harmonics up to degree {weights.shape[1]}"

    def table(self, backend: Backend, metrics: Metrics, x: Array, rng: np.random.Generator) -> np.ndarray:
        own = (self.labels == group for group in range(len(self.counts)))
        bins = np.concatenate([rng.permutation(np.repeat(np.flatnonzero(each), self.sizes[each])) for each in own])
        (metric,), weights = metrics, self._weights(*metrics)
        if weights is None:
            return sums_between(backend, metric, metric.features(backend, x), bins)
        return sums_by_harmonics(backend, metric.features(backend, x), bins, weights)

    def read(self, table: np.ndarray, orders: np.ndarray) -> np.ndarray:
        if self.strata[1:]:  # Each bin stays among those of its size.
            orders = np.take_along_axis(orders, np.argsort(-self.sizes[orders], axis=1, stable=True), axis=1)
        labels, total = self.labels[_with_fixed(orders, len(self.labels))], np.zeros((len(orders), len(table)))
        shares, two = np.array(self.counts) / sum(self.counts), len(self.counts) == 2
        for group in range(1 if two else len(shares)):  # Of two groups, one tells all.
            z = (labels == group) - shares[group]
            total += np.vecdot(z @ table, z).T / (self.counts[group] * (1 - two * shares[group]))
        return total


@dataclass(frozen=True)
class BinsOfPairs:
    """A bin of the second side goes, row for row, with one of the first.

    The table holds Σ_{i,j} K̃ L̃ over the places i and j, for any two bins of the one side and any two of the other.
    """

    sides: Sides
    n: int
    size: int

    @property
    def count(self) -> int:
        return self.n // self.size

    def remark(self, metrics: Metrics) -> str:
        return ""

    def suited(self, metrics: Metrics, backend: Backend, x: Array) -> Bins:
        return self

    def table(self, backend: Backend, metrics: Metrics, x: Array, rng: np.random.Generator) -> np.ndarray:
        xp, bins, x = backend.xp, math.ceil(self.n / self.size), backend.xp.astype(x, backend.default_dtype)
        rows = np.append(rng.permutation(self.n), np.full(-self.n % self.size, -1)).reshape(bins, self.size).T
        each = zip(metrics, self.sides.parted(xp, x), strict=True)
        sides = [(metric, centring_rows(backend, metric, side)) for metric, side in each]
        runs = np.array_split(rows, math.ceil(self.size / max(1, math.isqrt(backend.tile_elements(x.dtype)) // bins)))

        def kernels(metric: Metric, points: Array, a: np.ndarray, b: np.ndarray) -> Array:
            """(kernels, pairs of places, pairs of bins). A row numbered −1 only fills the last bin."""
            ends = (backend.gather(points, backend.asarray(r.ravel() % self.n, backend.index_dtype), 1) for r in (a, b))
            values = xp.reshape(
                xp.stack(list(centred_kernels(Tile(backend, *ends), metric, 0))), (-1, *a.shape, *b.shape)
            )
            values = values * backend.asarray(np.multiply.outer(a >= 0, b >= 0), x.dtype)
            return xp.reshape(xp.permute_dims(values, (0, 1, 3, 2, 4)), (-1, len(a) * len(b), bins * bins))

        def of_blocks(blocks: np.ndarray) -> np.ndarray:
            total: Any = 0.0
            for i, j in blocks.tolist():
                first, second = (kernels(*side, runs[i], runs[j]) for side in sides)
                total = total + backend.matmul(mT(first * (1 + (i != j))), second)
                progress.advance(1)
            return backend.to_numpy(differences(xp, total, 0))

        blocks = np.array(list(itertools.combinations_with_replacement(range(len(runs)), 2)))
        with Progress(len(blocks), "Summing", unit="tiles") as progress:
            parts = backend.run(of_blocks, np.array_split(blocks, min(len(blocks), 8)))
        return np.sum(parts, axis=0, dtype=float) / self.n

    def read(self, table: np.ndarray, orders: np.ndarray) -> np.ndarray:
        bins = math.isqrt(table.shape[-1])
        orders = _with_fixed(orders, bins)
        places = (bins * orders[:, :, None] + orders[:, None, :]).reshape(len(orders), -1).T
        return np.stack([np.take_along_axis(part, places, axis=1).sum(axis=0) for part in table], axis=-1)
