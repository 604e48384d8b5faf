"""The simulated 2-RC cell that Fracell and its peers all work on. The step is 1 s."""

import numpy as np

import fracell
from fracell.library.models import MODELS

CAPACITY, SOC0, GUESS = 2.0, 0.9, 0.75
R0, R1, TAU1, R2, TAU2 = 0.03, 0.015, 12.0, 0.02, 250.0
SOCS = np.array([-0.25, 0.0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.25])
OCVS = np.array([2.0, 3.0, 3.35, 3.45, 3.55, 3.65, 3.8, 3.98, 4.18, 4.5])
NOISE = 0.005
P0, Q = np.array([1e-2, 1e-6, 1e-6]), np.array([1e-9, 1e-8, 1e-8])
# x ← DECAY·x + INPUT·current, for the states SOC, u₁ and u₂.
DECAY = np.array([1.0, np.exp(-1 / TAU1), np.exp(-1 / TAU2)])
INPUT = np.array([-1 / (3600 * CAPACITY), R1 * (1 - DECAY[1]), R2 * (1 - DECAY[2])])


def model() -> fracell.Diagram:
    cell = MODELS["2rc"]()
    for path, value in {
        "counter.capacity": CAPACITY, "counter.initial": SOC0,
        "ocv.curve": {"value": OCVS, "soc": SOCS}, "r0.resistance": R0,
        "branch1.resistance": R1, "branch1.time_constant": TAU1,
        "branch2.resistance": R2, "branch2.time_constant": TAU2,
    }.items():  # fmt: skip
        cell.set(path, value)
    return cell


def drive(samples: int) -> np.ndarray:
    """Steps of current that take out 70% of the charge, however long they last."""
    steps = np.repeat(np.random.default_rng(0).uniform(-3, 3, samples // 20), 10)
    swings = np.stack([steps.reshape(-1, 10), -steps.reshape(-1, 10)], 1).ravel()
    return swings + 0.7 * 3600 * CAPACITY / max(samples, 10_000)


def waves(samples: int) -> np.ndarray:
    """The same discharge under three sine waves, which span the branches' time constants."""
    swings = np.sin(2 * np.pi * np.arange(samples)[:, None] / [125, 500, 2000]).sum(axis=1)
    return swings + 0.7 * 3600 * CAPACITY / max(samples, 10_000)


def log(samples: int, noise: float = NOISE, load=drive) -> fracell.Log:
    current = load(samples)
    run = fracell.Simulation(model(), inputs={"current": current}).run()
    voltage = run["voltage"] + noise * np.random.default_rng(1).normal(size=samples)
    return fracell.Log(run.time, current, voltage, soc=run["soc"])


def filtered(kind: str, **options) -> fracell.Diagram:
    """A filter as in the textbook: no gate, and one linearisation."""
    diagram = fracell.Diagram()
    diagram.add("replay", "log")
    diagram.add(model(), "cell")
    diagram.set("cell.counter.initial", GUESS)
    for block, variance, drift in zip(("counter", "branch1", "branch2"), P0, Q, strict=True):
        diagram.set(f"cell.{block}.initial_std", variance**0.5)
        diagram.set(f"cell.{block}.drift", drift**0.5)
    diagram.add(kind, "filter", noise=NOISE, gate=0, **options)
    diagram.add("recorder", "result", inputs="soc, soc_std")
    diagram.connect("cell.model", "filter.model")
    for name in ("current", "voltage"):
        diagram.connect(f"log.{name}", f"filter.{name}")
    for name in ("soc", "soc_std"):
        diagram.connect(f"filter.{name}", f"result.{name}")
    return diagram
