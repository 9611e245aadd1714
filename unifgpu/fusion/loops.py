"""A body with loops, memory and whole numbers. Each loop runs at least once, so every value can be used after it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from . import namespace
from .values import Body, Value


def header(arguments: str) -> str:
    return f"define internal void @row({arguments}, i64 %thread) nounwind alignstack(64) {{"


def arguments_of(source: str) -> str:
    """What a target's entry point takes, and hands to `@row` with the number of a thread."""
    return source.partition("void @row(")[2].partition(", i64 %thread)")[0]


class Whole:
    """Integers of 64 bits: one for the thread, or one for each lane."""

    def __init__(self, value: Value) -> None:
        self.value = value

    def _with(self, operation: str, other: Any, kind: str | None = None) -> Value:
        body, own = self.value.body, self.value.kind
        name = (
            other.value.name
            if isinstance(other, Whole)
            else str(other)
            if own == "i64"
            else body.repeated(f"i64 {other}")
        )
        return body.emit(f"{operation} {self.value.typed}, {name}", kind or own)

    def __lt__(self, other: Any) -> Value:
        return self._with("icmp ult", other, self.value.kind.replace("i64", "i1"))

    def __add__(self, other: Any) -> "Whole":
        return Whole(self._with("add", other))

    def __mul__(self, other: Any) -> "Whole":
        return Whole(self._with("mul", other))

    def __floordiv__(self, other: Any) -> "Whole":
        return Whole(self._with("udiv", other))

    def __mod__(self, other: Any) -> "Whole":
        return Whole(self._with("urem", other))

    def __and__(self, other: Any) -> "Whole":
        return Whole(self._with("and", other))

    def __xor__(self, other: Any) -> "Whole":
        return Whole(self._with("xor", other))

    def __lshift__(self, other: Any) -> "Whole":
        return Whole(self._with("shl", other))

    def __rshift__(self, other: Any) -> "Whole":
        return Whole(self._with("lshr", other))


class Loop:
    """`index` counts its rounds. It goes on until its end, and while `goes_on`, if that is set."""

    def __init__(self, code: "Code", label: str) -> None:
        self.index, self.code, self._label = Whole(Value(code, f"%{label}.index", "i64")), code, label
        self.carried: list[tuple[Value, str, Value]] = []  # Each variable, its start, and its value after a round.
        self.goes_on: Value | None = None
        self._variables = 0

    def variable(self, kind: str | None = None) -> Value:
        self._variables += 1
        return Value(self.code, f"%{self._label}.{self._variables}", kind or self.code.real)


class Code(Body):
    def __init__(self, bits: int, lanes: int) -> None:
        super().__init__(bits, lanes, namespace)
        self.lines: list[str] = []
        self.words = f"<{lanes} x i64>"
        self._block, self._names = "start", 0

    def emit(self, text: str, kind: str | None = None) -> Value:
        if text not in self._values:
            self.lines.append(f"{super().emit(text, kind).name} = {text}")
        return super().emit(text, kind)

    def name(self, stem: str) -> str:
        self._names += 1
        return f"{stem}{self._names}"

    def whole(self, name: str) -> Whole:
        return Whole(Value(self, name, "i64"))

    def spread(self, x: Value) -> Value:
        vector = f"<{self.lanes} x {x.kind}>"
        first = self.emit(f"insertelement {vector} undef, {x.typed}, i32 0", vector)
        return self.emit(f"shufflevector {first.typed}, {vector} undef, <{self.lanes} x i32> zeroinitializer", vector)

    def in_lanes(self, x: Whole, counting: bool = False) -> Whole:
        """The same in each lane, or one more from lane to lane."""
        same, steps = Whole(self.spread(x.value)), f"<{', '.join(f'i64 {k}' for k in range(self.lanes))}>"
        return same + Whole(Value(self, steps, self.words)) if counting else same

    def either(self, condition: Value, a: Whole, b: Whole) -> Whole:
        return Whole(self.emit(f"select {condition.typed}, {a.value.typed}, {b.value.typed}", "i64"))

    def least(self, a: Whole, b: Whole) -> Whole:
        return self.either(a < b, a, b)

    def _address(self, array: str, index: Whole, kind: str) -> str:
        scalar = kind.strip("<>").rpartition(" ")[2]
        entry = self.emit(f"getelementptr {scalar}, {scalar}* {array}, {index.value.typed}", f"{scalar}*")
        entry = entry if kind == scalar else self.emit(f"bitcast {entry.typed} to {kind}*", f"{kind}*")
        return f"{entry.typed}, align {4 if scalar in ('i32', 'float') else 8}"

    def load(self, array: str, index: Whole, kind: str | None = None) -> Value:
        """A vector of floats, or a value of this kind. Memory changes, so equal loads are not merged."""
        value = Value(self, self.name("%loaded"), kind or self.real)
        address = self._address(array, index, value.kind)
        self.lines.append(f"{value.name} = load {value.kind}, {address}")
        return value

    def store(self, array: str, index: Whole, value: Value, volatile: bool = False) -> None:
        address = self._address(array, index, value.kind)
        self.lines.append(f"store {'volatile ' * volatile}{value.typed}, {address}")

    def any(self, flags: Value) -> Value:
        bits = self.emit(f"bitcast {flags.typed} to i{self.lanes}", f"i{self.lanes}")
        return self.emit(f"icmp ne {bits.typed}, 0", "i1")

    @contextlib.contextmanager
    def loop(self, end: Whole | int, start: Whole | int = 0) -> Iterator[Loop]:
        label, before = self.name("loop"), self._block
        self.lines += [f"br label %{label}", f"{label}:"]
        loop, head, self._block = Loop(self, label), len(self.lines), label
        yield loop
        following = loop.index + 1
        again = following < end
        again = again if loop.goes_on is None else self.emit(f"and {again.typed}, {loop.goes_on.name}", "i1")
        self.lines[head:head] = [
            f"{variable.name} = phi {variable.kind} [{first}, %{before}], [{after.name}, %{self._block}]"
            for variable, first, after in (
                *loop.carried,
                (loop.index.value, start.value.name if isinstance(start, Whole) else start, following.value),
            )
        ]
        self.lines += [f"br {again.typed}, label %{label}, label %{label}.done", f"{label}.done:"]
        self._block = f"{label}.done"

    def function(self, arrays: dict[str, str], sizes: Sequence[str]) -> tuple[str, np.ndarray]:
        """All that was written, as a function of `arrays` of these kinds and of whole `sizes`; and its constants."""
        body, self.lines = self.lines, []
        for k in self.parameters:
            number = self.spread(self.load("%constants", self.whole(str(k)), self.scalar))
            self.lines.append(f"%parameter{k} = bitcast {number.typed} to {self.real}")
        arguments = [*(f"{kind}* noalias %{name}" for name, kind in arrays.items()), *(f"i64 %{x}" for x in sizes)]
        lines = [
            *self.declarations,
            header(", ".join(arguments)),
            "entry:\n%busy = icmp ult i64 %thread, %threads\nbr i1 %busy, label %start, label %done\nstart:",
            *self.lines,
            *body,
            "br label %done\ndone:\nret void\n}",
        ]
        with np.errstate(over="ignore"):
            return "\n".join(lines), np.array([*self.constants, 0], self.dtype)
