import numpy as np
import pytest

from fracell.errors import FracellError
from fracell.logs.grid import on_grid
from fracell.logs.log import Log


def uneven_log(seed):
    random = np.random.default_rng(seed)
    time = np.r_[0, np.cumsum(random.choice([0.1, 1.013, 60], 60, p=[0.5, 0.45, 0.05]))]
    voltage = np.where(random.random(61) < 0.2, np.nan, random.uniform(3, 4, 61))
    return Log(time, random.normal(0, 5, 61), voltage)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [0.37, 1.0, 25.0])
def test_matches_a_direct_sum_of_overlaps_and_conserves_charge(seed, step):
    log = uneven_log(seed)
    grid = on_grid(log, step)
    assert log.time[-1] - 1e-6 <= grid.time[-1] < log.time[-1] + step
    edges = np.r_[0, (log.time[1:] + log.time[:-1]) / 2, log.time[-1]]
    measured = np.isfinite(log.voltage)
    charge = 0
    for t, current, voltage in zip(grid.time, grid.current, grid.voltage, strict=True):
        overlap = np.diff(edges.clip(t - step / 2, t + step / 2))
        charge += current * overlap.sum()
        if overlap.sum() > 1e-4:
            assert current == pytest.approx(np.average(log.current, weights=overlap), abs=1e-8)
        nearest = abs(log.time[measured] - t).min()
        if nearest < step / 2 - 1e-4:
            expected = np.average(log.voltage[measured], weights=overlap[measured])
            assert voltage == pytest.approx(expected)
        elif nearest > step / 2 + 1e-4:
            assert np.isnan(voltage)
    assert charge == pytest.approx(np.trapezoid(log.current, log.time), abs=1e-8)


def test_a_log_on_the_grid_keeps_its_values_exactly():
    current, voltage = np.random.default_rng(0).normal(size=(2, 2001))
    voltage[7] = np.nan
    grid = on_grid(Log(np.round(np.arange(2001) * 0.005, 3), current, voltage), 0.005)
    np.testing.assert_array_equal(grid.time, np.arange(2001) * 0.005)
    np.testing.assert_array_equal(grid.current, current)
    np.testing.assert_array_equal(grid.voltage, voltage)


def test_voltage_keeps_step_with_current():
    log = uneven_log(1)
    grid = on_grid(Log(log.time, log.current, 4 - 0.05 * log.current), 1.0)
    seen = np.isfinite(grid.voltage)
    np.testing.assert_allclose(grid.voltage[seen], 4 - 0.05 * grid.current[seen])


def test_temperature_is_filled_and_the_reference_interpolated():
    log = Log([0, 2, 4], [1] * 3, [4] * 3, [20, np.nan, 24], soc=[1, 0.8, 0.6], step=[1, 1, 5])
    grid = on_grid(log, 1.0)
    np.testing.assert_allclose(grid.temperature, [20, 21, 22, 23, 24])
    np.testing.assert_allclose(grid.soc, [1, 0.9, 0.8, 0.7, 0.6])
    assert set(grid.step) == {1, 5}
    assert on_grid(log, 2.0).temperature.tolist() == [20, 22, 24]
    assert on_grid(Log([0, 1], [0, 0], [4, 4], [np.nan] * 2), 1.0).temperature is None


GAP_TIME = [0, 1, 2, 7202, 7203, 7204]


@pytest.mark.parametrize("current", [[0, 0, 0, 2, 2, 2], [2, 2, 2, 0, 0, 0]])
def test_a_gap_invents_no_charge(current):
    log = Log(GAP_TIME, current, [4] * 6)
    grid = on_grid(log, 1.0)
    assert np.trapezoid(grid.current) == pytest.approx(5)
    assert log.summary()["net_discharge_ah"] * 3600 == pytest.approx(5)
    assert np.isnan(grid.voltage[3:7202]).all()
    assert "No rows for 7200 s after 2 s" in grid.notes[0]


def test_counters_say_what_flowed_in_a_gap():
    log = Log(GAP_TIME, [0, 0, 0, 2, 0, 0], [4] * 6, discharged_ah=[0, 0, 0, 0.5, 0.5, 0.5])
    grid = on_grid(log, 1.0)
    assert np.trapezoid(grid.current[:7203]) / 3600 == pytest.approx(0.5)
    assert "counters" in grid.notes[0]


def test_slow_even_sampling_is_no_gap():
    log = Log(np.arange(5) * 900, [0, 2, 0, 2, 0], [4] * 5)
    assert np.trapezoid(on_grid(log, 1.0).current) == pytest.approx(3600)


@pytest.mark.parametrize(
    ("step", "message"), [(0, "positive"), (np.nan, "positive"), (1e-9, "limit of 50,000,000")]
)
def test_bad_steps_are_refused(step, message):
    with pytest.raises(FracellError, match=message):
        on_grid(uneven_log(0), step)
