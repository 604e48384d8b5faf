"""Every kind of library diagram as C, against the engine, on simulated logs."""

import numpy as np
import pytest

import fracell
from fracell.codegen.generate import generate
from fracell.graph.engine.simulation import Simulation
from fracell.library.gallery import ESTIMATORS
from fracell.library.power import PowerLimits, add_power_limits
from fracell.studies.estimating import estimator_diagram
from fracell.studies.exporting.host import replay
from fracell.studies.exporting.tools import WARNINGS
from fracell.studies.packs.job import pack_diagram
from fracell.studies.series import as_pack
from tests.export.month import month
from tests.export.needs import need

slow = pytest.mark.slow
# These differ from another only in their name, or in options that a further one has too.
ALIKE = ("foekf", "foukf", "sr-ukf", "fopf", "upf", "foupf", "afoupf", "sts-fo-mi-ukf")


@pytest.fixture(autouse=True)
def compiler():
    need("cc")


def differences(diagram, log, real):
    code, expected = generate(diagram, real=real), Simulation(diagram, log=log).run()
    inputs = {name: getattr(log, name, None) for name in (x.label for x in code.inputs)}
    inputs = {name: values for name, values in inputs.items() if values is not None}
    found, statuses = replay(code, inputs, (*WARNINGS, "-Werror", "-O1"))
    assert not statuses.any()
    return {name: np.abs(values - expected[name]).max() for name, values in found.items()}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[slow] * (name != "ukf"))
        for name in ESTIMATORS
        if name not in ALIKE
    ],
)
def test_an_estimator_in_double_gives_the_engines_numbers(name):
    diagram = estimator_diagram(name, fracell.load_cell("simulated-2cpe"), soc0=0.7)
    log = fracell.read_log("sample:drive").rows(slice(900))
    assert max(differences(diagram, log, "double").values()) < 1e-6


@slow
@pytest.mark.parametrize(("real", "limit"), [("double", 1e-7), ("float", 1e-3)])
def test_a_pack_with_its_power_limits(real, limit):
    log = as_pack(fracell.read_log("sample:pack")).rows(slice(1000))
    log = fracell.Log(
        np.arange(1000.0), log.current, log.voltage, cell_voltages=log.cell_voltages, series=12
    )
    diagram = pack_diagram(fracell.load_cell("simulated-auto"), log, soc0=0.8)
    add_power_limits(diagram, PowerLimits(min_voltage=3.0, max_voltage=4.2), series=12, parallel=1)
    found = differences(diagram, log, real)
    assert max(found["cell_soc"], found["soc"], found["remaining_ah"] / 5) < limit


@slow
def test_the_default_estimator_in_float_stands_still_while_parked():
    log = fracell.read_log("sample:drive").rows(slice(4000))
    current, voltage = log.current.copy(), log.voltage.copy()
    current[700:], voltage[700:] = 0.0, np.nan
    inputs = {"current": current, "voltage": voltage, "gap": 1.0 * np.isnan(voltage)}
    diagram = estimator_diagram("recommended", fracell.load_cell("simulated-auto"), soc0=0.7)
    single, double = (
        replay(generate(diagram, real=real), inputs | {"temperature": 25.0}, ["-O0"])[0]
        for real in ("float", "double")
    )
    for name, limit in (("soc", 1e-4), ("capacity_ah", 3e-3), ("soh_capacity_std", 1e-3)):
        assert np.abs(single[name] - double[name]).max() < limit


@slow
@pytest.mark.parametrize(("estimator", "days"), [("coulomb", 30), ("ekf", 5), ("ukf", 5)])
def test_float_does_not_drift_on_a_large_cell_at_a_short_step(tmp_path, estimator, days):
    apart, wrong, band, true_band = month(tmp_path, estimator, "simulated-2rc", days)
    assert apart < (1e-5 if estimator == "coulomb" else 5e-4) and wrong < 1e-3
    assert band == pytest.approx(true_band, rel=0.1)
