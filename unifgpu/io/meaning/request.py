"""The flags that say how to read a table, and the coordinate systems that they name."""

from dataclasses import dataclass

# For each system of two angles, what its columns hold.
PAIRS = {
    "latlon": ("latitude", "longitude"),
    "radec": ("right ascension", "declination"),
    "decinc": ("declination", "inclination"),
    "trendplunge": ("trend", "plunge"),
    "dipdirection": ("dip direction", "dip"),
    "strikedip": ("strike", "dip"),
    "polar": ("colatitude", "azimuth"),
}
PLANES = ("dipdirection", "strikedip")
COORDS = {
    "circle": ("angle", "axial"),
    "torus": ("angle", "axial"),
    "sphere": (*PAIRS, "xyz"),
    "projective": (*PAIRS, "xyz"),
    "so3": ("quat-wxyz", "quat-xyzw", "euler-ZXZ", "rotvec", "matrix"),
    "stiefel": ("matrix",),
    "grassmann": ("matrix",),
    "cube": (),
}


@dataclass(frozen=True)
class Request:
    space: str
    columns: str | None = None
    coords: str | None = None
    unit: str | None = None
    period: str | None = None
    dates: str | None = None
    shape: tuple[int, ...] | None = None
    group_by: str | None = None
    compare: str | None = None
    cluster_by: str | None = None
    counts: str | None = None
    weights: str | None = None
    against: str | None = None
    against_unit: str | None = None
    against_coords: str | None = None
    against_period: str | None = None
    missing: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    omit_missing: bool = False
    drop_invalid: bool = False
    normalize: bool = False
    point_group: str = ""
