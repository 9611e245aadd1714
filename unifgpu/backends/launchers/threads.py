"""Tiles on all cores: NumPy releases the GIL, so plain threads do, with BLAS held to one thread each."""

import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_worker = threading.local()
_blas_lock = threading.RLock()
_blas_users = 0
_blas_limit: Any = None
_blas_allowed: int | None = None


def core_count() -> int:
    """As far as OMP_NUM_THREADS, and threadpoolctl's limit on BLAS, allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    named = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, (named.isdigit() and int(named)) or cores, _blas_threads() or cores)


def _blas_threads() -> int | None:
    with _blas_lock:
        if _blas_users:  # The limit is then ours.
            return _blas_allowed
        if "threadpoolctl" not in sys.modules:
            return None
        return min((library.num_threads for library in _blas().lib_controllers), default=None)


def stop_if_cancelled() -> None:
    """Let Ctrl-C end a worker between two tiles."""
    cancelled = getattr(_worker, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def thread_map(function: Callable[[Any], T], items: Sequence[Any], threads: int) -> list[T]:
    """`function` of each item, in order. Only the outermost call starts threads."""
    if len(items) == 1 or hasattr(_worker, "cancelled"):
        return [function(item) for item in items]
    with _one_blas_thread():
        if threads == 1:
            return [function(item) for item in items]
        cancelled = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "cancelled", cancelled))
        context = contextvars.copy_context()  # It holds NumPy's error state.
        try:
            return list(pool.map(lambda item: context.copy().run(function, item), items))
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def _one_blas_thread() -> Iterator[None]:
    # Counted, because the limit is process-wide and the caller's own threads may overlap here.
    global _blas_users, _blas_limit, _blas_allowed
    with _blas_lock:
        if _blas_users == 0:
            _blas_allowed = _blas_threads()
            _blas_limit = _blas().limit(limits=1)
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.restore_original_limits()
