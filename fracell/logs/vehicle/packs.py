"""Each cell's readings in a recording, under the names that the reader knows cells by."""

from collections import defaultdict

import numpy as np

from fracell.logs.table import listed
from fracell.logs.vehicle import cells
from fracell.logs.vehicle.channels import Channel, Channels, Samples
from fracell.logs.vehicle.naming import Named, source_of

_PLAUSIBLE = {"voltage": (0.5, 5.5), "temperature": (-60.0, 150.0)}
_STRAY_READINGS, _MANY_ROUNDS = 2, 10


def of_cells(channels: Channels) -> set[Named]:
    """The signals that cannot be the whole pack's."""
    return {
        channels.defined[member.position]
        for quantity in cells.COLUMNS
        for family in cells.families(channels.defined, quantity)
        for member in family
    }


def cell_samples(
    channels: Channels, quantity: str, current: Channel | None
) -> dict[str, tuple[Channel | None, Samples]]:
    """From the largest family of signals that reads like cells, of the battery with `current`.

    A cell that is never heard, or never valid, keeps its column. The reader tells from the pack's
    voltage whether it is a spare input.
    """
    heard: dict[object, list[Channel]] = defaultdict(list)
    for channel in channels.heard:
        heard[channel.definition].append(channel)
    source = source_of(current) if current else ("", "")
    for family in cells.families(channels.defined, quantity):
        found = _readings(channels, family, heard, quantity, *source)
        low, high = _PLAUSIBLE[quantity]
        if sum(low <= _usual(each.values) <= high for _, each in found.values()) < 2:
            continue
        by_number = {number: found[key] for key, number in cells.numbered(found).items()}
        if max(by_number) > cells.MAX_CELLS:
            continue
        column, ends = cells.COLUMNS[quantity].format, (min(by_number), max(by_number))
        names = " to ".join(dict.fromkeys(repr(by_number[end][0].name) for end in ends))
        if indices := [channels.defined[at].name for at in family[0].indices]:
            names += f", in the order of {listed(indices)}"
        channels.notes.append(f"{column(ends[0])} to {column(ends[1])} are {names}.")
        unheard = None, Samples(np.empty(0), np.empty(0), np.empty(0, np.int64))
        return {column(at): by_number.get(at, unheard) for at in range(1, ends[1] + 1)}
    return {}


def _usual(values: np.ndarray) -> float:
    """Its median, but for the zeros that a BMS sends until it has measured."""
    known = values[np.isfinite(values)]
    known = known[known != 0] if known.any() else known
    return float(np.median(known)) if len(known) else np.nan


def _readings(
    channels: Channels,
    family: list[cells.Member],
    heard: dict[object, list[Channel]],
    quantity: str,
    own_bus: str,
    battery: str,
) -> dict[cells.Key, tuple[Channel, Samples]]:
    pairs = [
        (member, each) for member in family for each in heard[channels.defined[member.position]]
    ]
    buses = [each.bus for _, each in pairs]
    bus = own_bus if own_bus in buses else min(buses, default="")
    pairs = [(member, each) for member, each in pairs if each.bus == bus]
    # Senders are batteries if each has a current, and else the modules of one battery.
    if battery and any(each.sender for _, each in pairs):
        pairs = [(member, each) for member, each in pairs if each.sender == battery]
    indices = {
        each: [
            index
            for at in member.indices
            for index in heard[channels.defined[at]]
            if (index.bus, index.sender) == (each.bus, each.sender)
        ]
        for member, each in pairs
    }
    wanted = list(dict.fromkeys([*indices, *(one for each in indices.values() for one in each)]))
    loaded = dict(zip(wanted, channels.samples(wanted), strict=True))
    found = {}
    for member, each in pairs:
        own = loaded[each]._replace(values=cells.in_own_units(each, quantity, loaded[each].values))
        sender = (int(each.sender, 16),) if each.sender and not battery else ()
        beside = [loaded[index] for index in indices[each]]
        for index, samples in _parted(own, beside).items():
            found[(*sender, *index), member.place] = each, samples
    return found


def _parted(samples: Samples, indices: list[Samples]) -> dict[tuple[int, ...], Samples]:
    """By the values that the index signals have in the same frames."""
    if not indices:
        return {(): samples}
    columns = np.full((len(indices), len(samples.rows)), np.nan)
    for column, index in zip(columns, indices, strict=True):
        _, here, there = np.intersect1d(samples.rows, index.rows, True, return_indices=True)
        column[here] = index.values[there]
    rows = np.flatnonzero(np.isfinite(columns).all(axis=0))
    rows = rows[np.lexsort(columns[::-1, rows])]
    firsts = np.flatnonzero(np.diff(columns[:, rows]).any(axis=0)) + 1
    if not len(rows) or len(firsts) >= cells.MAX_CELLS:
        return {}
    parts = np.split(rows, firsts)
    # An index that comes once or twice among many rounds is a start-up value or a damaged frame.
    is_long = np.median(list(map(len, parts))) >= _MANY_ROUNDS
    return {
        tuple(map(round, columns[:, part[0]].tolist())): Samples._make(
            each[part] for each in samples
        )
        for part in parts
        if len(part) > _STRAY_READINGS or not is_long
    }
