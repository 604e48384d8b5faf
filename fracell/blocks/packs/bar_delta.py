"""Every cell's state, from one full filter on the mean cell and a small one for each cell."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fracell.blocks.packs import deviations, levels
from fracell.blocks.packs.deviations import (
    AT_DEGREES,
    AT_DROP,
    AT_SOC,
    AT_SOC_STD,
    LEAK,
    RATE,
    SENSOR,
    SOC,
    Deviations,
    rest_slope,
    rest_volts,
    settled_ohms,
)
from fracell.blocks.packs.levels import (
    DROP,
    JUMP,
    LAG,
    LEVEL,
    MISFIT,
    OHMIC,
    RATIO,
    READ,
    WANDER,
    Levels,
)
from fracell.blocks.packs.readings import (
    CellReadings,
    common_error,
    has_failed,
    is_new,
    lag_volts,
    learn_noise,
    move_common,
    noise_variance,
    take,
)
from fracell.blocks.packs.verdicts import (
    RESISTANCE,
    RESISTANCE_FLOOR,
    Fault,
    Verdicts,
    centre,
    exceeds,
    middle,
    weigh,
)
from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.blocks.tables import GENERIC_OCV, read_table
from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Number, Numbers, Table
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, Vector, helper, inline
from fracell.models.curves import clamp

# The standard deviations of what a faulty cell may have: its rate of SOC, leak and sensor offset.
_FAULTY = [0.2, 0.005, 0.03]
_SOUND_LEAK, _SOUND_VOLTS = 0.001 / 24, 0.0015
# The entries of `memory`. The last three count from the last review.
_LAST_SOC, _STARTED, _DROP_SQUARE, _OHMIC_PRODUCT, _HOURS, _CHANGE, _TRAVEL, _SECONDS = range(8)
# The columns of `reviewed`: a cell's level and its variance then, and the weight that has built up.
_THEN, _VARIANCE_THEN, _WEIGHT = range(3)
# Cells are reviewed after this much SOC or time, or sooner when a level has moved.
_REVIEW_SOC, _REVIEW_SECONDS, _SOONEST_SECONDS, _MOVED_VOLTS = 0.02, 600.0, 15.0, 0.01
# The model's errors are new after this much SOC, or time.
_ERROR_SOC, _ERROR_SECONDS = 0.1, 4 * 3600.0
_NOISY, _JUMP_SOC, _LEAST_WANDER, _TRUSTED_SECONDS = 3.0, 0.01, 0.01, 60.0
_CAPACITY, _RESISTANCE, _LEAK, _SENSOR = (fault.value for fault in Fault)


def _vector(unit: str, help: str) -> Output:
    return Output(unit, help, vector=True)


class BarDelta(Block, kind="bar_delta", title="Bar-delta filter", category="Filters"):
    """vᵢ − v̄ = OCV(z̄ + δᵢ) − OCV(z̄) − ρᵢ·drop + bᵢ,  dδᵢ = (Q̄/Qᵢ − 1)·dz̄ − leakᵢ·dt

    Takes any estimator's SOC z̄ of the mean cell, and finds how each cell differs from that one:
    in SOC, capacity, resistance, leak and its sensor's offset. Cells may be read in turn, and
    their readings held or missing.
    """

    symbol = "z̄ + δᵢ"
    in_models = False
    estimator = True
    absorbs_missing = True

    cell_voltages = Input("V", "Of the cells in series.", vector=True)
    voltage = Input("V", "The mean cell's: the pack's voltage over its cells in series.")
    current = Input("A", "Through one cell.")
    temperature = Input("°C", "Of the mean cell.", default=ROOM_TEMPERATURE)
    skipped = Input("s", "Time that passed before this sample, besides the step.", default=0.0)
    soc = Input("", "The mean cell's estimate.")
    soc_std = Input("", "Its standard deviation.", default=0.01)

    cell_soc = _vector("", "Each cell's SOC.")
    cell_soc_std = _vector("", "Its standard deviation, the mean cell's included.")
    soc_offsets = _vector("", "Each cell's SOC less the mean cell's.")
    soc_offsets_std = _vector("", "Their standard deviations.")
    capacity_ratios = _vector("", "Each cell's capacity over the mean cell's.")
    capacity_ratios_std = _vector("", "Their standard deviations.")
    resistance_ratios = _vector("", "Each cell's resistance over the mean cell's.")
    resistance_ratios_std = _vector("", "Their standard deviations.")
    leaks = _vector("1/d", "The SOC that each cell loses in a day, beyond the typical cell.")
    leaks_std = _vector("1/d", "Their standard deviations.")
    flags = _vector("", "The sum of 1 if small, 2 if resistive, 4 if leaking, 8 if badly sensed.")

    bend = Output(
        "V", "The cells' mean voltage less that of a cell at their mean SOC. Take it off the mean "
        "cell's measurement, a sample later, or one empty cell makes all look emptier.",
    )  # fmt: skip

    rest = Table(GENERIC_OCV, "V", "The mean cell's voltage at rest: `cell.rest_voltage`.")
    instant = Table({"value": 0.02}, "Ω", "`cell.instant_resistance`.")
    settled = Table({"value": 0.04}, "Ω", "`cell.settled_resistance`.")
    capacity = Number(2.0, "Ah", "`cell.capacity`.", above=0)
    limits = Numbers([0.5, 5.0], "V", "A cell voltage that is not between these is missing.")
    imbalance = Number(0.08, "", "How far a cell's first SOC may be off (1σ).", above=0, high=0.5)
    capacity_spread = Number(0.025, "", "Of sound cells (1σ).", above=0, high=0.15)
    resistance_spread = Number(0.3, "", "Of all cells (1σ).", above=0, high=2)
    small = Number(0.07, "", "Flag a cell this far below the typical capacity.", above=0, high=0.9)
    resistive = Number(0.25, "", "Flag one this far above the typical resistance.", above=0)
    leaking = Number(0.003, "1/d", "Flag one that loses this much more SOC.", above=0)
    misread = Number(0.012, "V", "Flag a sensor with this offset.", above=0)

    readings: CellReadings
    levels: Levels
    cells: Deviations
    verdicts: Verdicts
    memory: Vector
    reviewed: Matrix
    misses: Vector
    stds: Vector

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        limits = np.ravel(config.values["limits"])
        if len(limits) != 2 or limits[0] >= limits[1]:
            yield "limits", "takes the lowest voltage and the highest one."

    @classmethod
    def output_labels(cls, config: Config) -> Mapping[str, Sequence[str]]:
        numbers = [str(n + 1) for n in range(config.widths.get("cell_voltages", 1))]
        return {port.name: numbers for port in cls.ports(config)[1] if port.kind == "vector"}

    def setup(self, context: Context) -> None:
        if self.lanes > 1:
            raise FracellError("a filter needs a run with one lane.")
        count, sound = len(self.cell_voltages), [self.capacity_spread, _SOUND_LEAK, _SOUND_VOLTS]
        self.readings, self.levels = CellReadings(count), Levels(count, self.resistance_spread)
        self.cells = Deviations(count, [self.imbalance, *_FAULTY], self.rest, self.settled)
        self.verdicts = Verdicts(count, _FAULTY, sound)
        self.memory, self.reviewed = np.zeros(8), np.zeros((count, 3))
        self.reviewed[:, _WEIGHT] = 1.0
        self.misses, self.stds = np.zeros((2, count))

    def output(self) -> None:
        is_first = self.memory[_STARTED] == 0.0
        _follow_mean_cell(self)
        mean = math.nan if math.isnan(self.current[0]) else self.voltage[0]
        if take(self.readings, self.cell_voltages, mean, self.limits, self.dt):
            _describe_mean_cell(self)
            _correct_levels(self)
        if is_first or _is_due(self):
            _review(self)
        _publish(self)


@helper
def _follow_mean_cell(block: BarDelta) -> None:
    memory = block.memory
    change = memory[_STARTED] * (block.soc[0] - memory[_LAST_SOC])
    memory[_LAST_SOC], memory[_STARTED] = block.soc[0], 1.0
    seconds = block.dt + block.skipped[0]
    travel = abs(block.current[0]) * block.dt / (3600.0 * block.capacity)
    # A jump of the estimate is charge that flowed unseen. Its noise is no travel.
    travel = abs(change) if abs(change) > _JUMP_SOC or math.isnan(travel) else travel
    memory[_HOURS] += seconds / 3600.0
    memory[_CHANGE] += change
    memory[_TRAVEL] += travel
    memory[_SECONDS] += seconds
    levels.predict(block.levels, travel, seconds)


@helper
def _describe_mean_cell(block: BarDelta) -> None:
    point, slopes, soc = block.cells.point, block.levels.slopes, block.soc[0]
    degrees = ROOM_TEMPERATURE if math.isnan(block.temperature[0]) else block.temperature[0]
    point[AT_SOC], point[AT_SOC_STD], point[AT_DEGREES] = soc, block.soc_std[0], degrees
    drop = point[AT_DROP] = rest_volts(block.cells, soc) - block.voltage[0] + block.bend[0]
    ohmic = block.current[0] * read_table(block.instant, 0, soc, degrees, False)
    slopes[DROP], slopes[OHMIC] = -drop, -ohmic
    slopes[LAG] = lag_volts(block.readings, block.voltage[0])
    block.memory[_DROP_SQUARE] += drop * drop
    block.memory[_OHMIC_PRODUCT] += drop * ohmic


@helper
def _correct_levels(block: BarDelta) -> None:
    readings, excess = block.readings, 0.0
    for j in range(len(readings.fresh)):
        block.stds[j] = math.inf
        if readings.fresh[j]:
            measured = block.cell_voltages[j, 0] - block.voltage[0]
            block.misses[j] = measured - levels.expect(block.levels, j)
            noise = noise_variance(readings, j) * max(block.levels.cells[j, MISFIT], 1.0)
            block.stds[j] = math.sqrt(noise + block.levels.covariance[j, LEVEL, LEVEL])
    common = common_error(readings, block.misses, block.stds, block.current[0] / block.capacity)
    for j in range(len(readings.fresh)):
        if readings.fresh[j]:
            miss, noise = block.misses[j] - common, noise_variance(readings, j)
            excess += levels.correct(block.levels, j, miss, noise, is_new(readings, j))
    learn_noise(readings, excess)


@helper
def _is_due(block: BarDelta) -> bool:
    seconds = block.memory[_SECONDS]
    if seconds < _SOONEST_SECONDS:
        return False
    is_due = seconds >= _REVIEW_SECONDS or block.memory[_TRAVEL] >= _REVIEW_SOC
    for j in range(len(block.reviewed)):
        variance, then = block.levels.covariance[j, LEVEL, LEVEL], block.reviewed[j]
        moved = (block.levels.mean[j, LEVEL] - then[_THEN]) ** 2
        is_due |= moved > _MOVED_VOLTS**2 + 4.0 * variance
        is_due |= then[_WEIGHT] >= 1.0 and block.levels.cells[j, READ] > 0.0
        is_due |= then[_VARIANCE_THEN] > _MOVED_VOLTS**2 / 4.0 + 4.0 * variance
    return is_due


@helper
def _review(block: BarDelta) -> None:
    """Turn each cell's level into SOC, and weigh its faults."""
    cells, verdicts, memory = block.cells, block.verdicts, block.memory
    change, seconds = memory[_CHANGE], memory[_SECONDS]
    share = clamp(memory[_OHMIC_PRODUCT] / (memory[_DROP_SQUARE] + 1e-12), 0.0, 1.0)
    for j in range(len(block.reviewed)):
        deviations.predict(cells, j, change, seconds)
        verdicts.mean[j, SOC] = _offset_now(block, j)
        block.reviewed[j, _WEIGHT] += memory[_TRAVEL] / _ERROR_SOC + seconds / _ERROR_SECONDS
    memory[_CHANGE] = memory[_TRAVEL] = memory[_SECONDS] = 0.0
    _anchor_levels(block)
    for j in range(len(block.reviewed)):
        if block.levels.cells[j, READ]:
            _correct_soc(block, j)
        weigh(verdicts, cells, j, memory[_HOURS])
        excess, variance = levels.resistance(block.levels, j, share)
        verdicts.mean[j, RESISTANCE] = excess
        verdicts.std[j, RESISTANCE] = math.sqrt(variance + RESISTANCE_FLOOR**2)
    centre(verdicts, cells)
    for j in range(len(block.reviewed)):
        _tune_level(block, j)
    _publish_review(block)


@inline
def _offset_now(block: BarDelta, j: int) -> float:
    verdict, memory = block.verdicts.mean[j], block.memory
    return verdict[SOC] + memory[_CHANGE] * verdict[RATE] - memory[_SECONDS] / 3600 * verdict[LEAK]


@helper
def _anchor_levels(block: BarDelta) -> None:
    """Readings tell only differences between cells. Make 0 the level of one at the mean SOC."""
    cells, verdicts, mean = block.cells, block.verdicts, block.cells.point[AT_SOC]
    for j in range(len(block.reviewed)):
        rise = rest_volts(cells, mean + verdicts.mean[j, SOC]) - rest_volts(cells, mean)
        block.misses[j] = block.levels.mean[j, LEVEL] - rise - verdicts.mean[j, SENSOR]
        variance = block.levels.covariance[j, LEVEL, LEVEL] + (0.2 * rise) ** 2 + _SOUND_VOLTS**2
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
    weight = then[_WEIGHT] + ((level - then[_THEN]) / (3.0 * _MOVED_VOLTS)) ** 2
    weight += then[_VARIANCE_THEN] > _SOUND_VOLTS**2 + 4.0 * variance
    measured = level - cells.point[AT_DROP] * (own[RATIO] - 1.0)
    deviations.correct(cells, j, measured, variance, min(weight, 1.0), block.imbalance**2)
    own[JUMP] = own[READ] = then[_WEIGHT] = 0.0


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


@helper
def _publish(block: BarDelta) -> None:
    count, bend = len(block.reviewed), 0.0
    for j in range(count):
        offset = block.soc_offsets[j, 0] = _offset_now(block, j)
        block.cell_soc[j, 0] = block.soc[0] + offset
        block.cell_soc_std[j, 0] = math.sqrt(
            block.verdicts.std[j, SOC] ** 2 + block.soc_std[0] ** 2
        )
        bend += block.levels.mean[j, LEVEL] - block.verdicts.mean[j, SENSOR]
    block.bend[0] = bend / count if 3600.0 * block.memory[_HOURS] > _TRUSTED_SECONDS else 0.0
