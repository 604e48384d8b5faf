"""A pack's log: how many cells it is of, how they are read, and the log of its mean cell."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.logs.log import Array, Log

# One cell of any chemistry is usually between these.
CELL_VOLTS = (1.0, 5.0)
_SAMPLED_ROWS = 5000
# The pack's sensor and the cells' differ by up to the first share, and never by the second.
_GAIN_ERROR, _OTHER_COUNT = 0.007, 0.02
_STUDIED_VALUES = 1_000_000
_VISIBLE_V = 0.003


def per_cell(log: Log, series: int | None = None, parallel: int | None = None) -> Log:
    """`log` as one mean cell: the voltage over `series`, current and charge over `parallel`.

    What is left out stays as `log` has it, but that an undivided log's cell voltages tell
    `series`. Each cell's own voltage and temperature stay as they are.
    """
    if any(n is not None and not (isinstance(n, Integral) and n >= 1) for n in (series, parallel)):
        raise FracellError("series and parallel count cells. Give whole numbers from 1.")
    if series is None:
        series = (log.series == 1 and cells_in_series(log)) or log.series
    elif series not in (1, log.series):
        log = _held_against_cells(log, series)
    parallel = log.parallel if parallel is None else parallel
    if (series, parallel) == (log.series, log.parallel):
        return log
    drawn = log.discharged_ah
    return replace(
        log,
        voltage=log.voltage * log.series / series,
        current=log.current * log.parallel / parallel,
        discharged_ah=None if drawn is None else drawn * log.parallel / parallel,
        series=int(series),
        parallel=int(parallel),
    ).noting(
        f"The pack has {series} in series and {parallel} in parallel. Voltage, current and every "
        "capacity are those of one cell."
    )


def cells_in_series(log: Log) -> int | None:
    """As the pack's voltage and its cells' show it. None if the log has not both."""
    if log.cell_voltages is None or (ratio := _ratio(log)) is None:
        return None
    return whole_count(ratio, log.cell_voltages.shape[1])


def whole_count(ratio: float, columns: int) -> int:
    """In a long string, a sensor's gain error must not pass for one more cell."""
    return columns if abs(ratio / columns - 1) < _GAIN_ERROR else max(round(ratio), 1)


def noting_sum(log: Log) -> Log:
    """With a note if the cells do not add up to the pack's voltage."""
    if log.cell_voltages is None or (ratio := _ratio(log)) is None:
        return log
    columns = log.cell_voltages.shape[1]
    count = whole_count(ratio, columns)
    finding = f"The pack's voltage is {ratio:.2f} times its mean cell's"
    if count > columns:
        return log.noting(
            f"{finding}, so it has {count} cells in series, {count - columns} more than it has "
            "columns for. Nothing is known of a cell without one."
        )
    if count < columns:
        return log.noting(
            f"{finding}, so its {columns} cells are not one string. If some columns are of other "
            "things, name the cells' with --cell-columns."
        )
    if abs(ratio / count - 1) > _GAIN_ERROR:
        return log.noting(f"{finding}, and not {count}. Check the sensors' calibration.")
    return log


def _ratio(log: Log) -> float | None:
    """At light load, where busbars drop little and a reading that is held is still right."""
    assert log.cell_voltages is not None
    rows = sampled(np.flatnonzero(log.voltage > 0))
    ratios = log.voltage[rows] * log.series / row_means(log.cell_voltages[rows])
    if len(rows) and np.isnan(ratios).all():  # Each has rows of its own.
        ratios = log.voltage[rows] * log.series / row_means(held(log.cell_voltages)[rows])
    known = np.isfinite(ratios)
    if not known.any():
        return None
    load = abs(log.current[rows][known])
    return float(np.median(ratios[known][load <= np.quantile(load, 0.3)]))


def _held_against_cells(log: Log, series: int) -> Log:
    if (count := cells_in_series(log)) in (None, series):
        return log
    assert count and log.cell_voltages is not None
    finding = f"--series is {series}, but the pack's voltage is that of {count} of its cells"
    are_blocks = np.nanmedian(log.cell_voltages) > CELL_VOLTS[1]
    if are_blocks and series % count == 0:
        return log
    if abs(count / series - 1) > _OTHER_COUNT:
        raise FracellError(
            f"{log.name}: {finding}. Give --series {count}. If those columns are not its cells, "
            "give --cell-columns none."
        )
    return log.noting(f"{finding}. One cell too many or too few shifts every SOC. Check it.")


def cell_summary(log: Log) -> dict[str, Any]:
    """The cells' range and spread, and how they are read, as plain JSON values."""
    found: dict[str, Any] = {"cells": 0}
    if (log.series, log.parallel) != (1, 1):
        found |= {"series": log.series, "parallel": log.parallel}
    if (degrees := log.cell_temperatures) is not None:
        found["temperature_sensors"] = int(np.isfinite(degrees).any(axis=0).sum())
    if (volts := log.cell_voltages) is None:
        return found
    found |= {"cells": volts.shape[1], "missing_cell_voltages": int(np.isnan(volts).sum())}
    if np.isnan(volts).all():
        return found
    # A row of a log that has one cell at a time shows no spread.
    is_sparse = 2 * found["missing_cell_voltages"] > volts.size
    full = held(volts) if is_sparse else volts
    spread = np.fmax.reduce(full, axis=1) - np.fmin.reduce(full, axis=1)
    leads = row_means((full - row_means(full)[:, None]).T)
    return found | {
        "cells_in_series": cells_in_series(log),
        "min_cell_voltage_v": float(np.nanmin(volts)),
        "max_cell_voltage_v": float(np.nanmax(volts)),
        "median_cell_spread_v": float(np.nanmedian(spread)),
        "max_cell_spread_v": float(np.nanmax(spread)),
        "lowest_cell": int(np.nanargmin(leads)) + 1,
        "highest_cell": int(np.nanargmax(leads)) + 1,
        **_how_read(log, volts),
    }


def _how_read(log: Log, volts: Array) -> dict[str, Any]:
    """From when readings change, in the stretch where the voltage moves most."""
    moves = np.nan_to_num(abs(np.diff(log.voltage))) * log.series / (cells_in_series(log) or 1)
    length = max(_STUDIED_VALUES // volts.shape[1], 200)
    busy = np.add.reduceat(moves > _VISIBLE_V, np.arange(0, len(moves), length), dtype=int)
    rows = slice(start := int(busy.argmax()) * length, start + length + 1)
    time, volts = log.time[rows], volts[rows]
    volts = volts[:, np.isfinite(volts).any(axis=0)]
    changes = np.diff(held(volts), axis=0) != 0
    if not changes.any():
        return {}
    # Under a steady load a fresh reading may equal the last, so only large steps count.
    steps = abs(np.diff(held(volts), axis=0)) > _VISIBLE_V
    telling = steps.any(axis=1) if steps.any(axis=1).sum() >= 10 else changes.any(axis=1)
    waits = np.concatenate([np.diff(time[1:][column]) for column in changes.T])
    usual = float(np.median(np.diff(time)))
    wait = max(float(np.quantile(waits, 0.25)), usual) if len(waits) else usual
    shares = changes[telling].mean(axis=1)
    if wait < 1.5 * usual or steps.any(axis=1).sum() < 10:
        is_blank = 2 * np.isnan(volts).sum() > volts.size
        if not is_blank:
            return {"cells_read": "together", "cell_interval_s": usual}
    how = "together" if np.quantile(shares, 0.75) > 0.7 else "in turn"
    return {"cells_read": how, "cell_interval_s": wait}


def sampled(values: Any) -> Any:
    """Enough rows for a median."""
    return values[:: len(values) // _SAMPLED_ROWS + 1]


def row_means(table: Array) -> Array:
    """Of the readings that each row has. NaN where it has none."""
    known = np.isfinite(table)
    counts = known.sum(axis=1)
    return np.sum(table, axis=1, where=known) / np.where(counts, counts, np.nan)


def held(table: Array) -> Array:
    """With each missing reading replaced by the last before it, or else by the first after it."""
    known = np.isfinite(table)
    if known.all():
        return table
    rows = np.where(known, np.arange(len(table))[:, None], known.argmax(axis=0))
    return np.take_along_axis(table, np.maximum.accumulate(rows, axis=0), axis=0)
