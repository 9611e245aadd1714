"""The 95% confidence region of a mean: the directions that the pivotal test does not reject."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..backends import Seed, get_backend
from ..numerics.means import estimate
from ..spaces.view import Regions, rim

_RESAMPLES, _MOST_UNITS, _MOST_COORDINATES = 1999, 500, 16


class Region(NamedTuple):
    mean: np.ndarray
    angles: np.ndarray  # Its semi-axes, the longest first. They are π where no direction is ruled out.
    axes: np.ndarray  # Their directions, as rows.

    @classmethod
    def of(cls, sums: np.ndarray, axial: bool, seed: Seed = Seed(0)) -> "Region | None":  # noqa: B008
        """From the sums (units, k) of one sample, unless they are too few for a bootstrap."""
        host, rng, dim = get_backend("numpy"), np.random.default_rng(seed.sequence()), sums.shape[1]
        dim = math.isqrt(dim) if axial else dim
        if len(sums) < 2 * dim + 2 or dim > _MOST_COORDINATES:
            return None
        own: Any = estimate(host, sums[None].astype(float), axial)
        if len(sums) > _MOST_UNITS:  # Sums of units that are drawn together at random are independent units too.
            sums = np.add.reduceat(rng.permutation(sums), np.linspace(0, len(sums), _MOST_UNITS, False).astype(int))
        distances: list[Any] = []
        for picks in np.array_split(rng.integers(len(sums), size=(_RESAMPLES, len(sums))), 1 + sums.size // 200):
            again = estimate(host, sums[picks].astype(float), axial)
            distances.append(again.distance(host, again.precision(host), np.repeat(own.mean, len(picks), axis=0)))
        values, axes = np.linalg.eigh(own.covariance(host)[0] - np.outer(own.mean, own.mean))
        sines = np.sqrt(np.sort(np.concatenate(distances))[int(0.95 * _RESAMPLES)] * values[:0:-1].clip(0))
        return cls(own.mean[0], np.where(sines < 1, np.asin(sines.clip(0, 1)), math.pi), axes.T[:0:-1])


def picture_of(regions: list[Region | None]) -> Regions:
    bounded = (each for each in regions if each and each.angles.max() < math.pi)
    return Regions([rim(each.mean, np.sin(each.angles)[:, None] * each.axes) for each in bounded])
