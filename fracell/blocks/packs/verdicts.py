"""Each cell's estimate once its faults are weighed, and what sets it apart from the others."""

import math
from enum import IntFlag

import numpy as np

from fracell.blocks.packs.deviations import LEAK, RATE, SENSOR, SOC, STATES, Deviations
from fracell.jit import Frame, Matrix, Vector, helper, inline
from fracell.models.hypotheses import Hypotheses, average


class Fault(IntFlag):
    CAPACITY = 1
    RESISTANCE = 2
    LEAK = 4
    SENSOR = 8


# A verdict has a column for each state, and this one.
RESISTANCE = STATES
# The model's errors repeat in every cycle, so no count of cycles brings a band below these.
_SOC_FLOOR, _SOC_SHARE, _RATE_FLOOR, _DRIFT_FLOOR, _SENSOR_FLOOR = 0.002, 0.05, 0.008, 0.003, 0.001
_DRIFT_SHARE, RESISTANCE_FLOOR = 0.2, 0.025
_FAULT_CHANCE = 0.02


class Verdicts(Frame):
    test: Hypotheses
    mean: Matrix
    std: Matrix
    typical: Vector
    """The median over the cells, which a faulty one does not move."""
    values: Vector
    scales: Vector

    def __init__(self, count: int, faulty: list[float], sound: list[float]) -> None:
        """The standard deviations of RATE, LEAK and SENSOR among faulty cells, and sound ones."""
        self.mean, self.std = np.zeros((2, count, STATES + 1))
        self.typical = np.zeros(STATES + 1)
        self.values, self.scales = np.zeros((2, count))
        self.test = Hypotheses(1, len(faulty))
        self.test.prior_std[:], self.test.chance[:] = faulty, _FAULT_CHANCE
        self.test.tolerance[:] = np.minimum(np.divide(sound, faulty), 0.9)


@helper
def weigh(verdicts: Verdicts, cells: Deviations, j: int, hours: float) -> None:
    test, mean, std = verdicts.test, verdicts.mean[j], verdicts.std[j]
    for a in range(STATES):
        test.given[a] = cells.mean[j, a]
        for b in range(STATES):
            test.covariance[a, b] = cells.covariance[j, a, b]
    test.usual[RATE - 1], test.usual[LEAK - 1] = verdicts.typical[RATE], verdicts.typical[LEAK]
    average(test)
    for a in range(STATES):
        mean[a] = test.mean[a]
    std[SOC] = math.sqrt(test.variance[SOC] + _SOC_FLOOR**2 + (_SOC_SHARE * mean[SOC]) ** 2)
    std[RATE] = math.sqrt(test.variance[RATE] + _RATE_FLOOR**2)
    # An SOC that is found late must not pass for one that has drifted.
    drift = math.hypot(_DRIFT_FLOOR, _DRIFT_SHARE * mean[SOC]) / max(hours, 1.0)
    std[LEAK] = math.sqrt(test.variance[LEAK] + drift * drift)
    std[SENSOR] = math.sqrt(test.variance[SENSOR] + _SENSOR_FLOOR**2)


@helper
def centre(verdicts: Verdicts, cells: Deviations) -> None:
    """By definition the cells' differences from the mean cell add up to nothing."""
    count = len(verdicts.mean)
    for a in range(SENSOR):
        shift = 0.0
        for j in range(count):
            shift += verdicts.mean[j, a] / count
        for j in range(count):
            verdicts.mean[j, a] -= shift
            cells.mean[j, a] -= shift
    for a in range(RATE, STATES + 1):
        for j in range(count):
            verdicts.values[j], verdicts.scales[j] = verdicts.mean[j, a], 0.3 * verdicts.std[j, a]
        verdicts.typical[a] = middle(verdicts.values, verdicts.scales, verdicts.typical[a])


@helper
def middle(values: Vector, scales: Vector, start: float) -> float:
    """Huber's estimate: a mean of the values within their scale of it, and else a median.

    A value with an infinite scale does not count.
    """
    for _ in range(8):
        pull, weights = 0.0, 0.0
        for j in range(len(values)):
            if scales[j] < math.inf:
                miss = values[j] - start
                weight = 1.0 / (scales[j] * max(scales[j], abs(miss)))
                pull += weight * miss
                weights += weight
        start += pull / weights if weights > 0.0 else 0.0
    return start


@inline
def exceeds(verdicts: Verdicts, j: int, column: int, limit: float) -> bool:
    """Whether the cell lies over `limit` beyond the typical one, and surely beyond half of that."""
    excess = math.copysign(1.0, limit) * (verdicts.mean[j, column] - verdicts.typical[column])
    return excess > abs(limit) and excess - 2.0 * verdicts.std[j, column] > 0.5 * abs(limit)
