"""The nulls of groups and pairs, which reorder the partners of the points."""

import math

from ..backends import Array, Backend, Stream
from ..calibration.monte_carlo import Blocks
from ..statistics.sample import Reordered
from .nulls import Rearranged, Shape


def permuted(stream: Stream, shape: Shape, x: Array) -> Reordered:
    return Reordered(x, stream._permutations(*shape), {})


class Relabelled(Rearranged):
    """The labels move, so that one Gram matrix serves a block. A point draws one number for each group but one."""

    _pairs = "one Gram matrix"

    def _as_replicate(self, backend: Backend, prepared: Array) -> Array | Reordered:
        identity = backend.arange(prepared.shape[1], backend.index_dtype)[None, :]
        return Reordered(prepared, identity, {}) if prepared.shape[0] == 1 else prepared

    def _blocks(self, backend: Backend, total: int, n: int, point_shape: Shape) -> Blocks:
        each = n * math.prod(self._point_shape or ())
        # A matmul wants some hundreds of permutations at once, as does a Gram matrix made anew for each block.
        count = math.ceil(total / max(1, 4 * backend.block_elements // each, min(256, 2**22 // each)))
        size = math.ceil(total / count)
        return Blocks(total, math.ceil(total / size), size)
