"""Each cell's estimate once its faults are weighed, and what sets it apart from the others."""

import math
from enum import IntFlag

import numpy as np

from fracell.blocks.packs import deviations
from fracell.blocks.packs.deviations import DROP, OHMIC, Deviations
from fracell.jit import Frame, Matrix, Vector, helper, inline
from fracell.models.hypotheses import Hypotheses, average


class Fault(IntFlag):
    CAPACITY = 1
    RESISTANCE = 2
    LEAK = 4
    SENSOR = 8


# The columns of a verdict. The last three are the suspects, in the order of the filter's states.
SOC, RESISTANCE, RATE, LEAK, SENSOR = range(5)
_SIZE = 5
# The model's errors repeat in every cycle, so no count of cycles brings a band below these.
_FLOORS = (0.002, 0.025, 0.008, 2e-5, 0.001)
_FAULT_CHANCE = 0.02


class Verdicts(Frame):
    test: Hypotheses
    mean: Matrix
    std: Matrix
    typical: Vector
    """The median over the cells, which a faulty one does not move."""
    floors: Vector

    def __init__(self, count: int, faulty: list[float], sound: list[float]) -> None:
        """The standard deviations of RATE, LEAK and SENSOR among faulty cells, and sound ones."""
        self.mean, self.std = np.zeros((2, count, _SIZE))
        self.typical, self.floors = np.zeros(_SIZE), np.array(_FLOORS)
        self.test = Hypotheses(RATE, len(faulty))
        self.test.prior_std[:], self.test.chance[:] = faulty, _FAULT_CHANCE
        self.test.tolerance[:] = np.minimum(np.divide(sound, faulty), 0.9)


@inline
def _state(column: int) -> int:
    return deviations.SOC if column == SOC else DROP if column == RESISTANCE else column - 1


@helper
def weigh(verdicts: Verdicts, cells: Deviations, j: int, ohmic_share: float) -> None:
    """Resistance is that of the usual load, of whose drop the instant part has `ohmic_share`."""
    test, x, P = verdicts.test, cells.mean[j], cells.covariance[j]
    for a in range(_SIZE):
        u = ohmic_share if a == RESISTANCE else 0.0
        test.given[a] = x[_state(a)] + u * x[OHMIC]
        for b in range(_SIZE):
            v = ohmic_share if b == RESISTANCE else 0.0
            row = P[_state(a), _state(b)] + v * P[_state(a), OHMIC]
            test.covariance[a, b] = row + u * (P[OHMIC, _state(b)] + v * P[OHMIC, OHMIC])
    for s in range(len(test.usual)):
        test.usual[s] = verdicts.typical[RATE + s]
    average(test)
    for a in range(_SIZE):
        verdicts.mean[j, a] = test.mean[a]
        verdicts.std[j, a] = math.sqrt(test.variance[a] + verdicts.floors[a] ** 2)


@helper
def follow_medians(verdicts: Verdicts, cells: Deviations) -> None:
    """One step of Weiszfeld's method. A suspect's is of the filters' own, which it cannot pull."""
    for a in range(RESISTANCE, _SIZE):
        pull, weights = 0.0, 0.0
        for j in range(len(cells.mean)):
            value = verdicts.mean[j, a] if a == RESISTANCE else cells.mean[j, _state(a)]
            miss = value - verdicts.typical[a]
            weight = 1.0 / max(abs(miss), verdicts.floors[a])
            pull += weight * miss
            weights += weight
        verdicts.typical[a] += pull / weights


@inline
def exceeds(verdicts: Verdicts, j: int, column: int, limit: float) -> bool:
    """Whether the cell lies over `limit` beyond the typical one, and surely beyond half of that."""
    excess = math.copysign(1.0, limit) * (verdicts.mean[j, column] - verdicts.typical[column])
    return excess > abs(limit) and excess - 2.0 * verdicts.std[j, column] > 0.5 * abs(limit)
