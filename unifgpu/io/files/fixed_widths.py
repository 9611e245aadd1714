"""Columns that are told apart by their place in the line, so that cells may hold spaces or be empty."""

import itertools
import re

from ..values.headers import headings_in
from ..values.kinds import Kind, kind_of_cell, kind_of_column
from .layout import HEAD_ROWS, is_comment
from .sources import Source, chunks_of

_NUMBER = re.compile(r"(?<!\S)[+-]?\.?\d[\d.,:eE+-]*(?!\S)")
_TAIL = re.compile(r"\.\d*([eE][+-]\d\d)?")


def by_fixed_widths(utf8: bytes, first_line: int) -> Source | None:
    """None unless all rows leave the same places blank, and those part every two numbers."""
    lines = utf8.decode().splitlines()
    is_row = [bool(_NUMBER.search(line)) and not is_comment([line]) for line in lines]
    start = first_line - 1
    while start > 0 and is_row[start - 1] and not re.search("=|[A-Za-z] [A-Za-z]", lines[start - 1]):
        start -= 1
    is_row[:start] = [False] * start
    rows = list(itertools.compress(lines, is_row))
    if len(rows) < 4 or b"\t" in utf8:
        return None
    filled = 0
    for row in rows:
        filled |= int(re.sub(" ", "0", re.sub("[^ ]", "1", row))[::-1], 2)
    spans: list[tuple[int, int]] = []
    for match in re.finditer("1+", f"{filled:b}"[::-1]):
        cells = _cells(rows, *match.span())
        numbers = all(_NUMBER.fullmatch(cell) for cell in cells)
        # Names may all happen to have a space in one place.
        if spans and match.start() - spans[-1][1] == 1 and not numbers and _is_label(_cells(rows, *spans[-1])):
            spans[-1] = spans[-1][0], match.end()
        else:
            spans += itertools.pairwise([match.start(), *_cuts(rows, *match.span()), match.end()])
    every = (cell for span in spans for cell in _cells(rows, *span) if " " in cell)
    if len(spans) < 2 or any(all(map(_NUMBER.fullmatch, x.split())) and not _is_angle(x) for x in every):
        return None

    def split(line: str, is_data: bool) -> list[str]:
        if is_data:
            return [line[start:end].strip() for start, end in spans]
        words: list[list[str]] = [[] for _ in spans]
        for word in re.finditer(r"\S+", line):  # A heading may stick out.
            overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
            words[0 if word.start() == 0 and is_comment([line]) else overlaps.index(max(overlaps))].append(word[0])
        # Where one sticks out so far as to leave a column nameless, their order decides.
        in_order = (x for x in (re.split(r"\s{2,}", line.strip()), headings_in(line)) if len(x) == len(spans))
        found = list(map(" ".join, words))
        return found if all(found) or is_comment([line]) else next(in_order, found)

    return lambda: chunks_of(map(split, lines, is_row))


def _cuts(rows: list[str], start: int, end: int) -> list[int]:
    """Between numbers that touch. Their decimal points keep their places, and so do their last digits."""
    some = [row[start:end] for row in rows[:HEAD_ROWS]]
    points = [j for j in range(end - start) if all(row[j : j + 1] == "." for row in some)]
    if not points[1:] or not any(re.search(r"\d[ +-]+\d*\.", row[points[0] :]) for row in some):
        return []
    tails = ((_TAIL.match(row, j) for row in some) for j in points[:-1])
    return [start + min(match.end() for match in each if match) for each in tails]


def _cells(rows: list[str], start: int, end: int) -> list[str]:
    return [row[start:end].strip() for row in rows[:HEAD_ROWS]]


def _is_label(cells: list[str]) -> bool:
    return kind_of_column(cells) is Kind.LABEL


def _is_angle(cell: str) -> bool:
    return len(cell.split()) == 3 and kind_of_cell(cell) is Kind.ANGLE
