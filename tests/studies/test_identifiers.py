from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import fracell
from fracell import FracellError
from fracell.blocks.identifiers.offline import METHODS
from fracell.graph.planning.plan import Plan
from fracell.library.gallery import IDENTIFIERS
from fracell.library.models import fitted
from fracell.studies.fitting.certainty import standard_errors
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.trials import Record, plan_model
from fracell.studies.sensitivity import sensitivity
from tests.cells import LINEAR_OCV, cell, drive, rms, simulate

FREE_OCV = LINEAR_OCV | {"fit": [0, 10]}


def linear(name, **settings):
    return cell(name, soc=1.0, ocv__curve=FREE_OCV, **settings)


def fit(logs, model, **options):
    return fracell.fit(logs, capacity=2.0, soc0=1.0, model=model, **options)


def setting(found, path):
    return Plan(found.model).knobs[path].setting


TRUE = {
    "r0__resistance": 0.045,
    "branch1__resistance": 0.03,
    "branch1__time_constant": 12.0,
    "branch1__order": 0.65,
}


@pytest.fixture(scope="module")
def log():
    return simulate(linear("1cpe", **TRUE), drive(4000, mean=1.5), noise=0.001)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_recovers_the_parameters_and_the_order(log, method):
    found = fit(log, linear("1cpe"), method=method)
    for name, value in TRUE.items():
        assert setting(found, name.replace("__", ".")).value == pytest.approx(value, rel=0.02)
    assert found.fit["method"] == method
    assert not [text for text in found.fit["warnings"] if "branch1" in text or "r0" in text]


def test_without_polish_the_result_is_the_search_s_best(log):
    found = fit(log, linear("1cpe"), method="aga", polish=False, population=6, generations=4)
    history = found.fit["history"]
    assert len(history) == 4 and history == sorted(history, reverse=True)
    assert found.fit["rmse_v"] == pytest.approx(history[-1], rel=0.01) and history[-1] > 0.0015
    assert found.fit["soc_range"] == pytest.approx([log.soc.min(), log.soc.max()], abs=1e-5)
    mean = np.average(log.voltage, weights=log.current)
    assert found.fit["mean_discharge_v"] == pytest.approx(mean, abs=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.95])
def test_standard_errors_cover_the_truth(correlation):
    model = linear("rint")
    clean = simulate(model, drive(1500))
    plan, rng = plan_model(model), np.random.default_rng(1)
    design = np.c_[-clean.current, np.ones(len(clean)), clean.soc]
    objective, scores = Objective(plan, [Record(clean, 1.0)]), []
    for _ in range(150):
        noise = lfilter([0.001], [1, -correlation], rng.normal(size=len(clean)))
        # The model is linear, so its best fit is known without the product's optimiser.
        shift = np.linalg.lstsq(design, noise)[0]
        objective.measured = clean.voltage + noise - design @ shift
        error = 0.03 * standard_errors(objective, objective.unknowns.start)[-1]
        scores.append(shift[0] / error)
    assert 0.88 <= np.mean(np.abs(scores) < 1.96) <= 0.99
    assert rms(scores) == pytest.approx(1, abs=0.2)


def test_warns_of_bounds_and_of_what_the_data_cannot_determine():
    log = simulate(linear("rint"), drive(600), noise=0.001)
    found = fit(log, linear("rint", r0__resistance=fitted(0.01, 0.001, 0.02)), method="ls")
    assert "r0.resistance sits on its upper bound" in found.fit["warnings"][-1]
    assert "mean_discharge_v" not in found.fit
    twice = linear("rint", sum__signs="+--")
    twice.add("resistor", "r1", resistance=fitted(0.01, 0.001, 1))
    twice.connect("current.y", "r1.current")
    twice.connect("r1.voltage", "sum.u3")
    found = fit(log, twice, method="ls")
    assert found.fit["standard_errors"] == {"r0.resistance": None, "r1.resistance": None}
    assert "cannot determine r0.resistance, r1.resistance" in found.fit["warnings"][-1]


@pytest.mark.parametrize(("least", "expected"), [(1, [5, 80]), (20, [80, 5])])
def test_branches_come_out_sorted_if_their_bounds_allow(least, expected):
    truth = linear("2rc", branch1__time_constant=5.0, branch2__time_constant=80.0)
    truth.set("branch2.resistance", 0.025)
    drawn = linear(
        "2rc",
        branch1__time_constant=fitted(100, least, 500),
        branch2__time_constant=fitted(3, 1, 500),
    )
    found = fit(simulate(truth, drive(2000)), drawn, method="ls")
    for branch, time in zip(("branch1", "branch2"), expected, strict=True):
        assert setting(found, f"{branch}.time_constant").value == pytest.approx(time, rel=0.01)
        resistance = {5: 0.01, 80: 0.025}[time]
        assert setting(found, f"{branch}.resistance").value == pytest.approx(resistance, rel=0.01)


def test_logs_at_two_temperatures_give_tables():
    logs = []
    for seed, (empty, full) in enumerate([(0.09, 0.06), (0.04, 0.03)]):
        table = {"value": [empty, full], "soc": [0, 1]}
        truth = linear("rint", r0__resistance=table)
        truth.set("ocv.curve", LINEAR_OCV | {"value": [2.6 + 0.02 * seed, 4.6 + 0.02 * seed]})
        logs.append(simulate(truth, drive(3500, seed, mean=1.7), noise=0.001))
    found = fit(logs, linear("rint"), temperature=[0, 30])
    table, curve = setting(found, "r0.resistance"), setting(found, "ocv.curve")
    assert table.temperature == curve.temperature == [0, 30] and len(table.soc) == 10
    soc = np.array(table.soc)[4:]
    expected = [0.09 - 0.03 * soc, 0.04 - 0.01 * soc]
    np.testing.assert_allclose(np.array(table.value)[:, 4:], expected, rtol=0.02)
    np.testing.assert_allclose(np.diff(curve.value, axis=0), 0.02, atol=0.002)

    close = [replace(logs[0], temperature=np.full(3500, degrees)) for degrees in (24.0, 26.0)]
    assert not setting(fit(close, linear("rint"), method="ls"), "r0.resistance").is_table
    generic = {"value": [0.03] * 3, "soc": [0, 0.5, 1], "fit": [0.001, 1]}
    for model, asked in ((linear("rint"), True), (linear("rint", r0__resistance=generic), False)):
        table = setting(fit(logs[0], model, soc_tables=asked, method="ls"), "r0.resistance")
        np.testing.assert_allclose(table.value, 0.09 - 0.03 * np.array(table.soc), rtol=0.03)
        assert len(table.soc) == 10 and table.temperature is None


def test_a_block_fits_what_it_recorded_as_the_function_does(log, tmp_path):
    diagram = IDENTIFIERS["fit-ga"]()
    diagram.node("cell").diagram = linear("1cpe")
    options = {"population": 8, "generations": 3, "polish": False}
    changes = {f"identifier.{name}": value for name, value in options.items()}
    out = tmp_path / "cell.json"
    outcome = fracell.run(diagram, log=log, set=changes, out=out, keep=False)
    expected = fit(log, linear("1cpe"), method="ga", **options)
    saved = fracell.load_cell(out)
    assert saved.fit["history"] == expected.fit["history"]
    for path in Plan(expected.model).knobs:
        assert setting(saved, path) == setting(expected, path)
    assert outcome.last_values()["identifier.rmse_v"] == expected.fit["rmse_v"]


def test_every_library_diagram_is_valid():
    assert [fracell.validate(draw()) for draw in IDENTIFIERS.values()] == [[]] * len(METHODS)


def test_sensitivity_matches_ohms_law():
    model = cell("rint", soc=1.0, ocv__curve=LINEAR_OCV)
    log = simulate(model, drive(500))
    found = sensitivity(log, cell=fracell.Cell(model=model))
    drop = 0.03 * rms(log.current)
    assert found.rmse_v < 1e-12
    assert found.parameters == {"r0.resistance": pytest.approx(0.01 * drop)}
    for low, high, rmse, _ in found.ranges:
        assert rmse == pytest.approx(drop * (low + high) / 2, rel=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "icfps"}, "Did you mean 'icfpso'"),
        ({"population": 1}, "from 4"),
        ({"generations": 0}, "from 1"),
        ({"temperature": 298}, "in °C"),
        ({"temperature": [0, 25]}, "one --temperature"),
    ],
)
def test_bad_options_name_their_remedy(log, options, message):
    with pytest.raises(FracellError, match=message):
        fit(log, "rint", **options)


@pytest.mark.parametrize("capacity", [2.0, fitted(2.0, 1.5, 3.0)])
def test_the_jacobian_holds_whether_or_not_an_unknown_moves_the_soc(capacity):
    model = cell("1rc", soc=1.0, counter__capacity=capacity)
    objective = Objective(plan_model(model), [Record(simulate(model, drive(1000, mean=3)), 1.0)])
    point = 0.9 * objective.unknowns.start
    free = np.arange(len(point))
    jacobian = np.vstack([part[:, 1:] for span, part in objective.linearised(point, free) if span])
    for index, step in enumerate(1e-7 * np.eye(len(point))):
        central = (objective.errors(point + step) - objective.errors(point - step)) / 2e-7
        np.testing.assert_allclose(jacobian[:, index], central, atol=1e-5)


def test_two_fractional_branches_are_recovered_with_their_orders():
    true = {
        "r0__resistance": 0.03, "branch1__resistance": 0.03, "branch1__time_constant": 5.0,
        "branch1__order": 0.9, "branch2__resistance": 0.06, "branch2__time_constant": 200.0,
        "branch2__order": 0.75,
    }  # fmt: skip
    truth = cell("2cpe", ocv__curve=LINEAR_OCV, counter__capacity=20, **true)
    log = simulate(truth, 2 * drive(20_000), noise=0.001)
    model = cell("2cpe", ocv__curve=LINEAR_OCV)
    found = fracell.fit(log, capacity=20, soc0=0.8, model=model)
    for name, value in true.items():
        assert setting(found, name.replace("__", ".")).value == pytest.approx(value, rel=0.02)
