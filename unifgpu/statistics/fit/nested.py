"""Tests of an exponential family within the next larger one (Jupp 2005, Remark 2)."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from ...backends import Array, Backend, mT
from ...numerics.laws.tilted_dirichlet import TiltedDirichlet
from ...numerics.linalg import along, identity, inverse_root, squared_norms
from ..base import NotApplicable, Output, Statistic
from ..registry import FIT, register
from ..sobolev.finite_degree import chi_squared_law
from .sample import FittedSample, Model

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_MOST_FEATURES = 500


class _AboutAxis:
    """A fit that is symmetric about μ. With t = μ′x and v = x − tμ, its log density is linear in D.

    D is 1 − t, or for axes 1 − t², or for a girdle t². The direction in which μ may turn is w = v, or for axes tv.
    """

    def __init__(self, sample: FittedSample, axial: bool) -> None:
        backend, xp, x, dim = sample.backend, sample.xp, sample.vectors, sample.vectors.shape[-1]
        self._xp, (self.mu, kappa) = xp, sample.law._on(backend, x.dtype)
        kappa = xp.reshape(kappa, (-1, 1))

        def of_angle(t: Array, sine_squared: Array) -> Array:
            if axial:
                return xp.where(kappa < 0, t * t, sine_squared)
            return (sine_squared + xp.square(1 - t)) / 2

        t = along(backend, x, self.mu)
        self.v = x - t * self.mu
        self.d, self.w = of_angle(t[..., 0], squared_norms(backend, self.v)[..., 0]), t * self.v if axial else self.v

        # A rule for the angle to μ under the fit, over the range in which it has any mass.
        end = math.pi / 2 if axial else math.pi
        reach = backend.clip((8 + 1.6 * math.sqrt(dim)) * (1.6 / xp.sqrt(xp.abs(kappa) + 1e-20)), None, end)
        angles = reach * backend.constant((1 + _NODES) / 2, x.dtype)
        cosine = xp.where(kappa < 0, xp.sin(angles), xp.cos(angles))
        self.node_v2 = xp.square(xp.where(kappa < 0, xp.cos(angles), xp.sin(angles)))
        self.node_d, self.node_w2 = of_angle(cosine, self.node_v2), self.node_v2 * (cosine * cosine if axial else 1)
        logs = (dim - 2) / 2 * xp.log(self.node_v2) - xp.abs(kappa) * self.node_d
        masses = backend.constant(_WEIGHTS, x.dtype) * xp.exp(logs - xp.max(logs, axis=-1, keepdims=True))
        self._masses = masses / xp.sum(masses, axis=-1, keepdims=True)

    def mean(self, at_nodes: Array) -> Array:
        return self._xp.sum(self._masses * at_nodes, axis=-1, keepdims=True)


def _score_parts(sample: FittedSample, axial: bool) -> list[Array]:
    xp, fit, n, m = sample.xp, _AboutAxis(sample, axial), sample.n, sample.vectors.shape[-1] - 1
    mean, d = fit.mean, fit.node_d
    scatter = sample.backend.matmul(mT(fit.v), fit.v) / n
    excess = xp.sum(scatter * scatter, axis=(1, 2)) - xp.square(xp.linalg.trace(scatter)) / m
    elongation = n * m * (m + 2) / 2 * excess[:, None] / mean(xp.square(fit.node_v2))

    b = mean(d * fit.node_w2) / mean(fit.node_w2)
    lean = squared_norms(sample.backend, xp.mean((fit.d - b)[..., None] * fit.w, axis=1))
    skewness = n * m * lean / mean(xp.square(d - b) * fit.node_w2)

    centre, variance = mean(d), mean(xp.square(d - mean(d)))
    slope = mean((d - centre) ** 3) / variance

    def residual(d: Array) -> Array:
        return (d - centre) * (d - centre - slope) - variance

    radial = n * xp.square(xp.mean(residual(fit.d), axis=-1, keepdims=True)) / mean(xp.square(residual(d)))
    return [elongation, skewness, radial][m == 1 :]


@register(FIT)
def score(model: Model, n: int) -> Statistic:
    """The score test of a law about one axis within the Fisher-Bingham family. Its elongation part is Kent's test.

    Detects: elongation, skewness and a wrong radial profile, each as a component. Misses: finer structure.
    Cost: O(n). Source: Kent (1982), Mardia, Holmes and Kent (1984).
    """
    model.require("score", "fisher", "watson")
    m = model.space.ambient - 1
    dfs = dict(list({"elongation": (m - 1) * (m + 2) // 2, "skewness": m, "radial": 1}.items())[m == 1 :])

    def compute(sample: FittedSample) -> Array:
        parts = _score_parts(sample, model.kind == "watson")
        return sample.xp.concat([sum(parts), *parts], axis=-1)

    laws = tuple(chi_squared_law(df, math.inf) for df in dfs.values())
    return Statistic(
        compute, chi_squared_law(sum(dfs.values()), math.inf), output=Output(parts=tuple(dfs), part_laws=laws)
    )


def _fisher_features(sample: FittedSample) -> tuple[list[Array], list[Array]]:
    """Bases of degree 1 and 2, less their fitted means, that stay far from dependent in a tight cluster."""
    backend, xp, fit = sample.backend, sample.xp, _AboutAxis(sample, axial=False)
    # A reflection takes μ to an end of the first axis, and so v into the others.
    pole = backend.constant(np.eye(1, fit.v.shape[-1])[0], fit.v.dtype)
    mirror = fit.mu + xp.where(fit.mu[..., :1] < 0, -pole, pole)
    v = xp.unstack(fit.v - mirror * (2 * along(backend, fit.v, mirror) / squared_norms(backend, mirror)), axis=-1)[1:]
    quadratic = [a * b for a, b in itertools.combinations(v, 2)] + [a * a - v[0] * v[0] for a in v[1:]]
    second = [*quadratic, *(fit.d * a for a in v), fit.d * fit.d - fit.mean(fit.node_d * fit.node_d)]
    return [*v, fit.d - fit.mean(fit.node_d)], second


def _bingham_features(sample: FittedSample, signed: bool) -> tuple[list[Array], list[Array]]:
    """The same for degree 2 and 4, or for signed directions 2 and 1: products of the principal coordinates."""
    backend, xp, x = sample.backend, sample.xp, sample.vectors
    axes, rates, shapes = sample.law._tilt(backend, x.dtype)
    *v, main = xp.unstack(backend.matmul(x, axes if axes.ndim == 2 else axes[..., 0, :, :]), axis=-1)
    means, relative = TiltedDirichlet(backend, rates, shapes).means_and_relative_covariance()

    def centred(indices: tuple[int, ...]) -> Array:
        product: Any = functools.reduce(xp.multiply, (v[j] for j in indices))
        if len(indices) % 2:
            return product * main
        if indices[::2] != indices[1::2]:
            return product
        a, *b = indices[::2]
        return product - (means[..., a] * means[..., b[0]] * (1 + relative[..., a, b[0]]) if b else means[..., a])

    def of_orders(*orders: int) -> list[Array]:
        return [centred(c) for k in orders for c in itertools.combinations_with_replacement(range(len(v)), k)]

    return of_orders(1, 2), [*v, main] if signed else of_orders(3, 4)


def _wald(backend: Backend, first: Array, second: Array) -> Array:
    xp, n = backend.xp, first.shape[1]

    def whitened(features: Array) -> Array:
        scaled = features / backend.clip(xp.std(features, axis=1, keepdims=True), 1e-30, None)
        centred = scaled - xp.mean(scaled, axis=1, keepdims=True)
        scatter = backend.matmul(mT(centred), centred) / n + backend.eps(scaled.dtype) * identity(
            backend, scaled.shape[-1], scaled.dtype
        )
        return backend.matmul(scaled, inverse_root(backend, scatter))

    basis = whitened(first)
    slopes = backend.matmul(mT(basis - xp.mean(basis, axis=1, keepdims=True)), second) / n
    return n * xp.sum(xp.square(xp.mean(whitened(second - backend.matmul(basis, slopes)), axis=1)), axis=-1)


@register(FIT)
def beran(model: Model, n: int) -> Statistic:
    """n r′ S₂₂.₁⁻¹ r, for r the mean of the next eigenspace t₂ less its fitted mean, and S the sample covariance.

    Detects: departures in that eigenspace; with space='sphere', a Bingham law's lack of antipodal symmetry.
    Misses: all others. Cost: O(n). Source: Beran (1979), Jupp (2005).
    """
    model.require("beran", "fisher", "bingham")
    space, signed = model.space, model.kind == "bingham" and model.space.step == 1
    first, second = (space.eigenspace_dimension(k) for k in ((2, 1) if signed else (1, 2)))
    if n <= first + second + 1 or first + second > _MOST_FEATURES:
        raise NotApplicable(
            f"beran estimates the covariance of {first + second} functions here, which needs more points than that, "
            f'and takes {_MOST_FEATURES} at most. Use "omnibus".'
        )

    def compute(sample: FittedSample) -> Array:
        features = _fisher_features(sample) if model.kind == "fisher" else _bingham_features(sample, signed)
        return _wald(sample.backend, *(sample.xp.stack(each, axis=-1) for each in features))

    size = max(1, 2**21 // (n * (first + second)))
    return Statistic(lambda sample: sample.in_parts(compute, size), chi_squared_law(second, math.inf))
