"""From a traced graph to the function that every target runs.

A whole replicate takes one lane, or one GPU thread, and keeps what it needs again of its points in a scratch tile. So
nothing crosses lanes. A mere map over points takes one lane for each point instead.
"""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from . import namespace, philox
from .folds import folded
from .graph import BARRIERS, Node, Untraceable, needed
from .loops import Code, Loop, Whole
from .tracing import OfPoints
from .values import Value

_LITERALS = (0, 0.5, 1, -1, 2, -2)
_MOST_DRAWS_WRITTEN_OUT = 16


class Launch(NamedTuple):
    """The sizes of one launch, whose results are (outputs, threads · lanes)."""

    threads: int
    key0: int
    key1: int
    first: int  # The number of the first replicate.
    n: int
    exchanges: int  # Of the sorting network.
    interleaved: int  # 1 if all threads work at once, and each has a column of the scratch; 0 if they take turns.


@dataclass(frozen=True, eq=False)
class Replicate:
    source: str
    constants: np.ndarray
    lanes: int
    outputs: int
    slots: int  # How many numbers it keeps for each point.
    sorts: bool
    work: float  # Instructions of one thread.


@functools.lru_cache(maxsize=16)
def sorting_network(n: int) -> np.ndarray:
    """The pairs that Batcher's merge exchange compares, in order."""
    rounds, places, top = [], np.arange(n), 1 << max(0, (n - 1).bit_length() - 1)
    for p in (top >> k for k in range(top.bit_length())):
        steps = [(p, 0), *(((top >> k) - p, p) for k in range((top // p).bit_length() - 1))]
        rounds += [places[(places & p == bit) & (places + d < n), None] + [0, d] for d, bit in steps]
    return np.concatenate(rounds).astype(np.int32)


def _is_at_hand(made: set[Node], node: Node) -> bool:
    return node in made or not node.of_points


class _Writer:
    def __init__(self, bits: int, lanes: int, n: int, draws: int) -> None:
        self.code = code = Code(bits, lanes)
        self.thread, self.n, self.size = code.whole("%thread"), code.whole("%n"), n
        self.keys = philox.round_keys(*(code.in_lanes(code.whole(f"%key{k}")) for k in (0, 1)))
        self.values: dict[Node, Any] = {}
        self.slots: dict[tuple[Node, bool], int] = {}
        self.parameters: dict[int, int] = {}  # The place of each among the constants.
        self.indices: dict[str, Whole] = {}  # The replicate or the point, whichever all lanes share.
        self.counters: dict[str, Whole] = {}  # Both, for each lane.
        self.work, self._rounds, self._counted = 0.0, 1.0, 0
        self._loop: Loop | None = None
        how = philox.in_a_loop if draws > _MOST_DRAWS_WRITTEN_OUT and lanes > 1 else philox.philox
        self._words = functools.cache(
            lambda purpose, row, point, *attempts: philox.words(self.keys, purpose, row, point, attempts, how)
        )
        self._purpose = functools.cache(lambda number: code.in_lanes(code.whole(str(number))))

    def map(self, outputs: Sequence[Node]) -> None:
        code, groups = self.code, (self.n + (self.code.lanes - 1)) // self.code.lanes
        self.indices = {"replicate": self.thread // groups}
        replicate = code.in_lanes(code.whole("%first") + self.thread // groups)
        self.counters = {
            "replicate": replicate,
            "point": code.in_lanes(self.thread % groups * code.lanes, counting=True),
        }
        self._write(outputs)
        self._results(outputs)

    def whole(self, outputs: Sequence[Node]) -> None:
        code, every = self.code, needed(outputs, lambda node: False)
        self.counters = {"replicate": code.in_lanes(code.whole("%first") + self.thread * code.lanes, counting=True)}
        interleaved = code.whole("%interleaved")
        self._stride = (code.whole("%threads") + -1) * interleaved * code.lanes + code.lanes
        self._column = self.thread * interleaved * code.lanes
        barriers = [node for node in every if node.operation in BARRIERS]
        passes = [[node for node in barriers if node.stage == stage] for stage in sorted({b.stage for b in barriers})]
        # What a later pass needs of an earlier one is kept, unless it is as quickly made again.
        made: set[Node] = set()
        for each in passes:
            new = needed([node.operands[0] for node in each], functools.partial(_is_at_hand, made))
            for node in (x for user in (*new, *each) for x in user.operands if x in made):
                self._slot(node)
            made |= {
                x for x in new if not (x.is_flag or x.attempts or x.operation in ("point", "table", "load", "accepted"))
            }
        for each in passes:
            self._pass(each)
        self._write(outputs)
        self._results(outputs)

    def _slot(self, node: Node, is_sorted: bool = False) -> int:
        return self.slots.setdefault((node, is_sorted), len(self.slots))

    def _at(self, slot: int, point: Whole) -> Whole:
        return point * self._stride + (self.n * slot * self._stride + self._column)

    def _count(self, rounds: float) -> None:
        """What is written from here on runs so many times."""
        self.work += self._rounds * (len(self.code.lines) - self._counted)
        self._rounds, self._counted = rounds, len(self.code.lines)

    def _results(self, outputs: Sequence[Node]) -> None:
        code = self.code
        for k, node in enumerate(outputs):
            code.store(
                "%results", (code.whole("%threads") * k + self.thread) * code.lanes, code.number(self.values[node])
            )
        self._count(1)

    def _pass(self, barriers: list[Node]) -> None:
        """One loop over the points, and then its sorts."""
        code, roots = self.code, [node.operands[0] for node in barriers]
        earlier = {
            node: slot for (node, is_sorted), slot in self.slots.items() if node in self.values and not is_sorted
        }
        self.values = {node: value for node, value in self.values.items() if not (node.of_points or node.attempts)}
        inside = needed(roots, lambda node: node in self.values or node in earlier)
        self._write([node for node in inside if not (node.of_points or node.attempts)])
        self._count(self.size)
        with code.loop(self.n) as loop:
            self._loop, self.indices["point"], self.counters["point"] = loop, loop.index, code.in_lanes(loop.index)
            for node in dict.fromkeys(
                x for user in (*inside, *barriers) for x in user.operands if x in earlier and x.of_points
            ):
                self.values[node] = code.load("%scratch", self._at(earlier[node], loop.index))
            self._write(roots)
            for node, root in zip(barriers, roots, strict=True):
                if node.operation == "kept":
                    self.values[node] = self._slot(root, node.detail == "sorted")
                else:
                    self.values[node] = self._folded(loop, self.values[root], node.operation == "max")()
            mine = {(node.operands[0], True) for node in barriers if node.detail == "sorted"}
            for (node, is_sorted), slot in self.slots.items():
                if (node, True) in mine if is_sorted else node in self.values and node not in earlier:
                    code.store("%scratch", self._at(slot, loop.index), code.number(self.values[node]))
        self._count(len(sorting_network(self.size)) if mine else 1)
        for node in (node for node in barriers if node.detail == "sorted"):
            self._sort(self.values[node])
        self._count(1)
        self.values |= dict.fromkeys(earlier.keys() - self.values.keys())  # They stay in the scratch.

    def _folded(self, loop: Loop, value: Any, largest: bool) -> Any:
        """Its value may be read in every round, which a sum of angles by turning would make slow."""
        value = self.code.number(value)
        return folded(loop, Value(self.code, value.name, value.kind), largest)

    def _sort(self, slot: int) -> None:
        code = self.code
        with code.loop(code.whole("%exchanges")) as loop:
            ends = (code.load("%network", loop.index * 2 + k, "i32") for k in (0, 1))
            low, high = (self._at(slot, Whole(code.emit(f"zext {end.typed} to i64", "i64"))) for end in ends)
            a, b = code.load("%scratch", low), code.load("%scratch", high)
            # Else it becomes a masked store, which is slow on some CPUs.
            code.store("%scratch", low, code.select(a < b, a, b), volatile=True)
            code.store("%scratch", high, code.select(a < b, b, a))

    def _write(self, roots: Sequence[Node], inside: frozenset[Node] = frozenset()) -> None:
        """What lies in a rejection that is not yet open waits for it."""
        for node in needed(roots, self.values.__contains__):
            if node.attempts <= inside and node not in self.values:
                special = getattr(self, f"_{node.operation}_of", None)
                self.values[node] = (
                    self._accepted(node, inside)
                    if node.operation == "accepted"
                    else (
                        special(node.detail, *map(self.values.get, node.operands))
                        if special
                        else getattr(namespace, node.operation)(*map(self.values.get, node.operands))
                    )
                )

    def _accepted(self, node: Node, inside: frozenset[Node]) -> list[Value]:
        """Proposals repeat until every lane has accepted one. A lane that never does gets NaN."""
        code, (attempt, rejected, *proposed) = self.code, node.operands
        with code.loop(philox.MOST_ATTEMPTS[attempt.detail[0]]) as loop:
            self.values[attempt] = code.in_lanes(loop.index)
            self._write([rejected, *proposed], inside | {attempt})
            waiting, kept = loop.variable(code.flag), [loop.variable() for _ in proposed]
            taken, still = waiting & ~self.values[rejected], waiting & self.values[rejected]
            results = [code.select(taken, self.values[new], old) for new, old in zip(proposed, kept, strict=True)]
            loop.carried += [(old, code.literal(math.nan).name, new) for old, new in zip(kept, results, strict=True)]
            loop.carried.append((waiting, code.repeated("i1 true"), still))
            loop.goes_on = code.any(still)
        return results

    # One method for each operation that is not in the namespace.

    def _number_of(self, number: float) -> Value:
        return self.code.literal(number) if number in _LITERALS else self.code.number(number)

    def _parameter_of(self, detail: tuple[int, float]) -> Value:
        self.parameters[detail[0]] = len(self.code.constants)
        return self.code.number(detail[1])

    def _pow_of(self, exponent: float, x: Value) -> Value:
        return x**exponent

    def _part_of(self, k: int, parts: list[Value]) -> Value:
        return parts[k]

    def _point_of(self, _: None) -> str:
        return "point"

    def _replicate_of(self, _: None) -> str:
        return "replicate"

    def _table_of(self, table: tuple[float, ...], axis: str) -> Value:
        if axis not in self.indices:
            raise Untraceable("A table must be the same in all lanes.")
        return self.code.spread(
            self.code.load("%constants", self.indices[axis] + self.code.stored(table), self.code.scalar)
        )

    def _look_up_of(self, table: tuple[float, ...], position: Value) -> Value:
        return OfPoints(self.code).look_up(np.column_stack([table, table]), position)[0]

    def _word_of(self, detail: tuple[int, int], point: Any, *attempts: Whole) -> Value:
        """The point is "point", or else its fixed number."""
        code, (purpose, place), short = self.code, detail, f"<{self.code.lanes} x i32>"
        index = self.counters["point"] if isinstance(point, str) else self._purpose(point)
        word = self._words(self._purpose(purpose), self.counters["replicate"], index, *attempts)[place]
        return code.emit(f"uitofp {code.emit(f'trunc {word.value.typed} to {short}', short).typed} to {code.real}")

    def _fixed_of(self, point: int) -> int:
        return point

    def _load_of(self, shift: int, slot: int) -> Value:
        code, point = self.code, self.indices["point"]
        if shift:
            point = code.either(point + 1 < self.n, point + 1, code.whole("0"))
        return code.load("%scratch", self._at(slot, point))

    def _running_of(self, _: None, x: Value) -> Value:
        assert self._loop
        return self._folded(self._loop, x, False)()

    def _below_of(self, _: None, slot: int, x: Value) -> Value:
        self._count(self.size**2)
        with self.code.loop(self.n) as loop:
            count = self._folded(loop, self.code.load("%scratch", self._at(slot, loop.index)) < x, False)()
        self._count(self.size)
        return count

    def _pairs_of(self, formula: Any, *slots: int) -> list[Value]:
        """Each row is summed on its own first, which keeps float32 accurate.

        A GPU's thread keeps several rows in registers, which share the loads of the partners before them.
        """
        code, largest, held = self.code, formula.largest, len(slots) + len(formula.largest)
        together = 1 if code.lanes > 1 or held > 16 * 32 // code.bits else 4 if held <= 8 * 32 // code.bits else 2

        def point(index: Whole) -> list[Value]:
            return [code.load("%scratch", self._at(slot, index)) for slot in slots]

        def counted(loop: Loop, values: Any, partner: Whole, row: Whole) -> list[Value]:
            live = code.in_lanes(partner) < code.in_lanes(code.either(row < self.n, row, code.whole("0")))
            each = zip(values, largest, strict=True)
            masked = ((code.select(live, x, code.literal(-math.inf if top else 0)), top) for x, top in each)
            return [self._folded(loop, *both)() for both in masked]

        self._count(self.size**2 / 2 / together / min(together, 2))
        with code.loop((self.n + (together - 2)) // together) as group:
            rows = [group.index * together + (1 + k) for k in range(together)]
            own = [point(code.least(row, self.n + -1) if k else row) for k, row in enumerate(rows)]
            with code.loop(rows[0]) as steps:
                partner = point(steps.index)
                each = (zip(formula(OfPoints(code, x, partner)), largest, strict=True) for x in own)
                results = [[folded(steps, *both) for both in outputs] for outputs in each]
            sums = [[result() for result in outputs] for outputs in results]
            if together > 1:
                with code.loop(rows[-1], rows[0]) as steps:
                    partner = point(code.least(steps.index, self.n + -1))
                    sums += [
                        counted(steps, formula(OfPoints(code, x, partner)), steps.index, row)
                        for x, row in zip(own[1:], rows[1:], strict=True)
                    ]
            totals = []
            for parts, top in zip(zip(*sums, strict=True), largest, strict=True):
                nothing, live = (
                    code.literal(-math.inf if top else 0),
                    (code.in_lanes(row) < code.in_lanes(self.n) for row in rows[1:]),
                )
                others = [
                    *(code.select(flag, x, nothing) for flag, x in zip(live, parts[1:], strict=False)),
                    *parts[together:],
                ]
                totals.append(
                    self._folded(
                        group, functools.reduce(namespace.maximum if top else operator.add, others, parts[0]), top
                    )()
                )
        self._count(1)
        return totals


class _Outputs:
    """Equal to others if the same was traced, but for the values of the parameters."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes, every = nodes, needed(nodes, lambda node: False)
        self.parameters = dict(x.detail for x in every if x.operation == "parameter")
        steps = (
            x.number
            if x.operation == "parameter"
            else (x.number, x.operation, x.detail, *(y.number for y in x.operands))
            for x in every
        )
        self.draws = sum(x.operation == "word" for x in every)
        self._key = *steps, *(node.number for node in nodes)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Outputs) and self._key == other._key


def written(outputs: Sequence[Node], bits: int, lanes: int, n: int, by_point: bool) -> Replicate:
    if by_point and any(node.stage for node in outputs):
        raise Untraceable("A map over points sums nothing.")
    kernel, places = _written(traced := _Outputs(outputs), bits, lanes, n, by_point)
    constants = kernel.constants.copy()
    with np.errstate(over="ignore"):
        constants[list(places.values())] = [traced.parameters[number] for number in places]
    return replace(kernel, constants=constants)


@functools.lru_cache(maxsize=32)
def _written(outputs: _Outputs, bits: int, lanes: int, n: int, by_point: bool) -> tuple[Replicate, dict[int, int]]:
    writer = _Writer(bits, lanes, n, outputs.draws)
    (writer.map if by_point else writer.whole)(outputs.nodes)
    arrays = {**dict.fromkeys(("results", "constants", "scratch"), writer.code.scalar), "network": "i32"}
    source, constants = writer.code.function(arrays, Launch._fields)
    sorts = any(is_sorted for _, is_sorted in writer.slots)
    return Replicate(
        source, constants, lanes, len(outputs.nodes), len(writer.slots), sorts, writer.work
    ), writer.parameters
