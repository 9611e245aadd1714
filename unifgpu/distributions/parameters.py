"""Checks of the parameters that users give."""

import contextlib
from typing import Any

import numpy as np

from ..backends import Array, backend_of, on_own_device
from ..messages import quoted
from ..numerics.arrays import as_floats
from ..numerics.quantities import in_radians
from ..spaces.checks import checked


@on_own_device
def real(name: str, value: Any, axes: int = 0, low: float = -np.inf) -> Array:
    """Finite numbers of at least `low`, with at least `axes` axes, in their own library."""
    with contextlib.suppress(ValueError):  # A unit that is no angle's changes nothing.
        value = in_radians(value)
    backend, values = as_floats(value)
    if values.ndim < axes or not bool(backend.xp.all(backend.xp.isfinite(values) & (values >= low))):
        kind = ("a finite number", "a vector of finite numbers", "a matrix of finite numbers")[axes]
        raise ValueError(
            f"{name} must be {kind}{f' of at least {low:g}' if low > -np.inf else ''}, not {quoted(value)}."
        )
    return values[()] if isinstance(values, np.ndarray) else values


def at_most(name: str, value: Any, high: float, low: float = 0.0, axes: int = 0) -> Array:
    values = real(name, value, axes, low)
    if not (backend_of(values).to_numpy(values) <= high).all():
        raise ValueError(f"{name} must lie between {low:g} and {high:.9g}, not {quoted(value)}.")
    return values


def on_host(name: str, value: Any, axes: int = 0, low: float = -np.inf) -> np.ndarray:
    """The same with exactly `axes` axes, as NumPy."""
    values = real(name, value, axes, low)
    if values.ndim != axes:
        raise ValueError(f"{name} must have {axes} axes, not shape {tuple(values.shape)}.")
    return backend_of(values).to_numpy(values).astype(float)


def positive(name: str, value: Any) -> float:
    if not (number := float(on_host(name, value))) > 0:
        raise ValueError(f"{name} must be positive, not {quoted(value)}.")
    return number


@on_own_device
def point(name: str, value: Any, space: str, axes: int) -> Array:
    """A point of the space, or a batch of them. A direction may have any length but 0."""
    values = real(name, value, axes)
    xp = backend_of(values).xp
    try:
        twice = checked(xp.stack([values, values], axis=-axes - 1), space, normalize=space == "sphere").x
    except ValueError:
        kinds = {"sphere": "a non-zero vector of at least 2 coordinates", "so3": "a 3 × 3 rotation matrix"}
        kind = kinds.get(space, "a matrix of orthonormal columns")
        raise ValueError(f"{name} must be {kind}, not {quoted(value)}.") from None
    return xp.reshape(twice[:, 0, ...], values.shape)


def symmetric(name: str, value: Any, smallest_eigenvalue: float | None = None) -> Array:
    """Symmetric matrices; the bound on their eigenvalues is relative to the largest."""
    values = real(name, value, 2)
    host = backend_of(values).to_numpy(values)
    if host.shape[-1] != host.shape[-2] or np.abs(host - host.mT).max() > 1e-5 * np.abs(host).max():
        raise ValueError(f"{name} must be a symmetric matrix, not {quoted(value)}.")
    if smallest_eigenvalue is not None:
        eigenvalues = np.linalg.eigvalsh(host)
        if not (eigenvalues[..., 0] > smallest_eigenvalue * eigenvalues[..., -1]).all():
            raise ValueError(f"{name} must be positive definite, but has eigenvalue {eigenvalues.min():.3g}.")
    return values
