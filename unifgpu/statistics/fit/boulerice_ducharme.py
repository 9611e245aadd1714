"""Boulerice and Ducharme's (1997) smooth test of fit, on the circle, S² and SO(3) and their axes."""

import functools
import math

import numpy as np

from ...backends import Array, Backend, mT
from ...names import whole_number
from ...numerics.harmonics.low_degrees import harmonic_sums
from ...numerics.linalg import eigh, identity, squared_norms
from ...spaces import zonal
from ..base import NotApplicable, Statistic
from ..registry import FIT, register
from ..sobolev.finite_degree import chi_squared_law
from .sample import FittedSample, Model

_LARGEST_LOG_WEIGHT = 30.0
# Nodes for each angle, the azimuth first.
_GRIDS = {2: (128,), 3: (24, 48), 4: (16, 10, 32)}
_HIGHEST_DEGREE = 6


@functools.cache
def _uniform_rule(dim: int) -> tuple[np.ndarray, np.ndarray]:
    azimuths = (np.arange(_GRIDS[dim][0]) + 0.5) * 2 * math.pi / _GRIDS[dim][0]
    points, weights = np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1), np.ones(azimuths.size)
    for power, count in enumerate(_GRIDS[dim][1:], start=1):
        nodes, masses = np.polynomial.legendre.leggauss(count)
        angles = np.acos(nodes) if power == 1 and dim == 4 else math.pi * (1 + nodes) / 2
        masses = masses if power == 1 and dim == 4 else masses * np.sin(angles) ** power
        rings = [np.insert(np.sin(angle) * points, points.shape[1], np.cos(angle), axis=1) for angle in angles]
        points, weights = np.concatenate(rings), np.outer(masses, weights).ravel()
    return points, weights / weights.sum()


def _rule_near(backend: Backend, x: Array) -> tuple[Array, Array]:
    """Nodes and weights for the uniform law, drawn toward the sample's principal axes by a linear map."""
    xp, (points, weights) = backend.xp, (backend.constant(table, x.dtype) for table in _uniform_rule(x.shape[-1]))
    values, axes = eigh(backend, backend.matmul(mT(x), x))
    shares = backend.clip(values / values[..., -1:], 1e-7, None)
    scales = xp.sqrt(4 * shares / (1 + 3 * shares))[:, None, :]
    lengths = xp.sqrt(squared_norms(backend, points * scales))
    jacobians = xp.prod(scales / lengths, axis=-1)
    return backend.matmul(points * scales / lengths, mT(axes)), weights * jacobians


def _orthonormal(backend: Backend, functions: Array, masses: Array) -> Array:
    """A basis of the centred `functions` (batch, nodes, p) under these masses. Dependent ones become 0."""
    xp, masses = backend.xp, (masses / backend.xp.sum(masses, axis=-1, keepdims=True))[..., None]
    centred = functions - xp.sum(masses * functions, axis=1, keepdims=True)
    centred = centred / xp.sqrt(xp.sum(masses * centred * centred, axis=1, keepdims=True) + 1e-30)
    values, vectors = eigh(backend, backend.matmul(mT(masses * centred), centred))
    inverse_roots = xp.where(values > 1e-5, 1 / xp.sqrt(backend.clip(values, 1e-5, None)), 0.0)
    return backend.matmul(centred, vectors * inverse_roots[:, None, :])


@register(FIT)
def boulerice_ducharme(model: Model, n: int, degree: int = 2) -> Statistic:
    """n h′(I − aa′ − CJ⁻¹C′)⁻¹h, for h = mean(t/√f) − a, a = E₀[√f t] and t the harmonics of the first eigenspaces.

    C = E₀[√f t u′] and J = E uu′ allow for estimation, with u the score of the parameters.

    Detects: smooth departures of a dispersed law. Misses: finer ones, and the shape of a tight cluster.
    Cost: O(n). Source: Boulerice and Ducharme (1997), Jupp (2005).
    """
    model.require("boulerice_ducharme")
    space, count = zonal(model.space, "boulerice_ducharme"), whole_number("degree", degree)
    if space.ambient not in _GRIDS or space.step * count > _HIGHEST_DEGREE:
        limits = f"4 coordinates and degree={_HIGHEST_DEGREE // space.step}"
        raise NotApplicable(f'boulerice_ducharme integrates over the space, up to {limits}. Use "omnibus".')
    degrees, df = (
        tuple(space.step * k for k in range(1, count + 1)),
        sum(map(space.eigenspace_dimension, range(1, count + 1))),
    )

    def compute(sample: FittedSample) -> Array:
        backend, xp, x, law = sample.backend, sample.xp, sample.vectors, sample.law
        nodes, weights = _rule_near(backend, x)
        roots = xp.exp(law.log_density(backend, nodes) / 2)
        functions = [xp.ones_like(roots)]
        if model.estimated:
            functions += xp.unstack(
                _orthonormal(backend, law._parameter_scores(backend, nodes), weights * roots**2), axis=-1
            )
        # Its first row is a, and the others are those of J^(−½) C′.
        known = xp.stack([harmonic_sums(backend, nodes, degrees, weights * roots * u) for u in functions], axis=1)
        inverse_roots = xp.exp(backend.clip(-law.log_density(backend, x) / 2, None, _LARGEST_LOG_WEIGHT))
        h = harmonic_sums(backend, x, degrees, inverse_roots) / n - known[:, 0, :]
        values, vectors = eigh(backend, identity(backend, df, x.dtype) - backend.matmul(mT(known), known))
        squares = xp.square(backend.matmul(h[:, None, :], vectors)[:, 0, :])
        # Estimation takes nearly all the variance of some harmonics, and rounding must not take the rest.
        return n * xp.sum(squares / backend.clip(values, backend.eps(x.dtype) ** 0.6, None), axis=-1)

    size = max(1, 2**16 // math.prod(_GRIDS[space.ambient]))
    return Statistic(lambda sample: sample.in_parts(compute, size), chi_squared_law(df, math.inf))
