import numpy as np
import pytest

from fracell.errors import FracellError
from fracell.logs.grid import on_grid
from fracell.logs.log import Log
from fracell.logs.screening import Limits, screened
from tests.cells import drive

TIME, CURRENT = np.arange(1000.0), drive(1000)


def test_a_voltage_that_gets_far_by_degrees_is_kept():
    """As a supercapacitor's does."""
    log = Log(TIME, -np.ones(1000), np.linspace(0, 2.7, 1000))
    assert screened(log) is log


@pytest.mark.parametrize("rows", [slice(0, 5), slice(400, 700), slice(998, None)])
@pytest.mark.parametrize("limits", [None, Limits(1.3, 5.4, 100)])
def test_a_voltage_that_leaps_there_is_missing(rows, limits):
    voltage = 3.7 - 0.03 * CURRENT
    voltage[rows] = 0.0
    found = screened(Log(TIME, CURRENT, voltage), limits)
    np.testing.assert_array_equal(np.isnan(found.voltage), voltage == 0)


def test_a_wrong_row_is_dropped_before_rows_are_averaged():
    voltage = np.full(1000, 3.7)
    voltage[505] = 0.0
    grid = on_grid(screened(Log(TIME / 10, CURRENT, voltage)), 1.0)
    np.testing.assert_allclose(grid.voltage, 3.7)


def test_a_brief_leap_of_temperature_is_missing_but_a_lasting_one_is_not():
    brief, lasting = np.where(abs(TIME - 500) < 5, -40.0, 25.0), np.where(TIME < 300, -10.0, 25.0)
    found = [screened(Log(TIME, CURRENT, 3.7 - 0.03 * CURRENT, t)) for t in (brief, lasting)]
    assert [np.isnan(log.temperature).sum() for log in found] == [9, 0]


def test_a_log_of_only_impossible_currents_is_refused():
    with pytest.raises(FracellError, match="--current-unit"):
        screened(Log(TIME, np.full(1000, 2000.0), np.full(1000, 3.7)), Limits(1.3, 5.4, 100))


def test_a_long_gap_between_loads_is_given_no_charge_and_is_marked():
    time = np.r_[TIME[:10], 16 * 3600 + TIME[:10]]
    log = Log(time, np.full(20, -2.8), np.full(20, 3.7))
    assert abs(log.summary()["net_discharge_ah"]) < 0.02
    grid = on_grid(log, 1.0)
    assert grid.gap[10:-10].all() and not grid.gap[:10].any() and not grid.gap[-5:].any()
    assert grid.time[-1] == 16 * 3600 + 9
    assert "unknown" in grid.notes[0]


def test_a_dropout_in_a_drive_is_a_gap_but_a_sparse_steady_step_is_not():
    kept = (TIME < 400) | (TIME > 520)
    current = np.sin(TIME)
    assert on_grid(Log(TIME, current, 3.7 + 0 * TIME).rows(kept), 1.0).gap.sum() == 121
    assert on_grid(Log(TIME, 0 * TIME + 1, 3.7 + 0 * TIME).rows(kept), 1.0).gap is None
