"""From a table's chosen columns to arrays in the product's units."""

import re

import numpy as np

from fracell.errors import FracellError
from fracell.logs.currents import current
from fracell.logs.labels import Labels
from fracell.logs.log import Array
from fracell.logs.pack import CELL_VOLTS
from fracell.logs.readings import Readings, are_whole, typical
from fracell.logs.repair import Columns
from fracell.logs.table import count_rows
from fracell.logs.timing import times
from fracell.logs.units import FREEZING, plain
from fracell.logs.vendors import AMBIENT

_MILLIVOLTS = (1000, 5500)
_COUNTS_PER_VOLT = {"V": 1, "0.1V": 10, "0.01V": 100, "mV": 1000}
_HIGHEST_CELL_V = 100
_PLAUSIBLE_C = (-100, 300)


def converted(readings: Readings, labels: Labels) -> Columns:
    """There is no `time` if the table has only `step_time`."""
    found = times(readings)
    found["voltage"] = readings.checked("voltage", _voltage(readings))
    found["current"] = current(readings, next(iter(found.values())), found["voltage"])
    for quantity, column in readings.columns.items():
        if quantity == "direction":
            found[quantity] = labels.codes(readings.series[quantity])
        elif quantity == "temperature":
            if (degrees := celsius(readings)) is not None:
                found[quantity] = degrees
        elif quantity in ("soc", "step", "cycle") or quantity.endswith("counter"):
            found[quantity] = readings.scaled(quantity)
        if column.scale != 1 and not column.is_stated:
            readings.notes.append(f"{column.name!r} is read as a count of that unit.")
    return found


def _voltage(readings: Readings) -> Array:
    column, volts = readings.columns["voltage"], readings.scaled("voltage")
    size = typical(volts)
    if column.is_stated:
        return volts
    if (series := readings.options.series or 1) > 1:
        # Steps of ten in the unit are far wider than a cell's range.
        for unit, counts in _COUNTS_PER_VOLT.items() if column.unit is None else [("V", 1)]:
            if CELL_VOLTS[0] < size / counts / series < CELL_VOLTS[1]:
                if column.unit is None:
                    readings.notes.append(
                        f"{column.name!r} has no unit. For {series} cells in series it is {unit}."
                    )
                return volts / counts
    is_pack = bool(re.search("pack|bms|hv|veh|stack|total", plain(column.name)))
    if _MILLIVOLTS[0] < size < _MILLIVOLTS[1] and not is_pack:
        readings.notes.append(
            f"{column.name!r} is near {size:.0f}, so is read as mV. --voltage-unit overrules."
        )
        readings.columns["voltage"] = column._replace(scale=1.0, unit=column.unit and "mv")
        return volts / 1000
    # A BMS that counts in tenths of a volt, or in mV, writes whole numbers.
    is_in_volts = size < _HIGHEST_CELL_V or (is_pack and size < 1000 and not are_whole(volts))
    is_doubtful = size > _MILLIVOLTS[0] and is_pack if column.unit else not is_in_volts
    if is_doubtful or (column.unit == "mv" and 0.001 < size < 0.0055):
        raise FracellError(
            f"the column {column.name!r} is near {typical(readings.raw('voltage')):.4g}, and may "
            "be in V, 0.1V, 0.01V or mV. Say which with --voltage-unit."
        )
    if column.unit is None:
        readings.note_assumed("voltage", "voltage", "V")
    return volts


def celsius(readings: Readings) -> Array | None:
    column, raw = readings.columns["temperature"], readings.raw("temperature")
    unit, size = column.unit, typical(raw)
    if unit is None and 100 < size < 5000 and are_whole(raw):
        readings.notes.append(
            f"{column.name!r} is near {size:.0f}, which may be kelvin, or tenths or hundredths of "
            "a degree. It is left out until --temperature-unit says which."
        )
        return None
    if unit is None and 200 < size < 400:
        unit = "k"
        readings.notes.append(f"{column.name!r} is read as kelvin. --temperature-unit overrules.")
    degrees = readings.scaled("temperature", unit, raw - FREEZING.get(unit or "", 0) / column.scale)
    if offset := readings.options.temperature_offset:
        degrees = degrees - offset
    if re.match(AMBIENT, plain(column.name)) and not column.is_given:
        readings.notes.append(f"{column.name!r} is of the air. Under load the cell is warmer.")
    unplugged = (degrees < _PLAUSIBLE_C[0]) | (degrees > _PLAUSIBLE_C[1])
    if unplugged.any():
        readings.notes.append(
            f"{column.name!r} reads like an unplugged sensor in "
            f"{count_rows(unplugged.sum())}, which count as missing."
        )
        return np.where(unplugged, np.nan, degrees)
    return degrees
