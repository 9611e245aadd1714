"""The result of a power study."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .. import plots
from ..calibration.archive import PathLike

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_KEPT_AS_TEXT = re.compile(r"\s*[=+\-@]|[\t\r]|(?:[\d\s.,:/%+\-]|(?<=\d)e)+$|(?:true|false)$", re.IGNORECASE)


class Row(NamedTuple):
    test: str
    alternative: str
    n: int | tuple[int, ...]
    significance: float
    power: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, repr=False)
class PowerTable:
    """One row for each test, alternative, n and significance level, with a 95% interval for the power.

    `calibration` says for each alternative where its critical values came from: "monte_carlo", "asymptotic"
    or, where the null depends on the data, "warp-speed bootstrap" or "all rearrangements". A level that the resamples
    cannot reach has a power of NaN.
    """

    rows: tuple[Row, ...]
    n_samples: int
    calibration: Mapping[str, str]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.rows, columns=Row._fields)

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV, also written to `path` if given. A label such as "=1" or "1/2" gains an apostrophe."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(Row._fields)
        writer.writerows(
            [_as_text(row.test), _as_text(row.alternative), *(x if x == x else "" for x in row[2:])]
            for row in self.rows
        )
        text = buffer.getvalue()
        if path is not None:
            # Excel needs the byte-order mark to read anything but ASCII.
            Path(path).write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")
        return text

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw power against n, one panel per alternative; return the Matplotlib figure."""
        return plots.plot_power(self, path)

    def __repr__(self) -> str:
        lines = [Row._fields] + [
            (row.test, row.alternative, str(row.n), f"{row.significance:g}", *map(_rate, row[4:])) for row in self.rows
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = (
            "  ".join(f"{cell:{'<' if k < 2 else '>'}{widths[k]}}" for k, cell in enumerate(line)) for line in lines
        )
        how = " and ".join(sorted(set(self.calibration.values())))
        return "\n".join([*aligned, f"{self.n_samples:,} samples a row; critical values: {how}."])


def _rate(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.4f}" if value >= 0.001 else f"{value:.2g}"


def _as_text(label: str) -> str:
    return f"'{label}" if _NOT_KEPT_AS_TEXT.match(label) else label
