"""Values that carry their derivatives. A formula that is called with them writes the code of its gradient too."""

import math
import operator
import types
from collections.abc import Callable, Hashable
from typing import Any

from . import namespace
from .values import Mutable, Value


class Dual(Mutable):
    """`slopes` holds the derivative by each input on which the value depends."""

    def __init__(self, value: Value, slopes: dict[Hashable, Any]) -> None:
        self.value, self.slopes = value, slopes

    def __array_namespace__(self, *, api_version: str | None = None) -> Any:
        return xp

    __bool__ = __float__ = __array__ = __array_function__ = Value._unknown
    __array_ufunc__ = None


def plain(x: Any) -> Any:
    return x.value if isinstance(x, Dual) else x


def _slopes(x: Any) -> dict[Hashable, Any]:
    return x.slopes if isinstance(x, Dual) else {}


def _times(a: Any, b: Any) -> Any:
    return b if type(a) is int and a == 1 else a if type(b) is int and b == 1 else a * b


def _chained(function: Callable[..., Any], *partials: Callable[..., Any]) -> Callable[..., Any]:
    """Each partial derivative gets the function's value, and then its operands."""

    def apply(*operands: Any) -> Any:
        values, slopes = list(map(plain, operands)), dict[Hashable, Any]()
        value = function(*values)
        for operand, partial in zip(operands, partials, strict=False):
            if isinstance(operand, Dual):
                factor = partial(value, *values)
                for key, slope in operand.slopes.items():
                    slopes[key] = slopes[key] + _times(factor, slope) if key in slopes else _times(factor, slope)
        return Dual(value, slopes) if slopes else value

    return apply


def _where(condition: Value, a: Any, b: Any) -> Dual:
    keys, value = _slopes(a) | _slopes(b), namespace.where(condition, plain(a), plain(b))
    return Dual(value, {k: namespace.where(condition, _slopes(a).get(k, 0), _slopes(b).get(k, 0)) for k in keys})


def _clip(x: Any, min: Any = None, max: Any = None) -> Any:
    x = x if min is None else _where(x < min, min, x)
    return x if max is None else _where(x > max, max, x)


_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda *_: 1, lambda *_: 1),
    "subtract": (lambda *_: 1, lambda *_: -1),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "pow": (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * math.log(a)),
    "negative": (lambda *_: -1,),
    "abs": (lambda y, x: namespace.sign(x),),
    "square": (lambda y, x: 2 * x,),
    "sqrt": (lambda y, x: 0.5 / y,),
    "exp": (lambda y, x: y,),
    "expm1": (lambda y, x: y + 1,),
    "log": (lambda y, x: 1 / x,),
    "log1p": (lambda y, x: 1 / (1 + x),),
    "sin": (lambda y, x: namespace.cos(x),),
    "cos": (lambda y, x: -namespace.sin(x),),
    "tanh": (lambda y, x: 1 - y * y,),
    "acos": (lambda y, x: -1 / namespace.sqrt((1 - x) * (1 + x)),),
    **dict.fromkeys(("floor", "ceil", "round", "sign", "isnan", "isfinite"), ()),
}

# A formula that needs more than these is differentiated by the array library.
xp = types.SimpleNamespace(
    **{name: _chained(getattr(namespace, name), *partials) for name, partials in _PARTIALS.items()},
    where=_where,
    clip=_clip,
    pi=math.pi,
)


def _swapped(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: function(b, a)


for _sign, _name in {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "pow"}.items():
    setattr(Dual, f"__{_sign}__", getattr(xp, _name))
    setattr(Dual, f"__r{_sign}__", _swapped(getattr(xp, _name)))
for _sign in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(Dual, f"__{_sign}__", _chained(getattr(operator, _sign)))
for _sign, _name in {"neg": "negative", "abs": "abs"}.items():
    setattr(Dual, f"__{_sign}__", getattr(xp, _name))
