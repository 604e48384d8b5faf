"""The public measurements: finding their files, and cutting them into a fit and its tests."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.logs.grid import on_grid
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.read import read_log

CALCE, PANASONIC, LFP = "Samsung 20R", "Panasonic PF", "A123 LFP"
CREDITS = {
    CALCE: "Measured by the CALCE battery group, University of Maryland "
    "(calce.umd.edu/battery-data). Zheng et al., Applied Energy 183 (2016) 513–525.",
    PANASONIC: "Measured by P. Kollmeyer, University of Wisconsin-Madison. "
    "doi:10.17632/wykht8y7tg.1.",
    LFP: "Measured by the CALCE battery group, University of Maryland "
    "(calce.umd.edu/battery-data). Xing et al., Applied Energy 113 (2014) 106–115.",
}
CAPACITIES = {CALCE: 2.0, PANASONIC: 2.9, LFP: 1.06}
_SUFFIXES = (".xls", ".xlsx", ".mat", ".csv")
_LAST_CHARGE_STEP, _FIRST_DRIVE_STEP = 3, 7
_PANASONIC_CYCLES = {25: ("Cycle_1", "US06", "HWFTa", "LA92"), 0: ("LA92", "US06", "HWFET")}
# One file holds three cycles, each from full. These are their times, in s from its first row.
_LFP_CYCLES = {"DST": (4933.5, 12257), "US06": (17020.5, 23932.5), "FUDS": (28625, 36245)}


class Drive(NamedTuple):
    from_full: Log
    """With a reference SOC from the tester's counters, or else from the current."""
    first_row: int = 0
    """Where the drive cycle starts."""


class Bench(NamedTuple):
    """One cell at one temperature."""

    cell: str
    degrees: int
    training: Log
    tests: dict[str, Drive]


class Missing(FracellError):
    pass


Find = Callable[[str], Path]


def measurements(folder: Path) -> list[Path]:
    """The files in the folder and its subfolders that may hold public data."""
    return sorted(file for file in folder.rglob("*.*") if file.suffix.lower() in _SUFFIXES)


def finder(folder: Path) -> Find:
    """Looks a file up by the end of its name, in any subfolder."""
    if not folder.is_dir():
        raise FracellError(f"There is no folder {folder}. Give --data the folder of public data.")
    files = measurements(folder)

    def find(name: str) -> Path:
        # So that 0degC does not find 10degC, nor n10degC, which is −10 °C.
        pattern = re.compile(rf"(?<![\dn]){re.escape(name)}$", re.IGNORECASE)
        for file in (file for file in files if pattern.search(file.stem)):
            return file
        raise Missing(f"{folder} has no file whose name ends in {name}.")

    return find


def _counted(log: Log, cell: str) -> Log:
    drawn = integrated_ah(log) if log.discharged_ah is None else log.discharged_ah
    return replace(log, soc=1 - (drawn - drawn[0]) / CAPACITIES[cell])


def _calce(find: Find, degrees: int) -> Bench:
    tag = "" if degrees == 25 else f"{degrees}C_"
    files = {c: find(f"SP20-2_{tag}{c}_80SOC") for c in ("DST", "FUDS", "US06", "BJDST")}

    def drive(file: Path) -> Drive:
        log = read_log(file)
        if log.step is None or _FIRST_DRIVE_STEP not in log.step:
            raise FracellError(f"{file} lacks the steps of CALCE's test. Use the original file.")
        full = np.flatnonzero(log.step <= _LAST_CHARGE_STEP)[-1]
        first = np.flatnonzero(log.step == _FIRST_DRIVE_STEP)[0] - 1
        return Drive(_counted(log.rows(slice(full, None)), CALCE), first - full)

    tests = {cycle: drive(file) for cycle, file in files.items()}
    return Bench(CALCE, degrees, tests.pop("DST").from_full, tests)


def _panasonic(find: Find, degrees: int) -> Bench:
    files = {c: find(f"{degrees}degC_{c}_Pan18650PF") for c in _PANASONIC_CYCLES[degrees]}
    tests = {cycle: Drive(_counted(read_log(file), PANASONIC)) for cycle, file in files.items()}
    return Bench(PANASONIC, degrees, tests.pop(next(iter(files))).from_full, tests)


def _lfp(find: Find, degrees: int) -> Bench:
    file = find("A1-007-DST-US06-FUDS-20-20120817")
    tests = {
        cycle: Drive(_counted(read_log(file, ReadOptions(start=start, stop=stop)), LFP))
        for cycle, (start, stop) in _LFP_CYCLES.items()
    }
    return Bench(LFP, degrees, tests.pop("DST").from_full, tests)


_READERS = {CALCE: _calce, PANASONIC: _panasonic, LFP: _lfp}
FITTED_WARM, FITTED_TO_PULSES, SCORED_ON_PULSES = "fitted warm", "fitted to pulses", "on pulses"
Place = tuple[str, int] | tuple[str, int, str]
"""A cell, the temperature of its tests, and perhaps one of the three variants."""
EVERYWHERE = (CALCE, 25), (CALCE, 0), (CALCE, 45), (PANASONIC, 25), (PANASONIC, 0), (LFP, 20)
AT_ROOM = (CALCE, 25), (PANASONIC, 25), (LFP, 20)
IN_THE_COLD = (CALCE, 0), (PANASONIC, 0)


def _pulses(find: Find) -> Log:
    """The file omits the discharges between its sets of pulses. The grid has their current."""
    grid = on_grid(read_log(find("25degC_5Pulse_HPPC_Pan18650PF")), 1.0)
    return _counted(Log(grid.time, grid.current, grid.voltage, name=grid.name), PANASONIC)


def read_bench(find: Find, place: Place) -> Bench:
    read = _READERS[place[0]]
    bench = read(find, place[1])
    if FITTED_WARM in place:
        return bench._replace(training=read(find, 25).training)
    if FITTED_TO_PULSES in place:
        return bench._replace(training=_pulses(find))
    if SCORED_ON_PULSES in place:
        return bench._replace(tests={"HPPC": Drive(_pulses(find))})
    return bench
