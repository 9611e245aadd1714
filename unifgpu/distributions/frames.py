"""Laws on Stiefel manifolds."""

import functools
from typing import Any

import numpy as np

from ..backends import Array, Stream, get_backend
from ..numerics.linalg import polar, squared_norms, unit, without
from ..numerics.polynomials import chebyshev
from ..spaces import Stiefel
from . import parameters
from .base import Distribution, Shape
from .euclidean import IndependentColumns
from .rejection import MAX_ROUNDS, until_accepted, wood_proposal
from .von_mises_fisher import draw_drops, log_scaled_normaliser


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
    and the frame is accepted for how much concentration that cost (Hoff 2009).
    """

    def __init__(self, F: Any) -> None:
        self.F = parameters.on_host("F", F, 2)
        Stiefel(*self.F.shape)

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
    drop = _drops(stream, size, remaining, dim)[..., None]
    tangent = unit(backend, cleared(stream.normal(mode.shape), [*columns, mode]))
    column = (1 - drop) * mode + xp.sqrt(drop * (2 - drop)) * tangent
    return column, chebyshev(2 * length - 1, _log_normaliser_ratio(kappa, dim))


def _drops(stream: Stream, size: Shape, kappa: Array, dim: int) -> Array:
    """As `draw_drops`, for a κ that differs from point to point."""
    if stream._counts:
        return draw_drops(stream, size, kappa, dim)[..., 0]
    xp, rounds = stream.xp, stream.fork()

    def one_round(index: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (drops, waiting), source = state, rounds.child(index)
        proposed, log_acceptance = wood_proposal(source, size, kappa, dim)
        return xp.where(waiting, proposed, drops), waiting & (-source.exponential(size) > log_acceptance)

    start = xp.zeros_like(kappa), xp.ones_like(kappa) > 0
    drops, _ = stream.backend.repeat(one_round, start, MAX_ROUNDS, until=lambda state: ~xp.any(state[1]))
    return stream.backend.clip(drops, 0.0, 2.0)


@functools.lru_cache(maxsize=128)
def _log_normaliser_ratio(kappa: float, dim: int) -> list[float]:
    """log(C(κ ℓ)/C(κ)) for ℓ in [0, 1], as a Chebyshev series in 2ℓ − 1."""

    def log_normaliser(u: np.ndarray) -> Any:
        return kappa * (u - 1) / 2 + log_scaled_normaliser(get_backend("numpy"), kappa * (1 + u) / 2, dim)

    series = np.polynomial.chebyshev.chebinterpolate(log_normaliser, 16 + int(8 * kappa**0.5))
    series[0] -= series.sum()
    return series.tolist()
