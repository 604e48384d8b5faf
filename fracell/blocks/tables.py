"""Look-up tables and OCV curves."""

import math
from collections.abc import Iterable

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Choice, Coefficients, Grid, Numbers, Table
from fracell.graph.contract.ports import Input, Output
from fracell.graph.contract.setting import Setting
from fracell.graph.engine.program import Context
from fracell.jit import PerTarget, Vector, inline
from fracell.models.curves import Form, clamp, formula_voltage, interpolate, locate, span

# A generic nickel-rich cell, as a starting point for fits.
GENERIC_OCV = {
    "value": [3.0, 3.35, 3.45, 3.55, 3.65, 3.8, 3.98, 4.18],
    "soc": [0.0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0],
}


# With this many lanes, a vectorised pass for each of this few segments beats a search per lane.
_MANY_LANES, _FEW_SEGMENTS = PerTarget(16, exported=math.inf), 3


@inline
def read_table(grid: Grid, lane: int, soc: float, temperature: float, sloped: bool) -> float:
    left = grid.hint[0] = locate(grid.soc, soc, grid.hint[0])
    row = grid.hint[1] = locate(grid.temperature, temperature, grid.hint[1])
    return interpolate(
        grid.soc, grid.temperature, grid.values, left, row, lane, soc, temperature, sloped
    )


@inline
def _has_one_temperature(grid: Grid, degrees: Vector, count: int) -> bool:
    """As far as the table cares. Counting vectorises, where a search would not."""
    others = 0
    for i in range(count if len(grid.temperature) > 1 else 0):
        others += degrees[i] != degrees[0]
    return others == 0


@inline
def _read_sigma_points(
    grid: Grid, first: int, count: int, socs: Vector, degrees: Vector, out: Vector, sloped: bool
) -> None:
    """These lanes have one table, and most of them lie in the first one's segment."""
    points, at, t = grid.soc, np.uint64(first), degrees[first]
    left = grid.hint[0] = locate(points, socs[first], grid.hint[0])
    row = grid.hint[1] = locate(grid.temperature, t, grid.hint[1])
    start, end, is_flat = points[left], points[left + 1], len(grid.temperature) == 1
    low = interpolate(points, grid.temperature, grid.values, left, row, first, start, t, False)
    high = interpolate(points, grid.temperature, grid.values, left, row, first, end, t, False)
    slope = (high - low) / (end - start)
    least = start if sloped or left > 0 else -math.inf
    most = end if sloped or left + 2 < len(points) else math.inf
    strays = 0
    for i in range(at, at + np.uint64(count)):
        strays += (socs[i] < least) | (socs[i] > most)
        out[i] = low + slope * (clamp(socs[i], start, end) - start)
    if strays or not _has_one_temperature(grid, degrees[first:], count):
        for i in range(at, at + np.uint64(count)):
            if socs[i] < least or socs[i] > most or not (is_flat or degrees[i] == t):
                out[i] = interpolate(
                    points, grid.temperature, grid.values, locate(points, socs[i], left),
                    locate(grid.temperature, degrees[i], row), first, socs[i], degrees[i], sloped,
                )  # fmt: skip


@inline
def _read_lanes(
    grid: Grid, lanes: int, alike: int, socs: Vector, degrees: Vector, out: Vector, sloped: bool
) -> None:
    if lanes > 1 and alike > 1 and len(grid.soc) > 1:
        first = 0
        while first < lanes:
            _read_sigma_points(grid, first, alike, socs, degrees, out, sloped)
            first += alike
        return
    if lanes >= _MANY_LANES:
        grid.hint[0] = locate(grid.soc, socs[0], grid.hint[0])
        grid.hint[1] = locate(grid.temperature, degrees[0], grid.hint[1])
        first, last = span(grid.soc, socs, grid.hint[0])
        row, last_row = span(grid.temperature, degrees, grid.hint[1])
        if last - first < _FEW_SEGMENTS and row == last_row:
            for left in range(first, last + 1):
                start = grid.soc[left] if left > first else math.nan
                for i in range(lanes):
                    value = interpolate(
                        grid.soc, grid.temperature, grid.values,
                        left, row, i, socs[i], degrees[i], sloped,
                    )  # fmt: skip
                    out[i] = out[i] if socs[i] < start else value
            return
    for i in range(lanes):
        out[i] = read_table(grid, i, socs[i], degrees[i], sloped)


class Lookup(Block, kind="lookup", category="Maths"):
    """y = values at u, linear between points and level beyond them"""

    symbol = "y(u)"
    u = Input()
    y = Output()
    points = Numbers([0.0, 1.0], "", "The inputs at which values are given, rising.")
    values = Coefficients([0.0, 1.0], "", "The output at each point.")
    grid: Grid
    alike: int

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        points, count = np.ravel(config.values["points"]), len(config.values["values"].values)
        if len(points) != count:
            yield "values", f"has {count} numbers for {len(points)} points. Give one for each."
        if np.any(np.diff(points) <= 0):
            yield "points", "must rise from each to the next. Sort them."

    def setup(self, context: Context) -> None:
        self.grid, self.alike = Grid(Setting(value=0.0), self.values), context.alike
        self.grid.soc = self.points

    def output(self) -> None:
        # The grid has one temperature, so any will do.
        _read_lanes(self.grid, self.lanes, self.alike, self.u, self.u, self.y, False)


class SocTable(Block, kind="table", title="SOC table", category="Battery"):
    """y = values at (soc, temperature), linear between points and level beyond them

    A parameter that is set to a table works the same way, without the wires.
    """

    symbol = "y(SOC, T)"
    soc = Input("", "State of charge.", default=0.5)
    temperature = Input("°C", "Cell temperature.", default=ROOM_TEMPERATURE)
    y = Output()
    values = Table({"value": [0.0, 1.0], "soc": [0.0, 1.0]}, "", "The table.", shown=True)
    stride: int
    groups: int
    alike: int

    def setup(self, context: Context) -> None:
        program = context.program
        held = program.hold_tables and context.item.is_hidden
        self.stride, self.alike = context.group if held else 1, context.alike
        self.groups = self.lanes // self.stride

    def output(self) -> None:
        if self.lanes == 1 or self.stride == 1:
            grid, degrees = self.values, self.temperature
            _read_lanes(grid, self.lanes, self.alike, self.soc, degrees, self.y, False)
            return
        for g in range(self.groups):
            first = g * self.stride
            soc, group, degrees = self.soc[first], self.y[first:], self.temperature[first:]
            value = read_table(self.values, first, soc, degrees[0], False)
            for i in range(self.stride):
                group[i] = value
            if self.alike > 1 and _has_one_temperature(self.values, degrees, self.stride):
                continue
            # Only the slope in SOC is held. That in temperature is how a filter sees it.
            for i in range(self.stride if len(self.values.temperature) > 1 else 0):
                if abs(degrees[i] - degrees[0]) > 0.0:
                    group[i] = read_table(self.values, first, soc, degrees[i], False)


class OcvCurve(Block, category="Battery"):
    form = Choice(Form.TABLE, "How the curve is given.", shown=True)
    curve = Table(
        GENERIC_OCV, "V", "The voltage at rest.", low=0, rising=True, when={"form": "table"}
    )
    coefficients = Coefficients(
        [3.2, 2.2, -3.6, 3.6, -1.2],
        "V",
        "Polynomial: from the constant term up. Combined: K₀ to K₄.",
        when={"form": ("polynomial", "combined")},
    )

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        values = config.values
        if values["form"] == "combined" and len(values["coefficients"].values) != 5:
            yield "coefficients", "the combined form takes five numbers, K₀ to K₄."


@inline
def _voltage(ocv: OcvCurve, lane: int, soc: float, temperature: float) -> float:
    if ocv.form == Form.TABLE:
        return read_table(ocv.curve, lane, soc, temperature, True)
    return formula_voltage(ocv.form, ocv.coefficients, lane, soc)


class Ocv(OcvCurve, kind="ocv", title="OCV map"):
    """voltage = OCV(soc, temperature)

    A table, a polynomial Σ dₙ·socⁿ, or the combined form of Chen 2021:
    K₀ − K₁·soc − K₂/soc + K₃·ln(soc) + K₄·ln(1 − soc).
    Beyond its ends the curve keeps a slope, so that a filter can find its way back.
    """

    symbol = "OCV(SOC)"
    cell_roles = ("ocv",)
    soc = Input("", "State of charge.")
    temperature = Input("°C", "Cell temperature.", default=ROOM_TEMPERATURE)
    voltage = Output("V", "Open-circuit voltage.")
    alike: int

    def setup(self, context: Context) -> None:
        self.alike = context.alike

    def output(self) -> None:
        if self.form == Form.TABLE:
            grid, degrees = self.curve, self.temperature
            _read_lanes(grid, self.lanes, self.alike, self.soc, degrees, self.voltage, True)
            return
        for i in range(self.lanes):
            self.voltage[i] = formula_voltage(self.form, self.coefficients, i, self.soc[i])


class InverseOcv(OcvCurve, kind="inverse_ocv", title="Inverse OCV map"):
    """soc such that OCV(soc, temperature) = voltage, between −0.25 and 1.25"""

    symbol = "SOC(OCV)"
    voltage = Input("V", "Open-circuit voltage.")
    temperature = Input("°C", "Cell temperature.", default=ROOM_TEMPERATURE)
    soc = Output("", "State of charge.")

    def output(self) -> None:
        for i in range(self.lanes):
            soc, reach = 0.5, 0.75
            for _ in range(45):
                reach /= 2.0
                soc += reach * np.sign(
                    self.voltage[i] - _voltage(self, i, soc, self.temperature[i])
                )
            self.soc[i] = soc
