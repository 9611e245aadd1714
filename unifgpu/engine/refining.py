"""More replicates for those of many samples whose adjusted p-value still depends on them.

A sample stops once enough replicates have reached it (Besag and Clifford 1991), which keeps its p-value valid.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import planner
from ..backends import Array
from ..calibration.adjusting import LEVEL, adjusted
from ..calibration.pvalues import Calibration
from ..numerics.arrays import moved
from ..progress import Progress
from .job import Job
from .plan import Route
from .run import kept


class Simulated(NamedTuple):
    """Samples that share a null."""

    route: Route
    job: Job
    cells: np.ndarray
    columns: Array
    calibration: Calibration
    given: Array | None


def _exceeding(each: Simulated, open_: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """How many further replicates reach each open sample, and of how many. None are kept."""
    assert each.route.observed
    backend, ready, job = each.route.observed.backend, each.calibration, each.job
    values = backend.to_numpy(ready.signed(each.columns))[open_].astype(float)
    values, calls = values - ready.margin(values), -(-count // job.total)
    found = np.zeros(len(values), int)
    for call in range(calls):
        (columns,) = kept(each.route, job.seed.child("more", count % 2**31, call), each.given, quiet=True).values()
        null = np.sort(backend.to_numpy(ready.signed(moved(columns, backend, each.columns.dtype))))
        found += len(null) - np.searchsorted(null, values)  # A NaN sorts last, and so counts.
    return found, calls * job.total


def refined(pvalues: np.ndarray, totals: np.ndarray, simulated: Sequence[Simulated], how: str) -> None:
    """Update the p-values, and the `totals` of replicates behind them."""
    count, reached = np.count_nonzero(pvalues == pvalues), np.round(pvalues * (totals + 1)) - 1

    def doubled(each: Simulated, is_open: np.ndarray, progress: Progress) -> None:
        cells = each.cells[open_ := is_open[each.cells]]
        with each.job.backend.computing():
            more, drawn = _exceeding(each, open_, int(totals[cells].max()))
        reached[cells] += more
        totals[cells] += drawn
        pvalues[cells] = (1 + reached[cells]) / (1 + totals[cells])
        progress.advance(1)

    while True:
        discoveries = max(1, int(np.sum(adjusted(pvalues, how) <= LEVEL))) if how == "fdr" else 1
        deciding = (totals + 1) * LEVEL * discoveries / count  # How many replicates reach a sample on the border.
        is_open = (reached < planner.ENOUGH_EXCEEDING) & (deciding < np.minimum(5 + 4 * reached, 25))
        if not (waiting := [each for each in simulated if is_open[each.cells].any()]):
            return
        with Progress(len(waiting), "Refining", unit="nulls") as progress:
            waiting[0].job.backend.run(functools.partial(doubled, is_open=is_open, progress=progress), waiting)
