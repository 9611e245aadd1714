"""What makes the blocks of a route's replicates: array operations, one compiled kernel, or a pool of turns."""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import planner
from ..backends import Array, Backend, DType, Seed, Stream
from ..backends.base import Fused
from ..backends.streams import TRIAL
from ..calibration.blocks import Blocks
from ..fusion.counting import Conditions
from ..numerics.arrays import moved
from ..numerics.harmonics.high_degrees import fourier_sums, harmonics_by_degree
from ..progress import Progress
from ..spaces import embedded
from ..statistics.sobolev.truncated import of_norms, summed_degrees
from .job import Supply
from .nulls import Stage
from .rearrangements import turned
from .recipe import Recipe, Shared

Replicator = Callable[[Stream, int], Array]
Block = Callable[[int], Array]

_NUMBERS_AT_ONCE = 2**20
_verdicts: dict[Hashable, bool] = {}


class Simulator(NamedTuple):
    """`start(seed, given)` gives the function from a block's number to its rows. `finish` makes those columns."""

    backend: Backend
    blocks: Blocks
    start: Callable[[Seed, Array | None], Block]
    finish: Callable[[Array], Array] = lambda rows: rows
    compiles: bool = False  # Its sums over pairs.
    fused: Fused | None = None


def replicator(recipe: Recipe, supply: Supply | None, given: Array | None, whole: bool = True) -> Replicator:
    shared: dict[DType, Shared] = {}

    def replicate(stream: Stream, size: int) -> Array:
        own = None if given is None else moved(given, stream.backend, stream.dtype)
        return recipe.replicate(stream, size, own, shared.setdefault(stream.dtype, {}), whole)

    return (lambda stream, size: supply.columns(recipe, stream, size)) if supply else replicate


def on_arrays(
    recipe: Recipe, supply: Supply | None, backend: Backend, blocks: Blocks, dtype: DType, waits: bool
) -> Simulator:
    """If the statistics wait, they take the views of all blocks at once."""

    def start(seed: Seed, given: Array | None) -> Block:
        replicate = replicator(recipe, supply, given, not waits)
        # After running out of memory, a block starts again from its seed, and so draws the same samples.
        return lambda k: backend.with_retries(
            lambda sized: replicate(sized.stream(backend._seed_of_block(seed, k, blocks.size), dtype), blocks.size)
        )

    def finish(rows: Array) -> Array:
        return recipe.reduce(backend.stream(Seed(0), dtype), rows, Stage.VIEWED) if waits else rows

    return Simulator(backend, blocks, start, finish)


def merged(recipe: Recipe, backend: Backend, blocks: Blocks, dtype: DType, many: int) -> Simulator:
    """Small blocks are drawn as ever, and reduced `many` at a time. The tests must draw nothing themselves."""

    def start(seed: Seed, given: Array | None) -> Block:
        drawn = replicator(recipe, None, given, whole=False)

        def block(k: int, sized: Backend) -> Array:
            seeds = (backend._seed_of_block(seed, j, blocks.size) for j in range(k * many, (k + 1) * many))
            x = backend.xp.concat([drawn(sized.stream(each, dtype), blocks.size) for each in seeds])
            return recipe.reduce(sized.stream(seed, dtype), x, Stage.VIEWED, recipe.duplicates)

        return lambda k: backend.with_retries(functools.partial(block, k))

    return Simulator(backend, Blocks(blocks.total, math.ceil(blocks.count / many), many * blocks.size), start)


def in_one_kernel(kernel: Fused, backend: Backend, total: int, conditions: Conditions | None = None) -> Simulator:
    """With `conditions`, a block is one row of counts."""
    count = math.ceil(total / kernel.size)
    count += -count % (kernel.devices or 2)  # So that two cores, or all devices, end together.
    size = math.ceil(total / count / kernel.lanes) * kernel.lanes

    def block(seed: Seed, k: int) -> Array:
        own = backend._seed_of_block(seed, k, size)
        own = replace(own, replicates=range(own.first, min(own.first + size, seed.first + total)))
        return kernel.counted(own, conditions)[None, :] if conditions and kernel.counted else kernel.run(own)

    threads, blocks = kernel.devices or backend.threads, Blocks(total, math.ceil(total / size), size)
    return Simulator(
        replace(backend, threads=threads), blocks, lambda seed, _: functools.partial(block, seed), fused=kernel
    )


def pooled(recipe: Recipe, top: int, backend: Backend, total: int, dtype: DType) -> Simulator:
    """Each cluster's harmonics are summed as it lies and after some uniform turns, and a replicate adds up one of those
    sums for each cluster. Under the null the cluster as it lies is one more uniform turn, so that is exact.
    """
    from scipy.sparse import csr_array

    problem, turns, space = recipe.problem, planner.TURNS_IN_POOL, embedded(recipe.problem.space)
    members, weights, degree = (
        problem.recording.members,
        problem.recording.weights,
        summed_degrees(recipe.tests, top)[-1],
    )

    def sums(x: Array, shares: Array | None) -> list[np.ndarray]:
        return list(harmonics_by_degree(fourier_sums(backend, space.vectors(backend, x), degree, shares)))

    one = sums(space.sample(backend.stream(Seed(0), dtype), (1, 1)), None)
    edges = 2 * np.cumsum([0, *(each.shape[1] for each in one)])
    size = min(total, max(1, _NUMBERS_AT_ONCE // max(edges[-1], len(members))))

    def start(seed: Seed, given: Array | None) -> Block:
        def of_cluster(k: int) -> np.ndarray:
            assert given is not None
            stream, rows = backend.stream(seed.child("turns", k), dtype), members[k]
            x = backend.gather(given, backend.asarray(rows, backend.index_dtype), axis=1)
            copies = backend.xp.concat([x, turned(problem, stream, x, 0 * rows, turns - 1)])
            shares = None if weights is None else backend.asarray(np.tile(weights[rows], (turns, 1)), dtype)
            progress.advance(len(rows))
            return np.concatenate(sums(copies, shares), axis=1)

        def block(k: int) -> Array:
            picks = np.random.default_rng(seed.child("picks", k).sequence()).integers(turns, size=(size, len(members)))
            places = (picks + turns * np.arange(len(members))).ravel()
            chosen = csr_array((np.ones(places.size), places, len(members) * np.arange(size + 1)), (size, len(pool)))
            return of_norms(backend, recipe.tests, top, np.add.reduceat(np.square(chosen @ pool), edges[:-1], 1), dtype)

        with Progress(problem.n, "Turning", unit="points") as progress:
            pool = np.concatenate(backend.run(of_cluster, range(len(members)))).view(float)
        return block

    return Simulator(backend, Blocks(total, math.ceil(total / size), size), start)


def agree(
    backend: Backend, narrow: tuple[Replicator, DType], wide: tuple[Replicator, DType], key: Hashable, error: float
) -> bool:
    """To an `error` in standard deviations, on a few replicates. Their seed is fixed, so that all workers agree."""
    if key in _verdicts:
        return _verdicts[key]
    count = planner.REPLICATES_IN_TRIAL
    seed = backend._seed_of_block(TRIAL, 0, count)
    found, right = (
        backend.to_numpy(replicate(backend.stream(seed, dtype), count)) for replicate, dtype in (narrow, wide)
    )
    # Rounding may tip one rejection or one count, which changes a replicate but not the law.
    errors = np.sort(np.abs(found - right), axis=0)[-2]
    verdict = bool((errors <= error * right.std(axis=0)).all())
    if len(_verdicts) >= 1024:
        _verdicts.clear()
    return verdict if isinstance(key, str) else _verdicts.setdefault(key, verdict)
