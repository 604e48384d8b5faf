"""Choose the constants of `recommended` with whole cells left out, and score it on those cells.

    python tools/choose_constants.py [CANDIDATES]

Candidates are drawn at random about `CENTRE`, and each runs every case. For each cell in turn, the
best quarter on the other cells is averaged, and that set is scored on the cell left out. The set
to ship is chosen likewise on all cells. With 0 candidates, the shipped set is scored instead.
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from measured_cases import load

import fracell
from fracell.library.parts import apply_cell, set_start
from fracell.library.recommended.constants import CONSTANTS
from fracell.library.recommended.drawing import recommended

CENTRE = {
    "offset_c_rate": 0.004, "capacity_share": 0.15, "resistance_share": 0.2, "ocv_shift": 0.008,
    "ocv_reach": 0.07, "polarisation_share": 0.2, "hysteresis_volts": 0.05, "load_reach": 0.6,
    "quick": 2.0, "white": 3.0, "lasting": 0.4, "capacity_bias": 0.35, "outside_volts": 0.5,
    "hysteresis_seen": 0.15, "fault_chance": 0.45,
}  # fmt: skip
# A candidate's constants lie within this factor of the centre's.
SPREAD = 1.5


def fit(name):
    logs, capacity, soc0 = load()[0][name]
    return fracell.fit(logs, capacity=capacity, soc0=soc0)


def score(job):
    """For each run on one fit: RMSE in %, shares inside 2σ and beyond both 4σ and 3%, and band."""
    name, cell, constants = job
    drawing, found = recommended(replace(CONSTANTS, **constants)), {}
    apply_cell(drawing, cell)
    for index, run in enumerate(load()[1]):
        if run.fit == name:
            set_start(drawing, soc0=run.guess, capacity=run.capacity)
            result = fracell.Simulation(drawing, log=replace(run.log, soc=None)).run()
            rows = (run.log.time >= run.skipped_s) & (run.log.soc >= 0)
            soc, std = (
                np.interp(run.log.time[rows], result.time, result[n]) for n in ("soc", "soc_std")
            )
            error = abs(soc - run.log.soc[rows])
            found[index] = (
                100 * np.sqrt(np.mean(error**2)), np.mean(error <= 2 * std),
                np.mean((error > 4 * std) & (error > 0.03)), 200 * np.median(std),
            )  # fmt: skip
    return found


def scored(pool, cells, constants_for):
    """By cell and case: each scenario's goal and mean scores."""
    runs, groups = load()[1], defaultdict(lambda: defaultdict(list))
    owners = {run.fit: run.cell for run in runs}
    jobs = [(name, cell, constants_for(owners[name])) for name, cell in cells.items()]
    for index, scores in sorted(pair for part in pool.map(score, jobs) for pair in part.items()):
        run = runs[index]
        groups[run.cell, run.case][run.scenario].append((run.goal, *scores))
    return {
        key: np.array([np.mean(r, axis=0) for r in rows.values()]) for key, rows in groups.items()
    }


def loss(table):
    """Large errors cost most, and a band that misleads costs more than one that is wide."""
    goal, rmse, inside, fooled, band = table.T
    dishonesty = 5 * max(0.95 - inside.mean(), 0) + 20 * fooled.mean()
    return np.mean((rmse / goal) ** 3) + 0.1 * np.mean(np.log(band)) + dishonesty


def chosen(points, tables, left_out=None):
    losses = [
        np.mean([loss(t) for (cell, _), t in each.items() if cell != left_out]) for each in tables
    ]
    best = points[np.argsort(losses)[: max(len(points) // 4, 1)]].mean(axis=0)
    return {name: float(f"{value:.2g}") for name, value in zip(CENTRE, np.exp(best), strict=True)}


def show(title, tables):
    print(title)
    for (cell, case), table in tables.items():
        goal, rmse, inside, fooled, band = table.T
        print(
            f"| {case} | {cell} | {' / '.join(f'{x:.2f}' for x in rmse)} |",
            f"{' / '.join(f'{x:g}' for x in goal.round(2))} | {inside.mean():.0%} |",
            f"{fooled.mean():.1%} | {band.mean():.1f} |",
        )  # fmt: skip
    rmse = np.array([table[:, 1].mean() for table in tables.values()])
    inside = np.array([table[:, 2].mean() for table in tables.values()])
    print(f"RMSE: mean {rmse.mean():.2f}, worst {rmse.max():.2f}.", end=" ")
    print(f"Inside: mean {inside.mean():.0%}, worst {inside.min():.0%}.", flush=True)


def main(count):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        names = list(load()[0])
        cells = dict(zip(names, pool.map(fit, names), strict=True))
        if not count:
            show("The shipped constants", scored(pool, cells, lambda _: {}))
            return
        moves = np.random.default_rng(0).uniform(-1, 1, (count // 2, len(CENTRE)))
        points = np.log([*CENTRE.values()]) + np.log(SPREAD) * np.r_[moves, -moves]
        sets = [dict(zip(CENTRE, np.exp(point).tolist(), strict=True)) for point in points]
        tables = [scored(pool, cells, lambda _, each=each: each) for each in sets]
        show("Each cell left out", scored(pool, cells, lambda cell: chosen(points, tables, cell)))
        final = chosen(points, tables)
        show(f"Chosen on all cells: {final}", scored(pool, cells, lambda _: final))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 32)
