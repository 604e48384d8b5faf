"""Simulate the sample logs, and add sensor noise.

Run `python tools/make_samples.py cell` where PyBaMM is installed (the `samples` extra), for the
demo's two logs. `python tools/make_samples.py pack` needs only Fracell.
Without a word, it does both.
"""

import os
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
CAPACITY_AH = 5.0
AMBIENT_C = 25.0
# Standard deviations of the sensors.
CURRENT_NOISE_A, VOLTAGE_NOISE_V, TEMPERATURE_NOISE_C = 0.01, 0.002, 0.05
SAMPLES = ROOT / "fracell" / "library" / "samples"
PACK = {
    "series": 12,
    "capacity_spread": 0.01,
    "resistance_spread": 0.03,
    "soc_spread": 0.01,
    "faults": "3: capacity=0.88; 7: resistance=1.6; 10: leak=0.05",
}
PACK_SOC0, PACK_ROW_SECONDS, CELL_NOISE_V = 0.88, 5, 0.001


def state_of_charge(current: np.ndarray, soc0: float) -> np.ndarray:
    """The coulomb count of a current that is sampled each second and linear in between."""
    drawn = np.r_[0, np.cumsum((current[1:] + current[:-1]) / 2)] / 3600
    return soc0 - drawn / CAPACITY_AH


def until_soc(current: np.ndarray, soc0: float, last_soc: float) -> np.ndarray:
    return current[: np.flatnonzero(state_of_charge(current, soc0) <= last_soc)[0]]


def pulse_profile() -> np.ndarray:
    """From full to nearly empty: pulses of many sizes and lengths, regeneration and rests."""
    # Pairs of current (A) and duration (s).
    short = [(10, 10), (0, 20), (-4, 10), (2.5, 40), (7.5, 30), (0, 5), (12, 3), (-2.5, 22)]
    long = [(5, 180), (1, 40), (-5, 8), (8, 45), (3.5, 90)]
    pulses = [(0, 30), (2.5, 60), (0, 30)]
    for rest in (40, 300, 40, 120, 40, 300, 40, 40, 40):
        pulses += [*long, (0, rest), *short]
    current = np.concatenate([np.full(seconds, float(amps)) for amps, seconds in pulses])
    current = until_soc(current, 1.0, 0.12)
    # A gentle finish, because a large pulse would reach the cut-off voltage early.
    finish = np.tile(np.r_[np.zeros(15), np.full(60, 3.5), np.full(25, 1.5)], 12)
    return np.r_[until_soc(np.r_[current, finish], 1.0, 0.04), np.zeros(150)]


def drive_profile(random: np.random.Generator) -> np.ndarray:
    """Trips of random length: accelerate, cruise, brake with regeneration, stand."""
    pieces = [np.zeros(15)]
    for _ in range(150):
        peak, cruise = random.uniform(5, 11), random.uniform(2, 5.5)
        seconds = random.integers(20, 130)
        traffic = np.convolve(random.normal(0, 3, seconds), np.ones(6) / 6, "same")
        pieces += [
            np.linspace(1, peak, random.integers(6, 20)),
            cruise + traffic,
            np.linspace(-random.uniform(2, 6), 0, random.integers(5, 16)),
            np.full(random.integers(3, 30), 0.15),
        ]
    return until_soc(np.concatenate(pieces), 0.9, 0.1)


def simulate(current: np.ndarray, soc0: float) -> tuple[np.ndarray, np.ndarray]:
    """The voltage (V) and temperature (°C) of the LG M50 cell, starting at rest."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    parameters = pybamm.ParameterValues("Chen2020")
    # PyBaMM counts SOC over the cell's true capacity, which is a little over the nominal 5 Ah.
    true_capacity = pybamm.lithium_ion.ElectrodeSOHSolver(parameters).solve(
        electrode_capacities(pybamm, parameters)
    )["Q"]
    parameters.set_initial_state(1 - (1 - soc0) * CAPACITY_AH / float(true_capacity))
    time = np.arange(len(current), dtype=float)
    parameters["Current function [A]"] = pybamm.Interpolant(time, current, pybamm.t)
    parameters["Ambient temperature [K]"] = AMBIENT_C + 273.15
    parameters["Initial temperature [K]"] = AMBIENT_C + 273.15
    # Forced air, as in a climate chamber.
    parameters["Total heat transfer coefficient [W.m-2.K-1]"] = 50.0
    parameters["Upper voltage cut-off [V]"] = 4.3
    model = pybamm.lithium_ion.DFN({"thermal": "lumped", "heat of mixing": "false"})
    # The solver stops wherever the current bends, so that it steps over no pulse.
    bends = time[np.r_[True, abs(np.diff(current, 2)) > 1e-9, True]]
    solution = pybamm.Simulation(model, parameter_values=parameters).solve(bends, t_interp=time)
    if solution.t[-1] < time[-1]:
        raise SystemExit(
            f"The simulation stopped at {solution.t[-1]:.0f} s: {solution.termination}"
        )
    return solution["Voltage [V]"](time), solution["Volume-averaged cell temperature [C]"](time)


def electrode_capacities(pybamm, parameters) -> dict[str, float]:
    symbols = pybamm.LithiumIonParameters()
    wanted = {"Q_n": symbols.n.Q_init, "Q_p": symbols.p.Q_init, "Q_Li": symbols.Q_Li_particles_init}
    return {name: parameters.evaluate(symbol) for name, symbol in wanted.items()}


def write_sample(name: str, current: np.ndarray, soc0: float, random: np.random.Generator) -> None:
    from fracell.files import write_text

    voltage, temperature = simulate(current, soc0)
    rows = zip(
        random.normal(current, CURRENT_NOISE_A),
        random.normal(voltage, VOLTAGE_NOISE_V),
        random.normal(temperature, TEMPERATURE_NOISE_C),
        state_of_charge(current, soc0),
        strict=True,
    )
    lines = [f"{t},{i:.3f},{v:.4f},{c:.1f},{soc:.5f}\n" for t, (i, v, c, soc) in enumerate(rows)]
    path = SAMPLES / name
    write_text(path, "time_s,current_a,voltage_v,temperature_c,soc\n" + "".join(lines))
    print(f"{name}: {len(lines)} rows, {voltage.min():.3f} to {voltage.max():.3f} V", flush=True)


def pack_profile(random: np.random.Generator) -> np.ndarray:
    """Two drives and two charges with rests between, in steps as long as a row.

    A small cell comes back to the others with each charge, and a leaking one does not.
    """
    pieces = [np.zeros(120)]
    for _ in range(2):
        drive = until_soc(0.85 * drive_profile(random), PACK_SOC0, 0.22)
        charge = np.full(round(drive.sum() / 2.5), -2.5)
        pieces += [drive, np.zeros(1800), charge, np.zeros(1800)]
    current = np.concatenate(pieces)
    rows = current[: len(current) // PACK_ROW_SECONDS * PACK_ROW_SECONDS]
    return rows.reshape(-1, PACK_ROW_SECONDS).mean(axis=1).repeat(PACK_ROW_SECONDS)


def simulate_pack(current: np.ndarray):
    import fracell

    cell = fracell.load_cell("simulated-auto")
    cell.model.set("counter.initial", PACK_SOC0)
    diagram = fracell.Diagram()
    diagram.add(cell, "cell")
    diagram.add("inport", "current")
    diagram.add("pack", "pack", **PACK)
    diagram.connect("cell.model", "pack.model")
    diagram.connect("current.y", "pack.current")
    for name in ("voltage", "cell_voltages", "cell_socs", "capacities", "resistance_ratios"):
        diagram.add("outport", name)
        diagram.connect(f"pack.{name}", f"{name}.u")
    return fracell.Simulation(diagram, inputs={"current": current}).run()


def write_pack(random: np.random.Generator) -> None:
    from fracell.files import write_text

    current = pack_profile(random)
    truth = simulate_pack(current)
    # From the middle of each step, so that a line through the rows carries the right charge.
    rows = slice(PACK_ROW_SECONDS // 2, None, PACK_ROW_SECONDS)
    columns = {
        "time_s": (truth.time[rows] - truth.time[rows][0], 0),
        "current_a": (random.normal(current[rows], CURRENT_NOISE_A), 2),
        "voltage_v": (random.normal(truth["voltage"][rows], 5 * CELL_NOISE_V), 2),
        "soc": (truth["cell_socs"][rows].mean(axis=1), 4),
    }
    for number, voltage in enumerate(truth["cell_voltages"][rows].T, 1):
        columns[f"cell{number}_v"] = random.normal(voltage, CELL_NOISE_V), 3
    texts = [[f"{value:z.{digits}f}" for value in values] for values, digits in columns.values()]
    lines = [columns, *zip(*texts, strict=True)]
    write_text(SAMPLES / "simulated_pack.csv", "".join(",".join(line) + "\n" for line in lines))
    print(f"simulated_pack.csv: {len(lines) - 1} rows. Its truth, for the README:")
    socs = truth["cell_socs"][rows]
    cells = zip(truth["capacities"][0], truth["resistance_ratios"][0], *socs[[0, -1]], strict=True)
    for number, (capacity, ratio, first, last) in enumerate(cells, 1):
        print(f"| {number} | {capacity:.3f} | {ratio:.3f} | {first:.3f} | {last:.3f} |")


def main(wanted: list[str]) -> None:
    # PyBaMM may live in an environment where Fracell is not installed.
    sys.path.insert(0, str(ROOT))
    if not set(wanted) <= {"cell", "pack"}:
        raise SystemExit(__doc__)
    if "cell" in wanted:
        write_sample("simulated_fit.csv", pulse_profile(), 1.0, np.random.default_rng(1))
        random = np.random.default_rng(2)
        write_sample("simulated_drive.csv", drive_profile(random), 0.9, random)
    if "pack" in wanted:
        write_pack(np.random.default_rng(3))


if __name__ == "__main__":
    main(sys.argv[1:] or ["cell", "pack"])
