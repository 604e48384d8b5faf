"""From a table's cells to arrays in the product's units."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs import cells, clock
from fracell.logs.columns import Choice
from fracell.logs.log import SECONDS_PER_HOUR, Array
from fracell.logs.options import ReadOptions
from fracell.logs.repair import Columns
from fracell.logs.sign import directions
from fracell.logs.table import count_rows
from fracell.logs.units import FREEZING, UNITS
from fracell.logs.vendors import NAMES, OWN

_MARKS = {"point": ".", "comma": ","}
_MOST_GARBLED = 0.01
_SAMPLE = 10_000
# What a date is counted in, by its size: spreadsheet days, MATLAB days, then Unix time.
_EPOCHS = ((2e4, 8e4, "d"), (7e5, 8e5, "d"), (5e8, 5e9, "s"))
_FINE_EPOCHS = ((5e11, 5e12, "ms"), (5e14, 5e15, "us"), (5e17, 5e18, "ns"))
_MILLIVOLTS = (1000, 5500)
_HIGHEST_CELL_V = 100
_PLAUSIBLE_C = (-100, 300)


class Converter:
    """Converts the chosen columns, and adds what it assumes to `notes`."""

    def __init__(
        self,
        choice: Choice,
        series: Mapping[str, pl.Series],
        options: ReadOptions,
        decimal: str | None,
        notes: list[str],
    ) -> None:
        self._choice = replace(choice, columns=dict(choice.columns))
        self._series, self._options = dict(series), options
        self._decimal, self._notes = decimal, notes
        self.assumed: list[str] = []
        """The quantities among time and current whose unit nothing confirms."""

    def columns(self) -> Columns:
        """Time is under `step_time` if it counts from the start of each step."""
        for quantity in list(self._series):
            self._take_units_from_cells(quantity)
        source = next(name for name in ("time", "step_time", "clock") if name in self._series)
        time = self._checked(source, self._time(source))
        found = {"step_time" if source == "step_time" else "time": time}
        found["voltage"] = self._checked("voltage", self._voltage())
        found["current"] = self._current(time)
        for quantity in self._series:
            if quantity == "direction":
                found[quantity] = directions(self._series[quantity])
            elif quantity == "temperature":
                found[quantity] = self._temperature()
            elif quantity in ("soc", "step", "cycle") or quantity.endswith("counter"):
                found[quantity] = self._scaled(quantity)
        return found

    def _take_units_from_cells(self, quantity: str) -> None:
        """Bring cells that carry their own units to the commonest of these."""
        kind, column = NAMES[quantity][0], self._choice.columns[quantity]
        if not (split := cells.split_units(self._series[quantity], kind)):
            return
        self._series[quantity], units = split
        values = self._checked(quantity, self._raw(quantity))
        usual = column.unit if column.is_stated else units.drop_nulls().mode().sort()[0]
        factors = units.fill_null(column.unit or usual).replace_strict(
            UNITS[kind], return_dtype=pl.Float64
        )
        self._series[quantity] = pl.Series(values * (factors.to_numpy() / UNITS[kind][str(usual)]))
        self._choice.columns[quantity] = column._replace(unit=usual)

    def _raw(self, quantity: str) -> Array:
        name, stated = self._choice.columns[quantity].name, _MARKS.get(self._options.decimal or "")
        return cells.numbers(self._series[quantity], name, stated, self._decimal)

    def _scaled(self, quantity: str, unit: str | None = None, raw: Array | None = None) -> Array:
        unit = unit or self._choice.columns[quantity].unit
        factor = UNITS[NAMES[quantity][0]][unit] if unit else 1
        raw = self._raw(quantity) if raw is None else raw
        if factor == 1:
            return raw
        # Dividing by 1000 gives the number that was meant; multiplying by 0.001 may not.
        return raw / round(1 / factor) if factor < 0.1 else raw * factor

    def _checked(self, quantity: str, values: Array) -> Array:
        bad = cells.garbled(self._series[quantity], values)
        if len(bad):
            found = (
                f"column {self._choice.columns[quantity].name!r} has {count_rows(len(bad))} "
                f"that cannot be read, such as {bad[0][:40]!r}."
            )
            if len(bad) > max(_MOST_GARBLED * len(values), 1):
                raise FracellError(f"its {found} Correct them, or check --decimal.")
            self._notes.append(f"The {found}")
        return values

    def _time(self, source: str) -> Array:
        series, column = self._series[source], self._choice.columns[source]
        kind = clock.kind_of(series)
        if kind == "stamp":
            self._notes.append(f"Time comes from the clock stamps in {column.name!r}.")
            return clock.stamps(series, self._options.date_order, self._notes)
        if kind == "duration":
            seconds = clock.durations(series, column.unit)
            return seconds if source == "step_time" else self._dated(seconds)
        raw = self._raw(source)
        return self._scaled(source, column.unit or self._time_unit(source, raw), raw)

    def _dated(self, seconds: Array) -> Array:
        """A time of day, with the date from another column if there is one."""
        dates = self._stamps()
        if (
            dates is not None
            and np.nanmax(seconds, initial=0) < 86400
            and not np.any(dates % 86400 > 0)
        ):
            both = pl.Series((dates + seconds) * 1e6, nan_to_null=True).round().cast(pl.Int64)
            return clock.stamps(both.cast(pl.Datetime("us")), None, self._notes)
        return clock.unwrapped(seconds, self._notes)

    def _stamps(self) -> Array | None:
        series = self._series.get("clock")
        if series is None or clock.kind_of(series) != "stamp":
            return None
        try:
            return clock.stamps(series, self._options.date_order, [])
        except FracellError:
            return None

    def _time_unit(self, source: str, raw: Array) -> str:
        name, size = self._choice.columns[source].name, _typical(raw)
        for low, high, unit in (*(_EPOCHS if source == "clock" else ()), *_FINE_EPOCHS):
            if low < size < high:
                self._notes.append(f"{name!r} has no unit. By its size it is a date, in {unit}.")
                return unit
        if source == "time" and (stamps := self._stamps()) is not None:
            passed, counted = _span(stamps), _span(raw)
            for unit in ("s", "ms", "min", "h", "d"):
                if passed > 2 and 0.5 * passed < counted * UNITS["time"][unit] < 2 * passed:
                    self._notes.append(f"{name!r} has no unit. By the clock stamps it is {unit}.")
                    return unit
        self._assume(source, "time", "s")
        return "s"

    def _assume(self, source: str, quantity: str, unit: str) -> None:
        self.assumed.append(quantity)
        self._notes.append(
            f"{self._choice.columns[source].name!r} has no unit, and is read as {unit}. "
            f"--{quantity}-unit overrules."
        )

    def _current(self, time: Array) -> Array:
        if "current" not in self._series:
            self._notes.append("There is no current column. Each row's charge gives its current.")
            intervals = np.diff(time, prepend=time[:1])
            charge = SECONDS_PER_HOUR * self._scaled("row_charge")
            return np.divide(charge, intervals, out=np.zeros(len(time)), where=intervals > 0)
        if self._choice.columns["current"].unit is None:
            self._assume("current", "current", "A")
        return self._checked("current", self._scaled("current"))

    def _voltage(self) -> Array:
        column, volts = self._choice.columns["voltage"], self._scaled("voltage")
        size = _typical(volts)
        if column.is_stated:
            return volts
        if _MILLIVOLTS[0] < size < _MILLIVOLTS[1]:
            self._notes.append(
                f"{column.name!r} is near {size:.0f}, so is read as mV. --voltage-unit overrules."
            )
            return volts / 1000
        is_doubtful = size > _HIGHEST_CELL_V if column.unit is None else False
        if is_doubtful or (column.unit == "mv" and 0.001 < size < 0.0055):
            raise FracellError(
                f"the column {column.name!r} may be in V or in mV. Say which with --voltage-unit."
            )
        if column.unit is None:
            self._assume("voltage", "voltage", "V")
        return volts

    def _temperature(self) -> Array:
        column, raw = self._choice.columns["temperature"], self._raw("temperature")
        unit = column.unit
        if unit is None and 200 < _typical(raw) < 400:
            unit = "k"
            self._notes.append(f"{column.name!r} is read as kelvin. --temperature-unit overrules.")
        celsius = self._scaled("temperature", unit, raw - FREEZING.get(unit or "", 0))
        unplugged = (celsius < _PLAUSIBLE_C[0]) | (celsius > _PLAUSIBLE_C[1])
        if self._choice.vendor is not OWN and not self._options.temperature_column:
            unplugged |= not raw.any()
        if unplugged.any():
            self._notes.append(
                f"{column.name!r} reads like an unplugged sensor in "
                f"{count_rows(unplugged.sum())}, which count as missing."
            )
            return np.where(unplugged, np.nan, celsius)
        return celsius


def _typical(values: Array) -> float:
    sample = values[:: len(values) // _SAMPLE + 1]
    sample = sample[np.isfinite(sample)]
    return float(np.median(abs(sample))) if sample.size else 0.0


def _span(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if known.size else 0.0
