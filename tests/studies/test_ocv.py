from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

from fracell.cli.characterising import commands
from fracell.errors import FracellError
from fracell.graph.document.storage import load_cell
from fracell.graph.planning.plan import Plan
from fracell.logs.log import Log
from fracell.studies.ocv import measure_ocv, ocv

SOCS = np.linspace(0.12, 0.88, 40)


def truth(soc):
    return 3.4 + 0.7 * soc - 0.3 * np.exp(-12 * soc)


def simulated(*steps):
    """2 Ah, 50 mΩ, ±15 mV of hysteresis and 0.2 mV of noise. Steps are amperes and seconds."""
    current = np.concatenate([np.full(seconds // 20, amperes) for amperes, seconds in steps])
    soc = 1 - (np.cumsum(current) - current / 2) * 20 / 7200
    loaded = np.maximum.accumulate(np.where(current, np.arange(len(current)), np.argmax(current)))
    voltage = truth(soc) - 0.05 * current - 0.015 * np.sign(current[loaded])
    noise = np.random.default_rng(0).normal(0, 2e-4, len(soc))
    return Log(20.0 * np.arange(len(soc)), current, voltage + noise)


SLOW = simulated((0, 600), (0.1, 72000), (0, 3600), (-0.2, 36000), (0, 600))
PULSES = simulated((0, 60), *[(2, 180), (0, 900)] * 20, *[(-2, 180), (0, 900)] * 20)


def at(found, soc=SOCS):
    return np.interp(soc, found.curve.soc, found.curve.values)


@pytest.mark.parametrize(("log", "method"), [(SLOW, "slow"), (PULSES, "rests")])
def test_a_known_curve_and_hysteresis_are_recovered(log, method):
    found = measure_ocv(log, 2.0, 1.0)
    assert found.method == method
    assert at(found) == pytest.approx(truth(SOCS), abs=0.004 if method == "rests" else 0.0015)
    assert found.hysteresis.values == pytest.approx(0.015, abs=0.0015)
    assert np.diff(found.curve.values).min() > 0


def polarised(spacing, early, tau=20.0, rest=3600):
    """C/10 both ways with no hysteresis, and 64 mΩ that nearly all takes `tau` to appear."""
    edges = np.cumsum([0, rest, 34000, rest, 34000, rest])
    jumps = [0.2, -0.2, -0.2, 0.2]
    time = np.unique(np.r_[np.arange(0, edges[-1], spacing), edges, edges[1:-1] + early])
    since = (time[:, None] - edges[1:-1]).clip(0)
    current, soc = (since > 0) @ jumps, 1 - since @ jumps / 7200
    drop = 0.0004 * current + 0.0636 * -np.expm1(-since / tau) @ jumps
    return Log(time, current, truth(soc) - drop, discharged_ah=2 * (1 - soc))


@pytest.mark.parametrize(("spacing", "early"), [(120, 0.002), (1, 0.002), (10, 1), (300, 0)])
def test_rows_just_after_a_step_make_no_hysteresis(spacing, early):
    found = measure_ocv(polarised(spacing, early), 2.0, 1.0)
    assert found.hysteresis.values.max() < 0.001
    ends = np.array([0.07, 0.5, 1.0])
    assert at(found, ends) == pytest.approx(truth(ends), abs=0.003)
    assert "polarisation" not in " ".join(found.notes)


@pytest.mark.parametrize(
    "log", [polarised(60, 0.002, tau=900), polarised(5, 0.002, tau=200, rest=1)]
)
def test_polarisation_that_may_pass_for_hysteresis_is_noted(log):
    found = measure_ocv(log, 2.0, 1.0)
    assert found.hysteresis.values.max() > 0.003
    assert "cannot be told from polarisation" in " ".join(found.notes)


def test_polarisation_on_the_knees_is_not_taken_from_a_plateau():
    log = polarised(1, 0.002, tau=200)
    soc = 1 - log.discharged_ah / 2
    top, bottom = np.exp((soc - 1) / 0.02), np.exp((soc.min() - soc) / 0.02)
    drop = 0.02 * log.current + 10 * (top + bottom) * (truth(soc) - log.voltage)
    hysteresis = 0.02 * np.sign(log.current) * (1 - top - bottom)
    voltage = 3.3 + 0.05 * soc + 0.3 * (top - bottom) - drop - hysteresis
    found = measure_ocv(replace(log, voltage=voltage), 2.0, 1.0)
    assert np.median(found.hysteresis.values) == pytest.approx(0.02, abs=0.002)


def test_the_method_can_be_forced():
    fast = simulated((0, 60), (1, 7200))
    with pytest.raises(FracellError, match="--method slow"):
        measure_ocv(fast, 2.0, 1.0)
    found = measure_ocv(fast, 2.0, 1.0, "slow")
    assert found.hysteresis is None
    assert at(found) == pytest.approx(truth(SOCS) - 0.015, abs=0.003)


def test_a_wrong_capacity_or_sign_is_refused():
    with pytest.raises(FracellError, match="--capacity"):
        ocv(SLOW, capacity=1.0, soc0=1.0)
    with pytest.raises(FracellError, match="sign"):
        ocv(replace(SLOW, current=-SLOW.current), capacity=2.0, soc0=0.0)


def test_the_command_leaves_only_the_dynamics_to_fit(tmp_path):
    log, out = tmp_path / "slow.csv", tmp_path / "cell.json"
    table = np.c_[SLOW.time, SLOW.current, SLOW.voltage]
    np.savetxt(log, table, "%.6f", ",", header="time_s,current_a,voltage_v", comments="")
    options = ["--capacity=2", "--soc0=1", f"--out={out}", "--model=2cpe-hysteresis"]
    result = CliRunner().invoke(commands, ["ocv", str(log), *options], catch_exceptions=False)
    assert "slow discharge and charge" in result.stdout
    plan = Plan(load_cell(out).model)
    marked = {path for path, knob in plan.knobs.items() if knob.setting.fit}
    assert not plan.problems and not marked & {"ocv.curve", "hysteresis.magnitude"}
    assert {"r0.resistance", "hysteresis.rate"} <= marked


def panasonic(data, name):
    meas = loadmat(data / "panasonic-18650pf/25degC" / name, simplify_cells=True)["meas"]
    rows = np.unique(meas["Time"], return_index=True)[1]
    time, current, voltage, ah = (meas[key][rows] for key in ("Time", "Current", "Voltage", "Ah"))
    return Log(time, -current, voltage, discharged_ah=-ah)


def test_two_tests_of_the_panasonic_cell_agree(data):
    slow = measure_ocv(panasonic(data, "C20_OCV_Test_C20_25dC.mat"), 2.9, 1.0)
    pulses = measure_ocv(panasonic(data, "25degC_5Pulse_HPPC_Pan18650PF.mat"), 2.9, 1.0)
    assert (slow.method, pulses.method) == ("slow", "rests")
    assert pulses.curve.soc[0] < 0.06 and pulses.hysteresis is None
    # The pulse test only discharges, so it belongs on the lower branch.
    lower = at(slow) - np.interp(SOCS, slow.hysteresis.soc, slow.hysteresis.values)
    assert np.sqrt(np.mean((at(pulses) - lower) ** 2)) < 0.03


def test_the_flat_curve_of_an_lfp_cell(data):
    file = data / "calce-a123/A1-007-OCV20-20120614.csv"
    time, current, voltage = np.loadtxt(file, delimiter=",", skiprows=1, encoding="utf-8-sig").T
    intervals = np.diff(time, prepend=0)
    log = Log(np.cumsum(np.where(intervals > 0, intervals, time)), -current, voltage)
    found = measure_ocv(log.rows(slice(393, None)), 1.06, 1.0)
    assert at(found, 0.5) == pytest.approx(3.30, abs=0.015)
    assert 0.005 < np.median(found.hysteresis.values) < 0.03
    assert np.diff(found.curve.values).min() > 0
