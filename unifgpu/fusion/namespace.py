"""The elementwise part of the Array API, on LLVM values. A formula that needs more than this runs on tiles."""

import builtins
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from . import elementary
from .values import Body, Value

e, inf, nan, pi = math.e, math.inf, math.nan, math.pi
float32, float64 = np.float32, np.float64

add, subtract, multiply, divide = operator.add, operator.sub, operator.mul, operator.truediv
less, less_equal, greater, greater_equal = operator.lt, operator.le, operator.gt, operator.ge
equal, not_equal, negative, positive, abs = operator.eq, operator.ne, operator.neg, operator.pos, operator.abs
logical_and, logical_or, logical_xor, logical_not = operator.and_, operator.or_, operator.xor, operator.invert


def _body(*operands: Any) -> Body:
    return next(x.body for x in operands if isinstance(x, Value))


def _unary(function: Callable[[Value], Value], on_host: Callable[[float], Any]) -> Callable[[Any], Any]:
    """Formulas also apply these to plain numbers, as in `xp.sqrt(2)`."""
    return lambda x, /: function(x.body.number(x)) if isinstance(x, Value) else float(on_host(x))


def _intrinsic(name: str) -> Callable[[Value], Value]:
    return lambda x: x.body.call(name, x)


def _sinh(x: Value) -> Value:
    return (expm1(x) - expm1(-x)) * x.body.literal(0.5)


def _tanh(x: Value) -> Value:
    grown = expm1(2 * elementary.clamp(x, -20, 20))
    return grown / (grown + 2)


sqrt = _unary(_intrinsic("sqrt"), np.sqrt)
floor = _unary(_intrinsic("floor"), np.floor)
ceil = _unary(_intrinsic("ceil"), np.ceil)
trunc = _unary(_intrinsic("trunc"), np.trunc)
round = _unary(_intrinsic("rint"), np.rint)
square = _unary(lambda x: x * x, np.square)
reciprocal = _unary(lambda x: 1 / x, lambda x: 1 / x)
sign = _unary(lambda x: where(x > 0, 1, where(x < 0, -1, x)), np.sign)
exp = _unary(elementary.exp, np.exp)
expm1 = _unary(elementary.expm1, np.expm1)
log = _unary(elementary.log, np.log)
log1p = _unary(elementary.log1p, np.log1p)
log2 = _unary(lambda x: log(x) / math.log(2), np.log2)
log10 = _unary(lambda x: log(x) / math.log(10), np.log10)
sin = _unary(elementary.sin, np.sin)
cos = _unary(elementary.cos, np.cos)
acos = arccos = _unary(elementary.acos, np.acos)
asin = arcsin = _unary(lambda x: pi / 2 - acos(x), np.asin)
sinh = _unary(_sinh, np.sinh)
cosh = _unary(lambda x: (exp(x) + exp(-x)) * x.body.literal(0.5), np.cosh)
tanh = _unary(_tanh, np.tanh)


def pow(base: Any, exponent: Any, /) -> Value:
    if not isinstance(exponent, Value):
        return elementary.power(base.body.number(base), float(exponent))
    if isinstance(base, Value) or not 0 < base < inf:
        raise TypeError("A varying exponent needs a fixed, positive base.")
    return exp(exponent * math.log(base))


power = pow


def atan2(y: Value, x: Value, /) -> Value:
    length = sqrt(x * x + y * y)
    scale = 1 / where(length > 0, length, 1)
    return y.body.call("copysign", elementary.angle_of(where(length > 0, x * scale, 1), builtins.abs(y) * scale), y)


def where(condition: Value, a: Any, b: Any, /) -> Value:
    return condition.body.select(condition, a, b)


def isnan(x: Value, /) -> Value:
    return x != x


def isfinite(x: Value, /) -> Value:
    return builtins.abs(x) < x.body.literal(inf)


def _extreme(wins: Callable[[Value, Value], Value], a: Any, b: Any, /) -> Value:
    a, b = map(_body(a, b).number, (a, b))
    return where(wins(a, b) | isnan(a), a, b)


maximum, minimum = functools.partial(_extreme, operator.gt), functools.partial(_extreme, operator.lt)


def clip(x: Value, /, min: Any = None, max: Any = None) -> Value:
    x = +x.body.number(x)
    for bound, beyond, extreme in ((min, operator.lt, maximum), (max, operator.gt, minimum)):
        if isinstance(bound, Value):
            x = extreme(x, bound)
        elif bound is not None:
            limit = x.body.number(bound)
            x = where(beyond(x, limit), limit, x)
    return x


def full_like(x: Value, /, fill_value: float) -> Value:
    return x.body.number(fill_value)


zeros_like, ones_like = functools.partial(full_like, fill_value=0), functools.partial(full_like, fill_value=1)


def astype(x: Value, dtype: Any, /) -> Value:
    if dtype != x.body.dtype:
        raise TypeError("A compiled formula has one precision.")
    return +x.body.number(x)
