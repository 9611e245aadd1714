"""Counting points in every cap of one radius, in time linear in n.

Unit vectors are sorted into the pixels of a cube's faces, and a cap is the pixels whose middles it holds. So a point
adds 1 to the dozen or so caps that a table lists for its pixel.
"""

import functools
import math
from typing import Any

import numpy as np

from .lazy import lazy


def on_the_cube(x: np.ndarray, axial: bool) -> tuple[np.ndarray, list[np.ndarray]]:
    """The face of each vector, and its places on that, from 0 to 1. They are even in the angle."""
    dim, axis = x.shape[-1], np.abs(x).argmax(axis=-1)
    flat, rows = x.ravel(), dim * np.arange(axis.size).reshape(axis.shape)
    largest = flat[rows + axis]
    ratios = (flat[rows + (axis + j) % dim] / largest for j in range(1, dim))
    places = [(np.atan(ratio) * (2 / math.pi) + 0.5).clip(0, 1 - 1e-6) for ratio in ratios]
    return axis if axial else axis + dim * (largest < 0), places


def _middles(dim: int, axial: bool, side: int) -> np.ndarray:
    ratios = np.tan((np.indices((side,) * (dim - 1)).reshape(dim - 1, -1).T + 0.5) / side * math.pi / 2 - math.pi / 4)
    face = np.column_stack([np.ones(len(ratios)), ratios])
    face /= np.linalg.norm(face, axis=1, keepdims=True)
    return np.concatenate([sign * np.roll(face, axis, axis=1) for sign in (1, -1)[: 2 - axial] for axis in range(dim)])


class Caps:
    def __init__(self, dim: int, axial: bool, radius: float) -> None:
        from scipy.spatial import KDTree

        across = math.ceil(math.pi / 2 / radius * {2: 6, 3: 2, 4: 1.3}[dim])  # Centres along a face.
        self.radius, self._side, self.centres = radius, 2 * across + 1, _middles(dim, axial, across)
        pixels, both = _middles(dim, axial, self._side), np.concatenate([self.centres, -self.centres][: 1 + axial])
        near = KDTree(pixels).sparse_distance_matrix(KDTree(both), 2 * math.sin(radius / 2), output_type="ndarray")
        near = near[np.argsort(near["i"], kind="stable")]
        counts = np.bincount(near["i"], minlength=len(pixels))
        self._members = np.full((len(pixels), counts.max()), len(self.centres), np.int32)  # That number is no cap.
        self._members[near["i"], np.arange(len(near)) - (np.cumsum(counts) - counts)[near["i"]]] = near["j"] % len(
            self.centres
        )

    @lazy
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        pixels, places = np.nonzero(self._members < len(self.centres))
        shape = len(self.centres), len(self._members)
        return csr_array((np.ones(len(pixels), np.float32), (self._members[pixels, places], pixels)), shape)

    def counts(self, faces: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
        """(samples, caps), from `on_the_cube` of (samples, n, dim)."""
        pixels = functools.reduce(
            lambda number, u: number * self._side + (u * self._side).astype(np.intp), places, faces
        )
        if len(self._members) > 6 * faces.shape[1]:
            rows = (
                np.bincount(self._members.take(own, axis=0).ravel(), minlength=len(self.centres) + 1) for own in pixels
            )
            return np.array([row[:-1] for row in rows], np.float32)
        keys = pixels * len(pixels) + np.arange(len(pixels))[:, None]
        filled = np.bincount(keys.ravel(), minlength=len(pixels) * len(self._members)).astype(np.float32)
        return (self._matrix @ filled.reshape(-1, len(pixels))).T


caps_of = functools.lru_cache(maxsize=32)(Caps)
