"""Mean directions and principal axes, with their errors. No law is assumed (Fisher, Hall, Jing and Wood 1996)."""

from collections.abc import Sequence
from typing import NamedTuple

from ..backends import Array, Backend, mT
from .linalg import eigh, identity, squared_norms, unit


class Estimate(NamedTuple):
    mean: Array  # (batch, d)
    influence: Array  # (batch, units, d): how far each unit moves it, at right angles to it.
    axial: bool

    def covariance(self, backend: Backend) -> Array:
        return backend.matmul(mT(self.influence), self.influence)

    def precision(self, backend: Backend) -> Array:
        """The inverse of the covariance, among the vectors at right angles to the mean."""
        xp, covariance, dim = backend.xp, self.covariance(backend), self.mean.shape[-1]
        eps, one = backend.eps(self.mean.dtype), identity(backend, dim, self.mean.dtype)
        size = xp.sum(covariance * one, axis=(1, 2))[:, None, None] + eps**2
        along = self.mean[:, :, None] * self.mean[:, None, :]
        # A resample may have no spread in some direction. Its statistic is then huge, but a number.
        return (backend.linalg("inv", covariance / size + along + 64 * eps * one) - along) / size

    def distance(self, backend: Backend, precision: Array, other: Array) -> Array:
        """Squared, in standard errors. Beyond a right angle it goes on rising, so opposite means are far apart."""
        xp, cosine = backend.xp, backend.row_dots(self.mean, other)
        across = other - cosine[:, None] * self.mean
        squared = xp.sum(across[:, :, None] * precision * across[:, None, :], axis=(1, 2))
        return squared if self.axial else xp.where(cosine < 0, 2 * _trace(backend, precision) - squared, squared)


def _trace(backend: Backend, matrices: Array) -> Array:
    return backend.xp.sum(matrices * identity(backend, matrices.shape[-1], matrices.dtype), axis=(1, 2))


def moments(backend: Backend, vectors: Array, axial: bool) -> Array:
    """What is summed: the vectors, or for axes their flattened products xx′."""
    return (
        backend.xp.reshape(vectors[..., :, None] * vectors[..., None, :], (*vectors.shape[:2], -1))
        if axial
        else vectors
    )


def estimate(backend: Backend, sums: Array, axial: bool) -> Estimate:
    """From the `moments` (batch, units, k) of each unit."""
    xp, eps, (batch, units, width) = backend.xp, backend.eps(sums.dtype), sums.shape
    total = backend.matmul(xp.ones_like(sums[:1, None, :, 0]), sums)[:, 0, :]
    if not axial:
        total = total + eps**2  # Any direction will do when the sum is 0.
        length = xp.sqrt(squared_norms(backend, total))
        mean = total / length
        across = identity(backend, width, sums.dtype) - mean[:, :, None] * mean[:, None, :]
        return Estimate(mean, backend.matmul(sums, across / length[..., None]), axial)
    dim = round(width**0.5)
    values, axes = eigh(backend, xp.reshape(total, (batch, dim, dim)))
    mean, others = axes[..., -1], axes[..., :-1]
    gaps = values[:, -1:] * (1 + 8 * eps) - values[:, :-1]
    pulls = xp.reshape(backend.matmul(xp.reshape(sums, (batch, -1, dim)), mean[..., None]), (batch, units, dim))
    return Estimate(mean, backend.matmul(pulls, backend.matmul(others / gaps[:, None, :], mT(others))), axial)


def common_mean(backend: Backend, estimates: Sequence[Estimate], precisions: Sequence[Array]) -> Array:
    """The direction that is nearest to all, in their standard errors."""
    mean = eigh(backend, sum(precisions[1:], precisions[0]))[1][..., 0]
    each = zip(estimates, precisions, strict=True)
    side = sum(_trace(backend, precision) * backend.row_dots(own.mean, mean) for own, precision in each)
    return backend.xp.where(side[:, None] < 0, -mean, mean)  # type: ignore[index]


def carrying(backend: Backend, start: Array, end: Array) -> Array:
    """Orthogonal matrices that take one unit vector to another: along the geodesic, if they are less than 90° apart."""
    xp = backend.xp
    sign = xp.where(backend.row_dots(start, end)[:, None] < 0, -xp.ones_like(start[:, :1]), 1.0)
    middle, end = unit(backend, start + sign * end), sign * end
    turn = 2 * (end[:, :, None] * start[:, None, :] - middle[:, :, None] * middle[:, None, :])
    return sign[..., None] * (identity(backend, start.shape[-1], start.dtype) + turn)


def carried(backend: Backend, sums: Array, turns: Array, axial: bool) -> Array:
    """The `moments` of the turned points."""
    if not axial:
        return backend.matmul(sums, mT(turns))
    xp, turns = backend.xp, turns[:, None, ...]
    matrices = xp.reshape(sums, (*sums.shape[:2], *turns.shape[2:]))
    return xp.reshape(backend.matmul(backend.matmul(turns, matrices), mT(turns)), sums.shape)


def angle_between(backend: Backend, a: Array, b: Array, axial: bool) -> Array:
    xp = backend.xp
    apart, opposed = (xp.sqrt(squared_norms(backend, each))[..., 0] for each in (a - b, a + b))
    apart, opposed = (xp.minimum(apart, opposed), xp.maximum(apart, opposed)) if axial else (apart, opposed)
    return 2 * xp.atan2(apart, opposed)
