"""Arrays that record what NumPy is asked to do with them.

One axis may run over the replicates and one over their points: those become the lanes and the loops of a kernel. All
other axes are short, and are written out. Whatever involves no traced array is simply computed by NumPy.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin

from . import namespace
from .formula import Formula
from .graph import Graph, Node, Untraceable, refuse

REPLICATE, POINT = "replicate", "point"
Axes = tuple[str | None, ...]

_NAMES = {"absolute": "abs", "rint": "round", "invert": "logical_not", "arctan2": "atan2"}
_NAMES |= {f"bitwise_{name}": f"logical_{name}" for name in ("and", "or", "xor")}
_LONGEST_COUNTED = 15
FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}  # What stands for each of NumPy's.


class Traced(NDArrayOperatorsMixin):
    """`nodes` has length 1 along the named `axes`."""

    def __init__(self, graph: Graph, nodes: Any, axes: Axes) -> None:
        self.graph, self.nodes, self.axes = graph, np.asarray(nodes, object), axes
        lengths = {REPLICATE: graph.count, POINT: graph.n}
        self.shape = tuple(lengths[axis] if axis else size for axis, size in zip(axes, self.nodes.shape, strict=True))
        self.ndim, self.dtype = len(axes), graph.dtype
        if len(named := [axis for axis in axes if axis]) > len(set(named)):
            raise Untraceable("Pairs of points go through `pair_sums`.")

    __bool__ = __float__ = __array__ = __iter__ = __len__ = __setitem__ = refuse

    @property
    def mT(self) -> "Traced":
        return self.transposed((*range(self.ndim - 2), -1, -2))

    def transposed(self, order: Sequence[int]) -> "Traced":
        return Traced(self.graph, self.nodes.transpose(order), tuple(self.axes[k] for k in order))

    def each(self, function: Callable[[Node], Node]) -> "Traced":
        return Traced(self.graph, np.frompyfunc(function, 1, 1)(self.nodes), self.axes)

    def short(self, axis: int) -> int:
        if self.axes[axis]:
            raise Untraceable("This needs a short axis.")
        return axis

    def __getitem__(self, key: Any) -> "Traced":
        key = key if isinstance(key, tuple) else (key,)
        if not all(part is None or part is ... or isinstance(part, int | slice) for part in key):
            raise Untraceable("Only slices can be taken.")
        key = key if ... in key else (*key, ...)
        at, rest = key.index(...), self.ndim - sum(part is not None for part in key) + 1
        parts, axes, place = [*key[:at], *[slice(None)] * rest, *key[at + 1 :]], list[str | None](), 0
        for k, part in enumerate(parts):
            if part is not None and self.axes[place]:
                if not isinstance(part, slice) or len(range(self.shape[place])[part]) < self.shape[place] or part.step:
                    raise Untraceable("Points and replicates are taken whole.")
                parts[k] = slice(None)
            axes += [None] if part is None else [self.axes[place]] * isinstance(part, slice)
            place += part is not None
        return Traced(self.graph, self.nodes[(*parts, ...)], tuple(axes))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = _NAMES.get(ufunc.__name__, ufunc.__name__)
        if ufunc in FUNCTIONS and method == "__call__" and not options:
            return FUNCTIONS[ufunc](*operands)
        if method != "__call__" or options or not hasattr(namespace, name):
            raise Untraceable(f"{name} cannot be compiled.")
        return elementwise(name, *operands)

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        return FUNCTIONS.get(function, refuse)(*arguments, **options)

    def pair_sums(self, formula: Formula) -> "Traced":
        """Of points (replicates, n, features)."""
        if self.axes != (REPLICATE, POINT, None):
            raise Untraceable("Pairs are those of one sample's points.")
        sums = self.graph.node("pairs", *(self.graph.node("kept", x) for x in self.nodes.flat), detail=formula)
        parts = [self.graph.node("part", sums, detail=k) for k in range(len(formula.largest))]
        return Traced(self.graph, [parts], (REPLICATE, None))


def aligned(operands: Sequence[Any]) -> tuple[Graph, list[np.ndarray], Axes]:
    """Their nodes, ready to broadcast. A NumPy array that varies along a named axis becomes a table."""
    traced, ndim = (
        [x for x in operands if isinstance(x, Traced)],
        max(x.ndim if isinstance(x, Traced) else np.ndim(x) for x in operands),
    )
    graph, columns = traced[0].graph, zip(*((None,) * (ndim - x.ndim) + x.axes for x in traced), strict=True)
    axes = tuple(next(filter(None, column), None) for column in columns)
    return graph, [_nodes(graph, x, axes) for x in operands], axes


def _nodes(graph: Graph, x: Any, axes: Axes) -> np.ndarray:
    if isinstance(x, Traced):
        if any(
            own != axis and (own or size > 1)
            for own, axis, size in zip(x.axes[::-1], axes[::-1], x.shape[::-1], strict=False)
        ):
            raise Untraceable("A short axis meets a named one.")
        return x.nodes[(None,) * (len(axes) - x.ndim) + (...,)]
    values = np.array(x, float, ndmin=len(axes))
    varying = [k for k, axis in enumerate(axes) if axis and values.shape[k] > 1]
    if not varying:
        node = graph.parameter if isinstance(x, np.ndarray | np.generic) else lambda y: graph.node("number", detail=y)
        return np.asarray(np.frompyfunc(node, 1, 1)(values), object)
    if varying[1:]:
        raise Untraceable("A table varies with the point or the replicate, not both.")
    index, rows = graph.node(axes[varying[0]] or ""), np.moveaxis(values, varying[0], -1)
    tables = [graph.node("table", index, detail=tuple(row)) for row in rows.reshape(-1, rows.shape[-1]).tolist()]
    return np.expand_dims(np.array(tables, object).reshape(rows.shape[:-1]), varying[0])


def elementwise(name: str, *operands: Any) -> Traced:
    graph, nodes, axes = aligned(operands)
    return Traced(graph, np.frompyfunc(functools.partial(graph.node, name), len(nodes), 1)(*nodes), axes)


def _for(*functions: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return lambda ours: FUNCTIONS.update(dict.fromkeys(functions, ours)) or ours


@_for(np.power)
def _power(x: Any, exponent: Any) -> Traced:
    if not isinstance(exponent, int | float):
        raise Untraceable("An exponent is one fixed number.")
    return x.each(lambda node: x.graph.node("pow", node, detail=exponent))


def _reduced(x: Traced, axis: Any, keepdims: bool, of_two: str, of_all: str) -> Traced:
    graph, axes = x.graph, normalize_axis_tuple(axis, x.ndim)
    if REPLICATE in (x.axes[k] for k in axes):
        raise Untraceable("Replicates know nothing of each other.")
    nodes = x.nodes
    for k in axes:
        nodes = np.frompyfunc(functools.partial(graph.node, of_two), 2, 1).reduce(nodes, k, keepdims=True)
    whole = Traced(graph, nodes, tuple(None if k in axes else name for k, name in enumerate(x.axes)))
    whole = whole.each(functools.partial(graph.node, of_all)) if POINT in (x.axes[k] for k in axes) else whole
    return whole if keepdims else whole[tuple(0 if k in axes else slice(None) for k in range(x.ndim))]


@_for(np.sum)
def _sum(x: Traced, axis: Any, keepdims: bool = False) -> Traced:
    return _reduced(x, axis, keepdims, "add", "sum")


@_for(np.max)
def _max(x: Traced, axis: Any, keepdims: bool = False) -> Traced:
    return _reduced(x, axis, keepdims, "maximum", "max")


@_for(np.mean)
def _mean(x: Traced, axis: Any, keepdims: bool = False) -> Traced:
    return _sum(x, axis, keepdims) * (1 / math.prod(x.shape[k] for k in normalize_axis_tuple(axis, x.ndim)))


@_for(np.matmul, np.dot)
def _matmul(a: Any, b: Any) -> Traced:
    a, b = (x if isinstance(x, Traced) else np.asarray(x) for x in (a, b))
    if b.ndim == 1:
        return _sum(a * b, -1)
    return _sum(a[..., :, :, None] * b[..., None, :, :], -2)


@_for(np.concatenate)
def _concat(arrays: Sequence[Any], axis: int = 0) -> Traced:
    graph, nodes, axes = aligned(arrays)
    if axes[axis]:
        raise Untraceable("Only short axes can be joined.")
    return Traced(graph, np.concatenate(nodes, axis), axes)


@_for(np.expand_dims)
def _expand_dims(x: Any, axis: int) -> Traced:
    return x[(slice(None),) * (axis % (x.ndim + 1)) + (None,)]


@_for(np.reshape)
def _reshape(x: Traced, shape: Sequence[int]) -> Traced:
    """Each named axis must stay whole, after as many numbers as before."""
    shape = [math.prod(x.shape) // -math.prod(shape) if size == -1 else size for size in shape]
    axes: list[str | None] = [None] * len(shape)
    for k in (k for k, name in enumerate(x.axes) if name):
        same = (
            j
            for j, size in enumerate(shape)
            if not axes[j] and (size, math.prod(shape[:j])) == (x.shape[k], math.prod(x.shape[:k]))
        )
        if (place := next(same, None)) is None:
            raise Untraceable("This shape cuts through the points or the replicates.")
        axes[place] = x.axes[k]
    return Traced(
        x.graph, x.nodes.reshape([1 if name else size for name, size in zip(axes, shape, strict=True)]), tuple(axes)
    )


@_for(np.broadcast_to)
def _broadcast_to(x: Traced, shape: Sequence[int]) -> Traced:
    x = x[(None,) * (len(shape) - x.ndim)]
    widened = (
        POINT if (old, new) == (1, x.graph.n) and POINT not in x.axes else name
        for name, old, new in zip(x.axes, x.shape, shape, strict=True)
    )
    axes = tuple(widened)
    return Traced(
        x.graph, np.broadcast_to(x.nodes, [1 if name else size for name, size in zip(axes, shape, strict=True)]), axes
    )


def _along_points(x: Traced, axis: int, function: Callable[[Node], Node]) -> Traced:
    if x.axes[axis] != POINT:
        raise Untraceable("This runs along the points.")
    return x.each(function)


@_for(np.sort)
def _sort(x: Traced, axis: int, stable: bool) -> Traced:
    return _along_points(
        x, axis, lambda node: x.graph.node("load", x.graph.node("kept", node, detail="sorted"), detail=0)
    )


@_for(np.roll)
def _roll(x: Traced, shift: int, axis: int) -> Traced:
    if shift != -1:
        raise Untraceable("A point can see the next one.")
    return _along_points(x, axis, lambda node: x.graph.node("load", x.graph.node("kept", node), detail=1))


@_for(np.take)
def _take(x: Any, indices: Any, axis: int) -> Traced:
    if isinstance(x, Traced):
        return Traced(x.graph, x.nodes.take(np.asarray(indices), x.short(axis)), x.axes)
    if x.ndim > 1:
        raise Untraceable("A table has one column.")
    return indices.each(lambda node: indices.graph.node("look_up", node, detail=tuple(x.tolist())))


def searchsorted(rows: Any, values: Any) -> Any:
    """With no branches: by counting, and in a long table by halving too."""
    if isinstance(rows, Traced):
        return elementwise("below", _along_points(rows, -1, functools.partial(rows.graph.node, "kept")), values)
    table = rows.reshape(rows.shape[-1])
    if len(table) <= _LONGEST_COUNTED:
        return functools.reduce(operator.add, (np.where(entry < values, 1, 0) for entry in table.tolist()))
    found = searchsorted(table[1::2], values)
    return 2 * found + np.where(_take(np.append(table[0::2], np.inf), found, 0) < values, 1, 0)


def _clip(x: Any, low: Any, high: Any) -> Traced:
    x = x if low is None else np.where(x < low, low, x)
    return x if high is None else np.where(x > high, high, x)


FUNCTIONS |= {
    np.where: functools.partial(elementwise, "where"),
    np.clip: _clip,
    np.round: np.rint,
    np.vecdot: lambda x, y: _sum(x * y, -1),
    np.min: lambda x, axis, keepdims=False: -_max(-x, axis, keepdims),
    np.linalg.norm: lambda x, axis, keepdims=False: np.sqrt(_sum(x * x, axis, keepdims)),
    np.remainder: lambda x, y: x - y * np.floor(x / y),
    np.logaddexp: lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))),
    np.astype: lambda x, dtype: x.each(lambda node: x.graph.node("where", node, 1, 0) if node.is_flag else node),
    np.stack: lambda arrays, axis=0: _concat([_expand_dims(x, axis) for x in arrays], axis),
    np.unstack: lambda x, axis=0: [x[(slice(None),) * (axis % x.ndim) + (k,)] for k in range(x.shape[x.short(axis)])],
    np.transpose: Traced.transposed,
    np.full_like: lambda x, value: x.each(lambda _: x.graph.node("number", detail=float(value))),
    np.ones_like: lambda x: np.full_like(x, 1),
    np.zeros_like: lambda x: np.full_like(x, 0),
    np.cumulative_sum: lambda x, axis: _along_points(x, axis, functools.partial(x.graph.node, "running")),
}
