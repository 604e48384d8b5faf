"""A small Kalman filter for each cell, on how it differs from the mean cell."""

import math

import numpy as np

from fracell.blocks.tables import read_table
from fracell.graph.contract.parameters import Grid
from fracell.jit import Cube, Frame, Matrix, Vector, helper, inline
from fracell.models.curves import clamp

# The states. SOC is less the mean cell's, and RATE is how much faster it moves: Q̄/Q − 1. LEAK is
# in SOC per hour, and SENSOR in V. DROP scales the whole voltage drop, and OHMIC its instant part.
# LAG is how late the cell is read, and ERROR the model's slow error in V.
SOC, RATE, LEAK, SENSOR, DROP, OHMIC, LAG, ERROR = range(8)
STATES = 8
# The entries of `Deviations.point`, which describe the mean cell at this sample.
AT_SOC, AT_SOC_STD, AT_DEGREES, AT_REST, AT_OHMS, AT_DROP, AT_OHMIC, AT_LAG = range(8)
# Its OCV's slope, and how many times flatter that may truly be.
AT_SLOPE, AT_DOUBT = range(8, 10)

_SOC_DRIFT, _DROP_DRIFT = 1e-5, 2e-4
_RATE_DRIFT, _LEAK_DRIFT = 3e-6, 1e-8
# The model's error in a difference of two cells: a floor, a shift in SOC, and shares of the
# difference in OCV and of the voltage drop. It is new after this much SOC, or time.
_ERROR_VOLTS, _ERROR_SOC, _OCV_SHARE, _DROP_SHARE = 0.001, 0.001, 0.1, 0.015
_SLOPE_ERROR, _LEAST_SHIFT = 0.03, 0.02
_ERROR_REACH, _ERROR_SECONDS = 0.15, 4 * 3600.0
# The columns of `Deviations.evidence`. It counts once the filter has settled, and then fades, since
# the model's errors would give the same false evidence in every cycle.
_SCORE, _INFORMATION, _TRAVEL = range(3)
_SETTLED_TRAVEL, _EVIDENCE_REACH, _CONVINCING = 0.03, 1.0, 5.0
_LOWEST, _HIGHEST, _WIDEST = -0.25, 1.2, 0.04


class Deviations(Frame):
    rest: Grid
    settled: Grid
    mean: Matrix
    covariance: Cube
    point: Vector
    slopes: Matrix
    """Each cell's voltage per unit of each state."""
    column: Vector
    errors: Vector
    """The variance that each cell's ERROR tends to."""
    wanted: Vector
    """What the last `expect` found for that."""
    responses: Matrix
    """How far an unknown offset of 1 V in a cell's sensor would have moved its states."""
    evidence: Matrix

    def __init__(self, count: int, stds: list[float], rest: Grid, settled: Grid) -> None:
        self.rest, self.settled = rest, settled
        self.mean, self.slopes, self.responses = np.zeros((3, count, STATES))
        self.errors, self.wanted = np.zeros((2, count))
        self.evidence = np.zeros((count, 3))
        self.covariance = np.tile(np.diag(np.square(stds)), (count, 1, 1))
        self.point, self.column = np.zeros(10), np.zeros(STATES)


@helper
def predict(cells: Deviations, change: float, travel: float, seconds: float) -> None:
    """The mean cell's SOC moved by `change`, along a path of the length `travel`."""
    hours = seconds / 3600.0
    keep = math.exp(-travel / _ERROR_REACH - seconds / _ERROR_SECONDS)
    fade = math.exp(-travel / _EVIDENCE_REACH)
    for j in range(len(cells.mean)):
        x, P = cells.mean[j], cells.covariance[j]
        response, evidence = cells.responses[j], cells.evidence[j]
        x[SOC] += change * x[RATE] - hours * x[LEAK]
        response[SOC] += change * response[RATE] - hours * response[LEAK]
        x[ERROR] *= keep
        response[ERROR] *= keep
        evidence[_SCORE] *= fade
        evidence[_INFORMATION] *= fade
        evidence[_TRAVEL] += travel
        for i in range(STATES):
            P[SOC, i] += change * P[RATE, i] - hours * P[LEAK, i]
            P[ERROR, i] *= keep
        for i in range(STATES):
            P[i, SOC] += change * P[i, RATE] - hours * P[i, LEAK]
            P[i, ERROR] *= keep
        P[SOC, SOC] += _SOC_DRIFT * _SOC_DRIFT * seconds
        P[RATE, RATE] += _RATE_DRIFT * _RATE_DRIFT * seconds
        P[LEAK, LEAK] += _LEAK_DRIFT * _LEAK_DRIFT * seconds
        P[DROP, DROP] += _DROP_DRIFT * _DROP_DRIFT * min(seconds, _ERROR_SECONDS)
        cells.errors[j] += (1.0 - keep * keep) * (cells.wanted[j] - cells.errors[j])
        P[ERROR, ERROR] += (1.0 - keep * keep) * cells.wanted[j]


@inline
def rest_volts(cells: Deviations, soc: float) -> float:
    return read_table(cells.rest, 0, soc, cells.point[AT_DEGREES], True)


@inline
def rest_slope(cells: Deviations, soc: float, reach: float) -> float:
    return max(rest_volts(cells, soc + reach) - rest_volts(cells, soc - reach), 0.0) / (2.0 * reach)


@inline
def settled_ohms(cells: Deviations, soc: float) -> float:
    return max(read_table(cells.settled, 0, soc, cells.point[AT_DEGREES], False), 1e-9)


@helper
def stand_at(cells: Deviations, soc: float, std: float, degrees: float) -> None:
    """Cells that agree prove nothing where the mean cell may truly be on a plateau."""
    point, reach = cells.point, clamp(std, 0.005, _WIDEST)
    point[AT_SOC], point[AT_SOC_STD], point[AT_DEGREES] = soc, std, degrees
    point[AT_REST], point[AT_OHMS] = rest_volts(cells, soc), settled_ohms(cells, soc)
    slope = least = point[AT_SLOPE] = rest_slope(cells, soc, reach)
    for side in (-1.0, -0.5, 0.5, 1.0):
        least = min(least, rest_slope(cells, soc + side * max(2.0 * std, _LEAST_SHIFT), reach))
    point[AT_DOUBT] = clamp(slope / max(least - _SLOPE_ERROR, 0.003), 1.0, 30.0)


@helper
def expect(cells: Deviations, j: int, offset: float, spread: float) -> float:
    """The cell's voltage less the mean cell's, linearised about an SOC `offset` ± `spread`."""
    x, h, point = cells.mean[j], cells.slopes[j], cells.point
    soc = clamp(point[AT_SOC] + offset, _LOWEST, _HIGHEST)
    reach = clamp(math.hypot(spread, point[AT_SOC_STD]), 0.005, _WIDEST)
    slope = rest_slope(cells, soc, reach)
    rise = rest_volts(cells, soc) - point[AT_REST]
    ratio = settled_ohms(cells, soc) / point[AT_OHMS]
    extra = point[AT_DROP] * (ratio - 1.0)
    cells.wanted[j] = (
        (_ERROR_VOLTS * point[AT_DOUBT]) ** 2
        + (_ERROR_SOC * slope) ** 2
        + (_OCV_SHARE * rise) ** 2
        + (_DROP_SHARE * point[AT_DROP]) ** 2
        + (0.5 * extra) ** 2
        + ((slope - point[AT_SLOPE]) * point[AT_SOC_STD]) ** 2
    )
    h[SOC], h[SENSOR], h[LAG], h[ERROR] = slope, 1.0, point[AT_LAG], 1.0
    h[DROP], h[OHMIC] = -point[AT_DROP] * ratio, -point[AT_OHMIC]
    total = rise - extra - slope * (soc - point[AT_SOC])
    for i in range(STATES):
        total += h[i] * x[i]
    return total


@inline
def allow_error(cells: Deviations, j: int) -> None:
    """An error that has grown is new, and one that has shrunk fades."""
    if cells.wanted[j] > cells.errors[j]:
        cells.covariance[j, ERROR, ERROR] += cells.wanted[j] - cells.errors[j]
        cells.errors[j] = cells.wanted[j]


@helper
def expected_variance(cells: Deviations, j: int) -> float:
    """Leaves the covariance of the states with the voltage in `column`."""
    h, P, variance = cells.slopes[j], cells.covariance[j], 0.0
    for i in range(STATES):
        total = 0.0
        for k in range(STATES):
            total += P[i, k] * h[k]
        cells.column[i] = total
        variance += total * h[i]
    return max(variance, 0.0)


@helper
def correct(cells: Deviations, j: int, miss: float, variance: float) -> None:
    x, P, column, inverse = cells.mean[j], cells.covariance[j], cells.column, 1.0 / variance
    response, evidence, shown = cells.responses[j], cells.evidence[j], 1.0
    for i in range(STATES):
        shown -= cells.slopes[j, i] * response[i]
    if evidence[_TRAVEL] > _SETTLED_TRAVEL:
        evidence[_SCORE] += shown * inverse * miss
        evidence[_INFORMATION] += shown * inverse * shown
    for i in range(STATES):
        x[i] += column[i] * inverse * miss
        response[i] += column[i] * inverse * shown
        for k in range(STATES):
            P[i, k] -= column[i] * column[k] * inverse
    x[RATE], x[DROP] = clamp(x[RATE], -0.5, 4.0), clamp(x[DROP], -0.9, 20.0)


@inline
def sensor_offset(cells: Deviations, j: int, std: float) -> tuple[float, float]:
    """The mean and variance of a further offset of the sensor, from a prior of this size."""
    variance = 1.0 / (cells.evidence[j, _INFORMATION] + 1.0 / (std * std))
    return cells.evidence[j, _SCORE] * variance, variance


@helper
def adopt_offset(cells: Deviations, j: int, least: float) -> bool:
    """Take a sensor's offset into the states, once it is beyond doubt and above `least`.

    An offset looks like another SOC until the OCV's slope changes. As a state with a wide prior it
    would take up every error of linearisation, so it has a stage of its own (Friedland's).
    """
    score, information = cells.evidence[j, _SCORE], cells.evidence[j, _INFORMATION]
    if score * score <= _CONVINCING * _CONVINCING * information or abs(score) < least * information:
        return False
    response = cells.responses[j]
    response[SENSOR] -= 1.0
    for i in range(STATES):
        cells.mean[j, i] -= response[i] * score / information
        for k in range(STATES):
            cells.covariance[j, i, k] += 4.0 * response[i] * response[k] / information
    for i in range(STATES):
        response[i] = 0.0
    for i in range(3):
        cells.evidence[j, i] = 0.0
    return True


@helper
def likeliest_offset(cells: Deviations, j: int, measured: float, noise: float) -> float:
    """Of SOC, for a reading that a linearisation cannot explain, as at the end of a flat OCV."""
    x, P = cells.mean[j], cells.covariance[j]
    std = math.sqrt(max(P[SOC, SOC], 1e-8))
    best, least, centre, step = x[SOC], math.inf, x[SOC], min(0.5 * std, 0.06)
    for _ in range(3):
        for n in range(-10, 11):
            offset = centre + n * step
            expected = expect(cells, j, offset, 0.0)
            h = cells.slopes[j]
            # With SOC at that offset, the other states move by their covariance with it.
            along = 0.0
            for i in range(STATES):
                along += P[SOC, i] * h[i]
            shift = (offset - x[SOC]) / std
            left = max(expected_variance(cells, j) - (along / std) ** 2, 0.0) + noise
            left += max(cells.wanted[j] - cells.errors[j], 0.0)
            cost = shift * shift + (measured - expected - along / std * shift) ** 2 / left
            cost += math.log(left)
            if cost < least:
                best, least = offset, cost
        centre, step = best, 0.15 * step
    return best


@helper
def recentre(cells: Deviations) -> None:
    """By definition the cells' differences from the mean cell add up to nothing."""
    for i in (SOC, RATE, LEAK, DROP, OHMIC):
        total = 0.0
        for j in range(len(cells.mean)):
            total += cells.mean[j, i]
        for j in range(len(cells.mean)):
            cells.mean[j, i] -= total / len(cells.mean)
