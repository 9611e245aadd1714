"""Draws that are a function of (seed, purpose, replicate, point, attempt), as NumPy arrays or traced ones.

The first axis of a shape runs over the replicates, and the second over their points.
"""

import copy
import math
import zlib
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from ...fusion import philox
from ...fusion.graph import Graph, Untraceable
from ...fusion.traced import POINT, REPLICATE, Traced
from ..streams import Shape, Stream, gamma_proposal

_MOST_WORDS_PER_POINT = 64  # More are dealt to further points, so that no loop is written out.
_LARGEST_SUMMED_GAMMA = 4


class NativeStream(Stream):
    """All its children share its key. `graph` is set while it is traced."""

    _counts = True
    graph: Graph | None = None
    _attempts: tuple[Any, ...] = ()
    _purpose = _used = 0  # The number of its first four words at each point, and how many it has dealt.

    def make_generator(self) -> Any:
        self._layouts: dict[int, Hashable] = {}  # Of the long rows that it and its children have drawn, by purpose.
        root = replace(self.seed, replicates=None)
        return None if root.entropy is None else root.sequence().generate_state(2).tolist()

    def child(self, *labels: Any) -> Self:
        child = copy.copy(self)
        child.seed, child._forks, child._used = self.seed.child(*labels), 0, 0
        child._purpose = zlib.crc32(repr((self._purpose, child.seed.path[len(self.seed.path) :])).encode())
        return child

    def traced(self, graph: Graph) -> Self:
        """With no entropy, so that a sampler that asks for NumPy's generator stops the tracing."""
        twin = copy.copy(self)
        twin.graph, twin.backend, twin.seed = graph, graph.backend, replace(self.seed, entropy=None)
        return twin

    def _mapped(self, sampler: Callable[[Stream, Shape], Any], shape: Shape, key: Hashable = None) -> Any:
        if len(shape) == 1 and self._has_rows((1, *shape)):
            return self._mapped(sampler, (1, *shape), key)[0]
        plain = self.graph or len(shape) != 2 or not self._has_rows(shape)
        compiled = None if plain else cast(Any, self.backend)._map(self, sampler, shape, key)
        return sampler(self, shape) if compiled is None else compiled

    def _has_rows(self, shape: Shape) -> bool:
        return len(shape) > 1 and (self.seed.replicates is None or len(self.seed.replicates) == shape[0])

    def _draws(self, shape: Shape, formula: Callable[[Any], Any], multiple: int) -> Any:
        """`formula` turns uniform numbers (replicates, points, k) into as many others; k is a `multiple`."""
        shape = tuple(shape)
        if self._has_rows(shape) and (each := math.prod(shape[2:])) <= _MOST_WORDS_PER_POINT:
            words = each + -each % multiple
        elif self.graph:
            raise Untraceable("Too many numbers are drawn for one point.")
        else:  # A replicate's numbers in one row; or, without replicates, all of a block's in that of its first.
            count, stream = shape[0] if self._has_rows(shape) else 1, self.child("rows", self._used)
            self._used += 1
            # The components of a mixture share a purpose. Laid out otherwise, a number would go to another point.
            if self._layouts.setdefault(stream._purpose, layout := (shape[1:], multiple)) != layout:
                stream = stream.child(repr(layout))
            stream.seed = replace(stream.seed, replicates=stream.seed.replicates and stream.seed.replicates[:count])
            size = math.prod(shape) // count
            return (
                stream._draws((count, -(-size // 4), 4), formula, multiple).reshape(count, -1)[:, :size].reshape(shape)
            )
        first, self._used = self._used, self._used + words

        def sampler(own: Any, sizes: Shape) -> Any:
            return formula(own._uniform(sizes, first, words))

        drawn = self._mapped(sampler, shape[:2], (formula.__code__, first, words))
        return np.reshape(drawn[..., :each], shape)

    def _uniform(self, shape: Shape, first: int, count: int) -> Any:
        """In (0, 1), with all 32 bits near 0. float64 adds 32 more, and so refines the numbers of float32."""
        numbers = self._words(shape, self._purpose, first, count)
        low = 0.5 if self.dtype == np.float32 else (self._words(shape, ~self._purpose, first, count) + 0.5) * 2.0**-32
        return self.backend.clip((numbers + low) * 2.0**-32, None, 1 - self.backend.eps(self.dtype) / 2)

    def _words(self, shape: Shape, purpose: int, first: int, count: int) -> Any:
        places = [((purpose + word // 4) % 2**32, word % 4) for word in range(first, first + count)]
        if graph := self.graph:
            whole = shape[1] == graph.n
            points = [graph.node("point")] if whole else [graph.node("fixed", detail=k) for k in range(shape[1])]
            nodes = [[graph.node("word", point, *self._attempts, detail=place) for place in places] for point in points]
            return Traced(graph, [nodes], (REPLICATE, POINT if whole else None, None))
        replicates = np.arange(shape[0], dtype=np.uint64)[:, None] + self.seed.first
        counter, keys = (
            (replicates, np.arange(shape[1], dtype=np.uint64), self._attempts),
            philox.round_keys(*self.generator),
        )
        fours = {own: philox.words(keys, np.full(shape, own, np.uint64), *counter) for own, _ in dict(places).items()}
        return np.stack([fours[own][k] for own, k in places], axis=-1).astype(self.dtype)

    def uniform(self, shape: Shape) -> Any:
        return self._draws(shape, lambda u: u, 1)

    open_uniform = uniform

    def normal(self, shape: Shape) -> Any:
        def box_and_muller(u: Any) -> Any:
            radii, angles = np.sqrt(-2 * np.log(u[..., 0::2])), 2 * math.pi * u[..., 1::2]
            return np.concat([radii * np.cos(angles), radii * np.sin(angles)], axis=-1)

        return self._draws(shape, box_and_muller, 2)

    def gamma(self, concentration: float | np.ndarray, shape: Shape) -> Any:
        if np.ndim(concentration) == 0 and concentration <= _LARGEST_SUMMED_GAMMA and 2 * concentration % 1 == 0:
            halves = [self.normal(shape) ** 2 / 2] if concentration % 1 else []
            return sum([self.exponential(shape) for _ in range(int(concentration))] + halves)
        a = np.asarray(concentration, self.dtype)

        def propose(source: Stream, size: Shape) -> tuple[Any, Any]:
            proposed, log_chance = gamma_proposal(source, size, a + 2 / 3)
            return proposed[..., None], log_chance

        return self._accepted(shape, propose)[..., 0] * np.exp(-self.exponential(shape) / a)

    def _accepted(self, shape: Shape, propose: Callable[[Stream, Shape], tuple[Any, Any]]) -> Any:
        first, depth = self.fork(), len(self._attempts)

        def attempt(number: Any) -> tuple[Any, Any]:
            source: Any = copy.copy(first)
            source._attempts = (*self._attempts, number)
            values, log_chance = propose(source, shape)
            # NaN passes, so that a failed fit shows in its statistic instead of stalling this loop.
            return values, (-source.exponential(shape) > log_chance)[..., None]

        if graph := self.graph:
            values, rejected = attempt(counter := graph.attempt(depth))
            if rejected.nodes.size > 1:
                raise Untraceable("A rejection takes one point at a time.")
            loop = graph.node("accepted", counter, *rejected.nodes.flat, *values.nodes.flat)
            parts = [graph.node("part", loop, detail=k) for k in range(values.nodes.size)]
            return Traced(graph, np.reshape(np.array(parts), values.nodes.shape), values.axes)
        kept, waiting = np.array(np.nan, self.dtype), np.True_
        for number in range(philox.MOST_ATTEMPTS[depth]):
            values, rejected = attempt(number)
            kept, waiting = np.where(waiting & ~rejected, values, kept), waiting & rejected
            if not waiting.any():
                break
        return kept

    def _permutations(self, count: int, n: int) -> Any:
        """From float64 keys, which do not tie, so that both precisions permute alike."""
        wide = self.fork()
        wide.dtype = np.float64
        return self.backend.argsort(wide.uniform((count, n)))
