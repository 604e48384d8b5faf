"""The papers' covariance of a fractional state: a window of past ones, taken as independent."""

import numpy as np

from fracell.graph.engine.machine import Machine
from fracell.graph.engine.program import Program
from fracell.jit import Cube, Frame, Indices, Matrix, Vector, helper
from fracell.models.fractional import next_weight


class Window(Frame):
    states: Indices
    weights: Matrix
    orders: Vector
    past: Cube
    """For each belief, the fractional part of past covariances, or of their factors."""

    def __init__(self, program: Program, states: Indices, prior: Matrix, length: int) -> None:
        (count, n), length = prior.shape, length * (len(states) > 0)
        self.states, self.orders = states.astype(np.int64), np.zeros(len(states))
        self.weights = np.zeros((len(states), length))
        self.past = program.zeros(count, len(states) * n, length)


@helper
def refresh_weights(window: Window, machine: Machine) -> None:
    for f in range(len(window.states)):
        order, _, terms = machine.memory_terms[window.states[f], :3]
        if order != window.orders[f]:
            window.orders[f], weight = order, -order
            for age in range(window.weights.shape[1]):
                weight = next_weight(weight, order, age + 2)
                window.weights[f, age] = weight if age + 2 <= terms else 0.0


@helper
def add_covariances(window: Window, machine: Machine, g: int, P: Matrix, prior: Matrix) -> None:
    """Add Σ_{j≥2} Wⱼ·P[k+1−j]·Wⱼ to the prior, and remember P."""
    for f in range(len(window.states)):
        for e in range(f + 1):
            i, j, past, total = (
                window.states[f],
                window.states[e],
                window.past[g, f * len(P) + e],
                0.0,
            )
            for age in range(len(past)):
                total += window.weights[f, age] * window.weights[e, age] * past[age]
            prior[i, j] += machine.memory_terms[i, 1] * machine.memory_terms[j, 1] * total
            _push(past, P[i, j])


@helper
def add_roots(window: Window, machine: Machine, g: int, L: Matrix, roots: Matrix, at: int) -> int:
    """The same for a square-root filter, as columns from `at` on. Returns the columns of roots."""
    n, length = len(L), window.past.shape[2]
    for i in range(n):
        for column in range(at, at + n * length):
            roots[i, column] = 0.0
    for f in range(len(window.states)):
        i = window.states[f]
        for j in range(n):
            past, target = window.past[g, f * n + j], roots[i, at + j * length :]
            for age in range(length):
                target[age] = machine.memory_terms[i, 1] * window.weights[f, age] * past[age]
            _push(past, L[i, j])
    return at + n * length


@helper
def _push(past: Vector, newest: float) -> None:
    for age in range(len(past)):
        past[age], newest = newest, past[age]
