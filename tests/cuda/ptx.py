"""PTX as a C function of one thread. It knows the instructions that our kernels use, and any other is an error."""

import re

_PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <string.h>
typedef uint64_t u64; typedef uint32_t u32; typedef uint16_t u16; typedef uint8_t u8, pred;
typedef int64_t s64; typedef int32_t s32; typedef int16_t s16; typedef int8_t s8;
typedef unsigned __int128 u128; typedef __int128 s128; typedef float f32; typedef double f64;
enum { ILLEGAL_ADDRESS = 700, MISALIGNED_ADDRESS = 716 };

/* Every register holds 64 bits, which an instruction reads as its own type. */
typedef union { u64 u64; u32 u32; u16 u16; u8 u8, pred; s64 s64; s32 s32; s16 s16; s8 s8; f32 f32; f64 f64; } Register;
#define BITS(value) ((Register){.u64 = (value)})

/* Hardware's quick root may be one last digit off. This one is, for two inputs in three. */
static f32 rough_root(f32 x) {
    Register root = {.f32 = sqrtf(x)}, input = {.f32 = x};
    if (isnormal(root.f32)) root.u32 += input.u32 % 3 - 1;
    return root.f32;
}

static int fault(const u64 *memory, u64 address, u64 size) {
    if (address % size) return MISALIGNED_ADDRESS;
    for (; memory[1]; memory += 2) if (address >= memory[0] && address + size <= memory[1]) return 0;
    return ILLEGAL_ADDRESS;
}
"""
_GRID = """
/* Backwards, so that a kernel cannot rely on the order of its threads. */
int grid(u64 **parameters, const u64 *memory, u32 first_block, u32 blocks, u32 size) {
    for (u32 block = blocks; block-- > first_block;)
        for (u32 within = size; within--;) {
            int error = thread(parameters, memory, BITS(block), BITS(size), BITS(within));
            if (error) return error;
        }
    return 0;
}
"""
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|", "xor": "^"}
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_RELATIONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_OF_FLOATS = {
    "neg": "-{0}",
    "rcp": "1 / {0}",
    "abs": "fabs{f}({0})",
    "sqrt": "sqrt{f}({0})",
    "fma": "fma{f}({0}, {1}, {2})",
    "min": "fmin{f}({0}, {1})",
    "max": "fmax{f}({0}, {1})",
    "copysign": "copysign{f}({1}, {0})",
}
_OF_INTEGERS = {"not": "~{0}", "neg": "-{0}", "min": "{0} < {1} ? {0} : {1}", "max": "{0} > {1} ? {0} : {1}"}


def _kind(kind):
    return "u" + kind[1:] if kind[0] == "b" else kind


def _register(operand):
    if re.fullmatch(r"0[fd][0-9A-Fa-f]+", operand):
        return f"BITS(0x{operand[2:]}ull)"
    if re.match(r"-?\d", operand):
        return f"BITS({int(operand.rstrip('U'), 0) % 2**64}ull)"
    return "r_" + re.sub(r"\W", "", operand)


def _read(operand, kind):
    return f"({_register(operand)}.pred & 1)" if kind == "pred" else f"{_register(operand)}.{_kind(kind)}"


def _write(operand, kind, value):
    return f"{_register(operand)}.{_kind(kind)} = {value};"


def _several(operand):
    return [part.strip() for part in operand.strip("{}").split(",")]


def _memory(name, modifiers, operands):
    values, place = operands if name == "ld" else operands[::-1]
    base, _, offset = place.strip("[]").partition("+")
    kind = _kind(modifiers[-1]).replace("f", "u")
    if "param" in modifiers:
        return f"{_register(values)}.u64 = *({kind} *)((char *)parameters[{base.rpartition('_')[2]}] + {offset or 0});"
    assert "global" in modifiers, "shared, local and generic addresses are not emulated"
    registers = list(map(_register, _several(values)))
    moves = (f"{r}.u64 = at[{k}];" if name == "ld" else f"at[{k}] = {r}.{kind};" for k, r in enumerate(registers))
    return (
        f"{{ {kind} *at = ({kind} *)({_register(base)}.u64 + {offset or 0});"
        f" int error = fault(memory, (u64)at, sizeof *at * {len(registers)}); if (error) return error;"
        f" {' '.join(moves)} }}"
    )


def _move(kind, target, source):
    if not (target[0] == "{" or source[0] == "{"):
        return f"{_register(target)} = {_register(source)};"
    width = int(kind[1:]) // 2
    if target[0] == "{":
        halves = enumerate(_several(target))
        return "".join(_write(r, "u64", f"{_read(source, 'u64')} >> {k * width}") for k, r in halves if r != "_")
    low, high = (_read(half, f"u{width}") for half in _several(source))
    return _write(target, "u64", f"{low} | (u64){high} << {width}")


def _comparison(relation, kind, a, b):
    unordered = f"({a} != {a} || {b} != {b})" if kind[0] == "f" else "0"
    if relation in ("nan", "num"):
        return "!" * (relation == "num") + unordered
    return (
        f"{unordered} || {a} {_RELATIONS[relation[:2]]} {b}"
        if relation[2:]
        else f"!{unordered} && {a} {_RELATIONS[relation]} {b}"
    )


def _conversion(modifiers, value):
    *_, to, source = modifiers
    for mode in _ROUNDINGS.keys() & modifiers:
        value = f"{_ROUNDINGS[mode]}({value})"
    if source[0] == "f" and to[0] != "f":  # It saturates, and makes 0 of a NaN.
        bits = int(to[1:]) - (to[0] == "s")
        return f"{value} != {value} ? 0 : fminl(fmaxl({value}, {-(2**bits) * (to[0] == 's')}.L), {2**bits - 1}.L)"
    return value


def _value(name, modifiers, operands):
    """The type of an instruction's result, and that result."""
    kind = modifiers[-1]
    x, bits = [_read(operand, kind) for operand in operands], int(kind[1:]) if kind != "pred" else 1
    if name == "setp":
        (relation, _) = modifiers
        return "pred", _comparison(relation, kind, *x)
    if name == "selp":
        return kind, f"{_read(operands[2], 'pred')} ? {x[0]} : {x[1]}"
    if name == "cvt":
        return modifiers[-2], _conversion(modifiers, x[0])
    if modifiers == ["approx", "ftz", "f32"] and name == "sqrt":
        return kind, f"rough_root({x[0]})"
    assert not {"approx", "ftz", "full", "sat", "rz", "rm", "rp", "cc"} & set(modifiers)
    if kind[0] == "f" and name in _OF_FLOATS:
        return kind, _OF_FLOATS[name].format(*x, f="f" * (bits == 32))
    if kind[0] != "f" and name in ("mul", "mad"):
        wide = f"{kind[0]}{2 * bits}"
        result, product = (
            wide if "wide" in modifiers else kind,
            f"(({wide}){x[0]} * {x[1]} >> {bits * ('hi' in modifiers)})",
        )
        return result, product + (f" + {_read(operands[2], result)}" if name == "mad" else "")
    if name in ("shl", "shr"):
        wide = "s128" if kind[0] == "s" else "u128"
        return kind, f"({wide}){x[0]} {'<<' if name == 'shl' else '>>'} (int)fmin({_read(operands[1], 'u32')}, {bits})"
    if name == "bfe" and kind[0] == "u":
        return kind, f"{x[0]} >> {_read(operands[1], 'u32')} & ((u128)1 << {_read(operands[2], 'u32')}) - 1"
    return kind, _OF_INTEGERS[name].format(*x) if name in _OF_INTEGERS else f" {_SIGNS[name]} ".join(x)


def _statement(text):
    guard, opcode, rest = re.fullmatch(r"(?:@(!?%\w+)\s+)?([\w.]+)\s*(.*)", text, re.S).groups()
    (name, *modifiers), operands = opcode.split("."), [x.strip() for x in re.findall(r"\s*(\{[^}]*\}|[^,]+)", rest)]
    if name in ("bra", "ret"):
        done = f"goto {operands[0].lstrip('$')};" if operands else "return 0;"
    elif name in ("ld", "st"):
        done = _memory(name, modifiers, operands)
    elif name in ("mov", "cvta"):
        done = _move(modifiers[-1], *operands)
    else:
        done = _write(operands[0], *_value(name, modifiers, operands[1:]))
    return f"if ({'!' * (guard[0] == '!')}{_read(guard.lstrip('!'), 'pred')}) {{ {done} }}" if guard else done


def as_c(ptx):
    (body,) = re.findall(r"\.entry kernel\(.*?\).*?\{(.*)\}", re.sub(r"//.*", "", ptx), re.S)
    body = re.sub(r"\{\s*(?=\.reg)|(?<=;)\s*\}", "", body)  # Scopes of temporary registers.
    lines = []
    for text in map(str.strip, re.sub(r"(\$?L\w+):", r"\1:;", body).split(";")):
        if text.endswith(":"):
            lines.append(text.lstrip("$") + ";")
        elif text and not text.startswith((".reg", ".pragma")):
            lines.append(_statement(text))
    registers = sorted(set(re.findall(r"\br_\w+", "\n".join(lines))) - {"r_ctaidx", "r_ntidx", "r_tidx"})
    head = (
        "static int thread(u64 **parameters, const u64 *memory, Register r_ctaidx, Register r_ntidx, Register r_tidx) {"
    )
    return "\n".join([_PRELUDE, head, f"Register {', '.join(registers)};", *lines, "return 0; }", _GRID])
