"""A string of cells in series, simulated from one cell's drawing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from fracell.blocks.filters.base import model_inputs
from fracell.blocks.packs.spread import RESISTANCE, Spread, assignments, faulty_cells
from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Choice, Integer, Number, Text
from fracell.graph.contract.ports import Inputs, ModelInput, Output, Outputs, Port
from fracell.graph.engine.machine import Machine, commit, run_table
from fracell.graph.engine.program import Context
from fracell.jit import IndexTable, Indices, Vector, inline

MAX_SERIES = 2000
SWITCHES = "switches"


class Balancing(IntEnum):
    OFF = 0
    CHARGE = 1
    CHARGE_AND_REST = 2
    ALWAYS = 3
    INPUT = 4


_BY_VOLTAGE = {"balancing": ("charge", "charge_and_rest", "always")}
_BLEEDING = {"balancing": (*_BY_VOLTAGE["balancing"], "input")}


def _inputs(config: Config) -> Iterator[Port]:
    for port in model_inputs(config):
        if port.name == "current":
            yield replace(port, help="The pack's current. Positive on discharge.")
        else:
            help = "Goes to this input of the cells: one value, or one for each."
            yield replace(port, help=help, kind="vector", width=None)


def _switches(config: Config) -> Iterator[Port]:
    if config.values["balancing"] == "input":
        help = "For each cell, the share of the time that it is bled, from 0 to 1."
        yield Port(SWITCHES, "", help, "vector")


def _further(config: Config) -> list[Port]:
    ports = config.model.outputs if config.model else []
    return [port for port in ports if port.kind == "scalar" and port.name not in ("voltage", "soc")]


def _further_outputs(config: Config) -> Iterator[Port]:
    for port in _further(config):
        yield Port(f"each_{port.name}", port.unit, "This output of each cell.", "vector")


class Pack(Block, kind="pack", category="Battery"):
    """voltage = Σ vₙ, where cell n carries (current + bleedₙ)/parallel

    Simulates `series` copies of the drawing on its model port. A group in parallel is one of
    them: its cells are alike, and share its current, leak and bleed equally.

    Spreads are seeded: normal for the first SOC, and else log-normal. `resistance` scales the
    voltage of every resistor, branch, CPE, Warburg and Butler–Volmer block, at the same time
    constants. A cell is bled by vₙ/bleed_resistance, with vₙ from the sample before.
    """

    symbol = "N × cell"
    in_models = False

    model = ModelInput("The cell to repeat.")
    inputs = Inputs(_inputs)
    switches = Inputs(_switches)
    voltage = Output("V", "The pack's voltage.")
    cell_voltages = Output("V", "Each cell's voltage.", vector=True)
    cell_socs = Output("", "Each cell's SOC.", vector=True)
    bleed_currents = Output("A", "What balancing draws from each group.", vector=True)
    capacities = Output("Ah", "The capacity of one cell of each group.", vector=True)
    resistance_ratios = Output("", "Each cell's resistance over the drawing's.", vector=True)
    further = Outputs(_further_outputs)

    series = Integer(4, "", "N: the cells in series.", low=1, high=MAX_SERIES, shown=True)
    parallel = Integer(1, "", "M: the cells in each parallel group.", low=1, shown=True)
    capacity_spread = Number(0.0, "", "Relative (1σ): 0.02 is 2%.", low=0, high=1)
    resistance_spread = Number(0.0, "", "Relative (1σ).", low=0, high=1)
    soc_spread = Number(0.0, "", "Of the first SOC (1σ), round the drawing's.", low=0, high=1)
    leak = Number(0.0, "A", "The median self-discharge of a group, beyond the drawing's.", low=0)
    leak_spread = Number(0.0, "", "Relative (1σ).", low=0, high=5)
    spreads = Text(
        "", "Relative spreads (1σ) of further parameters or variables of the cell, by role or "
        "path: `branch1.time_constant=0.1, cooling=0.2`.", assignments,
    )  # fmt: skip
    faults = Text(
        "", "Single cells, counted from 1: `3: capacity=0.8; 7: resistance=1.5, leak=0.02`. "
        "`soc` is an offset, `leak` is in A, and the rest are factors. Each takes the place of "
        "that cell's draw.", faulty_cells,
    )  # fmt: skip
    seed = Integer(0, "", "Mixed with the diagram's seed and the block's name.", low=0)
    balancing = Choice(Balancing.OFF, "When high cells are bled. `input` adds a port for it.")
    bleed_resistance = Number(33.0, "Ω", "Across each group.", above=0, when=_BLEEDING)
    balance_threshold = Number(
        0.01, "V", "A cell is bled from this far above the lowest, until it is half as far.",
        low=0, when=_BY_VOLTAGE,
    )  # fmt: skip
    balance_above = Number(0.0, "V", "No cell is bled below this.", low=0, when=_BY_VOLTAGE)
    rest_current = Number(
        0.05, "A", "A smaller current is a rest.", low=0,
        when={"balancing": ("charge", "charge_and_rest")},
    )  # fmt: skip

    cells: Machine
    feeds: IndexTable
    """For each input: its row in the cells, its first row here, and 1 if it has one per cell."""
    current_rows: Indices
    """The current's row in the cells, and its row here."""
    taps: Indices
    """The cells' rows of voltage, SOC and capacity, then of their further outputs."""
    ratios: Vector
    last_voltages: Vector
    is_high: Indices

    @classmethod
    def output_labels(cls, config: Config) -> Mapping[str, Sequence[str]]:
        labels = [f"cell{n + 1}" for n in range(config.values["series"])]
        return {port.name: labels for port in cls.ports(config)[1] if port.kind == "vector"}

    @classmethod
    def output_widths(cls, config: Config) -> Mapping[str, int]:
        vectors = (port.name for port in cls.ports(config)[1] if port.kind == "vector")
        return dict.fromkeys(vectors, config.values["series"])

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        series, model = config.values["series"], config.model
        for port in (port for port in cls.ports(config)[0] if port.kind == "vector"):
            if (width := config.widths.get(port.name, 1)) not in (1, series):
                yield port.name, f"takes one value or {series}, one for each cell, not {width}."
        if not model or model.problems:
            return
        spread = Spread(model, config.values)
        for name, ports in (("current", model.inputs), ("voltage", model.outputs)):
            if not any(port.name == name and port.kind == "scalar" for port in ports):
                yield "model", f"the cell has no port '{name}'. Add one, or rename its own."
        if any(port.kind != "scalar" for port in model.inputs):
            yield "model", "a cell in a pack cannot take a vector. Give it a port for each value."
        if not spread.counters:
            yield "model", "the cell has no coulomb counter. Add one."
        yield from spread.problems()

    def setup(self, context: Context) -> None:
        if self.lanes > 1:
            raise FracellError("a pack needs a run with one lane. Fit the cell by itself.")
        spread, seed = Spread(context.config.model, context.config.values), context.seed(self.seed)
        self.cells = cells = spread.build(context, seed)
        feeds = {}
        for port in cells.plan.inputs:
            rows = context.program.input_rows(context.item, port.name)
            feeds[port.name] = cells.rows((port.name, "y")).start, rows.start, len(rows) > 1
        self.current_rows = np.array(feeds.pop("current")[:2], np.int64)
        self.feeds = np.array(list(feeds.values()), np.int64).reshape(-1, 3)
        names = ["voltage", *(port.name for port in _further(context.config))]
        voltage, *further = (cells.input_rows(cells.plan.items[name], "u").start for name in names)
        counter = spread.counters[0].path
        soc, capacity = cells.rows((counter, "soc")), cells.parameter_rows(f"{counter}.capacity")
        self.taps = np.array([voltage, soc.start, capacity.start, *further], np.int64)
        self.ratios = spread.draw(RESISTANCE, seed)
        self.last_voltages, self.is_high = np.zeros(self.series), np.zeros(self.series, np.int64)

    def output(self) -> None:
        signals, lanes, count = self.signals, self.cells.signals, self.series
        current = signals[self.current_rows[1], 0]
        for k in range(len(self.feeds)):
            for n in range(count):
                lanes[self.feeds[k, 0], n] = signals[self.feeds[k, 1] + n * self.feeds[k, 2], 0]
        for n in range(count):
            bleed = _duty(self, n, current) * self.last_voltages[n] / self.bleed_resistance
            self.bleed_currents[n, 0] = bleed
            lanes[self.current_rows[0], n] = (current + bleed) / self.parallel
        run_table(self.cells.output_table)
        total = 0.0
        for n in range(count):
            self.cell_voltages[n, 0] = lanes[self.taps[0], n]
            self.cell_socs[n, 0] = lanes[self.taps[1], n]
            self.capacities[n, 0] = lanes[self.taps[2], n]
            self.resistance_ratios[n, 0] = self.ratios[n]
            total += lanes[self.taps[0], n]
        self.voltage[0] = total
        for k in range(len(self.taps) - 3):
            for n in range(count):
                signals[self.further[k * count + n], 0] = lanes[self.taps[k + 3], n]

    def advance(self) -> None:
        run_table(self.cells.advance_table)

    def remember(self) -> None:
        run_table(self.cells.remember_table)
        commit(self.cells)
        lowest = self.cell_voltages[0, 0]
        for n in range(self.series):
            lowest = min(lowest, self.cell_voltages[n, 0])
        for n in range(self.series):
            voltage = self.last_voltages[n] = self.cell_voltages[n, 0]
            threshold = self.balance_threshold * (0.5 if self.is_high[n] else 1.0)
            self.is_high[n] = voltage > lowest + threshold and voltage > self.balance_above


@inline
def _duty(pack: Pack, n: int, current: float) -> float:
    """The share of this sample for which cell n is bled."""
    if pack.balancing == Balancing.INPUT:
        duty = pack.signals[pack.switches[min(n, len(pack.switches) - 1)], 0]
        return min(duty, 1.0) if duty > 0 else 0.0
    is_due = (
        pack.balancing == Balancing.ALWAYS
        or (pack.balancing == Balancing.CHARGE and current < -pack.rest_current)
        or (pack.balancing == Balancing.CHARGE_AND_REST and current <= pack.rest_current)
    )
    return 1.0 if is_due and pack.is_high[n] else 0.0
