"""What a CAN log or an MDF file holds, before any DBC is applied."""

import re
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

from fracell.errors import FracellError
from fracell.extras import check_installed
from fracell.logs.containers.decoders import buses
from fracell.logs.containers.isolation import decode
from fracell.logs.containers.source import Source, decoding
from fracell.logs.vehicle import textlogs
from fracell.logs.vehicle.frames import Frames, gathered

MDF = "MDF file"
_BLF = "BLF file"
_MOST_DAMAGED = 0.1


@dataclass(frozen=True, eq=False)
class Recording:
    kind: str
    source: Source
    frames: Frames | None
    stored: list[buses.Stored]
    notes: list[str]


# While the import dialog holds a recording, another choice of signals does not read it again.
_held: WeakValueDictionary[object, Recording] = WeakValueDictionary()


def recording_of(source: Source, start: bytes) -> Recording | None:
    """None if the file is of another kind."""
    is_mdf, is_blf = re.match(rb"(MDF     |UnFinMF )\d\.\d", start), start.startswith(b"LOGG")
    is_blf = is_blf and b"\0" in start[:8]
    form = None if is_mdf or is_blf else textlogs.format_of(source)
    if not (is_mdf or is_blf or form):
        return None
    key: object = source
    if isinstance(source, Path):
        key = source.absolute(), (status := source.stat()).st_mtime_ns, status.st_size
    if (found := _held.get(key)) is None:
        found = _held[key] = _text(source, form) if form else _binary(source, bool(is_mdf))
    return found


def _text(source: Source, form: textlogs.Format) -> Recording:
    with decoding(f"{form.name} log"):
        batches, others, damaged = textlogs.read(source, form)
    count = sum(len(batch.time) for batch in batches)
    if damaged > max(_MOST_DAMAGED * count, 2):
        raise FracellError(
            f"{damaged:,} of its {count + damaged:,} frames cannot be read as {form.name}. "
            "Export the log again."
        )
    notes = [f"Lines left out as damaged or cut off: {damaged:,}."] * bool(damaged)
    return _recording(f"{form.name} log", source, buses.Contents(batches, others, []), notes)


def _binary(source: Source, is_mdf: bool) -> Recording:
    check_installed("asammdf" if is_mdf else "can", "vehicle")
    kind = MDF if is_mdf else _BLF
    contents = decode(kind, buses.mdf_contents if is_mdf else buses.blf, source)
    cut = "The file is damaged or cut off, and only the frames before that place are read."
    return _recording(kind, source, contents, [cut] * contents.is_cut)


def _recording(kind: str, source: Source, contents: buses.Contents, notes: list[str]) -> Recording:
    batches = [batch for batch in contents.batches if len(batch.time)]
    if not (batches or contents.channels):
        raise FracellError(f"this {kind} holds no CAN data frame and no signal. Log it again.")
    if contents.others:
        notes.append(f"Error and remote frames, which carry no signals: {contents.others:,}.")
    frames = gathered(batches, kind != MDF, notes) if batches else None
    return Recording(kind, source, frames, contents.channels, notes)
