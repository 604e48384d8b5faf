"""Fitting and estimating on simulated vehicles, whose true SOC is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import fracell
from fracell.errors import FracellError
from fracell.graph.engine.simulation import Simulation
from fracell.library.cells import open_cell
from fracell.library.models import MODELS
from fracell.logs.log import Log
from fracell.studies.estimating import estimator_diagram
from fracell.studies.fitting import trips as placing
from fracell.studies.fitting.records import read_parts
from fracell.studies.fitting.trials import Trial, plan_model

AH = 100.0


def sloped(soc):
    return 3.45 + 0.35 * soc + 0.38 * soc**2


def car(legs, ocv=sloped, counts_with=AH, every=2):
    """A leg is (SOC drawn, is logged, seconds parked after). The BMS is right at each start."""
    random, currents, logged = np.random.default_rng(0), [], []
    for drawn, is_logged, parked in legs:
        load = lfilter([1], [1, -0.8], random.normal(0, 20, 600))
        currents += [np.zeros(10), load - load.mean() + drawn * AH * 6, np.zeros(10 + parked)]
        logged += [np.full(620, is_logged), np.zeros(parked, bool)]
    current, is_row = np.concatenate(currents), np.concatenate(logged)
    soc = 0.95 - (np.cumsum(current) - current) / 3600 / AH
    voltage = ocv(soc) - 7e-4 * current
    for ohms, kept in ((2e-4, np.exp(-1 / 5)), (3e-4, np.exp(-1 / 60)), (2e-4, np.exp(-1 / 400))):
        voltage -= lfilter([0, (1 - kept) * ohms], [1, -kept], current)
    woke = np.maximum.accumulate(np.where(np.diff(is_row, prepend=False), np.arange(len(soc)), 0))
    column = soc[woke] + (soc - soc[woke]) * AH / counts_with
    rows = np.flatnonzero(is_row)[::every]
    log = Log(rows, current[rows].round(1), voltage[rows].round(3), soc=column[rows].round(2))
    return log, soc[rows]


DAY = [(0.09, True, 200), (0.1, True, 30_000), (0.08, False, 900), (0.1, True, 1500)]
TWO_DAYS = [*DAY, (-0.2, True, 9000), *DAY, (0.1, True, 0)]


@pytest.fixture(scope="module")
def cell():
    return fracell.fit(car(TWO_DAYS, counts_with=115)[0])


@pytest.mark.slow
def test_the_fit_sees_through_a_bms_that_counts_with_the_wrong_capacity(cell):
    log, soc = car(TWO_DAYS, counts_with=115)
    slope, offset = np.polyfit(soc, log.soc, 1)
    spanned = AH / slope
    assert cell.model.get("counter.capacity") == pytest.approx(spanned, rel=0.02) and spanned < 106
    assert any("the BMS corrects the rest" in note for note in cell.fit["notes"])
    curve = cell.model.get("ocv.curve")
    true_soc = (np.array(curve["soc"]) - offset) / slope
    # Within a trip the column strays by up to 0.026, which is some 20 mV.
    assert abs(np.ravel(curve["value"]) - sloped(true_soc)).max() < 0.015


@pytest.mark.slow
def test_unlogged_driving_and_charging_do_not_fool_the_estimate(cell):
    legs = [(0.1, True, 9000), (0.2, False, 10**6), (0.1, True, 900), (-0.25, False, 9000)]
    log, soc = car([*legs, (0.1, True, 9000), (0.04, False, 9000), (0.1, True, 0)])
    result = fracell.estimate(replace(log, soc=None), cell=cell)
    found, std = (np.interp(log.time, result.time, result[name]) for name in ("soc", "soc_std"))
    assert len(result.time) < 20_000
    assert np.mean(abs(found - soc) < 2 * std) > 0.95
    assert np.sqrt(np.mean((found - soc) ** 2)) < 0.012
    unknown = next(note for note in result.notes if "current is unknown" in note)
    assert f"{np.sum(result['status'].astype(int) & 2 > 0):,} s" in unknown


@pytest.mark.slow
def test_a_flat_curve_keeps_its_count_over_a_stop():
    cell, load = open_cell("a123-lfp"), np.r_[np.zeros(10), np.full(500, 1.0), np.zeros(10)]
    current = np.tile(np.r_[load, np.zeros(2500)], 3)
    cell.model.set("counter.initial", 1.0)
    truth = Simulation(cell.model, inputs={"current": current}).run()
    rows = np.flatnonzero(np.arange(len(current)) % 3020 < len(load))
    log, bands = Log(rows, current[rows], truth["voltage"][rows]), []
    for chance in (0.8, 0.0):
        diagram = estimator_diagram("recommended", cell, soc0=1.0)
        diagram.set("readings.gaps.parked_chance", chance)
        result = fracell.run(diagram, log=log)
        assert (abs(result["soc"] - truth["soc"][: rows[-1] + 1]) < 2 * result["soc_std"])[
            rows
        ].all()
        bands.append(result["soc_std"][rows[len(load) :]].mean())
    assert bands[0] < 0.7 * bands[1]


def trips_of(log):
    return placing.find_trips(read_parts(log, None, None, None))[0]


def test_codes_in_the_soc_column_are_ignored():
    log, _ = car(TWO_DAYS)
    column = log.soc.copy()
    column[np.flatnonzero(np.diff(log.time) > 100)[:, None] + np.arange(1, 9)] = 0
    column[50::97], column[70::89] = 2.55, 0.01
    assert placing.counting_capacity(trips_of(replace(log, soc=column))) == pytest.approx(AH, 0.02)


def test_a_trip_finds_the_cell_as_the_last_left_it():
    log, soc = car([(0.1, True, 110), (0.1, True, 110), (0.1, True, 0)], every=1)
    records = placing.trip_records(trips_of(log), AH, 1.0)
    model = MODELS["1rc"]()
    model.set("counter.capacity", AH)
    plan = plan_model(model)
    counted, branch = (
        Trial(plan, records, 1, end).whole()[:, 0]
        for end in (("counter", "soc"), ("branch1", "voltage"))
    )
    whole = Log(np.arange(len(branch)), *[np.concatenate([r.log.current for r in records])] * 2)
    unbroken = Trial(plan, [replace(records[0], log=whole)], 1, ("branch1", "voltage")).whole()
    assert len(whole) == log.time[-1] + 1 and np.allclose(branch, unbroken[:, 0], 1e-9, 0)
    starts = np.cumsum([0, len(records[0].log), len(records[1].log)])
    assert counted[starts] == pytest.approx([record.soc0 for record in records], abs=1e-12)
    assert counted[log.time.astype(int)] == pytest.approx(soc, abs=0.003)


def test_a_year_of_trips_is_thinned_to_runs_that_keep_its_extremes():
    one = trips_of(car(TWO_DAYS)[0])[0]
    year = [one._replace(soc=one.soc - 0.5 * (n == 777)) for n in range(1500)]
    kept, notes = placing.thinned(year)
    assert 120 < len(kept) < 180 and any(trip is year[777] for trip in kept)
    assert "Of 1,500 trips" in notes[0]


def test_a_drive_that_merely_stops_is_no_cut_off():
    soc = np.linspace(1, 0.2, 3000)
    log = Log(np.arange(3000), np.full(3000, 2.0), 3.33 + 0.85 * soc**0.7 - 0.28 * (1 - soc))
    with pytest.raises(FracellError, match="Give --capacity"):
        fracell.fit(log)
