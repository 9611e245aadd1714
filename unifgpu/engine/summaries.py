"""What a result says of samples of directions or axes, on the host."""

import math
from typing import Any

import numpy as np

from ..backends import Array, get_backend
from ..numerics.arrays import on_host
from ..recordings.recording import Recording
from ..spaces import KnownSpace, is_zonal
from ..spaces.checks import Data

_RESAMPLES, _MOST_UNITS, _FEWEST_UNITS, _MOST_COORDINATES = 999, 256, 5, 16


def directions_of(space: KnownSpace, data: Data) -> np.ndarray | None:
    """The unit vectors of one sample, where its space has a mean direction or a principal axis."""
    if data.batch_shape or not space.has_mean_direction or math.prod(space.point_shape) > _MOST_COORDINATES:
        return None
    return np.asarray(data.backend.to_numpy(space.features(data.backend, data.x, False)[0, ...]), float)


def shape_of_axes(x: np.ndarray, amounts: np.ndarray | None) -> dict[str, Any]:
    """In three dimensions, a girdle has its two large eigenvalues closer than its two small ones."""
    values, vectors = np.linalg.eigh(x.T @ x / len(x) if amounts is None else (x.T * amounts) @ x / amounts.sum())
    found: dict[str, Any] = {"eigenvalues": values[::-1].clip(0)}
    if len(values) == 3:
        girdle = values[2] - values[1] < values[1] - values[0]
        found["shape"] = "girdle" if girdle else "cluster"
        found |= {"pole": vectors[:, 0] * math.copysign(1, vectors[2, 0])} if girdle else {}
    return found


def confidence_radius(x: np.ndarray, recording: Recording) -> float | None:
    """The half-angle of a 95% cone about the mean direction, by a studentised bootstrap of points, clusters or blocks.

    It is π where no direction is ruled out. Its seed is fixed, so that it takes nothing from the test's.
    """
    rng, counts, units = np.random.default_rng(0), recording.counts, recording.clusters
    if counts is not None and units is None and len(x) <= 4 * _MOST_UNITS:
        sums, seen = x, counts
    else:
        sums = x if recording.amounts is None else x * recording.amounts[:, None]
        if units is not None and counts is not None:
            sums, units = sums[counts > 0], units[np.cumsum(counts[counts > 0]).astype(int) - 1]
        if counts is not None and units is None:  # Each row's observations are shared out at random.
            sums = rng.multinomial(counts.astype(int), np.full(32, 1 / 32)).T @ x
        elif (count := len(x) if units is None else int(units.max()) + 1) > _MOST_UNITS or units is not None:
            # Sums of units that are drawn together at random are independent units too.
            places = rng.permutation(count) % _MOST_UNITS
            sums = np.stack([np.bincount(places if units is None else places[units], each) for each in sums.T], axis=1)
        seen = np.ones(len(sums))
    if seen.sum() < _FEWEST_UNITS:
        return None
    times = np.vstack([seen, rng.multinomial(int(seen.sum()), seen / seen.sum(), _RESAMPLES)])
    lengths = np.linalg.norm(totals := times @ sums, axis=1)
    means = totals / lengths[:, None]
    across = np.maximum(np.square(sums).sum(axis=1) - np.square(means @ sums.T), 0)
    errors, cosines = np.sqrt((times * across).sum(axis=1)) / lengths, means[1:] @ means[0]
    pivots = np.where(cosines > 0, np.sqrt(np.maximum(1 - cosines**2, 0)) / errors[1:], np.inf)
    sine = errors[0] * np.sort(np.nan_to_num(pivots))[int(0.95 * _RESAMPLES)]
    return None if not errors[0] > 1e-7 else math.asin(sine) if sine < 1 else math.pi


def columns_of_cells(space: KnownSpace, points: Array, recording: Recording) -> dict[str, np.ndarray]:
    """The mean direction of each sample, and its pairwise phase consistency, which does not depend on n.

    That is the mean cosine over pairs of points. For axes it is their mean square, scaled to run from 0 to 1 too.
    """
    if not is_zonal(space) or space.group:
        return {}
    host, x, amounts = get_backend("numpy"), on_host(points), recording.amounts
    w = np.ones(x.shape[1]) if amounts is None else amounts
    own, columns = w @ w if recording.counts is None else w.sum(), list[tuple[Any, Any]]()
    with host.computing():
        for some in np.array_split(x, min(len(x), 1 + x.size // 2**20)):
            v: Any = space.vectors(host, some.astype(float))
            total = w @ v if space.step == 1 else np.swapaxes(v * w[:, None], 1, 2) @ v
            cosine = (np.square(total).reshape(len(v), -1).sum(axis=1) - own) / (w.sum() ** 2 - own)
            mean = space.summary(host, some, amounts).get("mean_direction")
            columns.append((mean, cosine if space.step == 1 else (space.ambient * cosine - 1) / (space.ambient - 1)))
    means, consistencies = zip(*columns, strict=True)
    return ({} if means[0] is None else {"mean_direction": np.concatenate(means)}) | {
        "ppc": np.concatenate(consistencies)
    }
