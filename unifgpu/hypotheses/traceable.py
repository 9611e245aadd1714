"""Statistics and p-values for use inside jit, vmap and autograd: shapes are checked, values never read."""

from typing import Any

from ..backends import Array, Seed, call_untraced, on_own_device, seed_of
from ..calibration.result import unwrapped
from ..names import whole_number
from ..spaces import BuiltInSpace, SpaceLike
from ..spaces.checks import Data, shaped, warn_if_off_space
from .by_simulation import calibrations, null_columns
from .runner import single
from .uniformity import Uniformity


def statistic(x: Any, space: SpaceLike, test: Any, *, normalize: bool = False, rng: Any = 0) -> Array:
    """The statistic of each sample in `x`, an array of the batch's shape in the library of `x`.

    It is pure, and works under `jax.jit`, `vmap` and `grad`, torch autograd, `torch.vmap` and `torch.compile`.
    Half precision is accumulated in float32. `normalize` projects the points onto the space, differentiably.
    Without it, NumPy input that is far from the space gets a warning.
    `rng` matters only to tests that draw random directions.

    >>> import unifgpu as ug
    >>> print(ug.statistic([[0, 0, 1], [0, 0, 1]], "sphere", "rayleigh"))
    6.0
    """
    return call_untraced(_statistic, x, space, test, normalize, rng)


@on_own_device
def _statistic(x: Any, space: SpaceLike, test: Any, normalize: bool, rng: Any) -> Array:
    data = shaped(x, space)
    hypothesis = Uniformity.of(data.space, data.n, single(test))
    ((name, chosen),) = hypothesis.battery.statistics.items()
    if chosen.combination:
        raise ValueError(
            f"{name} on {data.space.name} combines simulated p-values, so it has no statistic of the sample alone. "
            "Use unifgpu.pvalue or unifgpu.uniformity_test."
        )
    with data.backend.computing():
        return _batched(data, _columns(hypothesis, data, normalize, seed_of(rng) if chosen.noise else None)[:, 0])


@on_own_device
def pvalue(
    x: Any,
    space: SpaceLike,
    test: Any = "omnibus",
    *,
    null: Any = None,
    rng: Any = None,
    n_resamples: int = 9999,
    normalize: bool = False,
) -> Array:
    """The Monte Carlo p-value of each sample in `x`, computable inside `jax.jit`.

    Give a stored `null` (from `null_distribution`, or one test's array of it), or a key as `rng` to simulate.
    Like `statistic` it checks no values: a NaN in a sample gives a NaN p-value.

    >>> import unifgpu as ug
    >>> null = ug.null_distribution("circle", ["kuiper"], n=4, n_resamples=999, rng=0)
    >>> print(ug.pvalue([1.0, 1.001, 1.002, 1.003], "circle", "kuiper", null=null))
    0.001
    """
    data = shaped(x, space)
    backend, seed = data.backend, seed_of(rng)
    hypothesis = Uniformity.of(data.space, data.n, single(test))
    with backend.computing():
        nulls = null_columns(hypothesis, backend, whole_number("n_resamples", n_resamples), seed, data.x.dtype, null)
        (calibration,) = calibrations(hypothesis, backend, nulls).values()
        return _batched(data, calibration.judge(_columns(hypothesis, data, normalize, seed))[1])


def _columns(hypothesis: Uniformity, data: Data, normalize: bool, seed: Seed | None) -> Array:
    backend, xp, x = data.backend, data.backend.xp, data.x
    if normalize and isinstance(data.space, BuiltInSpace):
        x = data.space.project(backend, x)
    else:
        warn_if_off_space(data)
    columns = hypothesis.battery.evaluate(backend, x, backend.stream(seed.child("data"), x.dtype) if seed else None)
    # Counts, sorts and clipped cosines could otherwise turn a NaN or an infinity into a number.
    valid = xp.all(xp.isfinite(xp.reshape(x, (x.shape[0], -1))), axis=-1, keepdims=True)
    return xp.where(valid, columns, xp.nan)


def _batched(data: Data, values: Array) -> Array:
    return unwrapped(data.backend.xp.reshape(values, data.batch_shape))
