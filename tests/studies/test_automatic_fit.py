"""The default fit, on simulated cells."""

from dataclasses import replace

import numpy as np
import pytest

import fracell
from fracell import FracellError, Log, Simulation
from fracell.graph.planning.plan import Plan
from fracell.studies.fitting.automatic.circuit import Circuit
from fracell.studies.fitting.automatic.priors import Structure
from fracell.studies.fitting.rows import Rows
from fracell.studies.fitting.trials import Record
from tests.cells import cell, drive, rms, simulate

DRIVE = drive(6600, mean=1.0)


def logged(model, current=DRIVE, noise=0.001):
    return replace(simulate(model, current.copy(), noise), soc=None)


def values(found):
    return {path: knob.setting.values for path, knob in Plan(found.model).knobs.items()}


def kept(found):
    return {name for name, choice in found.fit["choices"].items() if choice["kept"]}


def miss(found, truth, current, soc=0.9):
    """The RMS error on a load that the fit has not seen."""
    voltages = []
    for model in (found.model.model_copy(deep=True), truth.model_copy(deep=True)):
        model.set("counter.initial", soc)
        voltages.append(simulate(model, current).voltage)
    return rms(voltages[0] - voltages[1])


def said(found, words, where="notes"):
    return any(words in text for text in found.fit[where])


@pytest.fixture(scope="module")
def plain():
    return fracell.fit(logged(cell(soc=1.0)), capacity=2, soc0=1)


def test_a_plain_cell_gets_a_plain_model_with_its_true_values(plain):
    assert kept(plain) == set()
    assert set(plain.model.blocks) == set(cell().blocks)
    for path, true in {
        "r0.resistance": 0.03, "branch1.resistance": 0.01, "branch1.time_constant": 10,
        "branch2.resistance": 0.01, "branch2.time_constant": 200,
    }.items():  # fmt: skip
        assert values(plain)[path] == pytest.approx(true, rel=0.06)
        assert abs(values(plain)[path] - true) < 3 * plain.fit["standard_errors"][path]


def test_the_reported_error_is_that_of_the_cell_file(plain):
    log = logged(cell(soc=1.0))
    error = rms(simulate(plain.model, log.current).voltage - log.voltage)
    assert plain.fit["rmse_v"] == pytest.approx(error, rel=0.01) and error < 0.0012


def with_kinetics():
    model = cell(soc=1.0)
    model.add("butler_volmer", "transfer", resistance=0.06, scale=0.05)
    model.set("sum.signs", "+----")
    model.connect("current.y", "transfer.current")
    model.connect("transfer.voltage", "sum.u5")
    return model


RISING = {"value": [0.08, 0.04, 0.03], "soc": [0.1, 0.4, 1.0]}
BOTH_WAYS = np.r_[drive(5000, mean=1.0), -drive(4500, 1, mean=1.0)]
LOOP = {"hysteresis__magnitude": 0.02, "branch1__order": 1, "branch2__order": 1}
POWER_LAW = {"branch2__order": 0.45, "branch2__resistance": 0.3, "branch2__time_constant": 100}


@pytest.mark.parametrize(
    ("truth", "current", "part"),
    [
        (with_kinetics(), DRIVE, "Butler–Volmer drop"),
        (
            cell(soc=1.0, r0__resistance=RISING, branch2__resistance=RISING),
            DRIVE,
            "Tables over SOC",
        ),
        (cell("2cpe-hysteresis", 1.0, **LOOP), BOTH_WAYS, "Hysteresis"),
        (cell("2cpe", 1.0, branch1__order=1, **POWER_LAW), DRIVE, "Fractional branch"),
    ],
)
def test_a_part_that_the_cell_has_is_chosen_and_predicts_another_load(truth, current, part):
    found = fracell.fit(logged(truth, current), capacity=2, soc0=1)
    assert part in kept(found)
    assert miss(found, truth, drive(3000, 7, mean=1.0)) < 0.006


def test_logs_at_three_temperatures_give_the_arrhenius_law_between_and_beyond():
    def at(degrees):
        factor = np.exp(3000 / (degrees + 273.15) - 3000 / 298.15)
        sizes = {"r0": 0.03, "branch1": 0.01, "branch2": 0.01}
        return cell(soc=1.0, **{f"{name}__resistance": factor * r for name, r in sizes.items()})

    degrees = [0, 25, 45]
    found = fracell.fit(
        [logged(at(t), DRIVE[:4000]) for t in degrees], capacity=2, soc0=1, temperature=degrees
    )
    assert "Arrhenius law" in kept(found)
    for t in (-8, 12):
        inputs = {"current": DRIVE[:3000], "temperature": np.full(3000, t)}
        ours, true = (Simulation(m, inputs=inputs).run()["voltage"] for m in (found.model, at(t)))
        assert rms(ours - true) < 0.008


def test_derivatives_match_finite_differences():
    log = logged(cell(soc=1.0), BOTH_WAYS[::3] * 3)
    log = replace(log, temperature=np.linspace(0, 40, len(log)))
    circuit = Circuit(Rows([Record(log, 1.0)], 2.0, 1.0))
    structure = Structure(fractional=True, hysteresis="exponential", arrhenius=True, entropy=True)
    start, rng = circuit.first_values(structure), np.random.default_rng(0)
    slopes = circuit.derivatives(structure, start)
    assert start["counts"].size
    for name, value in start.items():
        move = 1e-5 * rng.normal(size=len(value))
        up, down = (circuit.voltage(structure, start | {name: value + s * move}) for s in (1, -1))
        assert rms((up - down) / 2 - slopes[name] @ move) < 0.01 * rms(slopes[name] @ move), name


def test_a_slow_test_whose_count_is_wrong_is_reconciled_and_does_little_harm():
    truth = cell(soc=1.0)
    slow = logged(truth, np.r_[np.full(68_000, 0.1), np.full(68_000, -0.1)])
    slow = replace(slow, current=np.where(slow.current < 0, 0.88, 1.03) * slow.current)
    found = fracell.fit([logged(truth), slow.rows(slice(None, None, 30))], capacity=2, soc0=1)
    assert said(found, "disagrees with the rest of the data")
    assert miss(found, truth, drive(3000, 7)) < 0.004


@pytest.mark.parametrize("model", ["auto", "2rc"])
@pytest.mark.parametrize(
    ("column", "value"), [("voltage", 65.535), ("voltage", 0), ("current", 3276.7)]
)
def test_impossible_readings_are_left_out_of_a_fit(column, value, model):
    log = logged(cell(soc=1.0), DRIVE[:3000])
    getattr(log, column)[1500:1503] = value
    found = fracell.fit(log, capacity=2, soc0=1, model=model)
    assert found.fit["rmse_v"] < 0.0015 and said(found, "rows 1501 to 1503")


def test_a_full_charge_and_a_cut_off_give_capacity_and_start():
    log = logged(cell(soc=0.5), np.r_[np.full(3600, -1.0), np.zeros(600), np.full(7200, 1.0)])
    found = fracell.fit(log)
    assert values(found)["counter.capacity"] == pytest.approx(2.0, rel=0.005)
    assert values(found)["counter.initial"] == pytest.approx(0.5, abs=0.005)
    assert said(found, "capacity is taken as") and said(found, "taken to start at SOC 0.5")


def test_an_soc_column_gives_them_too_and_places_what_follows_a_gap():
    log = simulate(cell(soc=0.85), DRIVE[:5000], 0.001)
    found = fracell.fit(log.rows((log.time < 2000) | (log.time > 3000)))
    assert values(found)["counter.capacity"] == pytest.approx(2.0, rel=0.005)
    assert found.fit["soc_range"] == pytest.approx([log.soc.min(), log.soc.max()], abs=0.002)
    assert found.fit["rmse_v"] < 0.003


@pytest.mark.parametrize(("given", "wanted"), [({}, "--capacity"), ({"capacity": 2}, "--soc0")])
def test_what_the_logs_do_not_tell_is_asked_for(given, wanted):
    with pytest.raises(FracellError, match=f"Give {wanted}"):
        fracell.fit(logged(cell(soc=0.8), DRIVE[:3000]), **given)


def test_a_log_without_landmarks_is_placed_by_its_voltage():
    logs = [logged(cell(soc=1.0), np.r_[0, DRIVE]), logged(cell(soc=0.7), drive(2000, 2))]
    found = fracell.fit(logs, capacity=2)
    assert said(found, "By its voltage, log starts at SOC 0.70") and found.fit["rmse_v"] < 0.0013


def test_what_follows_a_gap_is_left_out_if_nothing_places_it():
    log = logged(cell(soc=1.0))
    found = fracell.fit(log.rows((log.time < 2500) | (log.time > 4000)), capacity=2, soc0=1)
    assert said(found, "Left out", "warnings") and found.fit["rmse_v"] < 0.0012


def test_the_cell_file_records_what_the_fit_saw_and_what_it_lacks():
    pulse = np.r_[np.zeros(1500), np.full(30, 8.0)]
    log = logged(cell(soc=1.0), np.tile(pulse, 25)).at_temperature(25)
    found = fracell.fit(log, capacity=2, soc0=1)
    seen = found.fit["coverage"]
    assert (seen["current_a"], seen["temperature_c"]) == ([0, 8], [25, 25])
    assert [seen[f"longest_{n}_s"] for n in ("discharge", "charge", "rest")] == [30, 0, 1500]
    assert np.median(seen["direction"]) < -0.9 and np.median(seen["sustained_a"]) < 0.3
    tests = [test["test"] for test in found.fit["further_tests"]]
    assert "A whole charge" in tests and not any("rest of 30 minutes" in test for test in tests)
    short = fracell.fit(logged(cell(soc=1.0), DRIVE[:2000]), capacity=2, soc0=1)
    assert short.fit["further_tests"][0]["test"] == "A discharge from full to the cut-off"


@pytest.mark.parametrize("model", ["auto", "1rc"])
def test_the_report_shows_the_work_and_keeps_names_as_text(model, tmp_path):
    log = replace(logged(cell(soc=1.0), DRIVE[:2500]), name="<b>$x$")
    reports = []
    fracell.fit(
        log, capacity=2, soc0=1, model=model, report=tmp_path / "r.html", on_report=reports.append
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x$" in page and "<b>" not in page and page.count("<img") >= 6
    plots = {s.title: s.plots for s in reports[0].sections}
    assert {"Residuals over SOC", "Open-circuit voltage", "Which further test would help most"} < {
        *plots
    }
    measured = plots["Log 1: <b>$x$"][0].lines[0]
    assert (measured.y.min(), measured.y.max()) == pytest.approx(
        (log.voltage.min(), log.voltage.max())
    )


@pytest.mark.parametrize(("name", "message"), [("r.pdf", "Name it .html"), ("c.html", "both")])
def test_a_bad_name_for_the_report_is_refused_before_the_work(name, message, tmp_path):
    with pytest.raises(FracellError, match=message):
        fracell.fit("no such log.csv", report=tmp_path / name, out=tmp_path / "c.html")


def test_a_search_without_a_model_fits_the_tabled_one():
    found = fracell.fit(logged(cell(soc=1.0), DRIVE[:1500]), capacity=2, soc0=1, method="ga")
    assert (found.fit["method"], found.model.title) == ("ga", "2-RC with tables")


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_any_short_or_odd_log_gives_a_usable_cell_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    count, step = int(rng.choice([35, 120, 900])), float(rng.choice([0.5, 1, 10]))
    current = [np.zeros(count), np.full(count, 0.5), -np.full(count, 0.3), drive(count, seed)][
        seed % 4
    ]
    voltage = logged(cell(soc=0.6), current).voltage
    voltage[rng.random(count) < 0.1] = np.nan
    log = Log(np.arange(count) * rng.choice([1, 2]), current, voltage)
    try:
        found = fracell.fit(log, capacity=2, soc0=0.6, step=step)
    except FracellError as error:
        assert "longer log" in str(error)
    else:
        assert np.isfinite(fracell.estimate(log, cell=found, soc0=0.5)["soc_std"]).all()
