"""Running many tasks on local processes or on a Dask cluster, whatever becomes of some."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from fracell.errors import FracellError, describe

Key = TypeVar("Key")
Task = Callable[[], Any]

MAX_WORKERS = 256
_CONNECT_SECONDS = 10
# Enough waiting tasks to keep each worker busy, and few enough that their logs fit in memory.
_TASKS_PER_WORKER = 3


class Failure(NamedTuple):
    message: str


def attempt(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        return Failure(describe(error))


def run_all(
    tasks: Iterable[tuple[Key, Task]], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[Key, Any]]:
    """Each task's key with its result or its `Failure`, as they finish."""
    if scheduler:
        return _on_cluster(iter(tasks), scheduler)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise FracellError(f"--workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")
    if workers == 1:
        return ((key, attempt(task)) for key, task in tasks)
    return _on_processes(iter(tasks), workers)


def _finishing(
    tasks: Iterator[tuple[Key, Task]],
    submit: Callable[..., "Future[Any]"],
    workers: int,
    waiting: dict["Future[Any]", tuple[Key, Task]],
) -> Iterator[tuple[Key, "Future[Any]"]]:
    """A task stays in `waiting` until the caller asks for the next."""
    while True:
        for key, task in islice(tasks, _TASKS_PER_WORKER * workers - len(waiting)):
            try:
                future = submit(attempt, task)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            waiting[future] = key, task
        if not waiting:
            return
        # On Windows, only a wait with a timeout can be ended by Ctrl-C.
        for future in wait(waiting, 0.5, FIRST_COMPLETED).done:
            yield waiting[future][0], future
            del waiting[future]


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # Unlike the standard library's, these workers do not run the caller's script again.
    from loky import ProcessPoolExecutor

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "FRACELL_THREADS"), "1")
    pool = ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=single)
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
                for key, future in _finishing(tasks, pool.submit, workers, waiting):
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


def _on_cluster(tasks: Iterator[tuple[Key, Task]], address: str) -> Generator[tuple[Key, Any]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise FracellError('--scheduler needs Dask. Run: pip install "fracell[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FracellError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that "
            "`dask scheduler` runs there."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
            threads, submit = (
                sum(client.nthreads().values()),
                client.get_executor(pure=False).submit,
            )
            for key, future in _finishing(tasks, submit, max(threads, 2), {}):
                try:
                    yield key, future.result()
                except KilledWorker:
                    yield key, Failure("Every worker that tried it died. It may need more memory.")
        except TimeoutError:
            raise FracellError(
                f"The scheduler has no workers. Start some with: dask worker {address}"
            ) from None
        except (CancelledError, OSError, RuntimeError) as error:
            raise FracellError(
                f"The cluster at {address} failed ({describe(error)}). Check that it runs and that "
                "its workers have this version of Fracell, then repeat the command."
            ) from None
