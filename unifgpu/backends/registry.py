"""Which backend runs a call. Libraries are imported only when they are asked for."""

import contextlib
import importlib
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ..names import unknown, whole_number
from . import numpy_backend
from .base import Array, Backend
from .streams import Seed

BackendLike: TypeAlias = str | Backend | None

# In order of preference for "auto", when several of them see an accelerator.
_BUILT_IN = ("numpy", "cupy", "torch", "jax")
_NUMPY = numpy_backend.create(None)
_registered: dict[str, Callable[[str | None], Backend]] = {}
_chosen: ContextVar[Backend | None] = ContextVar("unifgpu_backend", default=None)


def register_backend(name: str, factory: Callable[[str | None], Backend]) -> None:
    """Make `backend="name"` and `backend="name:device"` call `factory(device)`, which returns a `Backend`."""
    if name in (*_BUILT_IN, "auto") or ":" in name:
        raise ValueError(f"{name!r} cannot name a new backend: choose an unused name without a colon.")
    _registered[name] = factory


def available_backends() -> list[str]:
    """The backends that work on this machine, one per device. This imports each installed library."""
    return [backend.name for backend in _devices()] + list(_registered)


def get_backend(
    backend: str | Backend = "numpy", *, memory_budget: int | None = None, threads: int | None = None
) -> Backend:
    """The backend of a name such as "torch:cuda:1" or "auto".

    `memory_budget` caps the bytes that each thread's tiles take, and `threads` the cores that NumPy uses.
    They default to UNIFGPU_MEMORY_BUDGET and UNIFGPU_THREADS.
    """
    if not isinstance(backend, Backend):
        backend = _with_environment(_create(backend))
    limits = {"memory_budget": memory_budget, "threads": threads}
    given: dict[str, Any] = {key: whole_number(key, value) for key, value in limits.items() if value is not None}
    return replace(backend, **given)


def use_backend(
    backend: BackendLike, *, memory_budget: int | None = None, threads: int | None = None
) -> contextlib.AbstractContextManager[Any]:
    """Choose this thread's backend from now on or, in a `with` statement, for that block. None undoes it."""
    chosen = None if backend is None else get_backend(backend, memory_budget=memory_budget, threads=threads)
    restore = contextlib.ExitStack()
    restore.callback(_chosen.reset, _chosen.set(chosen))
    return restore


def choose_backend(backend: BackendLike, x: Any = None) -> Backend:
    """The argument, else `use_backend`, else the library of `x` unless NumPy, else UNIFGPU_BACKEND."""
    if backend is not None:
        return get_backend(backend)
    if chosen := _chosen.get():
        return chosen
    own = backend_of(x)
    return get_backend(os.environ.get("UNIFGPU_BACKEND") or "numpy") if own.library == "numpy" else own


def portable_name(backend: BackendLike) -> str | None:
    """The choice as a name for a worker to resolve on its own machine; None leaves it to the worker."""
    backend = backend or _chosen.get() or os.environ.get("UNIFGPU_BACKEND")
    name = backend.name if isinstance(backend, Backend) else backend
    if name and name.partition(":")[0] not in (known := [*_BUILT_IN, *_registered, "auto"]):
        raise unknown("backend", name, known)
    return name or None


def backend_of(x: Any) -> Backend:
    """The library and device that hold `x`; NumPy for anything that is no array."""
    return _with_environment(_holder(x))


def call_untraced(function: Callable[..., Array], x: Any, *options: Any) -> Array:
    """`function(x, *options)`, shielded from compilers that trace Python itself."""
    if "torch" in sys.modules and isinstance(x, sys.modules["torch"].Tensor):
        from . import torch_backend

        return torch_backend.call_untraced(function, x, *options)
    return function(x, *options)


def seed_of(rng: Any) -> Seed:
    """Read `rng`: whatever `numpy.random.default_rng` takes, a JAX key or a `torch.Generator`."""
    if isinstance(rng, Seed):
        return rng
    library = type(rng).__module__.partition(".")[0]
    if library in ("jax", "jaxlib"):
        return _module("jax").seed_from_key(rng)
    if library == "torch":
        return _module("torch").seed_from_generator(rng)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng={rng!r} is no seed. Pass a non-negative integer, a NumPy or PyTorch generator, or a JAX key."
        ) from None
    return Seed(int.from_bytes(generator.bytes(16), "little"))


def _holder(x: Any) -> Backend:
    if _is_instance(x, "torch", "Tensor"):
        return _module("torch").on_device(x.device)
    if _is_instance(x, "jax", "Array"):
        return _module("jax").of_array(x)
    if _is_instance(x, "cupy", "ndarray"):
        return _module("cupy").on_device(x.device)
    if isinstance(x, np.ndarray | np.generic) or not hasattr(type(x), "__array_namespace__"):
        return _NUMPY
    xp = x.__array_namespace__()
    return Backend(xp.__name__, xp, x.device)


def _is_instance(x: Any, library: str, name: str) -> bool:
    return isinstance(x, getattr(sys.modules.get(library), name, ()))


def _module(library: str) -> ModuleType:
    try:
        return importlib.import_module(f"{__package__}.{library}_backend")
    except ImportError as error:
        raise ImportError(
            f'The {library} backend cannot be loaded ({error}). In a checkout, run: pip install ".[{library}]"'
        ) from error


def _create(name: str) -> Backend:
    if name == "auto":
        accelerator = next((backend for backend in _devices() if backend.is_accelerator), _NUMPY)
        return _create(accelerator.name)
    library, _, device = str(name).partition(":")
    if library in _registered:
        return _registered[library](device or None)
    if library not in _BUILT_IN:
        raise unknown("backend", name, [*_BUILT_IN, *_registered, "auto"])
    return _module(library).create(device or None)


def _devices() -> list[Backend]:
    found = []
    for library in _BUILT_IN:
        with contextlib.suppress(ImportError):
            found += _module(library).devices()
    return found


def _with_environment(backend: Backend) -> Backend:
    limits: dict[str, Any] = {}
    for field in ("memory_budget", "threads"):
        variable = f"UNIFGPU_{field.upper()}"
        if text := os.environ.get(variable):
            limits[field] = whole_number(variable, int(text) if text.isdigit() else text)
    return replace(backend, **limits) if limits else backend
