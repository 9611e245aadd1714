"""`--where`: one comparison of a column with a value. It is parsed, and never evaluated."""

import contextlib
import operator
import re
from dataclasses import dataclass

from ...messages import quoted
from .cells import Decimal, is_missing, tidy
from .times import hours_of, moment_of

_RELATIONS = {
    **{"<=": operator.le, ">=": operator.ge, "!=": operator.ne, "==": operator.eq},
    **{"<": operator.lt, ">": operator.gt, "=": operator.eq},
}


def _comparable(cell: str, decimal: Decimal) -> float | str:
    moment = None if cell.strip().isdigit() else moment_of(cell)
    if moment:
        if moment[0] != moment[1]:
            return tidy(cell)  # Its order is in doubt.
        return moment[0] + moment[2] / 24
    if (hours := hours_of(cell)) is not None:
        return hours
    with contextlib.suppress(ValueError):
        if not (number := decimal.number(cell)).letters:
            return number.value
    return tidy(cell)


@dataclass(frozen=True)
class Condition:
    text: str
    column: str
    relation: str
    value: float | str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        match = re.fullmatch(rf"([^<>=!]+)({'|'.join(_RELATIONS)})([^<>=!]+)", text)
        value = _comparable(match[3].strip(" '\""), Decimal()) if match else ""
        if not match or (isinstance(value, str) and match[2][0] in "<>"):
            raise ValueError(
                f'--where takes one comparison, such as "Phase>0" or "site=A", not {quoted(text)}. '
                "Repeat the flag for more. Only numbers, times and dates like 2021-03-01 have an order."
            )
        return cls(text, match[1].strip(), match[2], value)

    def holds(self, cells: list[str], decimal: Decimal) -> list[bool]:
        """A missing value meets no condition."""
        verdicts = {cell: not is_missing(cell) and self._holds(cell, decimal) for cell in set(cells)}
        return [verdicts[cell] for cell in cells]

    def _holds(self, cell: str, decimal: Decimal) -> bool:
        value = _comparable(cell, decimal)
        if isinstance(value, str) and self.relation[0] in "<>":
            raise ValueError(
                f"--where {quoted(self.text)} meets {quoted(cell)}, which has no order. Correct that cell."
            )
        return _RELATIONS[self.relation](value, self.value)
