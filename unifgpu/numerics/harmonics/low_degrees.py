"""T_k = ‖Σ_i w_i t_k(x_i)‖² / n from summed spherical harmonics, in time linear in n."""

import functools
import math

import numpy as np

from ...backends import Array, Backend, mT
from ..pairs.tiles import sum_points
from ..polynomials import gegenbauer_step, harmonic_dimension


def harmonics_per_point(dim: int, degree: int) -> int:
    return harmonic_dimension(dim, degree) + degree * (degree + 1) // 2


def sphere_spectrum(
    backend: Backend, vectors: Array, dim: int, degrees: tuple[int, ...], weights: Array | None
) -> Array:
    """T_k for each of `degrees`, (batch, len(degrees)), from unit `vectors` (batch, n, dim)."""
    xp = backend.xp
    n, top = vectors.shape[1], max(degrees)
    if top <= 2:
        return xp.stack([_low_degree(backend, vectors, dim, k, weights) for k in degrees], axis=-1) / n
    membership = backend.constant(_membership(dim, degrees), vectors.dtype)
    return xp.sum(xp.square(_all_sums(backend, vectors, top, weights))[:, None, :] * membership, axis=-1) / n


def harmonic_sums(backend: Backend, vectors: Array, degrees: tuple[int, ...], weights: Array | None = None) -> Array:
    """Σ_i w_i t(x_i), for an orthonormal basis t of the harmonics of these degrees: (batch, count)."""
    wanted = np.flatnonzero(_membership(vectors.shape[-1], degrees).any(axis=0))
    return backend.gather(
        _all_sums(backend, vectors, max(degrees), weights), backend.constant(wanted, backend.index_dtype)
    )


def _all_sums(backend: Backend, vectors: Array, top: int, weights: Array | None) -> Array:
    xp, dim = backend.xp, vectors.shape[-1]

    def sums(points: Array) -> Array:
        columns = xp.unstack(backend.transposed(points), axis=1)
        start = xp.ones_like(columns[0]) if weights is None else columns[dim]
        return _summed_harmonics(backend, columns[:dim], start, top)

    points = vectors if weights is None else xp.concat([vectors, weights[..., None]], axis=-1)
    return sum_points(backend, points, sums, width=2 * harmonics_per_point(dim, top))


def _low_degree(backend: Backend, vectors: Array, dim: int, degree: int, weights: Array | None) -> Array:
    xp = backend.xp
    row = xp.ones_like(vectors[..., 0]) if weights is None else weights
    if degree == 1:
        return dim * xp.sum(xp.square(backend.matmul(row[:, None, :], vectors)), axis=(1, 2))
    weighted = vectors if weights is None else vectors * weights[..., None]
    scatter = backend.matmul(backend.transposed(weighted), vectors)
    isotropic = xp.sum(row, axis=-1)[:, None, None] * backend.constant(_identity_over_dim(dim), vectors.dtype)
    return dim * (dim + 2) / 2 * xp.sum(xp.square(scatter - isotropic), axis=(1, 2))


@functools.lru_cache(maxsize=8)
def _identity_over_dim(dim: int) -> np.ndarray:
    return np.eye(dim) / dim


def _summed_harmonics(backend: Backend, columns: tuple[Array, ...], start: Array, top: int) -> Array:
    """Orthonormal harmonics up to degree `top`, times `start`, summed over the points: (batch, count).

    A harmonic in d coordinates is one of order j in the first d − 1, times a Gegenbauer polynomial in the
    last. So they are built up one coordinate at a time, and the last step and the sum are one matmul.
    """
    xp = backend.xp
    by_order = _plane_harmonics(backend, columns[0], columns[1], start, top)
    if len(columns) == 2:
        return xp.concat([xp.sum(group, axis=-1) for group in by_order], axis=-1)
    radius_squared = xp.square(columns[0]) + xp.square(columns[1])
    for dim, column in enumerate(columns[2:-1], start=3):
        radius_squared = radius_squared + xp.square(column)
        radial = [_radial(backend, column, radius_squared, dim, j, top) for j in range(top + 1)]
        by_order = [
            xp.concat([by_order[j] * radial[j][k - j][:, None, :] for j in range(k + 1)], axis=1)
            for k in range(top + 1)
        ]
    sums = []
    for j, group in enumerate(by_order):
        last = xp.stack(_radial(backend, columns[-1], 1.0, len(columns), j, top), axis=1)
        sums.append(xp.reshape(backend.matmul(last, mT(group)), (group.shape[0], -1)))
    return xp.concat(sums, axis=-1)


def _plane_harmonics(backend: Backend, x: Array, y: Array, start: Array, top: int) -> list[Array]:
    """start, and √2 start times the real and imaginary parts of (x + iy)^j: arrays (batch, 1 or 2, n)."""
    groups = [start[:, None, :]]
    real, imaginary = math.sqrt(2) * start * x, math.sqrt(2) * start * y
    for order in range(1, top + 1):
        groups.append(backend.xp.stack([real, imaginary], axis=1))
        if order < top:
            real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return groups


def _radial(backend: Backend, t: Array, radius_squared: Array | float, dim: int, order: int, top: int) -> list[Array]:
    """The homogeneous polynomials that raise a harmonic of this order to each degree up to `top`."""
    norm = math.prod((dim / 2 + i) / ((dim - 1) / 2 + i) for i in range(order)) ** 0.5
    polynomials = [backend.xp.full_like(t, norm)]
    for k in range(1, top - order + 1):
        scale, memory = gegenbauer_step(order + dim / 2 - 1, k)
        step = scale * t * polynomials[-1]
        polynomials.append(step if k == 1 else step - memory * radius_squared * polynomials[-2])
    return polynomials


@functools.lru_cache(maxsize=64)
def _membership(dim: int, degrees: tuple[int, ...]) -> np.ndarray:
    """Which of the summed harmonics has which degree, as a matrix (len(degrees), count) of 0 and 1."""
    orders = np.arange(max(degrees) + 1)
    if dim == 2:
        of_each = np.repeat(orders, 2)[1:]
    else:
        of_each = np.concatenate([np.repeat(orders[j:], harmonic_dimension(dim - 1, j)) for j in orders.tolist()])
    return (of_each == np.array(degrees)[:, None]).astype(float)
