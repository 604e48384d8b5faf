"""Fits to more than a voltage, and to models with several coulomb counters."""

from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import fracell
from fracell import Diagram, FracellError, Log, Simulation
from fracell.cli.commands import app
from fracell.cli.options import add_reading_flags
from fracell.library.models import MODELS, fitted
from fracell.library.starts import set_start
from fracell.studies.fitting.report import describe
from fracell.studies.scoring import rms

TIME = np.arange(400.0)
CURRENT = 4 + 3 * np.sign(np.sin(TIME / 7)) + np.sin(TIME / 31)


def noise(std, seed):
    return np.random.default_rng(seed).normal(0, std, len(TIME))


def two_cells(first=0.02, second=0.03):
    """The second cell starts 0.2 lower, wherever the first does."""
    model = Diagram(variables={"soc0": 0.9})
    model.add("inport", "current", unit="A")
    for n, ohms, start in ((1, first, "soc0"), (2, second, "soc0 - 0.2")):
        model.add("coulomb_counter", f"counter{n}", initial=start)
        model.add("resistor", f"r{n}", resistance=ohms)
        model.add("expression", f"sum{n}", formula="3 + soc - drop")
        model.add("outport", f"cell{n}", unit="V")
        model.connect("current.y", f"counter{n}.current", f"r{n}.current")
        model.connect(f"counter{n}.soc", f"sum{n}.soc")
        model.connect(f"r{n}.voltage", f"sum{n}.drop")
        model.connect(f"sum{n}.y", f"cell{n}.u")
    model.add("sum", "both", signs="++")
    model.add("outport", "voltage", unit="V")
    model.add("outport", "soc")
    model.connect("sum1.y", "both.u1")
    model.connect("sum2.y", "both.u2")
    model.connect("both.y", "voltage.u")
    model.connect("counter1.soc", "soc.u")
    return model


def played(model, soc0=0.9):
    set_start(model, soc0=soc0)
    return Simulation(model, inputs={"current": CURRENT}).run()


def two_cell_log(soc0=0.9):
    """The second cell's sensor is 20 times as noisy, and reads at every fifth sample."""
    truth = played(two_cells(), soc0)
    slow = np.where(TIME % 5 == 0, truth["cell2"] + noise(0.02, 2), np.nan)
    signals = {"cell1": truth["cell1"] + noise(0.001, 1), "cell2": slow}
    return Log(TIME, CURRENT, truth["voltage"], signals=signals)


UNKNOWN = fitted(0.05, 0.001, 1)
PLAIN = {"capacity": None, "soc0": 0.9, "method": "ls"}


def test_two_cell_voltages_each_get_their_own_error(tmp_path):
    page = tmp_path / "fit.html"
    model = two_cells(UNKNOWN, UNKNOWN)
    cell = fracell.fit(two_cell_log(), model=model, measured="cell1, cell2", report=page, **PLAIN)
    for n, ohms, std, count in ((1, 0.02, 0.001, 400), (2, 0.03, 0.02, 80)):
        expected = std / rms(CURRENT) / np.sqrt(count)
        assert cell.model.get(f"r{n}.resistance")["value"] == pytest.approx(ohms, abs=4 * expected)
        assert cell.fit["standard_errors"][f"r{n}.resistance"] == pytest.approx(expected, rel=0.5)
        assert cell.fit["measured"][f"cell{n}"]["rmse"] == pytest.approx(std, rel=0.2)
        assert cell.model.get(f"cell{n}.error_std") == pytest.approx(std, rel=0.2)
    assert "cell2 error" in describe(cell) and "cell2 error" in page.read_text()


@pytest.mark.parametrize(("stds", "ohms"), [(None, 0.02), ([1, 0.001], 0.03)])
def test_the_less_noisy_measurement_decides_what_they_share(stds, ohms):
    model = two_cells("R", "R")
    model.variables["R"] = UNKNOWN
    cell = fracell.fit(two_cell_log(), model=model, measured="cell1, cell2", noise=stds, **PLAIN)
    assert cell.model.get("R")["value"] == pytest.approx(ohms, abs=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measured": "cell1, cell3"}, "output port 'cell3'"),
        ({"measured": "cell1, soc"}, "--signals soc=COLUMN"),
        ({"measured": "cell1, cell1"}, "each output once"),
        ({"measured": "cell1, cell2", "noise": 0.1}, "one --noise for each"),
        ({"mutation": 0.1}, "ga or aga"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(FracellError, match=message):
        fracell.fit(two_cell_log(), model=two_cells(UNKNOWN), **options, **PLAIN)


def test_the_default_model_takes_no_second_measurement():
    with pytest.raises(FracellError, match="--model electro-thermal"):
        fracell.fit(two_cell_log(), measured="voltage, temperature")


def test_an_identifier_block_has_an_input_for_each_measurement():
    diagram = Diagram()
    diagram.add("replay", "log", reading={"signals": "cell1, cell2"})
    diagram.add(two_cells(UNKNOWN, UNKNOWN), "cell")
    diagram.add("fit_ls", "fit", measured="cell1, cell2")
    diagram.connect("cell.model", "fit.model")
    for name in ("current", "cell1", "cell2"):
        diagram.connect(f"log.{name}", f"fit.{name}")
    last = fracell.run(diagram, log=two_cell_log()).last_values()
    assert last["fit.r2.resistance"] == pytest.approx(0.03, abs=0.002)
    assert last["fit.cell1.rmse"] == pytest.approx(0.001, rel=0.2)


@pytest.mark.parametrize("own_start", [False, True])
def test_a_second_coulomb_counter_keeps_its_own_start(own_start):
    def model(ohms):
        drawn = two_cells(ohms)
        if own_start:
            drawn.variables = {}
            drawn.set("counter1.initial", 0.9)
            drawn.set("counter2.initial", 0.55)
        return drawn

    starts = [0.9, 0.7]
    logs = [Log(TIME, CURRENT, played(model(0.02), soc0)["voltage"]) for soc0 in starts]
    cell = fracell.fit(logs, model=model(UNKNOWN), **PLAIN | {"soc0": starts})
    assert cell.fit["rmse_v"] < 1e-6
    assert rms(played(cell.model)["voltage"] - logs[0].voltage) < 1e-6


def awkward(case):
    model, truth = MODELS["rint"](), MODELS["rint"]()
    voltage = played(truth, 0.8)["voltage"] + noise(0.002, 3)
    if case == "a falling OCV":
        voltage += 0.3 * np.sin(np.cumsum(CURRENT) / 200)
    elif case == "an OCV beyond its bounds":
        model.set("ocv.curve", model.get("ocv.curve") | {"fit": [0.0, 3.9]})
    else:
        model.set("ocv.curve", {k: v for k, v in model.get("ocv.curve").items() if k != "fit"})
        model.set("counter.initial", fitted(0.9, 0.5, 1))
    return model, Log(TIME, CURRENT, voltage)


@pytest.mark.parametrize("case", ["a falling OCV", "an OCV beyond its bounds", "a fitted start"])
@pytest.mark.parametrize("method", ["ls", "icfpso", "ga"])
def test_the_reported_error_is_the_returned_cells(method, case):
    model, log = awkward(case)
    shown = []
    cell = fracell.fit(
        log, model=model, capacity=2, soc0=0.9, method=method, polish=False, population=8,
        generations=4, progress=lambda _, rmse: shown.append(rmse),
    )  # fmt: skip
    true = rms(fracell.run(cell.model, log=log)["voltage"] - log.voltage)
    assert [cell.fit["rmse_v"], shown[-1], cell.fit["history"][-1]] == pytest.approx(
        [true] * 3, rel=1e-3
    )


def test_a_fit_counts_its_evaluations_and_stops_at_its_target():
    def found(**options):
        options = PLAIN | {"method": "aga", "polish": False, "population": 10} | options
        return fracell.fit(two_cell_log(), model=two_cells(UNKNOWN), **options).fit

    short, long, met = found(generations=3), found(generations=7), found(target=0.1)
    assert (short["candidates"], long["candidates"], met["candidates"]) == (30, 70, 10)
    assert long["evaluations"] - short["evaluations"] == 40
    assert found(generations=7, mutation=0.4)["history"] != long["history"]
    assert found(method="ls")["candidates"] == 0 < found(method="ls")["evaluations"]


def test_the_librarys_genetic_fits_have_fangs_population():
    for name in ("fit-ga", "fit-aga"):
        assert fracell.load(name).get("identifier.population") == 200


def test_the_command_takes_signals_and_measurements(tmp_path):
    log = two_cell_log()
    columns = np.c_[TIME, CURRENT, log.voltage, 1000 * log.signals["cell1"], log.signals["cell2"]]
    header = "time_s,current_a,voltage_v,U1 [mV],U2 [V]"
    np.savetxt(tmp_path / "log.csv", columns, delimiter=",", header=header, comments="")
    fracell.save(two_cells(UNKNOWN, UNKNOWN), tmp_path / "model.json")
    add_reading_flags("fit")
    arguments = ["fit", tmp_path / "log.csv", "--model", tmp_path / "model.json", "--soc0", "0.9"]
    arguments += ["--signals", "cell1=4, cell2=5", "--measured", "cell1, cell2", "--method", "ls"]
    result = CliRunner().invoke(app, [*map(str, arguments), "--out", str(tmp_path / "cell.json")])
    assert result.exit_code == 0, result.output
    assert "cell1 error" in result.output and "cell2 error" in result.output


def test_a_log_without_the_slow_measurement_still_counts_for_the_other():
    whole = two_cell_log()
    logs = [whole, replace(whole, signals={"cell1": whole.signals["cell1"]})]
    cell = fracell.fit(logs, model=two_cells(UNKNOWN, UNKNOWN), measured="cell1, cell2", **PLAIN)
    assert cell.fit["measured"]["cell2"]["rmse"] == pytest.approx(0.02, rel=0.2)
