"""Arrays that carry a unit, as those of astropy and pint do. Neither library is imported."""

import math
from typing import Any

_ANGULAR = {"rad": 1.0}
_TIMES = {"hour": math.pi / 12}


def _is_theirs(kind: type) -> bool:
    return any(each.__module__.startswith(("astropy.", "pint.")) for each in kind.__mro__)


def _unit_of(x: Any) -> Any:
    return getattr(x, "unit", getattr(x, "units", None)) if _is_theirs(type(x)) else None


def has_unit(x: Any) -> bool:
    if isinstance(x, list | tuple):
        return bool(x) and has_unit(x[0])
    return (unit := _unit_of(x)) is not None and str(unit) not in ("", "dimensionless")


def magnitude(x: Any) -> Any:
    """The bare numbers, with NaN where they are masked. A SkyCoord gives its unit vectors."""
    if not _is_theirs(type(x)):
        return x
    if hasattr(x, "represent_as"):
        vectors = x.cartesian if hasattr(x, "transform_to") else x.to_cartesian()
        return magnitude((vectors / vectors.norm()).get_xyz(-1))
    values = x.magnitude if hasattr(x, "magnitude") else getattr(x, "value", x)
    return values.astype(float).filled(math.nan) if hasattr(values, "unmasked") else values


def in_frame_of(other: Any, x: Any) -> Any:
    """Where both are SkyCoords."""
    both = all(_is_theirs(type(each)) and hasattr(each, "transform_to") for each in (x, other))
    return x.transform_to(getattr(other, "frame", other)) if both else x


def in_radians(x: Any, or_times: bool = False) -> Any:
    """Numbers without a unit stay as they are. With `or_times`, a day is a turn."""
    if _is_theirs(type(x)) and hasattr(x, "represent_as"):
        raise ValueError('These are directions, for "sphere". For an angle, pass one coordinate, such as x.ra.')
    if not has_unit(x):
        return x
    if isinstance(x, list | tuple):
        return [in_radians(each, or_times) for each in x]
    for target, radians in (_ANGULAR | _TIMES if or_times else _ANGULAR).items():
        try:
            factor = magnitude((1.0 * _unit_of(x)).to(target))
        except (TypeError, ValueError):
            continue
        return magnitude(x) * (float(factor) * radians)
    raise ValueError(
        f"These values are in {_unit_of(x)}, which is no unit of angle. For times of day, use convert.from_hours; "
        "otherwise divide by the period, and multiply by 2π."
    )
