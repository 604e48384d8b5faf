"""The thread that reads a port and records it, whatever the estimator is busy with."""

import threading
from collections import deque
from collections.abc import Iterator
from itertools import islice

from fracell.errors import FracellError
from fracell.studies.monitoring.packets import Packet
from fracell.studies.monitoring.ports import WAIT, Port, uptime
from fracell.studies.monitoring.recording import RawFile

BATCH = 500
_RETRY_SECONDS = 0.5
_DRAIN_SECONDS = 0.5


class Listener(threading.Thread):
    def __init__(self, port: Port, raw: RawFile | None, stop: threading.Event) -> None:
        super().__init__(daemon=True)
        self._port, self._raw, self._asked = port, raw, stop
        self._waiting: deque[Packet] = deque()
        self._changed = threading.Condition()
        self._is_done = self._is_abandoned = False
        self._failure: Exception | None = None

    def begin(self) -> None:
        """A source that cannot be opened at first is more likely misspelt than unplugged."""
        try:
            self._port.open()
        except Exception as error:
            self._port.close()
            raise FracellError(
                f"Cannot open {self._port.name}: {str(error).rstrip('.')}. Check its name, that "
                "it is plugged in, and that you may use it and no other program does."
            ) from error
        self.start()

    def batches(self) -> Iterator[list[Packet]]:
        """All that is heard until the source ends or is stopped. A batch may be empty."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_done, 2 * WAIT)
                if self._is_done and not self._waiting:
                    break
                batch = [self._waiting.popleft() for _ in range(min(len(self._waiting), BATCH))]
                self._changed.notify_all()
            yield batch
        if self._failure:
            raise self._failure

    def end(self) -> None:
        """Close the port and the file, whether or not all has been taken."""
        with self._changed:
            self._is_abandoned = True
            self._changed.notify_all()
        self.join()

    def run(self) -> None:
        try:
            try:
                self._listen()
            finally:
                self._deliver(self._port.close())
        except Exception as error:
            self._failure = error
        finally:
            if self._raw:
                self._raw.close()
            with self._changed:
                self._is_done = True
                self._changed.notify_all()

    def _is_over(self) -> bool:
        return self._is_abandoned or self._asked.is_set()

    def _listen(self) -> None:
        port, deadline = self._port, None
        while deadline is None or uptime() < deadline:
            # What the system has received before a stop is still read.
            if deadline is None and self._is_over():
                deadline = uptime() + _DRAIN_SECONDS
            try:
                packets = port.read()
            except EOFError:
                return
            except Exception as error:  # Drivers raise all kinds.
                news = f"{port.name} is lost ({str(error).rstrip('.')}). Waiting for it to return."
                self._deliver([*port.close(), port.tick(news)])
                if not self._reopen():
                    return
            else:
                self._deliver(packets or [port.tick()])
                if deadline is not None and not packets:
                    return

    def _reopen(self) -> bool:
        while not (self._asked.wait(_RETRY_SECONDS) or self._is_over()):
            try:
                self._port.open()
            except Exception:
                self._port.close()
                self._deliver([self._port.tick()])
            else:
                self._deliver([self._port.tick(f"{self._port.name} is open again.")])
                return True
        return False

    def _deliver(self, packets: list[Packet]) -> None:
        began = uptime()
        if self._raw:
            self._raw.take(packets)
        with self._changed:
            self._waiting += packets
            self._changed.notify_all()
            if len(self._waiting) > self._port.most_waiting:
                self._changed.wait_for(
                    lambda: len(self._waiting) <= self._port.most_waiting or self._is_abandoned
                )
                self._port.discount(uptime() - began)


def batched(packets: Iterator[Packet], stop: threading.Event) -> Iterator[list[Packet]]:
    while not stop.is_set() and (batch := list(islice(packets, BATCH))):
        yield batch
