"""Elementary functions as polynomials, so that every target runs the same arithmetic and none calls a library."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .values import Value

# Each constant as a head, whose small multiples are exact in float32, and what is left of it.
_LN2 = (0.693359375, -2.1219444005469058e-4)
_PI = (3.140625, 9.67502593994140625e-4, 1.509957990978376432e-7)


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Σ c_k x^k. The even and odd terms form two chains, which a core works on side by side."""
    square = x * x

    def horner(terms: Sequence[float]) -> Value:
        return functools.reduce(lambda total, c: total * square + c, map(x.body.literal, terms[::-1]))

    return horner(coefficients[1::2]) * x + horner(coefficients[::2])


def _terms(x: Value, single: int, double: int) -> int:
    return single if x.body.bits == 32 else double


def clamp(x: Value, low: Value | int, high: Value | int) -> Value:
    """NaN stays NaN."""
    x = x.body.select(x < low, low, x)
    return x.body.select(x > high, high, x)


_MIDDLE = 1.25


@functools.cache
def _angle_over_sine(degree: int) -> list[float]:
    """ψ/(√2 sin ψ) for |ψ| ≤ π/4, in powers of √2 cos ψ − 1.25. Each further degree divides the error by 25."""

    def ratio(shifted: np.ndarray) -> np.ndarray:
        return 0.5**0.5 / np.sinc(np.acos((shifted + _MIDDLE) * 0.5**0.5) / np.pi)

    fit = np.polynomial.Chebyshev.interpolate(ratio, degree, [1 - _MIDDLE, 2**0.5 - _MIDDLE])
    return [float(c.real) for c in fit.convert(kind=np.polynomial.Polynomial).coef]


class Angle(Value):
    """An arccosine `less` a number. It remembers its cosine and sine, from which a sum of many is quicker."""

    def __init__(self, value: Value, cosine: Value, sine: Value, less: Value) -> None:
        super().__init__(value.body, value.name, value.kind)
        self.cosine, self.sine, self.less = +cosine, sine, less

    def __sub__(self, other: object) -> Value:
        less = self.body.number(other)
        difference = self.body.arithmetic("fsub", self, less)
        return Angle(difference, self.cosine, self.sine, self.less + less) if isinstance(other, float) else difference


def acos(x: Value) -> Value:
    """Its one square root is the sine, which a formula that also needs the sine shares."""
    sine = x.body.call("sqrt", 1 - x * x)
    return Angle(angle_of(x, sine), x, sine, x.body.literal(0))


def angle_of(x: Value, sine: Value) -> Value:
    """The angle in [0, π] whose cosine is x."""
    body, literal, cosine = x.body, x.body.literal, abs(x)
    # For the acute angle π/4 − ψ, their difference is √2 sin ψ and their sum √2 cos ψ.
    ratio = polynomial(sine + (cosine - literal(_MIDDLE)), _angle_over_sine(_terms(x, 5, 10)))
    arcsine = body.call("copysign", literal(math.pi / 4) + (cosine - sine) * ratio, x)
    if body.bits == 64:
        return abs(literal(math.pi / 2) - arcsine)
    # The rounding of π/2 would be the same in every pair, and so add up over a large sample.
    head = float(np.float32(math.pi / 2))
    return abs(literal(head) - (arcsine + literal(head - math.pi / 2)))


def _reduced(x: Value, unit: tuple[float, ...]) -> tuple[Value, Value]:
    """k and r in x = k · unit + r, for the nearest whole k."""
    body = x.body
    k = body.call("rint", x * body.literal(1 / math.fsum(unit)))
    for part in unit:
        x = body.call("fma", k, body.literal(-part), x)
    return k, x


def _power_of_two(k: Value) -> Value:
    # After this sum the biased exponent sits in the last bits.
    info = np.finfo(k.body.dtype)
    return k.body.on_bits(k + (2**info.nmant + info.maxexp - 1), ("shl", info.nmant))


def _expm1_near_zero(r: Value) -> Value:
    return r * polynomial(r, [1 / math.factorial(k + 1) for k in range(_terms(r, 7, 13))])


def exp(x: Value) -> Value:
    body, reach = x.body, _terms(x, 110, 750)
    k, r = _reduced(clamp(x, -reach, reach), _LN2)
    # 2^k in two factors, each in range, so that overflow and underflow happen by themselves.
    half = body.call("rint", k * body.literal(0.5))
    return (1 + _expm1_near_zero(r)) * _power_of_two(half) * _power_of_two(k - half)


def expm1(x: Value) -> Value:
    return x.body.select(abs(x) < x.body.literal(0.35), _expm1_near_zero(x), exp(x) - 1)


def log(x: Value) -> Value:
    """log(2^k m) = k log 2 + 2 atanh((m − 1)/(m + 1)), with m between √½ and √2."""
    body, info = x.body, np.finfo(x.body.dtype)
    one, root, two_to_nmant = (
        np.array([1, math.sqrt(0.5), 2**info.nmant], body.dtype).view(f"i{body.bits // 8}").tolist()
    )
    subnormal = x < body.literal(float(info.smallest_normal))
    normal = body.select(subnormal, x * 2**info.nmant, x)
    m = body.on_bits(normal, ("add", one - root), ("and", 2**info.nmant - 1), ("add", root))
    k = body.on_bits(normal, ("add", one - root), ("lshr", info.nmant), ("or", two_to_nmant))
    bias = 2**info.nmant + info.maxexp - 1
    k = k - body.select(subnormal, bias + info.nmant, bias)
    s = (m - 1) / (m + 1)
    value = k * body.literal(math.log(2)) + s * polynomial(s * s, [2 / (2 * j + 1) for j in range(_terms(x, 5, 10))])
    infinity = body.literal(math.inf)
    special = body.select(x == 0, -infinity, body.select(x < 0, body.literal(math.nan), x))
    return body.select((x > 0) & (x < infinity), value, special)


def log1p(x: Value) -> Value:
    """The ratio makes up for the rounding of 1 + x (Goldberg 1991)."""
    rounded = 1 + x
    return x.body.select((rounded == 1) | (x == x.body.literal(math.inf)), x, log(rounded) * (x / (rounded - 1)))


def sin(x: Value) -> Value:
    """For a large x, the sine of a number within a rounding error of x."""
    body = x.body
    k, r = _reduced(x, _PI)
    r = clamp(r, body.literal(-math.pi / 2), body.literal(math.pi / 2))
    sine = r * polynomial(r * r, [(-1) ** j / math.factorial(2 * j + 1) for j in range(_terms(x, 7, 11))])
    half = k * body.literal(0.5)
    return body.select(half == body.call("rint", half), sine, -sine)


def cos(x: Value) -> Value:
    return 1 - 2 * sin(x * x.body.literal(0.5)) ** 2


def power(x: Value, exponent: float) -> Value:
    """Whole and half-integer powers are products and a root; others go through the logarithm."""
    body = x.body
    if not math.isfinite(exponent):
        raise TypeError("An exponent must be finite.")
    if 2 * exponent != round(2 * exponent):
        return exp(float(exponent) * log(x))
    if exponent < 0:
        return 1 / power(x, -exponent)
    if exponent in (0, 0.5, 1):
        return body.call("sqrt", x) if exponent == 0.5 else +x if exponent else body.literal(1)
    if rest := exponent % 2:
        return power(x, exponent - rest) * power(x, rest) if exponent > 2 else x * power(x, 0.5)
    return power(x * x, exponent // 2)
