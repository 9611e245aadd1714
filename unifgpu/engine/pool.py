"""Large clusters, turned only a few times each.

Each cluster's harmonics are summed as it lies and after some uniform turns, and a replicate adds up one of those sums
for each cluster. Under the null the cluster as it lies is one more uniform turn, so that is exact.
"""

from typing import Any, cast

import numpy as np

from .. import planner
from ..backends import Array, Backend, Seed
from ..numerics.harmonics.high_degrees import fourier_sums, harmonics_by_degree
from ..progress import Progress
from ..spaces import embedded
from ..statistics.sobolev.truncated import TruncatedBattery
from .problem import Problem
from .rearrangements import turned

_NUMBERS_AT_ONCE = 2**20


class Pool(Problem):
    def sees(self, name: str) -> str:
        return "points"

    def null_values(self, backend: Backend, total: int, seed: Seed, dtype: Any, given: Array | None) -> Array:
        from scipy.sparse import csr_array

        battery, clusters, turns = cast(TruncatedBattery, self.battery), self.recording.clusters, planner.TURNS_IN_POOL
        assert given is not None
        dtype = given.dtype
        assert clusters is not None
        members = np.split(np.argsort(clusters, kind="stable"), np.cumsum(np.bincount(clusters))[:-1])

        def of_cluster(k: int) -> list[np.ndarray]:
            stream, rows = backend.stream(seed.child("turns", k), dtype), members[k]
            x = backend.gather(given, backend.asarray(rows, backend.index_dtype), axis=1)
            copies = backend.xp.concat([x, turned(self, stream, x, 0 * rows, turns - 1)])
            weights = self.recording.weights
            shares = None if weights is None else backend.asarray(np.tile(weights[rows], (turns, 1)), dtype)
            sums = fourier_sums(backend, embedded(self.space).vectors(backend, copies), battery.degrees[-1], shares)
            progress.advance(len(rows))
            return list(harmonics_by_degree(sums))

        def norms(block: int) -> np.ndarray:
            count = min(size, total - block * size)
            picks = np.random.default_rng(seed.child("picks", block).sequence()).integers(
                turns, size=(count, len(members))
            )
            places = (picks + turns * np.arange(len(members))).ravel()
            chosen = csr_array((np.ones(places.size), places, len(members) * np.arange(count + 1)), (count, len(pool)))
            return np.add.reduceat(np.square(chosen @ pool), starts, axis=1)

        with Progress(self.n, "Turning", unit="points") as progress:
            each = backend.run(of_cluster, range(len(members)))
        starts = 2 * np.cumsum([0, *(block.shape[1] for block in each[0][:-1])])
        pool = np.concatenate([np.concatenate(each.pop(0), axis=1) for _ in members]).view(float)
        size = max(1, _NUMBERS_AT_ONCE // max(pool.shape[1], len(members)))
        return battery.of_norms(backend, np.concatenate(backend.run(norms, range(-(-total // size)))), given)
