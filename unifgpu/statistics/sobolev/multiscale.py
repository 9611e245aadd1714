"""A test that looks at every scale, from one broad mode down to what the sample can resolve."""

import itertools
import math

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


def _bump(pairs: Pairs, width: float, axial: bool) -> Array:
    """The Poisson kernel of the circle, in any dimension: it takes one division."""
    return 1 / (1 + (1 - pairs.cos * pairs.cos if axial else 2 * pairs.versine) * width**-2)


def _finer_than_degree_two(space: ZonalSpace, width: float) -> Statistic:
    power = 1 if space.freedom == 1 else 2
    terms = ((Term(_bumps, (width, space.step == 2, power)), 1.0),)
    first, second = space.expand(terms).weights[:2].tolist()
    return SobolevKernel(space, terms, (-first, -second), diagonal=False).statistic()


def _bumps(pairs: Pairs, width: float, axial: bool, power: int) -> Array:
    return _bump(pairs, width, axial) ** power


def _band(space: ZonalSpace, low: int, high: int) -> Statistic:
    return SobolevKernel(space, weights=(0.0,) * low + (1.0,) * (high - low)).statistic()


@register(*ROUND, "projective", "so3")
def multiscale(space: ZonalSpace, n: int) -> Statistic:
    """−log of the smallest weighted p-value among degrees 1 and 2, kernels of falling width, and the largest gap.

    The finest width follows n. In large samples, bands of harmonics stand for the kernels. `details["scale"]` names the
    part that was strongest.

    Detects: many modes, an empty arc, narrow caps and rings, at a small cost on broad departures. Misses: none.
    Cost: O(n²), and O(n) for large samples in up to three dimensions. Source: this library.
    """
    first, second, rest = (kernel.statistic() for kernel in parts_of_omnibus(space))
    parts = {"degree 1": (first, 0.27), "degree 2": (second, 0.23)}
    if top := planner.degree_of_bands(n, space.ambient, space.step):
        edges = [2, *(2**k for k in range(2, top.bit_length()) if 2**k < top), top]
        fine = {f"degrees {a + 1} to {b}": _band(space, a, b) for a, b in itertools.pairwise(edges)}
    else:
        # At the finest, a point has about one neighbour within the kernel.
        spacing = (2.5 if space.freedom == 1 else 1.4) * n ** (-1 / space.freedom)
        widest = 0.2 if space.freedom == 1 else 0.45
        count = 0 if space.freedom > 8 else min(4, max(2, round(math.log(widest / spacing, 3.5)) + 1))
        widths = [widest * (min(spacing / widest, 0.3)) ** (k / max(1, count - 1)) for k in range(count)]
        fine = {"broad": rest} | {f"about {math.degrees(w):.2g}°": _finer_than_degree_two(space, w) for w in widths}
    fine |= {"largest gap": max_gap(space, n)} if space.is_circle else {}  # type: ignore[arg-type]
    return smallest_of(parts | {name: (each, 0.5 / len(fine)) for name, each in fine.items()}, independent=bool(top))
