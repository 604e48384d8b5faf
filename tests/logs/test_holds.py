"""The charge between rows that are far apart, against the profile that was simulated."""

import numpy as np
import pytest

import fracell
from fracell.logs.gaps import find_gaps
from fracell.logs.grid import on_grid
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Log
from tests.logs.pulses import table

# 10 A until 600 s, a rest, and −4 A from 1,220 s on.
STARTS, LOADS = np.array([0, 600, 1220]), np.array([10.0, 0, -4])
TIME = np.arange(0, 1801, 60.0)


def drawn(time):
    return (10 * np.minimum(time, 600) - 4 * np.maximum(time - 1220, 0)) / 3600


def sparse(time=TIME, counter=None, has_steps=False):
    step = np.maximum(np.searchsorted(STARTS, time) - 1, 0)
    step_time = time - STARTS[step] if has_steps else None
    voltage = 4 - LOADS[step] / 100
    return Log(time, LOADS[step], voltage, discharged_ah=counter, step_time=step_time)


@pytest.mark.parametrize(
    "log",
    [
        sparse(counter=drawn(TIME)),
        sparse(has_steps=True),
        sparse(counter=drawn(TIME).round(2), has_steps=True),
        sparse(counter=1.1 * drawn(TIME)),
    ],
)
def test_the_counter_or_the_start_of_the_step_decides(log):
    assert abs(integrated_ah(sparse()) - drawn(TIME)).max() > 0.08
    np.testing.assert_allclose(integrated_ah(log), drawn(TIME), atol=1e-9)
    grid = on_grid(log, 1.0)
    np.testing.assert_allclose(grid.current[[599, 601, 1219, 1221]], [10, 0, 0, -4], atol=1e-9)
    assert np.isnan(grid.voltage[600]) and grid.voltage[660] == 4
    for step in (7.5, 60.0):
        coarse = on_grid(log, step)
        assert np.trapezoid(coarse.current, coarse.time) == pytest.approx(3600 * drawn(1800))


def test_a_pulse_between_two_rows_is_counted():
    log = Log(TIME, 0 * TIME, 4 + 0 * TIME, discharged_ah=0.05 * (TIME > 300))
    assert np.trapezoid(on_grid(log, 1.0).current) == pytest.approx(180)
    assert not len(find_gaps(log).row)


@pytest.mark.parametrize("counter", [(TIME / 7200).round(1), TIME // 300 / 24 + 1e-7])
def test_a_coarse_or_stale_counter_leaves_a_steady_current_alone(counter):
    log = Log(TIME, 0.5 + 0 * TIME, 4 + 0 * TIME, discharged_ah=counter)
    np.testing.assert_allclose(on_grid(log, 1.0).current, 0.5)


def test_a_rest_that_is_logged_late_is_no_gap():
    time = np.r_[np.arange(601.0), 1210, 1211, 1212]
    assert len(find_gaps(sparse(time)).row) == 1
    assert not len(find_gaps(sparse(time, has_steps=True)).row)
    assert integrated_ah(sparse(time, has_steps=True))[-1] == pytest.approx(drawn(1212))


@pytest.mark.parametrize("witness", ["Capacity (Ah)", "Step time (min)", "Step time"])
def test_an_estimate_from_a_file_counts_that_charge(read, witness):
    log = sparse(has_steps=True)
    columns = {"Time (s)": TIME, "I (A)": log.current, "U (V)": log.voltage}
    columns[witness] = drawn(TIME) if "Ah" in witness else log.step_time / 60
    log = read(table(columns))
    soc = fracell.estimate(log, cell="simulated-rint", estimator="coulomb", soc0=1, capacity=5)[
        "soc"
    ]
    assert soc[1000] == pytest.approx(1 - drawn(1000) / 5, abs=5e-4)
