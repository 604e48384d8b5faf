"""Each cell's estimate once its faults are weighed, and what sets it apart from the others."""

import math
from enum import IntFlag

import numpy as np

from fracell.blocks.packs import deviations
from fracell.blocks.packs.deviations import DROP, OHMIC, Deviations, sensor_offset
from fracell.jit import Frame, Indices, Matrix, Vector, helper, inline
from fracell.models.hypotheses import Hypotheses, average


class Fault(IntFlag):
    CAPACITY = 1
    RESISTANCE = 2
    LEAK = 4
    SENSOR = 8


# The columns of a verdict. The last three are the suspects.
SOC, RESISTANCE, SENSOR, RATE, LEAK, OFFSET = range(6)
_SIZE = 6
# The model's errors repeat in every cycle, so no count of cycles brings a band below these.
_FLOORS = (0.002, 0.025, 0.001, 0.008, 0.0, 0.0)
_OFFSET_SHARE, _DRIFT_FLOOR = 0.05, 0.003
_FAULT_CHANCE = 0.02


class Verdicts(Frame):
    test: Hypotheses
    mean: Matrix
    std: Matrix
    typical: Vector
    """The median over the cells, which a faulty one does not move."""
    floors: Vector
    states: Indices
    """Where each column stands among the filter's states."""

    def __init__(self, count: int, faulty: list[float], sound: list[float]) -> None:
        """The standard deviations of RATE, LEAK and OFFSET among faulty cells, and sound ones."""
        self.mean, self.std = np.zeros((2, count, _SIZE))
        self.typical, self.floors = np.zeros(_SIZE), np.array(_FLOORS)
        places = deviations.SOC, DROP, deviations.SENSOR, deviations.RATE, deviations.LEAK
        self.states = np.array(places, np.int64)
        self.test = Hypotheses(RATE, len(faulty))
        self.test.prior_std[:], self.test.chance[:] = faulty, _FAULT_CHANCE
        self.test.tolerance[:] = np.minimum(np.divide(sound, faulty), 0.9)


@helper
def weigh(verdicts: Verdicts, cells: Deviations, j: int, ohmic_share: float, hours: float) -> None:
    """Resistance is that of the usual load, of whose drop the instant part has `ohmic_share`."""
    test, x, P, states = verdicts.test, cells.mean[j], cells.covariance[j], verdicts.states
    offset, variance = sensor_offset(cells, j, test.prior_std[OFFSET - RATE])
    moved = test.column
    for a in range(OFFSET):
        u = ohmic_share if a == RESISTANCE else 0.0
        moved[a] = (a == SENSOR) - cells.responses[j, states[a]] - u * cells.responses[j, OHMIC]
        test.given[a] = x[states[a]] + u * x[OHMIC] + moved[a] * offset
        for b in range(a + 1):
            v = ohmic_share if b == RESISTANCE else 0.0
            entry = P[states[a], states[b]] + v * P[states[a], OHMIC]
            entry += u * (P[OHMIC, states[b]] + v * P[OHMIC, OHMIC])
            test.covariance[a, b] = test.covariance[b, a] = entry + moved[a] * moved[b] * variance
        test.covariance[a, OFFSET] = test.covariance[OFFSET, a] = moved[a] * variance
    test.given[OFFSET], test.covariance[OFFSET, OFFSET] = offset, variance
    test.usual[0], test.usual[1] = verdicts.typical[RATE], verdicts.typical[LEAK]
    average(test)
    for a in range(_SIZE):
        verdicts.mean[j, a] = test.mean[a]
        verdicts.std[j, a] = math.sqrt(test.variance[a] + verdicts.floors[a] ** 2)
    std = verdicts.std[j]
    std[SOC] = math.hypot(std[SOC], _OFFSET_SHARE * test.mean[SOC])
    std[LEAK] = math.hypot(std[LEAK], _DRIFT_FLOOR / max(hours, 1.0))


@helper
def follow_medians(verdicts: Verdicts, cells: Deviations) -> None:
    """One step of Weiszfeld's method. A suspect's is of the filters' own, which it cannot pull."""
    for a in range(RESISTANCE, OFFSET):
        pull, weights = 0.0, 0.0
        for j in range(len(cells.mean)):
            value = verdicts.mean[j, a] if a == RESISTANCE else cells.mean[j, verdicts.states[a]]
            miss = value - verdicts.typical[a]
            weight = 1.0 / max(abs(miss), 0.3 * verdicts.std[j, a], 1e-6)
            pull += weight * miss
            weights += weight
        verdicts.typical[a] += pull / weights


@inline
def exceeds(verdicts: Verdicts, j: int, column: int, limit: float) -> bool:
    """Whether the cell lies over `limit` beyond the typical one, and surely beyond half of that."""
    excess = math.copysign(1.0, limit) * (verdicts.mean[j, column] - verdicts.typical[column])
    return excess > abs(limit) and excess - 2.0 * verdicts.std[j, column] > 0.5 * abs(limit)
