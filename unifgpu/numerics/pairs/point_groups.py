"""Proper point groups, and pairs of rotations under one of them."""

import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...fusion import Pair

# SciPy's names. The main axis is z, and any further two-fold axes include x.
POINT_GROUPS = {"1": "C1", "2": "C2", "222": "D2", "3": "C3", "32": "D3", "4": "C4", "422": "D4"}
POINT_GROUPS |= {"6": "C6", "622": "D6", "23": "T", "432": "O"}
# The groups of the same rotations that have the inversion too, by their Laue and Schoenflies names.
_CENTRED = {"1": "-1 Ci S2", "2": "2/m C2h", "222": "mmm D2h", "3": "-3 C3i S6", "32": "-3m D3d", "4": "4/m C4h"}
_CENTRED |= {
    "422": "4/mmm D4h",
    "6": "6/m C6h",
    "622": "6/mmm D6h",
    "23": "m-3 m3 Th",
    "432": "m-3m m3m Oh",
    "I": "I Ih 532",
}
_NAMES = {
    other.upper(): name
    for name, others in _CENTRED.items()
    for other in (name, POINT_GROUPS.get(name, name), *others.split())
}
LARGEST_FOLD = 40


def group_named(name: str) -> str | None:
    """Hermann and Mauguin's name where a crystal can have the group, and else Schoenflies's."""
    match = re.fullmatch(r"[CD]([2-9]|[1-9]\d)", name := name.upper())
    return _NAMES.get(name) or (name if match and int(match[1]) <= LARGEST_FOLD else None)


@functools.cache
def quaternions(group: str) -> np.ndarray:
    """(order, 4), scalar first."""
    from scipy.spatial.transform import Rotation

    elements = np.roll(Rotation.create_group(POINT_GROUPS.get(group, group)).as_quat(), 1, axis=1)
    return np.where(np.abs(elements) < 1e-9, 0.0, elements)


def multiplicity(group: str, degree: int) -> int:
    """How many columns of Wigner's matrix of this degree the group leaves as they are: the mean of its character."""
    angles = 2 * np.acos(quaternions(group)[:, :1].clip(-1, 1))
    return round(float(np.mean(np.cos(angles * np.arange(-degree, degree + 1)).sum(axis=1))))


def _between(pair: Pair, start: int) -> tuple[Any, ...]:
    """x̄y, for the quaternions x and y whose first coordinate is at `start`."""
    (a, b, c, d), (w, x, y, z) = ([side(start + j) for j in range(4)] for side in (pair.first, pair.second))
    return (
        a * w + b * x + c * y + d * z,
        a * x - b * w - c * z + d * y,
        a * y + b * z - c * w - d * x,
        a * z - b * y + c * x - d * w,
    )


def cosines_under(group: str, pair: Pair, start: int = 0) -> Iterator[Any]:
    """⟨xg, y⟩ for each g, which is ⟨g, x̄y⟩."""
    between = _between(pair, start)
    scaled = functools.cache(lambda j, size: size * between[j])  # The elements share a few sizes.
    for element in quaternions(group).round(15).tolist():
        terms = [scaled(j, g) if g > 0 else -scaled(j, -g) for j, g in enumerate(element) if g]
        yield sum(terms[1:], terms[0])


def squared_sines_under(group: str, pair: Pair, start: int) -> Iterator[Any]:
    """1 − ⟨xg, y⟩² for each g, from differences, so that close orientations keep their digits."""
    between = _between(pair, start)
    square = functools.cache(lambda j, g: (between[j] - g) ** 2)
    for element in quaternions(group).round(15).tolist():
        near, far = (sum(square(j, sign * g) for j, g in enumerate(element)) for sign in (1, -1))
        yield near * far / 4
