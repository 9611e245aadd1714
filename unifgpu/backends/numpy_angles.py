"""Angles from their cosines and sines, for the CPUs on which NumPy's arccosine is a slow scalar call."""

import functools
import math
import sys

import numpy as np
from numpy.lib.introspect import opt_func_info

_KNOTS = 2**14  # On each side of 0. A longer table falls out of the cache.

# π/2 − a cos θ/(b + sin θ) is within 0.00442 of θ, so 700 such estimates miss their sum by less than π.
_A, _B = 2.6677, 1.7031
_LONGEST_RUN = 700


@functools.cache
def acos_is_vectorised() -> bool:
    """NumPy has a vector arccosine only for AVX-512 on Linux."""
    loops = opt_func_info("^arccos$", "float64").get("arccos", {}).values()
    return sys.platform == "linux" and any(not loop["current"].startswith("baseline") for loop in loops)


def tabulated_angles(cos: np.ndarray, sine: np.ndarray) -> np.ndarray:
    """π/2 − 2 atan u for u = cos/(1 + sine), from atan u = atan k − atan((k − u)/(1 + uk)) at the nearest knot k.

    That last arctangent is so small that a line replaces it, to within 5e-15 in the angle.
    """
    u = sine + 1
    np.divide(cos, u, out=u)
    # The last bit of this number is worth one knot. Adding it rounds u, and leaves the knot's index in the low bits.
    rounder = u.dtype.type(1.5 / _KNOTS / np.finfo(u.dtype).eps)
    knots = u + rounder
    knots -= rounder
    steps = knots - u
    u *= knots
    u += 1
    steps /= u
    steps *= 2 - 1 / (8 * _KNOTS**2)  # The best line has a quarter of the tangent's error.
    knots += rounder
    indices = knots.view(f"i{u.itemsize}")
    indices -= rounder.view(indices.dtype) - _KNOTS
    steps += _angles_at_knots(u.dtype).take(indices, mode="clip", out=u)
    return steps


@functools.cache
def _angles_at_knots(dtype: np.dtype) -> np.ndarray:
    knots = np.linspace(-1, 1, 2 * _KNOTS + 1)
    return (2 * np.atan2(1 - knots, 1 + knots)).astype(dtype)


def multiplied_angle_sums(cos: np.ndarray, sine: np.ndarray) -> np.ndarray:
    """Row sums of angles: the phase of Π (cos + i sine), plus the turns in a rough sum."""
    rows, size = cos.shape
    runs = math.ceil(size / _LONGEST_RUN)
    length = size // runs
    left_over = np.acos(cos[:, runs * length :]).sum(axis=-1)
    cos, sine = (x[:, : runs * length].reshape(-1, length) for x in (cos, sine))

    # By columns, so that the runs are multiplied side by side.
    factors = np.empty(cos.shape, np.result_type(cos, 1j), order="F")
    factors.real, factors.imag = cos, sine
    phases = np.angle(factors.prod(axis=-1))
    del factors  # The next array takes its place in the cache.

    ratios = sine + _B
    np.divide(cos, ratios, out=ratios)
    estimates = length * math.pi / 2 - _A * ratios.dot(np.ones(length, cos.dtype))
    sums = phases + 2 * math.pi * np.rint((estimates - phases) / (2 * math.pi))
    return sums.reshape(rows, runs).sum(axis=-1) + left_over
