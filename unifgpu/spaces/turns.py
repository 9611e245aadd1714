"""Turning each cluster of a sample by a uniform rotation of its own."""

import math

import numpy as np

from ..backends import Array, Backend, Stream, mT
from ..numerics.linalg import gram_schmidt, matrix_function, unit


def of_each_point(backend: Backend, values: Array, clusters: np.ndarray) -> Array:
    """From (count, clusters, ...) to (count, n, ...)."""
    return backend.gather(values, backend.constant(clusters, backend.index_dtype), axis=1)


def shifts(stream: Stream, clusters: np.ndarray, count: int, point_shape: tuple[int, ...]) -> Array:
    return of_each_point(
        stream.backend, 2 * math.pi * stream.uniform((count, int(clusters.max()) + 1, *point_shape)), clusters
    )


def rotated(stream: Stream, x: Array, clusters: np.ndarray, count: int, dim: int, reflections: bool = False) -> Array:
    """Matrices (batch, n, k, r), each multiplied by its cluster's uniform frame of k vectors in R^dim."""
    backend, xp, k = stream.backend, stream.xp, x.shape[2]
    frames = gram_schmidt(backend, stream.normal((count, int(clusters.max()) + 1, dim, k)))
    if k == dim and not reflections:
        signs = xp.sign(backend.linalg("det", frames))[..., None, None]
        frames = xp.concat([signs * frames[..., :1], frames[..., 1:]], axis=-1)
    terms = (of_each_point(backend, frames[..., j : j + 1], clusters) * x[:, :, j : j + 1, :] for j in range(k))
    return sum(terms, next(terms))


def in_own_span(backend: Backend, x: Array, clusters: np.ndarray) -> Array:
    """Unit vectors in as many coordinates as the largest cluster has points, with each cluster's angles kept."""
    xp, sizes = backend.xp, np.bincount(clusters)
    if (most := int(sizes.max())) >= x.shape[2]:
        return x
    ordered, starts = np.argsort(clusters, kind="stable"), np.cumsum(sizes) - sizes
    members = ordered[starts[:, None] + np.minimum(np.arange(most), sizes[:, None] - 1)]
    padded = xp.reshape(of_each_point(backend, x, members.ravel()), (x.shape[0], *members.shape, -1))
    roots = matrix_function(backend, backend.matmul(padded, mT(padded)), lambda values: xp.sqrt(xp.abs(values)))
    places = clusters * most + np.argsort(ordered) - starts[clusters]
    return unit(backend, of_each_point(backend, xp.reshape(roots, (x.shape[0], -1, most)), places))
