"""Saying what a log holds, as `fracell inspect` does."""

from typing import Any

from fracell.blocks.replay import open_log
from fracell.files import PathLike
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions


def inspect(log: Log | PathLike, *, reading: ReadOptions | None = None) -> dict[str, Any]:
    """What was read from a log, and what was assumed or repaired."""
    return open_log(log, reading).summary()
