"""Where the table is in a file: its header, its first row and its numeric columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from .cells import is_missing, is_number, tidy
from .sources import Row, Rows

HEAD_ROWS = 300

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_UNIT = re.compile(r"[(\[]?(|°|deg|degrees?|rad|radians?|h|hours?|k?m|mm|cm|s|-+)[)\]]?")
# Not readable, but meant as a number: (3.5), 12%, inf, #DIV/0!, about 7.
_BOTCHED = re.compile(r"([a-z]+ )?[($€£<>~]* ?[+-]?\d[\d.,]* ?[-)%$€£*?]*|[+-]?inf(inity)?|#[a-z/0]+[!?]")
_RULE = re.compile(r"[-=:+| ]{3,}")


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    first_line: int
    numeric: list[int]
    head: list[Row]  # The first rows of data.

    @property
    def digits(self) -> int:
        """How many digits in the first rows belong to numbers; the right delimiter makes it largest."""
        cells = (cell for _, row in self.head for cell in row if is_number(cell) or _is_botched(cell))
        return sum(map(str.isdigit, "".join(cells)))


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
    while start and (numbers(body[start - 1][1]) or _is_faulty_data([cells for _, cells in body[:start]], numeric)):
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
            if is_number(cell) or (_is_botched(cell) and not cell.strip()[0].isalpha()):
                balance[j] += 1
            elif not is_missing(cell):
                balance[j] -= 1
    return sorted(j for j, excess in balance.items() if excess > 0)


def _is_botched(cell: str) -> bool:
    return bool(_BOTCHED.fullmatch(tidy(cell)))


def _is_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(tidy(cell)) for cell in cells)


def _is_faulty_data(above: list[list[str]], numeric: list[int]) -> bool:
    """Whether the last of these rows without numbers is a row of data, which must not vanish as a header."""
    *earlier, cells = above
    wanted = [cells[j] for j in numeric if j < len(cells)]
    if len(wanted) < len(numeric) or (earlier and _is_units(cells)):
        return False
    under_a_header = bool(earlier) and len(earlier[-1]) == len(cells) and all(earlier[-1][j].strip() for j in numeric)
    if under_a_header and len(numeric) == 1 < len(cells):
        return True
    # "Sample 1" could be either, and is a heading unless it has one above it.
    doubtful = not under_a_header and any(re.fullmatch(r"[a-z]+ \d+", tidy(cell)) for cell in wanted)
    return not doubtful and all(is_missing(cell) or _is_botched(cell) for cell in wanted)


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
    if len(above) > 1 and _is_units(above[-1]):
        return [f"{name} {unit}" for name, unit in itertools.zip_longest(above[-2], above[-1], fillvalue="")]
    # R leaves out the name of its column of row numbers; anything narrower is a title.
    named = sum(bool(cell.strip()) for cell in above[-1]) if above else 0
    return above[-1] if named >= max(len(numeric) - 1, min(len(numeric), 2)) and named else None
