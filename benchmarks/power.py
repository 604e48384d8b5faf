"""What one update of the power limits costs, against a sample of `recommended`."""

import numpy as np
from timing import per_sample

import fracell
from fracell.library.power import BLOCK, add_power_limits
from fracell.studies.estimating import estimator_diagram


def with_power(cell, cells, log):
    diagram = estimator_diagram("recommended", cell, soc0=0.9)
    add_power_limits(diagram, fracell.PowerLimits(min_voltage=2.5, max_voltage=4.2, interval=1))
    rng = np.random.default_rng(0)
    spreads = {"soc_offsets": (0, 0.02), "resistance_ratios": (1, 0.05)} if cells else {}
    inputs = {}
    for name, (mean, std) in spreads.items():
        inputs[name] = np.tile(rng.normal(mean, std, cells), (len(log), 1))
        diagram.add("inport", name, width=cells)
        diagram.connect(f"{name}.y", f"{BLOCK}.{name}")
    return per_sample(diagram, 2, log=log, inputs=inputs)[0]


if __name__ == "__main__":
    cell = fracell.load_cell("simulated-auto")
    log = fracell.read_log("sample:drive").rows(slice(0, 500))
    plain = estimator_diagram("recommended", cell, soc0=0.9)
    for cells in (0, 96, 1000):
        # In turns, so that a busy moment slows both.
        turns = [(per_sample(plain, 2, log=log)[0], with_power(cell, cells, log)) for _ in range(4)]
        alone, whole = np.min(turns, axis=0)
        seconds = whole - alone
        print(
            f"cells {cells or 1:,}: {1e6 * seconds:.3g} µs an update, {seconds / alone:.1f} samples"
        )
