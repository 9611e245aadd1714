"""Where a scan finds an excess."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..backends import get_backend
from ..numerics.caps import on_the_cube
from ..spaces.view import Significance
from .scan import Scan

_MOST_HOTSPOTS, _LEVEL = 20, 0.05


class _Candidate(NamedTuple):
    surprise: float
    pvalue: float
    centre: np.ndarray
    radius: float


def hotspots_of(
    scan: Scan, x: np.ndarray, judge: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> tuple[list[dict[str, Any]], Significance]:
    """`x` holds one sample's unit vectors. `judge` gives the statistics and global p-values of rows of parts."""
    x = scan.zoomed(x)
    cube, candidates, layers = on_the_cube(x[None].astype(np.float32), scan.axial), [], []
    for k, (caps, chances) in enumerate(scan.levels):
        ratios = scan.ratios(caps.counts(*cube)[0], chances)
        best = np.argsort(-ratios)[:2000]
        surprises, pvalues = judge(np.outer(ratios[best], np.arange(len(scan.levels)) == k))
        each = zip(surprises.tolist(), pvalues.tolist(), caps.centres[best], strict=True)
        candidates += [
            _Candidate(*own, caps.radius)
            for own, x in zip(each, ratios[best], strict=True)
            if own[1] <= _LEVEL and x > 1
        ]
        layers.append((scan.zoomed(caps.centres, back=True), np.sqrt(2 * ratios.clip(0))))
    found: list[_Candidate] = []
    for each_ in sorted(candidates, key=lambda own: -own.surprise):
        apart = (_angle(scan, each_.centre, other.centre) > each_.radius + other.radius for other in found)
        found += [each_] * (len(found) < _MOST_HOTSPOTS and all(apart))
    centres = [_centred(scan, x, each_) for each_ in found]
    spots = [_described(scan, x, centre, each_) for centre, each_ in zip(centres, found, strict=True)]
    outlines = [
        (scan.zoomed(centre, back=True), each_.radius / scan.zoom) for centre, each_ in zip(centres, found, strict=True)
    ]
    return spots, Significance(layers, outlines, scan.zoomed(scan.null[: 2**17].copy(), back=True), scan.axial)


def _angle(scan: Scan, x: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.acos(np.minimum(np.abs(x @ centre) if scan.axial else x @ centre, 1).clip(-1))


def _centred(scan: Scan, x: np.ndarray, candidate: _Candidate) -> np.ndarray:
    """The middle of the excess, which the grid of centres holds only roughly."""
    centre, null = candidate.centre, scan.null[: 2**17]
    for _ in range(3):
        inside = (each[_angle(scan, each, centre) <= 1.2 * candidate.radius] for each in (x, null))
        ours, theirs = (np.sign(each @ centre) @ each if scan.axial else each.sum(axis=0) for each in inside)
        excess = ours - theirs * len(x) / len(null)
        moved = excess / np.linalg.norm(excess)
        centre = moved if _angle(scan, moved, candidate.centre) < candidate.radius else centre
    return centre


def _described(scan: Scan, x: np.ndarray, centre: np.ndarray, candidate: _Candidate) -> dict[str, Any]:
    from scipy.special import bdtrc

    observed, share = (int(np.sum(_angle(scan, each, centre) <= candidate.radius)) for each in (x, scan.null))
    chance = max(share, 0.5) / len(scan.null)
    return {
        "center": np.asarray(scan.space.points(get_backend("numpy"), scan.zoomed(centre, back=True)))[()],
        "radius": scan.space.angle_scale * candidate.radius / scan.zoom,
        "observed": observed,
        "expected": len(x) * chance,
        "local_pvalue": float(bdtrc(observed - 1, len(x), chance)),
        "pvalue": candidate.pvalue,
    }
