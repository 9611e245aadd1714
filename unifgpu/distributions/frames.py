"""Laws on Stiefel manifolds."""

import functools
from typing import Any, Self

import numpy as np

from ..backends import Array, Stream, get_backend
from ..numerics.arrays import as_floats
from ..numerics.laws.frame_normaliser import LARGEST_STRENGTH, log_normaliser
from ..numerics.linalg import polar, squared_norms, unit, without
from ..numerics.polynomials import chebyshev
from ..spaces import Stiefel
from ..spaces.checks import checked
from . import parameters
from .base import Distribution, NoConvergence, Shape
from .euclidean import IndependentColumns
from .rejection import until_accepted
from .von_mises_fisher import log_scaled_normaliser, varying_drops


class OrthonormalisedEntries(Distribution):
    """Q (Q′Q)^(−½) for a p × r matrix Q of independent, centred entries; `law` is as in `IndependentColumns`."""

    def __init__(self, law: str, p: int, r: int, parameter: float | None = None) -> None:
        self.rows = IndependentColumns(law, r, parameter)
        self.p = Stiefel(p, r).p

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return polar(stream.backend, self.rows.draw(stream, (*shape, self.p)))


class MatrixVonMisesFisher(Distribution):
    """Density ∝ exp(tr F′X) on the p × r frames, for a p × r matrix F.

    In the singular basis of F, each column is drawn from its von Mises-Fisher law given the earlier ones,
    and the frame is accepted for how much concentration that cost (Hoff 2009). `fit` and `logpdf` take frames of one or
    two columns, run on the host, and fit one sample at a time.
    """

    space = "stiefel"

    def __init__(self, F: Any) -> None:
        self.F = parameters.on_host("F", F, 2)
        Stiefel(*self.F.shape)

    @property
    def point_shape(self) -> Shape:
        return self.F.shape

    @classmethod
    def fit(cls, x: Any, *, nan_policy: str = "raise", normalize: bool = False) -> Self:
        """The maximum likelihood estimate from one sample."""
        from scipy.optimize import root

        data = checked(x, cls.space, nan_policy, normalize)
        if data.batch_shape:
            raise ValueError("MatrixVonMisesFisher fits one sample at a time. Loop over the batch.")
        mean = data.backend.to_numpy(data.x).astype(float).mean(axis=(0, 1))
        (left, lengths, right), (p, r) = np.linalg.svd(mean, full_matrices=False), _two_columns_at_most(mean.shape)
        reach = np.asinh(LARGEST_STRENGTH)

        def excess(logs: np.ndarray) -> np.ndarray:
            return log_normaliser(p, np.sinh(logs.clip(-reach, reach)))[1] - lengths

        logs = root(excess, np.asinh(lengths * (p - lengths**2 * (1 + r) / 2) / (1.0001 - lengths**2))).x
        if not (np.abs(excess(logs)) < 1e-6 * (1 - lengths)).all() or np.abs(logs).max() > reach:
            raise NoConvergence(
                "The fit of MatrixVonMisesFisher does not converge: the frames are too few, or so alike that a "
                f"singular value of F would pass {LARGEST_STRENGTH:,.0f}. Add distinct points."
            )
        return cls(left * np.sinh(logs) @ right)

    def logpdf(self, x: Any) -> Any:
        """The log density at each point, with respect to the uniform law."""
        (backend, points), strengths = as_floats(x), np.linalg.svd(self.F, compute_uv=False)
        if tuple(points.shape[-2:]) != self.F.shape or strengths[0] > LARGEST_STRENGTH:
            raise ValueError(f"logpdf needs frames of shape {self.F.shape}, and singular values of F up to 2,000.")
        level = log_normaliser(_two_columns_at_most(self.F.shape)[0], strengths)[0]
        return backend.xp.sum(points * backend.constant(self.F, points.dtype), axis=(-2, -1)) - level

    def score(self, x: Any) -> Any:
        """The gradient of `logpdf`."""
        backend, points = as_floats(x)
        return backend.xp.broadcast_to(backend.constant(self.F, points.dtype), points.shape)

    def _parameter_scores(self, backend: Any, x: Array) -> Array:
        return backend.xp.reshape(x, (*x.shape[:-2], -1))

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return stream.call(self._draw, (tuple(map(tuple, self.F.tolist())), shape))

    @staticmethod
    def _draw(stream: Stream, options: tuple[Any, Shape]) -> Array:
        backend, xp, F, shape = stream.backend, stream.xp, np.array(options[0]), options[1]
        p, r = F.shape
        left, strengths, right = np.linalg.svd(F, full_matrices=False)
        modes = xp.unstack(backend.constant(left.T, stream.dtype))

        def propose(source: Stream, size: Shape) -> tuple[Array, Array]:
            columns: list[Array] = []
            log_acceptance: Any = 0.0
            for mode, kappa in zip(modes, strengths.tolist(), strict=True):
                column, log_chance = _next_column(source, columns, xp.broadcast_to(mode, (*size, p)), kappa)
                columns.append(column)
                log_acceptance = log_acceptance + log_chance
            return xp.reshape(xp.stack(columns, axis=-1), (*size, p * r)), log_acceptance

        frames = xp.reshape(until_accepted(stream, shape, propose), (*shape, p, r))
        return backend.matmul(frames, backend.constant(right, stream.dtype))


def _two_columns_at_most(shape: Shape) -> Shape:
    if shape[1] > 2:
        raise ValueError(
            f"MatrixVonMisesFisher has a density and a fit for frames of 1 or 2 columns, not {shape[1]}. "
            "For rotations use MatrixFisher; otherwise test two columns at a time."
        )
    return shape


def _next_column(stream: Stream, columns: list[Array], mode: Array, kappa: float) -> tuple[Array, Array]:
    backend, xp = stream.backend, stream.xp
    size, dim = mode.shape[:-1], mode.shape[-1] - len(columns)

    def cleared(vectors: Array, known: list[Array]) -> Array:
        basis = xp.stack(known, axis=-2)
        return without(backend, without(backend, vectors, basis), basis)

    mode = cleared(mode, columns) if columns else mode
    length = backend.clip(xp.sqrt(squared_norms(backend, mode))[..., 0], 1e-15, 1.0)
    mode, remaining = mode / length[..., None], kappa * length
    if dim == 1:
        column = xp.where((stream.uniform(size) < (1 + xp.tanh(remaining)) / 2)[..., None], mode, -mode)
        return column, xp.logaddexp(remaining, -remaining) - float(np.logaddexp(kappa, -kappa))
    drop = varying_drops(stream, size, remaining, dim)[..., None]
    tangent = unit(backend, cleared(stream.normal(mode.shape), [*columns, mode]))
    column = (1 - drop) * mode + xp.sqrt(drop * (2 - drop)) * tangent
    return column, chebyshev(2 * length - 1, _log_normaliser_ratio(kappa, dim))


@functools.lru_cache(maxsize=128)
def _log_normaliser_ratio(kappa: float, dim: int) -> list[float]:
    """log(C(κ ℓ)/C(κ)) for ℓ in [0, 1], as a Chebyshev series in 2ℓ − 1."""

    if kappa > 1e6:  # Only an ℓ within some 1/κ of 1 is accepted, and there it is a straight line.
        return [(dim - 1) / 4 - kappa / 2, kappa / 2 - (dim - 1) / 4]

    def log_normaliser(u: np.ndarray) -> Any:
        return kappa * (u - 1) / 2 + log_scaled_normaliser(get_backend("numpy"), kappa * (1 + u) / 2, dim)

    series = np.polynomial.chebyshev.chebinterpolate(log_normaliser, 16 + int(8 * kappa**0.5))
    series[0] -= series.sum()
    return series.tolist()
