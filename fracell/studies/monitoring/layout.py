"""Which field of a line holds what, and its number in the product's units."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from fracell.errors import FracellError
from fracell.logs import headers
from fracell.logs.columns import CURRENTS, Column, choose, refusal
from fracell.logs.options import AMBIENT, OWN_TEMPERATURE, ReadOptions
from fracell.logs.pack import CELL_VOLTS
from fracell.logs.screening import POSSIBLE_DEGREES
from fracell.logs.units import FREEZING, UNITS, plain
from fracell.logs.vendors import NAMES
from fracell.studies.monitoring.packets import Say

# The places in a row. Further signals follow, and then the cells' voltages.
CURRENT, VOLTAGE, TEMPERATURE, SOC, FURTHER = range(5)
NO_TIME = "0"
Cell = str | float

_PLACES = {"current": CURRENT, "voltage": VOLTAGE, "temperature": TEMPERATURE, "soc": SOC}
_WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?([^\d\s.]{1,6})", re.IGNORECASE)
_MISSING = re.compile(r"|-+|nan|n/?a|null|none|[-+]?inf|ovf", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d{1,4}):(\d\d):(\d\d(?:\.\d+)?)")
_COUNTS_PER_VOLT = (1, 1000, 10_000)
_WRAPS = {"16-bit": 2**16, "32-bit": 2**32}


class Reading(NamedTuple):
    stamp: float
    own_time: float | None
    values: dict[int, float]
    """By place. The current has the source's own sign, and all are of the whole pack."""


def further_columns(options: ReadOptions) -> dict[str, str]:
    named = options.signal_columns().items()
    return {name: column for name, column in named if column not in (OWN_TEMPERATURE, AMBIENT)}


class Fields:
    """What a source has, as far as it has shown."""

    def __init__(self, options: ReadOptions) -> None:
        self.names: dict[str, str] = {}
        """The source's own, by quantity."""
        self.notes: list[str] = []
        self.positive_current = options.positive_current
        self.knows_time_unit = True
        self.first_cell = FURTHER + len(further_columns(options))
        self.cells = 0
        self.has_cells = False
        """Their number may not be known until each has come once."""
        self._sensors: dict[object, float] = {}

    def mean_temperature(self, sensors: Mapping[Any, float]) -> float:
        """Of each sensor's latest reading."""
        self._sensors |= sensors
        low, high = POSSIBLE_DEGREES
        known = [degrees for degrees in self._sensors.values() if low <= degrees <= high]
        return sum(known) / len(known) if known else math.nan


class Decoder:
    """Turns packets into readings, and counts those that give none."""

    noun = ""

    def __init__(self, options: ReadOptions, say: Say) -> None:
        self.options, self.say = options, say
        self.fields: Fields | None = None
        self.heard = self.passed_over = 0
        self.example = ""

    def take(self, packet: Any) -> Iterator[Reading]:
        raise NotImplementedError

    def finish(self) -> Iterator[Reading]:
        return iter(())

    def adopt(self, fields: Fields) -> None:
        self.fields = fields
        used = ", ".join(f"{quantity} is {name!r:.80}" for quantity, name in fields.names.items())
        for note in (f"In the {self.noun}s, {used}.", *fields.notes):
            self.say(note)

    def pass_over(self, text: str) -> None:
        self.passed_over += 1
        self.example = text[:60]


class Layout(Fields):
    """By the same rules as a file's header."""

    def __init__(
        self, header: Sequence[str], options: ReadOptions, decimal_comma: bool = False
    ) -> None:
        super().__init__(options)
        self._options, self._comma = options, decimal_comma or options.decimal == "comma"
        is_untimed = options.time_column == NO_TIME
        asked = options.model_copy(update={"time_column": None}) if is_untimed else options
        choice = choose(header, asked)
        if choice.faults and asked.time_column is None:
            # Lines need no time of their own.
            stand_in = {"time_column": str(len(header) + 1)}
            choice = choose([*header, "arrival"], asked.model_copy(update=stand_in))
        if choice.faults:
            raise FracellError(f"Cannot read the lines: {refusal(header, choice)}")
        columns = {q: each for q, each in choice.columns.items() if each.position < len(header)}
        time = None if is_untimed else columns.get("time") or columns.get("clock")
        self._time, self.knows_time_unit = time, not time or bool(time.unit)
        self._columns = {q: each for q, each in columns.items() if q in (*_PLACES, *CURRENTS)}
        self._cells = choice.cells[0].positions if choice.cells else ()
        self._probes = self._sensor_columns(header, choice.sensors)
        self._further = [
            self._further_column(header, *one) for one in further_columns(options).items()
        ]
        self._counts, self._is_percent, self.cells = 0, False, len(self._cells)
        self._volts, self.has_cells = [math.nan] * self.cells, bool(self._cells)
        self.needed = [c.position for q, c in self._columns.items() if q in ("current", "voltage")]
        self.names = {"time": time.name} if time else {}
        self.names |= {quantity: column.name for quantity, column in self._columns.items()}
        if self._probes:
            self.names["temperature"] = f"the mean of {len(self._probes)} sensors"
        if self._cells:
            self.notes.append(f"The cells' voltages are {choice.cells[0]}.")
        self.notes += [
            f"{column.name!r} has no unit, and is read as {unit}. --{quantity}-unit overrules."
            for quantity, unit in (("current", "A"), ("voltage", "V"))
            if (column := self._columns.get(quantity)) and not column.unit
        ]
        self.positive_current = self.positive_current or choice.vendor.positive_current
        if "current" not in self._columns:
            self.positive_current = "discharge"

    def _sensor_columns(self, header: Sequence[str], families: Sequence[Any]) -> list[Column]:
        own = self._columns.get("temperature")
        if not (families and (self._cells or (self._options.series or 1) > 1)):
            return []
        if own and (own.is_given or own.position not in families[0].positions):
            return []
        self._columns.pop("temperature", None)
        probes = [
            Column(at, header[at], *headers.as_given(header[at], "temperature"))
            for at in families[0].positions
        ]
        is_stated = own and own.is_stated
        return [
            p._replace(unit=own.unit, scale=own.scale) if own and is_stated else p for p in probes
        ]

    def _further_column(self, header: Sequence[str], name: str, wanted: str) -> tuple[str, Column]:
        if (at := headers.position_of(header, wanted)) is None:
            seen = headers.columns_seen(header)
            raise FracellError(f"The lines have no column {wanted!r} for the signal {name}. {seen}")
        if "soc" in self._columns and at == self._columns["soc"].position:
            raise FracellError(f"{wanted!r} is the reference SOC, which no estimator may see.")
        for quantity in ("temperature", "voltage", "current", "power"):
            if (heading := headers.as_given(header[at], quantity)).unit:
                return quantity, Column(at, header[at], *heading)
        return "step", Column(at, header[at], None)

    def read(self, stamp: float, cells: Mapping[int, Cell]) -> Reading | None:
        """None if a field that it needs is garbled, or if it has none."""
        try:
            values = self._values(cells)
            has_time = self._time and self._time.position in cells
            time = self._seconds(cells[self._time.position]) if self._time and has_time else None
        except (ValueError, OverflowError):
            return None
        return Reading(stamp, time, values) if values else None

    def _values(self, cells: Mapping[int, Cell]) -> dict[int, float]:
        found = {
            quantity: self._number(cells[column.position], quantity, column)
            for quantity, column in self._columns.items()
            if column.position in cells
        }
        if found.keys() >= set(CURRENTS):
            charging, drawing = (abs(found.pop(name)) for name in CURRENTS)
            found["current"] = drawing - charging
        if "soc" in found and not self._columns["soc"].unit:
            self._is_percent |= found["soc"] > 1.5
            found["soc"] /= 100 if self._is_percent else 1
        if probes := [probe for probe in self._probes if probe.position in cells]:
            degrees = {p.name: self._number(cells[p.position], "temperature", p) for p in probes}
            found["temperature"] = self.mean_temperature(degrees)
        values = {_PLACES[quantity]: found[quantity] for quantity in found.keys() & _PLACES}
        for place, (quantity, column) in enumerate(self._further, FURTHER):
            if column.position in cells:
                values[place] = self._number(cells[column.position], quantity, column)
        volts = {n: self._cell(cells[at]) for n, at in enumerate(self._cells) if at in cells}
        for number, value in volts.items():
            if not math.isnan(value):
                values[self.first_cell + number] = self._volts[number] = value
        if volts and "voltage" not in self._columns:
            values[VOLTAGE] = sum(self._volts)
        return {place: value for place, value in values.items() if math.isfinite(value)}

    def _cell(self, cell: Cell) -> float:
        """In V, whichever unit the first sound reading shows. NaN for a code of "invalid"."""
        raw, (low, high) = self._parsed(cell, "voltage")[0], CELL_VOLTS
        for counts in [self._counts] if self._counts else _COUNTS_PER_VOLT:
            if low < raw / counts < high:
                self._counts = counts
                return raw / counts
        return math.nan

    def _parsed(self, cell: Cell, kind: str) -> tuple[float, str | None]:
        """The number, and its unit if the field has one of its own."""
        if isinstance(cell, float):
            return cell, None
        text = cell.replace(",", ".") if self._comma else cell
        try:
            return float(text), None
        except ValueError:
            if _MISSING.fullmatch(text):
                return math.nan, None
            if (found := _WITH_UNIT.fullmatch(text)) and plain(found[2]) in UNITS[kind]:
                return float(found[1]), plain(found[2])
            raise

    def _number(self, cell: Cell, quantity: str, column: Column) -> float:
        kind = NAMES[quantity][0]
        raw, unit = self._parsed(cell, kind)
        unit, scale = (unit, 1.0) if unit and not column.is_stated else (column.unit, column.scale)
        span = _WRAPS.get(self._options.current_wrap or "") if quantity == "current" else None
        if span and raw >= span / 2:
            raw -= span
        if quantity == "temperature":
            raw -= FREEZING.get(unit or "", 0) / scale
        factor = scale * (UNITS[kind][unit] if unit else 1)
        return raw / round(1 / factor) if factor <= 0.1 else raw * factor

    def _seconds(self, cell: Cell) -> float:
        assert self._time
        if isinstance(cell, str) and ":" in cell:
            self.knows_time_unit = True
            if parts := _TIME_OF_DAY.fullmatch(cell):
                return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        seconds = self._number(cell, "time", self._time)
        while not self._time.unit and 5e11 < seconds < 5e18:  # A date, in ms or finer.
            seconds /= 1000
        if not abs(seconds) < 1e11:
            raise ValueError
        return seconds
