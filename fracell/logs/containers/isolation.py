"""Running a decoder in a process of its own, under limits on time and memory.

On a damaged or oddly shaped file, the compiled readers of workbooks, MAT, HDF5 and Parquet may
abort, loop or fill the memory, and Python can catch none of that. The process is kept for the
next file, and ends with this one.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from fracell.errors import FracellError
from fracell.logs.containers.source import LimitError, Source, damaged, size_of

MAX_MEMORY = 16 * 2**30
BASE_MEMORY = 2**29
BASE_SECONDS = 60.0
_SECONDS_PER_BYTE = 5e-6
# Packed columns expand by as much as deflate allows.
_MEMORY_PER_BYTE = 1000
_IDLE_MEMORY = 2**28
_WATCH_SECONDS = 0.02
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from fracell.logs.containers.decoders.server import serve; serve()"
)

Result = TypeVar("Result")


class MemoryLimitError(LimitError):
    def __init__(self, limit: int) -> None:
        self.limit = f"the limit of {limit / 2**30:.1f} GiB of memory for a file of its size"
        super().__init__(
            f"it needs more than is free, or than {self.limit}. Split it, or export it again."
        )


class _Process:
    def __init__(self) -> None:
        self.owner = os.getpid()
        self._said = tempfile.TemporaryFile()  # noqa: SIM115
        paths = [*filter(None, map(str, sys.path)), str(Path(__file__).parents[3])]
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._said,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._child.stdin and self._child.stdout
        self._requests, self._replies = self._child.stdin, self._child.stdout
        try:
            # On Windows, the child is only the launcher of a virtual environment's Python.
            self._python = psutil.Process(pickle.load(self._replies))
        except (EOFError, pickle.UnpicklingError, psutil.Error):
            raise FracellError(
                f"its decoder did not start ({self.end()[-200:].strip()}). Install Fracell again."
            ) from None

    def ask(self, request: object, memory: int) -> tuple[str, Any]:
        """How it went, and the result or what was said."""
        is_done, is_full = threading.Event(), threading.Event()

        def watch(most: int) -> None:
            while not is_done.wait(_WATCH_SECONDS):
                if self.memory() > most:
                    is_full.set()
                    self._child.kill()
                    return

        watcher = threading.Thread(target=watch, args=[self.memory() + memory], daemon=True)
        watcher.start()
        try:
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            return pickle.load(self._replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            said = self.end()
            if is_full.is_set() or "memory allocation of" in said or "MemoryError" in said:
                return "full", None
            return "slow" if "Timeout (" in said else "crashed", None
        except BaseException:
            self.end()  # Its reply would be taken for that to the next request.
            raise
        finally:
            is_done.set()
            watcher.join()

    def memory(self) -> int:
        try:
            return int(self._python.memory_info().rss)
        except psutil.Error:
            return 0

    def is_ready(self) -> bool:
        return self.owner == os.getpid() and self._child.poll() is None

    def end(self) -> str:
        """Returns the last that it wrote to stderr."""
        if self._said.closed or self.owner != os.getpid():
            return ""
        self._child.kill()
        self._child.wait()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()
        with self._said:
            self._said.seek(max(self._said.seek(0, os.SEEK_END) - 2**16, 0))
            return self._said.read().decode(errors="replace")


_lock = threading.Lock()
_process: _Process | None = None


def decode(
    kind: str, decoder: Callable[..., Result], source: Source, *more: object, memory: int = 0
) -> Result:
    """`decoder(source, *more)`, which may take `memory` bytes beyond the base."""
    size = size_of(source)
    seconds = BASE_SECONDS + _SECONDS_PER_BYTE * size
    memory = min(BASE_MEMORY + (memory or _MEMORY_PER_BYTE * size), MAX_MEMORY)
    source = source.absolute() if isinstance(source, Path) else source
    with _lock:
        outcome, result = _ask((kind, seconds, decoder, (source, *more)), memory)
    if outcome == "refused":
        raise result
    if outcome == "full":
        raise MemoryLimitError(memory)
    if outcome == "slow":
        raise damaged(kind, f"decoding passed its limit of {seconds:.0f} s")
    if outcome == "crashed":
        raise damaged(kind, "its decoder crashed")
    return result


def _ask(request: object, memory: int) -> tuple[str, Any]:
    global _process
    is_fresh = _process is None or not _process.is_ready()
    if _process is None or is_fresh:
        _end()
        _process = _Process()
    outcome, result = _process.ask(request, memory)
    if outcome == "crashed" and not is_fresh:
        return _ask(request, memory)  # An earlier file may have done the harm.
    if outcome == "full" or _process.memory() > _IDLE_MEMORY:
        _end()
    return outcome, result


@atexit.register
def _end() -> None:
    if _process is not None:
        _process.end()
