"""95% intervals for a power, and for a difference of two, that allow for the simulated critical values."""

import math
from typing import Any, NamedTuple

import numpy as np

_Z = 1.959964


def doubt_of_level(level: Any, resamples: int) -> Any:
    """How far the true level of a simulated critical value may be from the one that was asked for."""
    return _Z * np.sqrt(level * (1 - level) / (resamples + 1))


def interval_of_power(counts: list[int], total: int) -> tuple[float, float, float]:
    """The power, and Wilson's interval widened in quadrature by the doubt about the critical value."""
    power, at_low_level, at_high_level = (count / total for count in counts)
    centre = (power + _Z**2 / (2 * total)) / (1 + _Z**2 / total)
    half = _Z * math.sqrt(power * (1 - power) / total + _Z**2 / (4 * total**2)) / (1 + _Z**2 / total)
    low = power - math.hypot(power - centre + half, power - at_low_level)
    high = power + math.hypot(centre + half - power, at_high_level - power)
    return power, max(low, 0.0), min(high, 1.0)


class Evidence(NamedTuple):
    """Of the tests of one cell at one level."""

    tests: list[str]
    counts: np.ndarray  # (tests, 3): rejections at the level, and at the two ends of its doubt.
    total: int
    joint: np.ndarray  # (tests, tests): rejections by both,
    jointly: int  # among so many of the samples.
    covariances: np.ndarray  # (tests, tests): of the true levels.
    critical_values: np.ndarray

    def difference(self, first: str, second: str) -> tuple[float, float, float]:
        """Samples that both tests reject cancel. So does a null that is too high or low for both."""
        both, total = [self.tests.index(first), self.tests.index(second)], self.total
        (a, b), spans = self.counts[both, 0] / total, (self.counts[both, 2] - self.counts[both, 1]) / total
        joint = self.joint[np.ix_(both, both)]
        apart = (np.trace(joint) - 2 * joint[0, 1]) / self.jointly if self.jointly else a + b - 2 * a * b
        covariances = self.covariances[np.ix_(both, both)]
        scale = math.sqrt(covariances[0, 0] * covariances[1, 1])
        correlation = covariances[0, 1] / scale if scale > 0 else 0.0
        of_nulls = (spans @ spans - 2 * correlation * spans[0] * spans[1]) / 4
        # One more sample on which they differ keeps the interval from closing (Agresti and Min 2005).
        half = math.sqrt(_Z**2 * (max(apart - (a - b) ** 2, 0) + 1 / total) / total + max(of_nulls, 0))
        return float(a - b), max(float(a - b - half), -1.0), min(float(a - b + half), 1.0)
