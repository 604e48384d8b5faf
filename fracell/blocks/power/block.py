"""The state-of-power block, and its search for the largest current."""

import math
from collections.abc import Iterable

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS
from fracell.blocks.filters.base import Filter
from fracell.blocks.power.belief import summarise
from fracell.blocks.power.pulse import AMPLE, LIMITS, Demand, Limit, Pulse, prepare, try_pulse
from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Integer, Number, Numbers, Parameter, Table
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.machine import HALT
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, Vector, helper, inline
from fracell.models.curves import clamp

MAX_STEPS = 100_000
UNLIMITED_AMPS = 1e6
CELL_INPUTS = (
    "soc_offsets", "soc_offsets_std", "resistance_ratios", "resistance_ratios_std",
    "capacity_ratios",
)  # fmt: skip
_BINDS = "What binds: 1 voltage, 2 current, 3 SOC, 4 temperature."
_FIRST_AMPS, _GROWTH = 1.0, 8.0
_LEAST_RATIO = 0.01


class Setpoint(Parameter):
    """A number that may also come from a port, such as a current derated with temperature."""

    modes = ("port",)


class StateOfPower(Block, kind="state_of_power", title="State of power", category="Filters"):
    """The largest constant current, each way, that keeps within all limits for `horizon`.

    Wire a filter's `states` to it. It runs a copy of that filter's model ahead, from the filter's
    states, estimated parameters, inputs and fractional memory, and never changes the filter. The
    margin from each limit covers the filter's band and the model's own error under the pulse.

    For a pack, the filter is that of the mean cell, and the vectors say how each cell differs.
    Voltages are those of one cell. Currents and powers are those of the pack, and all positive.
    """

    symbol = "I max, P max"
    in_models = False
    estimator = True
    absorbs_missing = True
    transient = ("pulse", "demand", "earlier")

    states = Input("", "Straight from a filter.", vector=True)
    soc = Input("", "For the limits on SOC, in place of the filter's own.", default=0.0)
    soc_std = Input("", "The least standard deviation of that SOC.", default=0.0)
    soc_offsets = Input("", "Each cell's SOC less the mean cell's.", vector=True, default=0.0)
    soc_offsets_std = Input("", "Their standard deviations.", vector=True, default=0.0)
    resistance_ratios = Input("", "Each cell's over the mean cell's.", vector=True, default=1.0)
    resistance_ratios_std = Input("", "Their standard deviations.", vector=True, default=0.0)
    capacity_ratios = Input("", "Each cell's over the mean cell's.", vector=True, default=1.0)

    discharge_current = Output("A", "The largest that can be held.")
    discharge_power = Output("W", "That current times the lowest voltage on the way.")
    discharge_limit = Output("", _BINDS)
    discharge_cell = Output("", "The cell that limits, from 1. 0: no one cell does.")
    charge_current = Output("A", "The largest that can be held.")
    charge_power = Output("W", "That current times the lowest voltage on the way.")
    charge_limit = Output("", _BINDS)
    charge_cell = Output("", "The cell that limits, from 1. 0: no one cell does.")

    horizon = Number(10.0, "s", "How long the current must be held.", above=0, shown=True)
    min_voltage = Setpoint(3.0, "V", "Of one cell.", shown=True)
    max_voltage = Setpoint(4.2, "V", "Of one cell.", shown=True)
    max_discharge_current = Setpoint(UNLIMITED_AMPS, "A", "At the terminals.", low=0)
    max_charge_current = Setpoint(UNLIMITED_AMPS, "A", "At the terminals.", low=0)
    min_soc = Setpoint(0.0, "", "No discharge beyond it.", low=CHARGE_BOUNDS[0], high=1)
    max_soc = Setpoint(1.0, "", "No charge beyond it.", low=0, high=CHARGE_BOUNDS[1])
    max_temperature = Number(
        None, "°C", "Of the model's own temperature, or else of the one it is given. Empty: none."
    )
    min_charge_temperature = Number(None, "°C", "No charge below it. Empty: none.")
    margin = Number(2.0, "σ", "How far the prediction stays from each limit.", low=0, high=6)
    drop_error = Table(
        0.1, "", "The model's error (1σ) as a share of the voltage that a pulse moves: one "
        "number, or a table over SOC.", low=0,
    )  # fmt: skip
    fitted_discharge = Number(None, "A", "The fit's largest, in one cell. Empty: any.", low=0)
    fitted_charge = Number(None, "A", "The fit's largest, in one cell. Empty: any.", low=0)
    extrapolation_error = Number(
        0.2, "", "A further such share, for the part of a current beyond the fit's.", low=0
    )
    fitted_temperature = Number(None, "°C", "The fit's coldest. Empty: any.")
    cold_error = Number(
        0.025, "1/K", "A further such share, compounding below that.", low=0, high=1
    )
    fitted_soc = Numbers(list(CHARGE_BOUNDS), "", "The fit's lowest and highest SOC.")
    outside_error = Number(5.0, "", "A further such share, per unit of SOC beyond those.", low=0)
    series = Integer(1, "", "Cells in series.", low=1)
    parallel = Integer(1, "", "Cells in parallel.", low=1)
    tolerance = Number(
        0.005, "", "The current may fall short of the largest by this share.", low=1e-5, high=0.5
    )
    trials = Integer(
        10, "", "At most this many pulses are tried each way. The answer is always one that kept "
        "within the limits, or 0.", low=2, high=100,
    )  # fmt: skip

    pulse: Pulse
    demand: Demand
    has_soc: bool
    is_pack: bool
    guesses: Vector
    """For each direction, where the next search starts: the last answer."""
    slopes: Matrix
    """By direction and limit: the room lost per ampere, or for temperature per square ampere."""
    earlier: Vector
    """The room at the trial before."""

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        for low, high in (("min_voltage", "max_voltage"), ("min_soc", "max_soc")):
            lower, upper = config.values[low], config.values[high]
            if not (lower.port or upper.port) and lower.values.min() >= upper.values.max():
                yield low, f"must be below {high}. Swap them."
        if config.values["drop_error"].temperature:
            yield "drop_error", "takes a table over SOC only."
        if len(socs := np.ravel(config.values["fitted_soc"])) != 2 or socs[0] >= socs[1]:
            yield "fitted_soc", "takes two numbers, the lower first."
        cells = max(config.widths[name] for name in CELL_INPUTS)
        for name in (name for name in CELL_INPUTS if config.widths[name] not in (1, cells)):
            yield name, f"needs one number, or {cells}: one for each cell."

    def setup(self, context: Context) -> None:
        program, item = context.program, context.item
        path, port = item.sources.get("states", ("", ""))
        filter = program.blocks.get(path)
        if port != "states" or not isinstance(filter, Filter):
            raise FracellError("its input `states` must come straight from a filter's. Rewire it.")
        theirs = program.plan.items[path]
        if item.every % theirs.every or theirs.trigger not in (None, item.trigger):
            raise FracellError(
                f"it can run only at samples where {path} does. Give it the same trigger, and a "
                "multiple of that filter's rate."
            )
        step = program.dt * theirs.every
        if self.horizon > MAX_STEPS * step:
            raise FracellError(f"the horizon is over {MAX_STEPS:,} steps. Shorten it.")
        self.is_pack = any(name in item.sources for name in CELL_INPUTS)
        cells = max(context.config.widths[name] for name in CELL_INPUTS) * self.is_pack
        self.pulse = Pulse(Context(program, theirs), filter, self.horizon, self.margin, cells)
        if (held := self.pulse.steps * step) > self.horizon * (1 + 1e-6):
            context.run.notes.append(
                f"{item.path}: the horizon is rounded up to {held:g} s, as the step is {step:g} s."
            )
        degrees = self.max_temperature, self.min_charge_temperature
        if not (np.isnan(degrees).all() or len(self.pulse.temperature_rows)):
            raise FracellError(
                "the filter's model neither takes nor predicts a temperature, so it cannot keep "
                "a limit on one. Leave that limit out, or use a cell that does."
            )
        self.demand = Demand(self.drop_error, self.fitted_soc, self.outside_error)
        self.has_soc = "soc" in item.sources
        self.guesses, self.earlier = np.zeros(2), np.zeros(LIMITS)
        self.slopes = np.zeros((2, LIMITS))

    def output(self) -> None:
        pulse, demand = self.pulse, self.demand
        summarise(pulse.belief)
        prepare(pulse)
        demand.soc_shift[0] = self.soc[0] - _filter_soc(pulse) if self.has_soc else 0.0
        demand.soc_std[0], demand.hottest[0] = self.soc_std[0], self.max_temperature
        for way in range(2):
            demand.sign[0] = 1.0 - 2.0 * way
            demand.voltage[0] = self.max_voltage[0] if way else self.min_voltage[0]
            demand.soc[0] = self.max_soc[0] if way else self.min_soc[0]
            demand.coldest[0] = self.min_charge_temperature if way else math.nan
            resistive = _read_cells(self)
            most = self.max_charge_current[0] if way else self.max_discharge_current[0]
            most = most / self.parallel if most > 0 else 0.0
            amps, volts, limit, cell = _search(self, way, most)
            cell = resistive if limit == Limit.TEMPERATURE.value else cell
            number = cell + 1 if self.is_pack and limit != Limit.CURRENT.value else 0
            amps *= self.parallel
            watts = amps * max(volts, 0.0) * self.series
            if way:
                self.charge_current[0], self.charge_power[0] = amps, watts
                self.charge_limit[0], self.charge_cell[0] = limit, number
            else:
                self.discharge_current[0], self.discharge_power[0] = amps, watts
                self.discharge_limit[0], self.discharge_cell[0] = limit, number


@inline
def _filter_soc(pulse: Pulse) -> float:
    belief, total = pulse.belief, 0.0
    group = belief.signals.shape[1] // len(belief.weights)
    for g in range(len(belief.weights)):
        total += belief.weights[g] * belief.signals[pulse.soc_row, g * group]
    return total


@inline
def _of_cell(values: Matrix, cell: int) -> float:
    return values[min(cell, len(values) - 1), 0]


@inline
def _read_cells(block: StateOfPower) -> int:
    """Each cell's SOC is moved towards the limit by its margin. Returns the most resistive."""
    cells, extremes, resistive = block.pulse.cells, block.pulse.extremes, 0
    for cell in range(len(cells)):
        margin = block.demand.sign[0] * block.margin * _of_cell(block.soc_offsets_std, cell)
        cells[cell, 0] = _of_cell(block.soc_offsets, cell) - margin
        cells[cell, 1] = clamp(_of_cell(block.resistance_ratios, cell), _LEAST_RATIO, AMPLE)
        cells[cell, 2] = (
            1.0 / clamp(_of_cell(block.capacity_ratios, cell), _LEAST_RATIO, AMPLE) - 1.0
        )
        cells[cell, 3] = block.margin * _of_cell(block.resistance_ratios_std, cell)
        if not abs(cells[cell, 0] + cells[cell, 1] + cells[cell, 2]) < math.inf:
            # Nothing is known of this cell. A margin of NaN leaves no room.
            cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3] = 0.0, 1.0, 0.0, math.nan
        resistive = cell if cells[cell, 1] > cells[resistive, 1] else resistive
        for k in range(3):
            value = cells[cell, k]
            extremes[2 * k] = min(extremes[2 * k], value) if cell else value
            extremes[2 * k + 1] = max(extremes[2 * k + 1], value) if cell else value
    return resistive


@inline
def _unseen_share(block: StateOfPower, way: int, amps: float) -> float:
    """The model's error at a larger current, or a lower temperature, than its fit saw."""
    fitted = block.fitted_charge if way else block.fitted_discharge
    beyond = block.extrapolation_error * (1.0 - fitted / amps) if amps > fitted else 0.0
    kelvins, pulse = 0.0, block.pulse
    for at in range(len(pulse.temperature_rows)):
        below = block.fitted_temperature - pulse.belief.signals[pulse.temperature_rows[at], 0]
        kelvins = below if below > kelvins else kelvins
    cold = math.expm1(block.cold_error * kelvins)
    return math.sqrt(beyond * beyond + cold * cold)


@inline
def _effort(limit: int, amps: float) -> float:
    """What the room under a limit falls nearly in proportion to."""
    return amps * amps if limit == Limit.TEMPERATURE.value else amps


@helper
def _search(block: StateOfPower, way: int, most: float) -> tuple[float, float, int, int]:
    """One cell's current, the voltage for its power, the limit that binds, and the cell there.

    Each limit's secant says where it is met, and the next trial is just short of the first.
    Bisection takes over where that would leave the bracket.
    """
    pulse, slopes = block.pulse, block.slopes[way]
    good, bad, volts, binding, cell = 0.0, math.inf, 0.0, Limit.VOLTAGE.value, 0
    amps, before = min(block.guesses[way], most), 0.0
    for trial in range(block.trials):
        block.demand.unseen[0] = _unseen_share(block, way, amps)
        try_pulse(pulse, block.demand, amps)
        if block.clock[HALT]:
            break
        is_within, reach, first = True, math.inf, Limit.VOLTAGE.value
        for limit in range(1, LIMITS):
            room, effort = pulse.room[limit], _effort(limit, amps)
            if trial and abs(room) < AMPLE and abs(block.earlier[limit]) < AMPLE:
                slopes[limit] = (block.earlier[limit] - room) / (effort - _effort(limit, before))
            block.earlier[limit], is_within = room, is_within and room >= 0.0
            if slopes[limit] > 0.0 and abs(room) < AMPLE:
                met = max(effort + room / slopes[limit], 0.0)
                met = math.sqrt(met) if limit == Limit.TEMPERATURE.value else met
            else:
                met = math.inf if room >= 0.0 else 0.0
            if met < reach:
                reach, first = met, limit
        if is_within:
            good, volts = amps, pulse.lowest[0]
        else:
            bad = amps
        # What a larger current has passed is known, and a secant is only a guess.
        if not is_within or bad == math.inf:
            binding, cell = first, pulse.culprits[first]
        if is_within and amps >= most:
            binding = Limit.CURRENT.value
            break
        near = good * (1.0 + block.tolerance)
        if bad <= near or (is_within and reach <= near):
            break
        before, amps = amps, reach * (1.0 - 0.5 * block.tolerance)
        if reach == math.inf:
            amps = max(_GROWTH * good, _FIRST_AMPS)
        # A current of 0 is tried once, to learn whether there is any room at all.
        is_probe = amps == 0.0 and good == 0.0 and volts == 0.0
        if not (is_probe or good < amps < bad):
            amps = 0.5 * (good + bad)
        amps = min(amps, most)
    block.guesses[way] = good if good > 0.0 or bad == 0.0 else amps
    return good, volts, binding, cell
