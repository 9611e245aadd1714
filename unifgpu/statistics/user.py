"""Tests that users bring: a kernel of the cosine, or any function of a batch of samples."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array
from ..messages import quoted
from ..numerics.pairs.angles import Pairs, Term
from ..spaces import Space
from ..spaces.zonal import ZonalSpace
from .base import Statistic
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


def _of_cosine(pairs: Pairs, function: Callable[[Array, Any], Array], fingerprint: bytes) -> Array:
    return function(pairs.cos, pairs.xp)


def user_statistic(test: Any, space: Space, n: int) -> tuple[str, Statistic]:
    if isinstance(test, Kernel):
        return test.name, _kernel_statistic(test, space)
    if not callable(test):
        raise TypeError(f"A test is a name, a unifgpu.Kernel or a function of samples, not {quoted(test)}.")
    name = str(getattr(test, "name", None) or getattr(test, "__name__", type(test).__name__))

    def compute(sample: Sample) -> Array:
        values = test(sample.x)
        if tuple(getattr(values, "shape", ())) != (sample.x.shape[0],):
            raise ValueError(
                f"{name} must return one value per sample, shape ({sample.x.shape[0]},), for input of shape "
                f"{tuple(sample.x.shape)}. Reduce over every axis but the first."
            )
        return sample.backend.asarray(values, sample.x.dtype)

    return name, Statistic(compute, invariant=False, of_cube=True, traceable=False)


def _kernel_statistic(kernel: Kernel, space: Space) -> Statistic:
    if not isinstance(space, ZonalSpace):
        raise ValueError(f"A Kernel needs the circle, a sphere, a projective space or SO(3), not {space.name}.")
    # Means and compiled code are kept by term, and the function may read a variable that has changed since.
    with np.errstate(all="ignore"):
        fingerprint = np.asarray(kernel.function(np.cos(np.linspace(0, np.pi, 257)), np), dtype=float).tobytes()
    return _of_term(Term(_of_cosine, (kernel.function, fingerprint)), space)


@functools.lru_cache(maxsize=256)
def _of_term(term: Term, space: ZonalSpace) -> Statistic:
    terms = ((term, 1.0),)
    if space.step == 2:
        odd = SobolevKernel(space, terms).by_parity(-1).terms
        if space.expand(odd).variance > 1e-20 * space.expand(terms).variance:
            raise ValueError(f"On {space.name} a point's sign means nothing, so the kernel must be even in the cosine.")
    return SobolevKernel(space, terms).statistic()
