"""Local worker processes, which take the GPUs of the machine in turn."""

import importlib.util
import multiprocessing
import os
import subprocess
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def visible_gpus() -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them. No library is asked, since it would then hold memory on each."""
    if (chosen := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name.strip() for name in chosen.split(",") if name.strip()]
    try:
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        return subprocess.run(query, capture_output=True, text=True, timeout=30, check=True).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []


def _settle(gpus: Sequence[str], index: int) -> None:
    """Before the worker has loaded any GPU library."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Else JAX takes 75% of a GPU at once.
    if gpus:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpus[index % len(gpus)]


def _settle_next(gpus: Sequence[str], counter: Any) -> None:
    with counter.get_lock():
        _settle(gpus, counter.value)
        counter.value += 1


def local_workers(count: int, backend: str | None) -> Any:
    """A Dask client, or else a process pool. A `backend` that names its device, as "cupy:1" does, keeps it."""
    gpus = [] if backend and backend.rpartition(":")[2].isdigit() else visible_gpus()
    if not importlib.util.find_spec("distributed"):
        # Unlike Dask, this pool does not outlive the death of a worker.
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(count, context, initializer=_settle_next, initargs=(gpus, context.Value("i", 0)))
    from distributed import Client, WorkerPlugin

    class Settle(WorkerPlugin):  # It also runs in a worker that is restarted.
        def setup(self, worker: Any) -> None:
            _settle(gpus, int(worker.name))

    client = Client(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    client.register_plugin(Settle())
    return client
