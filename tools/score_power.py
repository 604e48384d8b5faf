"""Score the power limits against measured pulses, with cells fitted on other logs.

python tools/score_power.py FOLDER [--cells FOLDER] [--estimator NAME] [--margin SIGMAS]

A pulse that was held at a current I and ended at a voltage V shows that, with V as the limit, the
largest current was I. So just before each pulse the block is given that V, and its answer is
divided by I. Above 1, the limit was optimistic. `--cells` keeps the fits for the next run.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fracell
from fracell.library.power import BLOCK, PowerLimits, add_power_limits
from fracell.logs.grid import on_grid
from fracell.studies.estimating import estimator_diagram, guess_soc

DRIVES = [f"pan_{degrees}_Cycle_1.csv.gz" for degrees in ("25", "10", "0", "n10", "n20")]
FITS = {
    "pan25": (DRIVES[:1], 2.9),
    "panall": (DRIVES, 2.9),
    "leaf": (["leaf_1c.csv.gz", "leaf_3c.csv.gz"], 33.1),
    "leaf1c": (["leaf_1c.csv.gz"], 33.1),
    "leafh": (["leaf_hppc25.csv.gz"], 33.1),
}
# A title, the fit, the pulse test, and the length of its discharge and charge pulses in s.
CASES = [
    ("Panasonic 25 °C, fitted on one drive", "pan25", "pan_hppc.mat", (10, None)),
    ("Panasonic 25 °C, on five drives", "panall", "pan_hppc.mat", (10, None)),
    ("Panasonic 10 °C, on five drives", "panall", "pan_hppc10.mat", (10, None)),
    ("Panasonic 0 °C, on five drives", "panall", "pan_hppc0.mat", (10, None)),
    ("Panasonic −10 °C, on five drives", "panall", "pan_hppcn10.mat", (10, None)),
    ("Panasonic −20 °C, on five drives", "panall", "pan_hppcn20.mat", (10, None)),
    ("Panasonic 0 °C, on one drive at 25 °C", "pan25", "pan_hppc0.mat", (10, None)),
    ("Leaf, on 1C and 3C cycles", "leaf", "leaf_hppc25.csv.gz", (30, 10)),
    ("Leaf, on 1C cycles", "leaf1c", "leaf_hppc25.csv.gz", (30, 10)),
    ("Leaf amid 1C discharges, on its pulse test", "leafh", "leaf_1c.csv.gz", (30, None)),
    ("Leaf amid 3C discharges, on its pulse test", "leafh", "leaf_3c.csv.gz", (30, None)),
]
# In steps before a pulse: the last sample that holds nothing of it.
_LEAD = 1.5


class Pulse(NamedTuple):
    start: float
    amps: float
    volts: float
    is_whole: bool
    """Else the tester ended it at the cell's cut-off."""


def pulses(log: fracell.Log, capacity: float, sign: int, seconds: float) -> list[Pulse]:
    """Those of constant current that last this long, or that a cut-off ends sooner."""
    on = np.r_[False, sign * log.current > 0.2 * capacity, False]
    found = []
    for first, stop in np.flatnonzero(np.diff(on)).reshape(-1, 2):
        rows = np.arange(first, stop)[np.isfinite(log.voltage[first:stop])]
        if not first or len(rows) < 2:
            continue
        amps, held = sign * log.current[rows], log.time[rows[-1]] - log.time[first]
        is_steady = amps[-1] > 0.98 * np.median(amps) > 0.96 * amps.max()
        if is_steady and held < 1.1 * seconds:
            start, volts = log.time[first] - log.time[0], log.voltage[rows[-1]]
            found.append(Pulse(start, np.median(amps), volts, held > 0.85 * seconds))
    return found


def stretches(log: fracell.Log, capacity: float, seconds: float) -> list[Pulse]:
    """Parts of long discharges: one for every 10% of the capacity, counted back from the end."""
    found = []
    for first, stop in np.flatnonzero(
        np.diff(np.r_[False, log.current > 0.2 * capacity, False])
    ).reshape(-1, 2):
        due = np.inf
        for row in range(stop - 1, first, -1):
            start, amps = log.time[row] - seconds, log.current[row]
            if log.time[first] < start <= due and np.isfinite(log.voltage[row]):
                found.append(Pulse(start - log.time[0] + _LEAD, amps, log.voltage[row], True))
                due = start - 360 * capacity / amps
    return found


def ratios(cell, log, found, sign, seconds, estimator="recommended", margin=2.0, **settings):
    """For each pulse, the limit that was announced over the current that was measured."""
    diagram = estimator_diagram(estimator, cell, soc0=guess_soc(cell.model, log))
    limits = PowerLimits(
        min_voltage=2.5, max_voltage=4.2, horizon=seconds, min_soc=-0.25, max_soc=1.1, margin=margin
    )
    add_power_limits(diagram, limits)
    way, bound = ("discharge", "min_voltage") if sign > 0 else ("charge", "max_voltage")
    samples = [int(pulse.start / diagram.step - _LEAD) for pulse in found]
    volts, asked = np.zeros((2, len(on_grid(log, diagram.step).time)))
    volts[samples], asked[samples] = [pulse.volts for pulse in found], 1
    diagram.blocks[BLOCK].every, diagram.blocks[BLOCK].triggered = 1, True
    for name, value in (settings | {bound: {"value": 3.5, "port": True}}).items():
        diagram.set(f"{BLOCK}.{name}", value)
    for port in (bound, "trigger"):
        diagram.add("inport", port)
        diagram.connect(f"{port}.y", f"{BLOCK}.{port}")
    result = fracell.Simulation(diagram, log=log, inputs={bound: volts, "trigger": asked}).run()
    return result[f"max_{way}_a"][samples] / [pulse.amps for pulse in found]


def fitted(name: str, data: Path, kept: Path | None) -> fracell.Cell:
    if kept and (kept / f"{name}.json").exists():
        return fracell.load_cell(kept / f"{name}.json")
    files, capacity = FITS[name]
    logs = [replace(fracell.read_log(data / file), soc=None) for file in files]
    cell = fracell.fit(logs, capacity=capacity, soc0=1.0)
    if kept:
        fracell.save(cell, kept / f"{name}.json")
    return cell


def score_packs(cell: fracell.Cell, folder: Path) -> None:
    """Each log is one discharge, which ends when cell 1 reaches 3.0 V."""
    print("\npack", "s before the cut-off that the limit is below the load", "cell", sep="\t")
    limits = PowerLimits(min_voltage=3.0, max_voltage=4.2, horizon=30, interval=1)
    for file in sorted(folder.glob("ornl-leaf-6s-*.csv")):
        log = fracell.read_log(file, fracell.ReadOptions(parallel=2))
        found = fracell.pack(log, cell=cell, power=limits)
        load = np.interp(found.time, log.time - log.time[0], log.current * log.parallel)
        first = np.argmax(found.columns["max_discharge_a"] < load)
        lead = log.time[log.current > 0.9 * log.current.max()][-1] - log.time[0] - found.time[first]
        print(
            file.name,
            f"{lead:.0f}",
            f"{found.columns['discharge_limiting_cell'][first]:.0f}",
            sep="\t",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cells", type=Path)
    parser.add_argument("--estimator", default="recommended")
    parser.add_argument("--margin", type=float, default=2.0)
    given = parser.parse_args()
    cells = {name: fitted(name, given.data / "wide", given.cells) for name in FITS}
    print("test", "way", "pulses", "optimistic", "highest", "median", "optimistic without margin",
          "median without margin", sep="\t")  # fmt: skip
    for title, name, file, lengths in CASES:
        log = replace(fracell.read_log(given.data / "wide" / file), soc=None)
        for sign, way, seconds in zip((1, -1), ("discharge", "charge"), lengths, strict=True):
            if not seconds:
                continue
            found = pulses(log, FITS[name][1], sign, seconds)
            found = found if "hppc" in file else stretches(log, FITS[name][1], seconds)
            kept, bare = (
                ratios(cells[name], log, found, sign, seconds, given.estimator, margin)
                for margin in (given.margin, 0.0)
            )
            # A pulse that was cut short shows only that the largest current was lower.
            whole = [pulse.is_whole for pulse in found]
            print(
                title, way, len(found), (kept > 1).sum(), f"{kept.max():.2f}",
                f"{np.median(kept[whole]):.2f}", (bare > 1).sum(), f"{np.median(bare[whole]):.2f}",
                sep="\t", flush=True,
            )  # fmt: skip
    score_packs(cells["leafh"], given.data / "packs")


if __name__ == "__main__":
    main()
