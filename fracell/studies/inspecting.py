"""Saying what a log holds, as `fracell inspect` does."""

from typing import Any

from fracell.files import PathLike
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.read import read_log


def inspect(log: Log | PathLike, *, reading: ReadOptions | None = None) -> dict[str, Any]:
    """What was read from a log, and what was assumed or repaired."""
    return read_log(log, reading).summary()
