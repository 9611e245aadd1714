"""One rearrangement for all cells of a batch, which share their trials. So the replicates keep their dependence."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..backends import Seed, get_backend
from ..calibration.adjusting import LEVEL
from ..calibration.family import Clusters, StepDown, labelling_of
from ..numerics.pairs.sums import compiling
from ..numerics.pairs.tiles import Diagonal, Tile
from ..planner import compiling_pays
from ..progress import Progress
from ..spaces import Groups
from ..statistics.paired.gram import differences
from ..statistics.paired.groups import contrasts
from ..statistics.sample import Sample
from ..statistics.sobolev.truncated import can_truncate, of_norms, summed_degrees
from .job import Job
from .nulls import Stage
from .problem import Observed
from .recipe import Recipe

_MOST_SCORES, _NUMBERS_IN_CHUNK, _PILOT = 2**24, 2**19, 100


class _Crossed(NamedTuple):
    """`rearranged(seed, count)` gives a function from cells to (cells, count, columns). No seed leaves the data."""

    rearranged: Callable[[Seed | None, int], Callable[[slice], np.ndarray]]
    numbers: Callable[[int], int]  # That a cell takes, for so many replicates.
    words: str


def _by_harmonics(observed: Observed) -> _Crossed | None:
    """On the circle, degree k of every cell and replicate is one matmul of e^(ikθ) with e^(ikφ)."""
    problem, host = observed.problem, get_backend("numpy")
    (statistic,), recording = problem.battery.statistics.values(), problem.recording
    turns = problem.space.is_circle and problem.question._bins and not recording.grid
    if not (top := turns and next((top for top in (16, 32, 64) if can_truncate(problem.space, statistic, top)), 0)):
        return None
    degree, angles = summed_degrees(problem.battery, top)[-1], observed.backend.to_numpy(observed.prepared)
    weights = math.sqrt(2) * (np.ones(problem.n) if recording.weights is None else recording.weights)

    def waves(x: np.ndarray) -> np.ndarray:
        return np.cos(x, dtype=np.float32) + 1j * np.sin(x, dtype=np.float32)

    def rearranged(seed: Seed | None, count: int) -> Callable[[slice], np.ndarray]:
        shares = np.random.default_rng(seed.sequence()).random((problem.n, count)) if seed else np.zeros((problem.n, 1))
        moves = [
            waves(k * math.tau * shares[recording.clusters]) * np.float32(weights[:, None])
            for k in range(1, degree + 1)
        ]

        def of_cells(cells: slice) -> np.ndarray:
            power = first = waves(angles[cells])
            norms = np.empty((degree, len(first), count), np.float32)
            for own, move in zip(norms, moves, strict=True):
                np.square(np.abs(power @ move), out=own)
                power = power * first
            columns = of_norms(host, problem.battery, top, norms.reshape(degree, -1).T, np.float32)
            return np.asarray(columns).reshape(len(first), count, -1)

        return of_cells

    words = f"harmonics up to degree {top}" if problem.battery.terms else "harmonics"
    return _Crossed(rearranged, lambda count: count * math.ceil(degree / 4), f"one turn of each trial, by {words}")


def _by_kernels(observed: Observed) -> _Crossed | None:
    """Of groups, every cell and replicate is one matmul of the kernels of all pairs with the contrasts of all pairs."""
    problem, host = observed.problem, get_backend("numpy")
    (statistic,), groups, n = problem.battery.statistics.values(), problem.space, problem.n
    if not (isinstance(groups, Groups) and statistic.metrics and groups.cells is None) or n > 500:
        return None
    (metric,), x = statistic.metrics, observed.backend.to_numpy(observed.prepared).astype(float)
    weights = None if problem.recording.weights is None else problem.recording.weights[None, :]

    def rearranged(seed: Seed | None, count: int) -> Callable[[slice], np.ndarray]:
        made: Any = problem.null._made(host.stream(seed, np.float64), (count, n), x[:1]) if seed else x[:1]
        z: Any = np.asarray(contrasts(Sample(host, groups, made, weights=weights), groups), np.float32)
        products = 2 * Tile(host, z.swapaxes(1, 2)).dot(*[range(z.shape[1])] * 2)
        squares = np.square(z).sum(axis=1)

        def of_cells(cells: slice) -> np.ndarray:
            features: Any = metric.features(host, x[cells])
            kernels: Any = differences(np, np.stack(metric.kernels(Tile(host, features)), axis=1), 1)
            own: Any = differences(np, np.stack(metric.kernels(Diagonal(host, features)), axis=1), 1)
            level = kernels.mean(axis=-1, keepdims=True)  # No contrast sees it.
            forms = sum(
                np.float32(k - level).reshape(-1, k.shape[-1]) @ w.T for k, w in ((kernels, products), (own, squares))
            )
            return np.reshape(forms, (len(features), -1, count)).swapaxes(1, 2)

        return of_cells

    return _Crossed(rearranged, lambda count: max(count, n * n // 2), "one permutation of the trials, by kernels")


def _cell_by_cell(observed: Observed) -> _Crossed:
    problem, backend = observed.problem, observed.backend
    recipe, x = Recipe.of(problem), observed.prepared
    size = problem.null._blocks(backend, 10**6, problem.n, problem.space.point_shape).size

    def rearranged(seed: Seed | None, count: int) -> Callable[[slice], np.ndarray]:
        def of_cell(cell: int) -> np.ndarray:
            own, shared = x[cell : cell + 1, ...], dict[Any, Any]()
            if seed is None:
                return backend.to_numpy(recipe.reduce(backend.stream(Seed(0), x.dtype), own, Stage.PREPARED))
            blocks = (
                (backend._seed_of_block(seed.child(k), 0, min(size, count - k)), min(size, count - k))
                for k in range(0, count, size)
            )
            found = (recipe.replicate(backend.stream(each, x.dtype), some, own, shared) for each, some in blocks)
            return np.concatenate(list(map(backend.to_numpy, found)))

        return lambda cells: np.stack(list(map(of_cell, range(x.shape[0])[cells])))

    return _Crossed(rearranged, lambda count: _NUMBERS_IN_CHUNK // 4, "one rearrangement of the trials, cell by cell")


def simultaneously(observed: Observed, job: Job, how: str, adjacency: Any) -> tuple[np.ndarray, StepDown, str]:
    """The statistics, the tally of all replicates, and the words for the route.

    Where the null depends on a cell's data, its cube roots are standardised by other replicates, so that cells compare.
    """
    ((statistic,), shape), backend = (
        (observed.problem.battery.statistics.values(), observed.data.batch_shape),
        job.backend,
    )
    crossed, output, cells = (
        _by_harmonics(observed) or _by_kernels(observed) or _cell_by_cell(observed),
        statistic.output,
        math.prod(shape),
    )
    own, sign = output.part_columns if output.combination else slice(1), -1 if output.small_rejects else 1
    units: Any = observed.problem.recording.clusters
    is_alike = observed.problem.question._bins and not output.combination and units.max() + 1 == observed.problem.n

    def over_cells(
        seed: Seed | None, count: int, then: Callable[[slice, np.ndarray], np.ndarray], cells: int = cells
    ) -> np.ndarray:
        of_cells, size = crossed.rearranged(seed, count), max(1, _NUMBERS_IN_CHUNK // crossed.numbers(count))

        def of_chunk(some: slice) -> np.ndarray:
            progress.advance(len(range(cells)[some]) * count)
            return then(some, of_cells(some)[..., own])

        return np.concatenate(
            backend.run(of_chunk, [slice(k, min(k + size, cells)) for k in range(0, cells, size)]), axis=-1
        )

    def moments(_: slice, values: np.ndarray) -> np.ndarray:
        roots = np.cbrt(sign * values.astype(float)).transpose(1, 2, 0)
        return np.stack(
            [roots.mean(axis=0), np.maximum(roots.std(axis=0), 1e-3 * np.abs(roots).max(axis=(0, 1)) + 1e-30)]
        )

    def scores(some: slice, values: np.ndarray) -> np.ndarray:
        if is_alike:
            return np.float32(sign * values[..., 0].T)  # type: ignore[return-value]
        parts = ((np.cbrt(sign * values[..., j].T) - mean[j, some]) / sd[j, some] for j in range(len(mean)))
        return np.nan_to_num(np.maximum.reduce(list(parts)), nan=np.inf).astype(np.float32)

    pays = compiling_pays(cells * job.total, observed.problem.n, 1)
    with compiling(pays), Progress(cells * (job.total + _PILOT), "Rearranging", unit="tests") as progress:
        pilot = np.zeros((2, 0, 0)) if is_alike else over_cells(job.seed.child("pilot"), _PILOT, moments)
        mean, sd = pilot.astype(np.float32)
        first = over_cells(None, 1, scores)[0]
        tally = StepDown(first)
        if how == "cluster":
            null = over_cells(
                job.seed.child("threshold"),
                1000 if is_alike else _PILOT,
                scores,
                min(cells, 200) if is_alike else cells,
            )
            tally = Clusters(first, labelling_of(shape, adjacency), *np.quantile(null, [1 - LEVEL, 0.5]).tolist())
        size = math.ceil(job.total / math.ceil(job.total / max(16, min(2048, _MOST_SCORES // cells))))
        for start in range(0, job.total, size):
            tally.add(over_cells(job.seed.child("null", start), min(size, job.total - start), scores))
        plain = (
            first if output.combination else over_cells(None, 1, lambda _, values: output.reported(np, values[:, 0, 0]))
        )
    return plain, tally, crossed.words
