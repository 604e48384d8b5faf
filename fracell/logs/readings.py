"""A table's chosen columns as numbers, and what is still in doubt about their units."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs import cells
from fracell.logs.columns import Choice
from fracell.logs.log import Array
from fracell.logs.options import ReadOptions
from fracell.logs.table import count_rows
from fracell.logs.units import UNITS
from fracell.logs.vendors import NAMES

_MARKS = {"point": ".", "comma": ","}
_MOST_GARBLED = 0.01
_SAMPLE = 10_000


class Readings:
    """Whoever converts a column adds what it assumes to `notes`."""

    def __init__(
        self,
        choice: Choice,
        series: Mapping[str, pl.Series],
        options: ReadOptions,
        decimal: str | None,
        notes: list[str],
    ) -> None:
        self.vendor, self.columns = choice.vendor, dict(choice.columns)
        self.series, self.options, self.notes = dict(series), options, notes
        self.decimal, self.stated_decimal = decimal, _MARKS.get(options.decimal or "")
        self.epoch: float | None = None
        """When the table's time read 0, in seconds since 1970, if anything dates it."""
        self.assumed: list[str] = []
        """The quantities among time and current that have no unit, and no witness to one."""
        self.unconfirmed = [
            name for name in ("time", "current") if getattr(options, f"{name}_unit") is None
        ]
        """Those whose unit neither the user nor another column confirms."""
        for quantity in self.series:
            self._take_units_from_cells(quantity)

    def confirm(self, quantity: str) -> None:
        for doubted in (self.assumed, self.unconfirmed):
            if quantity in doubted:
                doubted.remove(quantity)

    def note_assumed(self, source: str, quantity: str, unit: str) -> None:
        self.notes.append(
            f"{self.columns[source].name!r} has no unit, and is read as {unit}. "
            f"--{quantity}-unit overrules."
        )

    def raw(self, quantity: str) -> Array:
        name = self.columns[quantity].name
        return cells.numbers(self.series[quantity], name, self.stated_decimal, self.decimal)

    def scaled(self, quantity: str, unit: str | None = None, raw: Array | None = None) -> Array:
        column = self.columns[quantity]
        unit = unit or column.unit
        factor = column.scale * (UNITS[NAMES[quantity][0]][unit] if unit else 1)
        raw = self.raw(quantity) if raw is None else raw
        if factor == 1:
            return raw
        # Dividing by 1000 gives the number that was meant; multiplying by 0.001 may not.
        return raw / round(1 / factor) if factor <= 0.1 else raw * factor

    def checked(self, quantity: str, values: Array) -> Array:
        bad = cells.garbled(self.series[quantity], values)
        if len(bad):
            found = (
                f"column {self.columns[quantity].name!r} has {count_rows(len(bad))} "
                f"that cannot be read, such as {bad[0][:40]!r}."
            )
            if len(bad) > max(_MOST_GARBLED * len(values), 1):
                remedy = "" if self.options.decimal else ", or set --decimal"
                raise FracellError(f"its {found} Correct them{remedy}.")
            self.notes.append(f"The {found}")
        return values

    def _take_units_from_cells(self, quantity: str) -> None:
        """Bring cells that carry their own units to the commonest of these."""
        kind, column = NAMES[quantity][0], self.columns[quantity]
        if not (split := cells.split_units(self.series[quantity], kind)):
            return
        self.series[quantity], units = split
        values = self.checked(quantity, self.raw(quantity))
        usual = column.unit if column.is_stated else units.drop_nulls().mode().sort()[0]
        factors = units.fill_null(column.unit or usual).replace_strict(
            UNITS[kind], return_dtype=pl.Float64
        )
        self.series[quantity] = pl.Series(values * (factors.to_numpy() / UNITS[kind][str(usual)]))
        self.columns[quantity] = column._replace(unit=usual)


def typical(values: Array) -> float:
    """The median size."""
    sample = values[:: len(values) // _SAMPLE + 1]
    sample = sample[np.isfinite(sample)]
    return float(np.median(abs(sample))) if sample.size else 0.0


def are_whole(values: Array) -> bool:
    return not np.any(values % 1 > 0)
