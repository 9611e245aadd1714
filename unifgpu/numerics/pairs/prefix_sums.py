"""Sums over all pairs of angles from one sort, for the kernels that are made of arcs and chords.

Each is written in the distances of the sorted angles from equally spaced ones. Those are small, so nothing cancels.
"""

import math
from collections.abc import Callable, Collection

from ...backends import Array, Backend
from ...planner import prefix_sums_pay
from ..lazy import lazy
from .angles import ANGLE, ANGLE_SQUARED, CHORD_OVER_ROOT_2, SINE, Term, arc_overlap


class SortedTurns:
    """Angles (batch, n) as shares of a turn. Its sums run over all i and j, less the kernel's mean."""

    def __init__(self, backend: Backend, turns: Array) -> None:
        self.backend, self.xp, self.n = backend, backend.xp, turns.shape[-1]
        self.turns = backend.sort(turns - self.xp.floor(turns))

    @lazy
    def _even(self) -> Array:
        return (self.backend.arange(self.n, self.turns.dtype) + 0.5) / self.n

    @lazy
    def excess(self) -> Array:
        """u_i − (i − ½)/n."""
        return self.turns - self._even

    @lazy
    def _centred(self) -> Array:
        return self.excess - self.xp.mean(self.excess, axis=-1, keepdims=True)

    @lazy
    def watson(self) -> Array:
        return self.backend.row_dots(self._centred, self._centred) + 1 / (12 * self.n)

    @lazy
    def parabola(self) -> Array:
        """Of Δ² − Δ + 1/6 = Σ_k cos(2πkΔ)/(πk)², for Δ the distance in turns."""
        return 2 * self.n * self.watson

    @lazy
    def chord(self) -> Array:
        """Of sin πΔ, which is the imaginary part of z_j conj(z_i) for z = exp(iπu) and i < j."""
        xp, n, half = self.xp, self.n, math.pi / 2 * self._centred
        # z less its equally spaced value. The part that is linear in that has a closed form.
        size, phase, cotangent = 2 * xp.sin(half), math.pi * self._even + half, 1 / math.tan(math.pi / (2 * n))
        real, imaginary = -size * xp.sin(phase), size * xp.cos(phase)
        crossed = imaginary * xp.cumulative_sum(real, axis=-1) - real * xp.cumulative_sum(imaginary, axis=-1)
        return xp.sum(2 * crossed - cotangent * size * size, axis=-1) + n * (cotangent - 2 * n / math.pi)

    @lazy
    def doubled(self) -> "SortedTurns":
        return SortedTurns(self.backend, 2 * self.turns)

    def overlap(self, share: float) -> Array:
        with_far_ends = SortedTurns(self.backend, self.xp.concat([self.turns, self.turns + share], axis=-1))
        return 2 * self.parabola - with_far_ends.parabola / 2


# The second and third follow from the Fourier series of θ and θ².
_SUMS: dict[Callable[..., Array], Callable[..., Array]] = {
    CHORD_OVER_ROOT_2.function: lambda turns: math.sqrt(2) * turns.chord,
    ANGLE.function: lambda turns: math.pi * (turns.doubled.parabola - 4 * turns.parabola),
    ANGLE_SQUARED.function: lambda turns: 2 * math.pi**2 * (turns.doubled.parabola - 2 * turns.parabola),
    SINE.function: lambda turns: turns.doubled.chord,
    arc_overlap: SortedTurns.overlap,
}
_BY_SORTING_ALONE = {ANGLE.function, ANGLE_SQUARED.function, arc_overlap}


def worth_sorting(terms: Collection[Term], n: int, traced: bool = False) -> list[Term]:
    """The terms to sum here. A traced sample cannot be joined to the far ends of its arcs."""
    terms = [term for term in terms if not (traced and term.function is arc_overlap)]
    alone = all(term.function in _BY_SORTING_ALONE for term in terms)
    return [term for term in terms if term.function in _SUMS] if prefix_sums_pay(n, alone) else []


def centred_sum(turns: SortedTurns, term: Term) -> Array:
    return _SUMS[term.function](turns, *term.arguments)
