"""What the hypotheses about samples in R^d share: their checks, and whitening that ignores units."""

from typing import Any

import numpy as np

from ..backends import Array, Backend, mT, on_own_device
from ..numerics.arrays import as_floats
from ..numerics.linalg import eigh, inverse_root
from ..spaces import SpaceLike
from ..spaces.checks import Data, checked, finite, shaped


def checked_columns(x: Any, nan_policy: str) -> Data:
    shape = tuple(as_floats(x)[1].shape)
    if len(shape) < 2 or shape[-1] == 0:
        raise ValueError(f"A sample has shape (..., n, d), not {shape}. For one variable, pass x[:, None].")
    return finite(shaped(x, "cube"), nan_policy)


def _column(data: Data, j: int) -> str:
    return repr(data.column_names[j]) if data.column_names else str(j)


def refuse_constant_columns(data: Data) -> None:
    xp = data.backend.xp
    constant = data.backend.to_numpy(xp.any(xp.max(data.x, axis=1) == xp.min(data.x, axis=1), axis=0))
    if constant.any():
        raise ValueError(f"Column {_column(data, int(constant.argmax()))} is constant. Drop it.")


def refuse_singular(data: Data, centred: Array, spare_points: int) -> None:
    backend, (n, dim) = data.backend, centred.shape[1:]
    if n < dim + spare_points:
        raise ValueError(
            f"{n} points in {dim} dimensions leave nothing to test once the covariance is estimated. "
            f"Use n ≥ {dim + spare_points}, or fewer columns."
        )
    scaled = of_unit_scale(backend, centred)
    values, vectors = eigh(backend, correlation(backend, backend.matmul(mT(scaled), scaled))[0])
    singular = backend.to_numpy(~(values[:, 0] > 1000 * backend.eps(values.dtype)))
    if singular.any():
        loadings = np.abs(backend.to_numpy(vectors[int(singular.argmax()), :, 0]))
        names = ", ".join(_column(data, j) for j in np.flatnonzero(loadings > 0.01).tolist())
        raise ValueError(f"The covariance is singular: columns {names} are linearly dependent. Drop one of them.")


def of_unit_scale(backend: Backend, x: Array) -> Array:
    """Each column over its mean absolute value, which neither overflows nor underflows."""
    return x / backend.xp.mean(backend.xp.abs(x), axis=-2, keepdims=True)


def correlation(backend: Backend, scatter: Array) -> tuple[Array, Array]:
    """The correlation matrices, and the scales (..., 1, d)."""
    scales = backend.xp.sqrt(backend.xp.linalg.diagonal(scatter))[..., None, :]
    return scatter / (scales * mT(scales)), scales


def whitened(backend: Backend, centred: Array, scatter: Array) -> Array:
    """Standardise, then apply the symmetric root, so that neither units nor the order of columns matter."""
    matrix, scales = correlation(backend, scatter)
    return backend.matmul(centred, inverse_root(backend, matrix) / mT(scales))


@on_own_device
def one_sample(x: Any, space: SpaceLike, nan_policy: str, normalize: bool, name: str) -> Data:
    """Checked points of a space, or plain numbers for "euclidean". An error starts with `name`."""
    try:
        if not hasattr(x, "as_matrix") and 0 in tuple(as_floats(x)[1].shape):
            raise ValueError("It is empty. Leave it out, or check how it was selected.")
        if space == "euclidean":
            values = as_floats(x)[1]
            data = finite(shaped(values[:, None] if values.ndim == 1 else values, "cube", 1), nan_policy, 1)
        else:
            data = checked(x, space, nan_policy, normalize, 1)
        if data.batch_shape:
            raise ValueError(
                f"It must be one sample, but is read as a batch of shape {data.batch_shape}. Check the space."
            )
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return data
