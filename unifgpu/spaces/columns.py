"""Checks of samples in R^d, and whitening that ignores units."""

import numpy as np

from ..backends import Array, Backend, mT
from ..messages import argument, warn
from ..numerics.linalg import eigh, inverse_root
from .checks import Data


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


def standardized(backend: Backend, x: Array) -> Array:
    """Each column over its standard deviation. A constant one stays as it is."""
    spread = backend.xp.std(x, axis=-2, keepdims=True)
    return x / backend.xp.where(spread > 0, spread, 1.0)


def warn_of_units(data: Data, x: Array) -> None:
    """Where one of the columns `x` decides the distances by its units."""
    variances = data.backend.to_numpy(data.backend.xp.var(x, axis=1))
    dominant = (variances > 0.95 * variances.sum(axis=1, keepdims=True)).any(axis=0)
    if x.shape[-1] > 1 and dominant.any():
        warn(
            f"Column {_column(data, int(dominant.argmax()))} holds over 95% of the variance, so the test hardly sees "
            "the others. If their units differ, pass ",
            argument("standardize", True),
            ".",
        )
