"""The rotation group SO(3), which unit quaternions identify with the axes of R^4."""

from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend, Stream
from ..messages import argument
from ..numerics.linalg import nearest_frames, polish_frames, unit
from .stiefel import frame_error
from .turns import rotated
from .view import View
from .zonal import ZonalSpace, uniform_vectors


@dataclass(frozen=True)
class SO3(ZonalSpace):
    name = "so3"
    point_shape = (3, 3)
    layout = "(..., n, 3, 3)"
    step = 2
    phrase = "rotations SO(3)"
    distance_scale = 8**0.5
    fault = (
        "is not a rotation matrix. If its determinant is positive, ",
        argument("normalize", True),
        ' takes the nearest rotation; if reflections belong in the sample, use "stiefel".',
    )

    @property
    def ambient(self) -> int:
        return 4

    def vectors(self, backend: Backend, x: Array) -> Array:
        return quaternions_of(backend, x)

    def points(self, backend: Backend, vectors: Array) -> Array:
        return matrices_of(backend, vectors)

    @property
    def angle_scale(self) -> int:
        return 2

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return matrices_of(stream.backend, uniform_vectors(stream, shape, 4))

    def distance(self, backend: Backend, x: Array) -> Array:
        return backend.xp.where(determinants(backend, x) > 0, frame_error(backend, x), 2.0)

    def project(self, backend: Backend, x: Array) -> Array:
        return nearest_frames(backend, x)

    def polish(self, backend: Backend, x: Array) -> Array:
        return polish_frames(backend, x)

    def turned(self, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
        return rotated(stream, x, clusters, count, 3)

    def sort_keys(self, x: np.ndarray) -> np.ndarray:
        euler = np.atan2(x[:, (0, 2, 1, 2), (2, 0, 0, 1)], x[:, (1, 2, 0, 2), (2, 1, 0, 2)])
        return np.column_stack([x.reshape(-1, 9), euler, np.trace(x, axis1=1, axis2=2)])

    def lifted(self, backend: Backend, x: Array, gradient: Array) -> Array:
        return 2 * backend.xp.sum(trace_form(backend, gradient) * self.vectors(backend, x)[..., None, :], axis=-1)

    def outline(self, x: np.ndarray) -> View:
        return View("stereonet", "The z axes", {"": x[:, :, 2]})

    def views(self, x: np.ndarray) -> list[View]:
        return [View("map", "Axes", {f"{name} axis": x[:, :, j] for j, name in enumerate("xyz")})]


def _entries(backend: Backend, x: Array) -> tuple[Array, ...]:
    return backend.xp.unstack(backend.xp.reshape(x, (*x.shape[:-2], 9)), axis=-1)


def determinants(backend: Backend, x: Array) -> Array:
    a, b, c, d, e, f, g, h, i = _entries(backend, x)
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)


def _form_rows(backend: Backend, x: Array) -> list[list[Array]]:
    a, b, c, d, e, f, g, h, i = _entries(backend, x)
    wx, wy, wz, xy, xz, yz = h - f, c - g, d - b, b + d, c + g, f + h
    return [[a + e + i, wx, wy, wz], [wx, a - e - i, xy, xz], [wy, xy, e - a - i, yz], [wz, xz, yz, i - a - e]]


def trace_form(backend: Backend, x: Array) -> Array:
    """The symmetric A with q′Aq = tr(X′R(q)) for unit quaternions q. For a rotation X it is 4qq′ − I."""
    xp = backend.xp
    return xp.stack([xp.stack(row, axis=-1) for row in _form_rows(backend, x)], axis=-2)


def from_trace_form(backend: Backend, form: Array) -> Array:
    """The inverse of `trace_form`; a multiple of I in `form` is ignored."""
    ww, wx, wy, wz, _, xx, xy, xz, _, _, yy, yz, _, _, _, zz = backend.xp.unstack(
        backend.xp.reshape(form, (*form.shape[:-2], 16)), axis=-1
    )
    return _rotation(backend, ww, xx, yy, zz, 2 * wx, 2 * wy, 2 * wz, 2 * xy, 2 * xz, 2 * yz) / 4


def quaternions_of(backend: Backend, x: Array) -> Array:
    """Unit quaternions, scalar first and of either sign, of rotation matrices."""
    xp = backend.xp
    rows = _form_rows(backend, x)
    for k in range(4):
        rows[k][k] = rows[k][k] + 1
    # Every row is a multiple of q; the one with the largest diagonal entry is far from zero.
    best, largest = rows[0], rows[0][0]
    for k in range(1, 4):
        better = rows[k][k] > largest
        best = [xp.where(better, new, old) for new, old in zip(rows[k], best, strict=True)]
        largest = xp.maximum(rows[k][k], largest)
    return unit(backend, xp.stack(best, axis=-1))


def matrices_of(backend: Backend, quaternions: Array) -> Array:
    """Rotation matrices of unit quaternions, scalar first."""
    w, x, y, z = backend.xp.unstack(quaternions, axis=-1)
    w2, x2, y2 = 2 * w, 2 * x, 2 * y
    return _rotation(backend, w * w, x * x, y * y, z * z, w2 * x, w2 * y, w2 * z, x2 * y, x2 * z, y2 * z)


def _rotation(backend: Backend, *products: Array) -> Array:
    ww, xx, yy, zz, wx, wy, wz, xy, xz, yz = products
    entries = [
        *(ww + xx - yy - zz, xy - wz, xz + wy),
        *(xy + wz, ww - xx + yy - zz, yz - wx),
        *(xz - wy, yz + wx, ww - xx - yy + zz),
    ]
    return backend.xp.reshape(backend.xp.stack(entries, axis=-1), (*ww.shape, 3, 3))
