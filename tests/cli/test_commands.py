import json
import os
import subprocess
import sys

import numpy as np
import pytest

import fracell
from fracell.logs.write import write_table
from tests.cells import cell, drive, rms, simulate


def write_log(name, log):
    write_table(name, {"time_s": log.time, "current_a": log.current, "voltage_v": log.voltage})


def test_fit_then_estimate_then_run_agree(command):
    write_log("fit.csv", simulate(cell("1rc", soc=1.0), drive(5000, mean=1.2), noise=0.001))
    other = simulate(cell("1rc"), drive(1000, seed=3), noise=0.001)
    write_log("drive.csv", other)
    code, out, _ = command("fit fit.csv --capacity 2 --soc0 1 --model 1rc --out cell.json")
    assert code == 0
    assert "r0.resistance" in out
    assert (
        command("estimate drive.csv --cell cell.json --estimator foukf --soc0 0.6 --out a.csv")[0]
        == 0
    )
    code, out, _ = command(
        "run foukf --log drive.csv --cell cell.json --out b.csv --json "
        "--set cell.counter.initial=0.6"
    )
    a, b = (np.genfromtxt(name, delimiter=",", names=True) for name in ("a.csv", "b.csv"))
    assert a.dtype.names[:3] == ("time_s", "soc", "soc_std")
    np.testing.assert_array_equal(a, b)
    assert json.loads(out)["last"]["soc"] == a["soc"][-1]
    assert rms(a["soc"] - other.soc) < 0.005


def test_a_cell_file_runs_by_itself_on_picked_rows(command):
    log = simulate(cell(), drive(100))
    write_log("log.csv", log)
    fracell.save(fracell.Cell(model=cell()), "cell.json")
    assert command("run cell.json --log log.csv --stop 49 --out v.csv")[0] == 0
    voltage = np.genfromtxt("v.csv", delimiter=",", names=True)["voltage"]
    np.testing.assert_allclose(voltage, log.voltage[:50])


def test_inspect_prints_one_json_object(command):
    write_log("log.csv", fracell.Log([0, 1800, 3600], [1, 1, 1], [4.0, 3.8, 3.6]))
    summary = json.loads(command("inspect log.csv --json")[1])
    assert (summary["rows"], summary["duration_s"], summary["last_voltage_v"]) == (3, 3600, 3.6)
    assert summary["net_discharge_ah"] == pytest.approx(1.0)


def test_list_names_blocks_diagrams_and_cells(command):
    groups = json.loads(command("list --json")[1])
    assert "r_cpe" in groups["blocks"]
    assert "foukf" in groups["estimators"]
    assert "simulated-2cpe" in groups["cells"]


def test_the_demo_recovers_from_its_wrong_guess(command):
    score = json.loads(command("demo --json")[1])
    assert abs(score["first_guess"] - score["first_soc"]) > 0.1
    assert score["soc_rmse"] < 0.02


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspect none.csv", "none.csv"),
        ("inspect none.csv --steps x", "--steps"),
        ("run foukf --set filter.nois=1", "Did you mean 'noise'"),
        ("run foukf --set noise", "block.parameter=value"),
        ("run foukf --out no/such/folder.csv", "folder exists"),
        ("estimate sample:drive --cell none.json --out x.csv", "none.json"),
        ("list blok", "Did you mean 'blocks'"),
    ],
)
def test_errors_name_the_cause(command, line, message):
    code, out, _ = command(line)
    assert message in code
    assert out == ""


@pytest.mark.parametrize(
    ("arguments", "absent"), [(["--help"], "numpy"), (["run", "rint"], "PySide6")]
)
def test_commands_import_only_what_they_need(arguments, absent):
    line = [sys.executable, "-X", "importtime", "-m", "fracell", *arguments]
    done = subprocess.run(line, capture_output=True, text=True, check=True, env=os.environ)
    assert "typer" in done.stderr
    assert absent not in done.stderr


def test_compare_and_sweep_agree_and_patterns_need_no_shell(command):
    for seed in range(2):
        log = simulate(cell(), drive(300, seed), noise=0.001)
        write_log(f"log{seed}.csv", log)
    shared = "--cell simulated-2rc --reference-capacity 2 --reference-soc0 0.8 --json"
    compared = json.loads(command(f"compare log1.csv --estimator ekf,ukf {shared}")[1])["rows"]
    swept = json.loads(command(f"sweep ukf log?.csv --workers 1 {shared}")[1])["rows"]
    assert [row["log"] for row in swept] == ["log0.csv", "log1.csv"]
    assert swept[1]["rmse"] == compared[1]["rmse"] != compared[0]["rmse"]
    assert "Every case failed" in command(f"sweep ukf gone.csv --workers 1 {shared}")[0]


@pytest.mark.slow
def test_fit_says_what_it_took_from_the_log_and_writes_its_report(command, tmp_path):
    code, out, err = command("fit sample:fit --out cell.json --report fit.html")
    assert code == 0 and "capacity is taken as 5" in out + err and "further test" in out + err
    assert "Residuals over SOC" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert command("estimate sample:drive --cell cell.json --out soc.csv")[0] == 0
    assert "status,trusted" in (tmp_path / "soc.csv").read_text()
