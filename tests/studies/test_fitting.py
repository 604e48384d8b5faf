import numpy as np
import pytest

import fracell
from fracell import FracellError, Log
from fracell.graph.planning.plan import Plan
from fracell.library.models import fitted
from tests.cells import cell, drive, rms, simulate, track


def values(model):
    return {path: knob.setting.values for path, knob in Plan(model).knobs.items()}


def add_third_branch(model, resistance, time_constant):
    model.add(
        "rc", "branch3", resistance=resistance, given="time_constant", time_constant=time_constant
    )
    model.set("sum.signs", "+----")
    model.connect("current.y", "branch3.current")
    model.connect("branch3.voltage", "sum.u5")
    return model


def test_fit_and_ukf_use_a_third_branch_drawn_by_the_user():
    truth = add_third_branch(cell(soc=1.0, branch1__time_constant=15.0), 0.02, 1.5)
    drawn = add_third_branch(
        cell(branch1__time_constant=fitted(20, 5, 60)), fitted(0.005, 1e-4, 0.1), fitted(2, 0.5, 5)
    )
    truth.set("ocv.form", "polynomial")
    training = simulate(truth, drive(6000, mean=1.0), noise=0.001)
    three = fracell.fit(training, capacity=2.0, soc0=1.0, model=drawn)
    two = fracell.fit(training, capacity=2.0, soc0=1.0, model="2rc")
    assert values(three.model)["branch3.resistance"] == pytest.approx(0.02, rel=0.03)
    assert values(three.model)["branch3.time_constant"] == pytest.approx(1.5, rel=0.03)
    assert three.fit["rmse_v"] < 0.0011 < two.fit["rmse_v"]

    truth.set("counter.initial", 0.85)
    other = simulate(truth, drive(3000, seed=5), noise=0.001)
    result = track(three.model, other, guess=0.6)
    assert "branch3.voltage" in result.traces["states"].labels
    assert rms((result["soc"] - other.soc)[100:]) < 0.004


@pytest.mark.parametrize("scale", [1e-3, 1.0, 100.0])
def test_recovers_the_ocv_curve_of_small_and_large_cells(scale):
    truth = cell(
        "1rc", soc=1.0, counter__capacity=2 * scale, r0__resistance=0.03 / scale,
        branch1__resistance=0.02 / scale, ocv__form="polynomial",
    )  # fmt: skip
    log = simulate(truth, scale * drive(6000, mean=1.0), noise=0.001)
    found = fracell.fit(log, capacity=2 * scale, soc0=1.0, model="1rc").model
    curve = Plan(found).knobs["ocv.curve"].setting
    expected = np.polyval(values(truth)["ocv.coefficients"][::-1], curve.soc)
    np.testing.assert_allclose(curve.value, expected, atol=0.004)
    assert np.all(np.diff(curve.value) > 0)
    assert values(found)["branch1.resistance"] == pytest.approx(0.02 / scale, rel=0.02)


def test_fits_polynomial_coefficients_across_two_logs():
    coefficients = [3.3, 1.2, -1.0, 0.7]
    truth = cell("rint", ocv__form="polynomial", ocv__coefficients=coefficients)
    logs = []
    for soc in (0.9, 0.5):
        truth.set("counter.initial", soc)
        logs.append(simulate(truth, drive(2000, mean=1.0)))
    drawn = cell(
        "rint", ocv__form="polynomial", ocv__coefficients={"value": [3, 1, 0, 0], "fit": [-9, 9]}
    )
    found = fracell.fit(logs, capacity=2.0, soc0=[0.9, 0.5], model=drawn)
    np.testing.assert_allclose(values(found.model)["ocv.coefficients"], coefficients, atol=1e-3)


def test_is_repeatable_and_leaves_the_given_model_alone(tmp_path):
    model, log = cell("1rc"), simulate(cell("1rc", soc=1.0), drive(1000, mean=1.5), noise=0.001)
    for name in "ab":
        found = fracell.fit(log, capacity=2.0, soc0=1.0, model=model, out=tmp_path / f"{name}.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
    assert fracell.load_cell(tmp_path / "a.json") == found
    assert model == cell("1rc")
    assert "straight-line guess" in found.fit["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"soc0": 80}, "fraction"),
        ({"capacity": 0.01}, "Check --capacity"),
        ({"capacity": -1}, "above 0"),
        ({"soc0": [1, 1]}, "one for each"),
        ({"model": "2cp"}, "Did you mean '2cpe'"),
        (
            {"model": cell("rint", r0__resistance={"value": 1}, ocv__curve={"value": 3})},
            "marked fit",
        ),
        ({"logs": Log([0, 1, 2], [1, 2, 1], [4, 3.9, 4])}, "longer log"),
    ],
)
def test_bad_input_names_its_remedy(arguments, message):
    log = simulate(cell(soc=1.0), drive(300, mean=2))
    with pytest.raises(FracellError, match=message):
        fracell.fit(**{"logs": log, "capacity": 2.0, "soc0": 1.0} | arguments)


def test_a_fitted_cell_gets_new_points_for_a_new_log_but_keeps_a_users():
    log = simulate(cell("rint", soc=0.8), drive(2000), noise=0.001)
    model = fracell.load_cell("simulated-2rc-tables").model
    model.set("branch1.resistance", {"value": [0.01, 0.01], "soc": [0.2, 0.9], "fit": [1e-4, 1]})
    found = fracell.fit(log, capacity=2, soc0=0.8, model=model, method="ls").model
    for block, name in (("ocv", "curve"), ("r0", "resistance")):
        points = found.node(block).parameters[name]["soc"]
        assert [points[0], points[-1]] == pytest.approx([log.soc.min(), log.soc.max()], abs=1e-4)
    assert found.node("branch1").parameters["resistance"]["soc"] == [0.2, 0.9]


def test_a_steady_current_gets_a_warning():
    def warned(current):
        log = simulate(cell("rint", soc=1.0), current, noise=0.001)
        warnings = fracell.fit(log, capacity=2, soc0=1, model="rint").fit["warnings"]
        return any("hardly changes" in warning for warning in warnings)

    assert warned(np.r_[np.zeros(20), np.full(2000, 2.0)]) and not warned(drive(2000, mean=2))
