"""Files that grow while a run listens, so that a crash costs at most their last line."""

import math
import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from fracell.errors import FracellError
from fracell.files import PathLike, home_folder
from fracell.studies.monitoring.packets import Frame, Line, Packet
from fracell.studies.monitoring.ports import LONGEST_LINE

_LINES = b"# Fracell: lines as they arrived, each after its time. ~ marks one that may be cut.\n"
_LINE = re.compile(rb"(\d{1,12}\.\d{6})([ ~])(.*)\n", re.DOTALL)
_FRAME = re.compile(
    rb"\((\d{1,12}\.\d+)\) +\S+ +([0-9A-F]{3,8})#(#[0-9A-F])?((?:[0-9A-F]{2})*)(?: [RT])?\r?\n",
    re.IGNORECASE,
)
_SYNC_SECONDS = 1.0


def new_recording() -> Path:
    """A name by the date and time, in the user's data folder."""
    folder, now = home_folder() / "recordings", time.strftime("%Y-%m-%d_%H-%M-%S")
    with suppress(OSError):  # The check of outputs reports it.
        folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"{now}{f'_{n}' * (n > 1)}.csv" for n in count(1))
    return next(name for name in names if not any(folder.glob(f"{name.stem}.*")))


def raw_name(recording: PathLike) -> Path:
    return Path(recording).with_suffix(".raw.log")


def check_recording(recording: PathLike) -> None:
    if Path(recording).suffix.lower() != ".csv":
        raise FracellError(f"A recording is a CSV file. Name it .csv, not {recording}.")
    for path in (recording, raw_name(recording)):
        if os.path.lexists(path):
            raise FracellError(
                f"{path} exists, and a recording is never written over. Choose another name."
            )


class GrowingFile:
    """It comes to be with its first line, so that a run that hears nothing leaves nothing."""

    def __init__(self, path: PathLike, heading: bytes = b"") -> None:
        self.path, self._heading = Path(path), heading
        self._descriptor: int | None = None
        self._synced, self._is_dirty = time.monotonic(), False

    @property
    def exists(self) -> bool:
        return self._descriptor is not None

    def append(self, lines: bytes) -> None:
        """Call it when idle too: the system has the lines at once, and the disk within a second."""
        try:
            if lines and self._descriptor is None:
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
                self._descriptor, lines = os.open(self.path, flags, 0o666), self._heading + lines
            if self._descriptor is None:
                return
            while lines:
                lines, self._is_dirty = lines[os.write(self._descriptor, lines) :], True
            if self._is_dirty and time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._descriptor)
                self._synced, self._is_dirty = time.monotonic(), False
        except OSError as error:
            raise FracellError(
                f"Cannot record to {self.path}: {error.strerror or error}. What was recorded is "
                "kept. Make room, or record to another place."
            ) from error

    def close(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.fsync(self._descriptor)
            os.close(self._descriptor)


class RawFile(GrowingFile):
    """Frames as candump writes them, which every CAN tool reads, or stamped lines."""

    def __init__(self, path: PathLike, has_frames: bool) -> None:
        super().__init__(path, b"" if has_frames else _LINES)

    def take(self, packets: Sequence[Packet]) -> None:
        lines = b"".join(map(_spelled, packets))
        is_only_the_end = not self.exists and all(getattr(p, "text", 1) == b"" for p in packets)
        self.append(b"" if is_only_the_end else lines)


def _spelled(packet: Packet) -> bytes:
    if isinstance(packet, Line):
        return b"%.6f%s%s\n" % (packet.stamp, b" " if packet.is_whole else b"~", packet.text)
    if isinstance(packet, Frame):
        name = f"{packet.identifier:0{8 if packet.is_extended else 3}X}"
        data = "#0" * packet.is_fd + packet.data.hex().upper()
        return f"({packet.stamp:.6f}) can0 {name}#{data}\n".encode()
    return b""


def has_frames(path: PathLike) -> bool:
    """Of a raw recording. Any other file is refused."""
    try:
        with Path(path).open("rb") as file:
            first = file.readline(LONGEST_LINE)
    except OSError as error:
        raise FracellError(f"Cannot read {path}: {error.strerror}. Check its name.") from None
    if first != _LINES and not _FRAME.fullmatch(first):
        raise FracellError(
            f"{path} is neither a raw recording, which ends in .raw.log, nor a candump log. "
            "`fracell estimate` reads any other log."
        )
    return first != _LINES


def packets_in(path: PathLike) -> Iterator[Packet]:
    """A last line that a crash has cut is left out."""
    latest, frames = 0.0, has_frames(path)
    with Path(path).open("rb") as file:
        for text in iter(lambda: file.readline(4 * LONGEST_LINE), b""):
            if found := (_FRAME if frames else _LINE).fullmatch(text):
                latest = max(latest, float(found[1]))
                if frames:
                    data = bytes.fromhex(found[4].decode())
                    yield Frame(latest, int(found[2], 16), len(found[2]) > 3, data, bool(found[3]))
                else:
                    yield Line(latest, found[3], found[2] == b" ")


def csv_lines(rows: Iterable[Iterable[float]]) -> bytes:
    """With every digit, so that they are read back as they were."""
    cells = (",".join("" if math.isnan(value) else repr(value) for value in row) for row in rows)
    return "".join(f"{line}\n" for line in cells).encode()
