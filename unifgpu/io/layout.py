"""Where the table is in a file: its header, its first row and its numeric columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from .cells import is_missing, is_number, tidy
from .sources import Row, Rows

HEAD_ROWS = 300

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")
_UNIT = re.compile(r"[(\[]?(|°|deg|degrees?|rad|radians?|h|hours?|k?m|mm|cm|s|-+)[)\]]?")
_RULE = re.compile(r"[-=:+| ]{3,}")


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    first_line: int
    numeric: list[int]
    head: list[Row]  # The first rows of data.

    @property
    def coverage(self) -> float:
        """The share of the text in the first rows that is numbers; the right delimiter makes it largest."""
        cells = [cell for _, row in self.head for cell in row]
        total = sum(len("".join(cell.split())) for cell in cells)
        return round(sum(len("".join(cell.split())) for cell in cells if is_number(cell)) / total, 2)


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def find_layout(rows: Rows) -> Layout | None:
    """None if the rows hold no column of numbers."""
    body: list[Row] = []
    comments: list[Row] = []
    for row in itertools.islice((row for row in rows() if not is_blank(row[1])), 20 * HEAD_ROWS):
        if is_comment(row[1]):
            comments.append(row)
        elif not _RULE.fullmatch("".join(row[1])):
            body.append(row)
        if len(body) == HEAD_ROWS:
            break
    numeric = _numeric_columns([cells for _, cells in body])
    if not numeric:
        return None

    def numbers(cells: list[str]) -> int:
        return sum(is_number(cells[j]) for j in numeric if j < len(cells))

    typical = Counter(filter(None, (numbers(cells) for _, cells in body))).most_common(1)[0][0]
    start = next(k for k, (_, cells) in enumerate(body) if numbers(cells) >= typical)
    # Rows just above with some numbers, or only missing values, are faulty data and must not vanish as a title.
    while start and (numbers(body[start - 1][1]) or _all_missing(body[start - 1][1], numeric)):
        start -= 1
    if _numbers_the_columns(body[start:], numeric):
        start += 1
    above = [cells for _, cells in body[:start]]
    commented = [_uncommented(cells) for line, cells in comments if line < body[start][0]]
    names = _header(above, numeric) or next(
        (cells for cells in commented[-1:] if len(cells) == len(body[start][1]) and not numbers(cells)), None
    )
    return Layout(names and [name.strip() for name in names], body[start][0], numeric, body[start:])


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    with_numbers = [cells for cells in rows if any(map(is_number, cells))]
    balance: Counter[int] = Counter()
    for cells in with_numbers:
        for j, cell in enumerate(cells):
            balance[j] += 1 if is_number(cell) else 0 if is_missing(cell) else -1
    return sorted(j for j, excess in balance.items() if excess > 0)


def _all_missing(cells: list[str], numeric: list[int]) -> bool:
    wanted = [cells[j] for j in numeric if j < len(cells)]
    return len(wanted) == len(numeric) and all(map(is_missing, wanted)) and any(map(str.strip, wanted))


def _numbers_the_columns(rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first row is the header 0, 1, 2, ... that pandas writes above fractional data."""
    first = [cell.strip() for cell in rows[0][1] if cell.strip()]
    counts = len(first) > 1 and first in ([str(k + base) for k in range(len(first))] for base in (0, 1))
    later = [cells[j] for _, cells in rows[1:] for j in numeric[-len(first) :] if j < len(cells)]
    return counts and sum("." in cell or "," in cell for cell in later) > len(later) / 2


def _uncommented(cells: list[str]) -> list[str]:
    first = cells[0].lstrip("#%/ ")
    return [first, *cells[1:]] if first else cells[1:]


def _header(above: list[list[str]], numeric: list[int]) -> list[str] | None:
    if len(above) > 1 and all(_UNIT.fullmatch(tidy(cell)) for cell in above[-1]):
        return [f"{name} {unit}" for name, unit in itertools.zip_longest(above[-2], above[-1], fillvalue="")]
    # R leaves out the name of its column of row numbers; anything narrower is a title.
    named = sum(bool(cell.strip()) for cell in above[-1]) if above else 0
    return above[-1] if named >= max(len(numeric) - 1, min(len(numeric), 2)) and named else None
