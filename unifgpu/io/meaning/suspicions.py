"""Data that were read as asked, and are probably not what was meant. Each warning names the flag that cures it."""

import numpy as np

from ...messages import warn
from ..values.columns import Column
from .request import PLANES, Request
from .units import RADIANS_PER, Angles

_USUAL_CODES = [
    sign * (10.0**digits - 1 + rest) for sign in (1, -1) for digits in range(2, 7) for rest in (0, 0.9, 0.99)
] + [990, 888]  # Weather services write these for a variable wind.


def warn_of(
    request: Request, system: str, columns: list[Column], angles: list[Angles], x: np.ndarray, groups: np.ndarray | None
) -> None:
    for k, column in enumerate(columns[:100]):
        values, turn = (angles[k].values, angles[k].turn) if angles else (column.values, None)
        for code, count in _codes(values, turn)[:3]:
            warn(
                f"{column.title} holds {code:.15g} in {count} of its rows, outside the range of the others. "
                f"If that marks a missing value, pass --missing {code:.15g}."
            )
    if system in PLANES and request.space == "sphere":
        warn("Poles to planes are axes, but all point downward here, which is never uniform. Pass --space projective.")
    if request.space == "so3":
        _warn_of_identical(x)
    if request.space == "circle" and request.counts is None and request.weights is None:
        first_group = slice(None) if groups is None else np.array([label == groups[0] for label in groups])
        _warn_of_angles(columns[0].title, angles[0], angles[0].values[first_group], system)


def warn_of_idle_flags(request: Request, columns: list[Column], angles: list[Angles], names: list[str]) -> None:
    idle = {
        "unit": all(each.unit not in RADIANS_PER for each in angles) or request.period,
        "dates": all(column.days is None for column in columns),
        "shape": request.space not in ("stiefel", "grassmann"),
    }
    for flag in (flag for flag, is_idle in idle.items() if is_idle and getattr(request, flag) and not request.against):
        if (flag, request.unit, request.period) not in (("unit", "hours", "day"), ("unit", "hours", "24")):
            warn(f"--{flag} does nothing here. Drop it, or check --columns and --coords.")
    if columns[0].title.startswith("rlnAngle") and any(name.startswith("rlnTomoSubtomogramRot") for name in names):
        warn("These angles are relative to the subtomograms, and are not composed with rlnTomoSubtomogram's.")
    if columns[0].title.startswith(("rlnAngle", "alignments3D")) and request.point_group.upper() in ("T", "I", "23"):
        warn("This group has its two-fold axes along x, y and z here. Check that the refinement used that setting.")


def _codes(values: np.ndarray, turn: float | None) -> list[tuple[float, int]]:
    """Values that lie out of range, and are repeated or are a usual code."""
    usual = np.isin(values, _USUAL_CODES)
    if turn is None:
        others = values[~usual] if not usual.all() else values
        low, high = others.min() / 2, others.max() / 2  # Halved, so that nothing overflows.
        outside = usual & ((values / 2 < 2 * low - high) | (values / 2 > 2 * high - low))
    else:
        outside = np.abs(values) > np.ceil(turn)
        negative = np.unique(values[(values < 0) & ~outside])
        # One negative value among many that are not, and which fill more than half of the turn.
        if negative.size == 1 and (usual[values < 0].any() or np.sum(values[~outside] > turn / 2) > 0):
            outside |= values < 0
    codes, counts = np.unique(values[outside], return_counts=True)
    if codes.size > 5:  # Then the range is simply wider.
        return []
    return [
        (code, count)
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True)
        if count > 1 or code in _USUAL_CODES
    ]


def _warn_of_identical(x: np.ndarray) -> None:
    count = np.unique(x.reshape(len(x), 9) @ np.sqrt(np.arange(2.0, 11)), return_counts=True)[1].max()
    if count >= max(3, 0.05 * len(x)) or count >= max(20, 0.002 * len(x)):
        warn(
            f"{count} of the {len(x)} rotations are identical, as unindexed pixels or failed fits are. "
            'If they are no data, drop them with a condition such as --where "Phase>0".'
        )


def _warn_of_angles(title: str, angles: Angles, values: np.ndarray, system: str) -> None:
    turn = angles.turn / (2 if system == "axial" else 1)
    steps = np.diff(np.sort(values), append=values.min() + turn)
    steps = steps[:-1] if abs(steps[-1]) < 1e-9 else steps  # North may be listed twice.
    if len(values) > 9 and not np.ptp(values):
        warn(f"{title} has one value throughout. Check --columns.")
    elif 4 <= steps.size <= 3600 and np.allclose(steps, turn / steps.size, rtol=0.1):
        warn(
            f"Each of {steps.size} evenly spaced values of {title} occurs once, as bins do. "
            "Name their counts with --counts."
        )
    elif angles.unit == "degrees" and (angles.values == 0).any() and (angles.values == 360).any():
        warn(f"{title} holds both 0 and 360. In wind data 360 is north and 0 is calm: if so, pass --missing 0.")
    elif angles.unit == "degrees" and np.mean(np.abs(values) > 720) > 0.5:
        warn(f"{title} goes far beyond 360, so it may not be in degrees. Check --unit, --period and --columns.")
    elif angles.unit == "hours" and np.mean(np.abs(values) > 48) > 0.5:
        warn(
            f"{title} goes far beyond 24, so it may not be in hours. Write 2013 as 20:13, or check --unit and --period."
        )


def look_like_angles(x: np.ndarray) -> bool:
    """Whether two neighbouring columns could be a longitude and a latitude in degrees, in either order."""
    low, high = x.min(axis=0), x.max(axis=0)
    round_about, upward = (
        (low >= -180) & (high <= 360) & (high > 90),
        (low >= -90) & (high <= 90) & (np.maximum(high, -low) > 7),
    )
    return x.shape[1] <= 12 and bool((round_about[:-1] & upward[1:] | round_about[1:] & upward[:-1]).any())


def look_like_vectors(x: np.ndarray) -> bool:
    """Whether the rows are about equally long, or the columns are of one size and no angles."""
    lengths, sizes = np.linalg.norm(x, axis=1), np.abs(x).mean(axis=0)
    alike = np.quantile(sizes, 0.9, method="higher") <= 10 * np.quantile(sizes, 0.1, method="lower")
    whole = ~(x % 1).any(axis=0) & x.any(axis=0)  # Codes or counts beside measurements.
    alike &= len(x) < 6 or whole.all() or not whole.any()
    return bool(lengths.std() <= 0.01 * lengths.mean() or (alike and not look_like_angles(x)))


def warn_of_normalised(x: np.ndarray, guessed: bool) -> None:
    with np.errstate(all="ignore"):
        doubtful = guessed and x.ndim == 2 and not look_like_vectors(x)
    if doubtful:
        warn(
            "These columns do not look like vectors. If two of them are angles, drop --normalize and pass --columns "
            "and --coords (decinc, latlon, ...); if they are vectors, --coords xyz says so."
        )
