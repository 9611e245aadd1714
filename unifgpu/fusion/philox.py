"""Philox4x32-10 (Salmon and others 2011). It has no state: four words are a function of a key and a counter.

Words are held in 64 bits, as Python's or NumPy's integers or as LLVM vectors. Their upper halves mean nothing.
"""

from collections.abc import Sequence
from typing import Any

from .loops import Whole

_LOW, _STEPS = 2**32 - 1, (0x9E3779B9, 0xBB67AE85)
# The last word of the counter holds the attempts of up to three nested rejections, and then the replicate's high bits.
ATTEMPT_SHIFTS, MOST_ATTEMPTS, _HIGH_SHIFT = (0, 15, 21), (2**15, 64, 64), 27


def round_keys(first: Any, second: Any) -> list[tuple[Any, Any]]:
    return [(first + (k * _STEPS[0] & _LOW), second + (k * _STEPS[1] & _LOW)) for k in range(10)]


def _round(counter: Sequence[Any], first: Any, second: Any) -> list[Any]:
    a, b, c, d = counter
    left, right = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
    return [(right >> 32) ^ b ^ first, right, (left >> 32) ^ d ^ second, left]


def philox(counter: Sequence[Any], keys: Sequence[tuple[Any, Any]]) -> list[Any]:
    for first, second in keys:
        counter = _round(counter, first, second)
    return [word & _LOW for word in counter]


def in_a_loop(counter: Sequence[Whole], keys: Sequence[tuple[Whole, Whole]]) -> list[Any]:
    """The same in a tenth of the code, which runs a little slower and compiles much sooner."""
    code: Any = counter[0].value.body
    with code.loop(len(keys)) as loop:
        *state, first, second = now = [Whole(loop.variable(code.words)) for _ in range(6)]
        after = [*_round(state, first, second), first + _STEPS[0], second + _STEPS[1]]
        loop.carried += [
            (x.value, start.value.name, y.value) for x, start, y in zip(now, (*counter, *keys[0]), after, strict=True)
        ]
    return [word & _LOW for word in after[:4]]


def words(
    keys: Sequence[tuple[Any, Any]],
    purpose: Any,
    replicate: Any,
    point: Any,
    attempts: Sequence[Any],
    how: Any = philox,
) -> list[Any]:
    last = replicate >> 32 << _HIGH_SHIFT
    for attempt, shift in zip(attempts, ATTEMPT_SHIFTS, strict=False):
        last = last ^ (attempt << shift)
    return how((replicate, point, purpose, last), keys)
