"""Monte Carlo p-values, on the device and without a host sync."""

from typing import Any

from ..backends import Array, Backend
from .combining import combine, fit_tails, tie_tolerance

SMALLEST_FOR_COMBINATION = 19


def exceedance(backend: Backend, tolerance: float, null: Array, observed: Array) -> Array:
    """(1 + #{T* ≥ T})/(B + 1) for each column of `null` (B, c) and `observed` (batch, c).

    A simulated NaN counts as exceeding, and an observed NaN gets a NaN p-value.
    """
    xp = backend.xp
    total = null.shape[0]
    ordered = backend.sort(backend.transposed(xp.where(xp.isnan(null), xp.inf, null)))
    values = backend.transposed(observed)
    # A value near 0 may be a difference of large ones, so the null's spread sets the scale of rounding too.
    spread = ordered[:, 3 * total // 4][:, None] - ordered[:, total // 4][:, None]
    scale = xp.maximum(xp.abs(values), xp.where(xp.isfinite(spread), spread, 0.0))
    below = backend.searchsorted(ordered, values - tolerance * xp.where(xp.isfinite(scale), scale, 0.0))
    pvalues = xp.astype(1 + total - below, observed.dtype) / (total + 1)
    return xp.where(xp.isnan(values), xp.nan, pvalues).mT


class Calibration:
    """One test's simulated columns (B, width), ready to judge observed ones."""

    def __init__(
        self, backend: Backend, simulated: Array, combination: Any, small_rejects: bool = False, discrete: bool = False
    ) -> None:
        self._backend, self._simulated = backend, simulated
        self._sign = -1 if small_rejects else 1
        self._tolerance = tie_tolerance(backend, simulated.dtype, discrete)
        self._rule, self._tails = combination, ()
        if combination:
            if simulated.shape[0] < SMALLEST_FOR_COMBINATION:
                raise ValueError(f"A combined test needs n_resamples of at least {SMALLEST_FOR_COMBINATION}.")
            # The first half defines the statistic. The rest and the observed sample then meet it as equals.
            half = (simulated.shape[0] + 1) // 2
            self._tails = backend.call(fit_tails, combination, simulated[:half, :])
            simulated = simulated[half:, :]
        self.null = self.statistic(simulated)

    def statistic(self, columns: Array) -> Array:
        return self._backend.call(combine, self._rule, self._tails, columns) if self._rule else columns[:, 0]

    def pvalue(self, statistic: Array) -> Array:
        null, observed = self._sign * self.null[:, None], self._sign * statistic[:, None]
        return self._backend.call(exceedance, self._tolerance, null, observed)[:, 0]

    def part_pvalues(self, columns: Array, parts: slice) -> Array:
        return self._backend.call(exceedance, self._tolerance, self._simulated[:, parts], columns[:, parts])
