"""A table as the editor sees it: a row for each point, and a column for each temperature."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.gui.widgets import number
from fracell.jit import Array

_FIRST_TEMPERATURES = [25.0, 40.0]


class Computed(float):
    """A value that an expression gives. It stays one until that very cell is changed."""

    text: str

    @classmethod
    def of(cls, value: float, written: Any) -> float:
        if not isinstance(written, str):
            return value
        made = cls(value)
        made.text = written
        return made


def as_written(value: float) -> float | str:
    return value.text if isinstance(value, Computed) else float(value)


@dataclass(frozen=True)
class Sheet:
    points: list[float] | None
    """None for a table over temperature alone."""
    temperatures: list[float] | None
    values: list[list[float]]
    """values[point][temperature]. An axis that is None counts as one."""

    @classmethod
    def of(cls, setting: Setting) -> Self:
        curves = setting.values.reshape(len(setting.temperature or [0]), -1)
        return cls(setting.soc, setting.temperature, curves.T.tolist())

    @classmethod
    def written(cls, given: dict[str, Any], resolved: dict[str, Any]) -> Self:
        """From a sound table's long form, with and without its expressions."""
        points, temperatures = resolved.get("soc"), resolved.get("temperature")
        numbers, texts = (
            np.array(each["value"], object).reshape(len(temperatures or [0]), -1).T
            for each in (resolved, given)
        )
        values = [list(map(Computed.of, *pair)) for pair in zip(numbers, texts, strict=True)]
        return cls(points, temperatures, values).ordered()

    def ordered(self) -> Self:
        """As a `Setting` holds it: both axes rising, and SOC as a fraction."""
        plain = self.of(Setting.parse(self.fields(float)))
        rows, columns = (np.argsort(axis or [0]) for axis in (self.points, self.temperatures))
        values = [
            [
                own if isinstance(own := self.values[row][c], Computed) else float(own)
                for c in columns
            ]
            for row in rows
        ]
        return replace(plain, values=values)

    def fields(self, write: Callable[[float], Any] = as_written) -> dict[str, Any]:
        """The long form of a parameter."""
        curves = [list(map(write, curve)) for curve in _transposed(self.values)]
        flat = [value for curve in curves for value in curve]
        value = curves if self.points and self.temperatures else flat
        return {"value": value, "soc": self.points, "temperature": self.temperatures}

    def expressions(self) -> list[str]:
        return [each.text for line in self.values for each in line if isinstance(each, Computed)]

    def summary(self) -> str:
        if self.points and self.temperatures:
            return f"{len(self.points)} × {len(self.temperatures)}"
        count = len(self.points or self.temperatures or [])
        return f"{count} point{'s' * (count != 1)}"

    def curves(self) -> list[tuple[str, Array, Array]]:
        """A name, x and y for each. They run over temperature if there are no points."""
        if not self.points:
            return [("", np.array(self.temperatures), np.array(self.values[0]))]
        names = [f"{t:g} °C" for t in self.temperatures] if self.temperatures else [""]
        columns = np.transpose(self.values)
        return [(name, np.array(self.points), y) for name, y in zip(names, columns, strict=True)]

    def with_value(self, row: int, column: int, value: float) -> Self:
        values = [list(line) for line in self.values]
        values[row][column] = value
        return replace(self, values=values)

    def with_point_after(self, row: int) -> Self:
        if not self.points:
            return replace(self, points=[0.0, 1.0], values=self.values * 2)
        return self.with_point(_between(self.points, min(row, len(self.points) - 2), 0.1))

    def with_point(self, at: float) -> Self:
        """The curves keep their shape."""
        assert self.points
        points = sorted([*self.points, at])
        return replace(self, points=points, values=_resampled(points, self.points, self.values))

    def with_temperature_after(self, column: int) -> Self:
        if not self.temperatures:
            values = [line * 2 for line in self.values]
            return replace(self, temperatures=_FIRST_TEMPERATURES, values=values)
        wider = sorted([*self.temperatures, _between(self.temperatures, column, 10)])
        columns = _resampled(wider, self.temperatures, _transposed(self.values))
        return replace(self, temperatures=wider, values=_transposed(columns))

    def without_points(self, rows: set[int]) -> Self:
        points = [point for row, point in enumerate(self.points or []) if row not in rows]
        if len(points) < (1 if self.temperatures else 2):
            raise FracellError("That leaves too few points. For one value, choose Constant.")
        values = [line for row, line in enumerate(self.values) if row not in rows]
        return replace(self, points=points if len(points) > 1 else None, values=values)

    def without_temperatures(self, columns: set[int]) -> Self:
        kept = [n for n in range(len(self.temperatures or [])) if n not in columns]
        if not self.temperatures or len(kept) < (1 if self.points else 2):
            raise FracellError("That leaves too few temperatures. Keep at least one curve.")
        temperatures = [self.temperatures[n] for n in kept] if len(kept) > 1 else None
        values = [[line[n] for n in kept] for line in self.values]
        return replace(self, temperatures=temperatures, values=values)


def _between(axis: list[float], index: int, beyond: float) -> float:
    if 0 <= index < len(axis) - 1:
        return float(f"{(axis[index] + axis[index + 1]) / 2:.12g}")
    return axis[-1] + beyond


def _resampled(new: list[float], old: list[float], rows: list[list[float]]) -> list[list[float]]:
    """The old rows stay as they are, with their expressions."""
    kept = dict(zip(old, rows, strict=True))
    curves = _transposed(rows)
    return [kept.get(at) or [float(np.interp(at, old, line)) for line in curves] for at in new]


def _transposed(rows: list[list[float]]) -> list[list[float]]:
    return [list(line) for line in zip(*rows, strict=True)]


def cell_number(text: str) -> float:
    """As a spreadsheet may write it: `3,7`, `50%` or `25 °C`."""
    bare = re.sub(r"\s*(%|°?C)$", "", text.strip())
    return number(bare.replace(",", ".")) / (100 if text.strip().endswith("%") else 1)


def split_cells(text: str) -> list[list[str]]:
    """Tabs, semicolons, commas or spaces part the cells: the first of these that is used."""
    lines = [line for line in text.splitlines() if line.strip()]
    if not lines:
        raise FracellError("The clipboard holds no cells. Copy some in a spreadsheet first.")
    separator = next((mark for mark in "\t;," if mark in text), None)
    if separator == "," and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in lines):
        separator = None  # One column, with decimal commas.
    return [[cell.strip() for cell in line.split(separator)] for line in lines]


def sheet_from_cells(cells: list[list[str]]) -> Sheet:
    """Points down the first column. Several columns of values need temperatures above them."""
    widths = {len(line) for line in cells}
    if len(widths) > 1 or min(widths) < 2:
        raise FracellError(
            "A whole table needs a column of points and then its values, in rows of one length."
        )
    head = None if _is_number(cells[0][0]) else cells[0]
    rows = [list(map(cell_number, line)) for line in cells[bool(head) :]]
    temperatures = None
    if min(widths) > 2:
        if not head or not all(map(_is_number, head[1:])):
            raise FracellError(
                "Several curves need a first row with their temperatures, after an empty cell."
            )
        temperatures = list(map(cell_number, head[1:]))
    if temperatures and len(rows) == 1:
        return Sheet(None, temperatures, [rows[0][1:]])
    if len(rows) < 2:
        raise FracellError("A table needs at least two points. Copy more rows.")
    return Sheet([row[0] for row in rows], temperatures, [row[1:] for row in rows])


def _is_number(text: str) -> bool:
    try:
        cell_number(text)
    except FracellError:
        return False
    return True
