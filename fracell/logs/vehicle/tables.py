"""A recording as an ordinary table, with a row for each reading of the current.

It holds the signals that are picked or plainly named, and the cells. The rest of a bus stays out,
where a `Status` or a `CellID` would be taken for a tester's column of that name.
"""

import re
from contextlib import suppress

import numpy as np

from fracell.errors import FracellError
from fracell.logs.columns import flag
from fracell.logs.containers.frames import table_of
from fracell.logs.families import named
from fracell.logs.log import Array
from fracell.logs.options import AMBIENT, NO_COLUMNS, OWN_TEMPERATURE, ReadOptions
from fracell.logs.table import Table
from fracell.logs.units import plain
from fracell.logs.vehicle import cells, naming, packs, rates
from fracell.logs.vehicle.channels import Channel, Channels, Samples

TIME = "Time (s)"
MAX_VALUES = 2**26
"""In one table. Beyond that, rows are averaged."""
_CURRENTS = ("current", "discharge_current", "charge_current")
_CELL_OPTIONS = {"voltage": "cell_columns", "temperature": "cell_temperature_columns"}
_CELL_COLUMN = re.compile("|".join(name.format(r"\d+") for name in cells.COLUMNS.values()))


def table(channels: Channels, options: ReadOptions) -> Table:
    wanted = _wanted(options)
    try:
        picked = _picked(channels, wanted)
        further = _further(channels, options)
    except naming.UnknownSignalError as error:
        raise _unheard(channels, error) from None
    lead = next((quantity for quantity in _CURRENTS if quantity in picked), None)
    of_cells = _cells(channels, options, picked[lead] if lead else None)
    is_summed = "cell1_v" in of_cells or options.cell_columns not in (None, NO_COLUMNS)
    missing = ["current"] * (lead is None) + ["voltage"] * (
        "voltage" not in picked and not is_summed
    )
    naming.require_picked(channels.heard, missing)

    def heading(quantity: str) -> str:
        name = naming.without_unit(wanted[quantity] or picked[quantity].name)
        return naming.heading(name, picked[quantity])

    assert lead
    time, current = _rows(channels, picked[lead], options)
    others = {heading(quantity): each for quantity, each in picked.items() if quantity != lead}
    columns = {TIME: time, heading(lead): current}
    others |= further
    for name, samples in zip(others, channels.samples(list(others.values())), strict=True):
        is_voltage = others[name] is picked.get("voltage")
        is_soc = others[name] is picked.get("soc")
        align = rates.nearest if is_voltage or is_soc else rates.held
        columns.setdefault(name, align(samples.time, samples.values, time))
        _note_rate(channels.notes, others[name], samples, time)
    columns = _within_limit(columns, len(of_cells), channels.notes)
    for name, (_, samples) in of_cells.items():
        columns.setdefault(name, rates.held(samples.time, samples.values, columns[TIME]))
    found = table_of(columns)
    found.notes.extend(channels.notes)
    return found


def uses(channels: Channels, options: ReadOptions) -> dict[str, str]:
    """What signals are read as, by their labels, as far as the options settle it."""
    names, found = dict(zip(channels.heard, naming.labels(channels.heard), strict=True)), {}
    wanted, picked = _wanted(options), dict[str, Channel]()
    for asked in (wanted, *({quantity: name} for quantity, name in wanted.items())):
        with suppress(FracellError):
            picked = _picked(channels, asked) | picked
    with suppress(FracellError):
        for each, _ in _cells(channels, options, picked.get("current")).values():
            if each:
                found[names[each]] = f"cell {naming.kind_of(each) or 'voltage'}"
    return found | {names[each]: quantity.replace("_", " ") for quantity, each in picked.items()}


def _cells(
    channels: Channels, options: ReadOptions, current: Channel | None
) -> dict[str, tuple[Channel | None, Samples]]:
    found: dict[str, tuple[Channel | None, Samples]] = {}
    for quantity, option in _CELL_OPTIONS.items():
        given = getattr(options, option)
        own = {} if given == NO_COLUMNS else packs.cell_samples(channels, quantity, current)
        if given is not None:
            heard = channels.heard
            header = [*map(naming.heading, naming.labels(heard), heard), *own]
            positions = [at for each in named(header, given, flag(option)) for at in each.positions]
            signals = [heard[at] for at in positions if at < len(heard)]
            own = {name: own[name] for at in positions if (name := header[at]) in own}
            names = (header[at] for at in positions if at < len(heard))
            own |= zip(names, zip(signals, channels.samples(signals), strict=True), strict=True)
        found |= own
    return found


def _wanted(options: ReadOptions) -> dict[str, str | None]:
    """Per quantity the name that is given, or None where a plain name will do."""
    given = {
        field.removesuffix("_column"): name
        for field, name in options
        if field.endswith("_column") and name is not None
        if not _CELL_COLUMN.fullmatch(name) and (field, name) != ("record_column", "0")
    }
    if plain(naming.without_unit(given.get("time", ""))) in ("time", "1"):
        del given["time"]
    open_to_names = [
        quantity
        for quantity in naming.QUANTITIES
        if getattr(options, f"{quantity}_column") is None
        if quantity != "current" or not set(_CURRENTS) & set(given)
    ]
    return dict.fromkeys(open_to_names) | given


def _picked(channels: Channels, wanted: dict[str, str | None]) -> dict[str, Channel]:
    heard, of_cells = channels.heard, packs.of_cells(channels)
    taken = {at for at, each in enumerate(heard) if each.definition in of_cells}
    found = naming.pick(heard, wanted, channels.notes, taken)
    return {quantity: heard[at] for quantity, at in found.items()}


def _further(channels: Channels, options: ReadOptions) -> dict[str, Channel]:
    found = {}
    for name in options.signal_columns().values():
        if name not in (OWN_TEMPERATURE, AMBIENT) and not _CELL_COLUMN.fullmatch(name):
            channel = channels.heard[naming.only(channels.heard, name, "--signals")]
            found[naming.heading(naming.without_unit(name), channel)] = channel
    return found


def _unheard(channels: Channels, error: naming.UnknownSignalError) -> FracellError:
    for signal in channels.database.signals if channels.database else ():
        if plain(error.name) in (plain(signal.name), plain(signal.message + signal.name)):
            return FracellError(
                f"none of its frames carries {signal.name!r}, of the message {signal.message}. "
                "Pick another signal, or check that the log is of that bus."
            )
    return error


def _rows(channels: Channels, channel: Channel, options: ReadOptions) -> tuple[Array, Array]:
    time, current, _ = channels.current(channel, options.current_wrap)
    known, notes = np.isfinite(current), channels.notes
    if known.sum() < 2:
        raise FracellError(
            f"its signal {channel.name!r} has fewer than two readings that are not marked as "
            "'not available'. Pick another with --current-column."
        )
    if not known.all():
        notes.append(f"Readings of {channel.name!r} that are 'not available': {(~known).sum():,}.")
    time, current = time[known], current[known]
    if rates.is_sent_on_change(time, current):
        notes.append(f"{channel.name!r} is logged only when it changes, so each value is held.")
        return rates.as_steps(time, current)
    if len(silent := rates.silences(time)):
        notes.append(
            f"{channel.name!r} has no reading for {silent.sum():,.1f} s in all, and for up to "
            f"{silent.max():,.1f} s at a time."
        )
    return time, current


def _note_rate(notes: list[str], channel: Channel, samples: Samples, rows: Array) -> None:
    if lost := np.count_nonzero(np.isnan(samples.values)):
        notes.append(f"Readings of {channel.name!r} that are 'not available': {lost:,}.")
    if not len(samples.time) or naming.kind_of(channel) != "voltage":
        return
    period, reach = rates.period_of(samples.time), rates.reach_of(samples.time)
    if period > 1.5 * rates.period_of(rows):
        notes.append(f"{channel.name!r} comes only every {period:.3g} s, so rows share a reading.")
    beyond = max(samples.time[-1] - rows[-1], 0) + max(rows[0] - samples.time[0], 0)
    if beyond > max(reach, rates.reach_of(rows)):
        notes.append(f"Left out {beyond:,.1f} s at the ends, with a voltage but no current.")


def _within_limit(columns: dict[str, Array], more: int, notes: list[str]) -> dict[str, Array]:
    """Hours of a quick current would repeat each cell's reading in millions of rows."""
    size = -(-len(columns[TIME]) * (len(columns) + more) // MAX_VALUES)
    if size < 2:
        return columns
    notes.append(f"To fit in memory with its cells, each row is the mean of {size} readings.")
    firsts = rates.groups(columns[TIME], size)
    return {name: rates.means(values, firsts) for name, values in columns.items()}
