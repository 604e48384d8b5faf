"""Which of a pack's cell voltages are new, and how well they agree with the pack's own."""

import math

import numpy as np

from fracell.blocks.packs.verdicts import middle
from fracell.jit import Frame, Indices, Matrix, Vector, helper, inline
from fracell.models.curves import clamp

# The columns of `CellReadings.cells`.
_LAST, _MEAN_THEN, _MOVED, _STOOD, _FAILED, _MOTION_THEN, _REPEATS = range(7)
# The entries of `CellReadings.pack`.
_RECENT, _MOTION, _LOGGED, WHITE, SKEW, _OFFSET, _LEADS = range(7)

# An unchanged reading holds for as long as the pack's mean voltage moves less than this.
_STEADY_VOLTS = 0.002
# One that stands this long, while the pack moves this far, is frozen.
_FROZEN_SECONDS, _FROZEN_VOLTS = 300.0, 0.03
_FAILED_SHARE, _MOST_REPEATS = 0.1, 30.0
_LEAST_WHITE_VOLTS, _FIRST_WHITE_VOLTS = 0.001, 0.003
_NOISE_RATE, _COMMON_RATE = 0.03, 0.3


class CellReadings(Frame):
    """A BMS reads its cells in turn, and logs each value until the next one comes."""

    cells: Matrix
    pack: Vector
    fresh: Indices
    """1 for the readings of this sample that can be used."""

    def __init__(self, count: int) -> None:
        self.cells, self.pack = np.zeros((count, 7)), np.zeros(7)
        self.fresh = np.zeros(count, np.int64)
        self.pack[WHITE], self.pack[SKEW] = _FIRST_WHITE_VOLTS**2, 0.5


@helper
def take(readings: CellReadings, volts: Matrix, mean: float, limits: Vector, dt: float) -> int:
    """Mark the fresh readings beside the pack's `mean` voltage, and count them."""
    pack, count, possible = readings.pack, 0, 0
    for j in range(len(readings.fresh)):
        possible += limits[0] < volts[j, 0] < limits[1]
        readings.fresh[j] = 0
    if possible == 0 or math.isnan(mean):
        return 0
    if pack[_LOGGED] == 0.0:
        pack[_RECENT] = mean
    pack[_LOGGED] += dt
    change = pack[_RECENT] - mean
    pack[_MOTION] = max(change * change, 0.7 * pack[_MOTION] + 0.3 * change * change)
    pack[_RECENT] = mean + 0.5 * change
    for j in range(len(readings.fresh)):
        cell, value = readings.cells[j], volts[j, 0]
        is_possible = limits[0] < value < limits[1]
        if is_possible and value != cell[_LAST]:
            cell[_LAST], cell[_MEAN_THEN], cell[_MOVED], cell[_STOOD] = value, mean, 0.0, 0.0
            cell[_MOTION_THEN], cell[_REPEATS] = pack[_MOTION], 0.0
        else:
            cell[_MOVED] = max(cell[_MOVED], abs(mean - cell[_MEAN_THEN]))
            cell[_STOOD] += dt
            cell[_REPEATS] = min(cell[_REPEATS] + 1.0, _MOST_REPEATS)
        if is_possible and cell[_MOVED] <= _STEADY_VOLTS:
            readings.fresh[j] = 1
            count += 1
        if _is_frozen(cell):
            cell[_FAILED] += dt
    return count


@inline
def _is_frozen(cell: Vector) -> bool:
    return cell[_STOOD] > _FROZEN_SECONDS and cell[_MOVED] > _FROZEN_VOLTS


@inline
def has_failed(readings: CellReadings, j: int) -> bool:
    """Whether the reading is frozen or absent now, or has often been."""
    cell = readings.cells[j]
    never = cell[_LAST] == 0.0 and readings.pack[_LOGGED] > 0.0
    return never or _is_frozen(cell) or cell[_FAILED] > _FAILED_SHARE * readings.pack[_LOGGED]


@inline
def lag_volts(readings: CellReadings, mean: float) -> float:
    """What a late reading gains, as the pack's voltage has moved since."""
    return readings.pack[_RECENT] - mean


@inline
def is_new(readings: CellReadings, j: int) -> bool:
    return readings.cells[j, _REPEATS] == 0.0


@inline
def noise_variance(readings: CellReadings, j: int) -> float:
    """Readings differ the more, the faster the pack moved. A repeated one tells little more."""
    cell, pack = readings.cells[j], readings.pack
    return (pack[WHITE] + pack[SKEW] * cell[_MOTION_THEN]) * (1.0 + cell[_REPEATS])


@helper
def learn_noise(readings: CellReadings, excess: float) -> None:
    """`excess` sums, over this sample's new readings, how far each normalised square exceeds 1."""
    pack = readings.pack
    share = pack[WHITE] / (pack[WHITE] + pack[SKEW] * pack[_MOTION])
    change = _NOISE_RATE * excess / len(readings.fresh)
    pack[WHITE] = max(pack[WHITE] * (1.0 + share * change), _LEAST_WHITE_VOLTS**2)
    pack[SKEW] = clamp(pack[SKEW] * (1.0 + (1.0 - share) * change), 1e-3, 100.0)


@helper
def common_error(readings: CellReadings, misses: Vector, stds: Vector, c_rate: float) -> float:
    """What all cells read above the pack's mean: its sensor's error, and the drop in its leads.

    Where most cells are read at once, their median tells it. Else it is learnt over many samples.
    """
    pack, count, total = readings.pack, 0, 0.0
    for j in range(len(misses)):
        if readings.fresh[j]:
            count += 1
            total += misses[j]
    learnt = pack[_OFFSET] + pack[_LEADS] * c_rate
    found = middle(misses, stds, total / count)
    change = _COMMON_RATE * count / len(misses) * (found - learnt) / (1.0 + c_rate * c_rate)
    pack[_OFFSET] += change
    pack[_LEADS] += change * c_rate
    return found if 2 * count > len(misses) else learnt


@inline
def move_common(readings: CellReadings, volts: float) -> None:
    readings.pack[_OFFSET] += volts
