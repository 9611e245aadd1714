"""Monte Carlo p-values, on the device and without a host sync."""

from typing import Any

import numpy as np

from ..backends import Array, Backend, mT
from ..messages import Argument, ArgumentError
from ..numerics.lazy import lazy
from .combining import TIE_EXPONENT, Tail, combine, fit_tail, fit_tail_of_sums, tail_pvalues

SMALLEST_FOR_COMBINATION = 19


def ordered(backend: Backend, sign: int, null: Array) -> Array:
    """Each column of `sign * null` (B, c) as a sorted row. A simulated NaN counts as exceeding everything."""
    return backend.sort(backend.transposed(backend.xp.where(backend.xp.isnan(null), backend.xp.inf, sign * null)))


def _less_tolerance(backend: Backend, tolerance: float, rows: Array, values: Array) -> Array:
    # A value near 0 may be a difference of large ones, so the null's spread sets the scale of rounding too.
    xp, total = backend.xp, rows.shape[1]
    spread = rows[:, 3 * total // 4][:, None] - rows[:, total // 4][:, None]
    scale = xp.maximum(xp.abs(values), xp.where(xp.isfinite(spread), spread, 0.0))
    return values - tolerance * xp.where(xp.isfinite(scale), scale, 0.0)


def exceedance(backend: Backend, tolerance: float, rows: Array, observed: Array) -> Array:
    """(1 + #{T* ≥ T})/(B + 1) for `ordered` rows (c, B) and `observed` (batch, c). An observed NaN gets NaN."""
    xp, total, values = backend.xp, rows.shape[1], backend.transposed(observed)
    below = backend.searchsorted(rows, _less_tolerance(backend, tolerance, rows, values))
    pvalues = xp.astype(1 + total - below, observed.dtype) / (total + 1)
    return mT(xp.where(xp.isnan(values), xp.nan, pvalues))


def not_above(backend: Backend, pvalues: Array) -> Array:
    """In float32 the nearest number to 1/20 exceeds 0.05, so those that are rounded are rounded down."""
    eps = backend.eps(pvalues.dtype)
    return pvalues if eps < 1e-10 else backend.xp.where((pvalues < 1) & (pvalues > 1e-30), pvalues * (1 - eps), pvalues)


class Replicates:
    """Simulated columns (B, width). Tests that combine the same columns share one, and so its work.

    The first half defines a combined statistic. The second half and the observed sample then meet it as equals.
    """

    def __init__(self, backend: Backend, columns: Array, eps: float | None = None) -> None:
        self.backend, self.columns, self.half = backend, columns, (columns.shape[0] + 1) // 2
        self.eps = eps or backend.eps(columns.dtype)  # Of the precision in which they were computed.

    @lazy
    def _tail(self) -> Tail:
        if self.columns.shape[0] < SMALLEST_FOR_COMBINATION:
            raise ArgumentError(
                "A combined test needs ",
                Argument("n_resamples", "n_resamples", "--resamples"),
                f" of at least {SMALLEST_FOR_COMBINATION}.",
            )
        return self.backend.call(fit_tail, None, self.columns[: self.half, :])

    def interpolated(self, columns: Array) -> Array:
        """The p-value of each column against the first half."""
        return self.backend.call(tail_pvalues, self.eps, self._tail, columns)

    @lazy
    def second_half(self) -> Array:
        return self.interpolated(self.columns[self.half :, :])

    @lazy
    def ordered(self) -> Array:
        return self.backend.call(ordered, 1, self.columns)


class Calibration:
    """One test's replicates, ready to judge observed columns."""

    def __init__(
        self,
        replicates: Replicates,
        combination: str | None,
        small_rejects: bool = False,
        tie_exponent: float = TIE_EXPONENT,
    ) -> None:
        self._replicates, self._backend, self._rule = replicates, replicates.backend, combination
        self.sign = -1 if small_rejects else 1
        self._tolerance = replicates.eps**tie_exponent
        self._tail_of_sums = None
        if combination == "min_of_two_sums":
            first_half = replicates.interpolated(replicates.columns[: replicates.half, :])
            self._tail_of_sums = self._backend.call(fit_tail_of_sums, None, first_half)
        self.null = self._combined(replicates.second_half) if combination else replicates.columns[:, 0]

    def _combined(self, pvalues: Array) -> Array:
        return self._backend.call(combine, self._rule, self._tail_of_sums, pvalues)

    @lazy
    def _ordered(self) -> Array:
        return self._backend.call(ordered, self.sign, self.null[:, None])

    def signed(self, columns: Array) -> Array:
        """The statistic, of which large values reject."""
        return self.sign * (self._combined(self._replicates.interpolated(columns)) if self._rule else columns[:, 0])

    def margin(self, value: Any) -> Any:
        """Within which another statistic ties with this one."""
        (null,) = self._backend.to_numpy(self._ordered)
        spread = np.nan_to_num(null[3 * null.size // 4] - null[null.size // 4], posinf=0)
        return self._tolerance * np.maximum(np.abs(value), spread) + 1e-300

    def judge(self, columns: Array) -> tuple[Array, Array]:
        """The statistic and its p-value."""
        value = self.sign * self.signed(columns)
        return value, self._backend.call(exceedance, self._tolerance, self._ordered, self.sign * value[:, None])[:, 0]

    def critical_values(self, levels: np.ndarray) -> np.ndarray:
        """A statistic beyond one has a p-value of at most its level."""
        (null,) = np.asarray(self._ordered)
        below = 1 + null.size - np.floor(levels * (null.size + 1)).astype(int)  # So many must lie below a value.
        return self.sign * np.r_[null, np.inf][(below - 1).clip(0, null.size)]

    def thresholds(self, levels: np.ndarray) -> np.ndarray:
        """What `sign` · statistic must exceed to be beyond a critical value, and not tied with it."""
        critical = self.sign * self.critical_values(levels).astype(np.asarray(self.null).dtype)
        return -np.asarray(
            _less_tolerance(self._backend, self._tolerance, self._ordered, -critical.reshape(1, -1))
        ).reshape(levels.shape)

    def is_beyond(self, values: Any, levels: np.ndarray) -> np.ndarray:
        return self.sign * values > self.thresholds(levels)[..., None]

    def rejected(self, columns: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """(*levels.shape, samples): whether a p-value is at most a level. Critical values spare them all a search."""
        return self.is_beyond(self.sign * self.signed(columns), levels)

    def null_beside(self, columns: Array) -> Array:
        """The simulated statistics that these observed columns were judged by."""
        return self.null

    def part_pvalues(self, columns: Array, parts: slice) -> Array:
        return self._backend.call(exceedance, self._tolerance, self._replicates.ordered[parts, :], columns[:, parts])
