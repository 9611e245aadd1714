"""Speaking to the user."""

import inspect
import warnings
from pathlib import Path


def warn(message: str) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
