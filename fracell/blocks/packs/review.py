"""Every little while, turning each cell's level into SOC and weighing its faults."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fracell.blocks.packs import deviations, levels
from fracell.blocks.packs.deviations import (
    AT_DROP,
    AT_SOC,
    LEAK,
    RATE,
    SENSOR,
    SOC,
    rest_slope,
    rest_volts,
    settled_ohms,
)
from fracell.blocks.packs.levels import (
    JUMP,
    LEVEL,
    MISFIT,
    RATIO,
    READ,
    WANDER,
)
from fracell.blocks.packs.readings import (
    has_failed,
    move_common,
)
from fracell.blocks.packs.verdicts import (
    RESISTANCE,
    RESISTANCE_FLOOR,
    Fault,
    centre,
    exceeds,
    middle,
    weigh,
)
from fracell.jit import helper, inline
from fracell.models.curves import clamp

if TYPE_CHECKING:
    from fracell.blocks.packs.bar_delta import BarDelta

# The entries of `BarDelta.memory`. The last three count from the last review.
LAST_SOC, STARTED, DROP_SQUARE, OHMIC_PRODUCT, HOURS, CHANGE, TRAVEL, SECONDS = range(8)
# The columns of `BarDelta.reviewed`: a cell's level and its variance then, and a weight since.
_THEN, _VARIANCE_THEN, WEIGHT = range(3)
# Cells are reviewed after this much SOC or time, or sooner when a level has moved.
_REVIEW_SOC, _REVIEW_SECONDS, _SOONEST_SECONDS, _MOVED_VOLTS = 0.02, 600.0, 15.0, 0.01
# The model's errors are new after this much SOC, or time.
_ERROR_SOC, _ERROR_SECONDS = 0.1, 4 * 3600.0
_NOISY, _LEAST_WANDER = 3.0, 0.01
SOUND_VOLTS = 0.0015
_CAPACITY, _RESISTANCE, _LEAK, _SENSOR = (fault.value for fault in Fault)


@helper
def is_due(block: BarDelta) -> bool:
    seconds = block.memory[SECONDS]
    if seconds < _SOONEST_SECONDS:
        return False
    due = seconds >= _REVIEW_SECONDS or block.memory[TRAVEL] >= _REVIEW_SOC
    for j in range(len(block.reviewed)):
        variance, then = block.levels.covariance[j, LEVEL, LEVEL], block.reviewed[j]
        moved = (block.levels.mean[j, LEVEL] - then[_THEN]) ** 2
        due |= moved > _MOVED_VOLTS**2 + 4.0 * variance
        due |= then[WEIGHT] >= 1.0 and block.levels.cells[j, READ] > 0.0
        due |= then[_VARIANCE_THEN] > _MOVED_VOLTS**2 / 4.0 + 4.0 * variance
    return due


@helper
def review(block: BarDelta) -> None:
    """Turn each cell's level into SOC, and weigh its faults."""
    cells, verdicts, memory = block.cells, block.verdicts, block.memory
    change, seconds = memory[CHANGE], memory[SECONDS]
    share = clamp(memory[OHMIC_PRODUCT] / (memory[DROP_SQUARE] + 1e-12), 0.0, 1.0)
    for j in range(len(block.reviewed)):
        deviations.predict(cells, j, change, seconds)
        verdicts.mean[j, SOC] = offset_now(block, j)
        block.reviewed[j, WEIGHT] += memory[TRAVEL] / _ERROR_SOC + seconds / _ERROR_SECONDS
    memory[CHANGE] = memory[TRAVEL] = memory[SECONDS] = 0.0
    _anchor_levels(block)
    for j in range(len(block.reviewed)):
        if block.levels.cells[j, READ]:
            _correct_soc(block, j)
        weigh(verdicts, cells, j, memory[HOURS])
        excess, variance = levels.resistance(block.levels, j, share)
        verdicts.mean[j, RESISTANCE] = excess
        verdicts.std[j, RESISTANCE] = math.sqrt(variance + RESISTANCE_FLOOR**2)
    centre(verdicts, cells)
    for j in range(len(block.reviewed)):
        _tune_level(block, j)
    _publish_review(block)


@inline
def offset_now(block: BarDelta, j: int) -> float:
    verdict, memory = block.verdicts.mean[j], block.memory
    return verdict[SOC] + memory[CHANGE] * verdict[RATE] - memory[SECONDS] / 3600 * verdict[LEAK]


@helper
def _anchor_levels(block: BarDelta) -> None:
    """Readings tell only differences between cells. Make 0 the level of one at the mean SOC."""
    cells, verdicts, mean = block.cells, block.verdicts, block.cells.point[AT_SOC]
    for j in range(len(block.reviewed)):
        rise = rest_volts(cells, mean + verdicts.mean[j, SOC]) - rest_volts(cells, mean)
        block.misses[j] = block.levels.mean[j, LEVEL] - rise - verdicts.mean[j, SENSOR]
        variance = block.levels.covariance[j, LEVEL, LEVEL] + (0.2 * rise) ** 2 + SOUND_VOLTS**2
        block.stds[j] = math.sqrt(variance) if block.levels.cells[j, READ] else math.inf
    anchor = middle(block.misses, block.stds, 0.0)
    move_common(block.readings, anchor)
    for j in range(len(block.reviewed)):
        if block.levels.cells[j, READ]:
            block.levels.mean[j, LEVEL] -= anchor
        else:
            block.levels.mean[j, LEVEL] -= block.misses[j]
            block.levels.covariance[j, LEVEL, LEVEL] += 4.0 * block.misses[j] ** 2


@helper
def _correct_soc(block: BarDelta, j: int) -> None:
    cells, own, then = block.cells, block.levels.cells[j], block.reviewed[j]
    level, variance = block.levels.mean[j, LEVEL], block.levels.covariance[j, LEVEL, LEVEL]
    # SOC cannot jump, so a level that has jumped, and stayed there, is the sensor's doing.
    if abs(own[JUMP]) > block.misread and abs(level - then[_THEN]) > 0.5 * abs(own[JUMP]):
        cells.covariance[j, SENSOR, SENSOR] += own[JUMP] * own[JUMP]
    # A level that has moved, or become surer, is news.
    weight = then[WEIGHT] + ((level - then[_THEN]) / (3.0 * _MOVED_VOLTS)) ** 2
    weight += then[_VARIANCE_THEN] > SOUND_VOLTS**2 + 4.0 * variance
    measured = level - cells.point[AT_DROP] * (own[RATIO] - 1.0)
    deviations.correct(cells, j, measured, variance, min(weight, 1.0), block.imbalance**2)
    own[JUMP] = own[READ] = then[WEIGHT] = 0.0


@helper
def _tune_level(block: BarDelta, j: int) -> None:
    cells, own, verdict, std = (
        block.cells, block.levels.cells[j], block.verdicts.mean[j], block.verdicts.std[j],
    )  # fmt: skip
    mean = cells.point[AT_SOC]
    soc, reach = mean + verdict[SOC], max(2.0 * std[SOC], _REVIEW_SOC)
    # How fast the level may move, in V per unit SOC.
    slope, wander = rest_slope(cells, mean, 0.01), _LEAST_WANDER
    for side in range(-2, 3):
        there = rest_slope(cells, soc + 0.5 * side * reach, 0.01)
        near = rest_slope(cells, mean + 0.5 * side * _REVIEW_SOC, 0.01)
        wander = max(wander, min(abs(there - near), abs(there - slope)))
    wander += abs(slope) * (abs(verdict[RATE]) + std[RATE])
    own[WANDER] = wander * wander * _REVIEW_SOC
    ratio = settled_ohms(cells, soc) / settled_ohms(cells, mean)
    block.levels.mean[j, LEVEL] += cells.point[AT_DROP] * (ratio - own[RATIO])
    own[RATIO] = ratio
    block.reviewed[j, _THEN] = block.levels.mean[j, LEVEL]
    block.reviewed[j, _VARIANCE_THEN] = block.levels.covariance[j, LEVEL, LEVEL]


@helper
def _faults(block: BarDelta, j: int) -> int:
    verdicts, typical = block.verdicts, block.verdicts.typical
    is_off = exceeds(verdicts, j, SENSOR, block.misread)
    is_off = is_off or exceeds(verdicts, j, SENSOR, -block.misread)
    is_noisy = block.levels.cells[j, MISFIT] > _NOISY * _NOISY
    rate = (1.0 + typical[RATE]) * block.small / (1.0 - block.small)
    ohms = (1.0 + typical[RESISTANCE]) * block.resistive
    return (
        _CAPACITY * exceeds(verdicts, j, RATE, rate)
        + _RESISTANCE * exceeds(verdicts, j, RESISTANCE, ohms)
        + _LEAK * exceeds(verdicts, j, LEAK, block.leaking / 24.0)
        + _SENSOR * (is_off or is_noisy or has_failed(block.readings, j))
    )


@helper
def _publish_review(block: BarDelta) -> None:
    mean, std, count, ohms = block.verdicts.mean, block.verdicts.std, len(block.reviewed), 0.0
    for j in range(count):
        ohms += (1.0 + mean[j, RESISTANCE]) / count
    for j in range(count):
        ratio = block.capacity_ratios[j, 0] = 1.0 / max(1.0 + mean[j, RATE], 0.2)
        block.capacity_ratios_std[j, 0] = ratio * ratio * std[j, RATE]
        block.resistance_ratios[j, 0] = max((1.0 + mean[j, RESISTANCE]) / ohms, 0.05)
        block.resistance_ratios_std[j, 0] = std[j, RESISTANCE] / ohms
        block.leaks[j, 0] = 24.0 * (mean[j, LEAK] - block.verdicts.typical[LEAK])
        block.leaks_std[j, 0] = 24.0 * std[j, LEAK]
        block.soc_offsets_std[j, 0], block.flags[j, 0] = std[j, SOC], _faults(block, j)
