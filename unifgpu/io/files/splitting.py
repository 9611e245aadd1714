"""Which separator a text has: the one that gives a consistent table that agrees with its header."""

import contextlib
import functools
import re
from collections import Counter

from ..values.headers import is_known
from ..values.kinds import Kind, kind_of_cell
from .fixed_widths import by_fixed_widths
from .layout import Layout, counts_rows, find_layout
from .sources import SEPARATORS, Source, text_chunks

# Several values in one cell, as a wrong separator leaves them.
_RUN_TOGETHER = re.compile(r"[\d.:/e+-]*\d[\s,;|]+[-+\d][\d\s.,;|:/e+-]*")
FIXED_WIDTHS = "fixed widths"


def best_split(utf8: bytes, decimal: str | None) -> tuple[str, Source, Layout]:
    candidates, errors = [], []
    for separator, way in SEPARATORS.items():
        source: Source = functools.partial(text_chunks, utf8, separator)
        try:
            layout = None if way == decimal and b'"' not in utf8 else find_layout(source)
        except ValueError as error:
            errors.append(error)
            continue
        if layout:
            candidates.append((separator, source, layout))
    best = max(candidates, key=lambda candidate: _merit(candidate[0], candidate[2]), default=None)
    if best and _is_ragged(best[0], best[2]) and (fixed := by_fixed_widths(utf8, best[2].head[0][0])):
        with contextlib.suppress(ValueError):
            if (layout := find_layout(fixed)) and not layout.header_disagrees:
                return FIXED_WIDTHS, fixed, layout
    if errors and not any(layout.width > 1 and isinstance(SEPARATORS[name], str) for name, _, layout in candidates):
        raise errors[0]
    if best is None:
        raise ValueError("The file has no column of numbers." if utf8.strip() else "The file is empty.")
    return best


def _is_ragged(separator: str, layout: Layout) -> bool:
    """Whether spaces alone fail to give a table."""
    rows = [cells for _, cells in layout.head]
    if isinstance(SEPARATORS[separator], str) and layout.width > 1:
        return False
    touch = any(_is_run_together(cell.strip()[:200]) or re.search(r"\.\d+-\d*\.\d", cell[:200]) for cell in rows[0])
    return len(set(map(len, rows))) > 1 or touch or layout.header_disagrees


def _merit(separator: str, layout: Layout) -> tuple[int, ...]:
    rows = [cells for _, cells in layout.head]
    consistent = Counter(map(len, rows)).most_common(1)[0][1] >= 0.6 * len(rows)
    if isinstance(SEPARATORS[separator], str) and layout.names and layout.width > 1:
        consistent |= all(len(cells) <= len(layout.names) for cells in rows)  # Rows may leave out empty last cells.
    agreement = 0 if layout.header_disagrees else 1 if layout.names is None else 3
    if layout.names and layout.resplit and not all(map(is_known, layout.names)):
        agreement = 2
    cells = [cell.strip()[:200] for row in rows[:50] for cell in row]
    run_together = sum(map(_is_run_together, cells)) > len(rows[:50]) / 2
    # Spaces inside cells may happen to give as many fields as the header has words. They leave the separator behind.
    weak = layout.width == 1 or not isinstance(SEPARATORS[separator], str)
    left_behind = weak and sum(any(map(_holds_a_separator, row)) for row in rows[:50]) > 0.8 * len(rows[:50])
    # 0,33 is a row's number and a value if the header has that comma too, or if the rows count on.
    if layout.width == 1 and all("," in row[0] for row in rows):
        firsts = [row[0].partition(",")[0] for row in rows]
        unquoted = layout.names and "," in layout.names[0] and not layout.names[0].startswith('"')
        left_behind |= bool(unquoted) or (len(rows) > 4 and counts_rows(firsts))
    left_behind |= run_together and layout.width == 1
    return not left_behind, consistent, agreement, not run_together, layout.width > 1


def _holds_a_separator(cell: str) -> bool:
    return bool(re.search(r"[,;|]", cell)) and kind_of_cell(cell) is Kind.LABEL


def _is_run_together(cell: str) -> bool:
    if not _RUN_TOGETHER.fullmatch(cell):
        return False
    kind = kind_of_cell(cell)
    # Degrees and minutes alone look just like the halves of two numbers with decimal commas.
    return kind is Kind.LABEL or (kind is Kind.ANGLE and (len(cell.split()) == 2 or "." in cell.rsplit(maxsplit=1)[0]))
