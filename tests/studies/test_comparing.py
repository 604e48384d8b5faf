import csv
import math
import re
from dataclasses import replace

import numpy as np
import pytest

import fracell
from fracell import Cell, FracellError
from fracell.studies.scoring import score
from tests.cells import cell, drive, simulate, with_filter


@pytest.fixture
def log():
    return simulate(cell(), drive(800), noise=0.001)


def test_scores_agree_with_the_error_block_and_with_estimate(log):
    fitted = Cell(model=cell())
    row = fracell.compare(log, cell=fitted, estimators=["ukf"], soc0=0.6).rows[0]
    diagram = fracell.load("ukf")
    diagram.add("recorder", "all", inputs="rmse, mae, mape_percent, max_error")
    for port, name in (
        ("mape", "mape_percent"),
        ("maximum", "max_error"),
        ("rmse",) * 2,
        ("mae",) * 2,
    ):
        diagram.connect(f"error.{port}", f"all.{name}")
    result = fracell.run(diagram, log=log, cell=fitted, set={"cell.counter.initial": 0.6})
    for name in ("rmse", "mae", "mape_percent", "max_error"):
        assert row[name] == pytest.approx(result[name][-1], rel=1e-9)
    assert row["cost_us"] > 0


def test_convergence_and_coverage_of_a_known_decay():
    time = np.arange(2000.0)
    error = 0.2 * np.exp(-time / 100)
    found = score(time, 0.5 + error, np.full(2000, 0.005), np.full(2000, 0.5))
    assert found["converged_s"] == math.ceil(100 * math.log(10))
    assert found["coverage"] == pytest.approx(1 - 100 * math.log(20) / 2000, abs=1e-3)
    # Passing through the reference is not converging.
    assert math.isnan(
        score(time, 0.5 + 0.1 * np.sin(time / 50), None, time * 0 + 0.5)["converged_s"]
    )


def test_the_report_stands_alone_and_keeps_names_as_text(log, tmp_path):
    drawn = with_filter(cell(), guess=0.7)
    drawn.title = "_<script>$\\frac$"
    named = replace(log, name="<b>&log")
    fracell.compare(
        named, cell=Cell(model=cell()), estimators=["ekf", drawn], out=tmp_path / "r.html"
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "_&lt;script&gt;$" in page and "&lt;b&gt;&amp;log" in page
    assert "<script" not in page and "<b>" not in page
    sources = re.findall(r'(?:src|href)="(.{15})', page)
    assert set(sources) == {"data:image/png;"} and len(sources) == 5


def test_each_cell_gets_a_row_and_a_failure_does_not_end_the_rest(log, tmp_path):
    silent = with_filter(cell())
    silent.remove("result")
    cells = [Cell(model=cell()), Cell(model=cell("rint"))]
    fracell.compare(log, cell=cells, estimators=[silent, "ekf"], out=tmp_path / "r.csv")
    with (tmp_path / "r.csv").open(encoding="utf-8") as file:
        failed, right, wrong = csv.DictReader(file)
    assert "records no 'soc'" in failed["error"]
    assert (right["estimator"], wrong["estimator"]) == ("ekf, 2-RC", "ekf, Rint")
    assert float(right["rmse"]) < float(wrong["rmse"])


def test_a_log_without_a_reference_still_gives_voltage_errors(log):
    report = fracell.compare(replace(log, soc=None), cell=Cell(model=cell()), estimators="ukf")
    assert math.isnan(report.rows[0]["rmse"]) and report.rows[0]["rmse_v"] < 0.005
    assert "--reference-capacity" in report.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": ["ukff"]}, "ukf"),
        ({"cell": []}, "needs a cell"),
        ({"out": "r.xlsx"}, r"\.html"),
        ({"out": "no/such/folder/r.html"}, "Cannot write"),
    ],
)
def test_mistakes_are_named(log, options, message):
    with pytest.raises(FracellError, match=message):
        fracell.compare(log, **{"cell": "simulated-2rc"} | options)
