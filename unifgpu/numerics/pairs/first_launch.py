"""A kernel's first use on a GPU: it must give what tiles give, on a few of the points."""

import math
from collections.abc import Callable

import numpy as np

from ...backends import Array, Backend
from ...backends.launcher import Launcher
from ...fusion import Program
from ...messages import first_line, warn

_POINTS = 150  # More than a block of threads.
_passed: set[tuple[str, str]] = set()

Sums = Callable[[Array], Array]


def passes_first_launch(
    backend: Backend, launcher: Launcher, program: Program, points: Array, compiled: Sums, tiled: Sums
) -> bool:
    """The host waits for the device here, once for each kernel."""
    key = backend.name, program.source
    if key in _passed:
        return True
    few = points[: 1 + math.ceil(_POINTS / points.shape[1]), :_POINTS, :]
    expected = backend.to_numpy(tiled(few))
    try:
        found = backend.to_numpy(compiled(few))
    except Exception as error:  # Drivers and their bindings fail in many ways.
        if backend.is_out_of_memory(error):
            raise
        cause = f"a kernel failed to load or start ({first_line(error)})"
    else:
        tolerance = math.sqrt(backend.eps(points.dtype))
        if np.allclose(found, expected, tolerance, tolerance * few.shape[1], equal_nan=True):
            if np.isfinite(expected).any():  # Else nothing was shown, and the next call tries again.
                _passed.add(key)
            return True
        cause = f"a kernel disagrees with tiles by {np.max(np.abs(found - expected)):.3g}"
    launcher.distrust(cause)
    warn(
        f"On {backend.name}, {cause}. Sums over pairs now run on tiles there, which is slower but as right. "
        "Please report this with the output of `unifgpu check`."
    )
    return False
