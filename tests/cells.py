"""Simulated cells and logs for the tests of filters and identifiers."""

import numpy as np

import fracell
from fracell import Diagram, Log, Simulation
from fracell.graph.document.diagram import Override
from fracell.graph.planning.levels import Level
from fracell.library.models import MODELS

LINEAR_OCV = {"value": [2.6, 4.6], "soc": [-0.5, 1.5]}
# Like that of LiFePO4.
FLAT_OCV = {
    "value": [2.6, 3.15, 3.24, 3.29, 3.3, 3.33, 3.34, 3.36, 3.55],
    "soc": [0, 0.05, 0.2, 0.4, 0.6, 0.75, 0.95, 0.985, 1],
}


def cell(name="2rc", soc=0.8, **settings):
    """A library model with its starting values. `__` in a keyword stands for a dot."""
    model = MODELS[name]()
    model.set("counter.initial", soc)
    for path, value in settings.items():
        model.set(path.replace("__", "."), value)
    return model


def drive(samples, seed=0, mean=0.8):
    """Steps of current, of many lengths."""
    rng = np.random.default_rng(seed)
    lengths = rng.choice([2, 5, 15, 40, 120], samples)
    return np.repeat(mean + rng.uniform(-2.5, 2.5, samples), lengths)[:samples]


def simulate(model, current, noise=0.0, seed=0):
    """A log with the model's SOC as its reference."""
    result = Simulation(model, inputs={"current": current}).run()
    voltage = result["voltage"] + noise * np.random.default_rng(seed).normal(size=len(current))
    return Log(result.time, current, voltage, soc=result["soc"])


def with_filter(model, kind="ukf", guess=None, **options):
    diagram = Diagram(step=model.step)
    diagram.add("replay", "log")
    diagram.add(model, "cell")
    diagram.add(kind, "filter", **options)
    outputs = [
        "soc",
        "soc_std",
        "predicted",
        "predicted_std",
        "innovation",
        "states",
        "states_std",
        "gain",
    ]
    diagram.add("recorder", "result", inputs=", ".join(outputs))
    diagram.connect("cell.model", "filter.model")
    diagram.connect("log.current", "filter.current")
    diagram.connect("log.voltage", "filter.voltage")
    for name in outputs:
        diagram.connect(f"filter.{name}", f"result.{name}")
    if guess is not None:
        diagram.set("cell.counter.initial", guess)
    return diagram


def track(model, log, kind="ukf", guess=None, **options):
    return fracell.run(with_filter(model, kind, guess, **options), log=log)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def with_overrides(model, overrides):
    """The model as a filter sees it, in a subsystem with these overrides."""
    diagram = fracell.Diagram()
    diagram.add(model, "cell")
    diagram.node("cell").overrides = {key: Override(**given) for key, given in overrides.items()}
    return Level(diagram).child("cell").diagram


LOOPS = ["ffrls-afoupf", "mts-fo-mi-ukf", "sts-fo-mi-ukf"]
