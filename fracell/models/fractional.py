"""Grünwald–Letnikov weights, and the memory that they act on.

D^α x[k+1] ≈ (x[k+1] − α·x[k] + tail) / T^α, with tail = Σ_{j≥2} wⱼ·x[k+1−j].
"""

import math
from enum import IntEnum

import numpy as np

from fracell.jit import Frame, Indices, Matrix, Vector, helper, inline

LOWEST_ORDER = 0.01

# Constant-cost memory: wⱼ is an integral over decay rates, taken by the trapezoid rule in
# log(rate). These rates, per sample, cover about ten million samples.
_SPACING = 0.85
_RATES = 12.0 * np.exp(-_SPACING * np.arange(24))
_PULL = -np.expm1(-_RATES)
_LOG_SCALE = np.log(_RATES) - _RATES
_LOG_BASE = np.log(np.expm1(_RATES))

# Filters revise a history through a few of those rates, and last through its origin. Between
# them, a revision runs straight in log(rate).
_KNOTS = np.array([0.0, 3, 5, 7, 9, 12, 15, 19, len(_RATES)])
MODES = len(_KNOTS)
MODE_PULLS = np.r_[_PULL[_KNOTS[:-1].astype(int)], 0.0]


class Memory(IntEnum):
    CONSTANT_COST = 0
    SHORT = 1
    FULL = 2


class History(Frame):
    """The past of one signal. What is stored does not depend on the order, which may vary."""

    # A full memory is longer in a resumed run, and needs more weights.
    transient = ("weights", "weights_order")

    exponential: bool
    group: int
    past: Matrix
    """A row per group of lanes: past values, newest first, or low-pass filtered copies."""
    pushes: Indices
    weights: Matrix
    weights_order: Vector
    tails: Vector
    initial: Vector
    offsets: Matrix
    """For each group, how far a filter has moved the origin from `initial`."""
    origins: Vector
    """Each lane's value before the run."""
    revisions: Matrix
    """For each group, what `revise` adds to each mode."""

    def __init__(
        self, memory: int, past: Matrix, offsets: Matrix, initial: Vector, clock: Indices
    ) -> None:
        lanes = len(initial)
        self.initial, self.offsets, self.origins = initial, offsets, np.zeros(lanes)
        self.revisions = np.zeros((len(past), MODES))
        self.exponential = memory == Memory.CONSTANT_COST
        self.past, self.group = past, lanes // len(past)
        # The clock bounds how much of a long history is in use.
        self.pushes = clock
        self.weights = np.zeros((lanes, past.shape[1]))
        self.weights_order = np.zeros(lanes)
        self.tails = np.zeros(lanes)

    def revise(self) -> None:
        used = _in_use(self)
        for group in range(len(self.past)):
            shifts, past = self.revisions[group], self.past[group]
            self.offsets[group, 0] += shifts[-1]
            knot = 0
            for m in range(used):
                place = float(m) if self.exponential else _place_of_age(m + 1)
                while _KNOTS[knot + 1] < place:
                    knot += 1
                share = (place - _KNOTS[knot]) / (_KNOTS[knot + 1] - _KNOTS[knot])
                past[m] += shifts[knot] + share * (shifts[knot + 1] - shifts[knot]) - shifts[-1]


@inline
def _place_of_age(age: float) -> float:
    """Among the rates, that of a low-pass copy with this mean age in samples."""
    return 0.0 if age <= 1 else min(math.log(_RATES[0] * (age - 0.5)) / _SPACING, _KNOTS[-1])


@helper
def fill_mode_weights(weights: Vector, order: float, terms: float) -> None:
    """−Σ wⱼ over j ≥ 2, shared among the modes. What lies beyond `terms` is the origin's."""
    for mode in range(MODES):
        weights[mode] = 0.0
    left, knot = 1.0 - order, 0
    for m in range(1, len(_RATES)):
        weight = -_exponential_weight(order, m) * (1.0 - math.exp(-_RATES[m] * (terms - 1.0)))
        knot += _KNOTS[knot + 1] < m
        share = (m - _KNOTS[knot]) / (_KNOTS[knot + 1] - _KNOTS[knot])
        weights[knot] += (1.0 - share) * weight
        weights[knot + 1] += share * weight
        weights[-1] -= _exponential_weight(order, m) + weight
        left += _exponential_weight(order, m)
    weights[0 if terms > 1 else MODES - 1] += left


def history_width(memory: int, terms: int) -> int:
    """Numbers stored for a sum that runs to j = `terms`."""
    return len(_RATES) if memory == Memory.CONSTANT_COST else terms - 1


@inline
def usable_order(order: float) -> float:
    """An order from a port or a filter may stray out of range."""
    return min(max(order, LOWEST_ORDER), 1.0)


@inline
def next_weight(weight: float, order: float, j: int) -> float:
    """wⱼ from wⱼ₋₁."""
    return weight * (1.0 - (order + 1.0) / j)


@inline
def _exponential_weight(order: float, m: int) -> float:
    scale = _SPACING * math.sin(math.pi * order) / math.pi
    weight = -scale * math.exp(_LOG_SCALE[m] + (order - 1.0) * _LOG_BASE[m])
    # The slowest mode stands in for all slower ones, which form a geometric series.
    return weight / (1.0 - math.exp(-order * _SPACING)) if m == len(_RATES) - 1 else weight


@helper
def _fill_weights(history: History, row: int, order: float) -> None:
    weights = history.weights[row]
    if history.exponential:
        # The fastest takes up the rounding, so that the derivative of a constant is exactly 0.
        weights[0] = order - 1.0
        for m in range(1, len(weights)):
            weights[m] = _exponential_weight(order, m)
            weights[0] -= weights[m]
    else:
        weight = -order
        for m in range(len(weights)):
            weight = next_weight(weight, order, m + 2)
            weights[m] = weight
    history.weights_order[row] = order


@inline
def _in_use(history: History) -> int:
    width = history.past.shape[1]
    return width if history.exponential else min(width, history.pushes[0] + 1)


@helper
def update_tails(history: History, orders: Vector) -> None:
    """Fill `history.tails` and `origins`. Neighbouring lanes with one order share their work."""
    used = _in_use(history)
    row, tail = 0, 0.0
    for group in range(history.past.shape[0]):
        first = group * history.group
        for lane in range(first, first + history.group):
            fresh = lane == 0 or orders[lane] != orders[lane - 1]
            if fresh:
                row, order = lane, usable_order(orders[lane])
                if history.weights_order[row] != order:
                    _fill_weights(history, row, order)
            if fresh or lane == first:
                weights, past, tail = history.weights[row], history.past[group], 0.0
                for m in range(used):
                    tail += weights[m] * past[m]
            history.tails[lane] = tail
            history.origins[lane] = history.initial[lane] + history.offsets[group, 0]


@helper
def push(history: History, values: Vector) -> None:
    """Add each group's first lane. It is stored less its origin: the value before the run."""
    used = _in_use(history)
    for group in range(history.past.shape[0]):
        past, lane = history.past[group], group * history.group
        value = values[lane] - history.origins[lane]
        if history.exponential:
            for m in range(len(_PULL)):
                past[m] += _PULL[m] * (value - past[m])
        elif used:
            for m in range(used - 1, 0, -1):
                past[np.uint64(m)] = past[np.uint64(m - 1)]
            past[0] = value


@inline
def branch_step(g: float, order: float) -> tuple[float, float]:
    """(a, b) such that an R‖CPE branch with g = T^α/(RC) steps as u⁺ = a·u + b·(g·R·i − tail).

    The leak u/R is taken between u and u⁺, at the point that makes the step exact for α = 1.
    The step is stable for every g.
    """
    fitted = g / math.expm1(g)
    b = 1.0 / (1.0 + g - order * (1.0 - fitted))
    return order * fitted * b, b
