"""The recommended test of fit: two kernel Stein discrepancies, and a check of the tails.

For a pair, t = x′y, a = s(x)′y and b = s(y)′x, where s is the gradient of the fitted log density along the sphere.
"""

from collections.abc import Iterator

from ...backends import Array, mT
from ...fusion import Pair
from ...numerics.linalg import squared_norms
from ...numerics.pairs.sums import double_sums
from ...spaces import is_zonal
from ..base import Output, Statistic, Work
from ..registry import FIT, register
from .sample import FittedSample, Model


def _stein_kernels(pair: Pair, dim: int, axial: bool) -> Iterator[Array]:
    """For c = ⅛ and 1. A point is its unit vector, its score, and m/D̄."""
    x, s, m = range(dim), range(dim, 2 * dim), dim - 1
    a, b = pair.dot(s, x), pair.dot(x, s)
    # Distances keep the digits that the cosines of a tight cluster lose.
    distance = pair.squared_distance(x, -1) / 2 if dim <= 8 else 1 - pair.dot(x, x)
    t = 1 - distance
    if axial:
        distance = distance * (pair.squared_distance(x, 1) / 2 if dim <= 8 else 1 + t)
        linear, quadratic = 2 * (m * t * t - distance - t * (a + b)), 4 * t * t * distance
    else:
        linear, quadratic = m * t - a - b, distance * (1 + t)
    crossed, scale = t * pair.dot(s, s) - a * b, pair.first(2 * dim)
    wide = pair.xp.exp(-scale / 8 * distance)
    for decay, gamma in ((wide, scale / 8), (wide**8, scale)):
        yield decay * (crossed + gamma * (linear - gamma * quadratic))


def _stein_kernels_of_flows(pair: Pair, dim: int, count: int) -> Iterator[Array]:
    """The same, from derivatives along the flows of the isometries.

    A point is its unit vector x; Σ s_a v_a, for its scores s and velocities v; each v_a; s; Σ ‖v_a‖²; and m/D̄.
    """
    x, drift, *velocities = (range(k * dim, (k + 1) * dim) for k in range(2 + count))
    s = range((2 + count) * dim, (2 + count) * dim + count)
    t, scale, crossed = pair.dot(x, x), pair.first(s.stop + 1), pair.dot(s, s)
    linear = pair.first(s.stop) * t - pair.dot(drift, x) - pair.dot(x, drift)
    quadratic = sum(pair.xp.square(pair.dot(velocity, x)) for velocity in velocities)
    wide = pair.xp.exp(-scale / 8 * (1 - t))
    for decay, gamma in ((wide, scale / 8), (wide**8, scale)):
        yield decay * (crossed + gamma * (linear - gamma * quadratic))


def _sums_along_flows(sample: FittedSample, scale: Array) -> Array:
    xp, x, (scores, velocities) = sample.xp, sample.vectors, sample.flows()
    drift = sum(scores[..., a : a + 1] * velocity for a, velocity in enumerate(velocities))
    speed = squared_norms(sample.backend, joined := xp.concat(velocities, axis=-1))
    points = xp.concat([x, drift, joined, scores, speed, scale], axis=-1)
    return double_sums(sample.backend, points, _stein_kernels_of_flows, x.shape[-1], len(velocities), outputs=2)


def _mean_distance(sample: FittedSample, axial: bool) -> Array:
    """D̄, the mean of 1 − t, or of 1 − t², over all n² pairs."""
    xp, x = sample.xp, sample.vectors
    if axial:
        return 1 - xp.sum(xp.square(sample.backend.matmul(mT(x), x) / sample.n), axis=(1, 2))
    return xp.mean(squared_norms(sample.backend, x - xp.mean(x, axis=1, keepdims=True))[..., 0], axis=-1)


def _log_variance_ratio(sample: FittedSample) -> Array:
    backend, xp, x = sample.backend, sample.xp, sample.vectors
    observed = xp.var(sample.law.log_density(backend, x), axis=-1, keepdims=True)
    expected, tiny = sample.law._variance_of_log_density(backend, x.dtype), backend.tiny(x.dtype)
    return xp.log(backend.clip(observed, tiny, None)) - xp.log(backend.clip(expected, tiny, None))


@register(FIT, name="omnibus")
def omnibus_of_fit(model: Model, n: int) -> Statistic:
    """The largest of three standardised parts: shape K_⅛^⅓, modes K_1^⅓, and tails |log(v̂/v)|.

    K_c = D̄/(mn) Σ_{i,j} h, for Stein's kernel h of exp(−cmD/D̄), with m the space's dimension. v̂ is the variance of
    the fitted log density over the sample, and v that under the fit, which only the exponential families of spheres,
    axes and rotations know.

    Detects: elongation and skewness, several modes and clumps, heavy or light tails and outliers. Misses: none; a
    few outliers of a dispersed law are seen better by `gine`. Cost: O(n²). Source: this library.
    """
    dim, axial, tails = model.space.ambient, model.space.step == 2, model.kind not in (None, "angular", "circular")

    def compute(sample: FittedSample) -> Array:
        backend, xp, x = sample.backend, sample.xp, sample.vectors
        scale = model.space.freedom / backend.clip(_mean_distance(sample, axial), backend.eps(x.dtype), None)[:, None]
        each = xp.broadcast_to(scale[..., None], (x.shape[0], n, 1))
        if is_zonal(model.space):
            points = xp.concat([x, sample.scores, each], axis=-1)
            sums = double_sums(backend, points, _stein_kernels, dim, axial, outputs=2)
        else:
            sums = _sums_along_flows(sample, each)
        parts = backend.clip(sums / (n * scale), 0.0, None) ** (1 / 3)
        return xp.concat([parts, _log_variance_ratio(sample)], axis=-1) if tails else parts

    return Statistic(
        compute,
        work=Work(pairs=2 * dim),
        output=Output(parts=("shape", "modes", "tails")[: 2 + tails], combination="largest_score"),
    )
