"""Which samples of a cell each test rejects, by the null that was simulated last."""

import bisect
import functools
import itertools
import math
from typing import Any

import numpy as np

from ..backends import get_backend
from ..calibration.pvalues import Calibration
from ..engine.problem import Problem
from ..engine.tallies import calibrations, values_by_law
from ..fusion.counting import Conditions
from ..statistics import Statistic
from .intervals import doubt_of_level
from .tasks import ENUMERATION, Cell


class Judge:
    """Each level is tried also at the two ends of its own uncertainty."""

    def __init__(self, levels: list[float]) -> None:
        self._levels = np.array(levels)[:, None]
        self._parts: dict[str, list[np.ndarray]] = {}
        self._calibrations: dict[tuple[str, Any], Calibration] = {}

    def take_null(self, values: dict[str, np.ndarray], is_first: bool) -> None:
        self._parts |= {name: [*(() if is_first else self._parts[name]), x] for name, x in values.items()}
        self._calibrations = {key: each for key, each in self._calibrations.items() if key[0] not in values}

    def _calibration(self, problem: Problem, name: str, dtype: Any) -> Calibration:
        if (name, dtype) not in self._calibrations:
            null, exponent = {name: np.concatenate(self._parts[name])}, problem.recording.tie_exponent
            self._calibrations[name, dtype] = calibrations(get_backend(), problem.battery, null, dtype, exponent)[name]
        return self._calibrations[name, dtype]

    def _bounds(self, calibration: Calibration) -> np.ndarray:
        return (self._levels + doubt_of_level(self._levels, calibration.null.shape[0]) * [0, -1, 1]) * (1 + 1e-6)

    def rejected(self, cell: Cell, problem: Problem, name: str, columns: np.ndarray) -> np.ndarray:
        """(levels, 3, samples)."""
        statistic = problem.battery.statistics[name]
        if cell.calibration == ENUMERATION:
            return np.repeat(columns[:, 0] <= self._levels[..., None] * (1 + 1e-6), 3, axis=1)
        if cell.calibration == "asymptotic":
            values = values_by_law(statistic, columns)[0] if statistic.output.combination else columns[:, 0]
            return np.repeat([[_rejected_by_law(statistic, values, level)] for level in self._levels[:, 0]], 3, axis=1)
        calibration = self._calibration(problem, name, columns.dtype)
        bounds = self._bounds(calibration)
        return calibration.rejected(columns, np.where(bounds >= problem.null._smallest_pvalue, bounds, 0.0))

    def statistic(self, cell: Cell, problem: Problem, name: str, columns: np.ndarray) -> np.ndarray:
        """As a user sees it."""
        statistic = problem.battery.statistics[name]
        if not statistic.output.combination or cell.calibration == ENUMERATION:
            return statistic.output.reported(np, columns[:, 0])
        if cell.calibration == "asymptotic":
            return values_by_law(statistic, columns)[0]
        return np.asarray(self._calibration(problem, name, columns.dtype).judge(columns)[0])

    def of_nulls(self, cell: Cell, problem: Problem, dtypes: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """The critical values (tests, levels), and the covariances (tests, tests, levels) of their true levels."""
        statistics, levels = problem.battery.statistics, self._levels[:, 0]
        covariances = np.zeros((len(statistics), len(statistics), len(levels)))
        if cell.calibration == ENUMERATION:
            return np.full(covariances.shape[1:], np.nan), covariances
        if cell.calibration == "asymptotic":
            return np.array(
                [[_critical_by_law(s, level) for level in levels] for s in statistics.values()]
            ), covariances
        each = [self._calibration(problem, name, dtype) for name, dtype in dtypes.items()]
        critical, sizes = (
            [c.critical_values(levels * (1 + 1e-6)) for c in each],
            np.array([c.null.shape[0] for c in each]),
        )
        # A combined test is judged by the last half of the replicates.
        beyond = np.array(
            [c.is_beyond(np.asarray(c.null)[-sizes.min() :][-(2**20) :], levels) for c in each], np.float32
        )
        beyond = np.moveaxis(beyond - beyond.mean(axis=-1, keepdims=True), 1, 0)
        covariances = np.moveaxis(
            beyond @ beyond.swapaxes(1, 2) / beyond.shape[-1] / np.maximum.outer(sizes, sizes), 0, -1
        )
        return np.array(
            [s.output.reported(np, x) for s, x in zip(statistics.values(), critical, strict=True)]
        ), covariances

    def conditions(self, cell: Cell, problem: Problem, dtypes: dict[str, Any]) -> Conditions | None:
        """For the counts of `parted`, where each test only compares its first column with a number."""
        battery = problem.battery
        if cell.calibration != "monte_carlo" or any(s.output.combination for s in battery.statistics.values()):
            return None
        each = [self._calibration(problem, name, dtype) for name, dtype in dtypes.items()]
        thresholds = np.array([c.thresholds(self._bounds(c)) for c in each])
        tests, levels, _ = thresholds.shape
        own = [((a, thresholds[a, level, end]),) * 2 for a, level, end in np.ndindex(thresholds.shape)]
        pairs = itertools.product(itertools.combinations(range(tests), 2), range(levels))
        own += [((a, thresholds[a, level, 0]), (b, thresholds[b, level, 0])) for (a, b), level in pairs]
        which, values = np.moveaxis(np.array(own + [((a, -math.inf),) * 2 for a in range(tests)]), -1, 0)
        starts, signs = np.array([(x.start, c.sign) for x, c in zip(battery.columns.values(), each, strict=True)]).T
        return Conditions(starts[which.astype(int)], signs[which.astype(int)], values)

    def parted(self, counts: np.ndarray, tests: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Rejections (tests, levels, 3), those by any two (tests, tests, levels), and the fewest that are no NaN."""
        levels, (a, b) = len(self._levels), np.triu_indices(tests, 1)
        single, joint = counts[: tests * levels * 3].reshape(tests, levels, 3), np.zeros((tests, tests, levels), int)
        joint[a, b] = joint[b, a] = counts[single.size : -tests].reshape(-1, levels)
        joint[np.diag_indices(tests)] = single[..., 0]
        return single, joint, int(counts[-tests:].min())


def _rejected_by_law(statistic: Statistic, values: np.ndarray, level: float) -> np.ndarray:
    """A p-value is monotone in its statistic, so a few of them settle all."""
    law: Any = statistic.law
    sign = -1 if statistic.output.small_rejects else 1
    ordered = np.sort(values[~np.isnan(values)].astype(float))[::-sign]
    count = bisect.bisect_right(ordered, level, key=lambda value: law.pvalue(np.array([value]))[0])
    return sign * values >= sign * ordered[count - 1] if count else np.zeros(len(values), bool)


@functools.lru_cache(maxsize=1024)
def _critical_by_law(statistic: Statistic, level: float) -> float:
    law: Any = statistic.law
    sign, low, high = -1 if statistic.output.small_rejects else 1, 0.0, 0.0
    while high < 25 and law.pvalue(np.array([sign * math.sinh(high)]))[0] > level:
        low, high = high, high + 0.5
    low = low if high else -25.0
    for _ in range(30):
        middle = (low + high) / 2
        beyond = law.pvalue(np.array([sign * math.sinh(middle)]))[0] <= level
        low, high = (low, middle) if beyond else (middle, high)
    return float(statistic.output.reported(np, sign * math.sinh(high)))
