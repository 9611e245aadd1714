"""The three ways to make null replicates. A `shape` is (count, n): so many samples, of n points each."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from ..backends import Array, Backend, Stream, mT
from ..calibration.blocks import Blocks
from ..numerics.ranks import has_ties, mid_ranks, quantile_places
from ..recordings.centre import Centre
from ..statistics.sample import Reordered
from .problem import Observed

__all__ = ["Bootstrap", "Fixed", "Rearranged"]

Shape = tuple[int, ...]
Samples = Array | Reordered


class Stage(IntEnum):
    """How far samples have come on their way to a statistic."""

    DRAWN = 0
    PREPARED = 1
    VIEWED = 2


@dataclass(frozen=True)
class Null:
    make: Callable[..., Samples]
    _point_shape: Shape | None = None  # What a replicate draws for each point, if that is no point of the space.
    _smallest_pvalue: float = 0.0  # Where there are only a few different replicates.
    _centre: Callable[[], Centre] | None = None  # Without one, kernels are centred under uniformity.
    _walks: str = (
        ""  # "points" if those are independent, or "orders" if any is as likely: so a sample can move by steps.
    )

    _words: ClassVar[str]
    _pairs: ClassVar[str | None] = None  # How its replicates sum over pairs, if they share that work.
    _stage: ClassVar[Stage] = Stage.DRAWN
    _needs_data: ClassVar[bool] = True  # Whether it cannot be simulated ahead of them.
    _meets_data: ClassVar[bool] = True  # Whether a replicate may equal the data.

    def _made(self, stream: Stream, shape: Shape, given: Array | None) -> Samples:
        return self.make(stream, shape, given)

    def _independent(self, stream: Stream, shape: Shape, given: Array | None) -> Any:
        """Points that can each take the place of another."""
        return self._made(stream, shape, given)

    def _given(self, observed: Observed) -> Array | None:
        """What `make` works from."""
        return observed.prepared

    def _depends_on(self, backend: Backend, given: Array | None) -> Array | bool:
        """Whether the samples each need a null distribution of their own: one truth value, or one for each."""
        return given is not None

    def _as_replicates(self, observed: Observed) -> list[Samples]:
        """The data in the form of prepared replicates, so that they go through the same arithmetic."""
        return [observed.prepared]

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        return Blocks.of(backend, total, n, self._point_shape or point_shape)

    def _smaller_n(self, backend: Backend, given: Array, least: int) -> int:
        """The size from which the null laws of pivotal statistics no longer change."""
        return least

    def _thinned(self, backend: Backend, given: Array, n: int) -> Array:
        """Larger samples cut to that size, keeping what the null depends on."""
        return given[:, :n, ...]


class Fixed(Null):
    """Draw from one law: `make(stream, shape)` gives points (*shape, *point_shape), which are then prepared."""

    _words, _needs_data, _meets_data = "draws from the null", False, False

    def _made(self, stream: Stream, shape: Shape, given: Array | None) -> Samples:
        return stream._mapped(self.make, shape)  # type: ignore[arg-type]

    def _given(self, observed: Observed) -> None:
        return None


class Bootstrap(Null):
    """Draw from a fit: `make(stream, shape, x)` does the same, given the data `x`, as one sample or as `count`."""

    _words = "draws from the fit"

    def _given(self, observed: Observed) -> Array:
        grid = observed.problem.recording.grid
        return grid.snap(observed.backend, observed.points) if grid else observed.points


class Rearranged(Null):
    """Rearrange the data: `make(stream, shape, x)` turns the prepared `x`, as one sample or `count`, into others."""

    _words, _stage = "rearranged data", Stage.PREPARED


@dataclass(frozen=True)
class OfRanks(Rearranged):
    """It keeps only the columns of ranks. Without ties those are the same in every sample, and `x` is then None."""

    _first_ranked: int = 0

    _needs_data = False

    def _depends_on(self, backend: Backend, given: Array | None) -> Array | bool:
        return given is not None and has_ties(backend, given[..., self._first_ranked :])

    def _thinned(self, backend: Backend, given: Array, n: int) -> Array:
        quantiles = backend.gather(backend.sort(backend.transposed(given)), quantile_places(backend, given.shape[1], n))
        return mT(mid_ranks(backend, quantiles))


class Multinomial(Fixed):
    """Uniform rounded angles as counts, whose cost does not grow with their total. Only NumPy draws them."""

    _stage = Stage.VIEWED

    def __init__(self, cells: int) -> None:
        def counts(stream: Stream, shape: Shape) -> Array:
            drawn = np.random.default_rng(stream.seed.sequence()).multinomial(shape[1], [1 / cells] * cells, shape[0])
            return stream.backend.asarray(drawn, stream.dtype)

        super().__init__(counts, (cells,))

    def _made(self, stream: Stream, shape: Shape, given: Array | None) -> Samples:
        return self.make(stream, shape)

    def _as_replicates(self, observed: Observed) -> list[Samples]:
        return [observed.backend.asarray(observed.problem.recording.tabulated(observed.data), observed.dtype)]

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        return super()._blocks(backend, total, 1, point_shape)
