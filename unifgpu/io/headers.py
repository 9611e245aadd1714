"""What the names in a header say: which columns hold which coordinates, and in which unit."""

import re
from collections.abc import Iterator

from .cells import tidy

_UNIT_WORDS = {
    "degrees": ("°", "deg", "degs", "degree", "degrees", "dd"),
    "radians": ("rad", "rads", "radian", "radians"),
    "hours": ("h", "hr", "hrs", "hour", "hours", "hms"),
}
_DECLINATION = "dec|de|decl|declination|dec?j2000"

# For each system, patterns for its columns in order. "quaternion" and "euler" still lack their convention.
SYSTEMS: dict[str, list[tuple[str, ...]]] = {
    "latlon": [("g?lat|latitude", "g?lon|long|lng|longitude")],
    "radec": [("ra|raj2000|rightascension", _DECLINATION)],
    "decinc": [(_DECLINATION, "inc|incl|inclination"), ("d", "i")],
    "trendplunge": [("trend|azimuth", "plunge")],
    "xyz": [tuple(f"[nuv]?{axis}" for axis in "xyz")],
    "angle": [("angles?|directions?|dir|bearing|azimuth|heading|theta|phase|orientation|strike|time|hour",)],
    "quat-wxyz": [tuple(f"(q|quat)?{axis}" for axis in "wxyz"), tuple(f"q{k}" for k in range(4))],
    "quaternion": [tuple(f"(q|quat){k}" for k in range(1, 5))],
    "euler-ZXZ": [("node|ascendingnode", "inc|incl|inclination", "peri|perihelion|periapsis"), ("phi1", "phi", "phi2")],
    "euler": [
        ("yaw", "pitch", "roll"),
        ("alpha", "beta", "gamma"),
        ("phi", "theta", "psi"),
        tuple(f"(e|euler){k}" for k in (1, 2, 3)),
    ],
}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", tidy(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)))


def unit_in(name: str) -> str | None:
    return next((unit for unit, spellings in _UNIT_WORDS.items() if set(spellings) & set(_words(name))), None)


def _matching(pattern: str, names: dict[int, str]) -> list[int]:
    """The columns whose name is the pattern, apart from a unit; failing that, those that have it as a word."""
    words = {j: _words(name) for j, name in names.items()}
    units = {word for spellings in _UNIT_WORDS.values() for word in spellings}
    bare = {j: "".join([word for word in each if word not in units] or each) for j, each in words.items()}
    whole = [j for j in names if re.fullmatch(pattern, bare[j])]
    return whole or [j for j in names if any(len(word) > 1 and re.fullmatch(pattern, word) for word in words[j])]


def columns_of(system: str, names: dict[int, str]) -> Iterator[list[int]]:
    """The ways in which these columns spell the system."""
    for patterns in SYSTEMS.get(system, []):
        matches = [_matching(pattern, names) for pattern in patterns]
        if all(matches):
            for several in (found for found in matches if len(found) > 1):
                choices = " or ".join(repr(names[j]) for j in several)
                raise ValueError(f"Either of {choices} could be meant. Choose with --columns.")
            columns = [found[0] for found in matches]
            if len(set(columns)) == len(columns):
                yield columns


def matrix_columns(names: dict[int, str]) -> tuple[list[int], tuple[int, int]] | None:
    """Columns named like r11, r12, ...: their indices row by row, and the matrix's shape."""
    matches = {j: re.fullmatch(r"[a-z]{1,3}(\d)(\d)", "".join(_words(name))) for j, name in names.items()}
    places = sorted((int(match[1]), int(match[2]), j) for j, match in matches.items() if match)
    shape = len({place[0] for place in places}), len({place[1] for place in places})
    complete = len(places) > 1 and len(places) == len({place[:2] for place in places}) == shape[0] * shape[1]
    return ([place[2] for place in places], shape) if complete else None
