"""Tasks on a Dask cluster, or on any `concurrent.futures.Executor`."""

import collections
import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..backends.portable import Portable
from .tasks import Done, Task, run_task


@dataclass(frozen=True)
class _Heavy:
    """What the tasks of a cell share. A user's tests and laws may hold large arrays."""

    content: Any


def _same(heavy: _Heavy) -> _Heavy:
    return heavy


def _run(subject: _Heavy, cell: _Heavy, task: Task, choice: Portable) -> Done:
    return run_task(replace(task, subject=subject.content, cell=cell.content), choice, None, 1)


def in_order(executor: Any, tasks: Iterator[Task], choice: Portable) -> Generator[tuple[Task, Done], None, None]:
    """Results in the order of the tasks, with only a few per worker in flight, so that memory stays flat."""
    is_dask = hasattr(executor, "nthreads")
    options = {"pure": False} if is_dask else {}
    waiting: collections.deque[tuple[Task, Any]] = collections.deque()
    sent: dict[Any, Any] = {}

    def submitted(task: Task) -> Any:
        # On Dask each is the result of a task, which reaches a worker once and, unlike scattered data, outlives it.
        for heavy in {task.subject, task.cell} - sent.keys():
            sent[heavy] = executor.submit(_same, _Heavy(heavy), **options) if is_dask else _Heavy(heavy)
        for passed in sent.keys() - {task.subject, task.cell}:
            del sent[passed]
        light = replace(task, subject=None, cell=None)  # type: ignore[arg-type]
        return executor.submit(_run, sent[task.subject], sent[task.cell], light, choice, **options)

    try:
        workers = recount_at = 0
        for finished in itertools.count():
            if finished == recount_at:  # A cluster may grow. Asking once a round costs little.
                workers = sum(executor.nthreads().values()) if is_dask else getattr(executor, "_max_workers", 16)
                recount_at += max(1, workers)
            while len(waiting) < max(8, 4 * workers) and (task := next(tasks, None)):
                waiting.append((task, submitted(task)))
            if not waiting:
                return
            yield waiting[0][0], waiting[0][1].result()
            waiting.popleft()
    finally:
        for _, future in waiting:
            future.cancel()
