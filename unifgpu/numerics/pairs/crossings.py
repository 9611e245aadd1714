"""A formula between two sets of points, summed over runs of the first: by a compiled sweep, or else on a tile."""

import functools
import operator
from collections.abc import Hashable
from typing import Any

import numpy as np

from ... import planner
from ...backends import Array, Backend, mT
from ...backends.launchers.launcher import Launcher
from ...fusion import Formula
from ...fusion.sweeps import Cell, sweep_of
from ...fusion.tracing import OfPoints
from ..linalg import squared_norms
from .tiles import Tile, resolved_distance


class SweptPair(OfPoints):
    """Its `fields` are columns of the points, or the squared norms of ranges of them. Field 0 numbers the points."""

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell.code)
        self.cell = cell
        self.fields: list[Hashable] = [None]
        self.products: list[Hashable] = []

    def first(self, column: Any) -> Any:
        return self.cell.of_row(_place(self.fields, column))

    def second(self, column: Any) -> Any:
        return self.cell.of_column(_place(self.fields, column))

    def product(self, of_x: range, of_y: range) -> Any:
        return self.cell.matrix(_place(self.products, (of_x, of_y)))

    def dot(self, of_x: range, of_y: range) -> Any:
        if len(of_x) <= 2:
            return functools.reduce(operator.add, map(operator.mul, map(self.first, of_x), map(self.second, of_y)))
        return self.product(of_x, of_y)

    def squared_distance(self, columns: range, sign: int) -> Any:
        if len(columns) > planner.LONGEST_BY_DIFFERENCES:
            norms = self.first(columns) + self.second(columns)
            return resolved_distance(self, norms, sign * self.dot(columns, columns))
        return functools.reduce(operator.add, (self.xp.square(self.second(j) + sign * self.first(j)) for j in columns))


def _place(known: list[Hashable], key: Hashable) -> int:
    if key not in known:
        known.append(key)
    return known.index(key)


def cut(columns: range) -> slice:
    return slice(columns.start, columns.stop)


def fields_of(backend: Backend, x: Array, keys: list[Any]) -> Array:
    """(fields, batch, n), as a `SweptPair` reads them."""

    def field(key: Any) -> Array:
        if key is None:
            return backend.xp.broadcast_to(backend.arange(x.shape[1], x.dtype), x.shape[:2])
        return x[..., key] if isinstance(key, int) else squared_norms(backend, x[..., cut(key)])[..., 0]

    return backend.xp.stack(list(map(field, keys)))


def _summed(cell: Cell, formula: Formula) -> tuple[list[Any], list[Any], Any]:
    pair = SweptPair(cell)
    return list(formula(pair)), [], (pair.fields, pair.products)


def crossing_sums(
    backend: Backend, formula: Formula, runs: Array, points: Array, launcher: Launcher | str
) -> np.ndarray:
    """Between each of `runs` (count, m, f) and each of `points` (k, f): (outputs, count, k) on the host."""
    xp, (count, m, features), k, outputs = backend.xp, runs.shape, points.shape[0], len(formula.largest)
    bits, sweep = xp.finfo(points.dtype).bits, None
    flat, points = xp.reshape(runs, (1, count * m, features)), points[None, ...]
    if not isinstance(launcher, str):
        sweep = sweep_of(_summed, formula, bits, launcher.sweep_lanes(bits, k, outputs))
    if sweep is None or isinstance(launcher, str):
        values = formula(Tile(backend, flat, points))
        return backend.to_numpy(xp.stack([xp.sum(xp.reshape(x, (count, m, k)), axis=1) for x in values]))
    keys, products = sweep.legend
    matrices = [xp.reshape(backend.matmul(flat[..., cut(a)], mT(points[..., cut(b)])), (-1, m, k)) for a, b in products]
    of_points = xp.broadcast_to(fields_of(backend, points, keys), (len(keys), count, k))
    return backend.to_numpy(launcher.sweep(sweep, matrices, fields_of(backend, runs, keys), of_points)[0])
