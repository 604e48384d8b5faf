"""Tasks that may fail, and feeding them to an executor a few at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from fracell.errors import describe

Key = TypeVar("Key")
Task = Callable[[], Any]

# Enough waiting tasks to keep each worker busy, and few enough that their logs fit in memory.
_TASKS_PER_WORKER = 3


class Failure(NamedTuple):
    message: str


def attempt(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        return Failure(describe(error))


def finishing(
    tasks: Iterator[tuple[Key, Task]],
    submit: Callable[[Task], "Future[Any]"],
    workers: int,
    waiting: dict["Future[Any]", tuple[Key, Task]],
    on_idle: Callable[[], object] = lambda: None,
) -> Iterator[tuple[Key, "Future[Any]"]]:
    """A task stays in `waiting` until the caller asks for the next."""
    while True:
        for key, task in islice(tasks, _TASKS_PER_WORKER * workers - len(waiting)):
            try:
                future = submit(task)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            waiting[future] = key, task
        if not waiting:
            return
        # On Windows, only a wait with a timeout can be ended by Ctrl-C.
        done = wait(waiting, 0.5, FIRST_COMPLETED).done
        if not done:
            on_idle()
        for future in done:
            yield waiting[future][0], future
            del waiting[future]
