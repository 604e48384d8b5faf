"""Reading a log: container → tables → chosen columns → units → repairs → Log → options."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.logs import records, repair
from fracell.logs.columns import flag, time_source
from fracell.logs.containers import open_tables
from fracell.logs.counters import join_counters
from fracell.logs.gaps import noting_gaps
from fracell.logs.joining import Part, joined, with_columns
from fracell.logs.labels import Labels
from fracell.logs.log import Log, LogSource
from fracell.logs.options import AMBIENT, ReadOptions
from fracell.logs.pack import noting_sum, per_cell
from fracell.logs.pick import apply_options
from fracell.logs.sign import orient_current
from fracell.logs.signals import with_signals
from fracell.logs.table import listed
from fracell.logs.vendors import NAMES, PLAIN


def read_log(source: LogSource, options: ReadOptions | None = None) -> Log:
    """The log in a file, a data frame or arrays, with `options` applied."""
    options = options or ReadOptions()
    log = source if isinstance(source, Log) else read_all_rows(source, options)
    if options.series or options.parallel:
        log = per_cell(log, options.series, options.parallel)
    log = apply_options(log, options)
    if options.ambient is not None:
        log = log.adding(AMBIENT, np.full(len(log), options.ambient))
    return noting_gaps(with_signals(log, options.signal_columns()))


@contextmanager
def naming(source: LogSource) -> Iterator[str]:
    """Yields a name for the log, and puts the source in front of every error."""
    is_file = isinstance(source, str | os.PathLike)
    title = str(source) if is_file else f"the {type(source).__name__}"
    try:
        # Absurd values overflow on the way, and are refused when the Log is made.
        with np.errstate(all="ignore"):
            yield Path(title).name if is_file else "log"
    except FracellError as error:
        raise FracellError(f"Cannot read {title}: {error}") from error
    except MemoryError:
        raise FracellError(f"Cannot read {title}: memory ran out. Split the log.") from None
    except OSError as error:
        raise FracellError(
            f"Cannot read {title}: {error.strerror or error}. "
            "Check that you may read it, and that no other program has it locked."
        ) from error


def read_all_rows(source: LogSource, options: ReadOptions) -> Log:
    """Before rows are picked, a reference SOC is made, or gaps are noted."""
    with naming(source) as name:
        labels = Labels()
        part = joined(open_tables(source, options), options, labels)
        columns, readings = part.columns, part.readings
        notes = readings.notes
        notes[:0] = _description(part)
        try:
            repair.drop_unusable(columns, notes)
            repair.drop_summaries(columns, notes)
            if part.record_column is None:
                records.part_unnamed(columns, options, notes)
            start = repair.repair_time(columns, notes)
            orient_current(columns, readings, labels)
            join_counters(columns, readings)
        except FracellError as error:
            raise with_columns(error, part.header) from error
        repair.soc_as_fraction(columns, notes)
        further = [name for name in columns if name.startswith(repair.SIGNAL)]
        signals = {name.removeprefix(repair.SIGNAL): columns.pop(name) for name in further}
        arrays: dict[str, Any] = columns | {"signals": signals}
        arrays |= {"start": start, "epoch": readings.epoch}
        file = str(Path(source).absolute()) if isinstance(source, str | os.PathLike) else None
        return noting_sum(Log(**arrays, name=name, notes=tuple(dict.fromkeys(notes)), source=file))


def _description(part: Part) -> list[str]:
    vendor, columns = part.readings.vendor, part.readings.columns
    kind = "as a plain table" if vendor.name == PLAIN.name else f"in the {vendor.name} format"
    origin = f", from {listed(part.sheets)}" if any(part.sheets) else ""
    witnesses = {"direction", "power", "step_time", "clock"} - {time_source(columns)}
    used = ", ".join(
        f"{quantity.replace('_', ' ')} is {columns[quantity].name!r}"
        for quantity in NAMES
        if quantity in columns and quantity not in witnesses
    )
    notes = [f"Read {kind}{origin}: {used}."]
    notes += [
        f"{listed(column.rivals)} may hold {quantity.replace('_', ' ')} too. "
        f"{flag(quantity)}-column picks another."
        for quantity, column in columns.items()
        if column.rivals
    ]
    return notes
