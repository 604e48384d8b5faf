"""FFRLS and the parameter EKF, on simulated cells."""

import numpy as np
import pytest

import fracell
from fracell import Diagram, Log, Simulation
from fracell.graph.document.diagram import Cell
from fracell.studies.estimating import estimator_diagram
from tests.cells import LINEAR_OCV, LOOPS, cell, drive, rms, simulate, with_filter, with_overrides

IDENTIFIERS = {"ffrls-afoupf": "ffrls", "mts-fo-mi-ukf": "fast", "sts-fo-mi-ukf": "identifier"}
PORTS = {
    "r_ohm": "r0.resistance",
    "r1": "branch1.resistance",
    "tau1": "branch1.time_constant",
    "order1": "branch1.order",
}


def loop(name, model):
    return estimator_diagram(name, Cell(model=model), soc0=0.8)


def watched(diagram, log, *signals):
    return Simulation(diagram, log=log, watch=[*signals, "filter.soc"]).run()


def exposed(model):
    return with_overrides(model, {path: {"port": port} for port, path in PORTS.items()})


def add_ekf(diagram, **options):
    diagram.add("parameter_ekf", "ekf", parameters=", ".join(PORTS), **options)
    diagram.connect("cell.model", "ekf.model")
    diagram.connect("log.current", "ekf.current")
    diagram.connect("log.voltage", "ekf.voltage")


@pytest.mark.parametrize("coupled", [False, True])
def test_sensitivities_match_finite_differences_of_whole_runs(coupled):
    model = exposed(cell("1cpe", ocv__curve=LINEAR_OCV))
    log = simulate(model, drive(300))

    def predicted(port, factor):
        moved = model.model_copy(deep=True)
        moved.set(f"{port}.default", factor * model.node(port).parameters["default"])
        if coupled:
            return fracell.run(with_filter(moved, "ekf", past="window"), log=log)["predicted"]
        return simulate(moved, log.current).voltage

    diagram = with_filter(model, "ekf", past="window")
    add_ekf(diagram, spread=0)
    for signal in ("states", "gain") * coupled:
        diagram.connect(f"filter.{signal}", f"ekf.{signal}")
    slopes = watched(diagram, log, "ekf.sensitivity")["ekf.sensitivity"][1:]
    for column, port in enumerate(PORTS):
        expected = (predicted(port, np.exp(1e-4)) - predicted(port, np.exp(-1e-4)))[:-1] / 2e-4
        assert np.abs(slopes[:, column] - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("name", LOOPS)
def test_a_step_in_resistance_is_tracked(name):
    model, current = cell("2cpe"), drive(6000, mean=0.3)
    log = simulate(model, current, noise=0.001)
    voltage = log.voltage - 0.015 * current * (log.time >= 2000)
    signal = f"{IDENTIFIERS[name]}.r_ohm"
    relative = f"{IDENTIFIERS[name]}.relative"
    result = watched(loop(name, model), Log(log.time, current, voltage), signal, relative)
    assert result[relative][-1, 0] == pytest.approx(1.5, rel=0.03)
    assert np.abs(result[signal][1000:2000] / 0.03 - 1).max() < 0.03
    assert np.abs(result[signal][5500:] / 0.045 - 1).max() < 0.03
    assert rms(result["filter.soc"] - log.soc) < 0.01


@pytest.mark.parametrize("name", LOOPS)
def test_rest_missing_voltage_and_a_spike_leave_the_parameters_alone(name):
    model, current = cell("2cpe"), drive(10_000, mean=0.3)
    current[1500:8700] = 0.0
    log = simulate(model, current, noise=0.001)
    voltage = log.voltage.copy()
    voltage[:3] = voltage[9000:9600] = np.nan
    voltage[1000] += 1.0
    signals = [f"{IDENTIFIERS[name]}.{port}" for port in ("r_ohm", "r1", "tau1", "relative_std")]
    result = watched(loop(name, model), Log(log.time, current, voltage), *signals)
    for signal, true in zip(signals, (0.03, 0.01, 10.0), strict=False):
        values = result[signal]
        assert np.ptp(values[1500:8700]) < 0.02 * true
        assert np.ptp(values[9000:9601]) == 0
        assert np.abs(values[1000:] / true - 1).max() < 0.15
    assert np.all(result[signals[-1]] <= result[signals[-1]][0] * (1 + 1e-9))
    assert rms(result["filter.soc"] - log.soc) < 0.01


@pytest.mark.parametrize(
    ("name", "settings"),
    [("1rc", {}), ("1cpe", {}), ("1cpe", {"branch1__memory": "short", "branch1__terms": 10})],
)
def test_ffrls_recovers_the_engines_own_parameters(name, settings):
    """With the SOC known and no noise, what is left is any mismatch with the engine's step."""
    true = cell(name, r0__resistance=0.04, branch1__resistance=0.02, **settings)
    true.set("branch1.time_constant", 4.0)
    guess = cell(name, counter__initial_std=0, counter__drift=0, **settings)
    guess.set("branch1.time_constant", 8.0)
    diagram = with_filter(exposed(guess))
    diagram.add("ffrls", "ffrls", forgetting=0.99, spread=1.0, noise=0.001, gate=0)
    diagram.connect("cell.model", "ffrls.model")
    diagram.connect("log.current", "ffrls.current")
    diagram.connect("log.voltage", "ffrls.voltage")
    diagram.connect("filter.states", "ffrls.states")
    signals = ["ffrls.r_ohm", "ffrls.r1", "ffrls.tau1"]
    result = watched(diagram, simulate(true, drive(2500, mean=0.3)), *signals)
    assert [result[s][-1] for s in signals] == pytest.approx([0.04, 0.02, 4.0], rel=1e-3)


def test_the_ocv_stage_finds_a_shift_when_soc_is_known_and_says_its_limit():
    model = cell("1cpe", counter__initial_std=0, counter__drift=0, branch1__drift=0)
    model.set("branch1.initial_std", 0)
    log = simulate(model, drive(3000, mean=0.1), noise=0.001)
    diagram = loop("ffrls-afoupf", model)
    diagram.set("ffrls.ocv_spread", 0.01)
    outcome = fracell.run(diagram, log=Log(log.time, log.current, log.voltage + 0.02))
    assert rms((outcome["predicted_v"] - log.voltage - 0.02)[-500:]) < 0.002
    assert any("offset in SOC" in note for note in outcome.notes)


def test_a_free_running_ekf_finds_the_order():
    true = cell("1cpe", branch1__order=0.65, branch1__resistance=0.015, r0__resistance=0.035)
    diagram = Diagram()
    diagram.add("replay", "log")
    diagram.add(exposed(cell("1cpe")), "cell")
    add_ekf(diagram, noise=0.001, drift=0.001)
    log = simulate(true, drive(6000, mean=0.3), noise=0.001)
    result = Simulation(diagram, log=log, watch=[f"ekf.{port}" for port in PORTS]).run()
    found = [result[f"ekf.{port}"][-1000:].mean() for port in PORTS]
    assert found == pytest.approx([0.035, 0.015, 30.0, 0.65], rel=0.1)


def test_the_slow_ekf_moves_only_when_triggered_and_towards_the_truth():
    log = simulate(cell("2cpe", branch2__resistance=0.02), drive(6000, mean=0.6), noise=0.001)
    result = watched(loop("mts-fo-mi-ukf", cell("2cpe")), log, "slow.r2", "soc_moved.y")
    moved = np.diff(result["slow.r2"]) != 0
    assert moved.sum() > 50
    assert np.all(result["soc_moved.y"][:-1][moved] == 1)
    assert 0.016 < result["slow.r2"][-1] < 0.022
