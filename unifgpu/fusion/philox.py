"""Philox4x32-10 (Salmon and others 2011). It has no state: four words are a function of a key and a counter.

Words are held in 64 bits, as Python's or NumPy's integers or as LLVM vectors. Their upper halves mean nothing.
"""

from collections.abc import Sequence
from typing import Any

_LOW = 2**32 - 1
# The last word of the counter holds the attempts of up to three nested rejections, and then the replicate's high bits.
ATTEMPT_SHIFTS, MOST_ATTEMPTS, _HIGH_SHIFT = (0, 15, 21), (2**15, 64, 64), 27


def round_keys(first: Any, second: Any) -> list[tuple[Any, Any]]:
    return [(first + (k * 0x9E3779B9 & _LOW), second + (k * 0xBB67AE85 & _LOW)) for k in range(10)]


def philox(counter: Sequence[Any], keys: Sequence[tuple[Any, Any]]) -> list[Any]:
    a, b, c, d = counter
    for first, second in keys:
        left, right = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
        a, b, c, d = (right >> 32) ^ b ^ first, right, (left >> 32) ^ d ^ second, left
    return [word & _LOW for word in (a, b, c, d)]


def words(
    keys: Sequence[tuple[Any, Any]], purpose: Any, replicate: Any, point: Any, attempts: Sequence[Any]
) -> list[Any]:
    last = replicate >> 32 << _HIGH_SHIFT
    for attempt, shift in zip(attempts, ATTEMPT_SHIFTS, strict=False):
        last = last ^ (attempt << shift)
    return philox((replicate, point, purpose, last), keys)
