"""Tests that users bring: a kernel of the cosine, or any function of a batch of samples."""

import functools
import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

from ..backends import Array
from ..fusion.tracing import transcript
from ..messages import quoted
from ..numerics.arrays import private
from ..numerics.pairs.angles import Pairs, Term
from ..spaces import KnownSpace, zonal
from .base import Statistic
from .paired.association import kernel_of_pairs
from .paired.groups import kernel_of_groups
from .registry import ASSOCIATION, HOMOGENEITY
from .sample import Sample
from .sobolev.kernel import SobolevKernel


@dataclass(frozen=True)
class Kernel:
    """The Sobolev test (1/n) Σ_{i,j} (ψ(x_i′x_j) − Eψ) of your own positive definite ψ, with its limit law.

    `function(cosines, xp)` works elementwise with the Array API namespace `xp`. For axes and rotations the
    cosine is that of the unit vectors or quaternions, so ψ must be even. It is compiled like the built-in
    kernels, unless it needs more than the elementwise functions of `xp`.

    >>> cubic = Kernel(lambda t, xp: t**3, name="cubic")
    """

    function: Callable[[Array, Any], Array]
    name: str = "kernel"


def _of_cosine(pairs: Pairs, function: Callable[[Array, Any], Array], key: Hashable) -> Array:
    return function(private(pairs.cos), pairs.xp)


def user_statistic(test: Any, space: KnownSpace, n: int) -> tuple[str, Statistic]:
    if isinstance(test, Kernel):
        # Means and compiled code are kept by term, and the function may read a variable that has changed since.
        written = transcript(test.function)
        term = Term(_of_cosine, (test.function, object() if isinstance(written, str) else written))
        statistic = _OF_KERNEL.get(space.home, _sobolev)(space, functools.partial(_checked, term))
        return test.name, replace(statistic, traceable=False, uncompiled=written) if isinstance(
            written, str
        ) else statistic
    if not callable(test):
        raise TypeError(f"A test is a name, a unifgpu.Kernel or a function of samples, not {quoted(test)}.")
    name = str(getattr(test, "name", None) or getattr(test, "__name__", type(test).__name__))

    def compute(sample: Sample) -> Array:
        arrays = list(map(private, sample.space.arguments(sample.backend, sample.x, sample.order, sample.duplicates)))
        values = test(*arrays) if len(arrays) == 1 or _takes(test, arrays) else test(arrays)
        if tuple(getattr(values, "shape", ())) != (arrays[0].shape[0],):
            raise ValueError(
                f"{name} must return one value per sample, shape ({arrays[0].shape[0]},), for input of shape "
                f"{tuple(arrays[0].shape)}. Reduce over every axis but the first."
            )
        return sample.backend.asarray(values, sample.x.dtype)

    return name, Statistic(compute, invariant=False, reads="arrays", traceable=False)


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


def _sobolev(space: KnownSpace, term_on: Callable[[KnownSpace], Term]) -> Statistic:
    return _kept(space, term_on(space))


@functools.lru_cache(maxsize=256)
def _kept(space: KnownSpace, term: Term) -> Statistic:
    return SobolevKernel(space, ((term, 1.0),)).statistic()


_OF_KERNEL: dict[str, Callable[..., Statistic]] = {HOMOGENEITY: kernel_of_groups, ASSOCIATION: kernel_of_pairs}
