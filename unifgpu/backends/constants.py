"""Copies of host tables on accelerators, known by their content: users may change an array between two calls."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

_MOST_TABLES = 256
_copies: dict[Hashable, tuple[np.ndarray, Any]] = {}


def kept_copy(place: Hashable, table: np.ndarray, upload: Callable[[], Any]) -> Any:
    # Comparing a large table is several times quicker than hashing it, so the key holds only some of it.
    key = (place, table.shape, table.dtype, table.flat[:: 1 + table.size // 2**12].tobytes())
    kept = _copies.get(key)
    if kept is None or not np.array_equal(kept[0], table):
        if len(_copies) >= _MOST_TABLES:
            _copies.clear()
        kept = _copies[key] = table.copy(), upload()
    return kept[1]
