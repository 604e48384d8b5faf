"""Every cell's state, from one full filter on the mean cell and a small one for each cell."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fracell.blocks.packs import levels
from fracell.blocks.packs.deviations import (
    AT_DEGREES,
    AT_DROP,
    AT_SOC,
    AT_SOC_STD,
    SENSOR,
    SOC,
    Deviations,
    rest_volts,
)
from fracell.blocks.packs.levels import (
    DROP,
    LAG,
    LEVEL,
    MISFIT,
    OHMIC,
    Levels,
)
from fracell.blocks.packs.readings import (
    CellReadings,
    common_error,
    is_new,
    lag_volts,
    learn_noise,
    noise_variance,
    take,
)
from fracell.blocks.packs.review import (
    CHANGE,
    DROP_SQUARE,
    HOURS,
    LAST_SOC,
    OHMIC_PRODUCT,
    SECONDS,
    SOUND_VOLTS,
    STARTED,
    TRAVEL,
    WEIGHT,
    is_due,
    offset_now,
    review,
)
from fracell.blocks.packs.verdicts import (
    Verdicts,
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

# The standard deviations of what a faulty cell may have: its rate of SOC, leak and sensor offset.
_FAULTY = [0.2, 0.005, 0.03]
_SOUND_LEAK = 0.001 / 24
_JUMP_SOC, _TRUSTED_SECONDS = 0.01, 60.0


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
        count, sound = len(self.cell_voltages), [self.capacity_spread, _SOUND_LEAK, SOUND_VOLTS]
        self.readings, self.levels = CellReadings(count), Levels(count, self.resistance_spread)
        self.cells = Deviations(count, [self.imbalance, *_FAULTY], self.rest, self.settled)
        self.verdicts = Verdicts(count, _FAULTY, sound)
        self.memory, self.reviewed = np.zeros(8), np.zeros((count, 3))
        self.reviewed[:, WEIGHT] = 1.0
        self.misses, self.stds = np.zeros((2, count))

    def output(self) -> None:
        is_first = self.memory[STARTED] == 0.0
        _follow_mean_cell(self)
        mean = math.nan if math.isnan(self.current[0]) else self.voltage[0]
        if take(self.readings, self.cell_voltages, mean, self.limits, self.dt):
            _describe_mean_cell(self)
            _correct_levels(self)
        if is_first or is_due(self):
            review(self)
        _publish(self)


@helper
def _follow_mean_cell(block: BarDelta) -> None:
    memory = block.memory
    change = memory[STARTED] * (block.soc[0] - memory[LAST_SOC])
    memory[LAST_SOC], memory[STARTED] = block.soc[0], 1.0
    seconds = block.dt + block.skipped[0]
    travel = abs(block.current[0]) * block.dt / (3600.0 * block.capacity)
    # A jump of the estimate is charge that flowed unseen. Its noise is no travel.
    travel = abs(change) if abs(change) > _JUMP_SOC or math.isnan(travel) else travel
    memory[HOURS] += seconds / 3600.0
    memory[CHANGE] += change
    memory[TRAVEL] += travel
    memory[SECONDS] += seconds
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
    block.memory[DROP_SQUARE] += drop * drop
    block.memory[OHMIC_PRODUCT] += drop * ohmic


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
def _publish(block: BarDelta) -> None:
    count, bend = len(block.reviewed), 0.0
    for j in range(count):
        offset = block.soc_offsets[j, 0] = offset_now(block, j)
        block.cell_soc[j, 0] = block.soc[0] + offset
        block.cell_soc_std[j, 0] = math.sqrt(
            block.verdicts.std[j, SOC] ** 2 + block.soc_std[0] ** 2
        )
        bend += block.levels.mean[j, LEVEL] - block.verdicts.mean[j, SENSOR]
    block.bend[0] = bend / count if 3600.0 * block.memory[HOURS] > _TRUSTED_SECONDS else 0.0
