"""The largest of a few parts, each standardised over the observed sample and the simulated ones together."""

import numpy as np

from ..backends import Array, Backend
from .pvalues import Calibration, Replicates, exceedance, ordered

_ONE_SIDED = 2  # The parts after so many reject on both sides.


def _sided(backend: Backend, deviations: Array) -> Array:
    return backend.xp.concat([deviations[..., :_ONE_SIDED], backend.xp.abs(deviations[..., _ONE_SIDED:])], axis=-1)


def _scores(backend: Backend, simulated: Array, observed: Array) -> Array:
    """(batch, 1 + B): the statistic of each observed sample, and then those of the simulated ones beside it."""
    xp, batch = backend.xp, observed.shape[0]
    both = xp.concat([observed[:, None, :], xp.broadcast_to(simulated, (batch, *simulated.shape))], axis=1)
    known = xp.isfinite(both)
    count = xp.sum(xp.astype(known, both.dtype), axis=1, keepdims=True)
    deviations = both - xp.sum(xp.where(known, both, 0.0), axis=1, keepdims=True) / count
    variances = xp.sum(xp.where(known, deviations * deviations, 0.0), axis=1, keepdims=True) / count
    return xp.max(_sided(backend, deviations / xp.sqrt(variances + backend.tiny(both.dtype))), axis=-1)


def _judged(backend: Backend, tolerance: float, simulated: Array, observed: Array) -> Array:
    xp = backend.xp

    def some(rows: Array) -> Array:
        scores = _scores(backend, simulated, rows)
        # A simulated NaN counts as exceeding, and an observed one gets a NaN.
        pvalues = xp.mean(xp.astype(~(scores < scores[:, :1] - tolerance), scores.dtype), axis=-1)
        return xp.stack([scores[:, 0], pvalues + 0 * scores[:, 0]], axis=-1)

    return backend.map_rows(some, observed, max(1, backend.tile_elements(observed.dtype) // simulated.shape[0]))


def _part_pvalues(backend: Backend, tolerance: float, simulated: Array, observed: Array) -> Array:
    centre = backend.xp.mean(backend.xp.where(backend.xp.isfinite(simulated), simulated, 0.0), axis=0)
    null, values = (_sided(backend, x - centre) for x in (simulated, observed))
    return exceedance(backend, tolerance, ordered(backend, 1, null), values)


class LargestScore(Calibration):
    """As the observed sample takes part in the standardising, it and the simulated ones are equals."""

    def __init__(self, replicates: Replicates) -> None:
        super().__init__(replicates, None)
        self.null = _scores(self._backend, replicates.columns, replicates.columns[:1, :])[0, 1:]

    def signed(self, columns: Array) -> Array:
        """Standardised by the first replicates alone, which further ones and the sample meet as equals."""
        finite, backend = np.ma.masked_invalid(self._backend.to_numpy(self._replicates.columns)), self._backend
        mean, sd = (backend.asarray(x.data, columns.dtype) for x in (finite.mean(axis=0), finite.std(axis=0)))
        return backend.xp.max(_sided(backend, (columns - mean) / sd), axis=-1)

    def judge(self, columns: Array) -> tuple[Array, Array]:
        both = self._backend.call(_judged, self._tolerance, self._replicates.columns, columns)
        return both[:, 0], both[:, 1]

    def rejected(self, columns: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """One more sample hardly moves the standardising, so only those near a critical value meet every replicate."""
        null, critical = np.asarray(self._replicates.columns, float), self.critical_values(levels)[..., None]
        finite = np.ma.masked_invalid(null)
        first, z = ((x - finite.mean(axis=0).data) / finite.std(axis=0).data for x in (null[0], columns))
        total = finite.count(axis=0).min()
        own = np.max(np.asarray(_sided(self._backend, z / np.sqrt(1 + (1 + z * z) / total))), axis=-1)
        # The first replicate stood in for the sample in `null`.
        moved = (4 + np.max(first * first) + np.max(z * z, axis=-1)) / total + self._tolerance
        near = ~((np.abs(own - critical) > (2 + np.abs(critical)) * moved) | (own > 1.5 * np.abs(critical) + 1))
        near, found = near.reshape(-1, len(own)).any(axis=0), own > critical
        if near.any():
            found[..., near] = np.asarray(self.judge(columns[near])[1], float) <= levels[..., None]
        return found

    def null_beside(self, columns: Array) -> Array:
        return _scores(self._backend, self._replicates.columns, columns)[0, 1:] if columns.shape[0] == 1 else self.null

    def part_pvalues(self, columns: Array, parts: slice) -> Array:
        return self._backend.call(_part_pvalues, self._tolerance, self._replicates.columns, columns)
