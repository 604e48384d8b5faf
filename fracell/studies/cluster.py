"""Running tasks on a Dask cluster, whose workers and scheduler may differ from us, or die."""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from fracell.errors import FracellError
from fracell.extras import require
from fracell.studies.tasks import Failure, Key, Task, attempt, finishing
from fracell.studies.versions import versions

CONNECT_SECONDS = 10.0
# Long enough for a worker that died to be restarted, and for a busy scheduler to answer.
PATIENCE_SECONDS = 30.0
# These log a traceback for each task that is cut off, which would bury the one error.
_NOISY_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")
_DIED = "Every worker that tried it died. It may need more memory."


class ClusterError(FracellError):
    """The cluster can run no more tasks."""


def run_on_cluster(tasks: Iterator[tuple[Key, Task]], address: str) -> Generator[tuple[Key, Any]]:
    distributed, cloudpickle = require("distributed", "dask"), require("cloudpickle", "dask")
    with _connection(distributed, address) as client:
        watch, checked = _Watch(client, address), _checking(versions())

        def submit(task: Task) -> "Future[Any]":
            # As bytes, the task is opened neither by the scheduler nor before the check.
            payload = cloudpickle.dumps(partial(attempt, task))
            # Dask's own executor fails if a worker dies with a result that is not yet fetched.
            done: Future[Any] = Future()
            with _asking(address):
                client.submit(checked, payload, pure=False).add_done_callback(done.set_result)
            return done

        def fetch(remote: Any) -> tuple[str, Any]:
            while True:
                with _asking(address), suppress(TimeoutError):
                    try:
                        return remote.result(timeout=CONNECT_SECONDS)
                    except distributed.KilledWorker:
                        return "", Failure(_DIED)
                watch.threads()

        while not (threads := watch.threads()):
            time.sleep(0.1)
        for key, future in finishing(tasks, submit, max(threads, 2), {}, watch.threads):
            mismatch, result = fetch(future.result())
            if mismatch:
                raise ClusterError(
                    f"{mismatch} Install the same version on every worker, and restart them."
                )
            yield key, result


def _checking(ours: dict[str, str]) -> Callable[[bytes], tuple[str, Any]]:
    """Every task is checked, since workers can join at any time."""

    # A nested function travels whole, so it also runs where Fracell is older or absent.
    def checked(payload: bytes) -> tuple[str, Any]:
        import pickle

        from distributed import get_worker

        try:
            from fracell.studies.versions import versions

            theirs = versions()
        except Exception:
            theirs = {"Fracell": "missing, or too old"}
        for name, version in ours.items():
            if theirs.get(name, version) != version:
                worker = f"On the worker {get_worker().address}, {name} is {theirs[name]}"
                return f"{worker}, but this computer has {version}.", None
        return "", pickle.loads(payload)()

    return checked


class _Watch:
    """Dask waits for ever for a worker, and for a scheduler that has gone silent."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._empty_since: float | None = None

    def threads(self) -> int:
        with _asking(self._address):
            count = sum(self._client.nthreads(callback_timeout=PATIENCE_SECONDS).values())
        now = time.monotonic()
        self._empty_since = None if count else self._empty_since or now
        if self._empty_since and now - self._empty_since > PATIENCE_SECONDS:
            raise ClusterError(
                f"The scheduler has had no workers for {PATIENCE_SECONDS:g} s. Start some with: "
                f"dask worker {self._address}"
            )
        return int(count)


@contextmanager
def _asking(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A client that has lost its scheduler raises a plain Exception.
        detail = str(error).partition("\n")[0][:200] or type(error).__name__
        raise ClusterError(
            f"The cluster at {address} failed ({detail}). Check that its scheduler still runs, "
            "with the same versions of Python and Dask as here."
        ) from None


@contextmanager
def _connection(distributed: Any, address: str) -> Iterator[Any]:
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FracellError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that "
            "`dask scheduler` runs there."
        ) from None
    loggers = [logging.getLogger(name) for name in _NOISY_LOGGERS]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
