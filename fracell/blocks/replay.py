"""Playing a log into a diagram."""

import math
from collections.abc import Iterable
from dataclasses import replace
from enum import IntEnum
from importlib import resources
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config, Run
from fracell.graph.contract.parameters import Choice, Fields, File, Integer, Number, Numbers
from fracell.graph.contract.ports import Output, Outputs, Port
from fracell.graph.document.storage import SAMPLE_PREFIX
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, Vector
from fracell.logs.grid import on_grid
from fracell.logs.log import Log
from fracell.logs.options import AMBIENT, OWN_TEMPERATURE, ReadOptions
from fracell.logs.parking import skipped_seconds
from fracell.logs.read import read_log
from fracell.logs.screening import Limits, screened
from fracell.logs.signals import ROOM_TEMPERATURE as ROOM_TEMPERATURE
from fracell.logs.signals import with_ambient, with_signals

SAMPLES = ("fit", "drive", "pack")
MOST_CELLS = 10_000


def log_path(name: str) -> str:
    """The file for a bundled log such as `sample:fit`. Any other name is a path already."""
    if not name.startswith(SAMPLE_PREFIX):
        return name
    sample = name.removeprefix(SAMPLE_PREFIX)
    if sample not in SAMPLES:
        raise FracellError(
            f"There is no log '{name}'. Use sample:fit or sample:drive, or sample:pack for a pack."
        )
    return str(resources.files("fracell") / "library" / "samples" / f"simulated_{sample}.csv")


def open_log(source: Any, options: ReadOptions | None = None) -> Log:
    """Read a log from a file, a data frame, arrays, or a name such as `sample:fit`."""
    return read_log(log_path(source) if isinstance(source, str) else source, options)


def log_sources(logs: Any) -> list[Any]:
    """One log or several, as a list. A tuple of flat arrays is one log."""
    is_several = isinstance(logs, list | tuple) and not any(
        isinstance(item, list) or getattr(item, "ndim", 0) == 1 for item in logs
    )
    return list(logs) if is_several else [logs]


class Place(IntEnum):
    CELL = 0
    AMBIENT = 1


def _further_ports(config: Config) -> Iterable[Port]:
    for name, column in config.values["reading"].signal_columns().items():
        unit = "°C" if column in (OWN_TEMPERATURE, AMBIENT) or name == AMBIENT else ""
        if name == AMBIENT:
            yield Port(name, unit, "The surroundings.", missing=True, default=ROOM_TEMPERATURE)
        else:
            help = f"The column {column}. Missing where the log has no reading."
            yield Port(name, unit, help, missing=True, default=math.nan)


def _cell_ports(config: Config) -> Iterable[Port]:
    if count := config.values["cells"]:
        help = "Each cell's voltage, as logged. Missing where the log has no valid reading."
        yield Port("cell_voltages", "V", help, "vector", math.nan, missing=True, width=count)


class Replay(Block, kind="replay", title="Log replay", category="Sources"):
    """Plays a measured log, put on the diagram's time grid.

    The run ends with the log. `sample:drive`, `sample:fit` and `sample:pack` are bundled,
    simulated logs. Each further column that `reading` names in `signals` is an output too.
    """

    symbol = "▶ log"
    in_models = False
    fed_when_live = True

    current = Output("A", "Positive on discharge.", missing=True)
    temperature = Output(
        "°C", "`ambient` if the log has none.", missing=True, default=ROOM_TEMPERATURE
    )
    voltage = Output("V", "Missing where the log has no row.", missing=True, default=math.nan)
    soc = Output(
        "", "The reference, for scoring only.", missing=True, role="reference", default=math.nan
    )
    gap = Output("", "1 where nothing logged or counted the current, and else 0.", default=0.0)
    skipped = Output(
        "s", "The time of parking that was left out just before this sample, and else 0.",
        default=0.0,
    )  # fmt: skip
    each_cell = Outputs(_cell_ports)
    further = Outputs(_further_ports)
    file = File("sample:drive", "The log to play.", shown=True)
    ambient = Number(ROOM_TEMPERATURE, "°C", "The temperature for a log that has none.")
    temperature_of = Choice(
        Place.CELL, "What the output `temperature` is of. A thermal model takes the ambient."
    )
    limits = Numbers(
        [], "", "The cell's lowest and highest voltage and largest current. Beyond them, a row "
        "counts as missing. Empty: every row is believed.",
    )  # fmt: skip
    cells = Integer(
        0, "", "How many cell voltages the log has. Above 0, they are the output `cell_voltages`.",
        low=0, high=MOST_CELLS,
    )  # fmt: skip
    reading = Fields(ReadOptions, "How to read the file, and which rows to play.")

    first: int
    currents: Vector
    voltages: Vector
    temperatures: Vector
    socs: Vector
    gaps: Vector
    skips: Vector
    columns: Matrix
    readings: Matrix

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        limits = np.ravel(config.values["limits"])
        if len(limits) and (len(limits) != 3 or limits[0] >= limits[1] or limits[2] <= 0):
            yield "limits", "takes the lowest voltage, the highest one and the largest current."

    @classmethod
    def log(cls, config: Config, run: Run) -> Log:
        file, options = config.values["file"], config.values["reading"]
        limits = np.ravel(config.values["limits"]).tolist()
        place = config.values["temperature_of"]
        key = (cls, file, place, options.model_dump_json(), config.values["ambient"], *limits)
        key += (bool(config.values["cells"]),)
        if key not in run.shared:
            if run.log is None and not file:
                raise FracellError("no log is chosen. Set the block's file, or pass --log.")
            # A log that is already read has had its own options applied.
            given = isinstance(run.log, Log)
            log = run.log if given else open_log(file if run.log is None else run.log, options)
            if not config.values["cells"]:
                # On the grid, a pack's cells would take many times the memory of all the rest.
                log = replace(log, cell_voltages=None, cell_temperatures=None)
            log = screened(log, Limits(*limits)) if limits else log
            log = with_signals(log, options.signal_columns(), config.values["ambient"])
            if place == AMBIENT:
                log = with_ambient(log, config.values["ambient"])
                log = replace(log, temperature=log.signals[AMBIENT]).noting(
                    "The cell finds its own temperature, so it is given the ambient."
                )
            run.shared[key] = on_grid(log, run.step, skip_parking=run.skips_parking)
            run.notes += run.shared[key].notes
        _check_cells(run.shared[key], config.values["cells"])
        return run.shared[key]

    @classmethod
    def samples(cls, config: Config, run: Run) -> int:
        return len(cls.log(config, run).time)

    @classmethod
    def times(cls, config: Config, run: Run) -> Vector:
        return cls.log(config, run).time

    def setup(self, context: Context) -> None:
        log, self.first = self.log(context.config, context.run), context.run.first

        def column(values: Vector | None, otherwise: float) -> Vector:
            return np.array([otherwise]) if values is None else np.ascontiguousarray(values)

        self.currents, self.voltages = column(log.current, 0.0), column(log.voltage, math.nan)
        self.temperatures = column(log.temperature, self.ambient)
        self.socs, self.gaps = column(log.soc, math.nan), column(log.gap, 0.0)
        names = context.config.values["reading"].signal_columns()
        self.columns = np.array([log.signals[name] for name in names]).reshape(-1, len(log))
        self.skips = skipped_seconds(log.time, context.run.step)
        readings = log.cell_voltages if self.cells else np.zeros((1, 0))
        self.readings = np.ascontiguousarray(readings)

    def output(self) -> None:
        k = self.clock[0] - self.first
        for i in range(self.lanes):
            self.current[i] = self.currents[k]
            self.voltage[i] = self.voltages[k]
            self.temperature[i] = self.temperatures[min(k, len(self.temperatures) - 1)]
            self.soc[i] = self.socs[min(k, len(self.socs) - 1)]
            self.gap[i] = self.gaps[min(k, len(self.gaps) - 1)]
            self.skipped[i] = self.skips[k]
            for n in range(len(self.each_cell)):
                self.signals[self.each_cell[n], i] = self.readings[k, n]
            for n in range(len(self.further)):
                self.signals[self.further[n], i] = self.columns[n, k]


def _check_cells(log: Log, wanted: int) -> None:
    found = 0 if log.cell_voltages is None else log.cell_voltages.shape[1]
    if wanted and not found:
        raise FracellError(
            f"{log.name} has no cell voltages, but `cells` is {wanted}. Use a log with columns "
            "such as cell1_v and cell2_v, or set `cells` to 0."
        )
    if wanted and wanted != found:
        raise FracellError(
            f"{log.name} has {found} cell voltages, but `cells` is {wanted}. Set it to {found}."
        )
