"""Each point's distance to its nearest neighbour."""

from ..backends import Array
from ..numerics.arrays import rows_at
from ..numerics.linalg import squared_norms
from ..spaces import ZonalSpace
from .base import Statistic, Work
from .registry import register
from .sample import Sample


@register("sphere")
def koleo(space: ZonalSpace, n: int) -> Statistic:
    """−mean log(distance to the nearest other point + 10⁻⁸).

    Detects: clumps and duplicates; it is a loss that spreads embeddings. Misses: smooth departures need a large n.
    Cost: O(n²). Source: Kozachenko and Leonenko (1987), Sablayrolles and co-authors (2019).
    """

    def compute(sample: Sample) -> Array:
        backend, xp, index = sample.backend, sample.xp, sample.backend.arange(n, sample.backend.index_dtype)
        capacity = 4 * backend.tile_elements(sample.x.dtype)
        side = min(n, max(64, capacity // n))

        def of_samples(x: Array) -> Array:
            # About the mean, the inner products of a tight cluster still tell its points apart.
            fixed = backend._without_gradient(x - xp.mean(x, axis=1, keepdims=True))
            halves = squared_norms(backend, fixed)[:, None, :, 0] / 2

            def nearest(rows: slice) -> Array:
                closeness = backend.inner_products(fixed[:, rows, :], fixed) - halves
                return backend._argmax(xp.where(index[rows, None] == index, -xp.inf, closeness))

            partners = xp.concat([nearest(slice(k, min(n, k + side))) for k in range(0, n, side)], axis=-1)
            squared = squared_norms(backend, x - rows_at(backend, x, partners))[..., 0]
            return -xp.mean(xp.log(xp.sqrt(squared + 1e-36) + 1e-8), axis=-1)

        return backend.map_rows(of_samples, sample.vectors, max(1, capacity // (n * side)))

    return Statistic(compute, work=Work(pairs=1), ties="dominate")
