"""The first readings, which tell the size of the pack and whether it is of this cell at all."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from fracell.errors import FracellError
from fracell.logs.options import ReadOptions
from fracell.logs.pack import whole_count
from fracell.studies.monitoring.checks import CellFacts
from fracell.studies.monitoring.layout import CURRENT, TEMPERATURE, VOLTAGE, Fields
from fracell.studies.monitoring.packets import Say

# A BMS that wakes up may send nonsense at first, and its temperatures and cells come seldom.
_WAKING_SECONDS, _SLOW_SECONDS, _FEWEST = 2.0, 10.0, 3
_ROUND_SECONDS = 30.0
_MOST_ROWS = 20_000
_OTHER_COUNT = 0.02
# A voltage in mV would pass for a thousand times as many cells.
_MOST_IN_SERIES = 500


class Row(NamedTuple):
    time: float
    values: dict[int, float]
    timeout: float
    usual: float


class Pack(NamedTuple):
    series: int
    parallel: int
    cells: int
    """How many have a voltage that the run uses."""
    temperature: float
    """The first one, or NaN."""


class Start:
    def __init__(self, options: ReadOptions, facts: CellFacts | None, say: Say) -> None:
        self.rows: deque[Row] = deque(maxlen=_MOST_ROWS)
        self.problem = ""
        """Why it still waits, if that is the readings' fault."""
        self._options, self._facts, self._say = options, facts, say
        self._latest: dict[int, float] = {}
        self._volts: deque[float] = deque(maxlen=9)
        self._since = self._temperature = math.nan

    def take(self, row: Row) -> None:
        self.rows.append(row)
        self._latest |= row.values
        if row.values.get(VOLTAGE):
            self._volts.append(row.values[VOLTAGE])
        if math.isnan(self._temperature):
            self._temperature = row.values.get(TEMPERATURE, math.nan)
        if math.isnan(self._since) and self._volts and CURRENT in self._latest:
            self._since = row.time

    def pack(self, fields: Fields, is_last: bool = False) -> Pack | None:
        """None while it is too early to tell."""
        if math.isnan(self._since):
            lacking = "voltage" if CURRENT in self._latest else "current"
            self.problem = f"No {lacking} has come. Check --{lacking}-column."
            return None
        waited = math.inf if is_last else self.rows[-1].time - self._since
        cells = [value for place, value in self._latest.items() if place >= fields.first_cell]
        lacks_heat = "temperature" in fields.names and math.isnan(self._temperature)
        is_short = (lacks_heat or len(cells) < fields.cells) and waited < _SLOW_SECONDS
        if is_short or (fields.has_cells and not cells and waited < _ROUND_SECONDS):
            self.problem = "The temperature or some cells' voltages have yet to come."
            return None
        count, series = fields.cells * bool(cells), self._options.series
        if count:
            shown = whole_count(median(self._volts) * len(cells) / sum(cells), count)
            if series and abs(shown / series - 1) > _OTHER_COUNT and shown > 1:
                self.problem = (
                    f"--series is {series}, but the pack's voltage is that of {shown} of its "
                    f"cells. Check --voltage-unit, or give --series {shown}."
                )
                self._refuse(waited)
                return None
            series = series or (shown if shown < max(2 * count, _MOST_IN_SERIES) else 1)
        pack = Pack(series or 1, self._options.parallel or 1, count, self._temperature)
        if problem := self._misfit(pack):
            self.problem = problem
            self._refuse(waited)
            return None
        if fields.has_cells and not count:
            self._say("No cell's voltage has come, so only the mean cell is estimated.")
        elif count > pack.series:
            self._say(f"The {count} cell voltages are not of one string, so they are left out.")
            return pack._replace(cells=0)
        return pack

    def _refuse(self, waited: float) -> None:
        is_low = self._facts and median(self._volts) < self._facts.limits.lowest_voltage
        if waited == math.inf or (
            waited >= _WAKING_SECONDS and len(self._volts) >= _FEWEST and not is_low
        ):
            raise FracellError(self.problem)

    def _misfit(self, pack: Pack) -> str:
        if not self._facts:
            return ""
        (lowest, highest, most), volts = self._facts.limits, self._volts[-1]
        if not lowest <= volts / pack.series <= highest:
            fewest, most = (
                round(volts / v) for v in (self._facts.full, max(self._facts.empty, 0.1))
            )
            count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            remedy = f"For a pack, give --series: this fits {count} cells. " * (
                1 < fewest < _MOST_IN_SERIES
            )
            return (
                f"The voltage is {volts:g} V, but {pack.series} in series of this cell give "
                f"{pack.series * self._facts.empty:.4g} to {pack.series * self._facts.full:.4g} V. "
                f"{remedy}If it is not in V, give --voltage-unit."
            )
        if abs(amps := self._latest[CURRENT]) / pack.parallel > most:
            return (
                f"The current is {amps:g} A, which is more than this cell can give. Give "
                "--parallel, or --current-unit if it is not in A."
            )
        return ""
