"""Vector's BLF through python-can, and ASAM MDF through asammdf."""

import io
import logging
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fracell.logs.containers.source import Source, check_rows, content_of, opened, size_of

_FRAME = "CAN_DataFrame"
_OTHER_FRAMES = ("CAN_ErrorFrame", "CAN_RemoteFrame")
_MOST_FRAME_BYTES = 64
_TIME_SYNC = 1
# Deflate packs no tighter than this, and a frame takes 48 bytes.
_MOST_FRAMES_PER_BYTE = 1032 / 48


class Batch(NamedTuple):
    """Data frames, with their bytes end to end."""

    time: np.ndarray
    identifier: np.ndarray
    is_extended: np.ndarray
    bus: np.ndarray
    length: np.ndarray
    data: np.ndarray
    bus_names: list[str] | None = None
    """What `bus` counts through, unless the buses' names are those numbers."""


class Stored(NamedTuple):
    """A named channel of an MDF file."""

    name: str
    message: str
    unit: str
    group: int
    position: int
    count_of_rows: int


class Contents(NamedTuple):
    batches: list[Batch]
    others: int
    """How many error and remote frames there are."""
    channels: list[Stored]
    is_cut: bool = False


def blf(source: Source) -> Contents:
    import can

    logging.getLogger("can").setLevel(logging.CRITICAL)
    times, keys, buses = array("d"), array("q"), array("i")
    lengths, data = bytearray(), bytearray()
    others, most = 0, _MOST_FRAMES_PER_BYTE * size_of(source)
    # From a file on disk, a read of a false length would first allocate all of it.
    reader: Any = can.BLFReader(io.BytesIO(content_of(source)))
    is_cut = reader.file_size > size_of(source)
    try:
        for count, frame in enumerate(reader):
            if count > most:
                raise OverflowError("a frame has no length, and is read again and again")
            if frame.is_error_frame or frame.is_remote_frame:
                others += 1
                continue
            times.append(frame.timestamp)
            keys.append(frame.arbitration_id * 2 + frame.is_extended_id)
            buses.append(frame.channel + 1)
            lengths.append(len(frame.data))
            data += frame.data
    except (MemoryError, OverflowError):
        raise
    except Exception:  # A logger that loses its power leaves a sound start.
        if not times:
            raise
        is_cut = True
    check_rows(len(times))
    key = np.asarray(keys)
    batch = Batch(
        np.asarray(times), key >> 1, key & 1 == 1, np.asarray(buses),
        np.frombuffer(lengths, np.uint8), np.frombuffer(data, np.uint8),
    )  # fmt: skip
    return Contents([batch], others, [], is_cut)


@contextmanager
def _mdf(source: Source) -> Iterator[Any]:
    import asammdf

    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with opened(source) as file:
        # asammdf finishes an unfinished file by writing into it, so it gets a copy.
        is_finished = file.read(3) == b"MDF" and not any(file.read(61)[-4:])
        file.seek(0)
        given: Any = file if is_finished else io.BytesIO(file.read())
        with asammdf.MDF(given, process_bus_logging=False) as mdf:
            yield mdf


def mdf_contents(source: Source) -> Contents:
    batches, channels, others = [], [], 0
    with _mdf(source) as mdf:
        messages = _group_names(mdf)
        for number, group in enumerate(mdf.groups):
            names, count = [each.name for each in group.channels], group.channel_group.cycles_nr
            master = mdf.masters_db.get(number)
            if not count:
                continue
            check_rows(count)
            if _FRAME in names:
                batches.append(_frames(mdf, number, names))
            elif set(_OTHER_FRAMES) & set(names):
                others += count
            elif master is None or getattr(group.channels[master], "sync_type", 1) == _TIME_SYNC:
                channels += _channels(group, number, messages[number], master)
    return Contents(batches, others, channels)


def _group_names(mdf: Any) -> list[str]:
    names = [getattr(group.channel_group, "acq_name", "") for group in mdf.groups]
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name or 'group'}_{number}"
        for number, name in enumerate(names, 1)
    ]


def _frames(mdf: Any, group: int, names: list[str]) -> Batch:
    whole = mdf.get(group=group, index=names.index(_FRAME), raw=True)
    fields = {name.rpartition(".")[2]: whole.samples[name] for name in whole.samples.dtype.names}
    identifier, data = fields["ID"].astype(np.int64), np.ascontiguousarray(fields["DataBytes"])
    data = data.view(np.uint8).reshape(len(identifier), -1)[:, :_MOST_FRAME_BYTES]
    stated = fields["DataLength" if "DataLength" in fields else "DLC"]
    length = np.minimum(stated, data.shape[1]).astype(np.uint8)
    return Batch(
        whole.timestamps + _start(mdf),
        identifier,
        (fields.get("IDE", 0) != 0) | (identifier >> 31 == 1),
        fields.get("BusChannel", np.ones(len(length))).astype(np.int32),
        length,
        data[np.arange(data.shape[1]) < length[:, None]],
    )


def _start(mdf: Any) -> float:
    return float(mdf.header.start_time.timestamp())


def _channels(group: Any, number: int, message: str, master: int | None) -> list[Stored]:
    if master is None and not getattr(group, "uses_ld", False):
        return []  # Its rows have no time.
    return [
        Stored(
            each.name, message, getattr(each.conversion, "unit", "") or getattr(each, "unit", ""),
            number, position, group.channel_group.cycles_nr,
        )
        for position, each in enumerate(group.channels)
        if position != master and not group.channel_dependencies[position]
    ]  # fmt: skip


def mdf_samples(
    source: Source, wanted: list[tuple[Stored, bool]]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Times and values. For a channel marked True, the highest code means "not available"."""
    with _mdf(source) as mdf:
        places = [(None, each.group, each.position) for each, _ in wanted]
        times: dict[int, np.ndarray] = {}
        found = []
        for (each, is_sensed), signal in zip(wanted, mdf.select(places, raw=True), strict=True):
            bits = mdf.groups[each.group].channels[each.position].bit_count
            time = times.setdefault(each.group, signal.timestamps + _start(mdf))
            found.append((time, _values(signal, bits if is_sensed else 0)))
    return found


def _values(signal: Any, bits: int) -> np.ndarray:
    raw = signal.samples
    if raw.ndim != 1 or raw.dtype.kind not in "buif":
        return np.full(len(raw), np.nan)
    codes, rows = np.unique(raw, return_inverse=True)
    values = codes if signal.conversion is None else signal.conversion.convert(codes, True)
    if values.dtype.kind not in "buif":
        is_text = np.array([isinstance(each, bytes | str) for each in values.tolist()], bool)
        # Among numbers a text says why there is none. A state is all texts, and keeps its codes.
        values = (
            codes if is_text.all() and not bits else np.where(is_text, np.nan, values.astype("O"))
        )
    values = values.astype(float)
    if bits >= 8 and raw.dtype.kind in "ui":
        highest = (1 << bits - (raw.dtype.kind == "i")) - 1
        values[(codes == highest) | (codes == -highest - 1)] = np.nan
    values = values[rows]
    if signal.invalidation_bits is not None:
        values[np.asarray(signal.invalidation_bits, bool)] = np.nan
    return np.where(np.isfinite(values), values, np.nan)
