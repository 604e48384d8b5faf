"""State of health, and resuming a log. But for CS2, all cells here are simulated."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import fracell
from fracell import Diagram, FracellError, Simulation
from fracell.logs.write import write_table
from fracell.studies.health.dates import dates_in
from fracell.studies.health.job import health
from fracell.studies.health.series import Entry, in_order
from fracell.studies.resuming import DAY, Ending, parse_pause, pause_between
from tests.ageing import RATED, use

CELL = "simulated-auto"
DRIVE = fracell.read_log("sample:drive")
NEW_YEAR = 1_735_689_600.0


def block_run(kind, inputs, **options):
    diagram = Diagram()
    diagram.add(kind, "block", **options)
    for name in inputs:
        diagram.add("inport", name)
        diagram.connect(f"{name}.y", f"block.{name}")
    arrays = dict(zip(inputs, np.broadcast_arrays(*inputs.values()), strict=True))
    result = Simulation(diagram, inputs=arrays, watch=["block.soh", "block.soh_std"]).run()
    return result["block.soh"][-1], result["block.soh_std"][-1]


def cycled(swing, cycles=1, fade=0, **changes):
    """A filter that is sure of 0.8 Ah, while the voltage places SOC to within 0.01."""
    current = np.tile(np.repeat([0.8, -0.8], round(3600 * swing)), cycles)
    soc = 0.95 - np.cumsum(current) / 2880
    inputs = {"capacity": 0.8, "capacity_std": 1e-6, "residual": 0.0, "slope": 1.0}
    inputs |= {"soc": soc, "current": current} | changes
    return block_run("capacity_health", inputs, count_error=0, fade=fade, gain_error=1e-6)


def test_the_capacity_s_band_is_that_of_two_readings_however_many_cycles():
    for swing in np.random.default_rng(0).uniform(0.4, 0.9, 3):
        soh, std = cycled(swing, cycles=3)
        assert soh == pytest.approx(0.8, abs=1e-3)
        assert std == pytest.approx(0.8 * np.hypot(0.01, 0.01) / swing, rel=0.15)


def test_no_swing_a_flat_curve_gaps_or_a_misfit_leave_the_capacity_unknown():
    gaps = np.arange(5760) % 200 < 150
    for soh, std in (cycled(0.02), cycled(0.8, slope=0.02), cycled(0.8, residual=0.1)):
        assert std > 0.15 and abs(soh - 0.8) < 2 * std
    assert cycled(0.8, gap=gaps)[1] > 5 * cycled(0.8)[1]


def test_a_filter_that_learns_nothing_after_a_long_gap_is_not_believed():
    at = np.arange(11520) == 5760
    assert cycled(0.8, 2, 0.0025, gap=at, skipped=at * 30 * DAY, capacity_std=0.02)[1] > 0.06


def test_resistance_counts_under_load_at_a_middle_soc_and_at_known_temperatures():
    inputs = {
        "scale": np.repeat([1.5, 3.0, 3.0, 3.0], 100), "scale_std": 0.01,
        "soc": np.repeat([0.5, 0.05, 0.5, 0.5], 100), "drop": np.repeat([0.1, 0.1, 0, 0.1], 100),
        "kelvins": np.repeat([0, 0, 0, 30], 100),
    }  # fmt: skip
    soh, std = block_run("resistance_health", inputs)
    assert soh == pytest.approx(0.5, abs=0.005)
    assert std == pytest.approx(1.5 * 0.06, rel=0.05)


@pytest.mark.parametrize(
    ("names", "way", "days"),
    [
        (["b_2025-01-03.csv", "a20250102T0600.csv"], "year-first", [2, 1.25]),
        (["CS2_35_12_23_24.xlsx", "CS2_35_1_10_25.xlsx"], "month-first", [-9, 9]),
        (["31.12.2024 cell_1_2.csv", "02.01.2025 cell_1_2.csv"], "day-first", [-1, 1]),
        (["1_2_25.csv", "2_3_25.csv"], "", [None, None]),
    ],
)
def test_dates_in_names(names, way, days):
    assert dates_in(names) == ([day and NEW_YEAR + day * DAY for day in days], way)


def test_logs_are_ordered_by_their_dates_or_else_by_name_with_a_note():
    entries = [Entry("run2", "a", 20.0), Entry("run10", "b", 10.0), Entry("run1", "c")]
    for chosen, order, names, note in (
        (entries[:2], "auto", ["run10", "run2"], "own dates"),
        (entries, "auto", ["run1", "run2", "run10"], "ordered by name"),
        (entries, "date", ["run10", "run2"], "run1 is passed over"),
    ):
        notes = []
        assert [entry.name for entry in in_order(chosen, order, None, notes)] == names
        assert note in notes[0]


def test_only_dates_or_a_seamless_time_tell_a_pause():
    first = DRIVE.rows(slice(100))
    for epoch, start, pause in (
        (None, 100, 0), (None, 105, 5), (None, 0, None), (None, 9000, None),
        (0.0, 9000, 8900), (500.0, 0, 400), (0.0, 10, -90),
    ):  # fmt: skip
        before = Ending(time=99.0, epoch=None if epoch is None else 0.0)
        assert pause_between(before, replace(first, start=start, epoch=epoch), 1.0) == pause
    for wrong in ("soon", -1, "nan"):
        with pytest.raises(FracellError, match="in seconds from 0, or as unknown"):
            parse_pause(wrong)


@pytest.mark.slow
def test_estimate_goes_on_at_once_or_after_a_pause(tmp_path):
    state = tmp_path / "state.json"
    fracell.estimate(DRIVE.rows(slice(1500)), cell=CELL, save_state=state)
    rest = fracell.estimate(DRIVE.rows(slice(1500, 2000)), cell=CELL, resume=state)
    whole = fracell.estimate(DRIVE.rows(slice(2000)), cell=CELL)
    for name in ("soc", "soc_std", "soh_capacity_std", "soh_resistance"):
        np.testing.assert_array_equal(rest[name], whole[name][1500:])

    later = DRIVE.rows(slice(4000, 4600))
    with pytest.raises(FracellError, match="Give --pause 0 if"):
        fracell.estimate(later, cell=CELL, resume=state)
    with pytest.raises(FracellError, match="is also an input"):
        fracell.estimate(later, cell=CELL, resume=state, out=state)
    for pause in (DAY, "unknown"):
        found = fracell.estimate(later, cell=CELL, resume=state, pause=pause)
        assert np.mean(abs(found["soc"] - later.soc) < 2 * found["soc_std"]) > 0.9
        assert abs(found["soc"][-1] - later.soc[-1]) < 0.03


def test_a_warm_cell_keeps_its_ambient_from_log_to_log(tmp_path):
    state, options = tmp_path / "s.json", {"cell": "simulated-electro-thermal", "estimator": "ekf"}
    log = replace(DRIVE, temperature=25 + DRIVE.time / 100)
    fracell.estimate(log.rows(slice(300)), save_state=state, **options)
    rest = fracell.estimate(log.rows(slice(300, 600)), resume=state, **options)
    whole = fracell.estimate(log.rows(slice(600)), **options)
    np.testing.assert_array_equal(rest["soc"], whole["soc"][300:])


def saved(log, path):
    columns = {"current_a": log.current, "voltage_v": log.voltage, "temperature_c": log.temperature}
    write_table(path, {"time_s": log.time} | columns)


@pytest.mark.slow
def test_an_ageing_curve_holds_the_truth_and_goes_on_with_new_logs(tmp_path):
    random, folder, state = np.random.default_rng(1), tmp_path / "logs", tmp_path / "state.json"
    cell = fracell.fit(use(random, [1, 0.5, 0.02, 1]), capacity=RATED, soc0=1)
    truths = {"03": (0.9, 1.0, -5), "07": (0.8, 1.4, 25), "11": (0.75, 1.5, 25)}
    logs = {m: use(random, [1, 0.15] if m < "11" else [0.6, 0.57], *t) for m, t in truths.items()}
    folder.mkdir()
    (folder / "broken.csv").write_text("no log")
    saved(logs["03"], folder / "z 2025-03-01.csv")
    saved(logs["07"], folder / "a 2025-07-01.csv")
    first = health(folder, cell=cell, state=state, out=folder / "health.csv")
    assert "broken.csv is passed over" in first.notes[0]

    (folder / "z 2025-03-01.csv").unlink()
    saved(logs["11"], folder / "b&b 2025-11-01.csv")
    shutil.copy(folder / "a 2025-07-01.csv", folder / "copy.csv")
    page = tmp_path / "health.html"
    report = health(folder, cell=cell, state=state, out=folder / "health.csv", report=page)
    assert report.rows[:2] == first.rows
    assert "b&amp;b" in page.read_text(encoding="utf-8")
    for row, (soh, ratio, _) in zip(report.rows, truths.values(), strict=True):
        assert abs(row["soh_capacity"] - soh) < 2 * row["soh_capacity_std"]
        assert abs(row["resistance_ratio"] - ratio) < 2 * row["resistance_ratio_std"]
    _, warm, short = report.rows
    assert warm["resistance_ratio"] - 2 * warm["resistance_ratio_std"] > 1.1
    assert warm["soh_capacity_std"] < 0.07 < 0.15 < short["soh_capacity_std"]
    with pytest.raises(FracellError, match="another cell or other options"):
        health(folder, cell=CELL, state=state)


@pytest.mark.slow
def test_the_cs2_cell_s_capacity_is_within_3_percent_of_the_tester_s(data):
    cell = fracell.fit(data / "wide/cs2_8_18_10.csv.gz", capacity=1.138, soc0=0)
    logs = [data / f"wide/cs2_{day}_10.csv.gz" for day in ("12_23", "9_8")]
    rows = health(logs, cell=cell).rows
    for row, measured in zip(rows, (1.028, 0.878), strict=True):
        assert row["capacity_ah"] == pytest.approx(measured, rel=0.03)
        assert abs(row["capacity_ah"] - measured) < 2 * row["capacity_ah_std"] < 0.06
    with pytest.raises(FracellError, match=r"pan_25_US06.csv.gz is passed over"):
        health(data / "wide/pan_25_US06.csv.gz", cell=cell)
