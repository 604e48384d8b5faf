import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator
from scipy.signal import lsim

from fracell import Diagram, Simulation
from tests.drawing import respond

CURRENT = np.random.default_rng(0).normal(0, 2, 400)
TIME = np.arange(400) * 2.0
SOC = np.linspace(0.02, 0.98, 49)
TABLE = {"value": [3.0, 3.6, 3.7, 4.2], "soc": [0, 0.2, 0.7, 1]}
K = [3.9, -0.4, 0.002, 0.15, -0.02]
CURVES = {
    "table": ({"curve": TABLE}, np.interp(SOC, TABLE["soc"], TABLE["value"])),
    "polynomial": ({"coefficients": [3, 2, -2, 1.2]}, np.polyval([1.2, -2, 2, 3], SOC)),
    "combined": (
        {"coefficients": K},
        K[0] - K[1] * SOC - K[2] / SOC + K[3] * np.log(SOC) + K[4] * np.log(1 - SOC),
    ),
}


def before_each(values):
    return np.r_[0, np.cumsum(values)[:-1]]


def test_resistor():
    assert_allclose(
        respond("resistor", {"current": CURRENT}, resistance=0.3)["voltage"], 0.3 * CURRENT
    )


@pytest.mark.parametrize(
    "given", [{"capacitance": 500}, {"given": "time_constant", "time_constant": 15}]
)
def test_rc_is_exact_for_a_held_current(given):
    found = respond("rc", {"current": CURRENT}, step=2, resistance=0.03, **given)["voltage"]
    assert_allclose(found, lsim(([0.03], [15, 1]), CURRENT, TIME, interp=False)[1], atol=1e-13)


def test_coulomb_counter_loses_on_charge_and_leaks():
    settings = {"capacity": 3, "efficiency": 0.9, "self_discharge": 0.01, "initial": 0.6}
    found = respond("coulomb_counter", {"current": CURRENT}, step=2, **settings)["soc"]
    drawn = np.maximum(CURRENT, 0) + 0.9 * np.minimum(CURRENT, 0) + 0.01
    assert_allclose(found, 0.6 - before_each(drawn) * 2 / (3 * 3600), atol=1e-13)


def test_charge_balances_over_32_000_s_of_pulses():
    current = np.r_[np.tile(np.repeat([3.3, 0, -1.1], [100, 400, 300]), 400), 0]
    soc = respond("coulomb_counter", {"current": current}, step=0.1, initial=0.5)["soc"]
    assert soc.min() == pytest.approx(0.5 - 33 / 7200, abs=1e-9)
    assert soc[-1] == pytest.approx(0.5, abs=1e-9)


def test_energy_counter_holds_a_missing_voltage():
    voltage = 3.7 - 0.05 * CURRENT
    fed = {"current": CURRENT, "voltage": voltage.copy()}
    fed["voltage"][10:20], voltage[10:20] = np.nan, voltage[9]
    found = respond("energy_counter", fed, step=2, energy=10, efficiency=0.9)["soe"]
    power = voltage * CURRENT * np.where(CURRENT < 0, 0.9, 1)
    assert_allclose(found, 1 - before_each(power) * 2 / 36_000, atol=1e-13)


@pytest.mark.parametrize("current", [2.0, -2.0])
def test_hysteresis_moves_with_charge_and_holds_at_rest(current):
    fed = np.repeat([current, 0], 200)
    found = respond("hysteresis", {"current": fed}, magnitude=0.02, rate=30, capacity=2)["voltage"]
    exact = -np.sign(current) * 0.02 * -np.expm1(-30 * before_each(abs(fed)) / 7200)
    assert_allclose(found, exact, atol=1e-14)


def test_thermal_mass():
    fed = {"heat": np.full(400, 1.5), "ambient": np.full(400, 10)}
    found = respond("thermal_mass", fed, step=2, heat_capacity=40, thermal_resistance=4)
    assert_allclose(found["temperature"], 16 + 9 * np.exp(-TIME / 160))


@pytest.mark.parametrize("form", CURVES)
def test_ocv_and_its_inverse(form):
    settings, voltage = CURVES[form]
    assert_allclose(respond("ocv", {"soc": SOC}, form=form, **settings)["voltage"], voltage)
    found = respond("inverse_ocv", {"voltage": voltage}, form=form, **settings)["soc"]
    assert_allclose(found, SOC, atol=1e-10)


@pytest.mark.parametrize("form", CURVES)
def test_ocv_keeps_rising_beyond_its_ends(form):
    soc = np.linspace(-0.2, 1.2, 141)
    voltage = respond("ocv", {"soc": soc}, form=form, **CURVES[form][0])["voltage"]
    assert np.diff(voltage).min() > 0


def test_a_flat_ocv_table_gains_a_slope_outside():
    curve = {"value": [3.3, 3.3], "soc": [0, 1]}
    found = respond("ocv", {"soc": [-0.1, 0.5, 1.1]}, curve=curve)["voltage"]
    assert_allclose(found, [3.25, 3.3, 3.35])


@pytest.mark.parametrize(
    "curve",
    [{key: row[::-1] for key, row in TABLE.items()}, TABLE | {"soc": [0, 20, 70, 100]}],
    ids=["descending", "percent"],
)
def test_ocv_table_as_others_write_it(curve):
    usual = respond("ocv", {"soc": SOC}, curve=TABLE)["voltage"]
    assert_array_equal(respond("ocv", {"soc": SOC}, curve=curve)["voltage"], usual)


def test_table_is_bilinear_and_level_outside():
    rng = np.random.default_rng(2)
    values, socs, temperatures = rng.random((3, 4)), [0, 0.1, 0.6, 1], [45, 25, 0]
    fed = {"soc": rng.uniform(-0.2, 1.2, 200), "temperature": rng.uniform(-20, 60, 200)}
    table = {"value": values, "soc": socs, "temperature": temperatures}
    inside = np.c_[fed["temperature"].clip(0, 45), fed["soc"].clip(0, 1)]
    exact = RegularGridInterpolator((temperatures, socs), values)(inside)
    assert_allclose(respond("table", fed, values=table)["y"], exact)


def test_table_over_temperature_alone():
    table = {"value": [3, 1], "temperature": [0, 20]}
    assert_allclose(respond("table", {"temperature": [-5, 5, 30]}, values=table)["y"], [3, 2.5, 1])


@pytest.mark.parametrize("seed", range(12))
def test_many_lanes_read_a_table_as_scipy_does(seed):

    rng = np.random.default_rng(seed)
    socs, degrees, values = np.linspace(0, 1, 9), [0.0, 20.0, 45.0], rng.normal(size=(3, 9))
    spread = rng.choice([0.01, 0.1, 0.6])
    soc = rng.uniform(-0.1, 1.1) + spread * rng.uniform(-1, 1, 37)
    temperature = rng.uniform(-5, 50) + 10 * spread * rng.uniform(-1, 1, 37)
    diagram = Diagram()
    diagram.add("table", "table", values={"value": values, "soc": socs, "temperature": degrees})
    for name in ("soc", "temperature"):
        diagram.add("constant", name)
        diagram.connect(f"{name}.y", f"table.{name}")
    simulation = Simulation(diagram, lanes=37, watch=["table.y"])
    simulation.set("soc.value", soc)
    simulation.set("temperature.value", temperature)
    expected = RegularGridInterpolator((degrees, socs), values)(
        (temperature.clip(0, 45), soc.clip(0, 1))
    )
    np.testing.assert_allclose(simulation.step()["table.y"], expected, atol=1e-12)
