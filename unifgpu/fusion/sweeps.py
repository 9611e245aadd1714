"""One pass over matrices that a matmul has made: elementwise results, and sums down the columns.

Lanes take neighbouring columns, and a thread takes a run of rows. Every array has its count of fields first, then the
batch.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .loops import Code, Whole
from .values import Value

RUN = 64  # Rows of a thread. So few stay in the cache, and their sum is accurate in float32.
_ARRAYS = ("matrices", "of_rows", "of_columns", "constants", "sums", "written")


class Sizes(NamedTuple):
    threads: int
    first: int  # The number of the first thread.
    batch: int
    rows: int
    columns: int  # At least the lanes.


class Cell:
    """What a sweep can read at one row and column."""

    def __init__(self, code: Code, sample: Whole, row: Whole, column: Whole) -> None:
        self.code, self._sample, self._row, self._column = code, sample, row, column
        self._batch, self._rows, self._columns = map(code.whole, ("%batch", "%rows", "%columns"))

    def place(self, k: int) -> Whole:
        return ((self._batch * k + self._sample) * self._rows + self._row) * self._columns + self._column

    def matrix(self, k: int) -> Value:
        return self.code.load("%matrices", self.place(k))

    def of_row(self, k: int) -> Value:
        place = (self._batch * k + self._sample) * self._rows + self._row
        return self.code.spread(self.code.load("%of_rows", place, self.code.scalar))

    def of_column(self, k: int) -> Value:
        return self.code.load("%of_columns", (self._batch * k + self._sample) * self._columns + self._column)


@dataclass(frozen=True, eq=False)
class Sweep:
    source: str
    constants: np.ndarray
    lanes: int
    sums: int
    written: int
    legend: Any  # What its inputs and outputs mean, in the words of the function that wrote it.


@functools.lru_cache(maxsize=256)
def sweep_of(
    function: Callable[..., tuple[Sequence[Any], Sequence[Any], Any]], subject: Hashable, bits: int, lanes: int
) -> Sweep | None:
    """`function(cell, subject)` gives what to sum, what to write, and a legend. None if it cannot be traced."""
    code = Code(bits, lanes)
    thread, rows, columns = code.whole("%thread") + code.whole("%first"), code.whole("%rows"), code.whole("%columns")

    groups, runs = (columns + (lanes - 1)) // lanes, (rows + (RUN - 1)) // RUN
    # The last lanes overlap those before them, and write the same numbers again.
    column, run, sample = (
        code.least(thread % groups * lanes, columns + -lanes),
        thread // groups % runs,
        thread // groups // runs,
    )
    with code.loop(code.least(rows + run * -RUN, code.whole(str(RUN)))) as loop:
        cell = Cell(code, sample, run * RUN + loop.index, column)
        try:
            terms, written, legend = function(cell, subject)
        except Exception:  # Users' kernels may do anything. If one is faulty, the arrays will show its error.
            return None
        for k, value in enumerate(written):
            code.store("%written", cell.place(k), code.number(value))
        for term in terms:
            loop.carried.append((total := loop.variable(), code.literal(0).name, total + term))
    for k, (_, _, total) in enumerate(loop.carried):
        code.store("%sums", ((code.whole("%batch") * k + sample) * runs + run) * columns + column, total)
    source, constants = code.function(dict.fromkeys(_ARRAYS, code.scalar), Sizes._fields)
    return Sweep(source, constants, lanes, len(terms), len(written), legend)
