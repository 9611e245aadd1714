"""The running counts of a study, and their checkpoint."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..backends import Seed, get_backend, seed_of
from ..calibration.archive import PathLike, read_archive, write_archive
from ..messages import quoted, warn
from .intervals import Evidence, interval_of_power
from .judge import Judge
from .plan import Plan
from .table import PowerTable, row_of
from .tasks import Cell, Done, Task

_KIND, _VERSION = "unifgpu checkpoint", 2
# Tasks whose samples are numbered are merged to about a second of work, or 64 MB of values.
_WORK_ON_CPU, _WORK_ON_GPU, _MOST_VALUES = 2**30, 2**38, 2**24


class Tally:
    """Rejections by cell, test and level, and by any two tests."""

    def __init__(self, plan: Plan, rng: Any, backend_name: str | None, path: PathLike | None, keeps: bool) -> None:
        self._plan, self._path, self._judge = plan, path, Judge(plan.levels)
        stored = read_archive(path, _KIND, _VERSION) if path is not None and Path(path).exists() else None
        if stored:
            plan.keep_to(stored[0]["study"]["tests"])
        self._study = {**plan.description(), "backend": (backend_name or "numpy").partition(":")[0]}
        self._tests, self._index = self._study["tests"], {cell: k for k, cell in enumerate(plan.cells)}
        self._seen: dict[tuple[Cell, bool], tuple[str, dict[str, Any]]] = {}  # Numbered tasks' backend and dtypes.
        self._kept: dict[tuple[Cell, str], list[np.ndarray]] | None = defaultdict(list) if keeps else None
        self._words: dict[str, int] = {"": 0}
        self._probe = None if path is None else plan.probe()
        self.auto_takes = "auto"  # What that name means here.
        self.seed = Seed(seed_of(rng).entropy)
        self.done = [0] * len(plan.cells)
        cells, tests, levels = len(plan.cells), max(map(len, self._tests)), len(plan.levels)
        self._arrays: dict[str, np.ndarray] = {
            "counts": np.zeros((cells, tests, levels, 3), np.int64),
            "joint": np.zeros((cells, tests, tests, levels), np.int64),
            "jointly": np.zeros(cells, np.int64),
            "covariances": np.zeros((cells, tests, tests, levels), np.float32),
            "critical_values": np.full((cells, tests, levels), np.nan),
            "routes": np.zeros((cells, tests), np.int32),
        }
        if stored:
            self._resume(*stored, adopt_seed=rng is None)
        else:
            self.save()  # Now, so that a path that cannot be written costs no work.

    def _resume(self, header: dict[str, Any], arrays: dict[str, np.ndarray], adopt_seed: bool) -> None:
        differing = [key for key, value in self._study.items() if header["study"].get(key) != value]
        differing += [] if adopt_seed or header["seed"] == str(self.seed.entropy) else ["seed"]
        if (
            not differing
            and self._probe
            and header.get("probe")
            and not np.allclose(self._probe, header["probe"], 1e-4)
        ):
            differing = ["the values of its tests"]
        if differing:
            raise ValueError(
                f"{self._path} is the checkpoint of another study, which differs in {', '.join(differing)}. "
                "It was left as it is; use another path."
            )
        self.seed, self.done = Seed(int(header["seed"])), arrays.pop("done").tolist()
        self._arrays |= arrays
        self._words = {words: k for k, words in enumerate(header.get("routes", [""]))}
        earlier = {None: "auto:numpy", "numpy": "auto:numpy", "native": "auto:libraries"}
        self.auto_takes = header["auto_takes"] if header["version"] > 1 else earlier[header.get("auto_takes")]

    def save(self) -> None:
        if self._path is not None:
            header = {"study": self._study, "seed": str(self.seed.entropy), "auto_takes": self.auto_takes}
            arrays = {"done": np.array(self.done), **self._arrays}
            write_archive(
                self._path, _KIND, _VERSION, header | {"routes": list(self._words), "probe": self._probe}, arrays
            )

    def enlarged(self, task: Task, left: int, shared: bool) -> Task:
        """Once a first task has shown that this changes no sample. Tasks that workers share stay many."""
        if (seen := self._seen.get((task.cell, task.of_null))) is None or (shared and "cuda" not in seen[0]):
            return task
        problem, on_gpu = self._plan.problem(task.cell), "cuda" in seen[0]
        counts = on_gpu and not task.of_null and self._kept is None and len(set(seen[1].values())) == 1
        conditions = self._judge.conditions(task.cell, problem, seen[1]) if counts else None
        most = (_WORK_ON_GPU if on_gpu else _WORK_ON_CPU) / max(map(problem.battery.cost, seen[1]))
        width = sum(statistic.output.width for statistic in problem.battery.statistics.values())
        most = min(
            most, math.inf if conditions else _MOST_VALUES / width, self._plan.n_samples / 16 if shared else most
        )
        return replace(task, count=min(left, task.size * max(1, int(most / task.size))), conditions=conditions)

    def add(self, task: Task, done: Done) -> None:
        """Tasks must come in the plan's order."""
        cell, dtypes = self._index[task.cell], {name: x.dtype for name, x in done.values.items()}
        if self.auto_takes == "auto":
            library = done.backend.partition(":")[0]
            self.auto_takes = "auto:native" if library == "native" else "auto:libraries"
        if done.numbered and dtypes:
            self._seen[task.cell, task.of_null] = done.backend, dtypes
        if task.of_null:
            return self._judge.take_null(done.values, task.index == 0)
        with get_backend("numpy").computing():
            single, joint, valid = self._counted(task, done)
            if not self._arrays["jointly"][cell]:
                critical, covariances = self._judge.of_nulls(task.cell, self._plan.problem(task.cell), dtypes)
                self._arrays["critical_values"][cell, : len(single)] = critical
                self._arrays["covariances"][cell, : len(single), : len(single)] = covariances
                routes = [self._words.setdefault(done.routes[name], len(self._words)) for name in self._tests[cell]]
                self._arrays["routes"][cell, : len(single)] = routes
        if valid < task.count:
            warn(f"Some samples of {quoted(task.cell.label)} gave a NaN statistic. They count as not rejected.")
        self._arrays["counts"][cell, : len(single)] += single
        self._arrays["joint"][cell, : len(single), : len(single)] += joint
        self._arrays["jointly"][cell] += task.count
        self.done[cell] += task.count
        return None

    def _counted(self, task: Task, done: Done) -> tuple[np.ndarray, np.ndarray, int]:
        problem, each = self._plan.problem(task.cell), done.values.items()
        if done.counts is not None:
            return self._judge.parted(done.counts, len(problem.battery.statistics))
        for name, x in each if self._kept is not None else ():
            self._kept[task.cell, name].append(self._judge.statistic(task.cell, problem, name, x).copy())  # type: ignore[index]
        bits = np.array([np.packbits(self._judge.rejected(task.cell, problem, name, x), axis=-1) for name, x in each])
        joint = [np.bitwise_count(own[:, 0] & bits[:, :, 0]).sum(axis=-1, dtype=int) for own in bits]
        valid = task.count - any(np.isnan(x).any() for x in done.values.values())
        return np.bitwise_count(bits).sum(axis=-1, dtype=int), np.array(joint), valid

    def table(self) -> PowerTable:
        plan, words, rows, calibration = self._plan, list(self._words), [], {}
        cells = {(cell.label, cell.n, cell.places): cell for cell in plan.cells}
        evidence, routes, statistics = {}, {}, {}
        for label, places, n in ((a, b, c) for a in plan.labels for b in plan.grid.points() for c in plan.sizes):
            cell, values = cells[label, n, plan.grid.nearest(places, plan.taken[label])], plan.grid.at(places)
            key, tests, k = (label, *values.values(), n), plan.problem(cell).battery.statistics, self._index[cell]
            calibration[label], own = cell.calibration, {name: x[k] for name, x in self._arrays.items()}
            routes[key] = {test: words[number] for test, number in zip(tests, own["routes"], strict=False)}
            if self._kept is not None:
                statistics[key] = {test: np.concatenate(self._kept[cell, test]) for test in tests}
            for j, level in enumerate(plan.levels):
                joint, covariances, critical = (
                    own[name][..., j] for name in ("joint", "covariances", "critical_values")
                )
                counts = own["counts"][:, j]
                found = Evidence(list(tests), counts, plan.n_samples, joint, int(own["jointly"]), covariances, critical)
                evidence[(*key, level)] = found
            for (test, statistic), by_level in zip(tests.items(), own["counts"].tolist(), strict=False):
                for level, counts in zip(plan.levels, by_level, strict=True):
                    known = plan.reaches(statistic, level)
                    interval = interval_of_power(counts, plan.n_samples) if known else (math.nan,) * 3
                    rows.append(row_of(values, test, label, n, level, *interval))
        kept = None if self._kept is None else statistics
        return PowerTable(tuple(rows), plan.n_samples, calibration, routes, kept, evidence, plan.subject.envelopes)
