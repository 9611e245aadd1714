"""Tests that users bring: a kernel of the cosine, or any function of a batch of samples."""

import functools
import inspect
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..backends import Array
from ..fusion.tracing import transcript
from ..messages import quoted
from ..numerics.arrays import private
from ..numerics.pairs.angles import Pairs, Term
from ..spaces import KnownSpace, is_zonal, zonal
from .base import Statistic
from .paired.association import kernel_of_pairs
from .paired.groups import kernel_of_groups
from .registry import ASSOCIATION, HOMOGENEITY
from .sample import Sample
from .sobolev.kernel import SobolevKernel
from .tabulated import tabulated


@dataclass(frozen=True)
class Kernel:
    """The Sobolev test (1/n) Σ_{i,j} (ψ(x_i′x_j) − Eψ) of your own positive definite ψ, with its limit law.

    `function(cosines, xp)` works elementwise with the Array API namespace `xp`. For axes and rotations the
    cosine is that of the unit vectors or quaternions, so ψ must be even. It is compiled like the built-in
    kernels. One that needs more than the elementwise functions of `xp`, such as those of SciPy, is first tabulated
    to a millionth of its range; if it jumps, it runs on arrays. With `diagonal=False` the pairs i = j are left out,
    as they must be where ψ(1) is infinite. Its mean must be finite all the same.

    >>> cubic = Kernel(lambda t, xp: t**3, name="cubic")
    """

    function: Callable[[Array, Any], Array]
    name: str = "kernel"
    diagonal: bool = True


def _of_cosine(pairs: Pairs, function: Callable[[Array, Any], Array], key: Hashable) -> Array:
    return function(private(pairs.cos), pairs.xp)


def _of_distinct(pairs: Pairs, function: Callable[[Array, Any], Array], key: Hashable) -> Array:
    """Duplicates are infinite, and not merely huge."""
    values = function(pairs.clip(pairs.cos, -1.0, 1 - pairs.pair.eps), pairs.xp)
    return pairs.xp.where(pairs.gap_squared == 0, math.inf, values)


def _of_kernel(kernel: Kernel, space: KnownSpace) -> Statistic:
    # Means and compiled code are kept by term, and the function may read a variable that has changed since.
    written, home = transcript(kernel.function), space.home
    with np.errstate(all="ignore"):
        singular = (
            not np.isfinite(np.asarray(kernel.function(cast(Array, np.ones(1)), np))).all() and home not in _OF_KERNEL
        )
    if not kernel.diagonal and home in _OF_KERNEL:
        raise ValueError("diagonal=False is for tests of uniformity. Groups and pairs need a bounded kernel.")
    if kernel.diagonal and singular:
        raise ValueError(f"{kernel.name} is not finite at a cosine of 1. Bound it, or pass diagonal=False to Kernel.")
    table = tabulated(kernel.function) if isinstance(written, str) else None
    why = written if isinstance(written, str) and not table else ""
    term = table or Term(_of_distinct if singular else _of_cosine, (kernel.function, object() if why else written))
    if home in _OF_KERNEL:
        statistic = _OF_KERNEL[home](space, functools.partial(_checked, term))
    else:
        statistic = _kept(space, _checked(term, space), kernel.diagonal, singular)
    if singular and is_zonal(space):
        far, near = np.abs(np.asarray(kernel.function(cast(Array, 1 - np.array([1e-7, 1e-10])), np)))
        if not near < far * 1000 ** (space.freedom / 2 + 0.1):
            raise ValueError(
                f"{kernel.name} rises so fast near a cosine of 1 that it has no mean on this space, by which to centre "
                "it. Use a weaker singularity, or write the sum over pairs as a function of samples."
            )
        # The limit law needs its fourth moment.
        statistic = statistic if near < far * 1000 ** (space.freedom / 8) else replace(statistic, law=None)
    return replace(statistic, traceable=False, uncompiled=why) if why else statistic


def user_statistic(test: Any, space: KnownSpace, n: int) -> tuple[str, Statistic]:
    if isinstance(test, Kernel):
        return test.name, _of_kernel(test, space)
    if not callable(test):
        raise TypeError(f"A test is a name, a unifgpu.Kernel or a function of samples, not {quoted(test)}.")
    name = str(getattr(test, "name", None) or getattr(test, "__name__", type(test).__name__))
    wanted = _keywords(test)

    def compute(sample: Sample) -> Array:
        more: dict[str, Any] = {"fit": sample.fitted} if "fit" in wanted and hasattr(sample, "fitted") else {}
        if "weights" in wanted:
            ones = sample.xp.ones_like(sample.x[(slice(None), slice(None), *[0] * (sample.x.ndim - 2))])
            more["weights"] = ones if sample.weights is None else private(sample.weights)
        arrays = list(map(private, sample.space.arguments(sample.backend, sample.x, sample.order, sample.duplicates)))
        values = test(*arrays, **more) if len(arrays) == 1 else test(*arrays) if _takes(test, arrays) else test(arrays)
        if tuple(getattr(values, "shape", ())) != (arrays[0].shape[0],):
            raise ValueError(
                f"{name} must return one value per sample, shape ({arrays[0].shape[0]},), for input of shape "
                f"{tuple(arrays[0].shape)}. Reduce over every axis but the first."
            )
        return sample.backend.asarray(values, sample.x.dtype)

    weighs = "weights" in wanted and space.home not in _OF_KERNEL
    return name, Statistic(compute, invariant=False, takes_weights=weighs, reads="arrays", traceable=False)


def _keywords(function: Callable[..., Any]) -> set[str]:
    """Those after the first that have no default, or None for one."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):
        return set()
    return {each.name for each in parameters if each.default is None or each.default is each.empty}


def _takes(function: Callable[..., Any], arguments: list[Array]) -> bool:
    try:
        return bool(inspect.signature(function).bind(*arguments))
    except (TypeError, ValueError):
        return False


def _checked(term: Term, space: KnownSpace) -> Term:
    space = zonal(space, "A Kernel")
    if space.step == 2:
        odd = SobolevKernel(space, ((term, 1.0),)).by_parity(-1).terms
        if space.expand(odd).variance > 1e-20 * space.expand(((term, 1.0),)).variance:
            raise ValueError(f"On {space.name} a point's sign means nothing, so the kernel must be even in the cosine.")
    return term


@functools.lru_cache(maxsize=256)
def _kept(space: KnownSpace, term: Term, diagonal: bool, singular: bool) -> Statistic:
    return SobolevKernel(space, ((term, 1.0),), diagonal=diagonal).statistic(ties="break" if singular else "harmless")


_OF_KERNEL: dict[str, Callable[..., Statistic]] = {HOMOGENEITY: kernel_of_groups, ASSOCIATION: kernel_of_pairs}
