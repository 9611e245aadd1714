"""Columns that are told apart by their place in the line, so that cells may hold spaces or be empty."""

import itertools
import re

from ..values.kinds import Kind, kind_of_cell, kind_of_column
from .layout import HEAD_ROWS, is_comment
from .sources import Source, chunks_of

_NUMBER = re.compile(r"(?<!\S)[+-]?\.?\d[\d.,:eE+-]*(?!\S)")


def by_fixed_widths(utf8: bytes) -> Source | None:
    """None unless all rows leave the same places blank, and those part every two numbers."""
    lines = utf8.decode().splitlines()
    is_row = [bool(_NUMBER.search(line)) and not is_comment([line]) for line in lines]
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
            spans.append(match.span())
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
        return list(map(" ".join, words))

    return lambda: chunks_of(enumerate(map(split, lines, is_row), start=1))


def _cells(rows: list[str], start: int, end: int) -> list[str]:
    return [row[start:end].strip() for row in rows[:HEAD_ROWS]]


def _is_label(cells: list[str]) -> bool:
    return kind_of_column(cells) is Kind.LABEL


def _is_angle(cell: str) -> bool:
    return len(cell.split()) == 3 and kind_of_cell(cell) is Kind.ANGLE
