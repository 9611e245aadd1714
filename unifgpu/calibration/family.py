"""Tallies of the largest score over the cells of a batch, or of the heaviest cluster of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

_TIE = 2e-5  # Scores are in float32, and about 1 in size.

Labelling = Callable[[np.ndarray], np.ndarray]  # Numbers the connected sets among the marked cells, from 1.


class StepDown:
    """Each cell meets the largest replicate among those cells that score no more than it (Westfall and Young 1993)."""

    def __init__(self, scores: np.ndarray) -> None:
        self._order, self._least = np.argsort(scores), _less_tie(scores)
        self.own, self.family, self.total = np.ones(len(scores)), np.ones(len(scores)), 1

    def add(self, scores: np.ndarray) -> None:
        """(replicates, cells)."""
        self.own += np.count_nonzero(scores >= self._least, axis=0)
        self.total += len(scores)
        self._add(scores)

    def _add(self, scores: np.ndarray) -> None:
        largest = np.maximum.accumulate(scores[:, self._order], axis=1)
        self.family[self._order] += np.count_nonzero(largest >= self._least[self._order], axis=0)

    def adjusted(self) -> np.ndarray:
        self.family[self._order[::-1]] = np.maximum.accumulate(self.family[self._order[::-1]])
        return self.family / self.total


class Clusters(StepDown):
    """A cluster's mass is the sum of its scores above `base` (Maris and Oostenveld 2007)."""

    def __init__(self, scores: np.ndarray, labelling: Labelling, threshold: float, base: float) -> None:
        super().__init__(scores)
        self._labelling, self._threshold, self._base = labelling, threshold, base
        self.labels, masses = self._weighed(scores)
        self._masses = _less_tie(masses)[self.labels]

    def _weighed(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        labels = self._labelling(above := scores > self._threshold)
        return labels, np.bincount(labels[above], scores[above] - self._base, minlength=1)

    def _add(self, scores: np.ndarray) -> None:
        heaviest = np.sort([self._weighed(each)[1].max() for each in scores])
        self.family += len(heaviest) - np.searchsorted(heaviest, self._masses)

    def adjusted(self) -> np.ndarray:
        return self.family / self.total


def _less_tie(scores: np.ndarray) -> np.ndarray:
    return scores - _TIE * np.maximum(np.abs(scores), 1)


def labelling_of(shape: tuple[int, ...], adjacency: Any) -> Labelling:
    """Cells touch along each axis. An `adjacency` is of all cells, or else stands for the first axis."""
    from scipy import ndimage, sparse

    if adjacency is None:
        return lambda marked: ndimage.label(marked.reshape(shape))[0].ravel()
    links, places = sparse.coo_array(adjacency), np.arange(np.prod(shape)).reshape(shape)
    if links.shape not in ((places.size,) * 2, (shape[0],) * 2):
        raise ValueError(
            f"adjacency must be a square matrix for all {places.size:,} cells, or for the {shape[0]:,} places along "
            f"the first axis; not of shape {links.shape}."
        )
    places = places.ravel() if links.shape[0] == places.size else places
    ends = [(places[links.row[links.data != 0]], places[links.col[links.data != 0]])]
    ends += [(np.delete(places, 0, axis), np.delete(places, -1, axis)) for axis in range(1, places.ndim)]
    first, second = (np.concatenate(side, axis=None) for side in zip(*ends, strict=True))

    def labelled(marked: np.ndarray) -> np.ndarray:
        kept, numbers, labels = marked[first] & marked[second], np.cumsum(marked) - 1, np.zeros(len(marked), int)
        graph = sparse.coo_array(
            (np.ones(kept.sum()), (numbers[first[kept]], numbers[second[kept]])), (marked.sum(),) * 2
        )
        labels[marked] = 1 + sparse.csgraph.connected_components(graph, directed=False)[1]
        return labels

    return labelled
