"""Names that users type: "riesz(s=0.5)" is parsed and never evaluated."""

import ast
import difflib
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .messages import Argument, ArgumentError, quoted

Build = Callable[[str, dict[Any, Any]], Any]
Known = Mapping[str, Any]

_NOTHING: Known = {}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}

# Well above real use, and below what would run without end or fill the memory first.
LIMITS = {"n_resamples": 10**9, "n_samples": 10**11, "n": 10**7, "n_max": 10**7}
LIMITS |= {"degree": 10**4, "max_degree": 10**3, "k": 10**5, "d": 10**6}


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not known, with the nearest ones that are."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name)[:100], known, n=3, cutoff=0.5)
    hint = f"Did you mean {' or '.join(map(repr, nearest))}? " if nearest else ""
    return ValueError(f"Unknown {kind} {quoted(name)}. {hint}Choose from: {', '.join(known)}.")


def parse_call(text: str, nested: Build | None = None, known: Known = _NOTHING) -> tuple[str, dict[Any, Any]]:
    """The name and arguments of "name(key=literal)". `nested` builds the calls among them, and allows numbered ones.

    A literal may be arithmetic of numbers and of the `known` names.
    """
    try:
        return _call(ast.parse(text.strip(), mode="eval").body, nested, known)
    except (SyntaxError, ArithmeticError, RecursionError, MemoryError) as error:
        cure = 'write a name, or a name with literal keywords such as "riesz(s=0.5)"' + ", and powers as **" * (
            "^" in text
        )
        raise ValueError(
            f"Cannot read {quoted(text)}: {'it divides by 0' if isinstance(error, ZeroDivisionError) else cure}."
        ) from None


def _call(node: ast.expr, nested: Build | None, known: Known) -> tuple[str, dict[Any, Any]]:
    match node:
        case ast.Name(id=name):
            return name, {}
        case ast.Call(func=ast.Name(id=name), args=unnamed, keywords=named) if all(k.arg for k in named):
            if nested or not unnamed:
                each = (*enumerate(unnamed), *((k.arg, k.value) for k in named))
                return name, {key: _literal(x, nested, known) for key, x in each}
    raise SyntaxError


def _literal(node: ast.expr, nested: Build | None, known: Known) -> Any:
    def number(operand: ast.expr) -> Any:
        if not isinstance(value := _literal(operand, nested, known), int | float) or abs(value) > 1e300:
            raise SyntaxError
        return value

    match node:
        case ast.Constant(value=value):
            return value
        case ast.Name(id=name) if known:
            if name not in known:
                raise unknown("name of the grid", name, known)
            return known[name]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(_literal(item, nested, known) for item in items)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -number(operand)
        case ast.BinOp(op=sign, left=left, right=right) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](number(left), number(right))
        case ast.Call() if nested:
            return nested(*_call(node, nested, known))
    raise SyntaxError


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """`value` as an int, or an error that names the argument."""
    said = Argument(name, name, "--resamples" if name == "n_resamples" and minimum == 1 else name)
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < minimum:
        raise ArgumentError(said, f" must be a whole number of at least {minimum}, not {quoted(value)}.")
    if value > LIMITS.get(name, value):
        raise ArgumentError(said, f" is at most {LIMITS[name]:,}, not {quoted(value)}. Ask for less.")
    return int(value)
