"""Every cell's state, from one full filter on the mean cell and a small one for each cell."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fracell.blocks.packs import deviations as own
from fracell.blocks.packs.deviations import (
    Deviations,
    adopt_offset,
    allow_error,
    correct,
    expect,
    expected_variance,
    likeliest_offset,
    predict,
    recentre,
    stand_at,
)
from fracell.blocks.packs.readings import (
    CellReadings,
    common_error,
    has_failed,
    is_new,
    lag_volts,
    learn_noise,
    noise_variance,
    take,
)
from fracell.blocks.packs.verdicts import (
    LEAK,
    RATE,
    RESISTANCE,
    SENSOR,
    SOC,
    Fault,
    Verdicts,
    exceeds,
    follow_medians,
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
from fracell.jit import Matrix, Vector, helper
from fracell.models.curves import clamp

# The standard deviations of what a faulty cell may have: its rate of SOC, leak and sensor offset.
_FAULTY = [0.2, 0.005, 0.03]
_SOUND_LEAK, _SOUND_VOLTS = 0.001 / 24, 0.0015
# The entries of `memory`, and the columns of `surprises`.
_LAST_SOC, _STARTED, _DROP_SQUARE, _OHMIC_PRODUCT, _HOURS, _BEND = range(6)
_OUTLIERS, _MISFIT, _UNWEIGHED, _JUMP, _UNSEEN, _RISE = range(6)
_GATE, _PATIENCE, _NOISY = 5.0, 10.0, 3.0
_ABRUPT_SECONDS, _BEND_SECONDS = 120.0, 10.0
# Faults are weighed for each cell in turn, or at once when its SOC has moved this far.
_TURN, _MOVED, _SURE = 16, 0.003, 0.01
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
    cells: Deviations
    verdicts: Verdicts
    memory: Vector
    surprises: Matrix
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
        count, spread = len(self.cell_voltages), self.resistance_spread
        stds = [self.imbalance, *_FAULTY[:2], _SOUND_VOLTS, spread, spread / 2, 0.5, 0.0]
        self.readings = CellReadings(count)
        self.cells = Deviations(count, stds, self.rest, self.settled)
        sound = [self.capacity_spread, _SOUND_LEAK, _SOUND_VOLTS / 3]
        self.verdicts = Verdicts(count, _FAULTY, sound)
        self.verdicts.std[:, SOC] = self.imbalance
        self.memory, self.surprises = np.zeros(6), np.zeros((count, 6))
        self.surprises[:, _UNWEIGHED], self.surprises[:, _UNSEEN] = 1.0, _ABRUPT_SECONDS
        self.misses, self.stds = np.zeros((2, count))

    def output(self) -> None:
        _follow_mean_cell(self)
        mean = math.nan if math.isnan(self.current[0]) else self.voltage[0]
        if take(self.readings, self.cell_voltages, mean, self.limits, self.dt):
            _describe_mean_cell(self)
            _correct_cells(self)
            recentre(self.cells)
        _weigh_cells(self)
        _publish(self)


@helper
def _follow_mean_cell(block: BarDelta) -> None:
    memory, verdicts = block.memory, block.verdicts
    change = memory[_STARTED] * (block.soc[0] - memory[_LAST_SOC])
    memory[_LAST_SOC], memory[_STARTED] = block.soc[0], 1.0
    seconds = block.dt + block.skipped[0]
    memory[_HOURS] += seconds / 3600.0
    travel = abs(block.current[0]) * block.dt / (3600.0 * block.capacity)
    # A jump of the estimate is charge that flowed unseen. Its noise is no travel.
    is_jump = abs(change) > 0.01 or block.skipped[0] > 0.0
    predict(block.cells, change, abs(change) if is_jump or math.isnan(travel) else travel, seconds)
    for j in range(len(verdicts.mean)):
        verdict = verdicts.mean[j]
        verdict[SOC] += change * verdict[RATE] - seconds / 3600.0 * verdict[LEAK]
        block.surprises[j, _UNWEIGHED] += is_jump
        block.surprises[j, _UNSEEN] += seconds


@helper
def _describe_mean_cell(block: BarDelta) -> None:
    cells, point, soc = block.cells, block.cells.point, block.soc[0]
    degrees = ROOM_TEMPERATURE if math.isnan(block.temperature[0]) else block.temperature[0]
    stand_at(cells, soc, block.soc_std[0], degrees)
    drop = point[own.AT_DROP] = point[own.AT_REST] - block.voltage[0]
    point[own.AT_OHMIC] = block.current[0] * read_table(block.instant, 0, soc, degrees, False)
    point[own.AT_LAG] = lag_volts(block.readings, block.voltage[0])
    block.memory[_DROP_SQUARE] += drop * drop
    block.memory[_OHMIC_PRODUCT] += drop * point[own.AT_OHMIC]


@helper
def _correct_cells(block: BarDelta) -> None:
    cells, readings, verdicts = block.cells, block.readings, block.verdicts
    for j in range(len(readings.fresh)):
        if readings.fresh[j]:
            variance = cells.covariance[j, own.SOC, own.SOC]
            # While the filter is unsure, its wide priors on faults let it wander.
            offset = cells.mean[j, own.SOC] if variance < _SURE**2 else verdicts.mean[j, SOC]
            expected = expect(cells, j, offset, math.sqrt(max(variance, 0.0)))
            block.misses[j] = block.cell_voltages[j, 0] - block.voltage[0] - expected
            noise = noise_variance(readings, j) * max(block.surprises[j, _MISFIT], 1.0)
            block.stds[j] = math.sqrt(noise)
    common = common_error(readings, block.misses, block.stds, block.current[0] / block.capacity)
    excess, bend = 0.0, 0.0
    for j in range(len(readings.fresh)):
        if readings.fresh[j]:
            measured = block.cell_voltages[j, 0] - block.voltage[0] - common
            excess += _correct_cell(block, j, measured, block.misses[j] - common)
        bend += block.surprises[j, _RISE] / len(readings.fresh)
    learn_noise(readings, excess)
    block.memory[_BEND] += min(block.dt / _BEND_SECONDS, 1.0) * (bend - block.memory[_BEND])


@helper
def _correct_cell(block: BarDelta, j: int, measured: float, miss: float) -> float:
    """Returns by how much a new reading's normalised square exceeds 1."""
    cells, surprises, noise = block.cells, block.surprises[j], block.stds[j] ** 2
    allow_error(cells, j)
    spread, excess = expected_variance(cells, j), 0.0
    is_far = miss * miss > _GATE * _GATE * (spread + noise)
    if is_new(block.readings, j):
        usual = min(miss * miss / (spread + noise_variance(block.readings, j)), 50.0)
        surprises[_MISFIT] += 0.003 * (usual - surprises[_MISFIT])
        excess = min(miss * miss / (spread + noise), 9.0) - 1.0
    if is_far and surprises[_OUTLIERS] == 0.0:
        surprises[_JUMP] = miss if surprises[_UNSEEN] < _ABRUPT_SECONDS else 0.0
    if is_far:
        surprises[_OUTLIERS] += 1.0 if is_new(block.readings, j) else 0.1
        if surprises[_OUTLIERS] < _PATIENCE:
            return excess
        _open_up(block, j, miss)
    elif surprises[_OUTLIERS] > 0.0 and not is_new(block.readings, j):
        return excess
    if is_far or abs(cells.column[own.SOC] * miss) > 0.01 * (spread + noise):
        miss = measured - expect(cells, j, likeliest_offset(cells, j, measured, noise), 0.005)
        allow_error(cells, j)
        spread = expected_variance(cells, j)
    surprises[_OUTLIERS], surprises[_UNSEEN] = 0.0, 0.0
    surprises[_UNWEIGHED] += abs(cells.column[own.SOC] * miss) / (spread + noise)
    surprises[_UNWEIGHED] += cells.column[own.SOC] ** 2 > _SURE**2 * (spread + noise)
    correct(cells, j, miss, spread + noise)
    surprises[_UNWEIGHED] += adopt_offset(cells, j, block.misread)
    surprises[_RISE] = measured
    for i in (own.SENSOR, own.DROP, own.OHMIC, own.LAG):
        surprises[_RISE] -= cells.slopes[j, i] * cells.mean[j, i]
    return excess


@helper
def _open_up(block: BarDelta, j: int, miss: float) -> None:
    """For a cell that keeps missing. SOC cannot jump, but a sensor or a contact can."""
    P, jump = block.cells.covariance[j], block.surprises[j, _JUMP]
    if abs(jump) > block.misread and abs(miss) < 1.5 * abs(jump):
        P[own.SENSOR, own.SENSOR] += miss * miss
        P[own.OHMIC, own.OHMIC] += block.resistance_spread**2
    else:
        P[own.SOC, own.SOC] += block.imbalance**2
        P[own.RATE, own.RATE] += block.capacity_spread**2


@helper
def _weigh_cells(block: BarDelta) -> None:
    share = clamp(block.memory[_OHMIC_PRODUCT] / (block.memory[_DROP_SQUARE] + 1e-12), 0.0, 1.0)
    turn = block.clock[0] % _TURN
    for j in range(len(block.surprises)):
        if j % _TURN == turn or block.surprises[j, _UNWEIGHED] > _MOVED:
            weigh(block.verdicts, block.cells, j, share, block.memory[_HOURS])
            block.surprises[j, _UNWEIGHED] = 0.0
            block.flags[j, 0] = _faults(block, j)
    if turn % 4 == 0:
        follow_medians(block.verdicts, block.cells)


@helper
def _faults(block: BarDelta, j: int) -> int:
    verdicts, typical = block.verdicts, block.verdicts.typical
    is_off = exceeds(verdicts, j, SENSOR, block.misread)
    is_off = is_off or exceeds(verdicts, j, SENSOR, -block.misread)
    is_noisy = block.surprises[j, _MISFIT] > _NOISY * _NOISY
    rate = (1.0 + typical[RATE]) * block.small / (1.0 - block.small)
    ohms = (1.0 + typical[RESISTANCE]) * block.resistive
    return (
        _CAPACITY * exceeds(verdicts, j, RATE, rate)
        + _RESISTANCE * exceeds(verdicts, j, RESISTANCE, ohms)
        + _LEAK * exceeds(verdicts, j, LEAK, block.leaking / 24.0)
        + _SENSOR * (is_off or is_noisy or has_failed(block.readings, j))
    )


@helper
def _publish(block: BarDelta) -> None:
    mean, std, count = block.verdicts.mean, block.verdicts.std, len(block.surprises)
    block.bend[0] = block.memory[_BEND]
    offset, rate, ohms = 0.0, 0.0, 0.0
    for j in range(count):
        offset += mean[j, SOC] / count
        rate += mean[j, RATE] / count
        ohms += mean[j, RESISTANCE] / count
    for j in range(count):
        block.soc_offsets[j, 0], block.soc_offsets_std[j, 0] = mean[j, SOC] - offset, std[j, SOC]
        block.cell_soc[j, 0] = block.soc[0] + block.soc_offsets[j, 0]
        block.cell_soc_std[j, 0] = math.sqrt(std[j, SOC] ** 2 + block.soc_std[0] ** 2)
        ratio = block.capacity_ratios[j, 0] = 1.0 / max(1.0 + mean[j, RATE] - rate, 0.2)
        block.capacity_ratios_std[j, 0] = ratio * ratio * std[j, RATE]
        block.resistance_ratios[j, 0] = max(1.0 + mean[j, RESISTANCE] - ohms, 0.05)
        block.resistance_ratios_std[j, 0] = std[j, RESISTANCE]
        block.leaks[j, 0] = 24.0 * (mean[j, LEAK] - block.verdicts.typical[LEAK])
        block.leaks_std[j, 0] = 24.0 * std[j, LEAK]
