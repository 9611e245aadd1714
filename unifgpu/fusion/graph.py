"""What a traced replicate computes, one number at a time."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

# These go over all points before anything can use them.
BARRIERS = ("sum", "max", "kept")
_OF_POINTS = ("point", "load", "below", "running")
_FLAGS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "isnan", "isfinite")


class Untraceable(TypeError):
    """The code needs what the compiler cannot do, and so runs on arrays."""


def refuse(*arguments: Any, **options: Any) -> NoReturn:
    raise Untraceable("The numbers are not known while a replicate is traced.")


@dataclass(eq=False, slots=True)
class Node:
    """One number of each replicate, or of each of its points. Nodes are numbered in an order in which they can run."""

    number: int
    operation: str
    operands: tuple["Node", ...]
    detail: Any
    of_points: bool
    stage: int  # How many passes over the points it has to wait for.
    attempts: frozenset["Node"]  # The rejections inside which it lies.

    @property
    def is_flag(self) -> bool:
        return self.operation in _FLAGS or self.operation.startswith("logical")


class Graph:
    """For `count` replicates of `n` points. Equal nodes are made once."""

    def __init__(self, count: int, n: int, dtype: Any, most_nodes: int) -> None:
        self.count, self.n, self.dtype, self._most = count, n, np.dtype(dtype), most_nodes
        self._nodes: dict[Any, Node] = {}
        self.backend: Any = None

    @property
    def size(self) -> int:
        return len(self._nodes)

    def node(self, operation: str, *operands: Any, detail: Any = None) -> Node:
        nodes = tuple(x if isinstance(x, Node) else self.node("number", detail=float(x)) for x in operands)
        key = operation, nodes, detail
        if key not in self._nodes:
            if len(self._nodes) > self._most:
                raise Untraceable("The replicate is too long to compile.")
            barrier, attempts = operation in BARRIERS, frozenset[Node]().union(*(x.attempts for x in nodes))
            if barrier and attempts:
                raise Untraceable("A proposal must depend on one point alone.")
            of_points = not barrier and (operation in _OF_POINTS or any(x.of_points for x in nodes))
            stage = max((x.stage for x in nodes), default=0) + barrier
            attempts -= {nodes[0]} if operation == "accepted" else set()
            self._nodes[key] = Node(len(self._nodes), operation, nodes, detail, of_points, stage, attempts)
        return self._nodes[key]

    def parameter(self, value: float) -> Node:
        """A number that is never merged or written into the code, so that other values need no new code."""
        return self.node("parameter", detail=(self.size, value))

    def attempt(self, depth: int) -> Node:
        """The counter of a new rejection."""
        node = self.node("attempt", detail=(depth, len(self._nodes)))
        node.attempts = frozenset([node])
        return node


def needed(roots: Any, known: Any) -> list[Node]:
    """The roots and all that they need, down to the nodes that are `known`, in order."""
    found, waiting = set[Node](), list(roots)
    while waiting:
        if (node := waiting.pop()) not in found and not known(node):
            found.add(node)
            waiting += node.operands
    return sorted(found, key=lambda node: node.number)
