"""Rows of several batteries or tests in one table: telling them apart, and picking one."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.columns import Choice
from fracell.logs.headers import position_of
from fracell.logs.labels import spelled
from fracell.logs.options import ReadOptions
from fracell.logs.readings import typical
from fracell.logs.repair import Columns, falls_with_steps, keep_rows
from fracell.logs.table import Table, listed
from fracell.logs.units import plain

ONE_RECORD = "0"
_THING = "cell|batt?|battery|pack|module|string|chann?el|chan|ch|device|vehicle|bms|unit|dut|test"
_NAMES_A_RECORD = re.compile(
    f"inst(ance)?|channel|barcode|vin|serial(no|number)?|sample(id|name)"
    f"|({_THING})(id|index|idx|name|no|nr|num|number|sn|serial|address)"
)
# These may also head a measurement, such as a battery's percent.
_MAY_NAME_A_RECORD = re.compile(f"{_THING}|id|name|sn")
_MOST_NUMBERED = 64
_OF_ONE = "If all rows are of one battery, say so with --record-column 0."
_MOST_IN_TURN = 8


def record_names(
    table: Table, choice: Choice, options: ReadOptions
) -> tuple[str, pl.Series] | None:
    """The header of the column that tells batteries apart, and each row's battery."""
    if options.record_column == ONE_RECORD:
        return None
    if options.record_column is not None:
        if (position := position_of(table.header, options.record_column)) is None:
            raise FracellError(f"it has no column {options.record_column!r} for --record-column.")
        return table.header[position], _as_names(table.columns([position])[0])
    used = {column.position for column in choice.columns.values()}
    positions = [
        at
        for at, name in enumerate(map(plain, table.header))
        if at not in used
        and (_NAMES_A_RECORD.fullmatch(name) or _MAY_NAME_A_RECORD.fullmatch(name))
    ]
    alone = None
    for at, cells in zip(positions, table.columns(positions) if positions else (), strict=True):
        count = cells.n_unique()
        if cells.dtype.is_nested() or 3 * count > len(cells):
            continue
        names = _as_names(cells)
        values = distinct(names)
        text = pl.Series(values, dtype=pl.String).str.replace(",", ".")
        numbers = text.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
        is_sure = _NAMES_A_RECORD.fullmatch(plain(table.header[at]))
        if np.any(numbers % 1) or (not is_sure and np.any(numbers > _MOST_NUMBERED)):
            continue
        if len(values) > 1:
            return table.header[at], names
        if options.record in values:
            alone = table.header[at], names
    return alone


def _as_names(cells: pl.Series) -> pl.Series:
    """As text. An empty cell belongs to the battery above it."""
    text = cells.cast(pl.String)
    spellings = {cell: spelled(cell) or None for cell in text.drop_nulls().unique()}
    names = text.replace_strict(spellings, default=None, return_dtype=pl.String)
    return names.fill_null(strategy="forward").fill_null(strategy="backward")


def distinct(names: pl.Series) -> list[str]:
    return names.drop_nulls().unique(maintain_order=True).to_list()


def picked_rows(header: str, names: pl.Series, options: ReadOptions) -> pl.Series | None:
    values = distinct(names)
    if options.record is not None:
        return names == spelled(options.record)
    if len(values) < 2:
        return None
    raise several(header, values, options)


def several(header: str, values: Sequence[str], options: ReadOptions) -> FracellError:
    if options.record is not None:
        return FracellError(
            f"it has no record {options.record!r}. The column {header!r} names {listed(values)}."
        )
    return FracellError(
        f"it holds {len(values):,} records, which the column {header!r} names {listed(values)}. "
        f"Pick one with --record. {_OF_ONE * (options.record_column is None)}".strip()
    )


def part_unnamed(columns: Columns, options: ReadOptions, notes: list[str]) -> None:
    """Where no column names the records, finds them in the rows, and keeps the one picked."""
    if options.record_column == ONE_RECORD or "time" not in columns:
        return
    how, numbers = "rows of several batteries take turns", _turns(columns)
    if numbers is None:
        how, numbers = "time starts again", _restarts(columns, options.record is not None)
    count = 1 if numbers is None else int(numbers.max())
    if options.record is None and count > 1:
        raise FracellError(
            f"it holds {count:,} records, as {how} and the voltage leaps. Pick one with --record, "
            f"from 1 to {count}, or name the column that tells them apart with --record-column. "
            + _OF_ONE
        )
    if options.record is None:
        return
    if options.record not in map(str, range(1, count + 1)):
        raise FracellError(
            f"it has no record {options.record!r}: no column names its batteries, and its rows "
            f"show {count}. Name that column with --record-column."
        )
    if numbers is not None:
        keep_rows(columns, numbers == int(options.record))
        notes.append(f"Kept record {options.record} of {count}.")


def _turns(columns: Columns) -> NDArray[np.intp] | None:
    """Each row's battery, if the voltage is smooth only from one turn to the next."""
    time, voltage = columns["time"][:5000], columns["voltage"][:5000]
    intervals = abs(np.diff(time))
    for period in range(2, min(_MOST_IN_TURN, len(time) // 6) + 1):
        leap = typical(np.diff(voltage))
        if leap < max(10 * typical(voltage[period:] - voltage[:-period]), 0.002):
            continue
        turn = typical(time[period:] - time[:-period])
        at_once = (intervals < 0.1 * turn).mean() > 0.9 * (period - 1) / period
        if at_once or leap > 0.2 * typical(voltage):
            return np.arange(len(columns["time"])) % period + 1
    return None


def _restarts(columns: Columns, is_asked: bool) -> NDArray[np.intp] | None:
    """Each row's test, if one ends in a state that the next does not start from."""
    time, current, voltage = columns["time"], columns["current"], columns["voltage"]
    intervals = np.diff(time)
    if not (intervals < 0).any() or falls_with_steps(columns):
        return None
    falls = intervals < -5 * typical(intervals)
    # A stray time is reached or left by a leap forward.
    back = np.r_[0, intervals, 0] > -0.5 * intervals.min()
    falls &= ~back[2:] & ~back[:-2]
    leaps = abs(np.diff(voltage)) / typical(voltage)
    is_same_load = abs(np.diff(current)) <= 0.1 * abs(current).max()
    is_new = falls & (leaps > np.where(is_same_load, 0.1, 0.35))
    if not (is_new.any() or is_asked):
        return None
    return np.r_[0, np.cumsum(falls)] + 1
