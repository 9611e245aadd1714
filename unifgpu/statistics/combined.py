"""Several tests as one: the smallest of their p-values, each over its weight, calibrated as a whole."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array
from ..messages import quoted
from .base import Law, NotApplicable, Output, Statistic, Work, number
from .sample import Sample


@dataclass(frozen=True)
class Combined:
    """The test of −log min p_j/w_j, for the p-values of any `tests`, calibrated so that its size is exact.

    One test with several options adapts to the best of them. `components` holds each test's own p-value.

    Parameters
    ----------
    tests
        A list of tests, or a mapping from labels to tests.
    weights
        The share of the level that each gets. They are equal by default.
    name
        What results call it.

    Examples
    --------
    >>> adaptive = Combined([f"softmax(kappa={kappa})" for kappa in (1, 10, 50)])
    """

    tests: Sequence[Any] | Mapping[str, Any]
    weights: Sequence[float] | None = None
    name: str = "combined"

    def __post_init__(self) -> None:
        if isinstance(self.tests, str) or not len(self.tests):
            raise ValueError("Combined takes a list of tests.")
        if self.weights is not None and len(self.weights) != len(self.tests):
            raise ValueError(f"Combined needs one weight for each of its {len(self.tests)} tests.")

    def _statistic(self, built: Callable[[Any], Mapping[str, Statistic]]) -> Statistic:
        tests = list(self.tests.values() if isinstance(self.tests, Mapping) else self.tests)
        labels, members = list(self.tests) if isinstance(self.tests, Mapping) else [None] * len(tests), {}
        for label, test, weight in zip(
            labels, tests, [1] * len(tests) if self.weights is None else self.weights, strict=True
        ):
            (name, statistic), *more = built(test).items()
            if more or (name := str(label or name)) in members:
                raise ValueError(
                    f"In Combined, {quoted(name)} must be one test, with a name of its own. Label them in a dict."
                )
            members[name] = statistic, number("Each weight", float(weight), 0)
        return smallest_of(members)


def smallest_of(members: Mapping[str, tuple[Statistic, float]], independent: bool = False) -> Statistic:
    """A test that is itself a smallest p-value brings its parts, which share its weight."""
    each, labels, weights = [statistic for statistic, _ in members.values()], list[str](), list[float]()
    for name, (statistic, weight) in members.items():
        rule, parts = statistic.output.combination or "", statistic.output.parts
        if rule.partition(":")[0] not in ("", "min") or statistic.reads == "fit":
            raise NotApplicable(f"{name} cannot be combined further, since it is calibrated in a way of its own.")
        shares = (
            np.array(rule[4:].split(","), float) if rule[4:] else np.full(len(parts), 1 / len(parts)) if rule else [1]
        )
        labels, weights = (
            [*labels, *([f"{name}: {part}" for part in parts] if rule else [name])],
            [*weights, *weight * np.array(shares)],
        )
    reads = {statistic.reads for statistic in each}
    if len({statistic.unwhitened for statistic in each}) > 1:
        raise NotApplicable("These tests prepare a sample in different ways, and so cannot be combined.")
    shares, noises = np.array(weights) / sum(weights), [math.prod(s.work.noise) if s.work.noise else 0 for s in each]

    def joined(computes: Sequence[Any]) -> Callable[..., Array]:
        def compute(sample: Sample, noise: Any = None) -> Array:
            columns, edges = [], itertools.pairwise(itertools.accumulate(noises, initial=0))
            for statistic, own, (a, b) in zip(each, computes, edges, strict=True):
                draws = [sample.xp.reshape(noise[:, a:b], (-1, *statistic.work.noise))] if statistic.work.noise else []
                values, output = own(sample, *draws), statistic.output
                values = (
                    values[:, None]
                    if values.ndim == 1
                    else values[:, output.part_columns if output.combination else slice(1)]
                )
                columns.append(-values if output.small_rejects else values)
            return sample.xp.concat(columns, axis=-1)

        return compute

    laws = [s.law for s in each if s.law and not (s.output.combination or s.output.small_rejects)]
    terms = tuple(dict.fromkeys(term for statistic in each for term in statistic.work.terms))
    work = Work(
        terms,
        max(s.work.degree for s in each),
        max(s.work.pairs for s in each),
        (sum(noises),) if any(noises) else None,
    )
    return Statistic(
        joined([statistic.compute for statistic in each]),
        _law(laws, shares, independent) if len(laws) == len(each) else None,
        work,
        Output(tuple(labels), tuple(laws) * (len(laws) == len(each)), "min:" + ",".join(map(repr, shares.tolist()))),
        scaled=joined([s.scaled or s.compute for s in each]) if any(s.scaled for s in each) else None,
        invariant=all(statistic.invariant for statistic in each),
        ties=max((statistic.ties for statistic in each), key=("harmless", "distort", "dominate", "break").index),
        takes_weights=all(statistic.takes_weights for statistic in each),
        reads="arrays" if "arrays" in reads else "points" if "points" in reads else "cube",
        unwhitened=each[0].unwhitened,
        traceable=all(statistic.traceable for statistic in each),
        uncompiled=next(filter(None, (statistic.uncompiled for statistic in each)), ""),
        delicate=any(statistic.delicate for statistic in each),
    )


def _law(laws: Sequence[Law], shares: np.ndarray, independent: bool) -> Law:
    def pvalue(value: np.ndarray) -> np.ndarray:
        bound = np.exp(-value)
        if not independent:
            return bound.clip(None, 1)
        return -np.expm1(np.log1p(-(bound[..., None] * shares).clip(None, 1 - 1e-16)).sum(axis=-1))

    name = "smallest of independent p-values" if independent else "Bonferroni's bound"
    # Of tests that are much alike, the bound is far too large.
    return Law(name, pvalue, lambda: max(law.accurate_from() for law in laws) if independent else math.inf)
