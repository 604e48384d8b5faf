"""Every cell's state, from one full filter on the mean cell and a small one for each cell."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fracell.blocks.packs import deviations as own
from fracell.blocks.packs.deviations import (
    Deviations,
    correct,
    expect,
    expected_variance,
    likeliest_offset,
    predict,
    recentre,
    rest_volts,
    settled_ohms,
)
from fracell.blocks.packs.readings import (
    CellReadings,
    common_error,
    has_failed,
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
_FAULTY = [0.2, 0.005, 0.02]
_SOUND_LEAK, _SOUND_VOLTS = 0.001 / 24, 0.0015
# The entries of `memory`, and the columns of `surprises`.
_LAST_SOC, _STARTED, _DROP_SQUARE, _OHMIC_PRODUCT = range(4)
_OUTLIERS, _MISFIT, _UNWEIGHED = range(3)
_GATE, _PATIENCE, _NOISY = 5.0, 10, 3.0
# Faults are weighed for each cell in turn, or at once when its SOC has moved this far.
_TURN, _MOVED = 16, 0.003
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
        return {port.name: numbers for port in cls.ports(config)[1]}

    def setup(self, context: Context) -> None:
        if self.lanes > 1:
            raise FracellError("a filter needs a run with one lane.")
        count, spread = len(self.cell_voltages), self.resistance_spread
        stds = [self.imbalance, *_FAULTY, spread, spread / 2, 0.5, 1.0]
        self.readings = CellReadings(count)
        self.cells = Deviations(count, stds, self.rest, self.settled)
        self.verdicts = Verdicts(count, _FAULTY, [self.capacity_spread, _SOUND_LEAK, _SOUND_VOLTS])
        self.verdicts.std[:, SOC] = self.imbalance
        self.memory, self.surprises = np.zeros(4), np.zeros((count, 3))
        self.surprises[:, _UNWEIGHED] = 1.0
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
    travel = abs(block.current[0]) * block.dt / (3600.0 * block.capacity)
    # A jump of the estimate is charge that flowed unseen. Its noise is no travel.
    is_jump = abs(change) > 0.01 or block.skipped[0] > 0.0
    predict(block.cells, change, abs(change) if is_jump or math.isnan(travel) else travel, seconds)
    for j in range(len(verdicts.mean)):
        verdict = verdicts.mean[j]
        verdict[SOC] += change * verdict[RATE] - seconds / 3600.0 * verdict[LEAK]
        block.surprises[j, _UNWEIGHED] += is_jump


@helper
def _describe_mean_cell(block: BarDelta) -> None:
    cells, point, soc = block.cells, block.cells.point, block.soc[0]
    degrees = ROOM_TEMPERATURE if math.isnan(block.temperature[0]) else block.temperature[0]
    point[own.AT_SOC], point[own.AT_SOC_STD], point[own.AT_DEGREES] = soc, block.soc_std[0], degrees
    point[own.AT_REST], point[own.AT_OHMS] = rest_volts(cells, soc), settled_ohms(cells, soc)
    drop = point[own.AT_DROP] = point[own.AT_REST] - block.voltage[0]
    point[own.AT_OHMIC] = block.current[0] * read_table(block.instant, 0, soc, degrees, False)
    point[own.AT_LAG] = lag_volts(block.readings, block.voltage[0])
    block.memory[_DROP_SQUARE] += drop * drop
    block.memory[_OHMIC_PRODUCT] += drop * point[own.AT_OHMIC]


@helper
def _correct_cells(block: BarDelta) -> None:
    cells, readings, verdicts = block.cells, block.readings, block.verdicts
    noise, excess = noise_variance(readings), 0.0
    for j in range(len(readings.fresh)):
        if readings.fresh[j]:
            expected = expect(cells, j, verdicts.mean[j, SOC], verdicts.std[j, SOC])
            block.misses[j] = block.cell_voltages[j, 0] - block.voltage[0] - expected
            block.stds[j] = math.sqrt(noise * max(block.surprises[j, _MISFIT], 1.0))
    common = common_error(readings, block.misses, block.stds, block.current[0] / block.capacity)
    for j in range(len(readings.fresh)):
        if readings.fresh[j]:
            measured = block.cell_voltages[j, 0] - block.voltage[0] - common
            excess += _correct_cell(block, j, measured, block.misses[j] - common, noise) - 1.0
    learn_noise(readings, excess)


@helper
def _correct_cell(block: BarDelta, j: int, measured: float, miss: float, usual: float) -> float:
    """Returns the square of the miss over its variance, cut short."""
    cells, surprises, noise = block.cells, block.surprises[j], block.stds[j] ** 2
    spread = expected_variance(cells, j)
    is_far = miss * miss > _GATE * _GATE * (spread + noise)
    surprises[_OUTLIERS] = surprises[_OUTLIERS] + 1.0 if is_far else 0.0
    surprises[_MISFIT] += 0.003 * (min(miss * miss / (spread + usual), 50.0) - surprises[_MISFIT])
    score = min(miss * miss / (spread + noise), 9.0)
    if 0.0 < surprises[_OUTLIERS] < _PATIENCE:
        return score
    if is_far or abs(cells.column[own.SOC] * miss) > 0.01 * (spread + noise):
        miss = measured - expect(cells, j, likeliest_offset(cells, j, measured, noise), 0.005)
        spread = expected_variance(cells, j)
    if is_far and miss * miss > _GATE * _GATE * (spread + noise):
        # Something has changed at once: the sensor, a contact, or the charge while nobody looked.
        P = cells.covariance[j]
        P[own.SENSOR, own.SENSOR] += miss * miss
        P[own.OHMIC, own.OHMIC] += block.resistance_spread**2
        P[own.SOC, own.SOC] += min((miss / max(cells.slopes[j, own.SOC], 0.1)) ** 2, 0.01)
        spread, surprises[_OUTLIERS] = expected_variance(cells, j), 0.0
    surprises[_UNWEIGHED] += abs(cells.column[own.SOC] * miss) / (spread + noise)
    surprises[_UNWEIGHED] += cells.column[own.SOC] ** 2 > 1e-4 * (spread + noise)
    correct(cells, j, miss, spread + noise)
    return score


@helper
def _weigh_cells(block: BarDelta) -> None:
    share = clamp(block.memory[_OHMIC_PRODUCT] / (block.memory[_DROP_SQUARE] + 1e-12), 0.0, 1.0)
    turn = block.clock[0] % _TURN
    for j in range(len(block.surprises)):
        if j % _TURN == turn or block.surprises[j, _UNWEIGHED] > _MOVED:
            weigh(block.verdicts, block.cells, j, share)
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
