"""`recommended` is right, or says that it is unsure. All cells here are simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fracell
from fracell import Cell, Log
from fracell.library.parts import apply_cell, cell_in
from fracell.library.status import Status
from fracell.studies.estimating import estimator_diagram
from tests.cells import FLAT_OCV, cell, drive, rms, simulate

CELL = Cell(model=cell(voltage__error_std=0.002))
LOG = simulate(cell(soc=0.9), drive(4000, mean=1.0), noise=0.001)


def changed(log, column, rows, value):
    values = getattr(log, column).copy()
    values[rows] = value
    return replace(log, **{column: values})


def errors(result, log):
    """At the log's rows, and the band there."""
    soc, std = (np.interp(log.time, result.time, result[name]) for name in ("soc", "soc_std"))
    return soc - log.soc, 2 * std


def flagged(result, bit):
    return result["status"].astype(int) & bit > 0


def said(result, words):
    return any(words in note for note in result.notes)


def live(log, **columns):
    run = fracell.Simulation(estimator_diagram("recommended", CELL, soc0=0.7), live=True)
    columns = {"current": log.current, "voltage": log.voltage} | columns
    steps = [run.step(**{n: float(v[k]) for n, v in columns.items()}) for k in range(len(log))]
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


def test_a_sound_run_is_trusted_and_has_no_warning():
    result = fracell.estimate(LOG, cell=CELL, soc0=0.7)
    assert result["trusted"][60:].all() and len(result.notes) == 1
    assert rms(errors(result, LOG)[0]) < 0.005


@pytest.mark.parametrize("estimator", ["recommended", "ekf"])
@pytest.mark.parametrize(
    ("column", "value"), [("voltage", 0.0), ("voltage", 65.535), ("current", 3276.7)]
)
def test_impossible_readings_count_as_missing_and_their_rows_are_named(column, value, estimator):
    log = changed(LOG, column, slice(2000, 2008), value)
    result = fracell.estimate(log, cell=CELL, soc0=0.7, estimator=estimator)
    assert abs(errors(result, LOG)[0][1900:]).max() < 0.008
    assert said(result, f"a {column} of {value:g}") and said(
        result, "rows 2001 to 2008 (at 2000 s)"
    )


def test_an_impossible_first_row_does_not_give_the_first_guess():
    result = fracell.estimate(changed(LOG, "voltage", 0, 0.0), cell=CELL, estimator="coulomb")
    assert result["soc"][0] == pytest.approx(0.9, abs=0.02)


def test_live_readings_are_checked_too():
    log = LOG.rows(slice(1200))
    current, voltage, degrees = log.current.copy(), log.voltage.copy(), np.full(1200, 25.0)
    voltage[300:330], voltage[400], voltage[410], current[500] = 0.0, 65.535, np.inf, 3276.7
    current[600:605], degrees[700], degrees[710] = np.nan, 3276.7, np.nan
    found = live(log, current=current, voltage=voltage, temperature=degrees)
    assert abs(found["soc"] - log.soc)[200:].max() < 0.01
    assert flagged(found, Status.VOLTAGE_UNUSABLE)[300:330].all() and found["trusted"][-1]
    assert found["capacity_ah"][-1] == pytest.approx(2.0, rel=0.03)


def test_after_a_gap_the_charge_is_unknown_and_soc_is_found_again():
    log = LOG.rows((LOG.time < 1500) | (LOG.time > 2700))
    result = fracell.estimate(log, cell=CELL, soc0=0.7)
    error, band = errors(result, log)
    assert 2 * result["soc_std"][2700] > LOG.soc[1500] - LOG.soc[2700] > 0.1
    assert not result["trusted"][1530:2700].any() and said(result, "The current is unknown")
    assert np.all(abs(error) < band) and abs(error[log.time > 3000]).max() < 0.015
    assert result["capacity_ah"][-1] == pytest.approx(2.0, rel=0.04)


def test_a_live_gap_is_the_same_as_a_logged_one():
    log = LOG.rows(slice(2200))
    gap = (log.time >= 600) & (log.time <= 1400)
    found = live(
        log, current=np.where(gap, np.nan, log.current), voltage=np.where(gap, np.nan, log.voltage)
    )
    replayed = fracell.estimate(log.rows(~gap), cell=CELL, soc0=0.7)
    np.testing.assert_allclose(found["soc"][1401:], replayed["soc"][1401:], atol=0.003)
    assert found["soc_std"][1400] == pytest.approx(replayed["soc_std"][1400], rel=0.02)


def test_a_counter_bridges_a_gap():
    counted = replace(LOG, discharged_ah=2 * (0.9 - LOG.soc))
    result = fracell.estimate(
        counted.rows((LOG.time < 1500) | (LOG.time > 2700)), cell=CELL, soc0=0.7
    )
    assert result["soc_std"][2700] < 0.03 and not flagged(result, Status.CURRENT_UNKNOWN).any()
    assert result["soc"][2700] == pytest.approx(LOG.soc[2700], abs=0.01)


def test_charge_that_nothing_logged_is_noticed_and_found_again():
    part = LOG.rows((LOG.time < 1000) | (LOG.time > 2400))
    log = replace(part, time=np.arange(len(part)))
    result = fracell.estimate(log, cell=CELL, soc0=0.7)
    assert said(result, "The voltage disagrees") and not result["trusted"][1100]
    assert abs(errors(result, log)[0][2000:]).max() < 0.02
    assert result["capacity_ah"][-1] == pytest.approx(2.0, rel=0.1)


def test_a_frozen_voltage_is_not_believed():
    log = changed(LOG, "voltage", slice(1000, 3000), LOG.voltage[1000])
    result = fracell.estimate(log, cell=CELL, soc0=0.7)
    assert abs(errors(result, LOG)[0][900:]).max() < 0.015
    assert said(result, "frozen") and flagged(result, Status.VOLTAGE_UNUSABLE)[1200:3000].all()


@pytest.mark.parametrize(
    ("amps", "note"), [(-1.0, "sign is reversed"), (0.3, "times the cell file's resistance")]
)
def test_a_wrong_current_is_named(amps, note):
    result = fracell.estimate(replace(LOG, current=amps * LOG.current), cell=CELL, soc0=0.9)
    assert said(result, note)


def test_a_full_flat_cell_is_found_from_a_wrong_guess():
    flat = Cell(model=cell(ocv__curve=FLAT_OCV, voltage__error_std=0.002))
    log = simulate(cell(soc=1.0, ocv__curve=FLAT_OCV), np.r_[np.zeros(3), drive(1500)], 0.001)
    assert abs(errors(fracell.estimate(log, cell=flat, soc0=0.6), log)[0]).max() < 0.02


@pytest.fixture(scope="module")
def upper_half():
    log = simulate(cell(soc=1.0), drive(3300, 3, mean=1.0), noise=0.001)
    return fracell.fit(log, capacity=2, soc0=1, temperature=25)


def test_the_band_widens_beyond_the_fits_soc(upper_half):
    log = simulate(cell(soc=0.9), drive(6000, 4, mean=1.0), noise=0.001)
    result = fracell.estimate(log, cell=upper_half, soc0=0.7)
    error, band = errors(result, log)
    assert np.all((abs(error) < band)[log.soc > 0]) and band[-1] > 1.5 * band[1500]
    assert result["trusted"][300] and said(result, "SOC is outside the range of the fit")


def test_the_band_widens_under_a_load_that_the_fit_did_not_see(upper_half):
    def run(amps):
        log = simulate(cell(soc=0.95), np.full(int(1800 / amps), amps), noise=0.001)
        return fracell.estimate(log, cell=upper_half, soc0=0.95)

    seen, unseen = run(1.0), run(5.0)
    assert unseen["soc_std"][-1] > 1.3 * seen["soc_std"][-1]
    assert (
        flagged(unseen, Status.LOAD_OUTSIDE_FIT)[-1]
        and not flagged(seen, Status.LOAD_OUTSIDE_FIT)[-1]
    )


def test_a_cell_keeps_its_coverage_in_the_drawing(upper_half):
    drawing = estimator_diagram("recommended", upper_half)
    again = drawing.model_copy(deep=True)
    apply_cell(again, cell_in(drawing))
    assert again == drawing


def test_a_damaged_coverage_is_refused(upper_half):
    broken = upper_half.model_copy(deep=True)
    broken.fit["coverage"]["misfit"] = [1.0]
    with pytest.raises(fracell.FracellError, match=r"fit\.coverage"):
        fracell.estimate(LOG, cell=broken)


def spoil(log, rng):
    """Some of the faults that logs have, all in its first half."""
    for fault in rng.choice(7, 3, replace=False):
        first = rng.integers(0, 2000)
        rows, size = slice(first, first + rng.integers(1, 900)), rng.uniform(0, 1)
        if fault == 0:
            log = changed(log, "voltage", rows, rng.choice([0.0, 65.535, np.nan, 2.0, 5.0]))
        elif fault == 1:
            log = changed(log, "voltage", rows, log.voltage[first])
        elif fault == 2:
            log = changed(log, "current", rows, rng.choice([0.0, -3276.8, 4 * size]))
        elif fault == 3:
            log = changed(log, "temperature", rows, rng.choice([-273.0, 850.0, -40.0]))
        elif fault == 4:
            log = log.rows((log.time <= max(first, 1)) | (log.time > rows.stop))
        elif fault == 5:
            log = replace(log, current=log.current * (0.98 + 0.04 * size) + 0.02 * (size - 0.5))
        else:
            log = replace(log, voltage=log.voltage + rng.normal(0, 0.01 * size, len(log)))
    return log


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_any_faults_on_a_wrong_model_leave_possible_states_and_a_charge_mends_them(seed):
    rng, curve = np.random.default_rng(seed), {"ocv__curve": FLAT_OCV} if seed % 3 == 0 else {}
    capacity, ohms = 2 * rng.uniform(0.85, 1.05), rng.uniform(0.7, 1.8)
    truth = cell(
        "2cpe-hysteresis", 0.9, counter__capacity=capacity, r0__resistance=0.03 * ohms,
        branch2__resistance=0.02 * ohms, hysteresis__magnitude=rng.uniform(0, 0.01), **curve,
    )  # fmt: skip
    used = drive(3200, seed, mean=1.0)
    missing = 0.1 * capacity * 3600 + used.sum()
    current = np.r_[used, np.full(int(missing / 1.5), -1.5), np.zeros(3600)]
    log = replace(simulate(truth, current, 0.001, seed), temperature=np.full(len(current), 25.0))
    believed = Cell(model=cell(voltage__error_std=0.003, **curve))
    result = fracell.estimate(spoil(log, rng), cell=believed, soc0=rng.uniform(0, 1))
    for name in ("soc", "soc_std", "capacity_ah", "current_offset_a", "status"):
        assert np.isfinite(result[name]).all()
    assert result["soc"].min() >= -0.03 and result["soc"].max() <= 1.03
    assert result["capacity_ah"].min() > 1 and result["capacity_ah"].max() < 2.7
    assert abs(result["soc"][-1] - 1) < 0.025 and result["soc_std"][-1] < 0.025
    error = abs(result["soc"] - log.soc)
    fooled = (error > 4 * result["soc_std"]) & (error > 0.05) & (result["trusted"] > 0)
    assert fooled.mean() < 0.1


def test_a_diagram_of_version_1_takes_a_new_cell(upper_half):
    log = Log(LOG.time[:1500], LOG.current[:1500], LOG.voltage[:1500])
    result = fracell.run(
        Path(__file__).parents[1] / "promises/v1/recommended.json", log=log, cell=upper_half
    )
    assert result["soc"][-1] == pytest.approx(LOG.soc[1499], abs=0.01)


def test_a_run_that_starts_under_load_allows_for_the_polarisation_that_it_finds():
    slow = {"branch2__resistance": 0.05, "branch2__time_constant": 600.0}
    log = simulate(cell(soc=1.0, **slow), np.full(3000, 1.5), noise=0.001).rows(slice(1800, None))
    believed = Cell(model=cell(voltage__error_std=0.002, **slow))
    error, band = errors(fracell.estimate(log, cell=believed, soc0=0.5), log)
    assert np.all(abs(error) < band) and abs(error[200:]).max() < 0.05
