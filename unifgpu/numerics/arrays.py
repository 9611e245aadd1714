"""From whatever a caller holds to a floating-point array, and between libraries."""

from typing import Any

import numpy as np

from ..backends import Array, Backend, backend_of, on_own_device
from .quantities import magnitude


@on_own_device
def as_floats(x: Any) -> tuple[Backend, Array]:
    """`x` as float32 or float64 in its own library, with that library's backend. Masked values become NaN."""
    if hasattr(type(x), "as_matrix") and hasattr(type(x), "as_quat"):
        x = x.as_matrix()
    backend = backend_of(x := magnitude(x))
    if backend.library == "numpy":
        x = _on_host(x)
    if "complex" in str(x.dtype):
        raise ValueError("Complex numbers are no sample. Pass their angles, or their real and imaginary parts.")
    dtype = backend.float_dtype(x.dtype)
    if backend.device is None:  # It is traced, or spread over devices.
        return backend, backend.asarray(x, dtype)
    return backend, x if x.dtype == dtype else backend.xp.astype(x, dtype)


def _on_host(x: Any) -> np.ndarray:
    try:
        if isinstance(x, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(x), np.nan, x.data)
        values = np.asarray(x)
        if values.dtype.kind == "O" and hasattr(x, "to_numpy"):
            return x.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        if values.dtype.kind in "mM":
            raise TypeError("these are dates or times")
        return values if values.dtype.kind in "biufc" else values.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The data must be numbers in a rectangular array ({error}). Select the numeric columns, "
            "and give every row the same length."
        ) from None


def moved(x: Any, backend: Backend, dtype: Any = None) -> Array:
    """An array of any library on `backend`, in `dtype` or else the nearest to its own."""
    source = backend_of(x)
    if source.library == "numpy":
        x = np.asarray(x)
    elif source.xp is not backend.xp:
        x = source.to_numpy(x)
    return backend.asarray(x, backend.float_dtype(x.dtype) if dtype is None else dtype)


def on_host(x: Any) -> np.ndarray:
    return backend_of(x).to_numpy(x)


def private(x: Any) -> Any:
    """A copy for a user's function, which may update it in place. PyTorch's `+x` is no copy."""
    return x * 1


def rows_at(backend: Backend, x: Array, order: Array) -> Array:
    """The rows `order` (batch, m) of each sample in `x` (batch, n, ...), or of its only one."""
    xp, (samples, n, *point_shape) = backend.xp, x.shape
    places = order if samples == 1 else order + n * backend.arange(samples, order.dtype)[:, None]
    found = backend.gather(xp.reshape(x, (samples * n, *point_shape)), xp.reshape(places, (-1,)), axis=0)
    return xp.reshape(found, (*places.shape, *point_shape))


def power_of_two_near(backend: Backend, x: Array) -> Array:
    """Exactly, from a table: CUDA's pow is not exact."""
    xp, reach = backend.xp, int(np.finfo(f"float{backend.xp.finfo(x.dtype).bits}").maxexp) - 2
    places = xp.astype(backend.clip(xp.round(xp.log2(x)), -reach, reach) + reach, backend.index_dtype)
    table = backend.constant(np.ldexp(1.0, np.arange(-reach, reach + 1)), x.dtype)
    return xp.reshape(backend.gather(table, xp.reshape(places, (-1,))), x.shape)


def unless_nan(backend: Backend, x: Array, columns: Array) -> Array:
    """Counts, sorts and clipped cosines could otherwise turn a NaN or an infinity in a sample of `x` into a number."""
    xp = backend.xp
    flat = xp.reshape(backend._without_gradient(x), (x.shape[0], -1))
    return xp.where(xp.isfinite(xp.sum(flat * 2.0**-40, axis=-1, keepdims=True)), columns, xp.nan)
