"""The signals that a recording holds, and their readings, each at its own times."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.logs.containers.decoders import buses
from fracell.logs.containers.isolation import decode
from fracell.logs.log import Array
from fracell.logs.vehicle import codes
from fracell.logs.vehicle.dbc import load_dbc
from fracell.logs.vehicle.frames import Frames, Rows
from fracell.logs.vehicle.naming import Named, kind_of
from fracell.logs.vehicle.recording import MDF, Recording
from fracell.logs.vehicle.signals import EXTENDED, Database, Signal

_IDS_SHOWN = 5


class Samples(NamedTuple):
    time: Array
    values: Array
    rows: Rows
    """Signals of one message that share a row came in one frame."""


@dataclass(frozen=True, eq=False)
class Channel:
    """A signal as one sender gave it on one bus."""

    name: str
    message: str
    unit: str
    definition: Signal | buses.Stored | None = None
    rows: Rows | None = None
    """The frames of its message."""
    bus: str = ""
    sender: str = ""


class Channels:
    """Those of an MDF file, and those that the DBC finds in the frames."""

    def __init__(self, recording: Recording, dbc: str | None) -> None:
        self.recording, self.notes = recording, list(recording.notes)
        self.heard = [
            Channel(each.name, each.message, each.unit, each) for each in recording.stored
        ]
        self.defined: list[Named] = list(recording.stored)
        """With those that were never heard, which keep their place among the cells."""
        self.database: Database | None = None
        self._pages: dict[tuple[object, ...], Rows] = {}
        if recording.frames and dbc is not None:
            self.database = load_dbc(dbc)
            self.defined += self.database.signals
            self._hear(recording.frames, self.database)
        elif recording.frames and not self.heard:
            raise FracellError(
                f"it holds raw CAN frames ({recording.kind}), and only a DBC says what they mean. "
                f"Give one with --dbc. Its identifiers include {_commonest(recording.frames)}."
            )
        elif recording.frames:
            self.notes.append("It also holds raw CAN frames, which --dbc would decode.")
        elif dbc is not None:
            self.notes.append("The file names its signals itself, so the DBC is not used.")

    def _hear(self, frames: Frames, database: Database) -> None:
        matches = [
            (message, bus, key, rows)
            for (bus, key), rows in frames.streams.items()
            for message in database.matching(key)
        ]
        several_buses = len({bus for _, bus, _, _ in matches}) > 1
        # A J1939 sender may change its priority, or whom it sends to.
        merged: dict[tuple[int, str, int], list[Rows]] = {}
        order = {message: at for at, message in enumerate(database.messages)}
        for message, bus, key, rows in matches:
            merged.setdefault((order[message], bus, key & 0xFF), []).append(rows)
        senders = Counter((at, bus) for at, bus, _ in merged)
        count = len(self.heard)
        for (at, bus, sender), parts in sorted(merged.items()):
            rows = np.concatenate(parts)
            rows = rows[np.argsort(frames.time[rows], kind="stable")] if parts[1:] else rows
            source = bus * several_buses, f"{sender:02X}" * (senders[at, bus] > 1)
            self.heard += [
                Channel(signal.name, signal.message, signal.unit, signal, own, *source)
                for signal in database.messages[at].signals
                if len(own := self._carrying(frames, signal, rows))
            ]
            self._pages.clear()
        if len(self.heard) == count and not self.recording.stored:
            keys = ", ".join(_hex(message.key) for message in database.messages[:_IDS_SHOWN])
            cause = "are too short for the signals of" if matches else "match no message of"
            raise FracellError(
                f"its frames {cause} {database.name}. They have identifiers such as "
                f"{_commonest(frames)}, and the DBC has {keys}. Give --dbc the file for this bus."
            )
        known = sum(map(len, {(bus, key): rows for _, bus, key, rows in matches}.values()))
        self.notes[:0] = [
            f"{database.name} describes {known:,} of the {len(frames.time):,} frames in this "
            f"{self.recording.kind}.",
            *database.notes,
        ]

    def _carrying(self, frames: Frames, signal: Signal, rows: Rows) -> Rows:
        """Signals on one page share their rows, which saves both time and memory."""
        page = signal.multiplexer, signal.pages
        if (shortest := self._pages.get(())) is None:
            shortest = self._pages[()] = frames.lengths[rows].min(keepdims=True).astype(np.int64)
        key = *page, max(signal.place[1], int(shortest[0]))
        if key not in self._pages:
            self._pages[key] = frames.carrying(signal, rows)
        return self._pages[key]

    def samples(self, channels: Sequence[Channel]) -> list[Samples]:
        stored = {each: each.definition for each in channels if each.rows is None}
        wanted = [(at, kind_of(each) not in (None, "soc")) for each, at in stored.items()]
        loaded = decode(MDF, buses.mdf_samples, self.recording.source, wanted) if stored else []
        found = {each: _in_order(*pair) for each, pair in zip(stored, loaded, strict=True)}
        return [found.get(each) or self._decoded(each) for each in channels]

    def current(self, channel: Channel, wrap: str | None) -> Samples:
        """With the sign that its codes show, whatever the DBC declares."""
        signal, frames = channel.definition, self.recording.frames
        if not isinstance(signal, Signal) or frames is None or channel.rows is None:
            return self.samples([channel])[0]
        if wrap == "none":
            signal = codes.as_declared(signal)
        else:
            raw = signal.codes(frames.data, frames.starts[channel.rows])
            signal = codes.with_sign_shown(signal, raw, wrap is not None)
        self.notes += filter(None, [signal.remark])
        return self._decoded(channel, signal)

    def _decoded(self, channel: Channel, signal: Signal | None = None) -> Samples:
        frames, rows, definition = self.recording.frames, channel.rows, signal or channel.definition
        assert frames and rows is not None and isinstance(definition, Signal)
        values = definition.values(definition.codes(frames.data, frames.starts[rows]))
        return Samples(frames.time[rows], values, rows)


def _in_order(time: Array, values: Array) -> Samples:
    rows = np.flatnonzero(np.isfinite(time[: len(values)]))
    rows = rows[np.argsort(time[rows], kind="stable")]
    return Samples(time[rows], values[rows], rows)


def _hex(key: int) -> str:
    return f"0x{key - EXTENDED:08X}" if key & EXTENDED else f"0x{key:03X}"


def _commonest(frames: Frames) -> str:
    streams = sorted(frames.streams, key=lambda stream: -len(frames.streams[stream]))
    return ", ".join(list(dict.fromkeys(_hex(key) for _, key in streams))[:_IDS_SHOWN])
