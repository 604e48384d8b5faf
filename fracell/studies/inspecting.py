"""Saying what a log holds, as `fracell inspect` does."""

from typing import Any

from fracell.blocks.replay import open_log
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions


def inspect(log: LogSource, *, reading: ReadOptions | None = None) -> dict[str, Any]:
    """What was read from a log, and what was assumed or repaired."""
    return open_log(log, reading).summary()
