"""Do these samples all come from one law?"""

import math
import typing
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Stream
from ..calibration.result import Result
from ..distributions.base import draw_from
from ..engine.nulls import Null
from ..engine.permutations import Relabelled, permuted
from ..engine.problem import Problem
from ..engine.question import Question
from ..engine.recording import Recording, checked_counts, checked_weights, of_mean_square_one, repeated_points
from ..engine.runner import run_test
from ..messages import ArgumentError, argument, blaming, quoted
from ..spaces import Groups, KnownSpace, SpaceLike, space_of_dim
from ..spaces.checks import Data, Reader, alike, checking, one_of_several
from ..spaces.columns import standardized, warn_of_units


@dataclass(frozen=True)
class Homogeneity(Question):
    """The hypothesis that groups have one law on `space`, for `statistic`, `pvalue`, `power` and `sample_size`.

    Its data are a list of samples, and an alternative is a list of laws. Arguments are as in `homogeneity_test`.

    >>> import unifgpu as ug
    >>> print(ug.statistic([[0.0, 1.0], [3.0, 4.0]], ug.Homogeneity("euclidean"), "energy"))
    5.0
    """

    space: SpaceLike
    standardize: bool = False

    def __post_init__(self) -> None:
        if self.standardize and self.space != "euclidean":
            raise ArgumentError(argument("standardize", True), ' is for "euclidean" columns. Drop it.')

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        return standardized(backend, x) if self.standardize else x

    def null(self, problem: Problem) -> Null:
        """The pooled points are dealt to the groups at random, which is exact."""
        sizes = typing.cast(Groups, problem.space).counts
        # Groups of equal size can swap all their points, which changes no statistic.
        same = [*sizes, *Counter(sizes).values()]
        return Relabelled(
            permuted, (len(sizes) - 1,), math.exp(sum(math.lgamma(k + 1) for k in same) - math.lgamma(problem.n + 1))
        )

    def _groups(self, samples: Any, reader: Reader) -> dict[Any, Data]:
        if not isinstance(samples, Mapping | Sequence) or isinstance(samples, str) or len(samples) < 2:
            raise ValueError("samples must be a list or a mapping of at least 2 samples, one for each group.")
        groups = {}
        for label, x in samples.items() if isinstance(samples, Mapping) else enumerate(samples):
            with blaming(f"Group {quoted(label)}"):
                groups[label] = one_of_several(reader, x, self.space)
        return groups

    def _read(self, x: Any, reader: Reader) -> Data:
        return _pooled(self._groups(x, reader))

    def _space_of(self, dim: Any, n: Any) -> KnownSpace:
        return Groups(space_of_dim(self.space, dim), n)

    def _drawn(self, law: Any, stream: Stream, count: int, n: Any) -> Any:
        laws = list(law.values()) if isinstance(law, Mapping) else law
        if not isinstance(laws, Sequence) or (isinstance(n, tuple) and len(n) != len(laws)):
            raise ValueError("Give a list with one law for each group, and as n one size for all or one for each.")
        return [draw_from(each, stream, (count, n[k] if isinstance(n, tuple) else n)) for k, each in enumerate(laws)]

    def _check(self, problem: Problem, data: Data) -> None:
        if self.space == "euclidean" and not self.standardize:
            warn_of_units(data, data.x)

    def _title(self, space: Any) -> str:
        return f"one law in {len(space.counts)} groups"

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        groups = typing.cast(Groups, data.space)
        return {"sizes": dict(zip(groups.labels, groups.counts, strict=True))}


def _pooled(groups: dict[Any, Data], runs: tuple[int, ...] | None = None) -> Data:
    each = list(groups.values())
    if len(shapes := {tuple(data.x.shape[2:]) for data in each}) > 1:
        raise ValueError(
            f"The groups must lie in one space, but their points have shapes {' and '.join(map(str, shapes))}."
        )
    with each[0].backend.computing():
        x = each[0].backend.xp.concat(alike(each, "The groups"), axis=1)
    space = Groups(each[0].space, tuple(data.n for data in each), tuple(groups), runs)
    return replace(each[0], space=space, x=x, rows=None, omitted=sum(data.omitted for data in each))


def _by_group(name: str, values: Any, groups: dict[Any, Data], check: Any) -> list[np.ndarray]:
    by_label = (
        values
        if isinstance(values, Mapping)
        else dict(zip(groups, values, strict=False))
        if np.iterable(values)
        else {}
    )
    if by_label.keys() != groups.keys() or len(values) != len(groups):
        raise ArgumentError(argument(name), f" must be a list with one array for each of the {len(groups)} groups.")
    found = []
    for label, data in groups.items():
        with blaming(f"Group {quoted(label)}"):
            found.append(check(by_label[label], data, 1))
    return found


def homogeneity_test(
    samples: Any,
    space: SpaceLike,
    test: Any = "omnibus",
    *,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    standardize: bool = False,
    counts: Any = None,
    weights: Any = None,
) -> Result:
    """Test whether two or more `samples`, a list or a mapping, come from one law on `space` or in "euclidean" space.

    The p-value comes from permutations, and is exact for any sizes and ties. Other arguments are as in
    `uniformity_test`.

    Parameters
    ----------
    test
        "omnibus", "energy" or, on the circle, "watson"; a `Kernel`; or a function that is given the groups, each as
        (batch, n, ...), and returns (batch,).
    standardize
        Divide each "euclidean" column by its standard deviation in the pooled sample, so that units do not matter.
    counts, weights
        A list with one array for each group. Weights must not depend on the points.

    Examples
    --------
    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMises
    >>> groups = {"control": VonMises(0, 4).sample(30, rng=0), "shifted": VonMises(1, 4).sample(20, rng=1)}
    >>> print(ug.homogeneity_test(groups, "circle", "watson", rng=0).pvalue)
    0.0007
    """
    question, runs = Homogeneity(space, standardize), None
    groups = question._groups(samples, checking(nan_policy, normalize))
    if counts is not None:
        if weights is not None:
            raise ArgumentError(argument("weights"), " does not go with ", argument("counts"), ". Drop one.")
        counts = _by_group("counts", counts, groups, checked_counts)
        groups = dict(zip(groups, map(repeated_points, groups.values(), counts), strict=True))
        runs = tuple(int(count) for count in np.concatenate(counts) if count)
    if weights is not None:
        weights = of_mean_square_one(np.concatenate(_by_group("weights", weights, groups, checked_weights)))
    recording = Recording(weights=weights)
    return run_test(question, _pooled(groups, runs), test, "monte_carlo", n_resamples, rng, backend, None, recording)
