"""Replicates in reproducible blocks."""

import math
from typing import NamedTuple

from ..backends import Backend

# A block of samples with n² pairs each holds at most this many pairs for each number that it may draw.
_PAIRS_PER_DRAW = 128


class Blocks(NamedTuple):
    """`total` samples as `count` blocks of one `size`, so that compiled code sees one shape; a few are spare."""

    total: int
    count: int  # type: ignore[assignment]
    size: int

    @classmethod
    def of(cls, backend: Backend, total: int, n: int, point_shape: tuple[int, ...]) -> "Blocks":
        """The split depends on the problem alone, never on the tests, the memory budget or the threads."""
        elements = backend.block_elements
        largest = max(1, min(elements // (n * math.prod(point_shape)), elements * _PAIRS_PER_DRAW // n**2))
        count = math.ceil(total / largest)
        count += count % 2 if 1 < count < total else 0  # Even, for two cores.
        size = math.ceil(total / count)
        return cls(total, math.ceil(total / size), size)
