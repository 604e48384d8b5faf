"""The uncertainty of a fractional state's past, which a Gaussian filter corrects with the state.

The past is summed up by a few low-pass copies of the state, and by its value before the run.
Their errors are m = G·x + r: a regression on the error x of the states, and a rest r that is
independent of x. A measurement sees only x, so it changes neither G nor the covariance R of r.
Whatever moves the states by δx therefore moves the past by G·δx, and only the time update needs
more algebra.
"""

import numpy as np

from fracell.graph.engine.machine import Machine, run_table
from fracell.graph.engine.program import Program
from fracell.jit import Cube, Frame, Indices, Matrix, Vector, helper
from fracell.models.factors import cholesky, solve, solve_transposed
from fracell.models.fractional import MODE_PULLS, MODES, fill_mode_weights


class JointMemory(Frame):
    states: Indices
    """The fractional states. Each has `MODES` rows in what follows."""
    regression: Cube
    rest: Cube
    anchor: Matrix
    """For each belief, the mean of the states at which the model's past is that belief's own."""
    orders: Vector
    weights: Matrix
    effects: Vector
    """How far each mode moves its state's next value."""
    decays: Vector
    along: Matrix
    """The modes' errors along the columns of the states' factor."""
    felt: Matrix
    """The covariance of each mode's rest with what the rests add to each fractional state."""
    added: Matrix
    added_root: Matrix
    solved: Matrix
    work: Matrix

    def __init__(self, program: Program, states: Indices, prior: Matrix) -> None:
        (count, n), size = prior.shape, MODES * len(states)
        n *= size > 0
        self.states, self.anchor = states.astype(np.int64), prior[:, :n].copy()
        self.regression, self.rest = program.zeros(count, size, n), program.zeros(count, size, size)
        # Before the run the state has always been at its first value, whatever that is.
        self.regression[:, np.arange(size), np.repeat(self.states, MODES)] = 1.0
        self.orders, self.weights = np.zeros(len(states)), np.zeros((len(states), MODES))
        self.effects, self.decays = np.zeros(size), np.tile(1 - MODE_PULLS, len(states))
        self.along, self.solved = np.zeros((2, n, size))
        self.felt = np.zeros((len(states), size))
        self.added, self.added_root = np.zeros((2, len(states), len(states)))
        self.work = np.zeros((2, n))


@helper
def revise_past(memory: JointMemory, machine: Machine, means: Matrix) -> None:
    """Move the model's histories with all that has moved the states since the last time update."""
    for g in range(len(means)):
        for f in range(len(memory.states)):
            for mode in range(MODES):
                row, shift = memory.regression[g, f * MODES + mode], 0.0
                for i in range(len(row)):
                    shift += row[i] * (means[g, i] - memory.anchor[g, i])
                machine.revisions[memory.states[f], g, mode] = shift
    run_table(machine.revise_table)


@helper
def refresh_effects(memory: JointMemory, machine: Machine) -> None:
    for f in range(len(memory.states)):
        order, gain, terms = machine.memory_terms[memory.states[f], :3]
        if order != memory.orders[f]:
            memory.orders[f] = order
            fill_mode_weights(memory.weights[f], order, terms)
        for mode in range(MODES):
            memory.effects[f * MODES + mode] = gain * memory.weights[f, mode]


@helper
def add_past(memory: JointMemory, g: int, L: Matrix, roots: Matrix, columns: int) -> int:
    """Add the past's part to the roots of the prior. Returns their columns.

    The first columns of `roots` hold the next states' errors along those of the factor `L`.
    """
    n, count, size = len(L), len(memory.states), len(memory.effects)
    G, R, effects = memory.regression[g], memory.rest[g], memory.effects
    for f in range(count):
        i, felt = memory.states[f], memory.felt[f]
        for m in range(size):
            felt[m] = 0.0
        for mode in range(MODES):
            m = f * MODES + mode
            for j in range(n):
                total = 0.0
                for k in range(j, n):
                    total += G[m, k] * L[k, j]
                roots[i, j] += effects[m] * total
                memory.along[j, m] = memory.decays[m] * total + MODE_PULLS[mode] * L[i, j]
            row, effect = R[m], effects[m]
            for other in range(size):
                felt[other] += effect * row[other]
        for e in range(f + 1):
            total = 0.0
            for m in range(e * MODES, (e + 1) * MODES):
                total += effects[m] * felt[m]
            memory.added[f, e] = total
    cholesky(memory.added, memory.added_root)
    for e in range(count):
        for i in range(n):
            roots[i, columns + e] = 0.0
        for f in range(e, count):
            roots[memory.states[f], columns + e] = memory.added_root[f, e]
    # The covariance of the next modes with the next states, before `roots` is spent.
    for i in range(n):
        shared = memory.solved[i]
        for m in range(size):
            shared[m] = 0.0
        for j in range(n):
            along, slope = memory.along[j], roots[i, j]
            for m in range(size):
                shared[m] += slope * along[m]
    for f in range(count):
        shared, felt = memory.solved[memory.states[f]], memory.felt[f]
        for m in range(size):
            shared[m] += memory.decays[m] * felt[m]
    return columns + count


@helper
def regress_past(memory: JointMemory, g: int, prior: Vector, L: Matrix) -> None:
    """Part the next modes' errors again, now that the next states' factor `L` is known."""
    n, size = len(L), len(memory.effects)
    given, whitened = memory.work[0], memory.work[1]
    for m in range(size):
        for i in range(n):
            given[i] = memory.solved[i, m]
        solve(L, given, whitened)
        for i in range(n):
            memory.solved[i, m] = whitened[i]
        solve_transposed(L, whitened, memory.regression[g, m])
    decays = memory.decays
    for m in range(size):
        row, decay = memory.rest[g, m], decays[m]
        for other in range(size):
            row[other] *= decay * decays[other]
        for j in range(n):
            along, solved = memory.along[j], memory.solved[j]
            gained, explained = along[m], solved[m]
            for other in range(size):
                row[other] += gained * along[other] - explained * solved[other]
    for i in range(n):
        memory.anchor[g, i] = prior[i]
