"""P-values from a limit law or an exact law."""

import numpy as np

from ..backends import Array, Backend
from ..statistics import Statistic
from .outcome import Outcome


def judge_by_law(backend: Backend, statistic: Statistic, columns: Array) -> Outcome:
    assert statistic.law is not None
    host = backend.to_numpy(columns).astype(float)

    def back(pvalues: np.ndarray) -> Array:
        return backend.asarray(np.clip(pvalues, backend.tiny(columns.dtype), 1), columns.dtype)

    parts = [law.pvalue(host[:, 1 + k]) for k, law in enumerate(statistic.part_laws)]
    return Outcome(columns[:, 0], back(statistic.law.pvalue(host[:, 0])), back(np.stack(parts, -1)) if parts else None)
