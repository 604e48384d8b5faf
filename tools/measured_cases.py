"""The measured cases of docs/accuracy.md: logs to fit, and runs to score. Needs FRACELL_DATA."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fracell
from fracell import Log
from fracell.studies.reproducing import datasets

CELLS = {
    "pan": datasets.PANASONIC, "cs2": "CALCE CS2", "leaf": "Nissan Leaf", "flat": "LFP 1.2 Ah",
    "m1b": "A123 26650", "aelfp": "About:Energy LFP",
}  # fmt: skip
# Goals for the RMSE in %: plain, started mid-drive, with an offset, and with a wrong capacity.
DRIVE_GOALS = {
    datasets.CALCE: (0.35, 0.5, 0.45, 0.55),
    datasets.PANASONIC: (1.0, 1.2, 1.0, 1.2),
    datasets.LFP: (0.5, 2.0, 0.5, 1.0),
}
# Which column a fault spoils, with what, and in how many rows from the middle on.
BAD_READINGS = {
    "zero-volts": ("voltage", 0.0, 30),
    "wild-volts": ("voltage", 65.535, 2),
    "wild-amps": ("current", 3276.7, 1),
}


class Fit(NamedTuple):
    logs: list[Log]
    capacity: float
    soc0: float


class Run(NamedTuple):
    case: str
    scenario: str
    cell: str
    fit: str
    log: Log
    """Its `soc` is the reference, and is taken off before an estimator sees it."""
    guess: float
    goal: float
    capacity: float | None = None
    skipped_s: float = 0.0


def spoilt(log: Log, fault: str) -> Log:
    if fault == "logger-off":
        return log.rows(abs(log.time / log.time[-1] - 0.55) > 0.1)
    if fault not in BAD_READINGS:
        return log
    column, value, count = BAD_READINGS[fault]
    values = getattr(log, column).copy()
    values[len(log) // 2 :][:count] = value
    return replace(log, **{column: values})


@cache
def load() -> tuple[dict[str, Fit], list[Run]]:
    folder, fits, runs = Path(os.environ["FRACELL_DATA"]), {}, []
    read = cache(lambda name: fracell.read_log(folder / "wide" / name))
    for name, case in json.loads((folder / "wide" / "cases.json").read_text()).items():
        logs = [replace(spoilt(read(f), case.get("fit_fault", "")), soc=None) for f in case["fit"]]
        fits[name] = Fit(logs, case["capacity"], case["soc0"])
        for file in case["score"]:
            for fault in case.get("faults", [""]):
                runs += _two_starts(
                    name, CELLS[file.split("_")[0]], spoilt(read(file), fault), case
                )
    find = datasets.finder(folder)
    for place in datasets.EVERYWHERE:
        bench, name = datasets.read_bench(find, place), f"{place[0]} at {place[1]}"
        fits[name] = Fit([_bare(bench.training, None)], datasets.CAPACITIES[bench.cell], 1.0)
        for drive in bench.tests.values():
            log = drive.from_full.rows(slice(drive.first_row, None))
            runs += _four_scenarios(name, bench.cell, _bare(log, log.soc))
    return fits, runs


def _bare(log: Log, soc) -> Log:
    return Log(log.time, log.current, log.voltage, soc=soc)


def _two_starts(name: str, cell: str, whole: Log, case: dict):
    starts = ("first row", 0.0, 0.2), ("late", 0.35, -0.15)
    for (scenario, share, miss), goal in zip(starts, case["limits"], strict=True):
        log = whole.rows(whole.time >= share * whole.time[-1])
        guess = float(np.clip(log.soc[0] + (miss if log.soc[0] < 0.5 else -miss), 0, 1))
        yield Run(name, scenario, cell, name, log, round(guess, 2), goal, skipped_s=300.0)


def _four_scenarios(fit: str, cell: str, log: Log):
    capacity = datasets.CAPACITIES[cell]
    scenarios = {
        "plain": (log, capacity),
        "mid-drive": (log.rows(slice(int(0.3 * len(log)), None)), capacity),
        "offset": (replace(log, current=log.current + 0.01 * capacity), capacity),
        "capacity": (log, 1.05 * capacity),
    }
    for (scenario, (given, stated)), goal in zip(scenarios.items(), DRIVE_GOALS[cell], strict=True):
        guess = round(given.soc[0] - 0.1, 2)
        yield Run(f"drives, {cell}", scenario, cell, fit, given, guess, goal, stated)
