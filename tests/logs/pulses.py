"""A simulated pulse test, and a way to write it under any headers."""

import datetime

import numpy as np
from numpy.testing import assert_allclose

ROWS = 120
TIME = np.arange(ROWS, dtype=float)
CURRENT = np.repeat([0, 2.0, 0, -1.0, 0, 3.5, 1.5, 0, -0.5, 2.5, 0, 1.0], 10)
DRAWN = np.r_[0, np.cumsum(CURRENT[1:] + CURRENT[:-1]) / 7200]
VOLTAGE = np.round(4 - 0.05 * CURRENT - 0.5 * DRAWN, 3)
WARMTH = 25 + TIME / 10
START = datetime.datetime(2025, 3, 14, 9)
CLEAN = {"Time (s)": TIME, "Current (A)": CURRENT, "Voltage (V)": VOLTAGE}


def stamps(seconds):
    return [START + datetime.timedelta(seconds=float(each)) for each in seconds]


def table(columns, separator=","):
    rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
    return "".join(separator.join(map(str, row)) + "\n" for row in (columns, *rows))


def assert_right(log, *notes):
    assert_allclose(log.time, TIME, atol=1e-3)
    assert_allclose(log.current, CURRENT, atol=1e-9)
    assert_allclose(log.voltage, VOLTAGE, atol=1e-9)
    for note in notes:
        assert note in " ".join(log.notes)
