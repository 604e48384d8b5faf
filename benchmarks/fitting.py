"""Five parameters fitted to 10,000 samples, against PyBOP with L-BFGS-B, from the same start."""

import os
from functools import partial

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm
import pybop
import two_rc
from timing import best_of
from two_rc import CAPACITY, OCVS, SOC0, SOCS

import fracell

# Each parameter's path in Fracell, its name in PyBOP, its start and its bounds.
UNKNOWNS = [
    ("r0.resistance", "R0 [Ohm]", 0.05, 1e-3, 0.2),
    ("branch1.resistance", "R1 [Ohm]", 0.01, 1e-3, 0.2),
    ("branch1.capacitance", "C1 [F]", 500.0, 100.0, 5000.0),
    ("branch2.resistance", "R2 [Ohm]", 0.01, 1e-3, 0.2),
    ("branch2.capacitance", "C2 [F]", 20000.0, 5000.0, 1e5),
]


def in_fracell(log) -> float:
    model = two_rc.model()
    for branch in ("branch1", "branch2"):
        model.set(f"{branch}.given", "capacitance")
        del model.node(branch).parameters["time_constant"]
    for path, _, start, *bounds in UNKNOWNS:
        model.set(path, {"value": start, "fit": bounds})
    return fracell.fit(log, capacity=CAPACITY, soc0=SOC0, model=model).fit["rmse_v"]


def in_pybop(log) -> float:
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    values = pybamm.ParameterValues("ECM_Example")
    fixed = {
        "Cell capacity [A.h]": CAPACITY, "Nominal cell capacity [A.h]": CAPACITY,
        "Initial SoC": SOC0, "Upper voltage cut-off [V]": 6.0, "Lower voltage cut-off [V]": 1.0,
        "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(SOCS, OCVS, soc),
        "Entropic change [V/K]": 0.0, "Element-2 initial overpotential [V]": 0.0,
    }  # fmt: skip
    unknown = {
        name: pybop.Parameter(
            bounds=bounds, initial_value=start, transformation=pybop.LogTransformation()
        )
        for _, name, start, *bounds in UNKNOWNS
    }
    values.update(fixed | unknown)
    data = pybop.Dataset(
        {"Time [s]": log.time, "Current [A]": log.current, "Voltage [V]": log.voltage}
    )
    simulator = pybop.pybamm.Simulator(model, parameter_values=values, protocol=data)
    problem = pybop.Problem(simulator, pybop.RootMeanSquaredError(data))
    options = pybop.SciPyMinimizeOptions(method="L-BFGS-B", jac=True)
    return float(np.ravel(pybop.SciPyMinimize(problem, options).run().best_cost)[0])


if __name__ == "__main__":
    # Each step of current makes PyBOP's solver take many small steps of its own.
    for name, load in (("A smooth current", two_rc.waves), ("Steps every 10 s", two_rc.drive)):
        log = two_rc.log(10_000, noise=0.002, load=load)
        before, our_error = best_of(partial(in_fracell, log), 3)
        theirs, their_error = best_of(partial(in_pybop, log), 1)
        # A long run meets the machine's busy moments too, so ours is not the best of both.
        ours = (before + best_of(partial(in_fracell, log), 3)[0]) / 2
        print(
            f"{name}: Fracell {ours:.2f} s to {1000 * our_error:.3f} mV,",
            f"PyBOP {theirs:.1f} s to {1000 * their_error:.3f} mV:",
            f"{theirs / ours:.0f} times as long",
            flush=True,
        )
        assert our_error <= 1.01 * their_error <= 1.05 * our_error
