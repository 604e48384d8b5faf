from dataclasses import replace

import numpy as np
import pytest

import fracell
from fracell import Cell, Log
from fracell.graph.contract.setting import Setting
from tests.cells import cell, drive, rms, simulate


def inside_band(result, truth):
    return np.mean(np.abs(result["soc"] - truth) <= 2 * result["soc_std"])


def fitted(**settings):
    return Cell(model=cell(voltage__error_std=0.001, **settings))


def test_finds_an_offset_and_a_wrong_capacity_together():
    current = np.r_[drive(3000, mean=1.5), np.zeros(9000), drive(1200, 1, mean=1.5)]
    log = simulate(cell(soc=0.95), current, noise=0.001)
    biased = replace(log, current=log.current + 0.02)
    result = fracell.estimate(biased, cell=fitted(), soc0=0.7, capacity=2.2)
    # The weigher leaves a part of it to the chance that the sensor is sound.
    assert 0.008 < result["current_offset_a"][-1] < 0.025
    assert result["capacity_ah"][-1] == pytest.approx(2.0, rel=0.02)
    assert rms(result["soc"] - log.soc) < 0.01


@pytest.mark.parametrize("soc0", [-0.1, 0.5, 1.25])
def test_follows_an_aged_cell_from_any_guess(soc0):
    aged = cell(r0__resistance=0.039, branch1__resistance=0.013, branch2__resistance=0.013)
    log = simulate(aged, drive(3000), noise=0.001)
    result = fracell.estimate(log, cell=fitted(), soc0=soc0)
    assert rms((result["soc"] - log.soc)[100:]) < 0.006
    assert inside_band(result, log.soc) > 0.9


def test_is_the_same_for_a_cell_a_hundred_times_as_large():
    log = simulate(cell(), drive(500), noise=0.001)
    resistances = {"r0__resistance": 3e-4, "branch1__resistance": 1e-4, "branch2__resistance": 1e-4}
    large = fracell.estimate(
        replace(log, current=100 * log.current), cell=fitted(**resistances), soc0=0.6, capacity=200
    )
    np.testing.assert_allclose(
        large["soc"], fracell.estimate(log, cell=fitted(), soc0=0.6)["soc"], atol=1e-5
    )


def test_uses_the_logs_temperature_and_else_that_of_the_fit():
    """The truth's resistances rise by 1.7% a kelvin, and it is 20 K colder than in the fit."""
    cold = cell(r0__resistance=0.042, branch1__resistance=0.014, branch2__resistance=0.014)
    log = simulate(cold, np.full(1500, 2.0), noise=0.001)
    warm_fit = fitted()
    warm_fit.temperature = Setting(value=35.0)

    def error(**columns):
        result = fracell.estimate(replace(log, **columns), cell=warm_fit, soc0=0.7)
        return rms(result["soc"] - log.soc)

    assert error(temperature=np.full(1500, 15.0)) < 0.75 * error()
    assert error() == error(temperature=np.full(1500, 35.0))


def test_a_cell_fitted_in_a_drive_survives_a_full_charge_of_lifepo4(data):
    name = "A1-007-DST-US06-FUDS-20-20120817.csv"
    table = np.loadtxt(data / "calce-a123" / name, delimiter=",", skiprows=1, encoding="utf-8-sig")

    def part(start, stop):
        time, charging, voltage = table[start:stop].T
        soc = 1 + np.r_[0, np.cumsum(charging[1:] * np.diff(time))] / 3600 / 1.06
        return Log(time, -charging, voltage), soc

    found = fracell.fit(part(988, 8313)[0], capacity=1.06, soc0=1)
    log, soc = part(9207, 24304)
    result = fracell.estimate(log, cell=found, soc0=0.9)
    truth = np.interp(result.time, log.time, soc)
    assert rms(result["soc"] - truth) < 0.01
    assert inside_band(result, truth) > 0.9


def test_far_from_the_fits_temperature_the_band_widens_and_a_note_says_why():
    """In the cold the truth has a slow polarisation that the fit never saw."""
    cold = cell(branch2__resistance=0.06, branch2__time_constant=1500.0, r0__resistance=0.05)
    log = simulate(cold, drive(3000, mean=1.5), noise=0.001)
    warm_fit = fitted()
    warm_fit.temperature = Setting(value=25.0)
    told = fracell.estimate(log, cell=warm_fit, soc0=0.7, temperature=0)
    untold = fracell.estimate(log, cell=warm_fit, soc0=0.7)
    assert inside_band(told, log.soc) > 0.9 > inside_band(untold, log.soc)
    assert any("The log is at 0 °C, but the fit at 25 °C" in note for note in told.notes)


@pytest.mark.parametrize("name", ["samsung-18650-20r", "panasonic-18650pf", "a123-lfp"])
def test_a_public_cell_has_its_credit_and_tracks_its_own_simulation(name):
    public = fracell.load_cell(name)
    assert "Measured by" in public.credit
    log = simulate(public.model, drive(1500), noise=0.001)
    assert rms(fracell.estimate(log, cell=public, soc0=0.8)["soc"] - log.soc) < 0.01


def test_the_drift_that_a_fit_gives_plain_filters_is_not_counted_twice():
    log = simulate(cell(), drive(300), noise=0.001)

    def last_std(estimator, drift):
        found = fracell.estimate(log, cell=fitted(branch2__drift=drift), estimator=estimator)
        return found["soc_std"][-1]

    assert last_std("ukf", 1e-2) > 2 * last_std("ukf", 1e-4)
    assert last_std("recommended", 1e-2) == last_std("recommended", 1e-4)


@pytest.mark.slow
def test_the_band_holds_through_the_long_rests_of_a_pulse_test(data):
    folder = data / "panasonic-18650pf" / "25degC"
    found = fracell.fit(folder / "25degC_Cycle_1_Pan18650PF.mat", capacity=2.9, soc0=1)
    counted = fracell.ReadOptions(reference_capacity=2.9, reference_soc0=1)
    log = folder / "25degC_5Pulse_HPPC_Pan18650PF.mat"
    row = fracell.compare(log, cell=found, estimators="recommended", reading=counted).rows[0]
    assert row["coverage"] > 0.9 and row["rmse"] < 0.03


@pytest.mark.parametrize(
    ("fitted_on", "capacity", "scored_on", "limit"),
    [
        (["pan_hppc.mat", "pan_c20.mat"], 2.9, "pan_25_US06.csv.gz", 0.01),
        (["leaf_hppc25.csv.gz"], 33.1, "leaf_3c.csv.gz", 0.01),
        (["cs2_8_18_10.csv.gz"], 1.138, "cs2_9_8_10.csv.gz", 0.025),
        (["flat_ccdis.csv.gz"], 1.2, "flat_25.csv.gz", 0.04),
    ],
)
@pytest.mark.slow
def test_other_cells_and_test_plans_give_a_right_soc_in_an_honest_band(
    data, fitted_on, capacity, scored_on, limit
):
    found = fracell.fit([data / "wide" / name for name in fitted_on], capacity=capacity)
    log = fracell.read_log(data / "wide" / scored_on)
    guess = log.soc[0] + (0.2 if log.soc[0] < 0.5 else -0.2)
    result = fracell.estimate(replace(log, soc=None), cell=found, soc0=guess)
    truth = np.interp(result.time, log.time, log.soc)
    assert rms((result["soc"] - truth)[300:]) < limit
    assert inside_band(result, truth) > 0.85 and 2 * np.median(result["soc_std"]) < 5 * limit
