"""The Grassmann manifold: subspaces of dimension r in R^p, each given by any orthonormal basis."""

import functools
import itertools
import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..backends import Array, Backend, mT
from ..fusion import Pair
from ..numerics.harmonics.subspaces import subspace_kernel
from ..numerics.pairs.sums import weighted_sums
from .stiefel import Stiefel
from .view import View, principal_plane

_HIGHEST_DEGREE = 6


@dataclass(frozen=True)
class Grassmann(Stiefel):
    """Eigenspace k holds the polynomials of degree k in XX′ that are orthogonal to those of lower degree."""

    name = "grassmann"
    phrase = "Grassmann manifold"
    has_harmonics = False
    resultant_scale = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "distance_scale", 1.0)
        if self.p == self.r:
            raise ValueError(
                f'All bases of shape ({self.p}, {self.p}) span one subspace. Drop a column, or use "stiefel".'
            )

    @property
    def ambient(self) -> int:
        return self.p * (self.p + 1) // 2

    @property
    def freedom(self) -> int:
        return self.r * (self.p - self.r)

    def vectors(self, backend: Backend, x: Array) -> Array:
        """The projector XX′ less its mean, of length 1."""
        p, r, (rows, columns) = self.p, self.r, np.triu_indices(self.p)
        flat = backend.xp.reshape(backend.matmul(x, mT(x)), (*x.shape[:-2], p * p))
        upper = backend.gather(flat, backend.constant(rows * p + columns, backend.index_dtype))
        scales = np.sqrt((2 - (rows == columns)) * p / (r * (p - r)))
        return (upper - backend.constant((rows == columns) * (r / p), x.dtype)) * backend.constant(scales, x.dtype)

    def eigenspace_dimension(self, k: int) -> int:
        if k > _HIGHEST_DEGREE:
            raise ValueError(f'On "grassmann" the degree is at most {_HIGHEST_DEGREE}, not {k}. Ask for less.')
        return subspace_kernel(self.p, min(self.r, self.p - self.r), k)[1]

    def spectrum(self, backend: Backend, x: Array, degree: int, weights: Array | None = None) -> Array:
        sizes = np.array([float(self.eigenspace_dimension(k)) for k in range(1, degree + 1)])
        points = backend.xp.reshape(mT(x), (*x.shape[:2], -1))
        sums = weighted_sums(backend, points, weights, _kernels, self.p, self.r, degree, outputs=degree)
        return backend.constant(sizes, x.dtype) + 2 / x.shape[1] * sums

    def outline(self, x: np.ndarray) -> View:
        projectors = (x @ x.swapaxes(1, 2)).reshape(len(x), -1)
        return principal_plane(projectors - projectors.mean(axis=0))

    def views(self, x: np.ndarray) -> list[View]:
        return [self.outline(x)]


def _kernels(pair: Pair, p: int, r: int, degree: int) -> Iterator[Array]:
    total, places, rank = functools.partial(functools.reduce, operator.add), range(r), min(r, p - r)
    cosines = [[pair.dot(range(a * p, a * p + p), range(b * p, b * p + p)) for b in places] for a in places]

    def times_transposed(a: list[list[Array]], b: list[list[Array]]) -> list[list[Array]]:
        return [[total(map(operator.mul, row, other)) for other in b] for row in a]

    # Subspaces of over half the dimension always share r − rank directions.
    powers = itertools.accumulate([times_transposed(cosines, cosines)] * min(degree, rank), times_transposed)
    traces = [total(power[a][a] for a in places) - (r - rank) for power in powers]
    for k in range(1, degree + 1):
        yield total(math.prod((traces[j - 1] for j in m), start=c) for m, c in subspace_kernel(p, rank, k)[0].items())
