"""How far apart the laws of groups are, and which points make them so."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ... import planner
from ...backends import Backend
from ...numerics.pairs.tiles import Diagonal
from .between import levelled_parts, sums_between
from .gram import Metric


class Estimate(NamedTuple):
    value: Any
    standard_error: Any

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        value, error = (np.array2string(np.asarray(x), threshold=4, formatter={"all": "{:.3g}".format}) for x in self)
        return f"{value} ± {error}"


def distance_of_laws(rows: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    """‖t̄_g − t̄_h‖² without bias, as a mean over the pairs of groups with weights n_g n_h; and its jackknife error.

    `rows` (sets, groups) holds the kernel summed between each set of points and the other sets of each group.
    """
    members = (labels[:, None] == np.arange(rows.shape[1])).astype(float)
    counts, own = sizes @ members, members * sizes[:, None]
    pairs, (g, h) = (counts - own) * sizes[:, None], np.triu_indices(len(counts), 1)

    def means(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Between groups a and b: of all sets, and then without each."""
        top, bottom = (
            (members.T @ x)[a, b] - np.vstack([0 * a, members[:, a] * x[:, b] + members[:, b] * x[:, a]])
            for x in (rows, pairs)
        )
        return top / bottom

    with np.errstate(all="ignore"):  # A group of one or two points shows no spread.
        values = (means(g, g) + means(h, h) - 2 * means(g, h)) @ (counts[g] * counts[h]) / (counts[g] @ counts[h])
        variance = sum((each.sum() - 1) * np.var(values[1:][each > 0]) for each in members.T)
    return float(values[0]), float(np.sqrt(variance))


def distance_by_bins(table: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    whole = table.sum(axis=0)
    between = (whole - np.diag(np.diag(whole))) @ (labels[:, None] == np.arange(labels.max() + 1))
    # What is left of a group may be most of it. Leaving that out would say nothing of the error.
    kept = sizes <= sizes[0]
    between = (
        between if kept.all() else between - whole[:, ~kept] @ (labels[~kept, None] == np.arange(labels.max() + 1))
    )
    return distance_of_laws(between[kept], labels[kept], sizes[kept].astype(float))


def sums_to_groups(backend: Backend, metric: Metric, x: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(n, groups): the levelled kernel between each point and the others of each group. The label −1 is none."""
    features, n = metric.features(backend, x[None, ...]), len(labels)
    sums = sums_between(backend, metric, features, labels, np.arange(n)).sum(axis=0).T
    own = sum(levelled_parts(backend, metric, features)(Diagonal(backend, features)))
    return sums - np.asarray(own).reshape(n, 1) * (labels[:, None] == np.arange(sums.shape[1]))


def witness_scores(backend: Backend, metric: Metric, x: np.ndarray, counts: tuple[int, ...]) -> list[np.ndarray]:
    """Each point's mean kernel to its own group, less that to the others. Large groups are seen through a subsample."""
    rng, most = np.random.default_rng(0), planner.references_of_witness(len(x), len(counts))
    labels = np.concatenate([np.where(rng.permutation(n) < most, group, -1) for group, n in enumerate(counts)])
    with backend.computing():
        members = labels[:, None] == np.arange(len(counts))
        means = sums_to_groups(backend, metric, x, labels) / (members.sum(axis=0) - members)
    scores = []
    for group, (a, b) in enumerate(itertools.pairwise([0, *itertools.accumulate(counts)])):
        others = np.delete(means[a:b], group, axis=1) @ np.delete(counts, group) / (len(x) - counts[group])
        scores.append(means[a:b, group] - others)
    return scores
