"""The running counts of a study, and their checkpoint."""

import bisect
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..backends import Seed, get_backend, seed_of
from ..calibration.archive import PathLike, read_archive, write_archive
from ..engine.tallies import calibrations, values_by_law
from ..messages import quoted, warn
from ..statistics import Statistic
from .plan import ENUMERATION, Cell, Plan, Task
from .table import PowerTable, Row

_KIND, _VERSION = "unifgpu checkpoint", 1
_Z = 1.959964  # For 95% intervals.


class Tally:
    """Rejections by cell, test and level. Each level is counted also at the two ends of its own uncertainty."""

    def __init__(self, plan: Plan, rng: Any, backend_name: str | None, path: PathLike | None) -> None:
        self._plan, self._path = plan, path
        stored = read_archive(path, _KIND, _VERSION) if path is not None and Path(path).exists() else None
        if stored:
            plan.keep_to(stored[0]["study"]["tests"])
        self._tests = [list(plan.problem(cell).battery.statistics) for cell in plan.cells]
        self._index = {(cell.label, cell.n): k for k, cell in enumerate(plan.cells)}
        self._null_parts: list[dict[str, np.ndarray]] = []
        self._calibrations: dict[str, Any] = {}
        self._study = {**plan.description(), "backend": (backend_name or "numpy").partition(":")[0]}
        # A checkpoint that does not say what "auto" falls back on was begun on NumPy.
        self.auto_takes = stored[0].get("auto_takes", "numpy") if stored else "native"
        self.seed = Seed(seed_of(rng).entropy)
        self.done = [0] * len(plan.cells)
        self._counts = np.zeros((len(plan.cells), max(map(len, self._tests)), len(plan.levels), 3), dtype=np.int64)
        if stored:
            self._resume(*stored, adopt_seed=rng is None)
        else:
            self.save()  # Now, so that a path that cannot be written costs no work.

    def _resume(self, header: dict[str, Any], arrays: dict[str, np.ndarray], adopt_seed: bool) -> None:
        differing = [key for key, value in self._study.items() if header["study"].get(key) != value]
        differing += [] if adopt_seed or header["seed"] == str(self.seed.entropy) else ["seed"]
        if differing:
            raise ValueError(
                f"{self._path} is the checkpoint of another study, which differs in {', '.join(differing)}. "
                "It was left as it is; use another path."
            )
        self.seed, self.done, self._counts = Seed(int(header["seed"])), arrays["done"].tolist(), arrays["counts"]

    def save(self) -> None:
        if self._path is not None:
            header = {"study": self._study, "seed": str(self.seed.entropy), "auto_takes": self.auto_takes}
            write_archive(self._path, _KIND, _VERSION, header, {"done": np.array(self.done), "counts": self._counts})

    def add(self, task: Task, values: dict[str, np.ndarray]) -> None:
        """Take in a task's values. Tasks must come in the plan's order."""
        plan, host = self._plan, get_backend("numpy")
        problem = plan.problem(task.cell)
        if task.of_null:
            self._null_parts.append(values)
            return
        if any(np.isnan(x).any() for x in values.values()):
            warn(f"Some samples of {quoted(task.cell.label)} gave a NaN statistic. They count as not rejected.")
        with host.computing():
            if self._null_parts:
                parts, self._null_parts, self._calibrations = self._null_parts, [], {}
                for dtype in {x.dtype for x in values.values()}:
                    nulls = {
                        name: np.concatenate([part[name] for part in parts])
                        for name, x in values.items()
                        if x.dtype == dtype
                    }
                    self._calibrations |= calibrations(
                        host, problem.battery, nulls, dtype, problem.recording.tie_exponent
                    )
            counts = [self._rejections(task.cell, name, x) for name, x in values.items()]
        cell = self._index[task.cell.label, task.cell.n]
        self._counts[cell, : len(counts)] += counts
        self.done[cell] += task.count

    def _rejections(self, cell: Cell, name: str, columns: np.ndarray) -> np.ndarray:
        problem = self._plan.problem(cell)
        levels, statistic = np.array(self._plan.levels)[:, None], problem.battery.statistics[name]
        if cell.calibration == ENUMERATION:
            return np.repeat(np.sum(columns[:, 0] <= levels * (1 + 1e-6), axis=1, keepdims=True), 3, axis=1)
        if self._plan.method == "asymptotic":
            values = values_by_law(statistic, columns)[0] if statistic.output.combination else columns[:, 0]
            return np.repeat([[_rejected_by_law(statistic, values, level)] for level in levels[:, 0]], 3, axis=1)
        calibration = self._calibrations[name]
        # The true level of a simulated critical value is uncertain by this much.
        doubt = _Z * np.sqrt(levels * (1 - levels) / (calibration.null.size + 1))
        bounds = (levels + doubt * [0, -1, 1]) * (1 + 1e-6)
        return np.count_nonzero(calibration.rejected(columns, bounds), axis=-1) * (
            bounds >= problem.null._smallest_pvalue
        )

    def table(self) -> PowerTable:
        plan, rows, calibration = self._plan, [], {}
        for label in plan.labels:
            for n in plan.sizes:
                cell = self._index[label, n]
                calibration[label] = plan.cells[cell].calibration
                statistics = plan.problem(plan.cells[cell]).battery.statistics
                for test, by_level in zip(self._tests[cell], self._counts[cell].tolist(), strict=False):
                    for level, counts in zip(plan.levels, by_level, strict=True):
                        known = plan.reaches(statistics[test], level)
                        found = _interval(counts, plan.n_samples) if known else (math.nan,) * 3
                        rows.append(Row(test, label, n, level, *found))
        return PowerTable(tuple(rows), plan.n_samples, calibration)


def _rejected_by_law(statistic: Statistic, values: np.ndarray, level: float) -> int:
    """A p-value is monotone in its statistic, so a few of them settle the count."""
    law: Any = statistic.law
    ordered = np.sort(values[~np.isnan(values)].astype(float))[:: 1 if statistic.output.small_rejects else -1]
    return bisect.bisect_right(ordered, level, key=lambda value: law.pvalue(np.array([value]))[0])


def _interval(counts: list[int], total: int) -> tuple[float, float, float]:
    """The power, and Wilson's interval widened in quadrature by the doubt about the critical value."""
    power, at_low_level, at_high_level = (count / total for count in counts)
    centre = (power + _Z**2 / (2 * total)) / (1 + _Z**2 / total)
    half = _Z * math.sqrt(power * (1 - power) / total + _Z**2 / (4 * total**2)) / (1 + _Z**2 / total)
    low = power - math.hypot(power - centre + half, power - at_low_level)
    high = power + math.hypot(centre + half - power, at_high_level - power)
    return power, max(low, 0.0), min(high, 1.0)
