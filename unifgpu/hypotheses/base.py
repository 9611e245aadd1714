"""What the runner and the power studies need of a hypothesis."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from ..backends import Array, Backend, Seed, Stream
from ..calibration.combining import TIE_EXPONENT
from ..calibration.monte_carlo import Blocks, simulate
from ..numerics.pairs.angles import Duplicates
from ..spaces.checks import Data
from ..statistics import Battery, Law
from ..statistics.registry import JOINED_ALL_LATER


@dataclass(frozen=True)
class Hypothesis(ABC):
    """A null hypothesis with the tests to run, for one sample size. Samples are (batch, n, *point_shape)."""

    battery: Battery

    tie_exponent: ClassVar[float] = TIE_EXPONENT
    origin_of_draws: ClassVar[Duplicates] = Duplicates.NONE
    needs_float64: ClassVar[bool] = False

    @property
    def title(self) -> str:
        return self.battery.space.name.replace("_", " ")

    @property
    def setting(self) -> dict[str, Any]:
        """All that a null distribution depends on, apart from the test."""
        space = self.battery.space
        return {"null": space.name, "point_shape": list(space.point_shape), "n": self.battery.n}

    @property
    def traceable(self) -> bool:
        """Whether a backend may compile the methods below; code that users bring may not allow it."""
        return self.battery.traceable

    @property
    def effective_n(self) -> float:
        """How many equal points come as close to a limit law as these do."""
        return self.battery.n

    @property
    def mean_weight(self) -> float:
        return 1.0

    def law(self, name: str) -> Law | None:
        return self.battery.statistics[name].law

    def remarks(self, name: str) -> dict[str, str]:
        """What a result should say about how it was reached."""
        return {}

    def as_stored(self, names: Collection[str]) -> Self:
        """Without the tests that "all" has gained since a null or a checkpoint that holds `names` was written."""
        return self.only([name for name in self.battery.statistics if name in names or name not in JOINED_ALL_LATER])

    def observe(self, stream: Stream, reduced: Array, duplicates: Duplicates = Duplicates.POSSIBLE) -> Array:
        """`evaluate`, compiled where the backend does that."""
        return self._call(stream, _evaluate, (self, duplicates), reduced)

    def simulate(self, stream: Stream, count: int, given: Array | None = None) -> Array:
        """`replicate`, likewise."""
        return self._call(stream, _replicate, (self, count), given)

    def null_values(self, backend: Backend, blocks: Blocks, seed: Seed, dtype: Any, given: Array | None) -> Array:
        return simulate(backend, functools.partial(self.simulate, given=given), blocks, seed, dtype)

    def _call(self, caller: Backend | Stream, function: Callable[..., Array], options: Any, x: Array) -> Array:
        return caller.call(function, options, x) if self.traceable else function(caller, options, x)

    def only(self, names: list[str]) -> Self:
        return replace(self, battery=self.battery.only(names))

    def blocks(self, backend: Backend, total: int) -> Blocks:
        """How null samples are split."""
        return self.blocks_of_points(backend, total)

    def blocks_of_points(self, backend: Backend, total: int) -> Blocks:
        return Blocks.of(backend, total, self.battery.n, self.battery.space.point_shape)

    def column_names(self, data: Data) -> tuple[str, ...] | None:
        """What the indices in the labels of components stand for."""
        return data.column_names

    def prepare(self, data: Data) -> Array:
        """Check the caller's samples and `reduce` them, in their own library and precision."""
        return self._call(data.backend, _reduce, self, data.x)

    def reduce(self, backend: Backend, x: Array) -> Array:
        """Take out what the hypothesis leaves free, such as a mean and a covariance."""
        return x

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        """The battery's columns."""
        return self.battery.evaluate(stream.backend, reduced, stream, duplicates)

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        """Whether these samples each need a null distribution of their own."""
        return False

    def n_for_null(self, backend: Backend, reduced: Array) -> int:
        """The sample size from which the null laws of pivotal statistics no longer change."""
        return 1000

    def thinned(self, backend: Backend, reduced: Array) -> Array:
        """Larger samples cut to this size, keeping what the null depends on."""
        return reduced[:, : self.battery.n, ...]

    @abstractmethod
    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        """`count` reduced null samples. Where the null depends on data, `given` has 1 or `count` reduced ones."""

    def replicate(self, stream: Stream, count: int, given: Array | None = None) -> Array:
        return self.evaluate(stream, self.draw(stream, count, given), self.origin_of_draws)

    def reported(self, name: str, backend: Backend, values: Array) -> Array:
        """Statistics as users see them, from the scale on which they are compared."""
        return values


def _reduce(backend: Backend, hypothesis: Hypothesis, x: Array) -> Array:
    return hypothesis.reduce(backend, x)


def _evaluate(stream: Stream, options: tuple[Hypothesis, Duplicates], reduced: Array) -> Array:
    return options[0].evaluate(stream, reduced, options[1])


def _replicate(stream: Stream, options: tuple[Hypothesis, int], given: Array | None) -> Array:
    return options[0].replicate(stream, options[1], given)
