"""LLVM vectors that behave as arrays: each operation on one writes a line of the loop's body."""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np


class Body:
    """Straight-line code on vectors of `lanes` floats, in which equal instructions are written once."""

    def __init__(self, bits: int, lanes: int, namespace: Any) -> None:
        self.bits, self.lanes, self.namespace = bits, lanes, namespace
        self.dtype = np.dtype(f"float{bits}")
        self.scalar = "double" if bits == 64 else "float"
        self.real, self.integer, self.flag = (f"<{lanes} x {kind}>" for kind in (self.scalar, f"i{bits}", "i1"))
        self.declarations: dict[str, None] = {}
        self.constants: list[float] = []  # Read at run time, so that other options need no new compilation.
        self.parameters: list[int] = []  # Where among them the single numbers are.
        self._values: dict[str, Value] = {}

    @property
    def instructions(self) -> list[str]:
        return [f"{value.name} = {text}" for text, value in self._values.items()]

    def emit(self, text: str, kind: str | None = None) -> Value:
        if text not in self._values:
            self._values[text] = Value(self, f"%v{len(self._values)}", kind or self.real)
        return +self._values[text]  # A copy, which its holder may update in place.

    def call(self, intrinsic: str, *arguments: Value) -> Value:
        name = f"{self.real} @llvm.{intrinsic}.v{self.lanes}f{self.bits}"
        self.declarations[f"declare {name}({', '.join(x.kind for x in arguments)})"] = None
        return self.emit(f"call {name}({', '.join(x.typed for x in arguments)})")

    def literal(self, number: float) -> Value:
        with np.errstate(over="ignore"):
            rounded = float(self.dtype.type(number))
        return Value(self, self.repeated(f"{self.scalar} 0x{struct.pack('>d', rounded).hex()}"), self.real)

    def repeated(self, element: str) -> str:
        return f"<{', '.join([element] * self.lanes)}>"

    def stored(self, numbers: Sequence[float]) -> int:
        """Where these numbers will start among the constants."""
        self.constants.extend(numbers)
        return len(self.constants) - len(numbers)

    def number(self, x: Any) -> Value:
        """An operand as floats. Whole numbers are written into the code; floats become run-time parameters."""
        if isinstance(x, Value):
            return self.select(x, 1, 0) if x.kind == self.flag else x
        if isinstance(x, int | np.integer):
            return self.literal(int(x))
        if not isinstance(x, float | np.floating):
            raise TypeError(f"A compiled formula cannot hold a {type(x).__name__}.")
        self.parameters.append(self.stored([float(x)]))
        return Value(self, f"%parameter{self.parameters[-1]}", self.real)

    def arithmetic(self, operation: str, a: Any, b: Any) -> Value:
        if hasattr(b, "slopes"):  # A value with derivatives answers for itself.
            return NotImplemented
        if not any(isinstance(x, int | float | np.number) or getattr(x, "kind", None) == self.real for x in (a, b)):
            raise TypeError("Libraries disagree on arithmetic between truth values.")
        # `contract` allows fused multiply-adds. Nothing else is relaxed, so NaN and infinity behave as in NumPy.
        return self.emit(f"{operation} contract {self.number(a).typed}, {self.number(b).name}")

    def compare(self, relation: str, a: Any, b: Any) -> Value:
        b = getattr(b, "value", b)
        return self.emit(f"fcmp {relation} {self.number(a).typed}, {self.number(b).name}", self.flag)

    def logic(self, operation: str, a: Value, b: Value) -> Value:
        if a.kind != self.flag or b.kind != self.flag:
            raise TypeError("Logical operations need truth values.")
        return self.emit(f"{operation} {a.typed}, {b.name}", self.flag)

    def select(self, condition: Value, a: Any, b: Any) -> Value:
        if condition.kind != self.flag:
            raise TypeError("A condition must be a truth value.")
        return self.emit(f"select {condition.typed}, {self.number(a).typed}, {self.number(b).typed}")

    def on_bits(self, x: Value, *steps: tuple[str, int]) -> Value:
        """Integer operations, each with a constant, on the bits of `x`."""
        bits = self.emit(f"bitcast {x.typed} to {self.integer}", self.integer)
        for operation, operand in steps:
            bits = self.emit(f"{operation} {bits.typed}, {self.repeated(f'i{self.bits} {operand}')}", self.integer)
        return self.emit(f"bitcast {bits.typed} to {self.real}")

    def signs_differ(self, a: Value, b: Value) -> Value:
        """Zeros have signs too."""
        first, second = (self.emit(f"bitcast {x.typed} to {self.integer}", self.integer) for x in (a, b))
        different = self.emit(f"xor {first.typed}, {second.name}", self.integer)
        return self.emit(f"icmp slt {different.typed}, zeroinitializer", self.flag)

    def gather(self, start: int, position: Value) -> tuple[Value, Value]:
        """Row `position`, which must be in range, of the table of two columns at `start` among the constants."""
        # Lane by lane: the gather instructions of many CPUs are slower, since the fix for Downfall.
        scalar, row, whole = self.scalar, f"<2 x {self.scalar}>", f"<{self.lanes} x i32>"
        indices = self.emit(f"fptosi {position.typed} to {whole}", whole)
        first = self.emit(f"getelementptr {scalar}, {scalar}* %constants, i64 {start}", f"{scalar}*")
        table = self.emit(f"bitcast {first.typed} to {row}*", f"{row}*")
        columns = [Value(self, "undef", self.real)] * 2
        for lane in range(self.lanes):
            index = self.emit(f"extractelement {indices.typed}, i32 {lane}", "i32")
            place = self.emit(f"getelementptr {row}, {table.typed}, {index.typed}", table.kind)
            both = self.emit(f"load {row}, {place.typed}, align {self.bits // 8}", row)
            for k, column in enumerate(columns):
                entry = self.emit(f"extractelement {both.typed}, i32 {k}", scalar)
                columns[k] = self.emit(f"insertelement {column.typed}, {entry.typed}, i32 {lane}")
        return columns[0], columns[1]


def _arithmetic(operation: str) -> tuple[Any, Any]:
    return (
        lambda self, other: self.body.arithmetic(operation, self, other),
        lambda self, other: self.body.arithmetic(operation, other, self),
    )


def _comparison(relation: str) -> Any:
    return lambda self, other: self.body.compare(relation, self, other)


def _in_place(operation: Callable[[Any, Any], Any]) -> Any:
    def update(self: Any, other: Any) -> Any:
        result = operation(self, other)
        self.__class__, self.__dict__ = type(result), dict(vars(result))
        return self

    return update


class Mutable:
    """As with an array, `x += 1` changes what every name of `x` sees."""

    __iadd__, __isub__, __imul__ = map(_in_place, (operator.add, operator.sub, operator.mul))
    __itruediv__, __ipow__ = map(_in_place, (operator.truediv, operator.pow))
    __iand__, __ior__, __ixor__ = map(_in_place, (operator.and_, operator.or_, operator.xor))


class Value(Mutable):
    """One number, or one truth value, for each lane."""

    def __init__(self, body: Body, name: str, kind: str) -> None:
        self.body, self.name, self.kind = body, name, kind

    @property
    def typed(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool) if self.kind == self.body.flag else self.body.dtype

    def __array_namespace__(self, *, api_version: str | None = None) -> Any:
        return self.body.namespace

    __add__, __radd__ = _arithmetic("fadd")
    __sub__, __rsub__ = _arithmetic("fsub")
    __mul__, __rmul__ = _arithmetic("fmul")
    __truediv__, __rtruediv__ = _arithmetic("fdiv")
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = map(_comparison, ("olt", "ole", "ogt", "oge", "oeq", "une"))

    def __neg__(self) -> Value:
        return self.body.emit(f"fneg {self.body.number(self).typed}")

    def __pos__(self) -> Value:
        return Value(self.body, self.name, self.kind)

    def __abs__(self) -> Value:
        return self.body.call("fabs", self.body.number(self))

    def __pow__(self, exponent: Any) -> Value:
        return self.body.namespace.pow(self, exponent)

    def __rpow__(self, base: Any) -> Value:
        return self.body.namespace.pow(base, self)

    def __and__(self, other: Value) -> Value:
        return self.body.logic("and", self, other)

    def __or__(self, other: Value) -> Value:
        return self.body.logic("or", self, other)

    def __xor__(self, other: Value) -> Value:
        return self.body.logic("xor", self, other)

    def __invert__(self) -> Value:
        return self ^ Value(self.body, self.body.repeated("i1 true"), self.body.flag)

    def _unknown(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("The numbers are not known while a formula is compiled.")

    # Code that wants the numbers must fail here, and then runs on tiles.
    __bool__ = __float__ = __array__ = __array_function__ = _unknown
    __array_ufunc__ = None
