"""A filter for each cell on its SOC, capacity, leak and sensor, from its voltage at rest.

An OCV with plateaus misleads any linearisation. So each correction integrates over the cell's SOC
and the mean cell's, and keeps the moments: an assumed-density filter.
"""

import math

import numpy as np

from fracell.blocks.tables import read_table
from fracell.graph.contract.parameters import Grid
from fracell.jit import Cube, Frame, Matrix, Vector, helper, inline
from fracell.models.curves import clamp

# The states. SOC is less the mean cell's, and RATE is how much faster it moves: Q̄/Q − 1. LEAK is
# in SOC per hour, and SENSOR is an offset in V.
SOC, RATE, LEAK, SENSOR = range(4)
STATES = 4
# The entries of `Deviations.point`, which describe the mean cell.
AT_SOC, AT_SOC_STD, AT_DEGREES, AT_DROP = range(4)

_SOC_DRIFT, _RATE_DRIFT, _LEAK_DRIFT, _SENSOR_DRIFT = 1e-5, 3e-6, 1e-8, 3e-6
# The model's error in a difference of two cells: a floor, a shift in SOC, and shares of the
# difference in OCV, of the voltage drop, and of the difference in that.
_ERROR_VOLTS, _ERROR_SOC, _OCV_SHARE, _DROP_SHARE, _EXTRA_SHARE = 0.0012, 0.001, 0.1, 0.015, 0.5
_POINTS, _MEAN_POINTS, _REACH, _SURPRISE = 33, 5, 4.0, 4.0
# The entries of `Deviations.sums`: of weights, a shift d in SOC, a miss over its variance u, their
# products and that variance's inverse. The last is the least square of any point's misses.
_W, _D, _U, _DD, _DU, _UU, _INVERSE, _LEAST = range(8)


class Deviations(Frame):
    rest: Grid
    settled: Grid
    mean: Matrix
    covariance: Cube
    point: Vector
    sums: Vector
    along: Vector
    across: Vector

    def __init__(self, count: int, stds: list[float], rest: Grid, settled: Grid) -> None:
        self.rest, self.settled = rest, settled
        self.mean = np.zeros((count, STATES))
        self.covariance = np.tile(np.diag(np.square(stds)), (count, 1, 1))
        self.point, self.along, self.across = np.zeros((3, STATES))
        self.sums = np.zeros(8)


@helper
def predict(cells: Deviations, j: int, change: float, seconds: float) -> None:
    """The mean cell's SOC has moved by `change`."""
    x, P, hours = cells.mean[j], cells.covariance[j], seconds / 3600.0
    x[SOC] += change * x[RATE] - hours * x[LEAK]
    for i in range(STATES):
        P[SOC, i] += change * P[RATE, i] - hours * P[LEAK, i]
    for i in range(STATES):
        P[i, SOC] += change * P[i, RATE] - hours * P[i, LEAK]
    P[SOC, SOC] += _SOC_DRIFT * _SOC_DRIFT * seconds
    P[RATE, RATE] += _RATE_DRIFT * _RATE_DRIFT * seconds
    P[LEAK, LEAK] += _LEAK_DRIFT * _LEAK_DRIFT * seconds
    P[SENSOR, SENSOR] += _SENSOR_DRIFT * _SENSOR_DRIFT * seconds


@inline
def rest_volts(cells: Deviations, soc: float) -> float:
    return read_table(cells.rest, 0, soc, cells.point[AT_DEGREES], True)


@helper
def rest_slope(cells: Deviations, soc: float, reach: float) -> float:
    return (rest_volts(cells, soc + reach) - rest_volts(cells, soc - reach)) / (2.0 * reach)


@inline
def settled_ohms(cells: Deviations, soc: float) -> float:
    return max(read_table(cells.settled, 0, soc, cells.point[AT_DEGREES], False), 1e-9)


@helper
def correct(
    cells: Deviations, j: int, measured: float, noise: float, weight: float, reopened: float
) -> None:
    """By the cell's voltage less the mean cell's, with its own resistance's share taken out.

    The model's errors last, so a reading close to the last has a `weight` below 1. One that no
    likely SOC explains adds the variance `reopened` to SOC.
    """
    P, sums = cells.covariance[j], cells.sums
    _integrate(cells, j, measured, noise, weight)
    if sums[_LEAST] > _SURPRISE * _SURPRISE:
        P[SOC, SOC] += reopened
        # At the steep end of an OCV the model's error poses as an offset, which must not last.
        P[SENSOR, SENSOR] += cells.mean[j, SENSOR] ** 2
        _integrate(cells, j, measured, noise, 1.0)
    if sums[_LEAST] > 4.0 * _SURPRISE * _SURPRISE or not sums[_W] > 0.0:
        P[SENSOR, SENSOR] += (measured - cells.mean[j, SENSOR]) ** 2
        return
    along, across, d, u = cells.along, cells.across, sums[_D], sums[_U]
    for i in range(STATES):
        along[i] = P[i, SOC] / P[SOC, SOC]
        across[i] = P[i, SENSOR] - along[i] * P[SOC, SENSOR]
    narrowing = sums[_DD] - P[SOC, SOC]
    for i in range(STATES):
        cells.mean[j, i] += along[i] * d + across[i] * u
        for k in range(STATES):
            P[i, k] += along[i] * along[k] * narrowing
            P[i, k] += across[i] * across[k] * (sums[_UU] - sums[_INVERSE])
            P[i, k] += (along[i] * across[k] + across[i] * along[k]) * sums[_DU]
    cells.mean[j, RATE] = clamp(cells.mean[j, RATE], -0.5, 4.0)


@helper
def _integrate(cells: Deviations, j: int, measured: float, noise: float, weight: float) -> None:
    """Leaves the posterior's central moments in `sums`, from grids that close in on it."""
    sums, centre = cells.sums, 0.0
    std = math.sqrt(cells.covariance[j, SOC, SOC])
    for _ in range(4):
        step = 2.0 * _REACH * std / (_POINTS - 1)
        _add_up(cells, j, measured, noise, weight, centre, step)
        if not sums[_W] > 0.0:
            return
        for n in range(_D, _LEAST):
            sums[n] /= sums[_W]
        sums[_DD] = max(sums[_DD] - sums[_D] * sums[_D], 0.0)
        sums[_DU] -= sums[_D] * sums[_U]
        sums[_UU] -= sums[_U] * sums[_U]
        centre = sums[_D] = centre + sums[_D]
        if sums[_DD] > step * step:
            return
        std = math.sqrt(sums[_DD]) + 0.5 * step
    sums[_DD] += step * step


@helper
def _model_variance(cells: Deviations, j: int, measured: float) -> float:
    """The same for every SOC that is tried, or those with a smaller error would be favoured."""
    mean, drop = cells.point[AT_SOC], cells.point[AT_DROP]
    extra = drop * (settled_ohms(cells, mean + cells.mean[j, SOC]) / settled_ohms(cells, mean) - 1)
    return (
        _ERROR_VOLTS * _ERROR_VOLTS
        + (_ERROR_SOC * rest_slope(cells, mean, 0.02)) ** 2
        + (_OCV_SHARE * measured) ** 2
        + (_DROP_SHARE * drop) ** 2
        + (_EXTRA_SHARE * extra) ** 2
    )


@helper
def _add_up(
    cells: Deviations, j: int, measured: float, noise: float, weight: float, centre: float,
    step: float,
) -> None:  # fmt: skip
    x, P, point, sums = cells.mean[j], cells.covariance[j], cells.point, cells.sums
    pull = P[SOC, SENSOR] / P[SOC, SOC]
    sensor = max(P[SENSOR, SENSOR] - pull * P[SOC, SENSOR], 0.0)
    error = noise + _model_variance(cells, j, measured)
    for n in range(_LEAST):
        sums[n] = 0.0
    sums[_LEAST] = math.inf
    for m in range(_MEAN_POINTS):
        side = m - (_MEAN_POINTS - 1) / 2.0
        mean = point[AT_SOC] + side * point[AT_SOC_STD]
        rest, ohms = rest_volts(cells, mean), settled_ohms(cells, mean)
        first = mean + x[SOC] + centre - 0.5 * (_POINTS - 1) * step
        last = rest_volts(cells, first - step) - rest
        for n in range(_POINTS):
            soc, offset = first + n * step, (n - 0.5 * (_POINTS - 1)) * step
            shift, rise = centre + offset, rest_volts(cells, soc) - rest
            extra = point[AT_DROP] * (settled_ohms(cells, soc) / ohms - 1.0)
            slope, last = (rise - last) / step, rise
            # A peak between two points must not be missed.
            coarse = (0.25 * step * (slope + pull)) ** 2
            variance = sensor + max(error / weight, coarse)
            miss = measured - rise + extra - x[SENSOR] - pull * shift
            prior = shift * shift / P[SOC, SOC]
            sums[_LEAST] = min(sums[_LEAST], prior + miss * miss / (sensor + max(error, coarse)))
            u = miss / variance
            w = math.exp(-0.5 * (prior + side * side + miss * u)) / math.sqrt(variance)
            sums[_W] += w
            sums[_D] += w * offset
            sums[_U] += w * u
            sums[_DD] += w * offset * offset
            sums[_DU] += w * offset * u
            sums[_UU] += w * u * u
            sums[_INVERSE] += w / variance
