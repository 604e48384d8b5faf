"""Saying what a log holds, as `fracell inspect` does."""

from typing import Any

from fracell.blocks.replay import open_log
from fracell.errors import FracellError
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.vehicle import listing


def inspect(log: LogSource, *, reading: ReadOptions | None = None) -> dict[str, Any]:
    """What was read from a log, and what was assumed or repaired.

    Of a CAN log whose current or voltage is still to be picked, `bus_signals` lists the signals.
    """
    try:
        return open_log(log, reading).summary()
    except FracellError as error:
        if found := listing.unpicked(error, log, reading or ReadOptions()):
            return found
        raise
