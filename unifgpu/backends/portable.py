"""A choice of backend in a form that travels to workers."""

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from .base import Backend
from .registry import BackendLike, choose_backend, get_backend, given_backend, portable_name


@dataclass(frozen=True)
class Portable:
    """What is None is left to the worker."""

    name: str | None
    memory_budget: int | None
    jax_x64: bool | None

    @classmethod
    def of(cls, backend: BackendLike, wants_float64: bool) -> "Portable":
        given = given_backend(backend)
        budget = (given if isinstance(given, Backend) else get_backend()).memory_budget
        return cls(portable_name(backend), budget, wants_float64 or _jax_x64())

    @contextlib.contextmanager
    def resolved(self, backend: BackendLike = None, threads: int | None = None) -> Iterator[Backend]:
        """The backend on this machine, or the given one, with these settings."""
        chosen = choose_backend(backend or self.name)
        budgets = [budget for budget in (chosen.memory_budget, self.memory_budget) if budget]
        with contextlib.ExitStack() as stack:
            if chosen.library == "jax" and self.jax_x64 is not None:
                from .libraries.jax_backend import enable_x64

                stack.enter_context(enable_x64(self.jax_x64))
            yield get_backend(chosen, memory_budget=min(budgets, default=None), threads=threads)


def _jax_x64() -> bool | None:
    if "jax" in sys.modules:
        return bool(sys.modules["jax"].config.jax_enable_x64)
    text = os.environ.get("JAX_ENABLE_X64")
    return None if text is None else text.lower() in ("1", "true", "t", "yes", "y", "on")
