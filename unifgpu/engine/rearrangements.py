"""Ways to rearrange the data: reorder the partners of the points, or turn their clusters."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backends import Array, Backend, Seed, Stream
from ..calibration.blocks import Blocks
from ..numerics.polynomials import look_up
from ..spaces.turns import shifts
from ..statistics import Battery
from ..statistics.paired.bins import Bins
from ..statistics.sample import Reordered
from .nulls import Rearranged, Samples, Shape, Stage
from .problem import Observed, Problem


def permuted(stream: Stream, shape: Shape, x: Array) -> Reordered:
    return Reordered(x, stream._permutations(*shape), {})


def shifted(stream: Stream, shape: Shape, x: Array, step: int) -> Reordered:
    """Round the end of the series, by a whole number of steps."""
    backend, xp, (count, n) = stream.backend, stream.xp, shape
    moves = step * xp.astype(xp.floor(stream.uniform((count, 1)) * (n // step)), backend.index_dtype)
    return Reordered(x, (backend.arange(n, backend.index_dtype) + moves) % n, {})


def _at(backend: Backend, table: np.ndarray, places: Array) -> Array:
    return look_up(backend, table, places, backend.index_dtype)


def _columns(backend: Backend, x: Array, columns: np.ndarray) -> Array:
    return backend.gather(x, backend.constant(columns, backend.index_dtype))


def within(stream: Stream, count: int, strata: np.ndarray) -> Array:
    """Permutations that keep each place in its stratum."""
    backend, order = stream.backend, stream._permutations(count, len(strata))
    by_stratum = stream.xp.take_along_axis(order, backend.argsort(_at(backend, strata, order), stable=True), axis=-1)
    return _columns(backend, by_stratum, np.argsort(np.argsort(strata, kind="stable")))


def exchanged(stream: Stream, shape: Shape, x: Array, clusters: np.ndarray) -> Reordered:
    """Within each cluster, and whole clusters among those of their size."""
    backend, sizes, members = stream.backend, np.bincount(clusters), np.argsort(clusters, kind="stable")
    starts = np.cumsum(sizes) - sizes
    donors = _columns(backend, _at(backend, starts, within(stream, shape[0], sizes)), clusters)
    places = _at(
        backend, members, donors + backend.constant(np.argsort(members) - starts[clusters], backend.index_dtype)
    )
    return Reordered(x, stream.xp.take_along_axis(within(stream, shape[0], clusters), places, axis=-1), {})


def dealt(stream: Stream, shape: Shape, x: Array, clusters: np.ndarray, in_one_group: np.ndarray) -> Reordered:
    """Clusters that lie in one group take the label of another such. The others permute their own labels."""
    whole = cells_dealt(stream, shape, x, clusters, in_one_group.astype(int))
    if in_one_group.all():
        return whole
    as_one = stream.backend.constant(in_one_group[clusters], stream.xp.bool)
    return Reordered(x, stream.xp.where(as_one, whole.order, within(stream, shape[0], clusters)), {})


def cells_dealt(stream: Stream, shape: Shape, x: Array, cells: np.ndarray, strata: np.ndarray) -> Reordered:
    """Each cell takes the label of another in its stratum."""
    backend, firsts = stream.backend, np.unique(cells, return_index=True)[1]
    return Reordered(
        x, _columns(backend, _at(backend, firsts, within(stream, shape[0], strata)), cells), {"clusters": cells}
    )


def turned(problem: Problem, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
    """Rounded angles are turned by whole steps."""
    if not (bins := problem.recording.bins):
        return problem.space.turned(stream, x, clusters, count)
    return bins.snap(stream.backend, x + (bins.snap(stream.backend, shifts(stream, clusters, count, ())) - bins.offset))


def share_of_one(*sizes: Sequence[int]) -> float:
    """Of all ways to deal labels that have these counts, each set of counts on its own."""
    return math.exp(sum(sum(math.lgamma(k + 1) for k in counts) - math.lgamma(sum(counts) + 1) for counts in sizes))


class Turned(Rearranged):
    _words = "turned clusters"

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        return Blocks.of(backend, total, n, point_shape) if point_shape else Blocks.of(backend, total, 1, (n,))


@dataclass(frozen=True)
class Relabelled(Rearranged):
    """The labels move, so that one Gram matrix serves a block. A point draws one number for each group but one."""

    _shared: dict[Hashable, Any] = field(default_factory=dict)  # What the replicates say of themselves.

    _pairs = "one Gram matrix"

    def _as_replicates(self, observed: Observed) -> list[Samples]:
        backend, x = observed.backend, observed.prepared
        identity = backend.arange(x.shape[1], backend.index_dtype)[None, :]
        return [Reordered(x[i : i + 1, ...], identity, dict(self._shared)) for i in range(x.shape[0])]

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        each = n * math.prod(self._point_shape or ())
        # A matmul wants some hundreds of permutations at once, as does a Gram matrix made anew for each block.
        count = math.ceil(total / max(1, 4 * backend.block_elements // each, min(256, 2**22 // each)))
        size = math.ceil(total / count)
        return Blocks(total, math.ceil(total / size), size)


class Binned(Rearranged):
    """Whole bins move, and a replicate is read from its sample's table, on the host. `x` is that sample's number."""

    bins: Bins
    table_of: Callable[[int], np.ndarray]

    _words, _stage = "rearranged bins", Stage.VIEWED

    def __init__(self, bins: Bins, tests: Battery, observed: Observed, seed: Seed) -> None:
        @functools.lru_cache(maxsize=16)
        def table_of(sample: int) -> np.ndarray:
            x, rng = observed.prepared[sample : sample + 1, ...], lambda: np.random.default_rng(seed.sequence())
            with observed.backend.computing():
                return np.concatenate(
                    [bins.table(observed.backend, s.metrics, x, rng()) for s in tests.statistics.values()]
                )

        def make(stream: Stream, shape: Shape, x: Array) -> Array:
            return bins.read(table_of(int(x[0, 0])), np.asarray(stream._permutations(shape[0], bins.count)))

        super().__init__(make, (bins.count,))
        vars(self).update(bins=bins, table_of=table_of)

    def _given(self, observed: Observed) -> Any:
        return np.arange(observed.data.x.shape[0], dtype=float)[:, None]

    def _as_replicates(self, observed: Observed) -> list[Samples]:
        identity, samples = np.arange(self.bins.count)[None, :], range(observed.data.x.shape[0])
        return [self.bins.read(self.table_of(sample), identity) for sample in samples]

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        return Blocks(total, math.ceil(total / 1000), math.ceil(total / math.ceil(total / 1000)))


class Subsets(Rearranged):
    """Of the data and other points, pooled."""

    _words = "subsets of the reference and the data"

    def _independent(self, stream: Stream, shape: Shape, given: Array | None) -> Any:
        """A point may then be taken twice, which can only make a tail heavier."""
        return self.make(stream, shape, given, distinct=False)
