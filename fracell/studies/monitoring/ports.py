"""Opening a bus, a serial port or a stream, and stamping what arrives. Nothing here writes."""

import logging
import os
import queue
import re
import threading
import time
from contextlib import suppress
from typing import Any

from fracell.blocks.live import INTERFACES, check_bus, check_device
from fracell.errors import FracellError
from fracell.extras import require
from fracell.studies.monitoring.packets import Frame, Line, Packet, Tick, stamped

WAIT = 0.1
LONGEST_LINE = 2**16
_BREAK = re.compile(rb"[\r\n]")
_MOST_FRAMES = 500
# An adapter may hand over a frame this long after it has stamped it.
_LATENCY = 0.5


def uptime() -> float:
    """Linux's monotonic clock stands still while a laptop sleeps, which would hide that gap."""
    clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if clock is None else time.clock_gettime(clock)


class Port:
    name = ""
    has_frames = False
    notes: tuple[str, ...] = ()
    most_waiting = 100_000
    """Half a minute of a full CAN bus, which is what compiling an estimator may take."""

    def __init__(self) -> None:
        self._offset = time.time() - uptime()

    def open(self) -> None:
        """Raises whatever its driver does, as `read` may."""

    def read(self) -> list[Packet]:
        """What has come, after a short wait if nothing has. Raises EOFError at the end."""
        raise NotImplementedError

    def close(self) -> list[Packet]:
        """Returns what it still held."""
        return []

    def tick(self, news: str = "") -> Tick:
        return Tick(self._now(), news)

    def discount(self, seconds: float) -> None:
        """Nobody read for so long, which was no silence of the source's."""
        self._offset -= seconds

    def _now(self) -> float:
        return stamped(uptime() + self._offset)


class _LinePort(Port):
    _rest, _is_whole = b"", True

    def _lines(self, data: bytes) -> list[Packet]:
        *texts, self._rest = _BREAK.split(self._rest + data)
        now, lines = self._now(), list[Packet]()
        for text in texts:
            if text:
                lines.append(Line(now, text, self._is_whole))
            self._is_whole = True
        if len(self._rest) > LONGEST_LINE:
            lines.append(Line(now, self._rest, False))
            self._rest, self._is_whole = b"", False
        return lines

    def close(self) -> list[Packet]:
        rest, self._rest = self._rest, b""
        # Even if empty: it tells a replay how long the last silence was.
        return [Line(self._now(), rest, False)]


class SerialPort(_LinePort):
    def __init__(self, device: str, baud: int) -> None:
        super().__init__()
        _checked(check_device, device)
        self.name, self._baud = device, baud
        self._serial = require("serial", "vehicle")
        self._port: Any = None

    def open(self) -> None:
        # Not serial_for_url, which reaches networks. No flow control, which would send bytes.
        self._port = self._serial.Serial(self.name, self._baud, timeout=WAIT, exclusive=True)
        # A device that is talking already is in the middle of a line, where -12.5 reads as 2.5.
        self._rest = self._port.read(1)
        self._is_whole = not self._rest

    def read(self) -> list[Packet]:
        return self._lines(self._port.read(max(self._port.in_waiting, 1)))

    def close(self) -> list[Packet]:
        with suppress(Exception):
            self._port.close()
        return super().close()


class StreamPort(_LinePort):
    name = "standard input"
    most_waiting = 10_000  # A pipe loses nothing by waiting.

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._chunks: queue.Queue[bytes] = queue.Queue(2)

    def open(self) -> None:
        # Windows cannot wait on a pipe for a limited time.
        threading.Thread(target=self._pump, daemon=True).start()

    def _pump(self) -> None:
        with suppress(OSError):
            while data := os.read(self._descriptor, 2**16):
                self._chunks.put(data)
        self._chunks.put(b"")

    def read(self) -> list[Packet]:
        try:
            data = self._chunks.get(timeout=WAIT)
        except queue.Empty:
            return []
        if not data:
            raise EOFError
        return self._lines(data)


class CanPort(Port):
    """Frames keep the intervals of their own stamps, which a burst over USB does not disturb."""

    has_frames = True

    def __init__(self, bus: str, bitrate: int | None) -> None:
        super().__init__()
        _checked(check_bus, bus)
        self.name, self._can = bus, require("can", "vehicle")
        interface, _, channel = bus.partition(":")
        settings = dict(INTERFACES[interface])
        if not settings and interface != "virtual":
            remedy = " `ip link` sets listen-only on." * (interface == "socketcan")
            self.notes = (
                f"python-can cannot ask {interface} only to listen. Fracell sends no frame, but "
                f"the adapter may acknowledge those of others.{remedy}",
            )
        if "state" in settings:
            settings["state"] = self._can.BusState[settings["state"]]
        settings |= {"bitrate": bitrate} if bitrate else {}
        settings |= {"fd": True} if interface == "socketcan" else {}
        is_number = channel.isdecimal() and interface != "virtual"
        self._settings = settings | {
            "interface": interface, "channel": int(channel) if is_number else channel
        }  # fmt: skip
        self._bus: Any = None
        self._lead: float | None = None
        self._latest = 0.0
        # It would print a line for each attempt to open a bus that is unplugged.
        if not (logger := logging.getLogger("can")).handlers:
            logger.addHandler(logging.NullHandler())

    def open(self) -> None:
        # python-can's own configuration files could undo the passive mode.
        self._bus, self._lead = self._can.Bus(ignore_config=True, **self._settings), None

    def read(self) -> list[Packet]:
        frames: list[Packet] = []
        for count in range(_MOST_FRAMES):
            try:
                message = self._bus.recv(0 if count else WAIT)
            except Exception:
                if frames:
                    break  # It will fail again, with these safe.
                raise
            if message is None:
                break
            if not (message.is_error_frame or message.is_remote_frame):
                frames.append(
                    Frame(
                        self._stamp(message.timestamp), message.arbitration_id,
                        message.is_extended_id, bytes(message.data), message.is_fd,
                    )
                )  # fmt: skip
        return frames

    def _stamp(self, own: float) -> float:
        now = self._now()
        if self._lead is None or not own or own + self._lead < self._latest - _LATENCY:
            self._lead = max(now, self._latest) - own
        self._latest = max(self._latest, stamped(own + self._lead))
        self._offset += self._latest - now
        return self._latest

    def tick(self, news: str = "") -> Tick:
        self._latest = max(self._latest, stamped(self._now() - _LATENCY))
        return Tick(self._latest, news)

    def close(self) -> list[Packet]:
        with suppress(Exception):
            self._bus.shutdown()
        return []


def _checked(check: Any, name: str) -> None:
    try:
        check(name)
    except ValueError as error:
        raise FracellError(f"{error}.") from None
