"""The m- and s-tests of Cabaña and Cabaña (2026): one squared norm for each subset of the columns of a cube."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...backends import Array
from ...messages import quoted
from ...names import whole_number
from ...numerics.pairs.pivotal_norms import pivotal_norms, tail_scores
from ...numerics.pairs.subset_norms import Subset, subset_norms
from ...spaces import Coordinates, KnownSpace
from ..base import Law, NotApplicable, Output, Statistic, Work
from ..registry import register
from ..sample import Sample
from .limits import law_of_combination, law_of_subset

MAX_SUBSETS = 10_000

_REDUCED = ("cube", "spherical_symmetry", "elliptical_symmetry", "independence")
_TRANSFORMS = ("shape", "tails")


def _subsets(space: KnownSpace, min_order: int, max_order: int | None) -> tuple[Subset, ...]:
    columns = space.cube_dim
    lowest = whole_number("min_order", min_order)
    highest = columns if max_order is None else min(whole_number("max_order", max_order), columns)
    count = 0
    for order in range(lowest, highest + 1):
        count += math.comb(columns, order)
        if count > MAX_SUBSETS:
            cure = f'a partial test such as "s(max_order={order - 1})"' if order > lowest else "fewer columns"
            raise NotApplicable(f"These {columns} columns have more than {MAX_SUBSETS:,} subsets. Use {cure}.")
    # The norm of a single column of ranks is a constant.
    constant = {(j,) for j in space.ranked}
    orders = (itertools.combinations(range(columns), order) for order in range(lowest, highest + 1))
    subsets = tuple(subset for subset in itertools.chain(*orders) if subset not in constant)
    if not subsets:
        raise NotApplicable(
            f"No subset of the {columns} columns to test has between min_order={lowest} and max_order={highest} "
            "members. Widen that range."
        )
    return subsets


def _in_cube(sample: Sample, transform: str | None) -> Array:
    if transform is None:
        return sample.space.to_cube(sample.backend, sample.x, sample.duplicates)
    return sample.backend.special("ndtr", sample.x / math.sqrt(sample.n) if transform == "tails" else sample.x)


def _tail(size: int, norms: np.ndarray) -> np.ndarray:
    return law_of_subset(size).pvalue(norms)


def _combined(
    space: KnownSpace,
    n: int,
    combination: Literal["min", "sum"],
    min_order: int,
    max_order: int | None,
    transform: str | None = None,
) -> Statistic:
    subsets = _subsets(space, min_order, max_order)
    exact, pivotal = _norms(subsets, transform), _pivotal_norms(subsets, transform, n)
    known = not isinstance(space, Coordinates)
    # Their laws are found only when they are asked for.
    laws = tuple(Law("weighted chi-squared", functools.partial(_tail, len(each)), lambda: math.inf) for each in subsets)
    return Statistic(
        exact,
        law_of_combination(combination, len(subsets), space.cube_dim, n) if known else None,
        work=Work(pairs=1),
        output=Output(subsets, laws if known else (), combination),
        pivotal=pivotal,
        invariant=False,
        reads="cube",
    )


@functools.lru_cache(maxsize=64)
def _pivotal_norms(subsets: tuple[Subset, ...], transform: str | None, n: int) -> Callable[[Sample], Array]:
    def norms(sample: Sample) -> Array:
        if transform == "tails":
            return tail_scores(sample.backend, sample.x, subsets)
        ranks = len(sample.space.ranked) == sample.space.cube_dim
        return pivotal_norms(sample.backend, _in_cube(sample, transform), subsets, ranks, n)

    return lambda sample: sample.shared(norms, lambda: norms(sample))


@functools.lru_cache(maxsize=64)
def _norms(subsets: tuple[Subset, ...], transform: str | None) -> Callable[[Sample], Array]:
    """Cached, so that the engine sees that `m` and `s` combine the same columns."""
    # Tests that differ only in leaving out the single columns share one computation.
    singles = tuple((j,) for j in range(max(map(max, subsets)) + 1)) if len(subsets[0]) <= 2 else ()
    computed = singles + tuple(subset for subset in subsets if len(subset) > 1)
    wanted = np.flatnonzero([len(subset) > 1 or subset in subsets[: len(singles)] for subset in computed])

    def compute(sample: Sample) -> Array:
        backend = sample.backend
        norms = sample.shared(
            (computed, transform), lambda: subset_norms(backend, _in_cube(sample, transform), computed)
        )
        return backend.gather(norms, backend.constant(wanted, backend.index_dtype))

    return compute


def _side_by_side(*computes: Any) -> Callable[[Sample], Array]:
    return lambda sample: sample.xp.concat([compute(sample) for compute in computes], axis=-1)


@register("sphere", *_REDUCED)
def m(space: KnownSpace, n: int, min_order: int = 1, max_order: int | None = None) -> Statistic:
    """−log of the smallest p-value among the subsets of min_order to max_order columns.

    Detects: every departure, best if it lies in one subset. Misses: interactions outside the orders asked for.
    Cost: O(n² · subsets). Source: Cabaña and Cabaña (2026).
    """
    return _combined(space, n, "min", min_order, max_order)


@register("sphere", *_REDUCED)
def s(space: KnownSpace, n: int, min_order: int = 1, max_order: int | None = None) -> Statistic:
    """Σ Q(1 − p) over those subsets, with Q the quantile function of χ²(1).

    Detects: every departure, best if many subsets share it. Misses: interactions outside the orders asked for.
    Cost: O(n² · subsets). Source: Cabaña and Cabaña (2026).
    """
    return _combined(space, n, "sum", min_order, max_order)


register(*_REDUCED, name="omnibus")(s)


def _known(transform: Any) -> str:
    if transform not in _TRANSFORMS:
        raise ValueError(f"transform must be 'shape' or 'tails', not {quoted(transform)}.")
    return transform


@register("normality", name="m")
def m_of_normality(
    space: Coordinates, n: int, transform: str = "shape", min_order: int = 1, max_order: int | None = None
) -> Statistic:
    """`m` of Φ(Y) for transform="shape", or of Φ(Y/√n) for "tails", with Y the whitened sample.

    Detects: light tails and copulas with 'shape', heavy tails with 'tails'. Misses: light tails with 'tails'.
    Cost: O(n² · subsets). Source: Cabaña and Cabaña (2026).
    """
    return _combined(space, n, "min", min_order, max_order, _known(transform))


@register("normality", name="s")
def s_of_normality(
    space: Coordinates, n: int, transform: str = "shape", min_order: int = 1, max_order: int | None = None
) -> Statistic:
    """`s` of Φ(Y) for transform="shape", or of Φ(Y/√n) for "tails", with Y the whitened sample.

    Detects: light tails and copulas with 'shape', heavy tails with 'tails'. Misses: light tails with 'tails'.
    Cost: O(n² · subsets). Source: Cabaña and Cabaña (2026).
    """
    return _combined(space, n, "sum", min_order, max_order, _known(transform))


@register("normality", name="omnibus")
def omnibus_of_normality(space: Coordinates, n: int, min_order: int = 1, max_order: int | None = None) -> Statistic:
    """−log of the smaller p-value of the two s-tests, one for each transform.

    Detects: heavy tails, light tails, skewness and other copulas. Misses: none.
    Cost: O(n² · subsets). Source: this library.
    """
    shape, tails = (_combined(space, n, "sum", min_order, max_order, transform) for transform in _TRANSFORMS)
    return replace(
        shape,
        compute=_side_by_side(shape.compute, tails.compute),
        pivotal=_side_by_side(shape.pivotal, tails.pivotal),
        output=Output(shape.output.parts * 2, combination="min_of_two_sums"),
    )
