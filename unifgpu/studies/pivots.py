"""A table of powers for a paper: a line for each setting, and a column for each test."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..calibration.archive import PathLike

_IN_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "*": "{*}"}
_IN_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "-": "-{}"}
_IN_LATEX |= {sign: "\\" + sign for sign in "&%$#_{}"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon phi"
)
_IN_LATEX |= {chr(0x3B1 + k): f"$\\{x}$" if x != "o" else "o" for k, x in enumerate(f"{_GREEK} chi psi omega".split())}


class Pivot(NamedTuple):
    names: list[str]
    lines: dict[tuple[Any, ...], dict[str, tuple[float, bool]]]  # Each test's power, and whether it is among the best.

    def cells(self, text: Callable[[str], str], bold: str) -> tuple[int, list[list[str]]]:
        """How many columns describe the setting; and the heading and the lines. One level needs no column."""
        tests = list(dict.fromkeys(test for line in self.lines.values() for test in line))
        count = len(self.names) - (len({key[-1] for key in self.lines}) == 1)

        def powers(line: dict[str, tuple[float, bool]], level: float) -> Iterator[str]:
            digits = max(1, math.ceil(-math.log10(100 * level)) + 1)
            for power, is_best in (line.get(test, (math.nan, False)) for test in tests):
                yield "" if math.isnan(power) else (bold if is_best else "{}").format(f"{100 * power:.{digits}f}")

        lines = [
            [*(text(f"{x:g}" if isinstance(x, float) else str(x)) for x in key[:count]), *powers(line, key[-1])]
            for key, line in self.lines.items()
        ]
        return count, [list(map(text, (*self.names[:count], *tests))), *lines]


def as_markdown(pivot: Pivot) -> str:
    count, (head, *lines) = pivot.cells(
        lambda x: re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(x.split())), "**{}**"
    )
    rule = ["---"] * count + ["---:"] * (len(head) - count)
    return "".join(f"| {' | '.join(line)} |\n" for line in (head, rule, *lines))


def as_latex(pivot: Pivot) -> str:
    def text(label: str) -> str:
        return "".join(_IN_LATEX.get(sign, sign) for sign in " ".join(label.split()))

    count, cells = pivot.cells(text, r"\textbf{{{}}}")
    head, *lines = (" & ".join(line) + r" \\" for line in cells)
    start = rf"\begin{{tabular}}{{{'l' * count}{'r' * (len(cells[0]) - count)}}}"
    return "\n".join([start, r"\hline", head, r"\hline", *lines, r"\hline", r"\end{tabular}", ""])


def written(text: str, path: PathLike | None) -> str:
    if path is not None:
        Path(path).write_text(text, encoding="utf-8")
    return text
