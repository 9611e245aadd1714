"""Points that were each seen several times."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..backends import backend_of
from ..numerics.arrays import as_floats
from ..spaces.checks import Data

_LARGEST_TOTAL, _MOST_REPEATED = 10**12, 10**8


def one_for_each_point(name: str, values: Any, data: Data) -> np.ndarray:
    """On the host in float64, and without those of rows that were omitted."""
    own = backend_of(values)
    host = as_floats(values if own.library == "numpy" else own.to_numpy(values))[1].astype(float)
    if host.shape != (data.n + data.omitted,):
        raise ValueError(
            f"{name}= needs one number for each of the {data.n + data.omitted} points, not shape {host.shape}."
        )
    return host if data.rows is None else host[data.rows]


def with_counts(data: Data, counts: Any) -> Data:
    repeats = one_for_each_point("counts", counts, data)
    if not ((repeats >= 0) & (repeats == np.round(repeats))).all() or not repeats.sum() <= _LARGEST_TOTAL:
        raise ValueError(
            f"counts must be whole numbers, not shares, none negative and {_LARGEST_TOTAL:,} at most in all."
        )
    if data.batch_shape:
        raise ValueError("counts= describes one sample, but x is a batch. Test its samples one by one.")
    if repeats.sum() < 2:
        raise ValueError(f"At least 2 points are needed, but the counts sum to {repeats.sum():.0f}.")
    return replace(data, weights=repeats)


def repeated_points(data: Data) -> Data:
    """One row for each observation."""
    if data.weights is None:
        return data
    if data.weights.sum() > _MOST_REPEATED:
        raise ValueError(
            f"This test needs each observation, and takes {_MOST_REPEATED:,} at most. "
            "On the circle, omnibus, watson and kuiper work on the counts alone."
        )
    backend, rows = data.backend, np.repeat(np.arange(data.n), data.weights.astype(int))
    x = backend.gather(data.x, backend.asarray(rows, backend.index_dtype), axis=1)
    return replace(data, x=x, rows=rows if data.rows is None else data.rows[rows], weights=None)
