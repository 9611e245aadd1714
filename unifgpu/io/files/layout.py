"""Where the table is among the rows of a file: its header and its first row."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..values.cells import tidy
from ..values.headers import HEADING, headings_in, is_known
from ..values.kinds import WORDS, Kind, kind_of_cell
from .sources import Source, split_line

HEAD_ROWS = 300
_FEWEST_ROWS = 5  # Fewer lines of one shape may be settings.

Row = tuple[int, list[str]]  # A line number and its cells.

COMMENT = r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```|@(\s|$|TYPE|target|with))"
_UNIT = re.compile(r"[(\[]?(|°|deg|degrees?|rad|radians?|h|hours?|k?m|mm|cm|s|m/s|km/h|-+)[)\]]?")
_OTHER_UNIT = re.compile(
    r"[(\[]?(deg.{1,8}|°.{1,2}|%|[a-zµ]{1,4}/[a-z]{1,3}\^?\d?|[hk]?pa|mb|mbar|kts?|knots|mph|kph|ft|nmi|sec|min|hr|yr|mo|dy|mn"
    r"|days?|utc|gmt|mag|mas|arc(sec|min)|hz|k?g|[ckv]|n?t|[ymdhs:/ -]{5,}|[a-z]+/(second|hour)|ts|rn)[)\]]?"
)
# Not readable, but meant as a number: (3.5), 12%, inf, #DIV/0!, about 7.
_BOTCHED = re.compile(r"([a-z]+ )?[($€£<>~]* ?[+-]?\d[\d.,]* ?[-)%$€£*?]*|[+-]?inf(inity)?|#[a-z/0]+[!?]")
_RULE = re.compile(r"[-=:+| ]{3,}")


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    head: list[Row]  # The first rows of data.
    header_cells: list[str] | None = None  # As the rows' separator splits the header.
    header_disagrees: bool = False
    resplit: bool = False  # Whether the header is spaced differently from the rows.
    bare_names: list[str] | None = None  # Without the row of units.
    passed_over: Sequence[int] = ()  # The lines of a shorter table above it.

    @property
    def width(self) -> int:
        return _usual_width([cells for _, cells in self.head])


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def is_comment(cells: list[str]) -> bool:
    return bool(re.match(COMMENT, cells[0]))


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _form(cell: str) -> str:
    """Coarser than its kind, and enough to tell a value from a heading such as E1 or N."""
    kind = kind_of_cell(cell)
    if kind in (Kind.LABEL, Kind.EMPTY):
        return "botched" if _BOTCHED.fullmatch(tidy(cell)[:200]) else kind
    return kind if kind in WORDS or kind is Kind.LETTERED else "digits"


def find_layout(source: Source) -> Layout | None:
    """None if the rows hold no column of values."""
    body: list[Row] = []
    comments: list[Row] = []
    rows = (row for chunk in source() for row in zip(*chunk, strict=True) if not is_blank(row[1]))
    for row in itertools.islice(rows, 20 * HEAD_ROWS):
        if is_comment(row[1]):
            comments.append(row)
        elif not _RULE.fullmatch("".join(row[1])):
            body.append(row)
        if len(body) == HEAD_ROWS or (len(body) >= 30 and len(body) * len(row[1]) > 30 * HEAD_ROWS):
            break
    forms = [list(map(_form, cells)) for _, cells in body]
    valued = _columns_of_values(forms, [cells for _, cells in body])
    if not valued:
        return None
    counts = [sum(row[j] in accepted for j, accepted in valued.items() if j < len(row)) for row in forms]
    typical = Counter(filter(None, counts)).most_common(1)[0][0]
    width = _usual_width([cells for (_, cells), count in zip(body, counts, strict=True) if count >= typical])
    start = next(k for k, count in enumerate(counts) if count >= typical and len(body[k][1]) == width)

    def is_data(k: int) -> bool:
        """A line of another shape is a row only if it has a value, or nothing, wherever the rows have values."""
        fits = all(form != Kind.LABEL for j, form in enumerate(forms[k]) if j in valued)
        return bool(counts[k] and (fits or len(forms[k]) == width)) or _is_faulty_data(
            body[: k + 1], forms[k], list(valued)
        )

    while start and is_data(start - 1):
        start -= 1
    if _numbers_the_columns(body[start:], list(valued)):
        start += 1
    commented = _commented([cells for line, cells in comments if line < body[start][0]], width)
    runs = itertools.groupby(range(start), lambda k: "digits" in forms[k] and forms[k])
    above = max(([body[k][0] for k in run] for shape, run in runs if shape), key=len, default=[])
    layout = _with_header([cells for _, cells in body[:start]], commented, body[start:], len(valued))
    return replace(layout, passed_over=above * (len(above) >= _FEWEST_ROWS))


def _columns_of_values(forms: list[list[str]], rows: list[list[str]]) -> dict[int, set[str]]:
    """For each column that mostly holds values, the forms that count as such in it."""
    seen: dict[int, Counter[str]] = {}
    for row, cells in zip(forms, rows, strict=True):
        if set(row) - {Kind.LABEL, Kind.EMPTY, "botched"}:
            for j, form in enumerate(row):
                worded = form == "botched" and cells[j].strip()[0].isalpha()
                seen.setdefault(j, Counter())[Kind.LABEL if worded else form] += form != Kind.EMPTY
    valued = {}
    for j, counts in seen.items():
        lettered = 2 * counts[Kind.LETTERED] > counts["digits"]
        numbers = {"digits", Kind.LETTERED} if lettered else {"digits"}
        for accepted in [numbers, *({str(kind)} for kind in WORDS)]:
            if (found := sum(counts[form] for form in accepted)) and 2 * (found + counts["botched"]) > counts.total():
                valued[j] = accepted
    return valued


def _is_units(cells: list[str], above: list[str]) -> bool:
    known = [bool(_UNIT.fullmatch(tidy(cell))) for cell in cells]
    others = sum(bool(_OTHER_UNIT.fullmatch(tidy(cell))) for cell in cells)
    named = sum(usual for usual, cell in zip(known, cells, strict=True) if cell.strip()) + others
    under_headings = len(above) == len(cells) and all(map(str.strip, above[1:])) and "digits" not in map(_form, cells)
    return all(known) or (under_headings and 2 * named > sum(bool(cell.strip()) for cell in cells))


def _is_faulty_data(above: list[Row], forms: list[str], valued: list[int]) -> bool:
    """Whether the last of these rows without values is a row of data, which must not vanish as a header."""
    *earlier, cells = (cells for _, cells in above)
    if max(valued) >= len(cells) or (earlier and _is_units(cells, earlier[-1])):
        return False
    under_a_header = bool(earlier) and len(earlier[-1]) == len(cells) and all(earlier[-1][j].strip() for j in valued)
    if under_a_header and len(valued) == 1 < len(cells):
        return True
    if under_a_header and len(cells) == 1 and is_known(earlier[-1][0]) and not is_known(cells[0]):
        return True
    # "Sample 1" could be either, and is a heading unless it has one above it.
    doubtful = not under_a_header and any(re.fullmatch(r"[a-z]+ \d+", tidy(cells[j])) for j in valued)
    return not doubtful and all(forms[j] in (Kind.EMPTY, "botched") for j in valued)


def _numbers_the_columns(rows: list[Row], valued: list[int]) -> bool:
    """Whether the first row is the header 0, 1, 2, ... that pandas writes, after an index or above fractional data."""
    first = [cell.strip() for cell in rows[0][1] if cell.strip()]
    if (
        rows[1:]
        and first == list(map(str, range(len(first))))
        and _heads_an_index(rows[0][1], [x for _, x in rows[1:]])
    ):
        return True
    counts = len(first) > 1 and first in ([str(k + base) for k in range(len(first))] for base in (0, 1))
    later = [cells[j] for _, cells in rows[1:] for j in sorted(valued)[-len(first) :] if j < len(cells)]
    return counts and sum("." in cell or "," in cell for cell in later) > len(later) / 2


def uncommented(cells: list[str]) -> list[str]:
    first = re.sub(r"^[#%/! ]+", "", cells[0])
    first, *rest = [first, *cells[1:]] if first or not cells[1:] else cells[1:]
    first = re.sub(r"^(FIELDS\b|Columns:|Fields:) ?", "", first)
    return [first, *rest] if first else rest


def _commented(comments: list[list[str]], width: int) -> list[list[str]]:
    """Those that could be headers: no prose, and none of PLUMED's settings. An .xvg has its names in labels."""
    text = "\n".join(" ".join(cells).replace('"', "") for cells in comments)
    if axes := dict(re.findall(r"^@ *([xy])axis +label +(.+)", text, re.M)):
        unit = "".join(re.findall(r" \(.*\)", axes.get("y", "")))
        legends = [name + unit for name in re.findall(r"^@ *s\d+ +legend +(.+)", text, re.M)]
        return [[axes.get("x", ""), *(legends or [axes.get("y", "")]), *[""] * width][:width]]
    each = (x for x in map(uncommented, comments) if not is_blank(x) and not re.match(r"@|SET\b", x[0]))
    return [] if "\n@" in text else [x for x in each if width == 1 or not {"in", "of", "the", "and", "for"} & set(x)]


def _names_all(cells: list[str], width: int) -> bool:
    names = {cell.strip() for cell in cells} - {""}
    return len(names) == len(cells) == width > 1 and "digits" not in map(_form, cells)


def counts_rows(cells: list[str]) -> bool:
    counted = ([str(k + start) for k in range(len(cells))] for start in (0, 1))
    return len(cells) > 2 and [cell.strip() for cell in cells] in counted


def _with_header(above: list[list[str]], commented: list[list[str]], head: list[Row], valued: int) -> Layout:
    rows = [cells for _, cells in head]
    width = _usual_width(rows)
    if (
        len(above) > 2
        and not _names_all(above[-1], width)
        and _names_all(above[-3], width)
        and _is_units(*above[-2:-4:-1])
    ):
        above.pop()  # Loggers say in a third line how each column was measured.
    units = above.pop() if len(above) > 1 and _is_units(above[-1], above[-2]) else []
    if not above and commented[1:] and len(commented[-2]) == len(commented[-1]) > 1 and _is_units(*commented[:-3:-1]):
        units = commented.pop()
    elif (
        len(above) == 1 and commented and len(commented[-1]) == len(above[0]) > 1 and _is_units(above[0], commented[-1])
    ):
        units = [] if any(map(is_known, above[0])) else above.pop()
    nearest = [*above[-1:], *(cells for cells in commented[-1:] if "digits" not in map(_form, cells))]
    further = [
        cells for cells in (*commented[:-1], *above[:-1]) if _names_all(cells, width) and any(map(is_known, cells))
    ]
    for cells in [*nearest, *further[-1:]]:
        named = sum(bool(cell.strip()) for cell in cells)
        named += _heads_an_index(cells, rows)
        names = _fitted(cells, rows) if named >= min(valued, 2) or len(cells) == 1 else None
        if names:
            resplit = len(names) != len(cells) and names[0] != ""
            return Layout(with_units(names, units), head, cells, resplit=resplit, bare_names=names)
        if (
            above[-1:] == [cells]
            and "digits" not in map(_form, cells[1:3])
            and named >= max(valued - 1, min(valued, 2))
        ):  # Anything narrower is a title.
            if len(cells) == _usual_width(rows):
                raise ValueError(
                    "The header has another number of headings than the rows have cells. "
                    "Quote the cells that hold spaces."
                )
            return Layout([cell.strip() for cell in cells], head, cells, header_disagrees=True)
    return Layout(None, head)


def with_units(names: list[str], units: list[str]) -> list[str]:
    shown = (x if not x or x[0] in "([" or _UNIT.fullmatch(tidy(x)) else f"({x})" for x in map(str.strip, units))
    return [
        f"{name} {unit}".strip()
        for name, unit in zip(names, itertools.chain(shown, itertools.repeat("")), strict=False)
    ]


def _heads_an_index(header: list[str], rows: list[list[str]]) -> bool:
    """Whether only the first heading is empty, above cells that are not: so pandas and R write the names of rows."""
    first, *others = map(str.strip, header)
    return not first and others != [] and all(others) and all(len(x) == len(header) and x[0].strip() for x in rows)


def _fitted(header: list[str], rows: list[list[str]]) -> list[str] | None:
    """One heading for each column. The header may be spaced differently from the rows."""
    width, text = _usual_width(rows), " ".join(header)
    filled = _usual_width([cells[: len(header)] + [x for x in cells[len(header) :] if x.strip()] for cells in rows])
    # Split in the wrong places, a header keeps its own separators, or has a unit for a heading.
    torn = any(re.fullmatch(r"\S+[,;]", cell) for cell in header[:-1])
    torn |= " " not in "".join(header) and any(re.fullmatch(r"\(\S+\)|\[\S*\]", cell) for cell in header[1:])
    fits = len(header) == filled or {len(header)} == set(map(len, rows[:_FEWEST_ROWS]))  # Later rows may have grown.
    if not torn and (fits or (len(header) > width and is_blank(header[width:]))):
        return [cell.strip() for cell in header]
    if len(header) == width - 1 and counts_rows([cells[0] for cells in rows]):
        return ["", *header]  # R gives its row numbers no heading.
    ways = [text.split(mark) for mark in "\t;|," if mark in text]
    ways = ways or [split_line(text, "runs of spaces"), re.findall(HEADING, text), headings_in(text)]
    return next(([name.strip() for name in names] for names in ways if len(names) == width > 1), None)
