"""The spatial median and Tyler's shape, which need no moments. Fixed iteration counts keep the host out."""

from typing import Any

from ..backends import Array, Backend, mT
from .linalg import identity


def _squared_radii(backend: Backend, columns: Array, shape: Array | None) -> Array:
    xp, eps = backend.xp, backend.eps(columns.dtype)
    if shape is None:
        return backend.clip(xp.sum(xp.square(columns), axis=-2, keepdims=True), eps**2, None)
    precision = backend.linalg("inv", shape + 4 * eps * identity(backend, shape.shape[-1], shape.dtype))
    return backend.clip(xp.sum(backend.matmul(precision, columns) * columns, axis=-2, keepdims=True), eps**2, None)


def centre_and_shape(
    backend: Backend, x: Array, *, move_centre: bool, shape: Array | None, iterations: int
) -> tuple[Array, Any]:
    """Iterate from the origin and `shape` (Hettmansperger and Randles 2002); None keeps the shape spherical.

    `x` (..., n, d) should be of order 1. Returns `x` less its centre, and the shape, of trace d.
    """
    xp = backend.xp

    def step(_: int, state: tuple[Array, Array | None]) -> tuple[Array, Array | None]:
        columns, shape = state
        weights = 1 / xp.sqrt(_squared_radii(backend, columns, shape))
        signs = columns * weights
        if shape is not None:
            scatter = backend.matmul(signs, backend.transposed(signs))
            shape = scatter * (x.shape[-1] / xp.linalg.trace(scatter))[..., None, None]
        if move_centre:
            columns = columns - xp.sum(signs, axis=-1, keepdims=True) / xp.sum(weights, axis=-1, keepdims=True)
        return columns, shape

    start = None if shape is None else xp.broadcast_to(shape, (*x.shape[:-2], *shape.shape))
    columns, shape = backend.repeat(step, (backend.transposed(x), start), iterations)
    return mT(columns), shape
