import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import fracell
from fracell import Cell, FracellError, ReadOptions
from fracell.logs.write import write_table
from fracell.studies import sweeping
from fracell.studies.grids import parse_grid, parse_seeds
from fracell.studies.tasks import Failure
from fracell.studies.workers import run_all
from tests.cells import cell, drive, rms, simulate

LOGS = [simulate(cell(), drive(300, seed), noise=0.001) for seed in range(2)]
CELL = Cell(model=cell())


def noisy_sweep(logs=LOGS, **options):
    return fracell.sweep(
        "ukf", logs, cell=CELL, grid={"soc0": [0.6, 0.9]}, seeds=range(3),
        faults=["none", "voltage.noise=0.01"], **options,
    )  # fmt: skip


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    file = tmp_path_factory.mktemp("sweep") / "serial.csv"
    rows = noisy_sweep(workers=1, out=file).rows
    assert len(rows) == 24 and len({row["rmse"] for row in rows}) == 16
    return file.read_bytes()


def test_a_case_equals_an_estimate_on_a_log_with_that_fault():
    faults = ["current.offset=0.1,current.gain=1.02"]
    grid = {"soc0": [0.6], "capacity": [2.1]}
    row = fracell.sweep("ukf", LOGS[0], cell=CELL, grid=grid, faults=faults, workers=1).rows[0]
    biased = replace(LOGS[0], current=1.02 * LOGS[0].current + 0.1)
    alone = fracell.estimate(biased, cell=CELL, estimator="ukf", soc0=0.6, capacity=2.1)
    assert row["rmse"] == pytest.approx(rms(alone["soc"] - LOGS[0].soc), rel=1e-9)


def test_a_diagram_plays_its_own_log_and_a_wrapped_cell_keeps_its_path():
    grid = {"cell.branch2.resistance": np.array([0.01, 0.2])}
    rows = fracell.sweep(fracell.load("recommended"), grid=grid, workers=1).rows
    assert rows[0]["rmse"] == pytest.approx(rows[0]["last.score.rmse"]) != rows[1]["rmse"]


@pytest.fixture
def picky(tmp_path):
    """A diagram whose log is right only with the options that the diagram holds."""
    for name, log in zip(("own.csv", "other.csv"), LOGS, strict=True):
        columns = {"time_s": log.time, "current_a": -1000 * log.current, "voltage_v": log.voltage}
        write_table(tmp_path / name, columns)
    diagram = fracell.load("rint")
    diagram.set("log.file", str(tmp_path / "own.csv"))
    saved = {"positive_current": "charge", "current_unit": "mA", "start": 20, "stop": 200}
    diagram.set("log.reading", saved | {"reference_capacity": 2, "full_after_step": 1})
    return diagram


@pytest.mark.parametrize("name", [None, "other.csv"])
@pytest.mark.parametrize("replays", [1, 2])
def test_reading_flags_are_laid_over_a_diagrams_own_as_in_run(picky, tmp_path, name, replays):
    log = name and tmp_path / name
    if replays == 2:
        picky.add("replay", "second", **picky.node("log").parameters)
        picky.set("second.reading", picky.node("log").parameters["reading"] | {"start": 5})
    reading = ReadOptions(stop=100, reference_capacity=2, reference_soc0=0.8)
    [row] = fracell.sweep(picky, [log] if log else [], reading=reading, workers=1).rows
    drawn = LOGS[bool(name)].current[20:100].sum() / 3600
    assert row["last.soc"] == fracell.run(picky, log=log, reading=reading)["soc"][-1]
    assert row["last.soc"] == pytest.approx(0.9 - drawn / 5, abs=1e-4)


def test_a_grid_can_choose_the_log(picky, tmp_path):
    picky.set("log.reading", {"positive_current": "charge", "current_unit": "mA"})
    files = [str(tmp_path / name) for name in ("own.csv", "other.csv", "none.csv")]
    rows = fracell.sweep(picky, grid={"log.file": files}, workers=1).rows
    alone = [fracell.run(picky, log=file)["soc"][-1] for file in files[:2]]
    assert [row["last.soc"] for row in rows[:2]] == alone and "none.csv" in rows[2]["error"]


def test_compare_says_that_a_diagrams_own_options_are_not_used(picky):
    picky.set("log.reading", {"stop": 200})
    notes = fracell.compare(LOGS[0], estimators=[picky]).notes
    assert any("give --stop 200" in note for note in notes)


def test_no_process_imports_from_the_working_folder(tmp_path):
    (folder := tmp_path / "work").mkdir()
    for module in ("signal", "random"):
        (folder / f"{module}.py").write_text("open('imported', 'w').close()")
    line = ["-m", "fracell", "sweep", "rint", "--stop", "5", "--workers", "2"]
    subprocess.run([sys.executable, *line], cwd=folder, capture_output=True, check=True)
    assert not (folder / "imported").exists()


def test_processes_give_the_same_table(expected, tmp_path):
    noisy_sweep(workers=2, out=tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == expected


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_table(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    import psutil

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim, killed_at = psutil.Process(min(client.run(os.getpid).values())), []

        def kill_once(done):
            if done > 0.2 and not killed_at:
                victim.kill()
                killed_at.append(done)

        noisy_sweep(scheduler=cluster.scheduler_address, out=tmp_path / "t.csv", progress=kill_once)
        assert killed_at[0] < 0.5 and victim.pid not in client.run(os.getpid).values()
    assert (tmp_path / "t.csv").read_bytes() == expected


def test_only_the_task_that_kills_its_process_fails():
    tasks = [(n, partial(os._exit, 1) if n == 2 else partial(pow, n, 2)) for n in range(9)]
    results = dict(run_all(tasks, workers=2))
    assert isinstance(results.pop(2), Failure)
    assert results == {n: n * n for n in range(9) if n != 2}


@pytest.fixture
def runs(monkeypatch):
    calls, real = [], sweeping._run_case
    monkeypatch.setattr(sweeping, "_run_case", lambda *case: calls.append(case) or real(*case))
    return calls


def interrupt_half_way(done):
    if done >= 0.5:
        raise KeyboardInterrupt


def test_an_interrupted_sweep_resumes_even_from_a_torn_line(expected, runs, tmp_path):
    out, journal = tmp_path / "table.csv", tmp_path / "table.csv.resume"
    with pytest.raises(KeyboardInterrupt):
        noisy_sweep(workers=1, out=out, progress=interrupt_half_way)
    journal.write_bytes(journal.read_bytes()[:-9])
    noisy_sweep(workers=1, out=out)
    assert len(runs) == 24 + 1
    assert out.read_bytes() == expected and list(tmp_path.iterdir()) == [out]


def test_a_changed_log_is_not_resumed_from(runs, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        noisy_sweep(workers=1, out=tmp_path / "t.csv", progress=interrupt_half_way)
    changed = replace(LOGS[0], voltage=LOGS[0].voltage + 0.01)
    noisy_sweep([changed, LOGS[1]], workers=1, out=tmp_path / "t.csv")
    assert len(runs) == 12 + 24


def test_failures_are_recorded_and_only_they_run_again(runs, tmp_path):
    late = tmp_path / "late.csv"
    again = partial(
        fracell.sweep, "ukf", [LOGS[0], late], cell=CELL, grid={"filter.noise": [0.01, -1]},
        workers=1, out=tmp_path / "t.parquet",
    )  # fmt: skip
    errors = [row["error"] for row in again().rows]
    assert not errors[0] and "out of range" in errors[1] and "late.csv" in errors[2]
    log = LOGS[1]
    write_table(late, {"time_s": log.time, "current_a": log.current, "voltage_v": log.voltage})
    assert [bool(row["error"]) for row in again().rows] == [False, True] * 2
    assert len(runs) == 2 + 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"filter.nose": [1]}}, "filter.noise"),
        ({"grid": {"soc0": []}}, "no values"),
        ({"faults": ["current.ofset=1"]}, "current.offset"),
        ({"faults": ["current.offset"]}, "needs a size"),
        ({"seeds": [-1]}, "whole numbers"),
        ({"workers": 0}, "--workers"),
        ({"grid": {"soc0": range(1001), "capacity": range(1001)}}, "over 1,000,000"),
    ],
)
def test_a_mistake_in_every_case_stops_before_any(options, message):
    with pytest.raises(FracellError, match=message):
        fracell.sweep("ukf", LOGS, cell=CELL, **options)


def test_typed_values():
    texts = ["a.b=1, .5,full", "c=0.5:0.9:3", "c=2", "d.e=[1,2],[3,4]", 'f.g={"value": 1}']
    assert parse_grid(texts) == {
        "a.b": [1, 0.5, "full"],
        "c": [0.5, 0.7, 0.9, 2],
        "d.e": [[1, 2], [3, 4]],
        "f.g": [{"value": 1}],
    }
    assert parse_seeds("0-2, 7") == [0, 1, 2, 7]
    for text in ("a", "a=", "a=1:2", "a=0:1:1e9"):
        with pytest.raises(FracellError, match="Write"):
            parse_grid([text])
