"""Running many tasks on local processes or on a Dask cluster, whatever becomes of some."""

import os
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from fracell.errors import FracellError
from fracell.studies.tasks import Failure, Key, Task, attempt, finishing

MAX_WORKERS = 256
# Keeps a file in the working folder, such as signal.py, from being imported as a module.
_SAFE_PATH = "PYTHONSAFEPATH"
_WORKER_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "FRACELL_THREADS", _SAFE_PATH)


def run_all(
    tasks: Iterable[tuple[Key, Task]], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[Key, Any]]:
    """Each task's key with its result or its `Failure`, as they finish."""
    if scheduler:
        from fracell.studies.cluster import run_on_cluster  # Local workers start without it.

        return run_on_cluster(iter(tasks), scheduler)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise FracellError(f"--workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")
    if workers == 1:
        return ((key, attempt(task)) for key, task in tasks)
    return _on_processes(iter(tasks), workers)


def _start_trackers() -> None:
    """A pool's resource trackers are Python processes too, but take this one's environment."""
    from multiprocessing import resource_tracker as standard

    from loky.backend import resource_tracker

    before, os.environ[_SAFE_PATH] = os.environ.get(_SAFE_PATH), "1"
    try:
        resource_tracker.ensure_running()
        if os.name == "posix":
            standard.ensure_running()
    finally:
        if before is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = before


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # Unlike the standard library's, these workers do not run the caller's script again.
    from loky import ProcessPoolExecutor

    _start_trackers()
    settings = dict.fromkeys(_WORKER_SETTINGS, "1")
    pool = ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=settings)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    import signal
    import threading
    import time

    import psutil

    def watch() -> None:
        while psutil.pid_exists(parent):
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_processes(
    tasks: Iterator[tuple[Key, Task]], workers: int | None
) -> Generator[tuple[Key, Any]]:
    from loky import cpu_count

    workers = workers or min(cpu_count(), 60)
    while True:
        waiting: dict[Future[Any], tuple[Key, Task]] = {}
        try:
            with _pool(workers) as pool:
                for key, future in finishing(
                    tasks, partial(pool.submit, attempt), workers, waiting
                ):
                    yield key, future.result()
            return
        except BrokenExecutor:
            # One dead process breaks the pool. Run alone, only the task that killed it fails.
            for key, task in waiting.values():
                yield key, _alone(task)


def _alone(task: Task) -> Any:
    try:
        with _pool(1) as pool:
            return pool.submit(attempt, task).result()
    except BrokenExecutor:
        return Failure("Its process died. It may have run out of memory.")
