"""A few weighted points that stand for a law in every kernel."""

from typing import NamedTuple

import numpy as np

from ..backends import get_backend
from ..numerics.pairs.tiles import Tile
from ..spaces import KnownSpace
from ..statistics.paired.gram import Metric

_MOST_POINTS_MET = 2**16


class Centre(NamedTuple):
    """Points, with weights that sum to 1, whose mean of any kernel is nearly that under the null."""

    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, space: KnownSpace, survey: np.ndarray, count: int) -> "Centre":
        """Some of a large sample, weighted to be nearest to all of it in energy distance, and in its low degrees."""
        host, metric, survey = (
            get_backend("numpy"),
            Metric(space, split=True),
            survey[: _MOST_POINTS_MET // (8 if space.group else 1)],
        )
        if len(survey) <= count:
            return cls(survey, np.full(len(survey), 1 / len(survey)))
        features = np.asarray(metric.features(host, survey[None]))

        def kernel(start: int, size: int) -> np.ndarray:
            _, low, whole = metric.kernels(Tile(host, features[:, :count], features[:, start : start + size]))
            return np.reshape(np.asarray(whole + 100 * low), (count, -1))

        with host.computing():
            means = np.sum(host.run(lambda k: kernel(k, 256).sum(axis=1), range(0, len(survey), 256)), axis=0) / len(
                survey
            )
            gram, ones = kernel(0, count), np.ones((count, 1))
        system = np.block([[gram + 1e-5 * np.ptp(gram) / 100 * np.eye(count), ones], [ones.T, np.zeros((1, 1))]])
        return cls(survey[:count], np.linalg.lstsq(system, np.append(means, 1))[0][:count])

    def joined_to(self, own: np.ndarray | None, n: int) -> np.ndarray:
        """The weights of a sample's points and then of these, which sum to 0."""
        own = np.ones(n) if own is None else own
        return np.concatenate([own, -own.sum() * self.weights])
