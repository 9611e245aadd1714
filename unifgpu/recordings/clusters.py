"""Rows that come in clusters, such as the trials of one animal."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..backends import backend_of
from ..messages import ArgumentError, argument
from ..spaces.checks import Data


def labels_of(clusters: Any, data: Data) -> list[Hashable]:
    """Without those of rows that were omitted."""
    own, total = backend_of(clusters), data.n + data.omitted
    if isinstance(clusters, np.ma.MaskedArray):
        clusters = clusters.tolist()  # With None where it is masked.
    labels = np.asarray(clusters if own.library == "numpy" else own.to_numpy(clusters), dtype=object)
    if labels.shape != (total,):
        raise ArgumentError(
            argument("clusters"), f" needs one label for each of the {total} points, not shape {labels.shape}."
        )
    rows = np.arange(total) if data.rows is None else data.rows
    kept = labels[rows].tolist()
    for label in dict.fromkeys(kept):
        if label is None or str(label).strip() in ("", "nan", "<NA>", "NaT"):
            row = rows[next(k for k, other in enumerate(kept) if other is label)]
            raise ArgumentError(f"Row {row} has no label in ", argument("clusters"), ". Give it one, or drop it.")
    return kept


def numbered(labels: Sequence[Hashable]) -> np.ndarray:
    """In the order in which they first occur, so that their names change no answer."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def misjudged_by_dealing(sizes: np.ndarray, groups: np.ndarray) -> float:
    """By what share the statistic's mean differs from that over all dealings of these clusters, if they are tight.

    It is then (1 − n_g/n) Σ m²/n_g, summed over the groups, for clusters of m rows.
    """

    # In order, so that the order of the rows changes no answer.
    return _misjudged(
        tuple(sorted(zip(sizes.tolist(), np.unique(groups, return_inverse=True)[1].tolist(), strict=True)))
    )


@functools.lru_cache(maxsize=8)
def _misjudged(design: tuple[tuple[int, int], ...]) -> float:
    (sizes, groups), rng = np.transpose(design), np.random.default_rng(0)

    def mean(labels: np.ndarray) -> float:
        rows = np.bincount(labels, sizes)
        return float(np.sum((1 - rows / rows.sum()) * np.bincount(labels, sizes**2) / rows))

    if sizes[0] == sizes[-1] or not groups.any():
        return 0.0
    dealings = min(1000, max(20, 10**6 // len(sizes)))
    return abs(mean(groups) / np.mean([mean(rng.permutation(groups)) for _ in range(dealings)]) - 1)
