"""Sums, down the columns of matrices, of functions of each entry: by a compiled sweep, or else on arrays."""

import functools
import math
import operator
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from ..backends import Array, Backend, mT
from ..backends.launchers.launcher import Launcher
from ..fusion import dual, namespace
from ..fusion.sweeps import Cell, sweep_of
from ..planner import sweeping_pays
from .pairs.sums import launcher_for, may_compile


@dataclass(frozen=True)
class EntrySums:
    """`function(xp, entries, *arguments)` yields `count` arrays.

    It is a `Rule` whose backward pass computes them again.
    """

    function: Callable[..., Iterable[Any]]
    arguments: tuple[Hashable, ...]
    count: int

    def __call__(self, backend: Backend, x: Array) -> Array:
        """(batch, count, columns) from (batch, rows, columns)."""
        if may_compile(sweeping_pays(math.prod(x.shape) * self.count)):
            if (fused := backend._differentiated(self, x)) is not None:
                return fused
            if not isinstance(launcher := launcher_for(backend, x), str):
                return self.forward(backend, launcher, x)[0]
        return self.plain(backend, x)

    def fits(self, bits: int) -> bool:
        return sweep_of(_pulled_back, self, bits, 1) is not None

    def plain(self, backend: Backend, x: Array) -> Array:
        return mT(backend._row_sums_of(lambda y: self.function(backend.xp, y, *self.arguments), mT(x)))

    def forward(self, backend: Backend, launcher: Launcher, x: Array) -> tuple[Array, Array]:
        sums, _ = self._swept(_values, backend, launcher, x, x[None, :, 0, :])
        return backend.xp.permute_dims(sums, (1, 0, 2)), backend.xp.zeros_like(x[:, 0, :0])

    def backward(self, backend: Backend, launcher: Launcher, x: Array, kept: Array, cotangent: Array) -> Array:
        return self._swept(_pulled_back, backend, launcher, x, backend.xp.permute_dims(cotangent, (1, 0, 2)))[1][0]

    def _swept(self, function: Any, backend: Backend, launcher: Launcher, x: Array, of_columns: Array) -> Any:
        bits = backend.xp.finfo(x.dtype).bits
        sweep: Any = sweep_of(function, self, bits, launcher.sweep_lanes(bits, x.shape[2], self.count))
        return launcher.sweep(sweep, [x], x[None, :, :, 0], of_columns)


def _values(cell: Cell, sums: EntrySums) -> tuple[list[Any], list[Any], None]:
    return list(sums.function(namespace, cell.matrix(0), *sums.arguments)), [], None


def _pulled_back(cell: Cell, sums: EntrySums) -> tuple[list[Any], list[Any], None]:
    outputs = sums.function(dual.xp, dual.Dual(cell.matrix(0), {0: 1}), *sums.arguments)
    return [], [functools.reduce(operator.add, (cell.of_column(k) * y.slopes[0] for k, y in enumerate(outputs)))], None
