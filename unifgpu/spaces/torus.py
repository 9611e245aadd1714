"""The flat torus: dim angles in radians. Eigenspace k holds exp(i m′x) for the k-th smallest |m|²."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import planner
from ..backends import Array, Backend, Stream, backend_of, mT
from ..fusion import Pair
from ..messages import Words
from ..numerics.harmonics.quadrature import Expansion, Terms
from ..numerics.pairs.angles import CHORD_OVER_ROOT_2, Term
from ..numerics.pairs.sums import weighted_sums
from ..numerics.pairs.tiles import sum_points
from .base import EmbeddedSpace
from .ranges import caution_of_angles
from .turns import shifts
from .zonal import wrap

Pattern = tuple[int, ...]  # The non-zero |m_j| of a frequency m, largest first.


@dataclass(frozen=True)
class Torus(EmbeddedSpace):
    dim: int

    name = "torus"
    sizes = ("d",)
    layout = "(..., n, d)"

    def __post_init__(self) -> None:
        object.__setattr__(self, "point_shape", (self.dim,))
        object.__setattr__(self, "distance_scale", math.sqrt(self.dim))

    @property
    def ambient(self) -> int:
        return 2 * self.dim

    def vectors(self, backend: Backend, x: Array) -> Array:
        return backend.xp.concat([backend.xp.cos(x), backend.xp.sin(x)], axis=-1) / math.sqrt(self.dim)

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return 2 * math.pi * stream.uniform((*shape, self.dim))

    def project(self, backend: Backend, x: Array) -> Array:
        return wrap(backend, x)

    def caution(self, backend: Backend, x: Array) -> tuple[Words, ...]:
        return caution_of_angles(backend, x)

    def recorded(self, backend: Backend, x: Array) -> Array:
        return x

    @property
    def periods(self) -> tuple[float | None, ...]:
        return (2 * math.pi,) * self.dim

    def turned(self, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
        return wrap(stream.backend, x + shifts(stream, clusters, count, self.point_shape))

    @property
    def freedom(self) -> int:
        return self.dim

    def flows(self, backend: Backend, x: Array) -> list[tuple[Array, Array]]:
        each = backend.xp.unstack(backend.constant(np.eye(self.dim), x.dtype))
        return [(axis, self.velocity(backend, x, math.pi / 2 * axis)) for axis in each]

    def eigenspace_dimension(self, k: int) -> int:
        return sum(_multiplicity(self.dim, pattern) for pattern in _patterns(self.dim, _level(self.dim, k)))

    def eigenspace_kernel(self, k: int, x: Array, y: Array) -> Array:
        xp = backend_of(x).xp
        return _kernels(xp, xp.unstack(x - y, axis=-1), (_level(self.dim, k),))[0]

    def sums_harmonics(self, degree: int, n: int) -> bool:
        return planner.waves_pay(self.dim, degree, n, sum(map(self.eigenspace_dimension, range(1, degree + 1))))

    def spectrum(self, backend: Backend, x: Array, degree: int, weights: Array | None = None) -> Array:
        xp, n = backend.xp, x.shape[1]
        sizes = [float(self.eigenspace_dimension(k)) for k in range(1, degree + 1)]
        if not self.sums_harmonics(degree, n):
            pairs = weighted_sums(backend, x, weights, _pair_kernels, self.dim, degree, outputs=degree)
            return backend.constant(np.array(sizes), x.dtype) + 2 / n * pairs
        frequencies, membership = (backend.constant(table, x.dtype) for table in _frequencies(self.dim, degree))

        def sums(points: Array) -> Array:
            phases = backend.matmul(frequencies, mT(points[..., : self.dim]))
            both = xp.stack([xp.cos(phases), xp.sin(phases)], axis=2)
            return xp.sum(both if weights is None else both * points[:, None, None, :, self.dim], axis=-1)

        points = x if weights is None else xp.concat([x, weights[..., None]], axis=-1)
        power = xp.sum(xp.square(sum_points(backend, points, sums, width=8 * frequencies.shape[0])), axis=-1)
        return 2 * xp.sum(power[:, None, :] * membership, axis=-1) / n

    def mean(self, term: Term) -> float:
        assert term == CHORD_OVER_ROOT_2, "the chordal distance is the torus's one pair kernel"
        return _chord_coefficient(self.dim, ())

    def expand(self, terms: Terms) -> Expansion:
        ((term, coefficient),) = terms
        # Frequencies of one eigenspace may differ in weight, but not in the first two, which come first.
        levels = range(1, {1: 64**2, 2: 400}.get(self.dim, 40))
        patterns = [pattern for level in levels for pattern in _patterns(self.dim, level)]
        return Expansion(
            coefficient * np.array([_chord_coefficient(self.dim, pattern) for pattern in patterns]),
            np.array([float(_multiplicity(self.dim, pattern)) for pattern in patterns]),
            coefficient**2 * (1 - self.mean(term) ** 2),
        )


def _kernels(xp: Any, differences: Iterable[Array], levels: tuple[int, ...]) -> list[Array]:
    """The coefficients of q^level in Π_j (1 + 2 Σ_m q^(m²) cos m(x_j − y_j))."""
    series: dict[int, Any] = {0: 1}
    for difference in differences:
        before = dict(series)
        for m in range(1, math.isqrt(levels[-1]) + 1):
            wave = 2 * xp.cos(m * difference)
            for power in (power for power in before if power + m * m <= levels[-1]):
                series[power + m * m] = series.get(power + m * m, 0) + before[power] * wave
    return [series[level] for level in levels]


def _pair_kernels(pair: Pair, dim: int, degree: int) -> list[Array]:
    differences = (pair.first(j) - pair.second(j) for j in range(dim))
    return _kernels(pair.xp, differences, tuple(_level(dim, k) for k in range(1, degree + 1)))


def _patterns(slots: int, level: int, largest: int | None = None) -> Iterator[Pattern]:
    """The ways to write `level` as a sum of at most `slots` squares."""
    if level == 0:
        yield ()
    elif slots > 0:
        for first in range(min(math.isqrt(level), largest or level), 0, -1):
            if first * first * slots >= level:
                yield from ((first, *rest) for rest in _patterns(slots - 1, level - first * first, first))


def _multiplicity(dim: int, pattern: Pattern) -> int:
    repeats = math.prod(math.factorial(count) for count in Counter(pattern).values())
    return math.perm(dim, len(pattern)) // repeats * 2 ** len(pattern)


@functools.cache
def _level(dim: int, k: int) -> int:
    level = _level(dim, k - 1) + 1 if k > 1 else 1
    while not any(_patterns(dim, level)):
        level += 1
    return level


@functools.lru_cache(maxsize=16)
def _frequencies(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """One of ±m for each frequency of the first eigenspaces, and a 0-1 matrix that says of which it is."""
    levels = np.array([_level(dim, k) for k in range(1, degree + 1)])
    reach = math.isqrt(levels[-1])
    found = np.zeros((1, 0), dtype=np.int32)
    for _ in range(dim):
        lengths = (found**2).sum(axis=1)
        # The first non-zero entry is positive.
        kept = {m: (lengths + m * m <= levels[-1]) & ((lengths > 0) | (m >= 0)) for m in range(-reach, reach + 1)}
        found = np.concatenate([np.insert(found[rows], found.shape[1], m, axis=1) for m, rows in kept.items()])
    found = found[found.any(axis=1)]
    return found.astype(float), ((found**2).sum(axis=1) == levels[:, None]).astype(float)


@functools.cache
def _bessel(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes u, evenly spaced in log u, and e^(−u) I_order(u)."""
    from scipy.special import ive

    u = np.exp(np.arange(-70, 70, 0.25))
    far = (1 - (4 * order**2 - 1) / (8 * u)) / np.sqrt(2 * np.pi * u)  # SciPy gives NaN past 1e9.
    return u, np.where(u < 1e8, ive(order, u), far)


@functools.cache
def _chord_coefficient(dim: int, pattern: Pattern) -> float:
    """A Fourier coefficient of √(1 − mean_j cos Δ_j), from √s = ∫ (1 − e^(−us)) u^(−3/2) du / 2√π."""
    u, constant = _bessel(0)
    log_constant = np.where(u < 1e-4, u * u / 4 - u, np.log(constant))
    if pattern:
        integrand = -np.exp((dim - len(pattern)) * log_constant) * math.prod(_bessel(m)[1] for m in pattern)
    else:
        integrand = -np.expm1(dim * log_constant)
    return float(0.25 * np.sum(integrand / np.sqrt(u)) / (2 * math.sqrt(math.pi * dim)))
