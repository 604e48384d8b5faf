"""A cell's or a pack's measurements, in the product's units and sign."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from dataclasses import field as dataclass_field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError

Array = NDArray[np.float64]

SECONDS_PER_HOUR = 3600.0
_REQUIRED = ("time", "current", "voltage")
_OPTIONAL = ("temperature", "soc", "step", "cycle", "discharged_ah", "gap", "step_time")
_TABLES = {"cell_voltages": "cell{}_v", "cell_temperatures": "cell{}_temperature_c"}
_PLAUSIBLE_DEGREES = (-100, 200)
_OFFER = (
    "The tester's Ah counters can give a reference SOC: set --reference-capacity, with "
    "--full-after-step or --reference-soc0."
)


@dataclass(frozen=True, eq=False)
class Log:
    """Measurements, one value per row in each array. Lists are accepted too.

    `time` is in s and rises strictly; it is shifted to start at 0. `current` is in A, positive
    on discharge, and finite. In the other arrays NaN marks a missing value: `voltage` (V),
    `temperature` (°C), the reference `soc`, the tester's `step` and `cycle`, and `discharged_ah`,
    the net charge drawn by the tester's counters. `notes` say what was assumed or repaired.
    `gap` is 1 in rows whose current is a guess, and 0 in the others. `step_time` counts the
    seconds since the tester's step began, and `source` is the file that was read. `signals`
    holds further columns by name.

    A pack's `cell_voltages` and `cell_temperatures` have a column for each cell or sensor, as
    logged. `voltage` has been divided by `series`, and current and charge by `parallel`.

    `start` is what the source's own time read at the first row. If the log is dated, `epoch` is
    when that time read 0, in seconds since 1970.
    """

    time: Array
    current: Array
    voltage: Array
    temperature: Array | None = None
    soc: Array | None = None
    step: Array | None = None
    cycle: Array | None = None
    discharged_ah: Array | None = None
    name: str = "log"
    notes: tuple[str, ...] = ()
    gap: Array | None = None
    step_time: Array | None = None
    source: str | None = None
    signals: Mapping[str, Array] = dataclass_field(default_factory=dict)
    cell_voltages: Array | None = None
    cell_temperatures: Array | None = None
    series: int = 1
    parallel: int = 1
    start: float = 0.0
    epoch: float | None = None

    def __post_init__(self) -> None:
        for field in (*_REQUIRED, *_OPTIONAL, *_TABLES):
            if field in _REQUIRED or getattr(self, field) is not None:
                values = self._checked(field, getattr(self, field), is_table=field in _TABLES)
                object.__setattr__(self, field, values)
        signals = {name: self._checked(name, values) for name, values in self.signals.items()}
        object.__setattr__(self, "signals", signals)
        if len(self.time) < 2:
            raise FracellError(f"{self.name} has too few rows ({len(self)}). Give at least two.")
        if self.time[0] != 0:
            object.__setattr__(self, "start", self.start + float(self.time[0]))
            object.__setattr__(self, "time", self.time - self.time[0])
        stalls = np.flatnonzero(self.time[1:] <= self.time[:-1])
        if stalls.size:
            raise FracellError(
                f"{self.name}: time does not rise at index {stalls[0] + 1}. "
                "Sort the rows by time and remove repeated times."
            )
        object.__setattr__(self, "notes", tuple(self.notes))

    def _checked(self, field: str, given: Any, is_table: bool = False) -> Array:
        where = f"{self.name}: {field}"
        try:
            given = np.asarray(given)
            # numpy would turn dates and durations into counts of their own unit, not seconds.
            if given.ndim != 1 + is_table or given.dtype.kind in "mMc" or 0 in given.shape[1:]:
                raise TypeError
            values = np.require(given, np.float64, ["C", "W"])
        except (TypeError, ValueError):
            form = "a table, rows by cells," if is_table else "a flat list or array"
            raise FracellError(f"{where} must be {form} of plain numbers.") from None
        if field != "time" and len(values) != len(self.time):
            raise FracellError(
                f"{where} has {len(values)} values but time has {len(self.time)}. "
                "Give one value per row."
            )
        bad = ~np.isfinite(values) if field in ("time", "current") else np.isinf(values)
        if bad.any():
            row, value = np.nonzero(bad)[0][0], values[bad][0]
            raise FracellError(f"{where} is {value} at index {row}. Fix or remove that row.")
        return values

    def __len__(self) -> int:
        return len(self.time)

    def arrays(self) -> dict[str, Array]:
        """The arrays that this log has, by field name."""
        found = {field: getattr(self, field) for field in (*_REQUIRED, *_OPTIONAL)}
        return {field: values for field, values in found.items() if values is not None}

    def tables(self) -> dict[str, Array]:
        """Those with a column for each cell or sensor, by field name."""
        return {field: table for field in _TABLES if (table := getattr(self, field)) is not None}

    def columns(self) -> dict[str, Array]:
        """In Fracell's own format, for a data frame or a file. A pack is whole again."""
        found = {
            "time_s": self.time, "current_a": self.current * self.parallel,
            "voltage_v": self.voltage * self.series, "temperature_c": self.temperature,
            "soc": self.soc, "gap": self.gap,
        }  # fmt: skip
        for field, table in self.tables().items():
            found |= {_TABLES[field].format(n + 1): each for n, each in enumerate(table.T)}
        return {name: values for name, values in found.items() if values is not None}

    def rows(self, picked: slice | NDArray[Any]) -> "Log":
        """The rows that a slice, mask or index array picks, with time from 0 again."""
        whole = self.arrays() | self.tables()
        arrays: dict[str, Any] = {field: values[picked] for field, values in whole.items()}
        signals = {name: values[picked] for name, values in self.signals.items()}
        return replace(self, **arrays, signals=signals)

    def adding(self, name: str, values: Array) -> "Log":
        """With this further signal, in place of any of that name."""
        return replace(self, signals={**self.signals, name: values})

    def at_temperature(self, degrees: float | None) -> "Log":
        """With one temperature throughout, in place of its own. None changes nothing."""
        if degrees is None:
            return self
        if not _PLAUSIBLE_DEGREES[0] < degrees < _PLAUSIBLE_DEGREES[1]:
            raise FracellError(f"The temperature is {degrees:g}. Give it in °C.")
        return replace(self, temperature=np.full(len(self), float(degrees)))

    def noting(self, *notes: str) -> "Log":
        return replace(self, notes=(*self.notes, *notes))

    def summary(self) -> dict[str, Any]:
        """What was read and assumed, as plain JSON values."""
        from fracell.logs.holds import integrated_ah  # These import this module.
        from fracell.logs.pack import cell_summary

        voltage = _span(self.voltage)
        counted = _span(self.discharged_ah)
        temperature = _span(self.temperature)
        soc = _span(self.soc)
        intervals = np.diff(self.time)
        steps = () if self.step is None else np.unique(self.step[np.isfinite(self.step)])
        return {
            "name": self.name,
            "rows": len(self),
            "duration_s": float(self.time[-1]),
            "median_interval_s": float(np.median(intervals)),
            "longest_interval_s": float(intervals.max()),
            "first_voltage_v": voltage.get("first"),
            "last_voltage_v": voltage.get("last"),
            "min_voltage_v": voltage.get("min"),
            "max_voltage_v": voltage.get("max"),
            "missing_voltages": int(np.isnan(self.voltage).sum()),
            "min_current_a": float(self.current.min()),
            "max_current_a": float(self.current.max()),
            "net_discharge_ah": float(integrated_ah(self)[-1]),
            "counted_discharge_ah": counted["last"] - counted["first"] if counted else None,
            "min_temperature_c": temperature.get("min"),
            "max_temperature_c": temperature.get("max"),
            "first_soc": soc.get("first"),
            "last_soc": soc.get("last"),
            **cell_summary(self),
            "steps": [int(step) for step in steps],
            **({"signals": {n: _span(v) for n, v in self.signals.items()}} if self.signals else {}),
            "notes": [*self.notes, *([_OFFER] if counted and not soc else [])],
        }


class Frame(Protocol):
    """A pandas or polars data frame."""

    @property
    def columns(self) -> Any: ...


LogSource = (
    Log | str | os.PathLike[str] | Frame | Mapping[str, Any] | NDArray[Any] | tuple[Any, ...]
)


def _span(values: Array | None) -> dict[str, float]:
    if values is None or not (known := values[np.isfinite(values)]).size:
        return {}
    ends = {"first": known[0], "last": known[-1], "min": known.min(), "max": known.max()}
    return {name: float(value) for name, value in ends.items()}


def filled(time: Array, values: Array) -> Array | None:
    """`values` with each missing one interpolated in time, or None if all are missing."""
    known = np.isfinite(values)
    if known.all():
        return values
    return np.interp(time, time[known], values[known]) if known.any() else None
