"""What a test of many samples returns, with `by=` or `adjust=`."""

import numpy as np

from ..numerics.arrays import on_host
from .adjusting import LEVEL
from .result import Result
from .tables import Table

_MOST_SHOWN = 5


class ManyResults(Result):
    """It prints a summary, and the samples with the smallest p-values."""

    def __repr__(self) -> str:
        columns, details, sizes = self._columns(), self.details, np.ravel(self.n)
        p, count = columns["pvalue"], len(columns["pvalue"])
        span = " to ".join(dict.fromkeys(f"{pick(sizes):,}" for pick in (min, max)))
        lines = [f"{self.test} test of {self._hypothesis}, in {count:,} samples of n = {span}"]
        lines += [f"  {np.sum(p <= LEVEL):,} have p ≤ {LEVEL}, where chance gives {LEVEL * np.sum(p == p):,.3g}"]
        if self.adjusted_pvalue is not None:
            found = np.sum(on_host(self.adjusted_pvalue) <= LEVEL)
            lines += [f"  {found:,} remain after adjusting: {details['adjustment']}"]
        if reasons := details.get("reasons"):
            label, why = next(iter(reasons.items()))
            lines += [f"  {len(reasons):,} could not be tested, such as {label}: {why}"]
        first = np.argsort(p, kind="stable")[:_MOST_SHOWN]
        names = [name for name in columns if not name.startswith(("mean_direction", "reason", "log10"))]
        rows = tuple(tuple(_short(columns[name][k]) for name in names) for k in first)
        table = (f"  {line}" for line in repr(Table(tuple(names), rows)).splitlines())
        return "\n".join([*lines, "", *table, *(f"  Warning: {text}" for text in details.get("warnings", ()))])


def _short(value: object) -> object:
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return float(f"{value:.3g}") if isinstance(value, np.floating) else value
