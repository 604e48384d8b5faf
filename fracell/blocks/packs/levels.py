"""A small Kalman filter for each cell, which parts its voltage into rest voltage and drop."""

import numpy as np

from fracell.jit import Cube, Frame, Matrix, Vector, helper, inline
from fracell.models.curves import clamp

# The states, each less the mean cell's. LEVEL is the voltage at rest. DROP scales the whole voltage
# drop, and OHMIC its instant part. LAG is how late the cell is read.
LEVEL, DROP, OHMIC, LAG = range(4)
_STATES = 4
# The columns of `Levels.cells`. WANDER is the variance that LEVEL gains per unit SOC, and RATIO the
# resistance at the cell's SOC over that at the mean cell's. JUMP sums the steps of LEVEL.
WANDER, RATIO, JUMP, MISFIT, READ, _OUTLIERS, _FIRST_MISS, _UNSEEN, _ACCEPTED = range(9)

_FIRST_VOLTS, _LEVEL_DRIFT, _DROP_DRIFT = 0.3, 3e-5, 2e-4
_DROP_SHARE, _SETTLING_SECONDS = 0.01, 3600.0
_GATE, _PATIENCE, _ABRUPT_SECONDS = 5.0, 5.0, 120.0
# A first reading may be a glitch.
_CONFIRMING = 3.0


class Levels(Frame):
    mean: Matrix
    covariance: Cube
    cells: Matrix
    slopes: Vector
    """The voltage per unit of each state, at this sample."""
    column: Vector

    def __init__(self, count: int, resistance_std: float) -> None:
        stds = [_FIRST_VOLTS, resistance_std, resistance_std / 2, 0.5]
        self.mean, self.cells = np.zeros((count, _STATES)), np.zeros((count, 9))
        self.covariance = np.tile(np.diag(np.square(stds)), (count, 1, 1))
        self.slopes, self.column = np.zeros((2, _STATES))
        self.cells[:, RATIO], self.slopes[LEVEL] = 1.0, 1.0


@helper
def predict(levels: Levels, travel: float, seconds: float) -> None:
    settling = min(seconds, _SETTLING_SECONDS)
    for j in range(len(levels.mean)):
        P, cell = levels.covariance[j], levels.cells[j]
        P[LEVEL, LEVEL] += cell[WANDER] * travel + _LEVEL_DRIFT * _LEVEL_DRIFT * seconds
        P[DROP, DROP] += _DROP_DRIFT * _DROP_DRIFT * settling
        cell[_UNSEEN] += seconds


@inline
def expect(levels: Levels, j: int) -> float:
    """The cell's voltage less the mean cell's."""
    x, h, ratio = levels.mean[j], levels.slopes, levels.cells[j, RATIO]
    return x[LEVEL] + h[DROP] * (x[DROP] + ratio - 1.0) + h[OHMIC] * x[OHMIC] + h[LAG] * x[LAG]


@helper
def correct(levels: Levels, j: int, miss: float, usual: float, is_new: bool) -> float:
    """`usual` is the noise's variance. Returns by how much the normalised square exceeds 1."""
    x, P, h, column, cell = (
        levels.mean[j], levels.covariance[j], levels.slopes, levels.column, levels.cells[j],
    )  # fmt: skip
    spread = (_DROP_SHARE * h[DROP]) ** 2
    for i in range(_STATES):
        total = 0.0
        for k in range(_STATES):
            total += P[i, k] * h[k]
        column[i] = total
        spread += total * h[i]
    variance, square, excess = spread + usual * max(cell[MISFIT], 1.0), miss * miss, 0.0
    if is_new:
        cell[MISFIT] += 0.003 * (min(square / (spread + usual), 50.0) - cell[MISFIT])
        excess = min(square / variance, 9.0) - 1.0
    if square > _GATE * _GATE * variance:
        _doubt(levels, j, miss, is_new)
    elif is_new or cell[_OUTLIERS] == 0.0:
        cell[_ACCEPTED] = min(cell[_ACCEPTED] + 1.0, _CONFIRMING)
        cell[_OUTLIERS], cell[_UNSEEN], cell[READ] = 0.0, 0.0, cell[_ACCEPTED] == _CONFIRMING
        inverse = 1.0 / variance
        for i in range(_STATES):
            gain = column[i] * inverse
            x[i] += gain * miss
            for k in range(_STATES):
                P[i, k] -= gain * column[k]
        x[DROP] = clamp(x[DROP], -0.9, 20.0)
    return excess


@helper
def _doubt(levels: Levels, j: int, miss: float, is_new: bool) -> None:
    """An outlier is skipped. After several in a row, it is the cell that has changed."""
    cell, P = levels.cells[j], levels.covariance[j]
    if cell[_OUTLIERS] == 0.0:
        cell[_FIRST_MISS] = miss if cell[_UNSEEN] < _ABRUPT_SECONDS else 0.0
    cell[_OUTLIERS] += 1.0 if is_new else 0.1
    if cell[_OUTLIERS] >= _PATIENCE:
        if abs(miss - cell[_FIRST_MISS]) < 0.25 * abs(miss) and cell[_ACCEPTED] == _CONFIRMING:
            cell[JUMP] += miss
        P[LEVEL, LEVEL] += miss * miss
        P[OHMIC, OHMIC] += min((miss / max(abs(levels.slopes[OHMIC]), 1e-3)) ** 2, 0.1)
        cell[_OUTLIERS] = 0.0


@inline
def resistance(levels: Levels, j: int, share: float) -> tuple[float, float]:
    """Its excess and variance under the usual load, of whose drop the instant part has `share`."""
    x, P = levels.mean[j], levels.covariance[j]
    variance = P[DROP, DROP] + share * (2.0 * P[DROP, OHMIC] + share * P[OHMIC, OHMIC])
    return x[DROP] + share * x[OHMIC], max(variance, 0.0)
