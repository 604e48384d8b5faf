"""A log's data frames, in the order of time and grouped by bus and identifier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.containers.decoders.buses import Batch
from fracell.logs.log import Array
from fracell.logs.vehicle.signals import EXTENDED, ID_BITS, LAST_STANDARD_ID, Signal, all_within

Rows = NDArray[np.int64]

# Frames of several buses are written a little out of turn, but not by this much.
_LEAP_S = 5.0
_MOST_STREAMS = 100_000


@dataclass(frozen=True)
class Frames:
    time: Array
    starts: Rows
    """Where each frame's bytes begin in `data`."""
    lengths: NDArray[np.uint8]
    data: NDArray[np.uint8]
    streams: dict[tuple[str, int], Rows]
    """The frames of each bus and key."""

    def carrying(self, signal: Signal, rows: Rows) -> Rows:
        """Those of `rows` that are long enough for the signal, and on its page."""
        if selector := signal.multiplexer:
            rows = self.carrying(selector, rows)
            rows = rows[all_within(selector.codes(self.data, self.starts[rows]), signal.pages)]
        return rows[self.lengths[rows] >= signal.place[1]]


def gathered(batches: Sequence[Batch], is_in_turn: bool, notes: list[str]) -> Frames:
    """`is_in_turn` says that the frames were written as they came, so that time should rise."""
    numbers: dict[str, int] = {}
    streams = []
    for batch in batches:
        own, rows = np.unique(batch.bus, return_inverse=True)
        names = [batch.bus_names[bus] if batch.bus_names else str(bus) for bus in own.tolist()]
        bus = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)[rows]
        identifier = batch.identifier & ID_BITS
        is_extended = batch.is_extended | (identifier > LAST_STANDARD_ID)
        streams.append(bus << 32 | identifier | is_extended * np.int64(EXTENDED))
    stream = np.concatenate(streams)
    time, lengths, data = (
        np.concatenate([getattr(batch, field) for batch in batches])
        for field in ("time", "length", "data")
    )
    time = _running(time, notes) if is_in_turn else time
    kept = np.flatnonzero(np.isfinite(time))
    if (np.diff(time[kept]) < 0).any():
        kept = kept[np.argsort(time[kept], kind="stable")]
    kept = kept[np.argsort(stream[kept], kind="stable")]
    firsts = np.flatnonzero(np.diff(stream[kept], prepend=-1))
    if len(firsts) > _MOST_STREAMS:
        raise FracellError(
            f"its frames have over {_MOST_STREAMS:,} identifiers, so it is damaged. Log it again."
        )
    buses = list(numbers)
    groups = {
        (buses[found >> 32], found & 0xFFFFFFFF): rows
        for found, rows in zip(
            stream[kept[firsts]].tolist(), np.split(kept, firsts[1:]), strict=False
        )
    }
    return Frames(time, np.cumsum(lengths, dtype=np.int64) - lengths, lengths, data, groups)


def _running(time: Array, notes: list[str]) -> Array:
    """Sorting by a clock that was set back would shuffle two drives together."""
    steps = np.diff(time)
    if len(steps) < 3 or not (steps < 0).any():
        return time
    if (steps < 0).mean() > 0.2 and time.min() >= 0 and np.median(time) < 1:
        notes.append("Each frame's time counts from the frame before, so the times are added up.")
        return np.cumsum(time)
    before, after = np.r_[time[1], time[:-1]], np.r_[time[1:], time[-2]]
    outside = np.maximum(np.minimum(before, after) - time, time - np.maximum(before, after))
    is_stray = (outside > _LEAP_S) & (abs(after - before) < _LEAP_S)
    if is_stray.any():
        notes.append(f"Frames left out for a time far from their neighbours': {is_stray.sum():,}.")
    kept = time[~is_stray]
    steps = np.diff(kept)
    if (restarts := steps < -_LEAP_S).any():
        notes.append(
            f"The clock is set back at {restarts.sum():,} of the frames. Each part is taken to "
            "follow the one before at once, so any time between them is lost."
        )
        kept = kept + np.r_[0, np.cumsum(np.where(restarts, 1e-3 - steps, 0))]
    time = np.full(len(time), np.nan)
    time[~is_stray] = kept
    return time
