import json
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from fracell.errors import FracellError
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions


def test_lists_become_arrays_and_the_summary_is_json():
    log = Log([10, 20, 30], [0, 360, 360], [None, 3.9, 3.8])
    assert log.time.tolist() == [0, 10, 20]
    assert log.current.dtype == np.float64
    summary = json.loads(json.dumps(log.summary(), allow_nan=False))
    assert (summary["rows"], summary["duration_s"]) == (3, 20)
    assert (summary["first_voltage_v"], summary["last_voltage_v"]) == (3.9, 3.8)
    assert summary["net_discharge_ah"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("time", "current", "voltage", "message"),
    [
        ([0, 1, 1], [0, 0, 0], [3, 3, 3], "does not rise at index 2"),
        ([0, 1], [0, np.nan], [3, 3], "current is nan at index 1"),
        ([0, 1], [0, 0], [3, np.inf], "voltage is inf"),
        ([0, 1], [0, 0], [3], "voltage has 1 values"),
        ([0, 1], ["a", "b"], [3, 3], "plain numbers"),
        ([0, 1], None, [3, 3], "plain numbers"),
        (np.array([0, 1], "m8[ms]"), [0, 0], [3, 3], "plain numbers"),
        ([], [], [], "too few rows"),
    ],
)
def test_bad_arrays_are_refused(time, current, voltage, message):
    with pytest.raises(FracellError, match=message):
        Log(time, current, voltage)


@pytest.mark.parametrize(
    "fields",
    [
        {"steps": "8-4"},
        {"steps": "7;8"},
        {"start": 5, "stop": 5},
        {"stop": float("inf")},
        {"reference_capacity": 2},
        {"full_after_step": 3},
        {"reference_capacity": 2, "full_after_step": 3, "reference_soc0": 1},
        {"reference_capacity": 2, "reference_soc0": 80},
        {"stepz": "1"},
    ],
)
def test_bad_options_are_refused(fields):
    with pytest.raises(ValidationError):
        ReadOptions(**fields)


def test_heavy_libraries_are_imported_late():
    script = """
import sys, fracell.logs.options
assert not {"numpy", "polars"} & set(sys.modules)
import fracell.logs.read, fracell.logs.grid, fracell.logs.write
assert not {"pandas", "scipy", "python_calamine"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
