"""Reading a table's further columns: those that the user names, and the chamber's temperature."""

import re

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs import cells, headers
from fracell.logs.columns import Choice, Column
from fracell.logs.loading import is_blank
from fracell.logs.log import Array
from fracell.logs.options import AMBIENT, OWN_TEMPERATURE
from fracell.logs.quantities import celsius
from fracell.logs.readings import Readings
from fracell.logs.repair import SIGNAL, Columns
from fracell.logs.table import Table
from fracell.logs.vendors import AMBIENT as AIR
from fracell.logs.vendors import OWN

_UNITS = {"voltage": "V", "current": "A", "power": "W"}


def further_columns(table: Table, readings: Readings, rows: pl.Series | None) -> Columns:
    """In the product's units, where a header gives one. `rows` picks the record."""
    found: Columns = {}
    for name, position in _positions(table, readings).items():
        series = table.columns([position])[0]
        series = series if rows is None else series.filter(rows)
        header = table.header[position]
        values, unit = _converted(series, position, header, name, readings)
        if values is None or (len(values) and np.isnan(values).all()):
            raise FracellError(f"its column {header!r} gives no numbers for the signal {name}.")
        found[SIGNAL + name] = values
        readings.notes.append(f"The signal {name} is {header!r}, {unit}.")
    if readings.vendor is OWN and "gap" in table.header:
        series = table.columns([table.header.index("gap")])[0]
        series = series if rows is None else series.filter(rows)
        shares = cells.numbers(series, "gap", readings.stated_decimal, readings.decimal)
        found["gap"] = np.nan_to_num(shares).clip(0, 1)
    if SIGNAL + AMBIENT not in found and readings.options.ambient is None:
        found |= _chamber(table, readings, rows)
    return found


def _positions(table: Table, readings: Readings) -> dict[str, int]:
    found = {}
    for name, wanted in readings.options.signal_columns().items():
        if wanted in (OWN_TEMPERATURE, AMBIENT):
            continue
        if (position := headers.position_of(table.header, wanted)) is None:
            raise FracellError(f"it has no column {wanted!r} for --signals.")
        if "soc" in readings.columns and position == readings.columns["soc"].position:
            raise FracellError(
                f"its column {wanted!r} is the reference SOC, which no estimator may see. Take it "
                "from the port soc, and leave it out of --signals."
            )
        found[name] = position
    return found


def _chamber(table: Table, readings: Readings, rows: pl.Series | None) -> Columns:
    """Nobody asked for it, so a column that cannot be read is passed over."""
    quiet = Readings(Choice(readings.vendor, {}, ()), {}, readings.options, readings.decimal, [])
    for expression in headers.expressions("temperature", AIR):
        for position, header in enumerate(table.header):
            if not headers.match(header, "temperature", expression):
                continue
            series = table.columns([position])[0]
            series = series if rows is None else series.filter(rows)
            try:
                values = _converted(series, position, header, AMBIENT, quiet)[0]
            except FracellError:
                continue
            if values is not None and np.isfinite(values).any() and not is_blank(series):
                readings.notes.append(f"The ambient temperature is {header!r}.")
                return {SIGNAL + AMBIENT: values}
    return {}


def _converted(
    series: pl.Series, position: int, header: str, name: str, readings: Readings
) -> tuple[Array | None, str]:
    quantity = _quantity(header, name)
    if quantity is None:
        return cells.numbers(series, header, readings.stated_decimal, readings.decimal), "as it is"
    column = Column(position, header, *headers.as_given(header, quantity), is_given=True)
    # The offset is that of the BMS's own sensors.
    options = readings.options.model_copy(update={"temperature_offset": None})
    alone = Readings(
        Choice(readings.vendor, {quantity: column}, ()), {quantity: series}, options,
        readings.decimal, readings.notes,
    )  # fmt: skip
    if quantity == "temperature":
        return celsius(alone), "in °C"
    return alone.checked(quantity, alone.scaled(quantity)), f"in {_UNITS[quantity]}"


def _quantity(header: str, name: str) -> str | None:
    """What its header says that it measures. "Cell F" is not in Fahrenheit."""
    is_marked = re.search(r"[(\[/°℃]", header) and headers.as_given(header, "temperature").unit
    if name == AMBIENT or is_marked or headers.mentions(header, "temperature"):
        return "temperature"
    return next((each for each in _UNITS if headers.as_given(header, each).unit), None)
