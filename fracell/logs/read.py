"""Reading a log: container → tables → chosen columns → units → repairs → Log → options."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.logs import repair
from fracell.logs.columns import Choice, choose, refusal
from fracell.logs.containers import open_tables
from fracell.logs.counters import join_counters
from fracell.logs.holds import noting_gaps
from fracell.logs.log import Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.pick import apply_options
from fracell.logs.quantities import Converter
from fracell.logs.sign import orient_current
from fracell.logs.table import Table
from fracell.logs.vendors import NAMES, PLAIN

_SHEETS_SHOWN = 6


def read_log(source: LogSource, options: ReadOptions | None = None) -> Log:
    """The log in a file, a data frame or arrays, with `options` applied."""
    options = options or ReadOptions()
    log = source if isinstance(source, Log) else _read(source, options)
    return noting_gaps(apply_options(log, options))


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
    except OSError as error:
        raise FracellError(
            f"Cannot read {title}: {error.strerror or error}. "
            "Check that you may read it, and that no other program has it locked."
        ) from error


def _read(source: LogSource, options: ReadOptions) -> Log:
    with naming(source) as name:
        part = _joined(open_tables(source, options), options)
        columns, notes = part.columns, part.notes
        repair.drop_unusable(columns, notes)
        repair.repair_time(columns, notes)
        orient_current(columns, part.choice.vendor, options.positive_current, notes)
        join_counters(columns, [unit for unit in part.assumed if unit != "voltage"], notes)
        repair.soc_as_fraction(columns, notes)
        arrays: dict[str, Any] = columns
        return Log(**arrays, name=name, notes=tuple(dict.fromkeys(notes)))


@dataclass
class _Part:
    choice: Choice
    columns: repair.Columns
    assumed: list[str]
    notes: list[str]
    sheets: list[str]

    def follows(self, earlier: "_Part") -> bool:
        if "time" not in self.columns:
            return True  # Step time does not tell.
        return not (
            self.columns["time"] < np.nanmax(earlier.columns["time"], initial=-np.inf)
        ).any()


def _converted(table: Table, choice: Choice, options: ReadOptions) -> _Part:
    series = table.columns([column.position for column in choice.columns.values()])
    notes = list(table.notes)
    cells = dict(zip(choice.columns, series, strict=True))
    converter = Converter(choice, cells, options, table.decimal, notes)
    return _Part(choice, converter.columns(), converter.assumed, notes, [table.sheet or ""])


def _joined(tables: Iterable[Table], options: ReadOptions) -> _Part:
    """The first table that holds a log, with the later ones that continue it."""
    whole: _Part | None = None
    closest: tuple[Table, Choice] | None = None
    left_out: list[str] = []
    for table in tables:
        choice = choose(table.header, options)
        if choice.faults:
            if closest is None or len(choice.columns) > len(closest[1].columns):
                closest = table, choice
        elif whole is None or not len(whole.columns["current"]):
            whole = _converted(table, choice, options)
        elif choice != whole.choice and not table.is_rerun:
            left_out.append(table.sheet or "")
        elif (part := _converted(table, choice, options)).follows(whole) and choice == whole.choice:
            whole.columns = {
                name: np.concatenate([values, part.columns[name]])
                for name, values in whole.columns.items()
            }
            whole.notes += part.notes
            whole.sheets += part.sheets
        elif table.is_rerun:
            left_out += whole.sheets
            whole = part
        else:
            left_out += part.sheets
    if whole is None:
        raise refusal(closest[0].header, closest[1]) if closest else _nothing_found(options)
    whole.notes[:0] = _description(whole)
    if left_out:
        whole.notes.append(
            f"Left out, as not following on in time: {_listed(left_out)}. --sheet reads one alone."
        )
    return whole


def _nothing_found(options: ReadOptions) -> FracellError:
    if options.sheet:
        return FracellError(f"it has no sheet {options.sheet!r} with a table. Check --sheet.")
    return FracellError("it holds no table. Export the log again, as CSV.")


def _description(part: _Part) -> list[str]:
    vendor, columns = part.choice.vendor, part.choice.columns
    kind = "as a plain table" if vendor is PLAIN else f"in the {vendor.name} format"
    origin = f", from {_listed(part.sheets)}" if any(part.sheets) else ""
    used = ", ".join(
        f"{quantity.replace('_', ' ')} is {column.name!r}"
        for quantity in NAMES
        if (column := columns.get(quantity))
        if quantity != "direction"
        if quantity != "clock" or not {"time", "step_time"} & set(columns)
    )
    notes = [f"Read {kind}{origin}: {used}."]
    for quantity, column in columns.items():
        if column.rivals and f"{quantity}_column" in ReadOptions.model_fields:
            notes.append(
                f"{_listed(list(column.rivals))} may hold {quantity} too. "
                f"--{quantity}-column picks another."
            )
    return notes


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _SHEETS_SHOWN} more" if len(names) > _SHEETS_SHOWN else ""
    return ", ".join(map(repr, names[:_SHEETS_SHOWN])) + more
