"""Two angles that may depend on each other, such as a protein's dihedral angles."""

import math
from typing import Any, Self

import numpy as np

from ..backends import Array, Backend, Stream
from ..numerics.arrays import as_floats
from ..numerics.ascent import best_of, maximised
from ..spaces.zonal import wrap
from . import parameters
from .base import Family, Shape, per_point
from .circular import mean_and_length
from .rejection import until_accepted
from .von_mises_fisher import rough_kappa, von_mises_angles

# The second angle integrates to a Bessel function, and the first is summed over half a turn, in this many cells.
_CELLS, _LARGEST = 256, 4000.0
_STEP = math.pi / _CELLS


def _margin(backend: Backend, a: Array, first: Array, second: Array, coupling: Array) -> tuple[Array, Array]:
    """The log density of the first angle, but for a constant; and the second's κ, given it."""
    xp = backend.xp
    kappa = xp.sqrt(second * second + xp.square(coupling * xp.sin(a)) + 1e-30)
    return first * xp.cos(a) + kappa + xp.log(backend.special("i0e", kappa)), kappa


def _log_normaliser(backend: Backend, first: Array, second: Array, coupling: Array) -> tuple[Array, list[Array]]:
    """And its three derivatives."""
    xp, a = backend.xp, (backend.arange(_CELLS, first.dtype) + 0.5) * _STEP
    logs, kappa = _margin(backend, a, first[..., None], second[..., None], coupling[..., None])
    top = xp.max(logs, axis=-1, keepdims=True)
    masses, ratio = xp.exp(logs - top), backend.special("i1e", kappa) / (kappa * backend.special("i0e", kappa))
    total = xp.sum(masses, axis=-1)
    means = [xp.sum(masses * y, axis=-1) / total for y in (xp.cos(a), ratio, ratio * xp.square(xp.sin(a)))]
    return top[..., 0] + xp.log(total / _CELLS), [means[0], second * means[1], coupling * means[2]]


class SineVonMises(Family):
    """Density ∝ exp(κ₁ cos a + κ₂ cos b + λ sin a sin b) on the torus, for (a, b) = x − μ (Singh and others 2002).

    `mu` and `kappa` are pairs, and `coupling` is λ. It has two modes if λ² > κ₁κ₂. None may pass 4,000.
    """

    space, point_shape = "torus", (2,)

    def __init__(self, mu: Any, kappa: Any, coupling: Any) -> None:
        self.mu, self.kappa = parameters.real("mu", mu, 1), parameters.at_most("kappa", kappa, _LARGEST, axes=1)
        self.coupling = parameters.at_most("coupling", coupling, _LARGEST, -_LARGEST)
        if not self.mu.shape[-1] == self.kappa.shape[-1] == 2:
            raise ValueError("mu and kappa must be pairs, with one entry for each angle.")

    def _on(self, backend: Backend, dtype: Any) -> tuple[Array, tuple[Array, Array, Array]]:
        mu, kappa = (per_point(backend, value, dtype, 1) for value in (self.mu, self.kappa))
        first, second, coupling = backend.xp.broadcast_arrays(
            kappa[..., 0], kappa[..., 1], per_point(backend, self.coupling, dtype)
        )
        return mu, (first, second, coupling)

    def _angles(self, backend: Backend, x: Array) -> Any:
        if x.shape[-1] != 2:
            raise ValueError(f"SineVonMises is a law of 2 angles, not of {x.shape[-1]}.")
        mu, strengths = self._on(backend, x.dtype)
        return *backend.xp.unstack(x - mu, axis=-1), strengths

    def draw(self, stream: Stream, shape: Shape) -> Array:
        """The first angle by rejection from steps that lie above its density, and the second given it."""
        backend, xp, (mu, strengths) = stream.backend, stream.xp, self._on(stream.backend, stream.dtype)
        ends = _margin(backend, backend.arange(_CELLS + 1, stream.dtype) * _STEP, *strengths)[0]
        steps = xp.maximum(ends[..., :-1], ends[..., 1:])
        masses = xp.cumulative_sum(xp.exp(steps - xp.max(steps, axis=-1, keepdims=True)), axis=-1)
        edges = xp.broadcast_to(masses[..., :-1] / masses[..., -1:], (*shape[:-1], _CELLS - 1))
        # Within a cell, the log density rises above its ends by at most an eighth of its curvature times the step².
        roofs = steps + (strengths[0] + 2 * xp.abs(strengths[2])) * _STEP**2 / 8

        def propose(source: Stream, size: Shape) -> tuple[Array, Array]:
            cells = backend.searchsorted(edges, source.uniform(size))
            a = (xp.astype(cells, stream.dtype) + source.uniform(size)) * _STEP
            roof = xp.take_along_axis(xp.broadcast_to(roofs, (*shape[:-1], _CELLS)), cells, axis=-1)
            return a[..., None], _margin(backend, a, *strengths)[0] - roof

        a = until_accepted(stream, shape, propose)[..., 0]
        a = xp.where(stream.uniform(shape) < 0.5, a, -a)
        centre = xp.atan2(strengths[2] * xp.sin(a), strengths[1] + 0 * a)
        b = centre + von_mises_angles(stream, shape, _margin(backend, a, *strengths)[1])
        return wrap(backend, mu + xp.stack([a, b], axis=-1))

    def log_density(self, backend: Backend, x: Array) -> Array:
        xp, (a, b, (first, second, coupling)) = backend.xp, self._angles(backend, x)
        energy = first * xp.cos(a) + second * xp.cos(b) + coupling * xp.sin(a) * xp.sin(b)
        return energy - _log_normaliser(backend, first, second, coupling)[0]

    def score(self, x: Any) -> Any:
        """The gradient of `logpdf`."""
        backend, points = as_floats(x)
        xp, (a, b, (first, second, coupling)) = backend.xp, self._angles(backend, points)
        slopes = [
            coupling * xp.cos(u) * xp.sin(v) - kappa * xp.sin(u) for u, v, kappa in ((a, b, first), (b, a, second))
        ]
        return xp.stack(slopes, axis=-1)

    def _parameter_scores(self, backend: Backend, x: Array) -> Array:
        xp, (a, b, _) = backend.xp, self._angles(backend, x)
        return xp.concat([self.score(x), xp.stack([xp.cos(a), xp.cos(b), xp.sin(a) * xp.sin(b)], axis=-1)], axis=-1)

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp = backend.xp
        a, b, _ = cls._unchecked(mu=np.zeros(2), kappa=np.zeros(2), coupling=np.zeros(()))._angles(backend, x)
        # These four mean vectors are sufficient, as sin a sin b = (cos(a − b) − cos(a + b))/2.
        means, lengths = mean_and_length(backend, xp.stack([a, b, a - b, a + b], axis=-2))

        def objective(place: Array) -> tuple[Array, Array]:
            u, v, first, second, coupling = xp.unstack(place, axis=-1)
            angles = means - xp.stack([u, v, u - v, u + v], axis=-1)
            c, s = (xp.unstack(lengths * wave(angles), axis=-1) for wave in (xp.cos, xp.sin))
            level, expected = _log_normaliser(backend, first, second, coupling)
            turns = [first * s[0] + coupling * (s[2] - s[3]) / 2, second * s[1] - coupling * (s[2] + s[3]) / 2]
            excess = [own - other for own, other in zip((c[0], c[1], (c[2] - c[3]) / 2), expected, strict=True)]
            value = first * c[0] + second * c[1] + coupling * (c[2] - c[3]) / 2 - level
            return xp.where(xp.max(xp.abs(place[..., 2:]), axis=-1) <= _LARGEST, value, -xp.inf), xp.stack(
                [*turns, *excess], axis=-1
            )

        (u, v, apart, together), zero = xp.unstack(means, axis=-1), xp.zeros_like(means[..., 0])
        first, second = (backend.clip(rough_kappa(lengths[..., k]), None, _LARGEST / 2) for k in (0, 1))
        # One start is from the margins, and one, where those say little, from the coupling alone.
        starts = [
            [u, v, first, second, zero],
            [(apart + together - math.pi) / 2, (together - apart - math.pi) / 2, zero, zero, zero + 1],
        ]
        scales = [(1 + first) ** -0.5, (1 + second) ** -0.5, 1 + first, 1 + second, xp.sqrt((1 + first) * (1 + second))]
        usual, other = (xp.stack(each, axis=-1) for each in starts)
        start = xp.stack([usual, xp.where(xp.min(lengths[..., :2], axis=-1, keepdims=True) > 0.5, usual, other)])
        place = best_of(backend, *maximised(backend, objective, start, xp.stack(scales, axis=-1)))
        signs = xp.where(place[..., 2:4] < 0, -1.0, xp.ones_like(place[..., 2:4]))  # Then the mode lies opposite.
        mu = wrap(backend, place[..., :2] + math.pi * (1 - signs) / 2)
        return cls._unchecked(mu=mu, kappa=xp.abs(place[..., 2:4]), coupling=place[..., 4] * xp.prod(signs, axis=-1))

    def concentration(self, backend: Backend, x: Array) -> Array:
        return backend.xp.max(self.kappa, axis=-1)
