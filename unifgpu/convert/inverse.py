"""From the arrays that the tests take back to the coordinates that people hold."""

import math
from typing import Any

from ..backends import Array, backend_of, on_own_device
from ..numerics.arrays import as_floats, on_host
from ..numerics.quantities import in_radians
from ..spaces.so3 import quaternions_of
from ..spaces.zonal import wrap
from .forward import checked_sequence


@on_own_device
def to_degrees(angles: Any) -> Any:
    """Radians to degrees, from 0 to 360.

    Parameters
    ----------
    angles
        Of any shape.

    Returns
    -------
    array
        In the same shape.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.to_degrees([-1.0, 1.0]).round(1)
    array([302.7,  57.3])
    """
    return _in_unit(wrap(*as_floats(in_radians(angles))), True)


@on_own_device
def to_hours(angles: Any) -> Any:
    """Radians to hours, from 0 to 24.

    Parameters
    ----------
    angles
        Of any shape.

    Returns
    -------
    array
        In the same shape.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.to_hours([3.1416]).round(1)
    array([12.])
    """
    return to_degrees(angles) / 15


@on_own_device
def to_axial(angles: Any, *, degrees: bool = True) -> Any:
    """Doubled angles to orientations in the plane, from 0° to 180°.

    Parameters
    ----------
    angles
        Of any shape.
    degrees
        False for radians.

    Returns
    -------
    array
        In the same shape.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.to_axial([3.1416]).round(1)
    array([90.])
    """
    return _in_unit(wrap(*as_floats(in_radians(angles))) / 2, degrees)


@on_own_device
def to_latlon(vectors: Any, *, degrees: bool = True) -> Any:
    """Unit vectors to latitude and longitude (or declination and right ascension).

    Parameters
    ----------
    vectors
        Unit vectors, (..., 3).
    degrees
        False for radians.

    Returns
    -------
    pair of arrays
        The latitude, and the longitude from 0° to 360°.

    Examples
    --------
    >>> import unifgpu as ug
    >>> [float(x.round(1)) for x in ug.convert.to_latlon([0, 1, 1])]
    [45.0, 90.0]
    """
    up, around = _up_and_around(vectors)
    return _in_unit(up, degrees), _in_unit(around, degrees)


@on_own_device
def to_declination_inclination(vectors: Any, *, degrees: bool = True) -> Any:
    """Unit vectors (north, east, down) to declination and inclination, or trend and plunge.

    Parameters
    ----------
    vectors
        Unit vectors, (..., 3).
    degrees
        False for radians.

    Returns
    -------
    pair of arrays
        The declination, and the inclination.

    Examples
    --------
    >>> import unifgpu as ug
    >>> [float(x.round(1)) for x in ug.convert.to_declination_inclination([0, 1, 1])]
    [90.0, 45.0]
    """
    return to_latlon(vectors, degrees=degrees)[::-1]


@on_own_device
def to_polar(vectors: Any, *, degrees: bool = True) -> Any:
    """Unit vectors to polar angles.

    Parameters
    ----------
    vectors
        Unit vectors, (..., 3).
    degrees
        False for radians.

    Returns
    -------
    pair of arrays
        The colatitude, and the azimuth.

    Examples
    --------
    >>> import unifgpu as ug
    >>> [float(x.round(1)) for x in ug.convert.to_polar([0, 1, 0])]
    [90.0, 90.0]
    """
    up, around = _up_and_around(vectors)
    return _in_unit(math.pi / 2 - up, degrees), _in_unit(around, degrees)


@on_own_device
def to_dip_direction(vectors: Any, *, degrees: bool = True) -> Any:
    """Poles (north, east, down), of either sign, to their planes.

    Parameters
    ----------
    vectors
        Unit vectors, (..., 3).
    degrees
        False for radians.

    Returns
    -------
    pair of arrays
        The dip direction, and the dip.

    Examples
    --------
    >>> import unifgpu as ug
    >>> [float(x.round(1)) for x in ug.convert.to_dip_direction([0, 1, 1])]
    [270.0, 45.0]
    """
    return _plane(vectors, math.pi, degrees)


@on_own_device
def to_strike_dip(vectors: Any, *, degrees: bool = True) -> Any:
    """Poles (north, east, down), of either sign, to planes that dip to the right of their strike.

    Parameters
    ----------
    vectors
        Unit vectors, (..., 3).
    degrees
        False for radians.

    Returns
    -------
    pair of arrays
        The strike, and the dip.

    Examples
    --------
    >>> import unifgpu as ug
    >>> [float(x.round(1)) for x in ug.convert.to_strike_dip([0, 1, 1])]
    [180.0, 45.0]
    """
    return _plane(vectors, math.pi / 2, degrees)


@on_own_device
def to_quaternions(matrices: Any, *, scalar_first: bool) -> Any:
    """Rotation matrices to unit quaternions whose scalar part is not negative.

    Parameters
    ----------
    matrices
        Rotation matrices, (..., 3, 3).
    scalar_first
        True for the order w, x, y, z, and False for x, y, z, w.

    Returns
    -------
    array
        (..., 4).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.to_quaternions([[1, 0, 0], [0, 1, 0], [0, 0, 1]], scalar_first=False)
    array([0., 0., 0., 1.])
    """
    backend, x = _shaped(matrices, (3, 3))
    q = quaternions_of(backend, x)
    q = backend.xp.where(q[..., :1] < 0, -q, q)
    return q if scalar_first else backend.xp.roll(q, -1, axis=-1)


@on_own_device
def to_euler(matrices: Any, sequence: str, *, degrees: bool = True) -> Any:
    """Rotation matrices to Euler angles, on the host.

    Parameters
    ----------
    matrices
        Rotation matrices, (..., 3, 3).
    sequence, degrees
        As in `from_euler`.

    Returns
    -------
    array
        (..., 3), in the ranges that SciPy gives.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.to_euler(ug.convert.from_euler([30, 40, 50], "ZXZ"), "ZXZ").round(1)
    array([30., 40., 50.])
    """
    backend, x = _shaped(matrices, (3, 3))
    angles = to_rotation(backend.xp.reshape(x, (-1, 3, 3))).as_euler(checked_sequence(sequence), degrees)
    return backend.asarray(angles.reshape(x.shape[:-1]), x.dtype)


@on_own_device
def to_rotation(matrices: Any) -> Any:
    """Rotation matrices to a SciPy `Rotation`.

    Parameters
    ----------
    matrices
        Rotation matrices, (..., 3, 3).

    Returns
    -------
    Rotation
        One or many.

    Examples
    --------
    >>> import unifgpu as ug
    >>> print(ug.convert.to_rotation(ug.convert.from_euler([30, 0, 0], "ZXZ")).magnitude().round(4))
    0.5236
    """
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(on_host(_shaped(matrices, (3, 3))[1]))


def _shaped(x: Any, shape: tuple[int, ...]) -> tuple[Any, Array]:
    backend, values = as_floats(x)
    if tuple(values.shape[-len(shape) :]) != shape:
        raise ValueError(f"These points need shape (..., {', '.join(map(str, shape))}), not {tuple(values.shape)}.")
    return backend, values


def _in_unit(radians: Array, degrees: bool) -> Array:
    radians = radians * backend_of(radians).xp.astype(radians < math.tau, radians.dtype)  # Rounding may reach the turn.
    return radians * (180 / math.pi) if degrees else radians


def _up_and_around(vectors: Any) -> tuple[Array, Array]:
    backend, values = _shaped(vectors, (3,))
    x, y, z = backend.xp.unstack(values, axis=-1)
    return backend.xp.atan2(z, backend.xp.hypot(x, y)), wrap(backend, backend.xp.atan2(y, x))


def _plane(poles: Any, turn: float, degrees: bool) -> tuple[Array, Array]:
    backend, values = _shaped(poles, (3,))
    up, around = _up_and_around(backend.xp.where(values[..., 2:] < 0, -values, values))
    return _in_unit(wrap(backend, around + turn), degrees), _in_unit(math.pi / 2 - up, degrees)
