"""The result of a power study."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import plots
from ..calibration.archive import PathLike
from ..calibration.tables import Table
from ..names import unknown
from . import pivots
from .intervals import Evidence, interval_of_power

Key = tuple[Any, ...]


class Row(NamedTuple):
    test: str
    alternative: str
    n: int | tuple[int, ...]
    significance: float
    power: float
    ci_low: float
    ci_high: float


class _RowOfGrid(Row):
    """It has the values of the grid as further attributes."""


def row_of(values: Mapping[str, Any], *fields: Any) -> Row:
    row = _RowOfGrid(*fields) if values else Row(*fields)
    getattr(row, "__dict__", {}).update(values)
    return row


def _place(row: Row) -> dict[str, Any]:
    return {
        "alternative": row.alternative,
        **getattr(row, "__dict__", {}),
        "n": row.n,
        "significance": row.significance,
    }


@dataclass(frozen=True, repr=False)
class PowerTable:
    """One row for each test, alternative, value of the grid, n and level, with a 95% interval for the power.

    Attributes
    ----------
    rows
        Each has `test`, `alternative`, `n`, `significance`, `power`, `ci_low`, `ci_high`, and the names of the grid. A
        level that the resamples cannot reach has a power of NaN.
    calibration
        For each alternative, where its critical values came from: "monte_carlo", "asymptotic" or, where the null
        depends on the data, "warp-speed bootstrap" or "all rearrangements".
    routes
        For each key (alternative, *values of the grid, n), how each test ran, and why not compiled.
    statistics
        With `keep_statistics=True`, for each such key and each test, the statistic of every sample.
    """

    rows: tuple[Row, ...]
    n_samples: int
    calibration: Mapping[str, str]
    routes: Mapping[Key, Mapping[str, str]] = field(default_factory=dict, compare=False)
    statistics: Mapping[Key, Mapping[str, Any]] | None = field(default=None, compare=False)
    _evidence: Mapping[Key, Evidence] = field(default_factory=dict, compare=False)
    _envelopes: tuple[str, ...] = field(default=(), compare=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def _table(self) -> Table:
        records = (
            {"test": row.test, **_place(row), **dict(zip(Row._fields[4:], row[4:], strict=True))} for row in self
        )
        return Table.of(records, Row._fields)

    def _behind(self, row: Row) -> Evidence:
        return self._evidence[tuple(_place(row).values())]

    def difference(self, first: str, second: str) -> Table:
        """The power of one test less that of another, on the same samples, with a 95% interval.

        It allows for both simulated critical values. The result prints, and has `to_pandas` and `to_csv`.
        """
        for test in {first, second} - set(tests := dict.fromkeys(row.test for row in self)):
            raise unknown("test", test, tests)
        powers, records = {(row.test, *_place(row).values()): row.power for row in self}, []
        for row in self:
            if row.test == first and (other := powers.get((second, *_place(row).values()))) is not None:
                found = (
                    (math.nan,) * 3 if math.isnan(row.power + other) else self._behind(row).difference(first, second)
                )
                records.append(_place(row) | dict(zip(("difference", "ci_low", "ci_high"), found, strict=True)))
        return Table.of(records)

    def critical_values(self) -> Table:
        """The value of its statistic beyond which each test rejects."""
        values = ((row, (own := self._behind(row)).critical_values[own.tests.index(row.test)]) for row in self)
        return Table.of({"test": row.test, **_place(row), "critical_value": float(x)} for row, x in values)

    def to_pandas(self) -> Any:
        """The table as a DataFrame."""
        return self._table.to_pandas()

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV, also written to `path` if given. A label such as "=1" or "1/2" gains an apostrophe."""
        return self._table.to_csv(path)

    def to_markdown(self, path: PathLike | None = None) -> str:
        """Powers in %, with a column for each test. Those that are not significantly below the best are bold."""
        return pivots.written(pivots.as_markdown(self._pivot()), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """As `to_markdown`, as a `tabular` that needs no package."""
        return pivots.written(pivots.as_latex(self._pivot()), path)

    def _pivot(self) -> pivots.Pivot:
        lines: dict[Key, list[Row]] = {}
        for row in self:
            lines.setdefault(tuple(_place(row).values()), []).append(row)

        def entries(rows: list[Row]) -> dict[str, tuple[float, bool]]:
            rivals = [row for row in rows if row.test not in self._envelopes and not math.isnan(row.power)]
            best = max(rivals, key=lambda row: row.power).test if rivals[1:] and self._evidence else None
            near = [row for row in rivals if best and self._behind(row).difference(row.test, best)[2] >= 0]
            return {row.test: (row.power, row in near) for row in rows}

        return pivots.Pivot(list(_place(self.rows[0])), {key: entries(rows) for key, rows in lines.items()})

    def plot(self, path: PathLike | None = None, x: str = "n", **only: Any) -> Any:
        """Draw power curves against `x`, which is "n" or a name of the grid; return the Matplotlib figure.

        There is a panel for each value of the other columns. Keywords such as `d=3` or `n=[25, 100]` choose among them.
        """
        table = self._table
        for name in {x} - set(table.columns[2:-4]):
            raise unknown("x", name, table.columns[2:-4])
        return plots.plot_power(table.where(only), x, self._envelopes, path)

    def _advice(self) -> str:
        """Where the doubt about the critical value is most of the width of many intervals."""
        open_rows = [row for row in self if 0.01 < row.power < 0.99]
        plain = (interval_of_power([round(row.power * self.n_samples)] * 3, self.n_samples) for row in open_rows)
        wide = sum(
            row.ci_high - row.ci_low > 2 * (high - low) for row, (_, low, high) in zip(open_rows, plain, strict=True)
        )
        advice = (
            f"\nIn {wide} rows the critical value is most of the interval's width. Raise n_resamples to narrow them."
        )
        return advice if wide > len(open_rows) / 4 else ""

    def __repr__(self) -> str:
        how = " and ".join(sorted(set(self.calibration.values())))
        return f"{self._table!r}\n{self.n_samples:,} samples a row; critical values: {how}.{self._advice()}"
