"""One pulse of constant current, tried on a copy of a filter's model.

The copy's lanes are, in order: the cell left idle; the cell under the pulse at each node, where a
node is an offset of SOC; the same cells relaxed; the first node moved along each column of the
belief's root, and both ways along that of SOC; and for a pack, the mean cell.
"""

import math
from enum import IntEnum

import numpy as np

from fracell.blocks.filters.base import Filter, error_rows, soc_index
from fracell.blocks.power.belief import Belief
from fracell.blocks.tables import read_table
from fracell.errors import FracellError
from fracell.graph.contract.parameters import Grid
from fracell.graph.engine.machine import SAMPLE, Machine, commit, run_table
from fracell.graph.engine.program import Context, Program
from fracell.jit import Array, Frame, Indices, Matrix, Vector, helper, inline
from fracell.models.curves import clamp
from fracell.models.fractional import MODES


class Limit(IntEnum):
    VOLTAGE = 1
    CURRENT = 2
    SOC = 3
    TEMPERATURE = 4


LIMITS = len(Limit) + 1
# A pack's cells are interpolated between this many nodes, whatever their number.
PACK_NODES = 5
# The room under a limit that does not apply, and less that, under one that cannot be computed.
AMPLE = 1e9
_IDLE, _FIRST_NODE = 0, 1


class Pulse(Frame):
    machine: Machine
    belief: Belief
    clock: Indices
    """The diagram's. The copy has its own, which runs ahead."""
    stride: int
    steps: int
    sigmas: float
    nodes: int
    columns: int
    """The lanes that are moved along the root."""
    mean_lane: int

    input_rows: Indices
    current_row: int
    voltage_row: int
    error_rows: Indices
    soc_row: int
    soc_state: int
    temperature_rows: Indices
    polarisations: Indices
    """The states that are 0 in a relaxed cell."""
    bounds: Matrix

    cells: Matrix
    """For each, its offset of SOC with that offset's margin, its resistance ratio, how much faster
    than the mean cell's its SOC moves, and the margin of its resistance ratio."""
    extremes: Vector
    """The least and the greatest of each of the first three in turn."""
    starts: Matrix
    """The states at which the lanes start."""
    room: Vector
    """The result: by `Limit`, the least distance from it during the pulse. Below 0 it is passed."""
    culprits: Indices
    """By `Limit`, the cell that has that room."""
    lowest: Vector
    """The mean cell's lowest voltage, less its margin."""

    def __init__(self, context: Context, filter: Filter, horizon: float, sigmas: float, cells: int):
        """`context` is the filter's, so that the copy has its model and its step."""
        plan = context.config.model
        self.nodes, self.sigmas = PACK_NODES if cells else 1, sigmas
        self.columns = len(plan.states) + 1 if sigmas else 0
        lanes = _FIRST_NODE + 2 * self.nodes + self.columns + bool(cells)
        self.mean_lane = lanes - 1 if cells else _FIRST_NODE
        self.machine = self.program = copy = context.copy_model(lanes, 1, own_clock=True)
        self.clock, self.stride = context.program.clock, context.item.every
        self.steps = math.ceil(horizon / copy.dt * (1 - 1e-9))
        self._find_rows(copy, filter)
        if (soc := soc_index(plan)) is None and cells:
            raise FracellError("for a pack, the filter's model needs a coulomb counter. Add one.")
        self.soc_state = soc or 0
        self.belief = Belief(filter, copy, self.soc_state)
        self.bounds = filter.plant.program.bounds
        self.cells, self.extremes = np.zeros((max(cells, 1), 4)), np.zeros(6)
        self.starts = np.zeros((len(plan.states), lanes))
        self.room, self.culprits = np.zeros(LIMITS), np.zeros(LIMITS, np.int64)
        self.lowest = np.zeros(1)

    def _find_rows(self, copy: Program, filter: Filter) -> None:
        plan = copy.plan
        inputs, outputs = ({port.name for port in side} for side in (plan.inputs, plan.outputs))
        if "current" not in inputs or not {"voltage", "soc"} <= outputs:
            raise FracellError(
                "the filter's model needs an input port 'current', and output ports 'voltage' and "
                "'soc'. Add or rename them."
            )
        # Copies of one plan have the same rows.
        self.input_rows, self.current_row = filter.plant.input_rows, copy.rows(("current", "y"))[0]
        self.voltage_row, self.soc_row = (
            copy.input_rows(plan.items[name], "u")[0] for name in ("voltage", "soc")
        )
        # An error that comes in through a port is sized for the present load, not for the pulse.
        stated = set(error_rows(copy, "voltage")) - set(self.input_rows)
        self.error_rows = np.array(sorted(stated), np.int64)
        predicted = [
            (item.path, port.name)
            for item in plan.order
            for port in item.outputs.values()
            if port.role == "temperature"
        ]
        rows = [copy.rows(end)[0] for end in predicted]
        if not rows and "temperature" in outputs:
            rows = [copy.input_rows(plan.items["temperature"], "u")[0]]
        if not rows and "temperature" in inputs:
            rows = [copy.rows(("temperature", "y"))[0]]
        self.temperature_rows = np.array(rows, np.int64)
        self.polarisations = np.flatnonzero(
            [
                state.unit == "V" and state.name not in plan.knobs
                and state.item.block is not None
                and "hysteresis" not in state.item.block.cell_roles
                for state in plan.states
            ]
        ).astype(np.int64)  # fmt: skip


class Demand(Frame):
    """What a pulse is held against. The first eight arrays hold one number each."""

    sign: Vector
    """1 for a discharge, and −1 for a charge."""
    voltage: Vector
    soc: Vector
    soc_shift: Vector
    """From the model's SOC to the one that the limit applies to."""
    soc_std: Vector
    coldest: Vector
    hottest: Vector
    unseen: Vector
    """With what follows, the model's error (1σ) as a share of the voltage that the pulse moves."""
    drop_error: Grid
    fitted_soc: Vector
    outside_error: float

    def __init__(self, drop_error: Grid, fitted_soc: Array, outside_error: float) -> None:
        self.sign, self.voltage, self.soc, self.soc_shift = np.zeros((4, 1))
        self.soc_std, self.coldest, self.hottest, self.unseen = np.zeros((4, 1))
        self.drop_error, self.fitted_soc, self.outside_error = drop_error, fitted_soc, outside_error


@helper
def prepare(pulse: Pulse) -> None:
    """Once the belief is summarised: the model's inputs, each lane's states and their past."""
    belief, machine, starts = pulse.belief, pulse.machine, pulse.starts
    n, lanes = starts.shape
    for at in range(len(pulse.input_rows)):
        row = pulse.input_rows[at]
        for lane in range(lanes):
            machine.signals[row, lane] = belief.signals[row, 0]
    for i in range(n):
        for lane in range(lanes):
            starts[i, lane] = belief.mean[i]
    first = _FIRST_NODE + 2 * pulse.nodes
    for place in range(pulse.columns):
        column, reach = max(place - 1, 0), pulse.sigmas if place else -pulse.sigmas
        own = belief.order[column]
        if column and belief.mean[own] + reach * belief.root[column, column] > pulse.bounds[own, 1]:
            reach = -reach
        for row in range(column, n):
            i = belief.order[row]
            moved = belief.mean[i] + reach * belief.root[row, column]
            starts[i, first + place] = clamp(moved, pulse.bounds[i, 0], pulse.bounds[i, 1])
    for m in range(len(belief.pending)):
        for lane in range(lanes):
            shift = belief.pending[m]
            for i in range(n if first <= lane < first + pulse.columns else 0):
                shift += belief.regression[m, i] * (starts[i, lane] - belief.mean[i])
            machine.revisions[belief.fractional[m // MODES], lane, m % MODES] = shift
    run_table(belief.take_table)


@helper
def try_pulse(pulse: Pulse, demand: Demand, amps: float) -> None:
    """Fill `room`, `culprits` and `lowest` for a current of this size."""
    machine, signals, nodes = pulse.machine, pulse.machine.signals, pulse.nodes
    n, lanes = pulse.starts.shape
    machine.clock[SAMPLE] = pulse.clock[SAMPLE]
    run_table(pulse.belief.give_table)
    run_table(machine.revise_table)
    for lane in range(lanes):
        is_loaded = lane != _IDLE and not 0 <= lane - _FIRST_NODE - nodes < nodes
        signals[pulse.current_row, lane] = demand.sign[0] * amps if is_loaded else 0.0
        for i in range(n):
            signals[i, lane] = pulse.starts[i, lane]
    for limit in range(LIMITS):
        pulse.room[limit], pulse.culprits[limit] = AMPLE, 0
    pulse.lowest[0], edge = AMPLE, 0.0
    for step in range(pulse.steps + 1):
        moved = signals[pulse.soc_state, pulse.mean_lane] - pulse.belief.mean[pulse.soc_state]
        edge, spacing = _place_nodes(pulse, demand.sign[0], moved, edge)
        run_table(machine.output_table)
        # Every cell is looked at after 0, 1, 2, 4, … steps and at the end, and between those
        # only the ones that limit.
        is_thorough = step & (step - 1) == 0 or step == pulse.steps
        share = _error_share(demand, signals[pulse.soc_row, _FIRST_NODE])
        _check_voltage(pulse, demand, share, moved, edge, spacing, is_thorough)
        if step == 0 or step == pulse.steps:  # SOC moves one way.
            _check_soc(pulse, demand, moved)
        _check_temperature(pulse, demand, share)
        if step < pulse.steps:
            run_table(machine.advance_table)
            run_table(machine.remember_table)
            commit(machine)
            machine.clock[SAMPLE] += pulse.stride


@inline
def _place_nodes(pulse: Pulse, sign: float, moved: float, last: float) -> tuple[float, float]:
    """Spread them over the cells' SOCs, from the cell nearest its end. Gives offset and spacing."""
    signals, nodes, ends = pulse.machine.signals, pulse.nodes, pulse.extremes
    edge, spacing = 0.0, 0.0
    if nodes > 1:
        low = ends[0] + min(moved * ends[4], moved * ends[5])
        high = ends[1] + max(moved * ends[4], moved * ends[5])
        edge, spacing = low if sign > 0 else high, sign * (high - low) / (nodes - 1)
        socs = signals[pulse.soc_state]
        for node in range(nodes):
            socs[_FIRST_NODE + node] = socs[pulse.mean_lane] + edge + node * spacing
        socs[_IDLE] += edge - last
        for place in range(pulse.columns):
            socs[_FIRST_NODE + 2 * nodes + place] += edge - last
    for lane in range(_FIRST_NODE, _FIRST_NODE + nodes):
        for i in range(len(pulse.starts)):
            signals[i, lane + nodes] = signals[i, lane]
        for at in range(len(pulse.polarisations)):
            signals[pulse.polarisations[at], lane + nodes] = 0.0
    return edge, spacing


@inline
def _band(pulse: Pulse, row: int, sign: float) -> float:
    """The square of how far the belief lets a signal fall, or with a negative sign, rise."""
    if not pulse.columns:
        return 0.0
    lanes, first = pulse.machine.signals[row], _FIRST_NODE + 2 * pulse.nodes
    centre = lanes[_FIRST_NODE]
    # The OCV bends, so only the worse side of SOC counts.
    worse = max(sign * (centre - lanes[first]), sign * (centre - lanes[first + 1]), 0.0)
    total = worse * worse
    for lane in range(first + 2, first + pulse.columns):
        total += (lanes[lane] - centre) * (lanes[lane] - centre)
    return total


@inline
def _note(pulse: Pulse, limit: int, room: float, cell: int) -> None:
    # Not isfinite: numba takes x − x for it, which the compiler may cancel.
    room = room if abs(room) < math.inf else -AMPLE
    if room < pulse.room[limit]:
        pulse.room[limit], pulse.culprits[limit] = room, cell


@inline
def _error_share(demand: Demand, soc: float) -> float:
    usual = read_table(demand.drop_error, 0, soc, 0.0, False)
    outside = demand.outside_error * max(
        demand.fitted_soc[0] - soc, soc - demand.fitted_soc[1], 0.0
    )
    return math.sqrt(usual * usual + outside * outside + demand.unseen[0] * demand.unseen[0])


@inline
def _check_voltage(
    pulse: Pulse,
    demand: Demand,
    share: float,
    moved: float,
    edge: float,
    spacing: float,
    is_thorough: bool,
) -> None:
    signals, sign, nodes = pulse.machine.signals, demand.sign[0], pulse.nodes
    volts, stated = signals[pulse.voltage_row], 0.0
    for at in range(len(pulse.error_rows)):
        std = pulse.sigmas * signals[pulse.error_rows[at], _FIRST_NODE]
        stated += std * std
    # After a load in the other direction the pulse moves the voltage by more than its drop.
    loaded = volts[_FIRST_NODE]
    swing = max(abs(volts[_FIRST_NODE + nodes] - loaded), abs(volts[_IDLE] - loaded))
    swing *= pulse.sigmas * share
    margin = math.sqrt(_band(pulse, pulse.voltage_row, sign) + stated + swing * swing)
    pulse.lowest[0] = min(pulse.lowest[0], volts[pulse.mean_lane] - margin)
    culprit, density = pulse.culprits[Limit.VOLTAGE.value], 1.0 / spacing if spacing else 0.0
    for cell in range(
        0 if is_thorough else culprit, len(pulse.cells) if is_thorough else culprit + 1
    ):
        offset, ratio, haste = pulse.cells[cell, 0], pulse.cells[cell, 1], pulse.cells[cell, 2]
        place = (offset + moved * haste - edge) * density
        place = min(place, nodes - 1.0) if place > 0.0 else 0.0
        left = _FIRST_NODE + int(place)
        right, part = min(left + 1, nodes), place - int(place)
        loaded = volts[left] + part * (volts[right] - volts[left])
        rest = volts[left + nodes] + part * (volts[right + nodes] - volts[left + nodes])
        room = sign * (rest + ratio * (loaded - rest) - demand.voltage[0])
        shared, own = max(ratio, 1.0) * margin, pulse.cells[cell, 3] * (loaded - rest)
        _note(pulse, Limit.VOLTAGE.value, room - math.sqrt(shared * shared + own * own), cell)


@inline
def _check_soc(pulse: Pulse, demand: Demand, moved: float) -> None:
    sign, soc = demand.sign[0], pulse.machine.signals[pulse.soc_row, pulse.mean_lane]
    margin = max(math.sqrt(_band(pulse, pulse.soc_row, sign)), pulse.sigmas * demand.soc_std[0])
    for cell in range(len(pulse.cells)):
        own = soc + demand.soc_shift[0] + pulse.cells[cell, 0] + moved * pulse.cells[cell, 2]
        _note(pulse, Limit.SOC.value, sign * (own - demand.soc[0]) - margin, cell)


@inline
def _check_temperature(pulse: Pulse, demand: Demand, share: float) -> None:
    """The most resistive cell makes the most heat. A limit that is NaN does not apply."""
    for at in range(len(pulse.temperature_rows)):
        row = pulse.temperature_rows[at]
        degrees, idle = pulse.machine.signals[row, _FIRST_NODE], pulse.machine.signals[row, _IDLE]
        # The heat is as unsure as the drop that makes it.
        rise = max(degrees - idle, 0.0)
        unsure = pulse.sigmas * share * rise
        margin = math.sqrt(_band(pulse, row, -1.0) + unsure * unsure)
        if not math.isnan(demand.hottest[0]):
            hottest = degrees + (pulse.extremes[3] - 1.0) * rise
            _note(pulse, Limit.TEMPERATURE.value, demand.hottest[0] - hottest - margin, 0)
        if not math.isnan(demand.coldest[0]):
            _note(pulse, Limit.TEMPERATURE.value, degrees - margin - demand.coldest[0], 0)
