"""A test that looks at every scale, from one broad mode down to what the sample can resolve."""

import itertools
import math
from typing import Any

from ... import planner
from ...backends import Array
from ...numerics.pairs.angles import Pairs, Term
from ...spaces import ZonalSpace
from ..base import Statistic
from ..circle.gaps import max_gap
from ..combined import smallest_of
from ..registry import ROUND, register
from .kernel import SobolevKernel
from .omnibus import parts_of_omnibus


def _bump(pairs: Pairs, width: float, axial: bool, power: int) -> Array:
    """A power of the circle's Poisson kernel, which takes one division in any dimension."""
    return (1 + (1 - pairs.cos * pairs.cos if axial else 2 * pairs.versine) * width**-2) ** -power


def _finer_than_degree_two(space: ZonalSpace, width: float) -> Statistic:
    terms = ((Term(_bump, (width, space.step == 2, space.freedom)), 1.0),)
    first, second = space.expand(terms).weights[:2].tolist()
    return SobolevKernel(space, terms, (-first, -second), diagonal=False).statistic()


def _widths(freedom: int, n: int) -> list[float]:
    """Down to where few points have a neighbour within the kernel. In many dimensions none ever has."""
    if freedom > 8:
        return []
    widest, finest = (
        (0.2, 2.5 / n) if freedom == 1 else (0.22 * freedom**0.5, 0.35 * freedom**0.5 * n ** (-1 / freedom))
    )
    count = min(4, max(2, round(math.log(widest / finest, 3.5)) + 1))
    return [widest * min(finest / widest, 0.3) ** (k / (count - 1)) for k in range(count)]


@register(*ROUND, "projective", "so3")
def multiscale(space: ZonalSpace, n: int) -> Statistic:
    """−log of the smallest weighted p-value among degrees 1 and 2, kernels of falling width, and the largest gap.

    The finest width follows n. In large samples, bands of harmonics stand for the kernels. `details["scale"]` names the
    part that was strongest.

    Detects: many modes, an empty arc, narrow caps and rings, at a small cost on broad departures. Misses: none.
    Cost: O(n²), and O(n) for large samples in up to three dimensions. Source: this library.
    """
    first, second, rest = (kernel.statistic() for kernel in parts_of_omnibus(space))
    if top := planner.degree_of_bands(n, space.ambient, space.step):
        edges = itertools.pairwise([*(2**k for k in range(1, top.bit_length()) if 2**k < top), top])
        bands = {f"degrees {a + 1} to {b}": (0.0,) * a + (1.0,) * (b - a) for a, b in edges}
        fine = {name: SobolevKernel(space, weights=weights).statistic() for name, weights in bands.items()}
    else:
        widths = _widths(space.freedom, n)
        fine = {f"about {math.degrees(width):.2g}°": _finer_than_degree_two(space, width) for width in widths}
        fine |= {} if len(widths) > 0 and space.freedom == 2 else {"broad": rest}
    parts = {"degree 1": (first, 0.25), "degree 2": (second, 0.23)}
    parts |= {name: (each, (0.36 if space.is_circle else 0.52) / len(fine)) for name, each in fine.items()}
    circle: Any = space
    return smallest_of(parts | ({"largest gap": (max_gap(circle, n), 0.16)} if space.is_circle else {}), bool(top))
