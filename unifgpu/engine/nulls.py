"""The three ways to make null replicates. A `shape` is (count, n): so many samples, of n points each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from .. import planner
from ..backends import Array, Backend, mT
from ..calibration.monte_carlo import Blocks
from ..numerics.ranks import has_ties, mid_ranks, quantile_places

__all__ = ["Bootstrap", "Fixed", "Rearranged"]

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Null:
    make: Callable[..., Any]
    _point_shape: Shape | None = None  # What a replicate draws for each point, if that is no point of the space.
    _smallest_pvalue: float = 0.0  # Where there are only a few different replicates.

    _words: ClassVar[str]
    _pairs: ClassVar[str | None] = None  # How its replicates sum over pairs, if they share that work.

    def _depends_on(self, backend: Backend, prepared: Array) -> Any:
        """Whether the samples each need a null distribution of their own: one truth value, or one for each."""
        return True

    def _as_replicate(self, backend: Backend, prepared: Array) -> Any:
        """The data in the form of a replicate, so that equal statistics are rounded alike."""
        return prepared

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        return Blocks.of(backend, total, n, self._point_shape or point_shape)

    def _smaller_n(self, backend: Backend, given: Array) -> int:
        """The size from which the null laws of pivotal statistics no longer change."""
        return planner.N_FOR_NULL

    def _thinned(self, backend: Backend, given: Array, n: int) -> Array:
        """Larger samples cut to that size, keeping what the null depends on."""
        return given[:, :n, ...]


class Fixed(Null):
    """Draw from one law: `make(stream, shape)` gives points (*shape, *point_shape), which are then prepared."""

    _words = "draws from the null"

    def _depends_on(self, backend: Backend, prepared: Array) -> Any:
        return False


class Bootstrap(Null):
    """Draw from a fit: `make(stream, shape, x)` does the same, given the data `x`, as one sample or as `count`."""

    _words = "draws from the fit"


class Rearranged(Null):
    """Rearrange the data: `make(stream, shape, x)` turns the prepared `x`, as one sample or `count`, into others."""

    _words = "rearranged data"


@dataclass(frozen=True)
class OfRanks(Rearranged):
    """It keeps only the columns of ranks. Without ties those are the same in every sample, and `x` is then None."""

    _first_ranked: int = 0

    def _depends_on(self, backend: Backend, prepared: Array) -> Any:
        return has_ties(backend, prepared[..., self._first_ranked :])

    def _thinned(self, backend: Backend, given: Array, n: int) -> Array:
        quantiles = backend.gather(backend.sort(backend.transposed(given)), quantile_places(backend, given.shape[1], n))
        return mT(mid_ranks(backend, quantiles))
