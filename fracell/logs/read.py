"""Reading a log: container → tables → a vendor's columns → repairs → Log → options."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.logs import repair
from fracell.logs.containers import Table, open_tables
from fracell.logs.holds import noting_gaps
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.pick import apply_options
from fracell.logs.vendors import Vendor, recognise

_NAMES_SHOWN = 12


def read_log(source: PathLike | Log, options: ReadOptions | None = None) -> Log:
    """The log in a file, or a given Log, with `options` applied."""
    options = options or ReadOptions()
    if not isinstance(source, Log | str | os.PathLike):
        raise FracellError(
            f"Cannot read a {type(source).__name__} as a log. "
            "Give a path, or Log(time, current, voltage)."
        )
    log = source if isinstance(source, Log) else _read_file(Path(source), options)
    return noting_gaps(apply_options(log, options))


def _read_file(path: Path, options: ReadOptions) -> Log:
    notes: list[str] = []
    try:
        vendor, columns = _vendor_columns(open_tables(path), notes)
        repair.drop_unusable(columns, notes)
        repair.repair_time(columns, notes)
    except FracellError as error:
        raise FracellError(f"Cannot read {path}: {error}") from error
    except OSError as error:
        raise FracellError(
            f"Cannot read {path}: {error.strerror or error}. "
            "Check that you may read it, and that no other program has it locked."
        ) from error
    stated = options.positive_current
    repair.orient_current(columns, notes, stated or vendor.positive_current, stated=bool(stated))
    repair.join_counters(columns, notes)
    repair.soc_as_fraction(columns, notes)
    arrays: dict[str, Any] = columns
    return Log(**arrays, name=path.name, notes=tuple(notes))


def _vendor_columns(tables: Iterable[Table], notes: list[str]) -> tuple[Vendor, repair.Columns]:
    """The columns of the first table in a known format, and of the sheets that continue it."""
    tables = iter(tables)
    widest: list[str] = []
    for table in tables:
        if vendor := recognise(table.header):
            break
        widest = max(widest, [name for name in table.header if name.strip()], key=len)
    else:
        shown = ", ".join(repr(name[:30]) for name in widest[:_NAMES_SHOWN]) or "none"
        raise FracellError(
            f"time, current and voltage are not all among its columns ({shown}). Name them "
            "time_s, current_a (positive on discharge) and voltage_v, or give an Arbin export."
        )

    sheet = f", from the sheet {table.sheet}" if table.sheet else ""
    notes.append(f"Read in the {vendor.name} format{sheet}.")
    positions = {}
    for quantity, (position, *others) in vendor.locate(table.header).items():
        positions[quantity] = position
        if others:
            notes.append(
                f"Several columns hold {quantity}. The first, {table.header[position]}, is used."
            )

    def numbers(part: Table) -> repair.Columns:
        return dict(zip(positions, part.numbers(list(positions.values())), strict=True))

    columns = numbers(table)
    for later in tables:
        if later.header != table.header:
            continue
        more = numbers(later)
        if (more["time"] < np.nanmax(columns["time"], initial=-np.inf)).any():
            notes.append(f"The sheet {later.sheet} does not follow on in time, and is left out.")
        else:
            columns = {name: np.concatenate([columns[name], more[name]]) for name in columns}
            notes.append(f"The sheet {later.sheet} continues the log.")
    return vendor, columns
