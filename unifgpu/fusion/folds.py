"""How the values of an output become one number over a run of steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .elementary import Angle, angle_of
from .values import Value


@dataclass(frozen=True)
class Fold:
    """`carried` has each variable, its value before the first step, and after any step. `result` reads the last."""

    carried: list[tuple[Value, Value, Value]]
    result: Callable[[], Value]


def fold_of(output: Value, largest: bool, name: str) -> Fold:
    body = output.body
    if isinstance(output, Angle) and not largest and body.bits == 64:  # In float32 the rounding of π would add up.
        return _by_turning(output, name)
    total = Value(body, name, body.real)
    after = body.select((output > total) | (output != output), output, total) if largest else output + total
    return Fold([(total, body.literal(-math.inf if largest else 0), after)], lambda: after)


def _by_turning(angle: Angle, name: str) -> Fold:
    """A sum of angles needs one arccosine: turn a point (x, y) by each, and count π whenever y changes its sign."""
    body, literal = angle.body, angle.body.literal
    x, y, passed = (Value(body, f"{name}.{part}", body.real) for part in ("x", "y", "passed"))
    next_x, next_y = x * angle.cosine - y * angle.sine, x * angle.sine + y * angle.cosine
    next_passed = passed + body.select(body.signs_differ(y, next_y), literal(math.pi) - angle.less, -angle.less)
    return Fold(
        [(x, literal(1), next_x), (y, literal(0), next_y), (passed, literal(0), next_passed)],
        lambda: next_passed + angle_of(next_x * body.call("copysign", literal(1), next_y), abs(next_y)),
    )
