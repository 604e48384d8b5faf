"""Choose constants of `recommended` with whole cells left out, and score it on those cells.

The candidates are `CENTRE`, and that set with one of its constants raised or lowered. Each runs
every case. For each cell in turn, the best candidate on the other cells is scored on that cell.
"""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from measured_cases import load

import fracell
from fracell.library.parts import apply_cell, set_all
from fracell.library.starts import capacity_of, set_start

CENTRE = {
    "quick_misfits": 2.0,
    "polarisation_share": 0.2,
    "capacity_share": 0.15,
    "ocv_shift": 0.008,
}
FACTOR = 1.5


def fit(name):
    logs, capacity, soc0 = load()[0][name]
    return fracell.fit(logs, capacity=capacity, soc0=soc0)


def score(job):
    """For each run on one fit: RMSE in %, shares inside 2σ and beyond both 4σ and 3%, and band."""
    name, cell, constants = job
    drawing, found = fracell.load("recommended"), {}
    apply_cell(drawing, cell)
    set_all(drawing, constants)
    for index, run in enumerate(load()[1]):
        if run.fit == name:
            set_start(drawing, soc0=run.guess, capacity=run.capacity or capacity_of(cell.model))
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


def scored(pool, cells, constants):
    """By cell and case: each scenario's goal and mean scores."""
    runs, groups = load()[1], defaultdict(lambda: defaultdict(list))
    jobs = [(name, cell, constants) for name, cell in cells.items()]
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


def chosen(tables, left_out=None):
    losses = [
        np.mean([loss(table) for (cell, _), table in each.items() if cell != left_out])
        for each in tables
    ]
    return int(np.argmin(losses))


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


def main():
    moves = ({name: CENTRE[name] * by} for name in CENTRE for by in (FACTOR, 1 / FACTOR))
    sets = [CENTRE, *(CENTRE | move for move in moves)]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        names = list(load()[0])
        cells = dict(zip(names, pool.map(fit, names), strict=True))
        show("The shipped constants", scored(pool, cells, {}))
        tables = [scored(pool, cells, each) for each in sets]
    picks = {cell: chosen(tables, cell) for cell, _ in tables[0]}
    show("Each cell left out", {key: tables[picks[key[0]]][key] for key in tables[0]})
    for cell, pick in picks.items():
        print(f"Without {cell}: {sets[pick]}")
    show(f"Best on all cells: {sets[chosen(tables)]}", tables[chosen(tables)])


if __name__ == "__main__":
    main()
