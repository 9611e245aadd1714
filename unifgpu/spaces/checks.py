"""Input checks: shape, missing values, and distance from the space."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..backends import Array, Backend, on_own_device
from ..messages import ArgumentError, Words, quoted, warn
from ..numerics.arrays import as_floats, moved
from ..numerics.quantities import in_radians
from . import KnownSpace, SpaceLike, space_of_sample

TOLERANCE = 1e-2


class _Rotations(Protocol):
    def as_matrix(self) -> np.ndarray: ...


SampleLike: TypeAlias = Array | ArrayLike | _Rotations


class BadPoint(ArgumentError):
    """One point is at fault. Its place is the first of the `args`, which readers of files replace by a line."""

    row: int


class RaggedBatch(ValueError):
    shape: tuple[int, ...]  # That of the batch, and n.


@dataclass(frozen=True)
class Data:
    """The caller's samples as `x` (batch, n, *point_shape), still in their own library."""

    backend: Backend
    space: KnownSpace
    x: Array
    batch_shape: tuple[int, ...]
    column_names: tuple[str, ...] | None = None
    rows: np.ndarray | None = None  # The caller's row numbers, once some were omitted.
    omitted: int = 0

    @property
    def n(self) -> int:
        return self.x.shape[1]

    def refuse(self, bad: Array, *fault: Words) -> None:
        """Raise for the first point at which `bad` (batch, n) holds."""
        if bool(self.backend.xp.any(bad)):
            sample, row = np.argwhere(self.backend.to_numpy(bad))[0].tolist()
            place = ", ".join(map(str, np.unravel_index(sample, self.batch_shape))) if self.batch_shape else ""
            row = row if self.rows is None else int(self.rows[row])
            error = BadPoint(f"Row {row}{place and f' of sample {place}'} ", *fault)
            error.row = row
            raise error


Reader: TypeAlias = Callable[[Any, SpaceLike, int], Data]  # From points, their space and the least n.


def shaped(x: Any, space: SpaceLike, smallest_n: int = 2) -> Data:
    """Check shapes only, which can be done under a tracer."""
    names = tuple(map(str, x.columns)) if hasattr(x, "columns") else None
    backend, values = as_floats(in_radians(x) if space in ("circle", "torus") else x)
    if names and len(names) == 1 and space == "circle":
        values = values[:, 0]
    elif names and space == "circle":
        warn(
            f"The rows of this DataFrame are read as {values.shape[0]} samples of {len(names)} angles each. For one "
            f'sample, pass one column, as in x[{quoted(names[0])}]; for several angles in each row, use "torus"; '
            "to test each column, pass x.to_numpy().T."
        )
    if space == "euclidean" and (values.ndim < 2 or values.shape[-1] == 0):
        raise ValueError(
            f"A sample has shape (..., n, d), not {tuple(values.shape)}. For one variable, pass x[:, None]."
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
    if bool(xp.any(missing & ~xp.all(missing, axis=0))):
        error = RaggedBatch(
            "Dropping the missing values (NaN) would leave samples of different sizes. Test them one by one."
        )
        error.shape = (*data.batch_shape, data.n)
        raise error
    rows = np.flatnonzero(~backend.to_numpy(missing[0, :]))
    _require_points(rows.size, smallest_n, f"{rows.size} remain without missing values")
    kept = xp.take(data.x, backend.asarray(rows, backend.index_dtype), axis=1)
    return replace(data, x=kept, rows=rows, omitted=data.n - rows.size)


def on_space(data: Data, normalize: bool) -> Data:
    """Move points that are within TOLERANCE onto the space and refuse the others, unless `normalize`."""
    backend, space, x = data.backend, data.space, data.x
    normalize = normalize and space.moves_far_points
    if normalize and space.distance(backend, x) is not None:
        x = space.project(backend, x)
    distance = space.distance(backend, x)
    if distance is not None:
        fault = ["has no nearest point: it is zero, of low rank or a reflection. Remove it."]
        data.refuse(~(distance <= TOLERANCE), *(fault if normalize else space.fault))
    if caution := space.caution(backend, x):
        warn(*caution)
    if distance is None or float(backend.xp.max(distance)) > 8 * backend.eps(x.dtype):
        x = space.polish(backend, x)
    return replace(data, x=x)


def unchecked(x: Any, space: SpaceLike, smallest_n: int, normalize: bool) -> Data:
    """For calls that may be traced, and so read no values, unless those are NumPy's."""
    data = shaped(x, space, smallest_n)
    if normalize:
        return replace(data, x=data.space.project(data.backend, data.x))
    distance = data.space.distance(data.backend, data.x) if isinstance(data.x, np.ndarray) else None
    if distance is not None and (far := np.flatnonzero(np.asarray(distance) > TOLERANCE)).size:
        warn(
            f"Row {far[0] % data.n} ",
            *data.space.fault,
            f" {far.size} of {math.prod(distance.shape)} rows are far from the space.",
        )
    return data


@on_own_device
def checked(x: Any, space: SpaceLike, nan_policy: str = "raise", normalize: bool = False, smallest_n: int = 2) -> Data:
    data = finite(shaped(x, space, smallest_n), nan_policy, smallest_n)
    with data.backend.computing():
        return on_space(data, normalize)


def checking(nan_policy: str = "raise", normalize: bool = False) -> Reader:
    return lambda x, space, smallest_n: checked(x, space, nan_policy, normalize, smallest_n)


def one_of_several(reader: Reader, x: Any, space: SpaceLike) -> Data:
    """A group or a side, which may have a single point, and in "euclidean" space a single axis."""
    x = in_radians(x) if space in ("circle", "torus") else x
    if 0 in (shape := tuple(as_floats(x)[1].shape)):
        raise ValueError("It is empty. Leave it out, or check how it was selected.")
    data = reader(as_floats(x)[1][:, None] if space == "euclidean" and len(shape) == 1 else x, space, 1)
    if data.batch_shape and data.n == 1 and data.space.is_circle:
        raise ValueError(f"A column of shape {shape} is read as a batch of single angles. Pass x[:, 0].")
    return data


def alike(each: Sequence[Data], what: str) -> list[Array]:
    """The points of several batches, in the library of the first."""
    if len(shapes := {data.batch_shape for data in each}) > 1:
        raise ValueError(f"{what} are read as batches of shapes {' and '.join(map(str, shapes))}. Check the space.")
    return [moved(data.x, each[0].backend, each[0].x.dtype) for data in each]
