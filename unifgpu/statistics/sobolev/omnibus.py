"""The default test: a consistent kernel, split into its first eigenspace, its second, and the rest."""

import functools

import numpy as np

from ... import planner
from ...backends import Array, Backend
from ...numerics.polynomials import line_table, look_up, places_in
from ...spaces import EmbeddedSpace, Sphere, Stiefel
from ..base import Law, Output, Statistic, Work
from ..registry import register
from ..sample import Sample
from .closed_forms import BAKSHAEV, gine_term
from .finite_degree import resultant_length
from .kernel import SobolevKernel


@functools.lru_cache(maxsize=64)
def parts_of_omnibus(space: EmbeddedSpace) -> tuple[SobolevKernel, ...]:
    terms = (gine_term(space) if space.step == 2 else BAKSHAEV,)
    first, second = space.expand(terms).weights[:2].tolist()
    return (
        SobolevKernel(space, weights=(first,)),
        SobolevKernel(space, weights=(0.0, second)),
        SobolevKernel(space, terms, (-first, -second)),
    )


@functools.lru_cache(maxsize=192)
def _surprise_table(kernel: SobolevKernel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """−log of the limit law's tail as a broken line in the standardised statistic; it is straight far out."""
    limit = kernel.limit
    knots = np.sinh(np.linspace(-2, 8, 101))
    # The small slope keeps it rising left of the law's support, which small samples reach.
    return knots[1:-1], *line_table(knots, 1e-9 * knots - limit.logsf(limit.mean + limit.sd * knots))


def _surprise(backend: Backend, kernel: SobolevKernel, value: Array) -> Array:
    knots, intercepts, slopes = _surprise_table(kernel)
    z = (value - kernel.limit.mean) / kernel.limit.sd
    piece = places_in(backend, knots, z)
    return look_up(backend, slopes, piece, z.dtype) * z + look_up(backend, intercepts, piece, z.dtype)


@register("circle", "sphere", "projective", "so3", "so3/G", "torus")
def omnibus(space: EmbeddedSpace, n: int) -> Statistic:
    """−log of the smallest limit-law p-value among the three parts of `bakshaev`, or of `gine` for axes.

    Detects: every departure, and says whether it is of degree 1, degree 2 or finer. Misses: none; the one best
    test for a known departure has more power. Cost: O(n²). Source: this library.
    """
    kernels = parts_of_omnibus(space)

    def compute(sample: Sample) -> Array:
        xp = sample.xp
        parts = [kernel(sample) for kernel in kernels]
        surprises = [_surprise(sample.backend, *pair) for pair in zip(kernels, parts, strict=True)]
        return xp.stack([sample.backend.row_maxima(xp.stack(surprises, axis=-1)), *parts], axis=-1)

    def pvalue(value: np.ndarray) -> np.ndarray:
        smallest = np.exp(-value.clip(0))
        return smallest * (3 - smallest * (3 - smallest))

    def elsewhere(_: np.ndarray | None) -> Statistic:
        """The parts have other laws there, so their p-values are simulated."""
        return Statistic(
            lambda sample: sample.xp.stack([kernel(sample) for kernel in kernels], axis=-1),
            work=Work(terms=(kernels[2].terms[0][0],), degree=2),
            output=Output(parts=("degree 1", "degree 2", "rest"), combination="min"),
            takes_weights=True,
            delicate=planner.rest_needs_float64(space.ambient, n),
        )

    return Statistic(
        compute,
        Law("smallest of three independent p-values", pvalue, lambda: max(k.law.accurate_from() for k in kernels)),
        work=Work(terms=(kernels[2].terms[0][0],), degree=2),
        output=Output(
            effect_size=resultant_length(space, n * kernels[0].weights[0], column=1),
            parts=("degree 1", "degree 2", "rest"),
            part_laws=tuple(kernel.law for kernel in kernels),
        ),
        takes_weights=True,
        delicate=planner.rest_needs_float64(space.ambient, n),
        elsewhere=elsewhere,
    )


@register("stiefel", "grassmann", name="omnibus")
def omnibus_of_frames(space: Stiefel, n: int) -> Statistic:
    """The same three parts of `bakshaev` for vec(X), or the projector XX′, as a unit vector, with simulated p-values.

    Detects: every departure, with no direction to choose. Misses: none. Cost: O(n²). Source: this library.
    """
    sphere = Sphere(space.ambient)
    kernels = parts_of_omnibus(sphere)

    def compute(sample: Sample) -> Array:
        flat = Sample(sample.backend, sphere, sample.vectors, (BAKSHAEV[0],), 2, sample.weights)
        return sample.xp.stack([kernel(flat) for kernel in kernels], axis=-1)

    return Statistic(
        compute,
        work=Work(pairs=1),
        output=Output(
            effect_size=resultant_length(space, n * kernels[0].weights[0]),
            parts=("first moment", "second moment", "distance"),
            combination="min",
        ),
        takes_weights=True,
        delicate=planner.rest_needs_float64(space.ambient, n),
    )
