"""A 2-RC cell of 16 elementary blocks, against PathSim and against one numba loop."""

import math

import numba
import numpy as np
import pathsim
from pathsim import blocks
from pathsim.solvers import EUF
from timing import best_of, calling, race, running
from two_rc import CAPACITY, OCVS, R0, R1, R2, SOC0, SOCS, TAU1, TAU2

import fracell

AMPS, HERTZ = 3.0, 0.01
PER_AMP = -1 / (3600 * CAPACITY)
# Each block's name, its type and parameters in Fracell, and the blocks that feed it.
CELL = [
    ("current", "sine", {"amplitude": AMPS, "frequency": HERTZ}, []),
    ("rate", "gain", {"gain": PER_AMP}, ["current"]),
    ("soc", "integrator", {"initial": SOC0}, ["rate"]),
    ("ocv", "lookup", {"points": SOCS, "values": OCVS}, ["soc"]),
    ("r0", "gain", {"gain": R0}, ["current"]),
    *(
        block
        for n, r, tau in ((1, R1, TAU1), (2, R2, TAU2))
        for block in (
            (f"r{n}", "gain", {"gain": r}, ["current"]),
            (f"gap{n}", "sum", {"signs": "+-"}, [f"r{n}", f"u{n}"]),
            (f"slope{n}", "gain", {"gain": 1 / tau}, [f"gap{n}"]),
            (f"u{n}", "integrator", {"initial": 0.0}, [f"slope{n}"]),
        )
    ),
    ("drop", "sum", {"signs": "+++"}, ["r0", "u1", "u2"]),
    ("voltage", "sum", {"signs": "+-"}, ["ocv", "drop"]),
    ("result", "recorder", {"inputs": "u"}, ["voltage"]),
]


def drawn(samples: int, copies: int = 1) -> fracell.Diagram:
    cell, diagram = fracell.Diagram(), fracell.Diagram(duration=samples - 1)
    for name, kind, parameters, _ in CELL:
        cell.add(kind, name, **parameters)
    for name, _, _, sources in CELL:
        for n, source in enumerate(sources, 1):
            cell.connect(f"{source}.y", f"{name}.u{n if len(sources) > 1 else ''}")
    for copy in range(copies):
        diagram.add(cell, f"cell{copy}")
    return diagram


def in_pathsim(samples: int) -> tuple[float, np.ndarray]:
    makers = {
        "sine": lambda amplitude, frequency: blocks.SinusoidalSource(frequency, amplitude),
        "gain": blocks.Amplifier,
        "integrator": lambda initial: blocks.Integrator(initial),
        "lookup": lambda points, values: blocks.Function(lambda u: np.interp(u, points, values)),
        "sum": lambda signs: blocks.Adder(signs),
        "recorder": lambda inputs: blocks.Scope(),
    }
    made = {name: makers[kind](**parameters) for name, kind, parameters, _ in CELL}
    wires = [
        pathsim.Connection(made[source], made[name][n])
        for name, _, _, sources in CELL
        for n, source in enumerate(sources)
    ]
    simulation = pathsim.Simulation(list(made.values()), wires, dt=1.0, Solver=EUF, log=False)
    seconds, _ = best_of(lambda: simulation.run(samples - 1, reset=True), 3)
    return seconds / samples, made["result"].read()[1][0]


@numba.njit(fastmath=True)
def by_hand(samples: int) -> np.ndarray:
    voltage, soc, u1, u2, at = np.empty(samples), SOC0, 0.0, 0.0, 0
    for k in range(samples):
        current = AMPS * math.sin(2 * math.pi * HERTZ * k)
        while at > 0 and soc < SOCS[at]:
            at -= 1
        while at < len(SOCS) - 2 and soc >= SOCS[at + 1]:
            at += 1
        ocv = OCVS[at] + (soc - SOCS[at]) * (OCVS[at + 1] - OCVS[at]) / (SOCS[at + 1] - SOCS[at])
        voltage[k] = ocv - R0 * current - u1 - u2
        soc += PER_AMP * current
        u1 += (R1 * current - u1) / TAU1
        u2 += (R2 * current - u2) / TAU2
    return voltage


if __name__ == "__main__":
    samples = 200_000
    work, ours = f"{len(CELL)} blocks", running(drawn(samples))
    for peer, theirs in (
        ("PathSim", lambda: in_pathsim(2000)),
        ("one numba loop", calling(lambda: by_hand(samples), samples)),
    ):
        result, voltage = race(work, peer, ours, theirs)
        np.testing.assert_allclose(result["u"][: len(voltage)], voltage, atol=1e-9)
