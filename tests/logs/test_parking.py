"""Long parking on the time grid, and a pack's cells on it."""

import numpy as np
import pytest

import fracell
from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.logs.grid import at_times, on_grid
from fracell.logs.log import Log

WEEK = 7 * 86400.0


def trips(pauses, every=1.0, seed=0, **more):
    random = np.random.default_rng(seed)
    intervals = np.concatenate([np.r_[np.full(80, every), pause] for pause in [*pauses, every]])
    time = np.r_[0, np.cumsum(intervals)]
    current, voltage = random.normal(2, 1, len(time)), random.normal(3.7, 0.01, len(time))
    return Log(time, current, voltage, soc=np.linspace(0.9, 0.5, len(time)), **more)


def player(*outputs, **parameters):
    diagram = Diagram()
    diagram.add("replay", "log", **parameters)
    diagram.add("recorder", "result", inputs=", ".join(outputs))
    for name in outputs:
        diagram.connect(f"log.{name}", f"result.{name}")
    return diagram


@pytest.mark.parametrize("seed", range(6))
def test_skipping_leaves_out_only_idle_points_of_the_whole_grid(seed):
    random = np.random.default_rng(seed)
    step, every = random.choice([0.5, 1.0, 7.0]), random.choice([0.3, 1.0, 10.0])
    log = trips(random.uniform(8000, 30000, 3), every, seed)
    short, whole = on_grid(log, step), on_grid(log, step, skip_parking=False)
    kept = np.isin(whole.time, short.time)
    assert kept.sum() == len(short) < len(whole) - 3 * 4000 / step
    for field in ("current", "voltage", "gap", "soc"):
        assert np.allclose(getattr(whole, field)[kept], getattr(short, field), equal_nan=True)
    assert np.allclose(whole.current[~kept], 0) and whole.gap[~kept].min() == 1


def test_ten_years_of_parking_cost_an_hour():
    log = trips([520 * WEEK])
    result = Simulation(player("skipped", "voltage", "soc"), log=log).run()
    assert len(result.time) < len(log) + 3610
    assert result.time[-1] == log.time[-1]
    assert np.array_equal(np.diff(result.time), 1 + result["skipped"][1:])
    measured = np.isfinite(result["voltage"])
    assert np.array_equal(result.time[measured], log.time)
    assert np.array_equal(np.isfinite(result["soc"]), measured)


def test_a_gap_of_under_two_hours_is_played_whole():
    assert np.ptp(np.diff(on_grid(trips([7000]), 1.0).time)) == 0


@pytest.mark.parametrize(("hidden_ah", "is_skipped"), [(0.0005, True), (1.0, False)])
def test_counted_charge_is_kept(hidden_ah, is_skipped):
    time = np.r_[np.arange(100), 50_000 + np.arange(100)]
    counter = np.r_[np.arange(100), 100 + np.arange(100)] / 3600 + hidden_ah * (time > 100)
    grid = on_grid(Log(time, np.ones(200), np.full(200, 3.7), discharged_ah=counter), 1.0)
    assert (len(grid) < 4000) == is_skipped
    assert np.trapezoid(grid.current) / 3600 == pytest.approx(counter[-1])


def test_a_row_at_each_waking_does_not_stand_for_the_night():
    time = np.r_[np.arange(300), 30_000 * np.arange(1, 9), 270_000 + np.arange(300)]
    grid = on_grid(Log(time, np.full(len(time), 2.0), np.full(len(time), 3.7)), 1.0)
    assert grid.current.sum() == pytest.approx(2 * len(time), rel=0.01)


def test_hourly_rows_at_rest_are_all_kept_and_cost_little():
    time = np.r_[np.arange(300), 3600 * np.arange(1, 500)]
    grid = on_grid(Log(time, 1.0 * (time < 200), np.full(len(time), 3.7)), 1.0)
    assert len(grid) < 45_000
    assert np.array_equal(grid.time[np.isfinite(grid.voltage)], time)


def test_one_marked_row_does_not_close_a_gap():
    log = trips([WEEK])
    marked = Log(log.time, log.current, log.voltage, gap=1.0 * (np.arange(len(log)) == 80))
    assert on_grid(marked, 1.0).gap.sum() > 3500


def test_duration_is_in_the_logs_time():
    diagram, log = player("current"), trips([WEEK])
    diagram.duration = WEEK + 100
    assert Simulation(diagram, log=log).run().time[-1] == WEEK + 100


def test_a_source_that_follows_time_stops_the_skipping():
    diagram, log = player("current"), trips([20_000])
    diagram.add("step", "switch", at=20_100.0)
    simulation = Simulation(diagram, log=log, watch=["switch.y"])
    result = simulation.run()
    assert result.time[result["switch.y"].argmax()] == 20_100
    voltage = at_times(on_grid(log, 1.0), result.time, "voltage")
    assert np.array_equal(voltage[np.isfinite(voltage)].round(9), log.voltage.round(9))


def test_two_logs_that_park_at_other_times_stay_in_step(tmp_path):
    diagram = player("voltage")
    diagram.add("replay", "other")
    for name, log in (("log", trips([9000, 30_000])), ("other", trips([30_000, 9000]))):
        rows = np.transpose([log.time, log.current, log.voltage])
        header = "time_s,current_a,voltage_v"
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header=header, comments="")
        diagram.set(f"{name}.file", str(tmp_path / f"{name}.csv"))
    result = Simulation(diagram, watch=["other.voltage"]).run()
    assert np.array_equal(result.time[np.isfinite(result["other.voltage"])], log.time)


def test_a_bare_model_keeps_the_logs_time():
    log = trips([WEEK])
    result = fracell.run("1rc", log=log)
    assert result.time[-1] == log.time[-1] and len(result.time) < 4000


@pytest.mark.parametrize("every", [0.13, 1.01, 10.0])
def test_cells_are_averaged_as_the_pack_is_and_held_values_stay_exact(every):
    log = trips([WEEK], every)
    cells = np.c_[log.voltage + 0.01, np.full(len(log), 3.7123), np.full(len(log), np.nan)]
    log = Log(log.time, log.current, log.voltage, cell_voltages=cells)
    result = Simulation(player("voltage", "cell_voltages", cells=3), log=log).run()
    measured, found = np.isfinite(result["voltage"]), result["cell_voltages"]
    assert np.allclose(found[:, 0], result["voltage"] + 0.01, 0, 1e-8, equal_nan=True)
    assert set(found[measured, 1]) == {3.7123}
    assert np.isnan(found[~measured]).all() and np.isnan(found[:, 2]).all()


def test_another_count_of_cells_is_refused():
    log = trips([])
    with pytest.raises(FracellError, match="no cell voltages"):
        Simulation(player("voltage", cells=3), log=log)
    log = Log(log.time, log.current, log.voltage, cell_voltages=np.ones((len(log), 2)))
    with pytest.raises(FracellError, match="Set it to 2"):
        Simulation(player("voltage", cells=3), log=log)


def test_live_cells_are_missing_until_they_are_fed():
    simulation = Simulation(player("cell_voltages", "skipped", cells=2), live=True)
    first = simulation.step(current=1.0)
    assert np.isnan(first["cell_voltages"]).all() and first["skipped"] == 0
    assert list(simulation.step(current=1.0, cell_voltages=[3, 4])["cell_voltages"]) == [3, 4]
