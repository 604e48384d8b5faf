from dataclasses import replace

import numpy as np
import pytest

import fracell
from fracell import FracellError
from fracell.library.models import AUTOMATIC
from fracell.studies.reproducing import datasets, findings
from fracell.studies.reproducing.datasets import (
    CALCE,
    EVERYWHERE,
    FITTED_WARM,
    LFP,
    PANASONIC,
    Bench,
    Drive,
    Missing,
    finder,
    read_bench,
)
from fracell.studies.reproducing.experiments import EXPERIMENTS, TABLES
from fracell.studies.reproducing.trials import Fit, Method, try_methods
from tests.cells import cell, drive, simulate

LIMITS = {CALCE: (0.35, 0.5, 0.45, 0.55), PANASONIC: (1.0, 1.2, 1.0, 1.2), LFP: (0.5, 2, 0.5, 1)}


def test_a_verdict_needs_a_margin_and_a_majority():
    ones = np.ones(6)
    assert findings.verdict(0.9 * ones, ones) == "holds"
    assert findings.verdict(ones, 0.9 * ones) == "reversed"
    assert findings.verdict(0.97 * ones, ones) == "holds narrowly"
    assert findings.verdict(np.array([0, 0, 1.1, 1.1, 1.1, 1.1]), ones) == "mixed"


def test_files_are_found_by_the_end_of_their_names(tmp_path):
    for name in ("a n10degC_US06.mat", "b 10degC_US06.mat", "c 0degC_US06.mat"):
        (tmp_path / name).touch()
    find = finder(tmp_path)
    assert [find(f"{t}degC_US06").name[0] for t in (10, 0)] == ["b", "c"]
    with pytest.raises(Missing):
        find("25degC_US06")
    with pytest.raises(FracellError, match="Download the data"):
        fracell.reproduce(tmp_path)


def test_energy_is_scored_against_what_a_simulated_cell_delivered():
    def log(seed):
        return simulate(cell(soc=1.0), drive(4000, seed, mean=1.5), noise=0.001)

    methods = next(e.methods for e in EXPERIMENTS if e.methods[0].energy)
    rows = try_methods(Bench(CALCE, 25, log(0), {"other": Drive(log(1), 3000)}), methods, 0)
    assert len(rows) == 5 and all(row["rmse_later"] < 0.02 for row in rows)


def test_each_condition_reaches_the_estimator_and_the_reference_does_not():
    training, test = (
        simulate(cell("1rc", soc=1.0), drive(900, s, mean=1.5), 0.001) for s in (0, 1)
    )
    plain = Method("plain", Fit("1rc", "ls"), "ekf")
    changes = {"resistance_factor": 1.5, "drift_factor": 100, "added_noise_v": 0.03}
    methods = [plain, *(replace(plain, **{key: value}) for key, value in changes.items())]
    assert len({method.unnamed().name for method in methods}) == 4
    # Only the first guess comes from the reference.
    other = replace(test, soc=np.r_[test.soc[0], test.soc[1:] - 0.2])
    bench = Bench(CALCE, 25, training, {"test": Drive(test), "other": Drive(other)})
    rows = try_methods(bench, methods, 0)
    fresh, stale, drifting, noisy = rows[::2]
    assert stale["predicted_rmse_v"] > 3 * fresh["predicted_rmse_v"]
    assert drifting["band"] > 2 * fresh["band"]
    assert noisy["predicted_rmse_v"] > 1.1 * fresh["predicted_rmse_v"]
    assert rows[1]["band"] == fresh["band"] and rows[1]["rmse"] > 0.15


def test_a_warm_fit_is_scored_in_the_cold(monkeypatch):
    def reader(_, degrees):
        return Bench(CALCE, degrees, f"fit at {degrees}", f"tests at {degrees}")

    monkeypatch.setitem(datasets._READERS, CALCE, reader)
    assert read_bench(None, (CALCE, 0, FITTED_WARM)) == (CALCE, 0, "fit at 25", "tests at 0")


@pytest.mark.slow
def test_chen_2022_on_calce(data, tmp_path):
    report = fracell.reproduce(data, only="chen-2022", seeds=1, workers=1, out=tmp_path / "r.html")
    rows = [row for row in report.rows if row["condition"] == TABLES.condition]
    errors = {
        name: np.array([row["rmse"] for row in rows if row["method"] == name])
        for name in ("FUKF", "FSR-UKF")
    }
    assert len(errors["FUKF"]) == 9 and errors["FUKF"].max() < 0.01
    np.testing.assert_allclose(errors["FSR-UKF"], errors["FUKF"], rtol=1e-5)
    assert report.tables()["Claims"][-1][-1] == "tie"
    assert "<td>0.19 / " in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_fractional_filters_stay_under_one_percent_on_the_default_fit(data):
    methods = [Method(name, Fit(AUTOMATIC), name) for name in ("foukf", "fsr-ukf")]
    rows = try_methods(read_bench(finder(data), (CALCE, 0)), methods, 0)
    assert max(row["rmse"] for row in rows) < 0.01


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.slow
def test_recommended_is_within_its_limits(data, name):
    methods = EXPERIMENTS[-1].methods[:4]
    benches = [read_bench(finder(data), place) for place in EVERYWHERE if place[0] == name]
    rows = [row for bench in benches for row in try_methods(bench, methods, 0)]
    for method, limit in zip(methods, LIMITS[name], strict=True):
        assert 100 * np.mean([row["rmse"] for row in rows if row["method"] == method.name]) < limit
    assert np.mean([row["coverage"] for row in rows]) > 0.9
