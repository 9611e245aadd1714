"""What a formula is, and what it may ask of the two points that it is given."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


class Pair(Protocol):
    """Many pairs (x, y) of points. Each answer holds one number per pair, as an array of `xp`."""

    @property
    def xp(self) -> Any: ...

    @property
    def eps(self) -> float: ...

    def dot(self, of_x: range, of_y: range) -> Any:
        """The inner product of some coordinates of x with as many of y."""

    def squared_distance(self, columns: range, sign: int) -> Any:
        """‖x + sign · y‖² in these coordinates."""

    def first(self, column: int) -> Any:
        """A coordinate of x."""

    def second(self, column: int) -> Any:
        """A coordinate of y."""

    def look_up(self, table: np.ndarray, position: Any) -> tuple[Any, Any]:
        """The row `floor(position)`, or else the nearest, of a table of two columns."""

    def clip(self, x: Any, low: float | None, high: float | None) -> Any: ...

    def acos(self, x: Any) -> Any: ...


@dataclass(frozen=True)
class Formula:
    """`function(pair, *arguments)` gives one value per output, and is symmetric in the two points.

    Each output is summed over the pairs, or maximised where `largest` says so. Equal formulas are traced once.
    """

    function: Callable[..., Iterable[Any]]
    arguments: tuple[Hashable, ...]
    largest: tuple[bool, ...]
    width: int = 1  # How many times the usual few arrays it keeps alive on a tile.

    def __call__(self, pair: Pair) -> Iterable[Any]:
        return self.function(pair, *self.arguments)
