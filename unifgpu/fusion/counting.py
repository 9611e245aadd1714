"""Counting replicates beyond critical values, so that a device need not send them to the host."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .loops import Code, Whole


class Conditions(NamedTuple):
    """A count is of the replicates whose sign · column exceeds the threshold in both of its two conditions."""

    columns: np.ndarray  # Each is (counts, 2).
    signs: np.ndarray
    thresholds: np.ndarray

    def counted(self, rows: np.ndarray) -> np.ndarray:
        met = rows[:, self.columns] * self.signs.astype(rows.dtype) > self.thresholds.astype(rows.dtype)
        return np.count_nonzero(met.all(axis=-1), axis=0)


class Stripes(NamedTuple):
    threads: int  # counts · stripes. Each adds every so-manieth replicate to its own total.
    stripes: int
    replicates: int


@functools.cache
def counting_source(bits: int) -> str:
    code = Code(bits, 1)
    thread, stripes, replicates = map(code.whole, ("%thread", "%stripes", "%replicates"))
    count, stripe, conditions = thread // stripes, thread % stripes, list[Any]()
    for k in (0, 1):
        column = Whole(code.emit(f"zext {code.load('%columns', count * 2 + k, 'i32').typed} to i64", "i64"))
        conditions.append((column * replicates, *(code.load("%constants", count * 4 + (2 * k + j)) for j in (0, 1))))
    with code.loop((replicates + stripes + -1) // stripes) as loop:
        place, total = loop.index * stripes + stripe, loop.variable()
        met, last = code.in_lanes(place) < code.in_lanes(replicates), code.least(place, replicates + -1)
        for row, sign, threshold in conditions:
            met = met & (sign * code.load("%results", row + last) > threshold)
        loop.carried.append((total, code.literal(0).name, after := total + met))
    found = code.emit(f"fptoui {after.typed} to {code.words}", code.words)
    code.store("%totals", thread, (Whole(found) + Whole(code.load("%totals", thread, code.words))).value)
    arrays = {"results": code.scalar, "constants": code.scalar, "columns": "i32", "totals": "i64"}
    return code.function(arrays, Stripes._fields)[0]
