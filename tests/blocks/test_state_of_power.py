"""The state-of-power block, against plain simulations of every current from the first sample."""

import numpy as np
import pytest

import fracell
import fracell.blocks.power.block
from fracell import Diagram, FracellError, Simulation
from fracell.library.models import MODELS, draw_circuit

HORIZON, WAYS = 10, {"discharge": 1, "charge": -1}
VOLTAGE, CURRENT, SOC, TEMPERATURE = 1, 2, 3, 4
LIMITS = {"min_voltage": 3.1, "max_voltage": 4.1, "min_soc": 0.0, "max_soc": 1.0}
_BRANCH = {"given": "time_constant", "initial_std": 0.0, "drift": 0.0}


def circuit(kind, soc0=0.5, capacity=2.0, ratio=1.0, **branch):
    """Its series resistance rises towards empty. All resistances are multiplied by `ratio`."""
    ohms = {"value": [0.09 * ratio, 0.04 * ratio, 0.03 * ratio], "soc": [0.0, 0.3, 1.0]}
    slow = _BRANCH | {"resistance": 0.05 * ratio, "time_constant": 40.0} | branch
    elements = {
        "r0": ("resistor", {"resistance": ohms}),
        "fast": ("rc", _BRANCH | {"resistance": 0.02 * ratio, "time_constant": 2.0}),
        "slow": ("r_cpe", slow | {"order": 0.5}) if kind == "cpe" else ("rc", slow),
    }
    if kind == "hysteresis":
        loop = {"magnitude": 0.08, "rate": 200.0, "initial_std": 0.0, "drift": 0.0}
        elements |= {"loop": ("hysteresis", loop), "kinetics": ("butler_volmer", {})}
    model = draw_circuit(kind, "", elements)
    for name, value in {
        "initial": soc0,
        "capacity": capacity,
        "initial_std": 0,
        "drift": 0,
    }.items():
        model.set(f"counter.{name}", value)
    return model


def heated():
    model = MODELS["electro-thermal"]()
    model.set("counter.initial", 0.6)
    model.set("heat_capacity", 12.0)
    return model


def drive(seed, samples=120):
    return np.repeat(np.random.default_rng(seed).uniform(-3, 8, samples // 10), 10)


def watched(model, kind="ukf", filter=None, **options):
    diagram = Diagram(step=model.step)
    diagram.add(model, "cell")
    diagram.add(kind, "filter", **filter or {})
    diagram.add("state_of_power", "power", **{"margin": 0, "tolerance": 1e-3} | LIMITS | options)
    diagram.connect("cell.model", "filter.model")
    diagram.connect("filter.states", "power.states")
    for name in (
        "current",
        "voltage",
        "temperature" if "ambient" not in model.blocks else "ambient",
    ):
        diagram.add("inport", name, default=25.0)
        diagram.connect(f"{name}.y", f"filter.{name}")
    return diagram


def run(diagram, current, voltage=None, watch=(), **inputs):
    """Without a voltage, the filter only predicts."""
    names = [f"{way}_{name}" for way in WAYS for name in ("current", "power", "limit", "cell")]
    voltage = np.full(len(current), np.nan) if voltage is None else voltage
    outputs = [f"power.{name}" for name in names if "power" in diagram.blocks] + list(watch)
    inputs |= {"current": current, "voltage": voltage}
    result = Simulation(diagram, inputs=inputs, watch=outputs).run()
    return {name.partition(".")[2]: result[name] for name in outputs}


def pulses(model, past, amps, steps=HORIZON):
    """The model's outputs during a pulse of each current, after the same past."""
    diagram = Diagram(step=model.step)
    diagram.add(model, "cell")
    diagram.add("gain", "size")
    diagram.add("sum", "total")
    for name in ("past", "on"):
        diagram.add("inport", name)
    diagram.connect("on.y", "size.u")
    diagram.connect("size.y", "total.u1")
    diagram.connect("past.y", "total.u2")
    diagram.connect("total.y", "cell.current")
    names = [name for name in ("voltage", "soc", "core_temperature") if name in model.blocks]
    on = np.r_[0 * past, np.ones(steps + 1)]
    inputs = {"past": np.r_[past, np.zeros(steps + 1)], "on": on}
    simulation = Simulation(
        diagram, inputs=inputs, lanes=len(amps), watch=[f"cell.{name}" for name in names]
    )
    simulation.set("size.gain", amps)
    result = simulation.run()
    return {name: result[f"cell.{name}"][len(past) :] for name in names}


def brute_force(models, past, sign, limits=LIMITS, steps=HORIZON):
    """The largest current that all cells bear, the limit that the next one passes, and where."""
    coarse = scan(models, past, sign, limits, steps, np.geomspace(0.2, 60, 120))[0]
    return scan(models, past, sign, limits, steps, coarse * np.linspace(1, 1.05, 60))


def scan(models, past, sign, limits, steps, amps):
    passed = np.zeros((len(models), 5, len(amps)), bool)
    side = "min" if sign > 0 else "max"
    for cell, model in enumerate(models):
        found = pulses(model, past, sign * amps, steps)
        for limit, name in ((VOLTAGE, "voltage"), (SOC, "soc")):
            passed[cell, limit] = (sign * (found[name] - limits[f"{side}_{name}"]) < 0).any(axis=0)
        if "max_temperature" in limits:
            passed[cell, TEMPERATURE] = (found["core_temperature"] > limits["max_temperature"]).any(
                0
            )
    first = passed.any(axis=(0, 1)).argmax()
    assert first > 0
    cell, limit = np.argwhere(passed[:, :, first])[0]
    return amps[first - 1], limit, cell + 1


def voltages(model, current):
    return Simulation(model, inputs={"current": current}).run()["voltage"]


@pytest.mark.parametrize(
    ("kind", "branch"),
    [("rc", {}), ("hysteresis", {}), ("cpe", {}), ("cpe", {"memory": "short", "terms": 60})],
)
@pytest.mark.parametrize("samples", [1, 120])
def test_the_limits_are_those_of_a_scan(kind, branch, samples):
    model, current = circuit(kind, **branch), drive(1)[:samples]
    found = run(watched(model), current)
    for way, sign in WAYS.items():
        amps, limit, _ = brute_force([model], current[:-1], sign)
        answer = found[f"{way}_current"][-1]
        assert answer == pytest.approx(amps, rel=3e-3)
        assert found[f"{way}_limit"][-1] == limit == VOLTAGE
        volts = pulses(model, current[:-1], np.full(2, sign * answer))["voltage"]
        assert volts.min() >= 3.1 and volts.max() <= 4.1
        assert found[f"{way}_power"][-1] == pytest.approx(answer * volts.min(), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_cells_and_limits_are_met_and_never_passed(seed):
    rng = np.random.default_rng(seed)
    soc0, steps = rng.uniform(0.3, 0.7), int(rng.integers(1, 40))
    model = circuit(["cpe", "hysteresis"][seed % 2], soc0, ratio=rng.uniform(0.3, 1.5))
    model.step = rng.choice([0.1, 1.0])
    limits = {"min_voltage": rng.uniform(2.6, 3.2), "max_voltage": rng.uniform(4.0, 4.3)}
    limits |= {"min_soc": soc0 - 0.09, "max_soc": soc0 + 0.02}
    current = drive(seed, 60)
    found = run(watched(model, horizon=steps * model.step, **limits), current)
    for way, sign in WAYS.items():
        amps, limit, _ = brute_force([model], current[:-1], sign, limits, steps)
        assert 0.997 < found[f"{way}_current"][-1] / amps < 1.0015
        assert found[f"{way}_limit"][-1] == limit


def test_soc_and_current_can_bind():
    found = run(watched(circuit("rc"), min_soc=0.495, max_charge_current=1.5), np.zeros(1))
    assert found["discharge_current"][0] == pytest.approx(0.005 * 2 * 3600 / HORIZON, rel=2e-3)
    assert (found["discharge_limit"][0], found["charge_limit"][0]) == (SOC, CURRENT)
    assert found["charge_current"][0] == 1.5


def test_a_limit_that_is_already_passed_leaves_no_current():
    diagram = watched(circuit("rc"), min_voltage=3.9, max_temperature=45, min_charge_temperature=0)
    found = run(diagram, np.zeros(4), temperature=[20, -5, 50, 20])
    assert not found["discharge_current"].any() and not found["discharge_power"].any()
    assert (found["charge_current"] > 0).tolist() == [True, False, False, True]
    assert found["charge_limit"].tolist() == [VOLTAGE, TEMPERATURE, TEMPERATURE, VOLTAGE]


def test_the_predicted_core_temperature_binds():
    model, current = heated(), drive(2)
    now = pulses(model, current[:-1], np.zeros(2))["core_temperature"][0, 0]
    limits = LIMITS | {"min_voltage": 2.0, "max_voltage": 5.0, "max_temperature": now + 2}
    found = run(watched(model, "ekf", **limits), current)
    for way, sign in WAYS.items():
        amps, limit, _ = brute_force([model], current[:-1], sign, limits)
        assert found[f"{way}_current"][-1] == pytest.approx(amps, rel=3e-3)
        assert found[f"{way}_limit"][-1] == limit == TEMPERATURE


def test_the_heat_of_a_pulse_is_as_unsure_as_its_drop():
    limits = {"min_voltage": 1.0, "max_temperature": 27.0, "margin": 2}
    model = heated()
    for state in ("core", "surface"):
        model.set(f"thermal.{state}_initial_std", 0.0)
    exact, unsure = (
        run(watched(model, "ekf", drop_error=share, **limits), np.zeros(1))["discharge_current"][0]
        for share in (0.0, 0.22)
    )
    assert exact / unsure == pytest.approx(np.sqrt(1.44), rel=0.03)


def test_a_thermal_model_keeps_the_ambient_that_it_started_in():
    ambient, answers = np.r_[np.zeros(30), np.full(30, 40.0)], []
    for start in (0, 59):
        diagram = watched(heated(), "ekf", triggered=True, max_temperature=30.0)
        diagram.add("inport", "go")
        diagram.connect("go.y", "power.trigger")
        found = run(diagram, np.ones(60), ambient=ambient, go=1.0 * (np.arange(60) >= start))
        answers.append(found["discharge_current"][-1])
    assert answers[1] == pytest.approx(answers[0], rel=2e-3) and answers[0] > 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ekf", "pf", "upf"])
def test_it_follows_each_kind_of_filter_from_a_wrong_guess_and_leaves_it_alone(kind):
    truth, guess, current = circuit("cpe"), circuit("cpe", 0.6), drive(3, 200)
    guess.set("counter.initial_std", 0.1)
    guess.set("r0.resistance", {"value": 0.06, "estimate": {"std": 0.02}})
    truth.set("r0.resistance", {"value": 0.035})
    options = {"noise": 0.003} | ({"particles": 8} if kind == "upf" else {})
    diagram, measured = watched(guess, kind, options, margin=2, every=199), voltages(truth, current)
    diagram.set("power.drop_error", 0.0)
    found = run(diagram, current, measured, ["filter.states"])
    for way, sign in WAYS.items():
        assert 0.96 < found[f"{way}_current"][-1] / brute_force([truth], current[:-1], sign)[0] < 1
    diagram.remove("power")
    assert np.array_equal(
        run(diagram, current, measured, ["filter.states"])["states"], found["states"]
    )


def test_a_correction_moves_the_fractional_past_at_once():
    truth, guess = circuit("cpe", initial=0.15), circuit("cpe", initial_std=0.2)
    found = run(watched(guess, filter={"noise": 1e-4}), np.zeros(1), voltages(truth, np.zeros(1)))
    amps = brute_force([truth], np.zeros(0), 1)[0]
    assert found["discharge_current"][0] == pytest.approx(amps, rel=3e-3)


def linear(soc_std=0.0, ohms_std=0.0, error_std=0.0):
    """3.5 V at rest, 1 V per unit of SOC and 0.05 Ω. No pulse moves its SOC."""
    ohms = {"value": 0.05, "estimate": {"std": ohms_std}}
    model = draw_circuit("", "", {"r0": ("resistor", {"resistance": ohms})})
    model.set("ocv.curve", {"value": [3.0, 4.0], "soc": [0.0, 1.0]})
    model.blocks["counter"].parameters = {"capacity": 1e9, "initial": 0.5, "initial_std": soc_std}
    model.set("voltage.error_std", error_std)
    return model


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"drop_error": 0.0}, lambda amps: 0.0),
        ({"drop_error": {"value": [0.0, 0.2], "soc": [0.0, 1.0]}}, lambda amps: 0.1),
        ({"drop_error": 0.0, "fitted_discharge": 2.0}, lambda amps: 0.2 * (1 - 2 / amps)),
        ({"drop_error": 0.0, "fitted_temperature": 35.0}, lambda amps: np.exp(0.25) - 1),
        ({"drop_error": 0.0, "fitted_soc": [0.56, 1.0]}, lambda amps: 0.3),
    ],
)
def test_the_margin_is_that_of_all_errors_together(options, share):
    diagram = watched(linear(0.03, 0.004, 0.02), "ekf", margin=2, **options)
    amps = run(diagram, np.zeros(1))["discharge_current"][0]
    std = np.linalg.norm([0.03, 0.004 * amps, 0.02, share(amps) * 0.05 * amps])
    assert 3.5 - 0.05 * amps - 2 * std == pytest.approx(3.1, abs=5e-4)


def test_the_reported_soc_and_band_decide_the_soc_limit():
    diagram = watched(circuit("rc"), margin=2, min_soc=0.2)
    for name, value in (("soc", 0.225), ("soc_std", 0.01)):
        diagram.add("constant", name, value=value)
        diagram.connect(f"{name}.y", f"power.{name}")
    amps = run(diagram, np.zeros(1))["discharge_current"][0]
    assert amps == pytest.approx(0.005 * 2 * 3600 / HORIZON, rel=2e-3)


def of_pack(model, cells, **options):
    diagram = watched(model, **options)
    for name, values in cells.items():
        diagram.add("inport", name, width=values.shape[1])
        diagram.connect(f"{name}.y", f"power.{name}")
    return diagram


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "soc0"), [(0, 0.5), (1, 0.22), (2, 0.7)])
def test_the_limiting_cell_of_a_pack_decides(seed, soc0):
    rng, current = np.random.default_rng(seed), drive(seed, 40) / 2
    starts = soc0 + rng.uniform(-0.08, 0.08, 5)
    ratios, sizes = rng.uniform(0.8, 1.4, 5), rng.uniform(0.7, 1.1, 5)
    models = [circuit("cpe", *each) for each in zip(starts, 2 * sizes, ratios, strict=True)]
    drawn = np.r_[0, np.cumsum(current[:-1])][:, None] / 7200
    cells = {"soc_offsets": starts - drawn / sizes - (soc0 - drawn)}
    cells |= {"resistance_ratios": ratios + 0 * drawn, "capacity_ratios": sizes + 0 * drawn}
    limits = LIMITS | {"max_soc": starts.max() + (0.001 if seed == 2 else 0.2), "max_voltage": 4.5}
    diagram = of_pack(circuit("cpe", soc0), cells, series=5, parallel=3, **limits)
    found = run(diagram, current, **cells)
    for way, sign in WAYS.items():
        amps, limit, cell = brute_force(models, current[:-1], sign, limits)
        assert found[f"{way}_current"][-1] == pytest.approx(3 * amps, rel=0.01)
        assert (found[f"{way}_limit"][-1], found[f"{way}_cell"][-1]) == (limit, cell)
        mean = pulses(circuit("cpe", soc0), current[:-1], np.full(2, sign * amps))["voltage"].min()
        assert found[f"{way}_power"][-1] == pytest.approx(15 * amps * mean, rel=0.01)


def test_an_unsure_cell_limits_its_pack_and_an_unknown_one_stops_it():
    cells = {
        "soc_offsets": np.array([[0, 0, 0], [0, 0, 0], [0, np.nan, 0]]),
        "soc_offsets_std": np.array([[0, 0.05, 0], [0, 0, 0], [0, 0, 0]]),
        "resistance_ratios_std": np.array([[0, 0, 0], [0, 0, 0.3], [0, 0, 0]]),
    }
    found = run(of_pack(linear(), cells, margin=2, drop_error=0.0), np.zeros(3), **cells)
    assert found["discharge_current"] == pytest.approx([0.3 / 0.05, 0.4 / 0.08, 0], rel=2e-3)
    assert found["discharge_cell"].tolist() == [2, 3, 2]


def test_running_at_every_fifth_sample_gives_the_same_answers_there():
    current = drive(4, 60)
    each, fifth = (run(watched(circuit("cpe"), every=n), current) for n in (1, 5))
    held = np.repeat(each["discharge_current"][::5], 5)
    assert fifth["discharge_current"] == pytest.approx(held, rel=2e-3)


def test_too_few_trials_fall_short_but_never_overshoot():
    current = drive(5)
    full, few = (run(watched(circuit("hysteresis"), trials=n), current) for n in (30, 2))
    assert (few["charge_current"] <= 1.001 * full["charge_current"]).all()
    assert np.median(few["charge_current"] / full["charge_current"]) > 0.99


def test_a_limit_and_the_model_can_change_during_a_run():
    simulation = Simulation(watched(linear()), live=True, watch=["power.discharge_current"])
    answers = []
    for path, value in (("power.min_voltage", 3.3), ("cell.ocv.curve", [3.4, 4.4])):
        simulation.set(path, value)
        answers.append(simulation.step(current=0.0, voltage=np.nan)["power.discharge_current"])
    assert answers == pytest.approx([4.0, 12.0], rel=2e-3)


def test_a_horizon_between_steps_is_rounded_up_with_a_note():
    simulation = Simulation(watched(linear(), horizon=2.5), live=True)
    assert any("rounded up to 3 s" in note for note in simulation.notes)


def test_refusals_name_the_cause():
    diagram = watched(linear())
    diagram.wires = [wire for wire in diagram.wires if wire.target != "power.states"]
    diagram.connect("filter.gain", "power.states")
    with pytest.raises(FracellError, match="straight from a filter"):
        Simulation(diagram, live=True)
    diagram = watched(linear(), every=3)
    diagram.blocks["filter"].every = 2
    with pytest.raises(FracellError, match="only at samples where filter does"):
        Simulation(diagram, live=True)
    diagram = watched(linear(), max_temperature=50.0)
    diagram.remove("cell.temperature")
    diagram.remove("temperature")
    with pytest.raises(FracellError, match="neither takes nor predicts a temperature"):
        Simulation(diagram, live=True)
    assert "below max_voltage" in str(fracell.validate(watched(linear(), min_voltage=4.2)))
    cells = {"soc_offsets": np.zeros((1, 3)), "capacity_ratios": np.ones((1, 4))}
    assert "one for each cell" in str(fracell.validate(of_pack(linear(), cells)))
