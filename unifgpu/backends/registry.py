"""Which backend runs a call. Libraries are imported only when they are asked for."""

import contextlib
import functools
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from types import ModuleType
from typing import Any, ParamSpec, Protocol, TypeAlias

import numpy as np

from ..fusion import llvm
from ..fusion.traced import Traced
from ..messages import first_line, quoted, warn
from ..names import unknown, whole_number
from .base import Array, Backend, T
from .hardware import may_have_accelerator
from .libraries import numpy_backend
from .streams import Seed


class _TorchGenerator(Protocol):
    def initial_seed(self) -> int: ...


BackendLike: TypeAlias = str | Backend | None
RngLike: TypeAlias = int | np.random.Generator | np.random.SeedSequence | Seed | Array | _TorchGenerator | None
Arguments = ParamSpec("Arguments")

_OF_ACCELERATORS = ("cupy", "torch", "jax")  # In the order in which "auto" asks them.
_BUILT_IN = ("numpy", "native", *_OF_ACCELERATORS)
# "auto:native" takes only that backend's devices. "auto:libraries" leaves out its GPUs, and "auto:numpy" its CPU too.
_NUMPY = numpy_backend.create(None)
_registered: dict[str, Callable[[str | None], Backend]] = {}
_chosen: ContextVar[Backend | None] = ContextVar("unifgpu_backend", default=None)


def register_backend(name: str, factory: Callable[[str | None], Backend]) -> None:
    """Add a backend.

    Parameters
    ----------
    name
        What `backend="name"` and `backend="name:device"` then mean.
    factory
        Takes the device, or None, and returns a `Backend`.

    Returns
    -------
    None

    Examples
    --------
    >>> import numpy as np, unifgpu as ug
    >>> ug.register_backend("plain", lambda device: ug.Backend("plain", np))
    >>> ug.get_backend("plain")
    <backend plain>
    """
    if name in ("numpy", *_OF_ACCELERATORS, "auto") or ":" in name:
        raise ValueError(f"{quoted(name)} cannot name a new backend: choose an unused name without a colon.")
    _registered[name] = factory


def available_backends() -> list[str]:
    """The backends that work on this machine, one per device. This imports each installed library.

    Returns
    -------
    list of str
        Names for `backend=`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.available_backends()[:2]
    ['numpy', 'native']
    """
    return [backend.name for backend in _devices()] + list(_registered)


def get_backend(
    backend: str | Backend = "numpy", *, memory_budget: int | None = None, threads: int | None = None
) -> Backend:
    """The backend of a name.

    Parameters
    ----------
    backend
        A name such as "numpy", "native", "torch:cuda:1" or "auto", or a `Backend`.
    memory_budget
        The most bytes that each thread's tiles take. The default is UNIFGPU_MEMORY_BUDGET.
    threads
        The most cores to use. The default is UNIFGPU_THREADS.

    Returns
    -------
    Backend
        It can be passed as `backend=`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> ug.get_backend("native", threads=1)
    <backend native>
    """
    if not isinstance(backend, Backend):
        backend = _with_environment(_create(backend))
    limits = {"memory_budget": memory_budget, "threads": threads}
    given: dict[str, Any] = {key: whole_number(key, value) for key, value in limits.items() if value is not None}
    return replace(backend, **given)


def use_backend(
    backend: BackendLike, *, memory_budget: int | None = None, threads: int | None = None
) -> contextlib.AbstractContextManager[Any]:
    """Choose this thread's backend from now on or, in a `with` statement, for that block. None undoes it.

    Parameters
    ----------
    backend, memory_budget, threads
        As in `get_backend`.

    Returns
    -------
    context manager
        At its end the earlier choice holds again.

    Examples
    --------
    >>> import unifgpu as ug
    >>> with ug.use_backend("native"):
    ...     ug.distributions.Uniform("circle").sample(3, rng=0).shape
    (3,)
    """
    chosen = None if backend is None else get_backend(backend, memory_budget=memory_budget, threads=threads)
    restore = contextlib.ExitStack()
    restore.callback(_chosen.reset, _chosen.set(chosen))
    return restore


def choose_backend(backend: BackendLike, x: Any = None) -> Backend:
    """The argument, else `use_backend`, else the library of `x` unless NumPy, else UNIFGPU_BACKEND."""
    if backend is not None:
        return get_backend("auto:libraries" if backend == "auto" and _is_array(x) else backend)
    if chosen := _chosen.get():
        return chosen
    own = backend_of(x)
    return get_backend(os.environ.get("UNIFGPU_BACKEND") or "numpy") if own.library == "numpy" else own


def given_backend(backend: BackendLike) -> BackendLike:
    """What the user has chosen, in any of the ways that need no data."""
    return backend or _chosen.get() or os.environ.get("UNIFGPU_BACKEND")


def portable_name(backend: BackendLike) -> str | None:
    """The choice as a name for a worker to resolve on its own machine; None leaves it to the worker."""
    backend = given_backend(backend)
    name = backend.name if isinstance(backend, Backend) else backend
    if name and name.partition(":")[0] not in (known := [*_BUILT_IN, *_registered, "auto"]):
        raise unknown("backend", name, known)
    return name or None


def backend_of(x: Any) -> Backend:
    """The library and device that hold `x`; NumPy for anything that is no array."""
    return _with_environment(_holder(x))


def on_own_device(function: Callable[Arguments, T]) -> Callable[Arguments, T]:
    """Run `function` on the device of its first array. CuPy computes on the current device, wherever arrays are."""

    @functools.wraps(function)
    def placed(*arguments: Arguments.args, **options: Arguments.kwargs) -> T:
        held = next((x for x in (*arguments, *options.values()) if _is_array(x)), None)
        with contextlib.nullcontext() if held is None else _holder(held).computing():
            return function(*arguments, **options)

    return placed


def _is_array(x: Any) -> bool:
    return hasattr(type(x), "__dlpack__") and not isinstance(x, np.ndarray)


def requested_dtype(backend: Backend, dtype: Any) -> Any:
    """The dtype to compute in for a caller's `dtype=`, with a warning if it is narrower than that."""
    given = backend.float_dtype(dtype)
    if "float64" in str(dtype) and "float64" not in str(given):
        cure = "Set JAX_ENABLE_X64=1 before JAX is imported" if backend.library == "jax" else "Choose another backend"
        warn(f'{backend.name} has no float64 here, so this runs in float32. {cure}, or pass dtype="float32".')
    return given


def call_untraced(
    function: Callable[..., Array], batch_ndim: Callable[..., int], x: Any, rng: Any, *options: Any
) -> Array:
    """`function(x, rng, *options)`, shielded from compilers that trace Python itself.

    `batch_ndim(shapes, space)` tells them how many axes the result has.
    """
    arrays = x if isinstance(x, list | tuple) and x else [x]
    if "torch" in sys.modules and all(isinstance(each, sys.modules["torch"].Tensor) for each in arrays):
        from .libraries import torch_compiling

        return torch_compiling.call_untraced(function, batch_ndim, x, rng, *options)
    return function(x, rng, *options)


_seed_of_number = functools.lru_cache(maxsize=8)(Seed.of)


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
        return _seed_of_number(rng) if type(rng) is int else Seed.of(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng={quoted(rng)} is no seed. Pass a non-negative integer, a NumPy or PyTorch generator, or a JAX key."
        ) from None


def _holder(x: Any) -> Backend:
    if _is_instance(x, "torch", "Tensor"):
        return _module("torch").on_device(x.device)
    if _is_instance(x, "jax", "Array"):
        return _module("jax").of_array(x)
    if _is_instance(x, "cupy", "ndarray"):
        return _module("cupy").on_device(x.device)
    if isinstance(x, Traced):
        return x.graph.backend
    if isinstance(x, np.ndarray | np.generic) or not hasattr(type(x), "__array_namespace__"):
        return _NUMPY
    xp = x.__array_namespace__()
    return Backend(xp.__name__, xp, x.device)


def _is_instance(x: Any, library: str, name: str) -> bool:
    return isinstance(x, getattr(sys.modules.get(library), name, ()))


def _module(library: str) -> ModuleType:
    try:
        return importlib.import_module(
            f"{__package__}.{'native' if library == 'native' else 'libraries'}.{library}_backend"
        )
    except ImportError as error:
        extra = '".[cuda12]", or ".[cuda13]"' if library == "cupy" else f'".[{library}]"'
        raise ImportError(
            f"The {library} backend cannot be loaded ({error}). In a checkout, run: pip install {extra}"
        ) from error


def _create(name: str) -> Backend:
    library, _, device = str(name).partition(":")
    if library == "auto" and device in ("", "native", "libraries", "numpy"):
        if device in ("", "native") and not (_module("native").why_no_cuda() or llvm.why_missing()):
            return _create("native:cuda")
        # One library at a time, since asking for its devices may open a context on them.
        asked = (
            each for each in _OF_ACCELERATORS if device != "native" and (each in sys.modules or may_have_accelerator())
        )
        accelerator = next((x.name for each in asked for x in _devices(each) if x.is_accelerator), None)
        return _create(accelerator or ("numpy" if device == "numpy" else "native"))
    if library in _registered:
        return _registered[library](device or None)
    if library not in _BUILT_IN:
        raise unknown("backend", name, [*_BUILT_IN, *_registered, "auto"])
    return _module(library).create(device or None)


def survey(*libraries: str) -> dict[str, list[Backend] | Exception]:
    """The devices of each installed library, or what it raised."""
    found: dict[str, list[Backend] | Exception] = {}
    for library in libraries or _BUILT_IN:
        try:
            if library == "native" or importlib.util.find_spec(library):
                found[library] = _module(library).devices()
        except Exception as error:  # A broken install can raise anything, and the other libraries still work.
            found[library] = error
    return found


def _devices(*libraries: str) -> list[Backend]:
    backends = []
    for library, found in survey(*libraries).items():
        if not isinstance(found, Exception):
            backends += found
        elif not isinstance(found, ImportError):
            warn(f"{library} is installed but does not work ({first_line(found)}). Run `unifgpu check`.")
    return backends


def _with_environment(backend: Backend) -> Backend:
    limits: dict[str, Any] = {}
    for field in ("memory_budget", "threads"):
        variable = f"UNIFGPU_{field.upper()}"
        if text := os.environ.get(variable):
            limits[field] = whole_number(variable, int(text) if text.isdigit() else text)
    return replace(backend, **limits) if limits else backend
