"""From a formula to its row function, by calling it with LLVM values."""

import functools
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..messages import first_line
from . import namespace
from .formula import Formula, Pair
from .loops import Code
from .rows import Grid, write_rows
from .values import Body, Value


@dataclass(frozen=True, eq=False)
class Program:
    """A row function. Formulas that differ only in their floats have the same `source`, and other `constants`."""

    source: str
    lanes: int
    constants: np.ndarray
    largest: tuple[bool, ...]
    size: int  # Instructions per step.
    inputs: tuple[Callable[[Pair], Any], ...]  # If it was traced for tiles: how to get each feature from a tile.


class OfPoints:
    """The `Pair` of a row and its partner, whose features are the coordinates of the points."""

    xp = namespace
    clip, acos = staticmethod(namespace.clip), staticmethod(namespace.acos)

    def __init__(self, body: Body, own: Sequence[Value] = (), partner: Sequence[Value] = ()) -> None:
        self.body, self._own, self._partner = body, own, partner
        self.eps = float(np.finfo(body.dtype).eps)
        self.inputs: list[tuple[Any, ...]] = []

    def first(self, column: int) -> Value:
        return self._own[column]

    def second(self, column: int) -> Value:
        return self._partner[column]

    def dot(self, of_x: range, of_y: range) -> Value:
        (x, y), *others = zip(map(self.first, of_x), map(self.second, of_y), strict=True)
        return functools.reduce(lambda total, factors: self.body.call("fma", *factors, total), others, x * y)

    def squared_distance(self, columns: range, sign: int) -> Value:
        join = operator.add if sign > 0 else operator.sub
        return functools.reduce(operator.add, (join(self.first(j), self.second(j)) ** 2 for j in columns))

    def look_up(self, table: np.ndarray, position: Value) -> tuple[Value, Value]:
        # A NaN fails the first comparison, and so reads the first row.
        position = namespace.clip(namespace.where(position > 0, position, 0), None, len(table) - 1)
        return self.body.gather(self.body.stored(table.ravel().tolist()), position)


class _OfTile(OfPoints):
    """A `Pair` that reads each answer from a feature, which the array library has computed for a whole tile."""

    def _input(self, *question: Any) -> Value:
        if question not in self.inputs:
            self.inputs.append(question)
        return self._partner[self.inputs.index(question)] if self._partner else self.body.literal(0)

    def first(self, column: int) -> Value:
        return self._input("first", column)

    def second(self, column: int) -> Value:
        return self._input("second", column)

    def dot(self, of_x: range, of_y: range) -> Value:
        return self._input("dot", of_x, of_y)

    def squared_distance(self, columns: range, sign: int) -> Value:
        return self._input("squared_distance", columns, sign)


def transcript(function: Callable[[Any, Any], Any]) -> tuple[Hashable, ...] | str:
    """All that `function(x, xp)` does just now, with every number that it uses; or else why it cannot be traced."""
    body = Body(64, 1, namespace)
    try:
        result = body.number(function(Value(body, "%x", body.real), namespace))
    except Exception as error:  # Users' kernels may do anything. If one is faulty, the arrays will show its error.
        return first_line(error)
    return *body.instructions, result.name, *body.constants


@functools.lru_cache(maxsize=256)
def trace(formula: Formula, bits: int, lanes: int, features: int | None) -> Program | None:
    """The program for points of so many `features`, or else for tiles. None for a kernel without a `transcript`."""
    code, kind, probe = Code(bits, lanes), OfPoints if features else _OfTile, _OfTile(Code(bits, 1))
    try:
        if not features:
            list(formula(probe))  # It learns what the formula asks of a tile.
        size = write_rows(
            code, lambda *ends: formula(kind(code, *ends)), formula.largest, features or len(probe.inputs)
        )
    except Exception:
        return None
    source, constants = code.function({"data": code.scalar, "constants": code.scalar, "totals": "double"}, Grid._fields)
    inputs = tuple(operator.methodcaller(*question) for question in probe.inputs)
    return Program(source, lanes, constants, formula.largest, size, inputs)
