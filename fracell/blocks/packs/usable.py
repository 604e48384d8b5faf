"""What a pack can still give and take, which its weakest cells decide."""

import math
from collections.abc import Iterable

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.blocks.tables import GENERIC_OCV, read_table
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Integer, Table
from fracell.graph.contract.ports import Input, Output

_POINTS = 8
_VECTORS = ("cell_soc_std", "capacity_ratios", "capacity_ratios_std")


class UsableCharge(Block, kind="usable_charge", category="Battery"):
    """remaining = parallel · min(zᵢ·Qᵢ),  chargeable = parallel · min((1 − zᵢ)·Qᵢ)

    A discharge ends when the first cell is empty, and a charge when the first is full. The energy
    is that of a slow discharge, with no loss in the cells' resistance.
    """

    symbol = "min zᵢQᵢ"
    in_models = False

    cell_soc = Input("", "Each cell's SOC.", vector=True)
    cell_soc_std = Input("", "Its standard deviation.", vector=True)
    capacity_ratios = Input("", "Each cell's capacity over the mean cell's.", vector=True)
    capacity_ratios_std = Input("", "Their standard deviations.", vector=True)
    capacity_ah = Input("Ah", "The mean cell's capacity.")
    capacity_std = Input("Ah", "Its standard deviation.", default=0.0)
    temperature = Input("°C", "Of the mean cell.", default=ROOM_TEMPERATURE)

    soc_min = Output("", "The lowest SOC of any cell.")
    soc_max = Output("", "The highest.")
    usable_soc = Output("", "0 when one cell is empty, and 1 when one is full.")
    remaining_ah = Output("Ah", "What the pack can give.")
    remaining_ah_std = Output("Ah", "Its standard deviation.")
    remaining_wh = Output("Wh", "The energy in that charge.")
    remaining_wh_std = Output("Wh", "Its standard deviation.")
    chargeable_ah = Output("Ah", "What the pack can take.")
    emptiest_cell = Output("", "The number, from 1, of the cell that ends a discharge.")
    fullest_cell = Output("", "Of the one that ends a charge.")

    rest = Table(GENERIC_OCV, "V", "A cell's voltage at rest: `cell.rest_voltage`.")
    series = Integer(0, "", "Cells in series. 0: as many as have an SOC.", low=0)
    parallel = Integer(1, "", "Cells in parallel.", low=1)

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        count = config.widths.get("cell_soc")
        for name in (name for name in _VECTORS if config.widths.get(name) != count):
            yield name, f"needs a number for each of the {count} cells."

    def output(self) -> None:
        count = len(self.cell_soc)
        for i in range(self.lanes):
            held, room, lowest, highest, mean = math.inf, math.inf, math.inf, -math.inf, 0.0
            surely, emptiest, fullest = math.inf, 0, 0
            share = self.capacity_std[i] / self.capacity_ah[i]
            for j in range(count):
                soc, ratio = self.cell_soc[j, i], self.capacity_ratios[j, i]
                lowest, highest, mean = min(lowest, soc), max(highest, soc), mean + soc
                if soc * ratio < held:
                    held, emptiest = soc * ratio, j
                if (1.0 - soc) * ratio < room:
                    room, fullest = (1.0 - soc) * ratio, j
                # The band reaches down to any cell that may be the emptiest.
                of_size = soc * soc * (self.capacity_ratios_std[j, i] ** 2 + (share * ratio) ** 2)
                std = math.sqrt((self.cell_soc_std[j, i] * ratio) ** 2 + of_size)
                surely = min(surely, soc * ratio - 2.0 * std)
            mean /= count
            std, held, room = 0.5 * (held - surely), max(held, 0.0), max(room, 0.0)
            degrees = ROOM_TEMPERATURE if math.isnan(self.temperature[i]) else self.temperature[i]
            volts = 0.0
            for n in range(_POINTS):
                volts += read_table(self.rest, i, mean - held * (n + 0.5) / _POINTS, degrees, True)
            volts *= (self.series if self.series else count) / _POINTS
            size = self.capacity_ah[i] * self.parallel
            self.soc_min[i], self.soc_max[i] = lowest, highest
            self.usable_soc[i] = held / max(held + room, 1e-9)
            self.remaining_ah[i], self.remaining_ah_std[i] = held * size, std * size
            self.remaining_wh[i], self.remaining_wh_std[i] = held * size * volts, std * size * volts
            self.chargeable_ah[i] = room * size
            self.emptiest_cell[i], self.fullest_cell[i] = emptiest + 1, fullest + 1
