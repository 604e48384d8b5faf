"""The compiled side of the engine: a table of kernels, and the loop that walks it."""

import math

import numpy as np

from fracell.jit import Cube, Frame, IndexTable, Indices, Matrix, Vector, bulk, call, helper, inline

# The columns of a kernel table.
KERNEL, FRAME, EVERY, TRIGGER = range(4)
# The entries of a clock.
SAMPLE, HALT = range(2)


class Machine(Frame):
    """A diagram's memory and kernels. Filters run their copy of a model through this."""

    signals: Matrix
    """A row of lanes for every state, output and parameter. The state vector comes first."""
    next_states: Matrix
    """What `advance` gives. Estimated parameters have no row here: they stay as they are."""
    flat_states: Vector
    flat_next_states: Vector
    """Flat views of `next_states`, and of the rows of `signals` that it replaces."""
    clock: Indices
    output_table: IndexTable
    advance_table: IndexTable
    remember_table: IndexTable
    reorder_table: IndexTable
    """Kernels that give each history the contents of its entry in `parents`."""
    parents: Indices
    revise_table: IndexTable
    """Kernels that add `revisions` to the histories of fractional states."""
    revisions: Cube
    """By state, group of lanes and mode."""
    bounds: Matrix
    """Each state's lowest and highest value."""
    drift_rows: Indices
    """Where each state's process noise stands in `signals`."""
    memory_terms: Matrix
    """For each fractional state: its order, gain and terms. See `Context.memory_term`."""


@inline
def run_table(table: IndexTable) -> None:
    """For a model, whose blocks all run at every sample."""
    for row in range(table.shape[0]):
        call(table[row, KERNEL], table[row, FRAME])


@inline
def commit(machine: Machine) -> None:
    for index in range(len(machine.flat_next_states)):
        machine.flat_states[index] = machine.flat_next_states[index]


@inline
def _run_gated(table: IndexTable, machine: Machine) -> None:
    for row in range(table.shape[0]):
        every, trigger = table[row, EVERY], table[row, TRIGGER]
        if every > 1 and machine.clock[SAMPLE] % every:
            continue
        if trigger < 0 or machine.signals[trigger, 0] > 0:
            call(table[row, KERNEL], table[row, FRAME])


class Loop(Frame):
    machine: Machine
    lanes: int
    start_table: IndexTable
    """Kernels whose results change only with parameters."""
    flat_signals: Vector
    count: Indices
    """Samples to run. The loop leaves here how many it completed."""
    feed: Matrix
    feed_rows: Indices
    record: Matrix
    """One row per sample: the lanes of each recorded signal in turn."""
    record_rows: Indices
    finite_rows: int
    """The rows before this must be finite."""
    checked_rows: int
    """The further rows before this may be NaN, but only while one of `missing_rows` is."""
    missing_rows: Indices

    def run(self) -> None:
        machine = self.machine
        signals, clock = machine.signals, machine.clock
        lanes = self.lanes
        run_table(self.start_table)
        for sample in range(self.count[0]):
            for column in range(len(self.feed_rows)):
                row, value = self.feed_rows[column], self.feed[sample, column]
                for lane in range(lanes):
                    signals[row, lane] = value
            _run_gated(machine.output_table, machine)
            total = _first_lane_sum(self)
            if clock[HALT] or (not math.isfinite(total) and _has_fault(self)):
                self.count[0] = sample
                return
            for column in range(len(self.record_rows)):
                source, target = signals[self.record_rows[column]], self.record[sample]
                for lane in range(lanes):
                    target[column * lanes + lane] = source[lane]
            _run_gated(machine.advance_table, machine)
            _run_gated(machine.remember_table, machine)
            if clock[HALT]:
                self.count[0] = sample
                return
            commit(machine)
            clock[SAMPLE] += 1


@bulk
def _first_lane_sum(loop: Loop) -> float:
    total = 0.0
    for row in range(loop.checked_rows):
        total += loop.flat_signals[np.uint64(row * loop.lanes)]
    return total


@helper
def is_fault(loop: Loop, row: int) -> bool:
    value = loop.machine.signals[row, 0]
    if row >= loop.finite_rows and math.isnan(value):
        for index in range(len(loop.missing_rows)):
            if math.isnan(loop.machine.signals[loop.missing_rows[index], 0]):
                return False
    return not math.isfinite(value)


@helper
def _has_fault(loop: Loop) -> bool:
    faults = 0
    for row in range(loop.checked_rows):
        faults += is_fault(loop, row)
    return faults > 0


class Hold(Frame):
    """Shows a state at its output when a block with its own rate runs, and not before."""

    state: Matrix
    shown: Matrix

    def run(self) -> None:
        for lane in range(self.state.shape[1]):
            self.shown[0, lane] = self.state[0, lane]


class Reorder(Frame):
    """Lets each particle inherit its parent's history."""

    history: Matrix
    scratch: Matrix
    parents: Indices

    def run(self) -> None:
        for row in range(self.history.shape[0]):
            parent = self.parents[row]
            for column in range(self.history.shape[1]):
                self.scratch[row, column] = self.history[parent, column]
        for row in range(self.history.shape[0]):
            for column in range(self.history.shape[1]):
                self.history[row, column] = self.scratch[row, column]
