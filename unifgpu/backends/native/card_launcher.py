"""Sums over the pairs of NumPy's points, on a CUDA device."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import Array, Backend
from ..launchers.cuda_launcher import CudaLauncher
from ..launchers.launcher import Launcher

if TYPE_CHECKING:
    from .card import Card

_turns = itertools.count()


class CardLauncher(CudaLauncher):
    """Points are few beside their pairs, and so are sent. Tiles of a matmul are not, and stay with `on_host`."""

    def __init__(self, backend: Backend, points: Array, cards: Sequence[Card], on_host: Launcher | str) -> None:
        super().__init__(backend, points)
        self._card, self._on_host = cards[next(_turns) % len(cards)], on_host
        self.elements = min(backend.memory_budget or 2**28, 2**28) // 10
        self.fewest_threads = self._card.threads
        self.instructions_per_launch = int(self._card.instructions_per_launch(8 * np.dtype(points.dtype).itemsize))

    def suited(self, outputs: int, features: int) -> Launcher | str:
        return self if outputs <= self.most_outputs and features <= self.most_features else self._on_host

    def execute(
        self, ptx: str, threads: int, read: Sequence[Any], written: Sequence[Any], sizes: Sequence[int]
    ) -> None:
        def work(allowed: int) -> None:
            addresses = self._card.placed(*read, *(x.nbytes for x in written))
            self._card.start(ptx, threads, [*addresses, *sizes])
            for address, x in zip(addresses[len(read) :], written, strict=True):
                if x.size:
                    self._card.read(address, x)

        self._card.call(work, self.backend.memory_budget)
