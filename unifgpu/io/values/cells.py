"""Numbers and angles as people write them: decimal commas, minutes and seconds, N, S, E and W."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "-", "--", "—", "?", "."})
COMPASS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")
LONGEST_VALUE = 60  # Longer cells are labels, which also keeps the patterns quick.

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"', "\u200b": ""}
)
_DIGITS = r"(?:\d+(?:[.,' ]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_PART = r"\d\d?(?:[.,]\d+)?"
_NUMBER = re.compile(
    rf"""(?P<before>[nsew])?\s*(?P<sign>[+-])?(?:
        (?P<whole>\d+)\s*(?P<mark>[°dh:\s])\s*(?P<minutes>{_PART})\s*
        (?:['m:\s]\s*(?:(?P<seconds>{_PART})\s*(?:"|'')?)?)?
        |(?P<plain>{_DIGITS})\s*(?P<unit>°|deg|rad|h)?
    )\s*(?P<after>[nsew]{{1,3}})?""",
    re.VERBOSE,
)
_UNITS = {"°": "degrees", "d": "degrees", "deg": "degrees", "rad": "radians", "h": "hours"}


class Number(NamedTuple):
    value: float  # Its letters do not change its sign.
    unit: str | None = None
    letters: str = ""
    sexagesimal: bool = False


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_SPELLINGS))).strip().lower()


def match_number(cell: str) -> re.Match[str] | None:
    text = tidy(cell).removeprefix("=").strip("'").removeprefix('"')
    # In 12h30m15s the last letter is no hemisphere.
    text = re.sub(r"(m\s*[\d.,]+)s$", r"\1", text) if text.endswith("s") else text
    return _NUMBER.fullmatch(text.removesuffix('"')) if len(text) <= LONGEST_VALUE or text[-9:].isdigit() else None


def is_missing(cell: str) -> bool:
    return tidy(cell) in MISSING


def compass_point(cell: str) -> int | None:
    """Sixteenths of a turn from north, of "NNE" or "north-east"."""
    letters = re.sub(r"(?<=[ns])o[ru]th|(?<=e)ast|(?<=w)est|[ -]", "", tidy(cell))
    return COMPASS.index(letters) if letters in COMPASS else None


def decimal_mark(cells: Iterable[str], separator: str | None) -> str | None:
    """The mark that these cells prove; None if all of them could as well be thousands, such as 1,234."""
    votes, doubtful = {".": 0, ",": 0}, set()
    for match in filter(None, map(match_number, cells)):
        digits = match["plain"] or match["seconds"] or match["minutes"]
        if marks := re.findall("[.,]", digits):
            if re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", digits):
                doubtful.add(marks[-1])
            else:
                votes[marks[-1]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if "," not in doubtful:
        return "."
    return "," if separator == "semicolons" and "." not in doubtful else None


class Decimal(NamedTuple):
    """A table's decimal mark, and whether the user has stated it."""

    mark: str | None = "."
    stated: bool = False

    def number(self, cell: str) -> Number:
        match = match_number(cell)
        if match is None:
            raise ValueError("is not a number")
        if match["plain"]:
            value = self._digits(match["plain"])
        else:
            minutes, seconds = self._digits(match["minutes"]), self._digits(match["seconds"] or "0")
            if max(minutes, seconds) > 60:
                raise ValueError("has over 60 minutes or seconds")
            value = float(match["whole"]) + minutes / 60 + seconds / 3600
        unit, before, after = _UNITS.get(match["unit"] or match["mark"]), match["before"] or "", match["after"] or ""
        if before and before in "ns" and after in ("e", "w") and not match["sign"] and value <= 90:
            bearing = {"ne": value, "se": 180 - value, "sw": 180 + value, "nw": 360 - value}[before + after]
            return Number(bearing, "degrees")
        if (before or after) and (match["sign"] == "-" or (before and after) or before + after not in COMPASS):
            raise ValueError("gives its direction twice")
        return Number(-value if match["sign"] == "-" else value, unit, before + after, not match["plain"])

    def _digits(self, digits: str) -> float:
        digits = digits.replace("'", "").replace(" ", "")
        marks = re.findall("[.,]", digits)
        decimal = marks[-1] if len(set(marks)) == 2 else self.mark
        if marks.count(decimal or "") > 1 and len(set(marks)) == 2:
            raise ValueError("is not a number")
        if len(marks) > 1 and len(set(marks)) == 1:
            return float(digits.replace(marks[0], ""))
        grouped = re.match(r"[1-9]\d{0,2}[.,]\d{3}(?!\d)", digits)
        if marks and marks[0] != decimal:
            if not grouped and len(marks) == 1:  # It cannot be a thousands mark.
                return float(digits.replace(",", "."))
            if len(marks) == 1 and not self.stated:
                raise ValueError("could hold a decimal or a thousands mark. Pass --decimal comma or --decimal point")
            digits = digits.replace(marks[0], "")
        return float(digits.replace(",", "."))
