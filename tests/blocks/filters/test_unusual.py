"""Every filter on unusual drawings, from wrong guesses, against simulated truth."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fracell
from fracell.graph.planning.plan import Plan
from fracell.sdk import Block, Input, Parameter, State
from tests.blocks.filters.kinds import FILTERS
from tests.cells import LINEAR_OCV, cell, drive, rms, with_overrides
from tests.drawing import draw

SAMPLES = 400


class Scene(NamedTuple):
    model: fracell.Diagram
    guesses: dict
    noises: dict
    """By measured output."""
    limits: dict
    """The largest RMS error of each state that is checked, in the second half."""


def thermal():
    """The voltage sees the temperature only through a resistance table."""
    model = cell("rint", r0__resistance={"value": [0.09, 0.03], "temperature": [0, 50]})
    model.remove("temperature")
    model.add("thermal_mass", "mass", initial=15, initial_std=10, drift=1e-3, thermal_resistance=50)
    model.add("expression", "heat", formula="i * v")
    model.add("outport", "temperature", unit="°C")
    for wire in ("current.y heat.i", "r0.voltage heat.v", "heat.y mass.heat"):
        model.connect(*wire.split())
    model.connect("mass.temperature", "temperature.u")
    guesses = {"mass.initial": 30, "counter.initial": 0.65}
    return Scene(
        model, guesses, {"voltage": 0.001}, {"counter.soc": 0.002, "mass.temperature": 0.3}
    )


def thermal_measured():
    return thermal()._replace(noises={"voltage": 0.001, "temperature": 0.2})


def supercapacitor():
    parameters = {"capacitance": 300, "order": 0.8, "initial": 2.5, "initial_std": 0.5, "drift": 0}
    model = draw(
        {"current": "inport", "cpe": ("cpe", parameters), "voltage": "outport"},
        "current.y > cpe.current; cpe.voltage > voltage.u",
    )
    return Scene(model, {"cpe.initial": 2.0}, {"voltage": 0.002}, {"cpe.voltage": 0.0008})


def oscillator():
    free = {"initial_std": 1.0, "drift": 1e-3}
    model = draw(
        {
            "current": "inport", "x": ("integrator", free | {"initial": 1.0}),
            "v": ("integrator", free | {"initial": 0.1}), "voltage": "outport",
            "force": ("expression", {"formula": "0.01 * (i - x) - 0.03 * v"}),
        },
        "current.y > force.i; x.y > force.x; v.y > force.v; force.y > v.u;"
        "v.y > x.u; x.y > voltage.u",
    )  # fmt: skip
    guesses = {"x.initial": 0.0, "v.initial": -0.5}
    return Scene(model, guesses, {"voltage": 0.02}, {"x.y": 0.02, "v.y": 0.005})


def two_cells():
    model = draw(
        {"current": "inport", "sum": "sum"} | dict.fromkeys(["v1", "v2", "voltage"], "outport")
    )
    for name, soc, port in (("a", 0.9, "1"), ("b", 0.62, "2")):
        model.add(cell("rint", soc), name)
        model.connect("current.y", f"{name}.current")
        model.connect(f"{name}.voltage", f"v{port}.u", f"sum.u{port}")
    model.connect("sum.y", "voltage.u")
    guesses = {"a.counter.initial": 0.7, "b.counter.initial": 0.7}
    limits = {"a.counter.soc": 0.002, "b.counter.soc": 0.002}
    return Scene(model, guesses, {"v1": 0.001, "v2": 0.003}, limits)


def nested():
    model = cell("1cpe")
    for name in ("inner", "outer"):
        inner, model = model, draw({"current": "inport", "voltage": "outport"})
        model.add(inner, name)
        model.connect("current.y", f"{name}.current")
        model.connect(f"{name}.voltage", "voltage.u")
    path = "outer.inner.counter"
    return Scene(model, {f"{path}.initial": 0.55}, {"voltage": 0.001}, {f"{path}.soc": 0.005})


class Tank(Block, kind="test_tank", compiled=False):
    inflow = Input()
    leak = Parameter(0.01)
    level = State(initial=4.0, std=1.0, drift=1e-3)

    def advance(self):
        self.next_level[:] = self.level + 0.01 * self.inflow - self.leak * np.sqrt(abs(self.level))


def plain_python():
    model = draw(
        {"current": "inport", "tank": "test_tank", "voltage": "outport"},
        "current.y > tank.inflow; tank.level > voltage.u",
    )
    return Scene(model, {"tank.initial": 2.5}, {"voltage": 0.02}, {"tank.level": 0.01})


def observe(scene, options, change=None, every=1):
    """The errors and standard deviations of each state, and the run's notes."""
    inputs = {"current": drive(SAMPLES)}
    states = [state.name for state in Plan(scene.model).states]
    truth = fracell.Simulation(scene.model, inputs=inputs, watch=states).run()
    diagram, options = draw({"current": "inport"}), dict(options)
    diagram.add(scene.model, "model")
    measured = {"measured": ", ".join(scene.noises), "noise": list(scene.noises.values())}
    diagram.add(options.pop("kind"), "filter", **measured | options)
    diagram.connect("model.model", "filter.model")
    diagram.connect("current.y", "filter.current")
    for seed, (name, noise) in enumerate(scene.noises.items()):
        inputs[name] = truth[name] + np.random.default_rng(seed).normal(0, noise, SAMPLES)
        diagram.add("inport", name)
        diagram.add("gain", f"{name} sensor", gain=1, every=every if seed else 1)
        diagram.connect(f"{name}.y", f"{name} sensor.u")
        diagram.connect(
            f"{name} sensor.y", f"filter.{name if len(scene.noises) > 1 else 'voltage'}"
        )
    if change:
        change(inputs)
    for path, value in scene.guesses.items():
        diagram.set(f"model.{path}", value)
    run = fracell.Simulation(diagram, inputs=inputs, watch=["filter.states", "filter.states_std"])
    result = run.run()
    errors = {name: result["filter.states"][:, i] - truth[name] for i, name in enumerate(states)}
    return errors, dict(zip(states, result["filter.states_std"].T, strict=True)), run.notes


SCENES = [thermal, thermal_measured, supercapacitor, oscillator, two_cells, nested, plain_python]


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("make", SCENES)
def test_the_error_is_small_and_inside_the_band(make, name):
    scene = make()
    if name == "supervised" and not scene.model.counters():
        with pytest.raises(fracell.InvalidDiagram, match="no coulomb counter"):
            observe(scene, FILTERS[name])
        return
    errors, stds, notes = observe(scene, FILTERS[name])
    assert not notes
    for state, limit in scene.limits.items():
        error, std = (each[state][SAMPLES // 2 :] for each in (errors, stds))
        assert rms(error) < limit and np.median(std) < 2 * limit
        assert np.mean(abs(error) < 3 * std) > 0.9


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("guess", [0.7, 0.85])
def test_two_equal_cells_behind_one_voltage_are_named_and_keep_a_wide_band(name, guess):
    scene = two_cells()._replace(noises={"voltage": 0.001})
    scene.guesses["b.counter.initial"] = guess
    errors, stds, notes = observe(scene, FILTERS[name])
    assert "a.counter.soc, b.counter.soc cannot be told apart" in notes[0]
    for state in scene.limits:
        assert np.all(abs(errors[state][20:]) < 2.5 * stds[state][20:])
    assert abs(sum(errors[state][-1] for state in scene.limits)) < 0.08


def test_a_state_that_no_measurement_depends_on_is_named():
    scene = thermal()
    scene.model.set("r0.resistance", 0.03)
    errors, stds, notes = observe(scene, FILTERS["ukf"])
    assert "mass.temperature cannot be observed" in notes[0]
    assert np.all(abs(errors["mass.temperature"]) < 2 * stds["mass.temperature"])


@pytest.mark.parametrize("name", ["ekf", "sr-ekf", "ukf", "sr-ukf"])
def test_several_measurements_agree_with_the_joint_kalman_filter(name):
    scene = two_cells()._replace(noises={"v1": 0.001, "voltage": 0.01})
    for each in "ab":
        scene.model.set(f"{each}.ocv.curve", LINEAR_OCV)
    seen = {}

    def drop_some(inputs):
        inputs["v1"][np.arange(SAMPLES) % 7 != 3] = inputs["voltage"][50:90] = np.nan
        seen.update(inputs)

    errors, stds, _ = observe(scene, FILTERS[name] | {"gate": 0}, drop_some)
    x, P, truth = np.array([0.7, 0.7]), 0.04 * np.eye(2), np.array([0.9, 0.62])
    for k, i in enumerate(seen["current"]):
        z = np.array([seen["v1"][k], seen["voltage"][k]]) - np.array([1, 2]) * (3.1 - 0.03 * i)
        H, R = np.array([[1.0, 0], [1, 1]])[z == z], np.diag(np.array([1e-6, 1e-4])[z == z])
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        x, P = x + K @ (z[z == z] - H @ x), P - K @ H @ P
        assert_allclose([errors[state][k] for state in scene.limits], x - truth, atol=1e-8)
        assert_allclose([stds[state][k] for state in scene.limits], np.sqrt(np.diag(P)), rtol=1e-6)
        x, truth, P = x - i / 7200, truth - i / 7200, P + 1e-10 * np.eye(2)


@pytest.mark.parametrize("name", ["ukf", "pf", "upf"])
def test_each_measurement_has_its_own_gate_and_rate(name):
    def spike(inputs):
        inputs["v1"][300] += 0.5
        inputs["v2"][300] += 0.5

    def thin(inputs):
        inputs["v2"][np.arange(SAMPLES) % 10 > 0] = np.nan

    errors = observe(two_cells(), FILTERS[name] | {"gate": [6, 0]}, spike)[0]
    jumps = [abs(error[300] - error[299]) for error in errors.values()]
    assert jumps[0] < 3e-4 < jumps[1]
    held, missing = (
        observe(two_cells(), FILTERS[name], every=10),
        observe(two_cells(), FILTERS[name], thin),
    )
    assert_allclose(held[1]["b.counter.soc"], missing[1]["b.counter.soc"])


def test_a_parameter_ekf_finds_each_cell_s_resistance_from_its_own_voltage():
    truth = two_cells().model
    truth.set("a.r0.resistance", 0.04)
    truth.set("b.r0.resistance", 0.02)
    inputs = {"current": drive(SAMPLES)}
    volts = fracell.Simulation(truth, inputs=inputs).run()
    ports = {"series1.resistance": {"port": "ra"}, "series2.resistance": {"port": "rb"}}
    diagram = draw(dict.fromkeys(["current", "v1", "v2"], "inport"))
    diagram.add(with_overrides(two_cells().model, ports), "model")
    diagram.add(
        "parameter_ekf", "ekf", parameters="ra, rb", measured="v1, v2", noise=[0.001, 0.002]
    )
    diagram.connect("model.model", "ekf.model")
    for name in ("current", "v1", "v2"):
        diagram.connect(f"{name}.y", f"ekf.{name}")
    inputs |= {"v1": volts["v1"], "v2": np.where(np.arange(SAMPLES) % 3, np.nan, volts["v2"])}
    found = fracell.Simulation(diagram, inputs=inputs, watch=["ekf.ra", "ekf.rb"]).run()
    assert (found["ekf.ra"][-1], found["ekf.rb"][-1]) == pytest.approx((0.04, 0.02), rel=0.01)
