"""From the coordinates that people hold to the arrays that the tests take."""

import math
from typing import Any

from ..backends import Array, Backend, on_own_device
from ..messages import ArgumentError, Words, argument, quoted, warn
from ..numerics.arrays import as_floats
from ..numerics.linalg import squared_norms, unit
from ..numerics.quantities import has_unit, in_radians
from ..spaces.ranges import caution_of_coordinates
from ..spaces.so3 import matrices_of


@on_own_device
def from_degrees(angles: Any) -> Any:
    """Degrees to radians, for "circle" and "torus".

    Parameters
    ----------
    angles
        Of any shape.

    Returns
    -------
    array
        Radians, in the same shape.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_degrees([90, 180]).round(4)
    array([1.5708, 3.1416])
    """
    return _radians(angles, True)[1]


@on_own_device
def from_hours(hours: Any) -> Any:
    """Times of day, or hour angles, to radians.

    Parameters
    ----------
    hours
        Of any shape; 24 make a turn.

    Returns
    -------
    array
        Radians, in the same shape.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_hours([6, 12]).round(4)
    array([1.5708, 3.1416])
    """
    return as_floats(in_radians(hours, or_times=True))[1] * (1 if has_unit(hours) else math.pi / 12)


@on_own_device
def from_axial(angles: Any, *, degrees: bool = True) -> Any:
    """Orientations in the plane, for which θ and θ + 180° are the same, to doubled angles for "circle".

    Parameters
    ----------
    angles
        Of any shape.
    degrees
        False for radians.

    Returns
    -------
    array
        Radians, in the same shape.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_axial([45, 90]).round(4)
    array([1.5708, 3.1416])
    """
    return 2 * _radians(angles, degrees)[1]


@on_own_device
def from_latlon(latitude: Any, longitude: Any, *, degrees: bool = True) -> Any:
    """Latitude and longitude (or declination and right ascension) to unit vectors.

    Parameters
    ----------
    latitude, longitude
        North and east are positive.
    degrees
        False for radians.

    Returns
    -------
    array
        Unit vectors, (..., 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_latlon(30, 90).round(3)
    array([0.   , 0.866, 0.5  ])
    """
    return _direction(latitude, longitude, degrees, "latitude")


@on_own_device
def from_declination_inclination(declination: Any, inclination: Any, *, degrees: bool = True) -> Any:
    """Declination and inclination (or trend and plunge) to unit vectors: north, east and down.

    Parameters
    ----------
    declination, inclination
        Clockwise from north, and downward.
    degrees
        False for radians.

    Returns
    -------
    array
        Unit vectors, (..., 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_declination_inclination(90, 30).round(3)
    array([0.   , 0.866, 0.5  ])
    """
    return _direction(inclination, declination, degrees, "inclination")


@on_own_device
def from_polar(colatitude: Any, azimuth: Any, *, degrees: bool = True) -> Any:
    """Polar angles to unit vectors.

    Parameters
    ----------
    colatitude, azimuth
        The angle from the z axis, and that about it from the x axis.
    degrees
        False for radians.

    Returns
    -------
    array
        Unit vectors, (..., 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_polar(60, 90).round(3)
    array([0.   , 0.866, 0.5  ])
    """
    return _from_zenith(colatitude, _coordinate(azimuth, degrees)[1], degrees, "colatitude", 180)


@on_own_device
def from_dip_direction(dip_direction: Any, dip: Any, *, degrees: bool = True) -> Any:
    """Planes to their downward poles: north, east and down. Poles are axes, for "projective".

    Parameters
    ----------
    dip_direction, dip
        Clockwise from north, and down from the horizontal.
    degrees
        False for radians.

    Returns
    -------
    array
        Unit vectors, (..., 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_dip_direction(225, 30).round(3)
    array([0.354, 0.354, 0.866])
    """
    return _from_zenith(dip, _coordinate(dip_direction, degrees)[1] + math.pi, degrees, "dip", 90)


@on_own_device
def from_strike_dip(strike: Any, dip: Any, *, degrees: bool = True) -> Any:
    """Planes that dip to the right of their strike to their downward poles: north, east and down.

    Parameters
    ----------
    strike, dip
        Clockwise from north, and down from the horizontal.
    degrees
        False for radians.

    Returns
    -------
    array
        Unit vectors, (..., 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_strike_dip(135, 30).round(3)
    array([0.354, 0.354, 0.866])
    """
    return _from_zenith(dip, _coordinate(strike, degrees)[1] + 1.5 * math.pi, degrees, "dip", 90)


@on_own_device
def from_quaternions(quaternions: Any, *, scalar_first: bool, normalize: bool = False) -> Any:
    """Unit quaternions to rotation matrices.

    Parameters
    ----------
    quaternions
        (..., 4).
    scalar_first
        True for the order w, x, y, z, and False for x, y, z, w.
    normalize
        Take quaternions of any length.

    Returns
    -------
    array
        Rotation matrices, (..., 3, 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_quaternions([0, 1, 0, 0], scalar_first=True).diagonal()
    array([ 1., -1., -1.])
    """
    backend, q = as_floats(quaternions)
    xp = backend.xp
    if q.ndim == 0 or q.shape[-1] != 4:
        raise ValueError(f"Quaternions have shape (..., 4), not {tuple(q.shape)}.")
    lengths = xp.reshape(xp.sqrt(squared_norms(backend, q)), (-1,))
    wrong = lengths == 0 if normalize else xp.abs(lengths - 1) > 1e-2
    if bool(xp.any(wrong)):
        row = int(xp.nonzero(wrong)[0][0])
        cure: list[Words] = (
            ["Remove it."] if normalize else ["Check the columns, or pass ", argument("normalize", True), "."]
        )
        raise ArgumentError(f"Quaternion {row} has length {float(lengths[row]):.4g}, not 1. ", *cure)
    return matrices_of(backend, unit(backend, q if scalar_first else xp.roll(q, 1, axis=-1)))


@on_own_device
def from_euler(angles: Any, sequence: str, *, degrees: bool = True) -> Any:
    """Euler angles to rotation matrices.

    Parameters
    ----------
    angles
        (..., 3).
    sequence
        As in SciPy, "ZXZ" in capitals turns about the moving axes and "zxz" about the fixed ones.
    degrees
        False for radians.

    Returns
    -------
    array
        Rotation matrices, (..., 3, 3).

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.convert.from_euler([30, 0, 0], "ZXZ")[:2, 0].round(3)
    array([0.866, 0.5  ])
    """
    backend, radians = _radians(angles, degrees)
    xp, axes = backend.xp, checked_sequence(sequence).lower()
    if radians.ndim == 0 or radians.shape[-1] != 3:
        raise ValueError(f"Euler angles have shape (..., 3), not {tuple(radians.shape)}.")
    _coordinate(radians[..., 0], False)
    turns = []
    for axis, half in zip(axes, xp.unstack(radians / 2, axis=-1), strict=True):
        vector = [xp.sin(half) if axis == name else xp.zeros_like(half) for name in "xyz"]
        turns.append(matrices_of(backend, xp.stack([xp.cos(half), *vector], axis=-1)))
    first, second, third = turns if sequence.isupper() else turns[::-1]
    return backend.matmul(backend.matmul(first, second), third)


def from_rotation(rotation: Any) -> Any:
    """A SciPy `Rotation` to matrices. The tests also take one directly.

    Parameters
    ----------
    rotation
        One rotation or many.

    Returns
    -------
    array
        Rotation matrices, (..., 3, 3).

    Examples
    --------
    >>> import scipy.spatial.transform, unifgpu as ug
    >>> ug.convert.from_rotation(scipy.spatial.transform.Rotation.identity(5)).shape
    (5, 3, 3)
    """
    return rotation.as_matrix()


def checked_sequence(sequence: str) -> str:
    axes = sequence.lower()
    if not (len(axes) == 3 and set(axes) <= set("xyz") and axes[0] != axes[1] != axes[2]) or not (
        sequence.isupper() or sequence.islower()
    ):
        raise ValueError(
            f'{quoted(sequence)} is no Euler sequence: write one like "ZXZ" (moving axes) or "xyz" (fixed).'
        )
    return sequence


def _radians(angles: Any, degrees: bool) -> tuple[Backend, Array]:
    backend, values = as_floats(in_radians(angles))
    return backend, values * (math.pi / 180) if degrees and not has_unit(angles) else values


def _coordinate(angles: Any, degrees: bool) -> tuple[Backend, Array]:
    """Once it is a vector or a matrix, no test can see that its unit was mistaken."""
    backend, radians = _radians(angles, degrees)
    if not has_unit(angles) and (caution := caution_of_coordinates(backend, radians)):
        warn(*caution)
    return backend, radians


def _from_zenith(angle: Any, around: Array, degrees: bool, name: str, largest: int) -> Any:
    backend, down = _coordinate(angle, degrees)
    if bool(backend.xp.any((down < -1e-3) | (down > math.radians(largest) + 1e-3))):
        raise ValueError(
            f"The {name} must lie between 0° and {largest}°. Check the unit and the order of the arguments."
        )
    return _vector(backend, backend.clip(math.pi / 2 - down, -math.pi / 2, math.pi / 2), around)


def _direction(elevation: Any, azimuth: Any, degrees: bool, name: str) -> Any:
    (backend, up), (_, around) = _coordinate(elevation, degrees), _coordinate(azimuth, degrees)
    if bool(backend.xp.any(backend.xp.abs(up) > math.pi / 2 + 1e-3)):
        limit = "±90°" if degrees else "±π/2"
        raise ValueError(f"The {name} must lie within {limit}. Check the unit and the order of the two arguments.")
    return _vector(backend, up, around)


def _vector(backend: Backend, up: Array, around: Array) -> Array:
    xp = backend.xp
    up, around = xp.broadcast_arrays(up, around)
    return xp.stack([xp.cos(up) * xp.cos(around), xp.cos(up) * xp.sin(around), xp.sin(up)], axis=-1)
