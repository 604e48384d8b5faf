"""Fractional states, against a Kalman filter in NumPy whose state is the whole past."""

import numpy as np
import pytest
from scipy.special import binom

import fracell
from tests.cells import drive
from tests.drawing import draw

NOISE, FARADS = 0.002, 100.0


def supercapacitor(order, drift, initial, **options):
    parameters = {"capacitance": FARADS, "order": order, "initial": initial, "initial_std": 0.5}
    return draw(
        {"current": "inport", "cpe": ("cpe", parameters | {"drift": drift} | options)}
        | {"voltage": "outport"},
        "current.y > cpe.current; cpe.voltage > voltage.u",
    )


def exact(order, drift, current, voltage, terms):
    """The state is the origin, and then the voltage at every sample."""
    size = len(current) + 1
    x, P = np.zeros(size + 1), np.zeros((size + 1, size + 1))
    x[:2], P[:2, :2] = 2.0, 0.25
    weights = -((-1.0) ** np.arange(1, size + 1)) * binom(order, np.arange(1, size + 1))
    weights[terms:] = 0
    found = []
    for k, (i, v) in enumerate(zip(current, voltage, strict=True), 1):
        if np.isfinite(v):
            K = P[:, k] / (P[k, k] + NOISE**2)
            x, P = x + K * (v - x[k]), P - np.outer(K, P[k])
        found.append((x[k], np.sqrt(P[k, k])))
        row = np.zeros(size + 1)
        row[1 : k + 1] = weights[:k][::-1]
        row[0] = 1 - row.sum()
        x[k + 1], shared = row @ x + i / FARADS, P @ row
        P[k + 1], P[:, k + 1] = shared, shared
        P[k + 1, k + 1] = row @ shared + drift**2
    return np.transpose(found)


def filtered(model, current, voltage, kind="ukf", **options):
    diagram = draw({"i": "inport", "v": "inport", "filter": (kind, {"noise": NOISE} | options)})
    diagram.add(model, "model")
    for wire in ("model.model filter.model", "i.y filter.current", "v.y filter.voltage"):
        diagram.connect(*wire.split())
    watched = ["filter.states", "filter.states_std"]
    result = fracell.Simulation(diagram, inputs={"i": current, "v": voltage}, watch=watched).run()
    return [result[name][:, 0] for name in watched]


def measured(model, samples):
    current = drive(samples, mean=0)
    truth = fracell.Simulation(model, inputs={"current": current}).run()["voltage"]
    return current, truth, truth + NOISE * np.random.default_rng(0).normal(size=samples)


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize("memory", [{}, {"memory": "full"}, {"memory": "short", "terms": 30}])
@pytest.mark.parametrize(("order", "drift"), [(0.8, 0.0), (0.9, 1e-3), (0.4, 1e-3)])
def test_a_wrong_first_guess_and_200_missing_voltages(order, drift, memory, square_root):
    current, _, voltage = measured(supercapacitor(order, drift, 2.5, **memory), 330)
    voltage[100:300] = np.nan
    guessed = supercapacitor(order, drift, 2.0, **memory)
    mean, std = filtered(guessed, current, voltage, square_root=square_root)
    exact_mean, exact_std = exact(order, drift, current, voltage, memory.get("terms", 1000))
    np.testing.assert_allclose(std, exact_std, rtol=0.12)
    assert np.all(abs(mean - exact_mean) < 0.25 * exact_std)


def test_the_papers_window_stays_anchored_to_the_first_guess():
    current, truth, voltage = measured(supercapacitor(0.8, 0.0, 2.5), 300)
    guessed = supercapacitor(0.8, 0.0, 2.0)
    joint, window = (
        filtered(guessed, current, voltage, past=p, gate=0)[0] for p in ("joint", "window")
    )
    assert abs(joint - truth)[-1] < 0.0004 and abs(window - truth)[-1] > 0.05
