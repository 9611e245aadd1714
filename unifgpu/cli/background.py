"""`--background`: a HEALPix map as a function of unit vectors, or a table as reference points."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click
import numpy as np

from ..io.files.sources import read_bytes
from ..io.files.unpacking import unpacked
from ..io.meaning.request import Request
from ..io.opening import read_table
from ..io.points import Points, read_points
from ..io.values.headers import closeness
from ..messages import warn
from .reading import Flags

_FRAMES = {"C": "icrs", "Q": "icrs", "I": "icrs", "G": "galactic", "E": "barycentricmeanecliptic"}


def frame_of(points: Points) -> str | None:
    """As astropy names it, where the headings tell."""
    names = " ".join(points.titles).lower()
    if points.system == "radec":
        return "fk4" if "1950" in names else "icrs"
    found = re.match(r"(g|gal|galactic|e|ecl|ecliptic)[ _]?lat|b\b", names) if points.system == "latlon" else None
    return found and _FRAMES[(found[1] or "g")[0].upper()]


def read_background(path: str, request: Request, points: Points, flags: Flags) -> Any:
    data = unpacked(read_bytes(path))[0]
    if data.startswith(b"SIMPLE  =") and (found := _healpix(data)):
        if request.space != "sphere" or points.x.shape[1] != 3:
            raise ValueError("A HEALPix map is for --space sphere, in three dimensions.")
        return _as_function(*found, frame_of(points))
    shared = {
        name: getattr(request, name) for name in ("unit", "period", "dates", "normalize", "omit_missing", "shape")
    }
    plain = Request(request.space, **shared)
    table = read_table(path, None, None, plain)
    try:  # The data's own headings are the best guide; their numbers could mean other columns here.
        columns = ",".join(str(table.find(title) + 1) for title in points.titles)
        reference = read_points(table, replace(plain, columns=columns, coords=request.coords), True)
    except ValueError:
        own = replace(plain, columns=request.columns, coords=request.coords) if not table.names else plain
        reference = read_points(table, own, True)
    click.echo(f"Background: {reference.description}", err=flags["as_json"])
    for name in (name for name in table.names or () if closeness("w|wt|weights?|exposure", name)):
        warn(f"The background's {name} is not used. If it varies, thin the rows by it, or the p-value is wrong.")
    ours, theirs = frame_of(points), frame_of(reference)
    if ours and theirs and ours != theirs:
        return reference.x @ _rotation(theirs, ours)
    if (reference.system, theirs) != (points.system, ours):
        warn(f"The background's {', '.join(reference.titles)} must be in the frame of {', '.join(points.titles)}.")
    return reference.x


def _healpix(data: bytes) -> tuple[np.ndarray, Any] | None:
    """The value of every pixel, 0 where it is blank, and the header."""
    try:
        from astropy.io import fits
    except ImportError:
        raise ImportError('Reading FITS needs astropy. Run: pip install "unifgpu[astro]"') from None
    maps = (
        x
        for x in fits.open(io.BytesIO(data))
        if "ORDERING" in x.header or "HEALPIX" in str(x.header.get("PIXTYPE")).upper()
    )
    if (part := next((x for x in maps if hasattr(x, "columns")), None)) is None:
        return None
    if str(part.header.get("ORDERING")).upper()[:4] not in ("RING", "NEST"):
        raise ValueError("Its ORDERING is neither RING nor NESTED. Flatten the map to one of them.")
    names, partial = part.columns.names, str(part.header.get("INDXSCHM")).upper() == "EXPLICIT"
    if names[partial + 1 :]:
        warn(f"The map has several columns. The first, {names[partial]}, is read.")
    values = np.array(part.data[names[partial]], float).ravel()
    blank = (
        ~np.isfinite(values)
        | (values < -1e29)
        | np.isin(values, [part.header.get("BAD_DATA", np.nan), part.columns[int(partial)].null or np.nan])
    )
    if (values[~blank] < 0).any():
        raise ValueError("It has negative values. An exposure or a mask has none.")
    values[blank] = 0
    if partial:
        values = np.bincount(np.ravel(part.data[names[0]]).astype(int), values, 12 * int(part.header["NSIDE"]) ** 2)
    return values, part.header


def _as_function(values: np.ndarray, header: Any, frame: str | None) -> Callable[[np.ndarray], np.ndarray]:
    try:
        import astropy_healpix as healpix
    except ImportError:
        raise ImportError('HEALPix maps need astropy-healpix. Run: pip install "unifgpu[astro]"') from None
    system = str(header.get("COORDSYS", "")).upper()
    own, side = _FRAMES.get("Q" if system.startswith("EQ") else system[:1]), healpix.npix_to_nside(len(values))
    if not (own and frame):
        warn(f"The {'headings name' if own else 'map names'} no frame, so the map and the data are taken to share one.")
    turn, order = (
        _rotation(frame, own) if own and frame else np.eye(3),
        "ring" if header["ORDERING"].upper() == "RING" else "nested",
    )
    return lambda x: values[healpix.xyz_to_healpix(*(x @ turn).T, side, order=order)]


def _rotation(start: str, end: str) -> np.ndarray:
    """For row vectors."""
    from astropy.coordinates import SkyCoord

    return np.asarray(SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=start).transform_to(end).cartesian.xyz).T
