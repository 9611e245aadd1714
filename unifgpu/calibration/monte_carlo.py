"""Replicates in reproducible blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend, Seed, Stream
from ..backends.base import Simulator
from ..progress import Progress

# A block of samples with n² pairs each holds at most this many pairs for each number that it may draw.
_PAIRS_PER_DRAW = 128


@dataclass(frozen=True)
class Blocks:
    """`total` samples as `count` blocks of one `size`, so that compiled code sees one shape; a few are spare."""

    total: int
    count: int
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


def run_block(backend: Backend, replicate: Callable[[Stream, int], Array], size: int, seed: Seed, dtype: Any) -> Array:
    """After running out of memory, a block starts again from its seed, and so draws the same samples."""
    return backend.with_retries(lambda sized: replicate(sized.stream(seed, dtype), size))


def simulate(
    backend: Backend,
    replicate: Callable[[Stream, int], Array],
    blocks: Blocks,
    seed: Seed,
    dtype: Any,
    quiet: bool = False,
    simulator: Simulator | None = None,
) -> Array:
    """The rows that `replicate(stream, size)` gives, over all blocks.

    A `simulator` gives the same, in its own blocks.
    """
    if simulator:
        count = math.ceil(blocks.total / simulator.size)
        size = math.ceil(blocks.total / (count + count % 2) / simulator.lanes) * simulator.lanes
        blocks = Blocks(blocks.total, math.ceil(blocks.total / size), size)
    with Progress(blocks.total, "Simulating", quiet=quiet, backend=backend.name) as progress:

        def block(index: Any) -> Array:
            own = backend._seed_of_block(seed, index, blocks.size)
            values = simulator.run(own) if simulator else run_block(backend, replicate, blocks.size, own, dtype)
            progress.advance(blocks.size)
            return values

        return backend.map_blocks(block, blocks.count)[: blocks.total, ...]
