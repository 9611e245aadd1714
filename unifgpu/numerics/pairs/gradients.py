"""Sums over pairs with their gradient, from one sweep of the differentiated formula over blocks of columns.

A formula is symmetric, so a point's gradient is the sum, over all other points, of the derivative by the second point.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import planner
from ...backends import Array, Backend, mT
from ...backends.launchers.launcher import Launcher
from ...fusion import Formula, dual
from ...fusion.sweeps import Cell, sweep_of
from ..linalg import squared_norms
from .crossings import SweptPair, cut, fields_of
from .tiles import Tile, tiled_sums

_MOST_MATRICES, _MOST_SUMS = 8, 96  # Beyond these, a sweep stores more than the library would.


class _DualPair(SweptPair):
    xp, clip, acos = dual.xp, staticmethod(dual.xp.clip), staticmethod(dual.xp.acos)  # type: ignore[assignment]

    def second(self, column: Any) -> Any:
        return dual.Dual(super().second(column), {column: 1})

    def product(self, of_x: range, of_y: range) -> Any:
        return dual.Dual(super().product(of_x, of_y), {(of_x, of_y): 1})

    def look_up(self, table: np.ndarray, position: Any) -> tuple[Any, Any]:
        return super().look_up(table, dual.plain(position))


def _differentiated(cell: Cell, formula: Formula) -> tuple[list[Any], list[Any], Any]:
    pair = _DualPair(cell)
    outputs = [dual.xp.where(cell.of_row(0) != cell.of_column(0), value, 0) for value in formula(pair)]
    slopes = {(k, key): slope for k, output in enumerate(outputs) for key, slope in output.slopes.items()}
    by_product = [name for name in slopes if name[1] in pair.products]
    by_field = [name for name in slopes if name not in by_product]
    sums = [output.value for output in outputs] + [slopes[name] for name in by_field]
    return sums, [slopes[name] for name in by_product], (pair.fields, pair.products, by_field, by_product)


@dataclass(slots=True)
class _Masked(Tile):
    """Its answers stay matrices. No gradient flows from a point's pair with itself, where it may be infinite."""

    counted: Any = None

    def flatten(self, matrix: Array) -> Array:
        return self.xp.where(self.counted, matrix, self.backend._without_gradient(matrix))

    def dot(self, of_x: range, of_y: range) -> Array:
        left, right = self.sides()
        return self.flatten(self.backend.matmul(left[..., cut(of_x)], mT(right[..., cut(of_y)])))

    def squared_distance(self, columns: range, sign: int) -> Array:
        """As one matmul, whose gradient needs no sums along the tile."""
        if len(columns) <= planner.LONGEST_BY_DIFFERENCES:
            return Tile.squared_distance(self, columns, sign)
        xp, (x, y) = self.xp, (side[..., cut(columns)] for side in self.sides())
        a, b = squared_norms(self.backend, x), squared_norms(self.backend, y)
        left, right = (
            xp.concat([2 * sign * x, a, xp.ones_like(a)], axis=-1),
            xp.concat([y, xp.ones_like(b), b], axis=-1),
        )
        squared = self.backend.matmul(left, mT(right))
        return xp.where(squared < 8 * self.eps * (a + mT(b)), 0.0, squared)


@dataclass(frozen=True)
class PairGradient:
    """A `Rule` whose forward pass keeps the Jacobian, (batch, outputs, n, features)."""

    formula: Formula

    def fits(self, bits: int) -> bool:
        sweep = None if any(self.formula.largest) else sweep_of(_differentiated, self.formula, bits, 1)
        return sweep is not None and sweep.written <= _MOST_MATRICES and sweep.sums <= _MOST_SUMS

    def plain(self, backend: Backend, x: Array) -> Array:
        return tiled_sums(backend, self.formula, x)

    def where(self, backend: Backend, rows: Array, columns: Array, counted: Array) -> Array:
        """Over those pairs of `rows` and `columns` that are `counted` (rows, columns)."""
        xp, values = backend.xp, self.formula(_Masked(backend, rows, columns, counted))
        return xp.stack([xp.sum(xp.where(counted, value, 0.0), axis=(-2, -1)) for value in values], axis=-1)

    def forward(self, backend: Backend, launcher: Launcher, x: Any) -> tuple[Array, Array]:
        xp, (batch, n, _), outputs = backend.xp, x.shape, len(self.formula.largest)
        capacity = 4 * backend.tile_elements(x.dtype)
        if batch > 1 and batch * n * n > capacity:
            size = max(1, capacity // n**2)
            parts = [self.forward(backend, launcher, x[k : k + size]) for k in range(0, batch, size)]
            return xp.concat([part[0] for part in parts]), xp.concat([part[1] for part in parts])
        blocks, bits = math.ceil(n / max(128, capacity // n)), xp.finfo(x.dtype).bits
        sweep: Any = sweep_of(_differentiated, self.formula, bits, launcher.sweep_lanes(bits, n // blocks, 1))
        fields, products, by_field, by_product = sweep.legend

        of_points, totals = fields_of(backend, x, fields), 0
        jacobian = xp.zeros((batch, outputs, *x.shape[1:]), dtype=x.dtype, device=backend.device)
        for block in (slice(k * n // blocks, (k + 1) * n // blocks) for k in range(blocks)):
            matrices = [backend.inner_products(x[..., cut(a)], x[:, block, cut(b)]) for a, b in products]
            sums, written = launcher.sweep(sweep, matrices, of_points, of_points[..., block])
            totals = totals + xp.sum(sums[:outputs], axis=-1)
            for (k, (a, b)), weights in zip(by_product, written, strict=True):
                jacobian[:, k, block, cut(b)] += backend.matmul(mT(weights), x[..., cut(a)])
            for (k, key), slope in zip(by_field, sums[outputs:], strict=True):
                if isinstance(key, int):
                    jacobian[:, k, block, key] += slope
                else:
                    jacobian[:, k, block, cut(key)] += 2 * slope[..., None] * x[:, block, cut(key)]
        return mT(totals) / 2, jacobian

    def backward(self, backend: Backend, launcher: Launcher, x: Array, kept: Array, cotangent: Array) -> Array:
        weighted = cotangent[..., None, None] * kept
        return weighted[:, 0] if kept.shape[1] == 1 else backend.xp.sum(weighted, axis=1)
