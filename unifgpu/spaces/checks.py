"""Input checks: shape, missing values, and distance from the space."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, on_own_device
from ..messages import quoted, warn
from ..numerics.arrays import as_floats
from . import BuiltInSpace, Space, SpaceLike, space_of_sample

TOLERANCE = 1e-2


class BadPoint(ValueError):
    """One point is at fault. Readers of files turn `row` into a line number."""

    def __init__(self, fault: str, row: int, sample: tuple[int, ...] = ()) -> None:
        super().__init__(fault, row, sample)
        self.fault, self.row, self.sample = fault, row, sample

    def __str__(self) -> str:
        of_sample = f" of sample {', '.join(map(str, self.sample))}" if self.sample else ""
        return f"Row {self.row}{of_sample} {self.fault}"


@dataclass(frozen=True)
class Data:
    """The caller's samples as `x` (batch, n, *point_shape), still in their own library."""

    backend: Backend
    space: Space
    x: Array
    batch_shape: tuple[int, ...]
    column_names: tuple[str, ...] | None = None
    rows: np.ndarray | None = None  # The caller's row numbers, once some were omitted.
    omitted: int = 0
    weights: np.ndarray | None = None  # What each of the n points counts for, if not 1.

    @property
    def n(self) -> int:
        return self.x.shape[1]

    def refuse(self, bad: Array, fault: str) -> None:
        """Raise for the first point at which `bad` (batch, n) holds."""
        if bool(self.backend.xp.any(bad)):
            sample, row = np.argwhere(self.backend.to_numpy(bad))[0].tolist()
            place = tuple(map(int, np.unravel_index(sample, self.batch_shape))) if self.batch_shape else ()
            raise BadPoint(fault, row if self.rows is None else int(self.rows[row]), place)


def shaped(x: Any, space: SpaceLike, smallest_n: int = 2) -> Data:
    """Check shapes only, which can be done under a tracer."""
    names = tuple(map(str, x.columns)) if hasattr(x, "columns") else None
    backend, values = as_floats(x)
    if names and len(names) == 1 and space == "circle":
        values = values[:, 0]
    elif names and space == "circle":
        warn(
            f"The rows of this DataFrame are read as {values.shape[0]} samples of {len(names)} angles each. For one "
            f'sample, pass one column, as in x[{quoted(names[0])}]; for several angles in each row, use "torus"; '
            "to test each column, pass x.to_numpy().T."
        )
    found = space_of_sample(space, tuple(values.shape))
    *batch_shape, n = values.shape[: values.ndim - len(found.point_shape)]
    if 0 in batch_shape:
        raise ValueError(f"The batch of shape {tuple(values.shape)} holds no sample.")
    _require_points(n, smallest_n, f"an array of shape {tuple(values.shape)} is read as n = {n}")
    flat = backend.xp.reshape(values, (math.prod(batch_shape), n, *found.point_shape))
    return Data(backend, found, flat, tuple(batch_shape), names)


def _require_points(n: int, smallest_n: int, why: str) -> None:
    if n < smallest_n:
        raise ValueError(f"At least {smallest_n} points are needed, but {why}.")


def finite(data: Data, nan_policy: str, smallest_n: int = 2) -> Data:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy must be "raise" or "omit", not {quoted(nan_policy)}.')
    backend, xp = data.backend, data.backend.xp
    data = replace(data, x=backend.detached(data.x))
    if bool(xp.all(xp.isfinite(data.x))):
        return data
    points = xp.reshape(data.x, (*data.x.shape[:2], -1))
    data.refuse(xp.any(xp.isinf(points), axis=-1), "holds an infinite value. Correct or remove it.")
    missing = xp.any(xp.isnan(points), axis=-1)
    if nan_policy == "raise":
        data.refuse(missing, 'holds a missing value (NaN). Pass nan_policy="omit" to drop such rows.')
    data.refuse(
        missing & ~xp.all(missing, axis=0),
        "holds a missing value (NaN), and dropping it would leave samples of different sizes. Test them one by one.",
    )
    rows = np.flatnonzero(~backend.to_numpy(missing[0, :]))
    _require_points(rows.size, smallest_n, f"{rows.size} remain without missing values")
    kept = xp.take(data.x, backend.asarray(rows, backend.index_dtype), axis=1)
    return replace(data, x=kept, rows=rows, omitted=data.n - rows.size)


def on_space(data: Data, normalize: bool) -> Data:
    """Move points that are within TOLERANCE onto the space and refuse the others, unless `normalize`."""
    backend, space, x = data.backend, data.space, data.x
    if not isinstance(space, BuiltInSpace):
        return data
    if normalize and space.name != "cube" and space.distance(backend, x) is not None:
        x = space.project(backend, x)
    distance = space.distance(backend, x)
    if distance is not None:
        fault = "has no nearest point: it is zero, of low rank or a reflection. Remove it."
        data.refuse(~(distance <= TOLERANCE), fault if normalize and space.name != "cube" else space.fault)
    if caution := space.caution(backend, x):
        warn(caution)
    if distance is None or float(backend.xp.max(distance)) > 8 * backend.eps(x.dtype):
        x = space.polish(backend, x)
    return replace(data, x=x)


def warn_if_off_space(data: Data) -> None:
    """For calls that may be traced, and so check no values, unless those are NumPy's."""
    if data.backend.library != "numpy" or not isinstance(data.space, BuiltInSpace):
        return
    distance = data.space.distance(data.backend, data.x)
    if distance is not None and (far := np.flatnonzero(distance > TOLERANCE)).size:
        warn(f"Row {far[0] % data.n} {data.space.fault} {far.size} of {distance.size} rows are far from the space.")


@on_own_device
def checked(x: Any, space: SpaceLike, nan_policy: str = "raise", normalize: bool = False, smallest_n: int = 2) -> Data:
    data = finite(shaped(x, space, smallest_n), nan_policy, smallest_n)
    with data.backend.computing():
        return on_space(data, normalize)
