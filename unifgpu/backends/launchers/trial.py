"""A kernel's first use on a GPU: it must give what other code gives. The host waits for the device here, once."""

import math
from collections.abc import Callable

import numpy as np

from ...messages import first_line, warn

failures: dict[str, str] = {}  # Devices on which a kernel has failed, and how. They are offered no other.
passed: set[tuple[str, str]] = set()


def passes(
    device: str,
    source: str,
    found: Callable[[], np.ndarray],
    expected: Callable[[], np.ndarray],
    spared: int = 0,
    settles: bool = True,
) -> bool:
    """Whether the two give the same rows, but for as many as are `spared`: rounding may tip a rejection or a count.

    A trial that is too small to show every fault `settles` nothing, and the next use tries again.
    """
    if (device, source) in passed or device in failures:
        return device not in failures
    right = expected()
    try:
        values = found()
    except Exception as error:  # Drivers and their bindings fail in many ways.
        if isinstance(error, MemoryError) or "OutOfMemory" in type(error).__name__:
            raise
        cause = f"a kernel failed to load or start ({first_line(error)})"
    else:
        known = np.isfinite(right)
        scale = 1 + np.where(known, np.abs(right), 0).max(axis=0)
        errors = np.where(known == np.isfinite(values), np.where(known, np.abs(values - right), 0), np.inf) / scale
        worst = np.sort(errors, axis=0)[-1 - spared].max(initial=0)
        if worst <= 10 * math.sqrt(np.finfo(right.dtype).eps):
            passed.update([(device, source)] * bool(settles and known.any()))
            return True
        cause = f"a kernel disagrees with other code by {worst:.3g}"
    failures[device] = cause
    warn(
        f"On {device}, {cause}. Slower code that is as right takes over. "
        "Please report this with the output of `unifgpu check`."
    )
    return False
