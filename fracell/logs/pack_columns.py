"""A table's columns as arrays, with each cell's voltage and temperature if it is of a pack."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs import cells, families
from fracell.logs.cell_temperatures import cell_temperatures, is_in_doubt, mean_temperature
from fracell.logs.cell_voltages import Loader, cell_voltages
from fracell.logs.columns import Choice
from fracell.logs.labels import Labels
from fracell.logs.loading import NO_TEMPERATURE
from fracell.logs.log import Array
from fracell.logs.pack import CELL_VOLTS
from fracell.logs.quantities import converted
from fracell.logs.readings import Readings, typical
from fracell.logs.repair import Columns
from fracell.logs.table import Table
from fracell.logs.units import plain
from fracell.logs.vendors import AMBIENT


def with_cells(
    table: Table, choice: Choice, readings: Readings, labels: Labels, rows: pl.Series | None
) -> Columns:
    """`rows` picks the record."""
    options, found = readings.options, {}
    if not len(next(iter(readings.series.values()))) and "voltage" in choice.columns:
        return converted(readings, labels)
    load = _loader(table, choice, readings, rows)
    if (volts := cell_voltages(readings, choice.cells, load)) is not None:
        found["cell_voltages"] = volts
    is_pack = bool(found) or (options.series or 1) > 1
    # On a single cell, T1 and T2 are as likely to be of the cell and of the air.
    sensors = [each for each in choice.sensors if is_pack or each.is_given]
    read = cell_temperatures(readings, sensors, families.extremes(table.header), load, table.header)
    if read:
        found |= _from_sensors(readings, *read)
    found = converted(readings, labels) | found
    column = readings.columns.get("temperature")
    is_pack |= typical(found["voltage"]) > 4 * CELL_VOLTS[1]
    if is_pack and column and "temperature" in found:  # noqa: SIM102
        if is_in_doubt(found["temperature"], column, repr(column.name), readings):
            del found["temperature"], readings.columns["temperature"]
    return found


def _from_sensors(readings: Readings, family: families.Family, degrees: Array | None) -> Columns:
    """Their mean is the pack's temperature, unless a column is that already."""
    found = {} if degrees is None else {"cell_temperatures": degrees}
    column = readings.columns.get("temperature")
    is_sensor = column is not None and column.position in family.positions
    if column and not is_sensor:
        is_other = re.search(rf"max|\d|{AMBIENT}", plain(column.name))
        if column.is_given or degrees is None or (column.unit and not is_other):
            return found
    readings.columns.pop("temperature", None)
    if degrees is None:
        return found
    readings.notes[:] = [note for note in readings.notes if not note.startswith(NO_TEMPERATURE)]
    if column and column.is_given:
        readings.notes.append(f"The temperature is {column.name!r}.")
        return found | {"temperature": degrees[:, family.positions.index(column.position)].copy()}
    readings.notes.append("The temperature is the sensors' mean. --temperature-column picks one.")
    return found | {"temperature": mean_temperature(degrees)}


def _loader(table: Table, choice: Choice, readings: Readings, rows: pl.Series | None) -> Loader:
    # A text file's first column asked for decides which lines are rows.
    first = min(column.position for column in choice.columns.values())

    def numbers(series: pl.Series, position: int) -> Array:
        series = series if rows is None else series.filter(rows)
        if split := cells.split_units(series, "voltage") or cells.split_units(
            series, "temperature"
        ):
            series = split[0]
        try:
            name = table.header[position]
            return cells.numbers(series, name, readings.stated_decimal, readings.decimal)
        except FracellError:
            if series.dtype == pl.String:  # Its decimal mark is in doubt.
                raise
            return np.full(len(series), np.nan)

    def load(positions: Sequence[int]) -> Array:
        wanted = list(dict.fromkeys([first, *positions]))
        loaded = dict(zip(wanted, table.columns(wanted), strict=True))
        return np.column_stack([numbers(loaded[at], at) for at in positions])

    return load
