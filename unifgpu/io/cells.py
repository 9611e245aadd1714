"""Numbers as people write them: decimal commas, degree signs, minutes and seconds, N, S, E and W."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "-", "--", "—", "?", "."})

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"', "\u200b": ""}
)
_DIGITS = r"(?:\d+(?:[.,' ]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_PART = r"\d+(?:[.,]\d+)?"
_NUMBER = re.compile(
    rf"""(?P<before>[nsew])?\s*(?P<sign>[+-])?(?:
        (?P<whole>\d+)\s*(?P<mark>[°dh:])\s*(?P<minutes>{_PART})\s*
        (?:['m:]\s*(?:(?P<seconds>{_PART})\s*(?:"|'')?)?)?
        |(?P<plain>{_DIGITS})\s*(?P<unit>°|deg|rad|h)?
    )\s*(?P<after>[nsew])?""",
    re.VERBOSE,
)
_UNITS = {"°": "degrees", "d": "degrees", "deg": "degrees", "rad": "radians", "h": "hours"}


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_SPELLINGS))).strip().lower()


def _match(cell: str) -> re.Match[str] | None:
    text = tidy(cell).removeprefix("=").strip("'").removeprefix('"')
    # In 12h30m15s the last letter is no hemisphere.
    return _NUMBER.fullmatch(re.sub(r"(m\s*[\d.,]+)s$", r"\1", text).removesuffix('"'))


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def is_missing(cell: str) -> bool:
    return tidy(cell) in MISSING


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that these cells prove; None if all of them could as well be thousands, such as 1,234."""
    votes, doubtful = {".": 0, ",": 0}, set()
    for match in filter(None, map(_match, cells)):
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
    return "," if delimiter == ";" and "." not in doubtful else None


class NumberReader:
    """Reads one column, and notes the units and hemispheres that its cells name."""

    def __init__(self, decimal: str | None, stated: bool) -> None:
        self._decimal, self._stated = decimal, stated
        self.units: set[str] = set()
        self.hemispheres: set[str] = set()

    def quickly(self, cells: list[str]) -> np.ndarray | None:
        """The values, if all cells are plain numbers."""
        text = "\n".join(cells)
        if "_" in text or (self._decimal == "," and "." in text):
            return None
        try:
            values = np.array(text.replace(",", ".").split("\n") if self._decimal == "," else cells, dtype=float)
        except ValueError:
            return None
        return values if values.size == len(cells) else None

    def __call__(self, cell: str) -> float:
        if is_missing(cell):
            return math.nan
        match = _match(cell)
        if match is None:
            raise ValueError("is not a number. Correct it, or start the line with # to skip it")
        if match["plain"]:
            value = self._digits(match["plain"])
        else:
            minutes, seconds = self._digits(match["minutes"]), self._digits(match["seconds"] or "0")
            if max(minutes, seconds) > 60:
                raise ValueError("has over 60 minutes or seconds. Correct it")
            value = int(match["whole"]) + minutes / 60 + seconds / 3600
        if unit := _UNITS.get(match["unit"] or match["mark"]):
            self.units.add(unit)
        if hemisphere := (match["before"] or "") + (match["after"] or ""):
            if match["sign"] == "-" or len(hemisphere) > 1:
                raise ValueError("gives its direction twice. Keep one sign or one letter")
            self.hemispheres.add(hemisphere)
        return -value if match["sign"] == "-" or hemisphere in ("s", "w") else value

    def _digits(self, digits: str) -> float:
        digits = digits.replace("'", "").replace(" ", "")
        marks = re.findall("[.,]", digits)
        decimal = marks[-1] if len(set(marks)) == 2 else self._decimal
        if len(marks) > 1 and len(set(marks)) == 1:
            return float(digits.replace(marks[0], ""))
        grouped = re.match(r"[1-9]\d{0,2}[.,]\d{3}(?!\d)", digits)
        if marks and marks[0] != decimal:
            if not grouped:  # It cannot be a thousands mark.
                return float(digits.replace(",", "."))
            if len(marks) == 1 and not self._stated:
                raise ValueError("could hold a decimal or a thousands mark. Pass --decimal comma or --decimal point")
            digits = digits.replace(marks[0], "")
        return float(digits.replace(",", "."))
