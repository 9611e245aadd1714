"""A progress bar that appears only on long work, and only in a terminal or a notebook."""

import sys
import threading
import time
from typing import Any, Self

_DELAY_SECONDS = 1.5
_SECONDS_BEFORE_HINT = 5
_hints = [
    'This runs on "numpy". The backend "auto" is often several times as fast, though it draws other numbers.'
]  # Said once.


class Progress:
    def __init__(
        self,
        total: int,
        description: str,
        done: int = 0,
        quiet: bool = False,
        unit: str = "samples",
        backend: str | None = None,
    ) -> None:
        self._total, self._description, self._done, self._unit = total, description, done, unit
        self._bar: Any = None
        self._lock = threading.Lock()
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._due = time.monotonic() + _DELAY_SECONDS if watched and not quiet else float("inf")
        on_terminal = sys.stderr is not None and sys.stderr.isatty() and not quiet
        self._hint_due = time.monotonic() + _SECONDS_BEFORE_HINT if on_terminal and backend == "numpy" else float("inf")

    def advance(self, count: int) -> None:
        with self._lock:
            self._done = min(self._done + count, self._total)
            if time.monotonic() > self._hint_due and _hints:
                from tqdm.auto import tqdm

                tqdm.write(_hints.pop(), sys.stderr)
            if self._bar is not None:
                self._bar.update(self._done - self._bar.n)
            elif time.monotonic() > self._due and self._done < self._total:
                from tqdm.auto import tqdm

                self._bar = tqdm(
                    total=self._total,
                    initial=self._done,
                    desc=self._description,
                    unit=f" {self._unit}",
                    unit_scale=True,
                    leave=False,
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._due = float("inf")  # Tiles advance again when a gradient recomputes them.
        if self._bar is not None:
            self._bar.close()
            self._bar = None
