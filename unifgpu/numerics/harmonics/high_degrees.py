"""T_k up to a high degree on the circle, S² and SO(3), from Fourier sums over the Euler angles of the points.

Wigner's matrix of degree l is D_mn(α, β, γ) = e^(imα) Σ_a V_ma e^(iaβ) V_na e^(inγ), where the columns of V are the
eigenvectors of the generator of turns about x. So the device sums e^(i(mα + aβ + nγ)), and the host does the small
rest. The column n = 0 holds the spherical harmonics.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...backends import Array, Backend, get_backend
from ..pairs.point_groups import quaternions
from .waves import product_sums, waves

_SUMS_AT_ONCE = 2**20  # One sample of rotations has half as many, so a batch is taken in parts.


def _euler_angles(backend: Backend, vectors: Array) -> list[Array]:
    xp, columns = backend.xp, backend.xp.unstack(vectors, axis=-1)
    if len(columns) == 4:
        w, x, y, z = columns
        mean, half = xp.atan2(z, w), xp.atan2(y, x)
        return [mean + half, 2 * xp.atan2(xp.hypot(x, y), xp.hypot(w, z)), mean - half]
    azimuth = xp.atan2(columns[1], columns[0])
    return [azimuth] if len(columns) == 2 else [azimuth, xp.atan2(xp.hypot(columns[0], columns[1]), columns[2])]


def _real_sums(backend: Backend, options: tuple[int, int], points: Array) -> Array:
    xp, (dim, top) = backend.xp, options

    def tables(some: Array) -> list[Array]:
        ones = xp.ones_like(some[:, None, :, 0])
        each = [xp.concat([ones, *waves(backend, a, top)], axis=1) for a in _euler_angles(backend, some[..., :dim])]
        return each if some.shape[-1] == dim else [each[0] * some[:, None, :, dim], *each[1:]]

    return product_sums(backend, points, tables, [2 * top + 1] * (dim - 1))


def fourier_sums(backend: Backend, vectors: Array, top: int, weights: Array | None = None) -> np.ndarray:
    """On the host, with each frequency from −top to top along each axis but the first."""
    points = vectors if weights is None else backend.xp.concat([vectors, weights[..., None]], axis=-1)
    sums = backend.to_numpy(backend.call(_real_sums, (vectors.shape[-1], top), points)).astype(complex)
    for _ in range(sums.ndim - 1):
        constant, cosines, sines = np.split(np.moveaxis(sums, 1, -1), [1, top + 1], axis=-1)
        sums = np.concatenate([(cosines - 1j * sines)[..., ::-1], constant, cosines + 1j * sines], axis=-1)
    return sums


@functools.cache
def _eigenvectors(degree: int) -> np.ndarray:
    m = np.arange(-degree, degree)
    return np.linalg.eigh(np.diag(np.sqrt(degree * (degree + 1) - m * (m + 1)) / 2, -1))[1]


def wigner_sums(sums: np.ndarray, degree: int) -> np.ndarray:
    """Σ_i D(x_i) from `fourier_sums` of rotations, or its column n = 0 from those of directions."""
    middle, v = sums.shape[1] // 2, _eigenvectors(degree)
    part = slice(middle - degree, middle + degree + 1)
    if sums.ndim == 3:
        return np.einsum("ma,bma,a->bm", v, sums[:, part, part], v[degree])[..., None]
    return np.einsum("ma,bman,na->bmn", v, sums[:, part, part, part], v)


@functools.cache
def _mean_over(group: str, top: int) -> np.ndarray:
    return fourier_sums(get_backend("numpy"), quaternions(group)[None], top) / len(quaternions(group))


def squared_norms_by_degree(
    backend: Backend,
    vectors: Array,
    top: int,
    weights: Array | None = None,
    group: str | None = None,
    expected: Any = 0.0,
) -> np.ndarray:
    """n T_k for k = 1, ..., top, as (batch, top), of the Fourier sums less those `expected`.

    Under a point group, D(x) is the mean of D(x) D(g).
    """
    batch, size = vectors.shape[0], max(1, _SUMS_AT_ONCE // (2 * top + 1) ** (vectors.shape[-1] - 1))

    def of(rows: slice) -> np.ndarray:
        sums = fourier_sums(backend, vectors[rows, ...], top, None if weights is None else weights[rows, ...])
        return _squared_norms(sums - expected, group)

    return np.concatenate([of(slice(start, min(start + size, batch))) for start in range(0, batch, size)])


def _squared_norms(sums: np.ndarray, group: str | None) -> np.ndarray:
    return np.stack([(np.abs(block) ** 2).sum(axis=1) for block in harmonics_by_degree(sums, group)], axis=-1)


def harmonics_by_degree(sums: np.ndarray, group: str | None = None) -> Iterator[np.ndarray]:
    """From `fourier_sums`, the complex sums (batch, count) of each degree k from 1, of squared norm n T_k."""
    top = sums.shape[1] // 2
    for k in range(1, top + 1):
        if sums.ndim == 2:
            yield 2**0.5 * sums[:, top + k, None]
        else:
            block = wigner_sums(sums, k) @ wigner_sums(_mean_over(group, top), k) if group else wigner_sums(sums, k)
            yield (2 * k + 1) ** 0.5 * block.reshape(len(block), -1)
