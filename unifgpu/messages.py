"""Speaking to the user."""

import inspect
import warnings
from pathlib import Path

_LONGEST_QUOTE = 80


def warn(message: str) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"


def quoted(value: object) -> str:
    """What a user typed or passed, cut to a part of one line."""
    text = (
        f"about 10^{value.bit_length() * 0.30103:.0f}" if isinstance(value, int) and abs(value) > 1e40 else repr(value)
    )
    return shortened(" ".join(text.split()) if "\n" in text else text)


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 15]} ... {text[-10:]}"
