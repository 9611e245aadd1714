"""The seam: the sums or maxima of a formula over all pairs, by a compiled loop or else on tiles."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from ...backends import Array, Backend
from ...backends.launchers import trial
from ...backends.launchers.launcher import Launcher, compiling_is_off
from ...fusion import Formula, Pair, trace
from ...fusion.traced import Traced
from ...planner import compiling_pays, differentiating_pays
from .gradients import PairGradient
from .tiles import Diagonal, Tile, combination, reduce_pairs, tiled_sums

_POINTS_IN_TRIAL = 300  # More than two blocks of threads.

_compiles: ContextVar[bool | None] = ContextVar("unifgpu_compiles", default=None)
_narrows: ContextVar[bool] = ContextVar("unifgpu_narrows", default=False)


@contextlib.contextmanager
def compiling(pays: bool) -> Iterator[None]:
    """Choose the path for all sums inside. The outermost choice holds, since it knows the whole work."""
    token = _compiles.set(pays if _compiles.get() is None else _compiles.get())
    try:
        yield
    finally:
        _compiles.reset(token)


@contextlib.contextmanager
def in_float32(narrows: bool) -> Iterator[None]:
    """Take the pairs of all sums inside in float32, whatever the points are."""
    token = _narrows.set(narrows)
    try:
        yield
    finally:
        _narrows.reset(token)


def may_compile(pays: bool) -> bool:
    """For work that the choice made further out knows nothing of, such as a gradient."""
    return (pays or bool(_compiles.get())) and not compiling_is_off()


def launcher_for(backend: Backend, points: Array) -> Launcher | str:
    """What runs compiled formulas on these points, or else why nothing does."""
    return "UNIFGPU_COMPILE=0" if compiling_is_off() else backend.launcher(points)


def pair_sums(backend: Backend, formula: Formula, points: Array) -> Array:
    """The formula's outputs over the pairs i < j of `points` (batch, n, features), as (batch, outputs)."""
    totals = compiled_sums(backend, formula, points)
    return tiled_sums(backend, formula, points) if totals is None else totals


def single_sums(
    backend: Backend, points: Array, function: Callable[..., Any], *arguments: Any, outputs: int = 1
) -> Array:
    """The sums over i < j of what `function(pair, *arguments)` yields."""
    return pair_sums(
        backend, Formula(function, arguments, (False,) * outputs, width=max(2, min(points.shape[-1], 16))), points
    )


def weighted_sums(
    backend: Backend, points: Array, weights: Array | None, function: Callable[..., Any], *arguments: Any, outputs: int
) -> Array:
    """The same with each pair counted w_i w_j times."""
    if weights is None:
        return single_sums(backend, points, function, *arguments, outputs=outputs)
    both = backend.xp.concat([points, weights[..., None]], axis=-1)
    return single_sums(backend, both, _weighted, points.shape[-1], function, *arguments, outputs=outputs)


def _weighted(pair: Pair, column: int, function: Callable[..., Any], *arguments: Any) -> Iterator[Array]:
    weight = pair.dot(range(column, column + 1), range(column, column + 1))
    return (weight * value for value in function(pair, *arguments))


def double_sums(
    backend: Backend, points: Array, function: Callable[..., Any], *arguments: Any, outputs: int = 1
) -> Array:
    """`single_sums` over all i and j."""
    own = backend.reduce_rows(function(Diagonal(backend, points), *arguments), (False,) * outputs)
    return own + 2 * single_sums(backend, points, function, *arguments, outputs=outputs)


def compiled_sums(backend: Backend, formula: Formula, points: Array) -> Array | None:
    """None where there is no compiled loop for these points or this formula, or too little work to repay one."""
    if isinstance(points, Traced):
        return points.pair_sums(formula)
    batch, n, features = points.shape
    if (
        may_compile(differentiating_pays(n))
        and (fused := backend._differentiated(PairGradient(formula), points)) is not None
    ):
        return fused
    if not (compiling_pays(batch, n, formula.width) if _compiles.get() is None else _compiles.get()):
        return None
    launcher = launcher_for(backend, points)
    launcher = launcher if isinstance(launcher, str) else launcher.suited(len(formula.largest), features)
    if isinstance(launcher, str) or len(formula.largest) > launcher.most_outputs:
        return None
    of_points = features <= launcher.most_features
    dtype, points = points.dtype, backend.xp.astype(points, backend.xp.float32) if _narrows.get() else points
    bits = backend.xp.finfo(points.dtype).bits
    program = trace(formula, bits, launcher.lanes(bits, len(formula.largest)), features if of_points else None)
    if program is None or not (of_points or program.inputs):
        return None

    def columns(tile: Tile) -> Array:
        return launcher.over_tile(program, [answer(tile) for answer in program.inputs])

    def compiled(x: Array, launcher: Launcher = launcher) -> Array:
        if of_points:
            return backend.xp.astype(launcher.over_pairs(program, x), dtype)
        totals = reduce_pairs(
            backend, x, columns, width=1 + len(program.inputs) // 4, combine=combination(backend, formula)
        )
        return backend.xp.astype(totals, dtype)

    if not launcher.needs_trial:
        return compiled(points)
    few = points[: 1 + _POINTS_IN_TRIAL // n, :_POINTS_IN_TRIAL, :]

    def found() -> np.ndarray:
        """With copies, so that even a small sample takes several blocks."""
        copies = backend.xp.concat([few] * (1 + _POINTS_IN_TRIAL // (few.shape[0] * n)))
        return backend.to_numpy(compiled(copies, launcher.in_pieces(program)))[-few.shape[0] :]

    both = found, lambda: backend.to_numpy(tiled_sums(backend, formula, few))
    return compiled(points) if trial.passes(backend.name, program.source, *both) else None
