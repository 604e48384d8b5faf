"""Score `fracell pack` on simulated packs of 24 cells. Run it as `python -m tools.score_pack`."""

import numpy as np

import fracell
from tests.packs.simulated import Pack, cycles, fitted, flat, sloped

SEEDS = range(100, 105)
FAULTS = {"capacity": (1, 2.64), "resistance": (2, 1.5), "leak": (3, 0.01)}
PARTIAL, DEEP = (0.6, -0.6, 0.6, -0.6, 0.5), (0.8, -0.8, 0.8, -0.8, 0.5)
# The OCV, the first SOC, the cycles, and how often and how late a cell is read, in rows of 2 s.
CASES = {
    "Read together": (sloped, 0.85, PARTIAL, 1, 0),
    "Read in turn, every 20 s": (sloped, 0.85, PARTIAL, 10, 0),
    "The same, logged 4 s late": (sloped, 0.85, PARTIAL, 10, 2),
    "One discharge": (sloped, 0.85, (0.7,), 1, 0),
    "Flat OCV, deep cycles": (flat, 0.97, DEEP, 1, 0),
    "Flat OCV, SOC 0.4 to 0.6": (flat, 0.6, (0.2, -0.2) * 3, 1, 0),
}

cells = {ocv: fitted(ocv) for ocv in (sloped, flat)}
print("| Case | Mean RMSE | Worst cell | Inside | Small, resistive, leaking named | False flags |")
for name, (ocv, soc0, depths, rows, late) in CASES.items():
    rmses, inside, named, false = [], [], np.zeros(3, int), 0
    for seed in SEEDS:
        pack = Pack(24, seed, soc0, ocv, FAULTS).run(cycles(seed, *depths)).in_turn(rows, late)
        outcome = fracell.pack(pack.log(), cell=cells[ocv])
        at = np.searchsorted(outcome.time, pack.time[150:-1])
        errors = outcome.cell_soc[at] - pack.soc[150:-1]
        rmses.append(100 * np.sqrt(np.mean(errors**2, axis=0)))
        inside.append(np.mean(abs(errors) < 2 * outcome.cell_soc_std[at]))
        found = [kind in outcome.cells[index].flags for kind, (index, _) in FAULTS.items()]
        named += found
        false += sum(len(cell.flags) for cell in outcome.cells) - sum(found)
    print(
        f"| {name} | {np.mean(rmses):.2f} | {np.max(rmses):.2f} | {np.mean(inside):.0%} | "
        f"{', '.join(map(str, named))} of {len(SEEDS)} | {false} |"
    )
