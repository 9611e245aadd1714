"""A metric's kernels summed between sets of points, such as clusters or bins, in one pass over the pairs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import planner
from ...backends import Array, Backend
from ...fusion import Formula
from ...numerics.harmonics.high_degrees import fourier_sums, harmonics_by_degree
from ...numerics.pairs.angles import CHORD_OVER_ROOT_2, SINE
from ...numerics.pairs.crossings import crossing_sums
from ...numerics.pairs.sums import launcher_for
from ...progress import Progress
from ...spaces import is_zonal
from ..sobolev.weights import degrees_up_to, truncated_weights
from .gram import Gram, Metric, parts_of

_LARGEST_SIDE = 4096


class _Chunk(NamedTuple):
    """Runs of one length, each within its own set."""

    sets: np.ndarray
    rows: np.ndarray  # (runs, length)


def _chunks(sets: np.ndarray, side: int) -> Iterator[_Chunk]:
    """Each has at most `side` points. A larger set is cut into runs, of which no two fit one chunk."""
    order, sizes = np.argsort(sets, kind="stable"), np.bincount(sets)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]).tolist():
        alike = np.flatnonzero(sizes == size)
        for some in np.array_split(alike, math.ceil(len(alike) / max(1, side // size))):
            rows = order[starts[some, None] + np.arange(size)]
            yield from (_Chunk(some, part) for part in np.array_split(rows, math.ceil(size / side), axis=1))


def _points(backend: Backend, features: Array, rows: np.ndarray) -> Array:
    found = backend.gather(features[0, ...], backend.asarray(rows.ravel(), backend.index_dtype), axis=0)
    return backend.xp.reshape(found, (*rows.shape, -1))


def levelled_parts(backend: Backend, metric: Metric, features: Array) -> Formula:
    levels = backend.to_numpy(Gram(backend, metric, features).level).ravel().tolist()
    return Formula(parts_of, (metric, tuple(levels)), (False,) * metric.count)


def sums_between(
    backend: Backend, metric: Metric, features: Array, sets: np.ndarray, others: np.ndarray | None = None
) -> np.ndarray:
    """The levelled parts of one sample, summed over any two sets, as (parts, sets, sets).

    `sets` and `others` number the set of each point, in two ways. A point numbered −1 is in none.
    """
    formula, side = levelled_parts(backend, metric, features), math.isqrt(8 * backend.tile_elements(features.dtype))
    left = list(_chunks(sets + 1, min(side, _LARGEST_SIDE)))
    right = left if others is None else list(_chunks(others + 1, min(side, _LARGEST_SIDE)))
    left, right = ([_Chunk(x.sets - 1, x.rows) for x in each if x.sets.any()] for each in (left, right))
    sums = np.zeros((metric.count, sets.max() + 2, (sets if others is None else others).max() + 2))
    pairs = math.prod(sum(chunk.rows.size for chunk in each) for each in (left, right)) // (1 + (others is None))
    launcher = launcher_for(backend, features) if metric.space.traceable and planner.sweeping_pairs_pays(pairs) else ""
    launcher = launcher if isinstance(launcher, str) else launcher.suited(metric.count, features.shape[-1])

    def of_chunk(i: int) -> np.ndarray:
        runs, found = (
            _points(backend, features, left[i].rows),
            np.zeros((metric.count, len(left[i].sets), sums.shape[2])),
        )
        for j in range(i if others is None else 0, len(right)):
            points = _points(backend, features, right[j].rows.ravel())
            block = crossing_sums(backend, formula, runs, points, launcher).reshape(
                *found.shape[:2], *right[j].rows.shape
            )
            share = 0.5 if others is None and i == j else 1.0
            found[:, :, right[j].sets] += share * (block.astype(float) @ np.ones(block.shape[-1]))
            progress.advance(int(share * left[i].rows.size * right[j].rows.size))
        return found

    with Progress(pairs, "Summing", unit="pairs") as progress:
        for chunk, found in zip(left, backend.run(of_chunk, range(len(left))), strict=True):
            sums[:, chunk.sets] += found
    sums = sums[:, :-1, :-1]
    return sums + sums.swapaxes(1, 2) if others is None else sums


def spectral_weights(metric: Metric) -> np.ndarray | None:
    """(parts, degrees): those of the harmonics that can stand for its kernels in a very large sample, if any can."""
    space = metric.space
    if not (is_zonal(space) and (top := space.top_degree)) or space.group or metric.gaussian:
        return None
    distance, scale = (SINE, 1.0) if space.step == 2 else (CHORD_OVER_ROOT_2, math.sqrt(2))
    if (weights := truncated_weights(space, metric.term or distance, top)) is None:
        return None
    parts = np.minimum(np.arange(len(weights)), metric.count - 1) == np.arange(metric.count)[:, None]
    found = np.zeros((metric.count, top))
    found[:, np.array(degrees_up_to(space, top)) - 1] = parts * weights
    return found if metric.term else -scale * space.distance_scale * found


def sums_by_harmonics(backend: Backend, features: Array, sets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`sums_between` from the harmonics of each set, in time linear in n."""
    top, chunks, sizes = weights.shape[1], list(_chunks(sets, 2**15)), np.bincount(sets)

    def of_chunk(chunk: _Chunk) -> list[np.ndarray]:
        progress.advance(chunk.rows.size)
        return list(harmonics_by_degree(fourier_sums(backend, _points(backend, features, chunk.rows), top)))

    with Progress(len(sets), "Summing", unit="points") as progress:
        found = backend.run(of_chunk, chunks)
    sums, owners = np.zeros((len(weights), len(sizes), len(sizes))), np.concatenate([chunk.sets for chunk in chunks])
    for k in np.flatnonzero(weights.any(axis=0)):
        of_sets = np.zeros((len(sizes), found[0][k].shape[1]), complex)
        np.add.at(of_sets, owners, np.concatenate([each[k] for each in found]))
        centred = (of_sets - sizes[:, None] * of_sets.sum(axis=0) / len(sets)).view(float)
        sums += weights[:, k, None, None] * (centred @ centred.T)
    return sums
