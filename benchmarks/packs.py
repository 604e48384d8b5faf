"""The cost of estimating every cell of a simulated pack, against one cell's `recommended`."""

from dataclasses import replace

import numpy as np
from timing import per_sample

import fracell
from fracell.studies.estimating import estimator_diagram
from fracell.studies.packs.job import pack_diagram

cell, drive = fracell.load_cell("simulated-auto"), fracell.read_log("sample:drive")
single = estimator_diagram("recommended", cell, soc0=0.8)
for count in (12, 96, 300, 1000):
    random = np.random.default_rng(count)
    apart = random.normal(0, 0.008, count) + np.outer(drive.current, random.normal(0, 0.002, count))
    volts = drive.voltage[:, None] + apart + random.normal(0, 0.001, apart.shape)
    log = replace(drive, cell_voltages=volts.round(3), series=count)
    works = (single, drive), (pack_diagram(cell, log, soc0=0.8), log)
    # In turns, so that a busy moment slows both.
    turns = [[per_sample(diagram, 1, log=given)[0] for diagram, given in works] for _ in range(4)]
    one, whole = np.min(turns, axis=0)
    each = 1e9 * (whole - one) / count
    print(f"{count} cells: {1e6 * whole:.0f} µs, {whole / one:.1f} times one, {each:.0f} ns a cell")
