"""What a source delivers. A `stamp` is in seconds, to the microsecond, and never goes back."""

from collections.abc import Callable
from typing import NamedTuple


class Line(NamedTuple):
    stamp: float
    text: bytes
    is_whole: bool = True
    """False if its beginning or its end may be lost."""


class Frame(NamedTuple):
    stamp: float
    identifier: int
    is_extended: bool
    data: bytes
    is_fd: bool = False


class Tick(NamedTuple):
    """Nothing has come up to this time. The next packet would tell as much, so none is recorded."""

    stamp: float
    news: str = ""
    """What has happened to the port."""


Packet = Line | Frame | Tick
Say = Callable[[str], object]


def stamped(seconds: float) -> float:
    """As it will be read back from a recording."""
    return float(f"{seconds:.6f}")
