"""What is drawn as a whole when the data are resampled: a point, or the part of a cluster that lies in one group."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend, Stream
from ..numerics.lazy import lazy
from ..numerics.polynomials import look_up


@dataclass(frozen=True, eq=False)
class Units:
    """They are numbered group after group."""

    numbers: np.ndarray  # Of each row.
    groups: np.ndarray  # Of each unit,
    clusters: np.ndarray  # and its cluster.

    @classmethod
    def of(cls, counts: tuple[int, ...], clusters: np.ndarray | None) -> "Units":
        return _points(counts) if clusters is None else _parts(counts, clusters.astype(np.int64).tobytes())

    @lazy
    def sizes(self) -> np.ndarray:
        return np.bincount(self.numbers)

    @lazy
    def slices(self) -> list[slice]:
        return list(itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(np.bincount(self.groups)).tolist()])))

    @property
    def effective(self) -> list[float]:
        """How many equal units each group is worth."""
        return [float(self.sizes[own].sum() ** 2 / np.square(self.sizes[own]).sum()) for own in self.slices]

    @lazy
    def _table(self) -> np.ndarray:
        """The unit of each cluster in each group, or −1."""
        table = np.full((self.clusters.max() + 1, self.groups.max() + 1), -1)
        table[self.clusters, self.groups] = np.arange(len(self.groups))
        return table

    @lazy
    def strata(self) -> np.ndarray:
        """Clusters share one if they are seen in the same groups."""
        return np.unique(self._table >= 0, axis=0, return_inverse=True)[1].ravel()

    @property
    def is_paired(self) -> np.ndarray:
        return np.bincount(self.clusters)[self.clusters] > 1

    def sums(self, backend: Backend, x: Array) -> Array:
        """From (batch, n, k) to (batch, units, k)."""
        if self.sizes.max() == 1:
            return self._at(backend, x, np.argsort(self.numbers))
        places, ordered = np.arange(self.sizes.max()), np.argsort(self.numbers, kind="stable")
        rows = ordered[(np.cumsum(self.sizes) - self.sizes)[:, None] + np.minimum(places, self.sizes[:, None] - 1)]
        padded = backend.xp.reshape(self._at(backend, x, rows.ravel()), (x.shape[0], *rows.shape, -1))
        return backend.xp.sum(padded * backend.constant((places < self.sizes[:, None])[..., None], x.dtype), axis=2)

    def of_rows(self, backend: Backend, x: Array) -> Array:
        return self._at(backend, x, self.numbers)

    def resampled(self, stream: Stream, count: int) -> Array:
        """(count, units). Each cluster is replaced, in all its groups, by one drawn from its stratum."""
        backend, xp, index, sizes = stream.backend, stream.xp, stream.backend.index_dtype, np.bincount(self.strata)
        choices, starts = sizes[self.strata], (np.cumsum(sizes) - sizes)[self.strata]
        picks = xp.astype(stream.uniform((count, len(choices))) * backend.constant(choices, stream.dtype), index)
        picks = backend.constant(starts, index) + picks % backend.constant(choices, index)
        places = self._at(backend, picks, self.clusters) * len(self.slices) + backend.constant(self.groups, index)
        return look_up(backend, self._table[np.argsort(self.strata, kind="stable")].ravel(), places, index)

    def tossed(self, stream: Stream, count: int) -> Array:
        """(count, units). Each cluster's units are taken from the first or the second of two copies."""
        backend, total = stream.backend, len(self.groups)
        coins = stream.xp.astype(stream.uniform((count, len(self.strata))) < 0.5, backend.index_dtype)
        return backend.arange(total, backend.index_dtype) + total * self._at(backend, coins, self.clusters)

    @staticmethod
    def _at(backend: Backend, x: Array, places: np.ndarray) -> Array:
        if np.array_equal(places, np.arange(x.shape[1])):
            return x
        return backend.gather(x, backend.constant(places, backend.index_dtype), axis=1)


@functools.lru_cache(maxsize=8)
def _points(counts: tuple[int, ...]) -> Units:
    rows = np.arange(sum(counts))
    return Units(rows, np.repeat(np.arange(len(counts)), counts), rows)


@functools.lru_cache(maxsize=8)
def _parts(counts: tuple[int, ...], clusters: bytes) -> Units:
    both = [_points(counts).groups, np.frombuffer(clusters, np.int64)]
    distinct, numbers = np.unique(both, axis=1, return_inverse=True)
    return Units(numbers.ravel(), *distinct)
