"""The row function, which every target runs.

Row i meets the partners at i + shift + k · stride, for k = 0, 1, ..., steps − 1. For the pairs of a sample these
are i + 1, ..., i + n/2, in coordinates whose first half is repeated at the end. Lanes hold consecutive rows, so
loads are contiguous, and no two threads share anything: the order of summation is fixed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .folds import fold_of
from .values import Body, Value

# After this many steps a row's sums go into its float64 totals, which keeps float32 accurate in large samples.
_RUN = 256


class Grid(NamedTuple):
    """One launch, on data (samples, features, length) and totals (samples, outputs, groups · lanes)."""

    threads: int  # samples · groups. Each takes one group of `lanes` rows; any further thread is idle.
    groups: int
    first_row: int
    length: int
    shift: int
    stride: int
    steps: int
    rows: int  # Later rows only fill the last group, and count for nothing.
    rows_of_last_step: int  # For even n, only half of the rows meet a new partner in the last step.


def _arguments(scalar: str) -> str:
    """What a target's entry point takes, and hands to `@row` with the number of a thread."""
    pointers = [f"{scalar}* noalias %data", f"{scalar}* noalias %constants", "double* noalias %totals"]
    return ", ".join([*pointers, *(f"i64 %{name}" for name in Grid._fields)])


def arguments_of(source: str) -> str:
    """The same of any function `@row`."""
    return source.partition("void @row(")[2].partition(", i64 %thread)")[0]


def header(arguments: str) -> str:
    return f"define internal void @row({arguments}, i64 %thread) nounwind {{"


def row_function(
    body: Body, outputs: Sequence[Value], largest: Sequence[bool], features: int, own: set[int], partner: set[int]
) -> str:
    """`body` reads `%own<j>` for the features j in `own`, `%partner<j>` likewise, and its parameters."""
    code = _Code(body)
    folds = [fold_of(output, largest[k], f"%sum{k}") for k, output in enumerate(outputs)]
    step = body.instructions
    results = [fold.result() for fold in folds]
    lines = [
        header(_arguments(body.scalar)),
        "entry:",
        "%busy = icmp ult i64 %thread, %threads",
        "br i1 %busy, label %start, label %done",
        "start:",
        *code.locate(features, len(outputs)),
        *(line for k in body.parameters for line in code.parameter(k)),
        *(line for j in sorted(own | partner) for line in code.feature(j)),
        *(line for j in sorted(own) for line in code.load(f"%own{j}", f"%feature{j}", "0")),
        "%last_step = sub i64 %steps, 1",
        "br label %run",
        # The last step is a run of its own, since fewer rows may take it.
        "run:",
        "%begin = phi i64 [0, %start], [%end, %merge]",
        "%is_last = icmp eq i64 %begin, %last_step",
        f"%full_end = add i64 %begin, {_RUN}",
        "%fits = icmp ult i64 %full_end, %last_step",
        "%early_end = select i1 %fits, i64 %full_end, i64 %last_step",
        "%end = select i1 %is_last, i64 %steps, i64 %early_end",
        "br label %step",
        "step:",
        "%k = phi i64 [%begin, %run], [%next_k, %step]",
        *(
            f"{variable.name} = phi {body.real} [{start.name}, %run], [{after.name}, %step]"
            for fold in folds
            for variable, start, after in fold.carried
        ),
        "%walked = mul i64 %k, %stride",
        "%offset = add i64 %walked, %shift",
        *(line for j in sorted(partner) for line in code.load(f"%partner{j}", f"%feature{j}", "%offset")),
        *step,
        "%next_k = add i64 %k, 1",
        "%goes_on = icmp ult i64 %next_k, %end",
        "br i1 %goes_on, label %step, label %merge",
        "merge:",
        *body.instructions[len(step) :],
        "%is_first = icmp eq i64 %begin, 0",
        *code.live_lanes(),
        *(line for k, result in enumerate(results) for line in code.merge(k, result, largest[k])),
        "br i1 %is_last, label %done, label %run",
        "done:",
        "ret void",
        "}",
    ]
    return "\n".join([*body.declarations, *lines])


class _Code:
    """The pieces of the row function. Every index has 64 bits."""

    def __init__(self, body: Body) -> None:
        self._body, self._scalar, self._lanes = body, body.scalar, body.lanes
        self._wide = f"<{body.lanes} x double>"

    def locate(self, features: int, outputs: int) -> Iterator[str]:
        yield "%sample = udiv i64 %thread, %groups"
        yield "%group = urem i64 %thread, %groups"
        yield f"%column = mul i64 %group, {self._lanes}"
        yield "%row = add i64 %first_row, %column"
        yield f"%width = mul i64 %groups, {self._lanes}"
        yield f"%first_feature = mul i64 %sample, {features}"
        yield f"%first_output = mul i64 %sample, {outputs}"

    def _entry(self, name: str, scalar: str, array: str, line: str, length: str, column: str) -> Iterator[str]:
        yield f"{name}.line = add i64 {line}"
        yield f"{name}.start = mul i64 {name}.line, {length}"
        yield f"{name}.index = add i64 {name}.start, {column}"
        yield f"{name} = getelementptr {scalar}, {scalar}* {array}, i64 {name}.index"

    def feature(self, j: int) -> Iterator[str]:
        return self._entry(f"%feature{j}", self._scalar, "%data", f"%first_feature, {j}", "%length", "%row")

    def load(self, name: str, pointer: str, offset: str) -> Iterator[str]:
        scalar, real = self._scalar, self._body.real
        yield f"{name}.at = getelementptr {scalar}, {scalar}* {pointer}, i64 {offset}"
        yield f"{name}.lanes = bitcast {scalar}* {name}.at to {real}*"
        yield f"{name} = load {real}, {real}* {name}.lanes, align {self._body.bits // 8}"

    def _spread(self, name: str, scalar: str, number: str) -> Iterator[str]:
        vector = f"<{self._lanes} x {scalar}>"
        yield f"{name}.first = insertelement {vector} undef, {scalar} {number}, i32 0"
        yield f"{name} = shufflevector {vector} {name}.first, {vector} undef, <{self._lanes} x i32> zeroinitializer"

    def parameter(self, k: int) -> Iterator[str]:
        name, scalar = f"%parameter{k}", self._scalar
        yield f"{name}.at = getelementptr {scalar}, {scalar}* %constants, i64 {k}"
        yield f"{name}.number = load {scalar}, {scalar}* {name}.at"
        yield from self._spread(name, scalar, f"{name}.number")

    def folded(self, name: str, kind: str, total: str, value: str, largest: bool) -> Iterator[str]:
        if not largest:
            yield f"{name} = fadd contract {kind} {value}, {total}"
            return
        flag = self._body.flag
        yield f"{name}.larger = fcmp ogt {kind} {value}, {total}"
        yield f"{name}.nan = fcmp uno {kind} {value}, {value}"
        yield f"{name}.wins = or {flag} {name}.larger, {name}.nan"
        yield f"{name} = select {flag} {name}.wins, {kind} {value}, {kind} {total}"

    def live_lanes(self) -> Iterator[str]:
        yield "%limit = select i1 %is_last, i64 %rows_of_last_step, i64 %rows"
        yield "%room = sub i64 %limit, %row"
        yield from self._spread("%rooms", "i64", "%room")
        yield f"%live = icmp sgt <{self._lanes} x i64> %rooms, <{', '.join(f'i64 {i}' for i in range(self._lanes))}>"

    def merge(self, k: int, result: Value, largest: bool) -> Iterator[str]:
        name, wide = f"%total{k}", self._wide
        yield f"{name}.run = {'bitcast' if self._body.bits == 64 else 'fpext'} {result.typed} to {wide}"
        yield from self._entry(f"{name}.at", "double", "%totals", f"%first_output, {k}", "%width", "%column")
        yield f"{name} = bitcast double* {name}.at to {wide}*"
        yield f"{name}.stored = load {wide}, {wide}* {name}, align 8"
        start = self._body.repeated("double 0xFFF0000000000000") if largest else "zeroinitializer"
        yield f"{name}.old = select i1 %is_first, {wide} {start}, {wide} {name}.stored"
        yield from self.folded(f"{name}.both", wide, f"{name}.old", f"{name}.run", largest)
        yield f"{name}.new = select {self._body.flag} %live, {wide} {name}.both, {wide} {name}.old"
        yield f"store {wide} {name}.new, {wide}* {name}, align 8"
