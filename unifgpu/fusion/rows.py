"""The row function, which every target runs.

Row i meets the partners at i + shift + k · stride, for k = 0, 1, ..., steps − 1. For the pairs of a sample these
are i + 1, ..., i + n/2, in coordinates whose first half is repeated at the end. Lanes hold consecutive rows, so
loads are contiguous, and no two threads share anything: the order of summation is fixed.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .folds import folded
from .loops import Code, Whole
from .values import Value

# After this many steps a row's sums go into its float64 totals, which keeps float32 accurate in large samples.
_RUN = 256


class Grid(NamedTuple):
    """One launch, on data (samples, features, length) and totals (samples, outputs, groups · lanes)."""

    threads: int  # samples · groups. Each takes one group of `lanes` rows; any further thread is idle.
    groups: int
    first_row: int
    length: int
    shift: int
    stride: int
    steps: int
    rows: int  # Later rows only fill the last group, and count for nothing.
    rows_of_last_step: int  # For even n, only half of the rows meet a new partner in the last step.


def write_rows(
    code: Code, step: Callable[[list[Value], list[Value]], Iterable[Any]], largest: Sequence[bool], features: int
) -> int:
    """`step(own, partner)` gives the outputs of one pair. Returns how many instructions that takes."""
    grid: Any = Grid(*(code.whole(f"%{name}") for name in Grid._fields))  # type: ignore[arg-type]
    thread, last = code.whole("%thread"), grid.steps + -1
    sample, column = thread // grid.groups, thread % grid.groups * code.lanes
    row = grid.first_row + column
    places = [(sample * features + j) * grid.length + row for j in range(features)]
    own = [code.load("%data", place) for place in places]
    # The last step is a run of its own, since fewer rows may take it.
    with code.loop(full := (last + (_RUN - 1)) // _RUN + 1) as run:
        is_full = run.index + 1 < full
        begin = code.either(is_full, run.index * _RUN, last)
        with code.loop(code.either(is_full, code.least(begin + _RUN, last), grid.steps), begin) as steps:
            partner = [code.load("%data", place + (steps.index * grid.stride + grid.shift)) for place in places]
            before = len(code.lines)
            results = [folded(steps, *each) for each in zip(step(own, partner), largest, strict=True)]
            size = len(code.lines) - before
        live = code.in_lanes(row, counting=True) < code.in_lanes(
            code.either(is_full, grid.rows, grid.rows_of_last_step)
        )
        for k, result in enumerate(results):
            place = (sample * len(results) + k) * grid.groups * code.lanes + column
            _merge(code, result(), place, run.index < 1, live, largest[k])
    return size


def _merge(code: Code, result: Value, place: Whole, is_first: Value, live: Value, largest: bool) -> None:
    wide, start = f"<{code.lanes} x double>", code.repeated(f"double {'0xFFF0000000000000' if largest else '0.0'}")
    new = code.emit(f"{'bitcast' if code.bits == 64 else 'fpext'} {result.typed} to {wide}", wide)
    old = code.emit(f"select {is_first.typed}, {wide} {start}, {code.load('%totals', place, wide).typed}", wide)
    if largest:
        larger, nan = (
            code.emit(f"fcmp {how} {new.typed}, {x.name}", code.flag) for how, x in (("ogt", old), ("uno", new))
        )
        live = live & (larger | nan)
    else:
        new = code.emit(f"fadd contract {new.typed}, {old.name}", wide)
    code.store("%totals", place, code.emit(f"select {live.typed}, {new.typed}, {old.typed}", wide))
