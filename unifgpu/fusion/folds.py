"""How the values of an output become one number over the rounds of a loop."""

import math
from collections.abc import Callable
from typing import Any

from .elementary import Angle, angle_of
from .loops import Loop
from .values import Value


def folded(loop: Loop, output: Any, largest: bool) -> Callable[[], Value]:
    """The sum or the maximum so far, which is written when it is asked for."""
    code, output = loop.code, loop.code.number(output)
    if isinstance(output, Angle) and not largest and code.bits == 64:  # In float32 the rounding of π would add up.
        return _by_turning(loop, output)
    total = loop.variable()
    after = code.select((output > total) | (output != output), output, total) if largest else output + total
    loop.carried.append((total, code.literal(-math.inf if largest else 0).name, after))
    return lambda: after


def _by_turning(loop: Loop, angle: Angle) -> Callable[[], Value]:
    """A sum of angles needs one arccosine: turn a point (x, y) by each, and count π whenever y changes its sign."""
    code, literal = loop.code, loop.code.literal
    x, y, passed = (loop.variable() for _ in range(3))
    next_x, next_y = x * angle.cosine - y * angle.sine, x * angle.sine + y * angle.cosine
    next_passed = passed + code.select(code.signs_differ(y, next_y), literal(math.pi) - angle.less, -angle.less)
    loop.carried += [(x, literal(1).name, next_x), (y, literal(0).name, next_y), (passed, literal(0).name, next_passed)]
    return lambda: next_passed + angle_of(next_x * code.call("copysign", literal(1), next_y), abs(next_y))
