"""The signals in a CAN log or an MDF file, for a user to pick from."""

from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.logs.containers import first_recording
from fracell.logs.options import ReadOptions
from fracell.logs.vehicle import naming
from fracell.logs.vehicle.channels import Channel, Channels, Samples

TITLES = "Signal", "Message", "Unit", "Rate (Hz)", "Range seen"
# An MDF file is opened anew for each set of channels, and all at once may not fit in memory.
_ROWS_AT_ONCE = 10_000_000


class Entry(NamedTuple):
    name: str
    """The shortest that picks it."""
    message: str
    unit: str
    rate_hz: float | None
    min: float | None
    max: float | None


def entries(channels: Channels) -> list[Entry]:
    """Currents, voltages and the like come first."""
    named = sorted(
        zip(naming.labels(channels.heard), channels.heard, strict=True),
        key=lambda pair: (*naming.QUANTITIES, None).index(naming.kind_of(pair[1])),
    )
    heard, names = [channel for _, channel in named], (name for name, _ in named)
    sizes = [getattr(each.definition, "count_of_rows", _ROWS_AT_ONCE) for each in heard]
    turns = groupby(
        zip(np.cumsum(sizes) // _ROWS_AT_ONCE, heard, strict=True), lambda pair: pair[0]
    )
    parts = ([channel for _, channel in turn] for _, turn in turns)
    return [
        _entry(next(names), channel, samples)
        for part in parts
        for channel, samples in zip(part, channels.samples(part), strict=True)
    ]


def _entry(name: str, channel: Channel, samples: Samples) -> Entry:
    intervals = np.diff(samples.time)
    # The mean counts frames that come in bursts, once pauses of the whole bus are left out.
    usual = (
        intervals[intervals <= 10 * np.quantile(intervals, 0.9)] if len(intervals) else intervals
    )
    rate = float(f"{len(usual) / usual.sum():.3g}") if usual.sum() else None
    known = samples.values[np.isfinite(samples.values)]
    low, high = (float(f"{end(known):.12g}") if len(known) else None for end in (np.min, np.max))
    return Entry(name, channel.message, channel.unit, rate, low, high)


def unpicked(error: FracellError, path: object, options: ReadOptions) -> dict[str, Any] | None:
    """What `inspect` says instead of this error, if it only asks for a first choice of signals."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, naming.UnpickedError):
        cause = cause.__cause__
    is_begun = options.current_column is not None or options.voltage_column is not None
    if cause is None or is_begun or not isinstance(path, str | Path):
        return None
    with suppress(FracellError):
        if recording := first_recording(Path(path), options):
            channels = Channels(recording, options.dbc)
            found = [entry._asdict() for entry in entries(channels)]
            return {
                "bus_signals": found,
                "notes": [*channels.notes, f"Nothing is read yet: {cause}"],
            }
    return None


def as_text(found: list[dict[str, Any]]) -> str:
    rows = [TITLES, *(cells_of(Entry(**entry)) for entry in found)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def cells_of(entry: Entry) -> tuple[str, str, str, str, str]:
    seen = "not available"
    if entry.min is not None:
        seen = f"{entry.min:g}" + f" to {entry.max:g}" * (entry.min != entry.max)
    rate = f"{entry.rate_hz:g}" if entry.rate_hz else "once"
    name, message, unit = ("".join(filter(str.isprintable, text)) for text in entry[:3])
    return name, message, unit, rate, seen
