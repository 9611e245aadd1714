"""One rule for every side of a comparison: the best of a few runs in one process."""

import time
from collections.abc import Callable
from typing import Any

RUNS = 6
PATIENCE_SECONDS = 30  # No further run starts once this much is spent.


def best_seconds(work: Callable[[], Any], wait: Callable[[Any], None] | None = None) -> float:
    """`wait(result)` returns once the device has finished."""
    times: list[float] = []
    while len(times) < RUNS and sum(times) < PATIENCE_SECONDS:
        start = time.perf_counter()
        result = work()
        if wait:
            wait(result)
        times.append(time.perf_counter() - start)
    return min(times)
