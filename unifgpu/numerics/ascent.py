"""Maximising a smooth function for each sample of a batch at once."""

from collections.abc import Callable
from typing import Any

from ..backends import Array, Backend
from .linalg import identity

_MOST_STEPS = 300


def maximised(
    backend: Backend, objective: Callable[[Array], tuple[Array, Array]], start: Array, scales: Array
) -> tuple[Array, Array]:
    """The maximum's place (..., k) and value, by BFGS. Both are NaN where it does not converge.

    `objective` gives a mean log likelihood and its gradient. `scales` are rough standard deviations for one point.
    """
    xp, eps = backend.xp, backend.eps(start.dtype)
    enough = max(eps, 1e-13)

    def times(matrix: Array, vector: Array) -> Array:
        return xp.sum(matrix * vector[..., None, :], axis=-1)

    def left_to_gain(state: Any) -> Array:
        _, _, gradient, inverse, _ = state
        return backend.row_dots(gradient, times(inverse, gradient))

    def step(_: Any, state: Any) -> Any:
        place, value, gradient, inverse, length = state
        move = length[..., None] * times(inverse, gradient)
        move = move / backend.clip(xp.max(xp.abs(move / scales), axis=-1, keepdims=True), 1.0, None)
        new_value, new_gradient = objective(place + move)
        # A sample that is done stays, so that it gets the same answer in any batch.
        better = (new_value >= value - 8 * eps * (1 + xp.abs(value))) & (left_to_gain(state) > enough)
        change = gradient - new_gradient
        curvature, image = backend.row_dots(move, change)[..., None, None], times(inverse, change)
        crossed = move[..., :, None] * image[..., None, :] + image[..., :, None] * move[..., None, :]
        stretch = 1 + backend.row_dots(change, image)[..., None, None] / curvature
        updated = inverse + (stretch * move[..., :, None] * move[..., None, :] - crossed) / curvature
        return (
            xp.where(better[..., None], place + move, place),
            xp.where(better, new_value, value),
            xp.where(better[..., None], new_gradient, gradient),
            xp.where(better[..., None, None], xp.where(curvature > 0, updated, 2 * inverse), inverse),
            xp.where(better, 1.0, length / 4),
        )

    value, gradient = objective(start)
    inverse = identity(backend, start.shape[-1], start.dtype) * xp.square(scales + 0 * start)[..., None]
    state = backend.repeat(
        step,
        (start, value, gradient, inverse, xp.ones_like(value)),
        _MOST_STEPS,
        until=lambda state: ~xp.any((left_to_gain(state) > enough) & (state[4] > eps)),
    )
    converged = left_to_gain(state) < eps**0.5
    return xp.where(converged[..., None], state[0], xp.nan), xp.where(converged, state[1], xp.nan)


def best_of(backend: Backend, places: Array, values: Array) -> Array:
    """Of the results of several starts, which lie along the first axis."""
    xp = backend.xp
    best, top = places[0, ...], values[0, ...]
    for k in range(1, places.shape[0]):
        wins = (values[k, ...] > top + 1e-6) | xp.isnan(top)
        best, top = xp.where(wins[..., None], places[k, ...], best), xp.where(wins, values[k, ...], top)
    return best
