"""What headings say: which columns hold which coordinates, and in which unit."""

import functools
import itertools
import math
import re
from collections.abc import Iterator

from .cells import tidy

_UNIT_WORDS = {
    "degrees": ("°", "deg", "degs", "degree", "degrees", "dd", "degt", "degm", "degtrue"),
    "radians": ("rad", "rads", "radian", "radians"),
    "hours": ("h", "hr", "hrs", "hour", "hours", "hms", "hourangle"),
}
_DEGREES = r"(?: of)?(?: a)? ?(?:°|deg\w*)"
_SCALES = {
    rf"(?:10'?s?|tens){_DEGREES}": ("tens of degrees", 36.0),
    rf"(?:0[.,]1|1/10|tenths?){_DEGREES}": ("tenths of a degree", 3600.0),
    r"cycles?|turns?|revs?|revolutions?|2 ?(?:π|pi) ?rad\w*|rad\w* ?/ ?2 ?(?:π|pi)": ("turns", 1.0),
    r"(?:^|units of |[x×] ?)(?:π|pi)(?: ?rad\w*)?$|rad\w* ?/ ?(?:π|pi)": ("half turns", 2.0),
    "gons?|gradians?": ("gons", 400.0),
    "arcmin": ("arcminutes", 21_600.0),
    "arcsec": ("arcseconds", 1_296_000.0),
    "mrad": ("milliradians", 2000 * math.pi),
    r"(?:°|deg\w*|rad\w*) ?[x×*/] ?10+|(?:10+|0\.0+1|1e-?\d+) ?[x×*]? ?(?:°|deg\w*|rad\w*)": ("", math.nan),
}
_ALL_UNIT_WORDS = {word for spellings in _UNIT_WORDS.values() for word in spellings}
# A heading with one of these words is about a coordinate, and is not that coordinate.
_QUALIFIERS = re.compile(
    "err(or)?|sd|std|stdev|sigma|unc|uncert(ainty)?|flag|qc|quality|source|var(iance)?|pm|rate|mask"
)

HEADING = r"\S+(?: *[(\[][^()\[\]]*[)\]])?"  # A word, and any unit in brackets after it.

_OF = "(g|mag|geo|geog|geomag|gal|ecl|decimal|site|vgp|[psem])?"
_EPOCH = "(j?2000|b?1950|jd?|icrs|deg|rad)?"
_LATITUDE, _LONGITUDE = f"{_OF}lat(itude)?", f"{_OF}(lon|long|lng|longitude)"
_DECLINATION, _INCLINATION = f"(de|dec|decl|declination){_EPOCH}", "inc|incl|inclination"
RIGHT_ASCENSION = f"(ra|rightascension){_EPOCH}"
_DIP, DIP_DIRECTION = r"dip(angle)?\d?", r"dip(dir|direction|azimuth|azi?|side|quadrant)\d?|ddir"
DIRECTION = "angles?|(w|wind|wave|gust)?(directions?|dir)|m?wd|drct|bearings?|azimuths?|headings?"
DIRECTION += r"|theta|phase|orientation|strike|aspect|(wd|w?dir)\d+m?|alignments2dpose"
UPWARD = f"{_INCLINATION}|{_DIP}|plunge"
TIME = "time|hour|timestamp|datetime|clock|timeofday"
# The periods of numbers that count through a calendar.
CALENDAR = {"months?|mon|mm": "12", "weekday|dayofweek|dow|wday": "week", "dayofyear|doy|yday|julianday": "year"}
SPEED = "(w|wind|ground|current)?(speed|spd)|ws|sog|velocity"
BEARING = "(w|wind|wave|gust)?(directions?|dir)|m?wd|drct|bearings?|azimuths?|headings?|strike|trend|aspect|course|cog"
BEARING, SPEED = rf"{BEARING}|dd|ddvec|\w*richt[ui]ng", f"{SPEED}|ff|fh|fhvec"  # The codes of weather services.
# Quantities that are no angles, so that a lone column of them is not taken for one.
OTHER = "(w|wind)?(speed|spd)|ws|counts?|freq|frequency|temp|temperature|pressure|mag|magnitude"
OTHER += "|depth|height|weight|year|total"

# For each system, patterns for its columns in order. "quaternion" and "euler" still lack their convention.
SYSTEMS: dict[str, list[tuple[str, ...]]] = {
    "latlon": [(_LATITUDE, _LONGITUDE)],
    "radec": [(RIGHT_ASCENSION, _DECLINATION)],
    "decinc": [(_DECLINATION, _INCLINATION), ("d", "i"), ("d[gs]", "i[gs]")],
    "trendplunge": [(r"(trend|azimuth)\d?", r"plunge\d?")],
    "dipdirection": [(DIP_DIRECTION, _DIP)],
    "strikedip": [(r"strike\d?|str\d", _DIP)],
    "polar": [
        ("colat(itude)?|(polar|zenith)(angle)?", f"azimuth(al)?(angle)?|phi|{_LONGITUDE}"),
        ("rlnangletilt", "rlnanglerot"),
    ],
    "xyz": [tuple(f"[nuv]?{axis}" for axis in "xyz")],
    "quat-wxyz": [
        tuple(f"(q|quat|quaternion|orientation|rotation|rot)[a-z]{{0,4}}{axis}" for axis in "wxyz"),
        tuple(f"(q|quat)?{axis}" for axis in "wxyz"),
        tuple(f"q{k}" for k in range(4)),
    ],
    "quaternion": [tuple(f"(q|quat){k}" for k in range(1, 5))],
    "euler-ZXZ": [("node|ascendingnode", _INCLINATION, "peri|perihelion|periapsis"), ("phi1", "phi", "phi2")],
    "rotvec": [tuple(f"(rotvec|rotationvector){axis}" for axis in axes) for axes in ("xyz", "123")],
    "euler-ZYZ": [("rlnanglerot", "rlnangletilt", "rlnanglepsi")],
    "euler": [
        ("yaw", "pitch", "roll"),
        ("alpha", "beta", "gamma"),
        ("phi", "theta", "psi"),
        tuple(f"(e|euler){k}" for k in (1, 2, 3)),
    ],
}


@functools.lru_cache(maxsize=2**14)
def _words(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200])
    return re.findall(r"[^\W_]+|°", tidy(name).replace("φ", "phi").replace("θ", "theta"))


def unit_in(name: str) -> str | None:
    words = {re.sub(r"^(ra|dec?)(?=deg$|rad$)", "", word) for word in _words(re.sub(r"/h|(deg|rad|°)\w*/s", "", name))}
    return next((unit for unit, spellings in _UNIT_WORDS.items() if words.intersection(spellings)), None)


def scale_in(name: str) -> tuple[str, float] | None:
    """The name of a unit in brackets that is none of those three, and how many make a turn. NaN is for one unknown."""
    inside = " ".join(re.findall(r"[(\[]([^()\[\]]*)", tidy(name[:200])))
    return next(
        (found for pattern, found in _SCALES.items() if re.search(rf"(?<![\w./-])(?:{pattern})(?![\w/])", inside)), None
    )


def closeness(pattern: str, name: str) -> int:
    """2 if the heading is the pattern, apart from a unit; 1 if one or two of its words are; else 0."""
    for words in (_words(name), _words(re.sub(r"[(\[][^()\[\]]*[)\]]", "", name))):
        if re.fullmatch(pattern, "".join([word for word in words if word not in _ALL_UNIT_WORDS] or words)):
            return 2
    words = _words(name)
    parts = [*(word for word in words if len(word) > 1), *map("".join, itertools.pairwise(words))]
    qualified = any(map(_QUALIFIERS.fullmatch, words)) or name.startswith("e_")
    return int(not qualified and any(re.fullmatch(pattern, part) for part in parts))


def matching(pattern: str, names: dict[int, str]) -> list[int]:
    """The columns whose headings come closest to the pattern."""
    found = {j: closeness(pattern, name) for j, name in names.items()}
    best = max([1, *found.values()])
    return [j for j, score in found.items() if score == best]


def is_known(name: str, at_least: int = 1) -> bool:
    coordinates = (pattern for ways in SYSTEMS.values() for way in ways for pattern in way)
    return closeness("|".join([DIRECTION, TIME, OTHER, "date", *CALENDAR, *coordinates]), name) >= at_least


def headings_in(text: str) -> list[str]:
    """Words, with those joined that make a known heading."""
    found: list[str] = []
    for word in re.findall(HEADING, text):
        if found and is_known(f"{found[-1]} {word}", at_least=2):
            found[-1] += f" {word}"
        else:
            found.append(word)
    return found


def columns_of(system: str, names: dict[int, str]) -> Iterator[list[list[int]]]:
    """The ways in which these headings spell the system: for each coordinate, the columns that could hold it."""
    for patterns in SYSTEMS.get(system, []):
        matches = [matching(pattern, names) for pattern in patterns]
        # "Dip direction" holds the word dip, and is no dip.
        certain = [found[0] for found in matches if len(found) == 1]
        matches = [found if len(found) == 1 else [j for j in found if j not in certain] for found in matches]
        if all(matches) and len(set(certain)) == len(certain):
            yield matches


def rivals(system: str, names: dict[int, str], chosen: list[int]) -> list[list[int]]:
    """The next best columns for each coordinate, if all have some."""
    return next(columns_of(system, {j: name for j, name in names.items() if j not in chosen}), [])


def matrix_columns(names: dict[int, str]) -> tuple[list[int], tuple[int, int]] | None:
    """Columns named like r11, r12, ...: their indices row by row, and the matrix's shape."""
    matches = {j: re.fullmatch(r"[a-z]{1,3}(\d)(\d)", "".join(_words(name))) for j, name in names.items()}
    places = sorted((int(match[1]), int(match[2]), j) for j, match in matches.items() if match)
    shape = len({place[0] for place in places}), len({place[1] for place in places})
    complete = shape[0] > 1 and len(places) == len({place[:2] for place in places}) == shape[0] * shape[1]
    return ([place[2] for place in places], shape) if complete and len(places) > 1 else None


def is_angular(name: str) -> bool:
    round_about = f"{DIRECTION}|{_LONGITUDE}|{RIGHT_ASCENSION}|trend|yaw|(phi|psi|chi|omega)\\d*"
    return closeness(round_about, name) > 0 or (unit_in(name) in ("degrees", "radians") and not closeness(OTHER, name))


def are_bunges(names: list[str]) -> bool:
    """Whether these are the headings of a map of crystal orientations."""
    ways = (("phi1", "phi", "phi2"), ("euler1", "euler2", "euler3"))
    return len(names) == 3 and any(all(map(closeness, way, names)) for way in ways)
