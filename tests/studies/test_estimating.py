import numpy as np
import pytest

import fracell
from fracell import Cell, FracellError, ReadOptions
from fracell.library.gallery import ESTIMATORS, GALLERY
from tests.cells import cell, drive, rms, simulate


@pytest.mark.parametrize("name", [*GALLERY["Estimators"], *GALLERY["Models"]])
def test_every_library_diagram_runs_on_the_sample_log(name):
    result = fracell.run(name)
    assert np.isfinite(result["soc"]).all()
    log = fracell.read_log("sample:pack" if name == "pack" else "sample:drive")
    assert result.time[-1] == pytest.approx(log.time[-1], abs=log.time[1])


def test_the_first_voltage_gives_a_first_guess_even_under_load():
    log = simulate(cell(soc=0.63), np.full(50, 4.0))
    result = fracell.estimate(log, cell=Cell(model=cell()), estimator="foukf")
    assert any("SOC 0.630" in note for note in result.notes)
    assert any("integer-order" in note for note in result.notes)


def test_the_reference_does_not_change_the_estimate():
    log = simulate(cell(), drive(200), noise=0.002)
    blind = fracell.Log(log.time, log.current, log.voltage)
    a, b = (fracell.estimate(x, cell=Cell(model=cell()), soc0=0.5)["soc"] for x in (log, blind))
    np.testing.assert_array_equal(a, b)


def test_a_model_need_not_take_a_temperature():
    model = cell()
    model.remove("temperature")
    log = simulate(model, drive(500))
    assert rms(fracell.estimate(log, cell=Cell(model=model), soc0=0.7)["soc"] - log.soc) < 0.02


def test_an_unknown_estimator_is_named():
    with pytest.raises(FracellError, match="Did you mean 'foukf'"):
        fracell.estimate("sample:drive", cell="simulated-2rc", estimator="foukff")


def test_a_stopped_run_still_writes_its_samples(tmp_path):
    diagram = fracell.Diagram(duration=10)
    diagram.add("step", "step", at=4, before=1, after=0)
    diagram.add("expression", "inverse", formula="1 / u")
    diagram.add("recorder", "result", inputs="y")
    diagram.connect("step.y", "inverse.u")
    diagram.connect("inverse.y", "result.y")
    with pytest.raises(fracell.RunStopped, match=r"inverse\.y became inf at t = 4 s"):
        fracell.run(diagram, out=tmp_path / "out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + 4


def test_foukf_fitted_on_dst_tracks_fuds(data):
    folder = data / "calce-20r"
    fitted = fracell.fit(
        folder / "11_05_2015_SP20-2_DST_80SOC.xls",
        capacity=2.0,
        soc0=1.0,
        reading=ReadOptions(steps="4-8"),
    )
    reading = ReadOptions(steps="7,8", reference_capacity=2.0, full_after_step=3)
    log = folder / "11_06_2015_SP20-2_FUDS_80SOC.xls"
    result = fracell.estimate(log, cell=fitted, soc0=0.7, estimator="foukf", reading=reading)
    assert result["SOC.reference"][0] == pytest.approx(0.8, abs=0.002)
    assert rms(result["soc"] - result["SOC.reference"]) < 0.01


def test_ipso_upf_writes_the_state_of_energy():
    """With no resistance, the energy left is the integral of the OCV."""
    model = cell("rint", r0__resistance=1e-6, ocv__curve={"value": [3.0, 4.0], "soc": [0, 1]})
    log = simulate(model, drive(1500), noise=0.001)
    result = fracell.estimate(log, cell=Cell(model=model), soc0=0.6, estimator="ipso-upf")
    assert rms(result["soe"] - (3 * log.soc + log.soc**2 / 2) / 3.5) < 0.002
    assert rms(result["soc"] - log.soc) < 0.002


@pytest.mark.parametrize("model", ["2rc", "2cpe-hysteresis"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_runs_on_integer_and_fractional_cells(estimator, model):
    log = simulate(cell(model), drive(400), noise=0.001)
    result = fracell.estimate(log, cell=Cell(model=cell(model)), soc0=0.7, estimator=estimator)
    expected = -0.1 if estimator == "coulomb" else 0.0
    assert result["soc"][-1] - log.soc[-1] == pytest.approx(expected, abs=0.015)
    assert result["soc_std"].min() > 0


@pytest.mark.parametrize(
    ("volts", "amps", "capacity", "note"),
    [
        (1, 1, None, None),
        (1.3, 1, None, "outside the cell's OCV"),
        (1, 1, 2000, "mAh"),
        (1, 1, 0.5, "charge spans"),
        (1, 1, 2.9, "The log suggests"),
        (1, -1, None, "sign of the current"),
    ],
)
def test_a_log_that_does_not_suit_the_cell_gets_a_note(volts, amps, capacity, note):
    log = simulate(cell(soc=0.95), drive(4000, mean=1.4), noise=0.001)
    changed = fracell.Log(log.time, amps * log.current, volts * log.voltage)
    estimator = "coulomb" if amps < 0 else "recommended"
    options = {"cell": fracell.Cell(model=cell()), "capacity": capacity, "estimator": estimator}
    notes = fracell.estimate(changed, soc0=0.9, **options).notes[1:]
    assert any(note in text for text in notes) if note else not notes
