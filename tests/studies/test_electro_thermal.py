"""The library's model with core and surface temperature."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fracell
from fracell import Diagram, Log, ReadOptions, Simulation
from fracell.library.models import MODELS
from fracell.library.parts import apply_cell, cell_in
from fracell.library.starts import set_start
from fracell.studies.reproducing.datasets import finder
from fracell.studies.thermal_trial import thermal_trial

DRIVE = fracell.read_log("sample:drive", ReadOptions(stop=600))


def test_core_and_surface_follow_their_equations_from_the_first_ambient():
    diagram = Diagram()
    diagram.add("core_and_surface", "mass")
    for name in ("heat", "ambient"):
        diagram.add("inport", name)
        diagram.connect(f"{name}.y", f"mass.{name}")
    inputs = {"heat": np.full(901, 2.0), "ambient": np.r_[-5.0, np.full(900, 3.0)]}
    result = Simulation(diagram, inputs=inputs, watch=["mass.core", "mass.surface"]).run()
    a = np.array([[-0.5 / 45, 0.5 / 45], [0.5 / 4, -0.6 / 4]])
    settled = np.array([3 + 2 * 12, 3 + 2 * 10])
    for k in (0, 100, 900):
        exact = settled + expm(a * k) @ (-5 - settled)
        assert_allclose([result["mass.core"][k], result["mass.surface"][k]], exact, atol=0.04)


def test_a_fit_finds_the_thermal_values_from_a_slow_sensor_on_a_cell_that_starts_warm():
    truth, values = MODELS["electro-thermal"](), {"heat_capacity": 30, "cooling": 5}
    for name, value in (values | {"activation": 4500}).items():
        truth.set(name, value)
    set_start(truth, soc0=0.9, capacity=2)
    for part in ("core", "surface"):
        truth.set(f"thermal.{part}_initial", 4)
    time = np.arange(1200.0)
    current = 3 + 4 * np.sign(np.sin(time / 9)) * (time % 600 < 400)
    run = Simulation(truth, inputs={"current": current, "ambient": 10 + 0 * time}).run()
    errors = np.random.default_rng(0).normal(size=(2, len(time)))
    degrees = np.where(time % 10 == 0, run["temperature"] + 0.05 * errors[0], np.nan)
    log = Log(time, current, run["voltage"] + 0.001 * errors[1], degrees)
    cell = fracell.fit(
        log, model="electro-thermal", capacity=2, soc0=0.9, method="ls",
        reading=ReadOptions(ambient=10),
    )  # fmt: skip
    for name, value in (values | {"activation": 4500}).items():
        assert cell.model.get(name)["value"] == pytest.approx(value, rel=0.05)
    assert cell.fit["measured"]["temperature"]["unit"] == "K"
    assert cell.model.get("temperature.error_std") == pytest.approx(0.05, rel=0.25)
    assert any("core temperature was not measured" in note for note in cell.fit["notes"])


@pytest.mark.parametrize("name", ["recommended", "ekf"])
def test_an_estimator_gives_the_cell_the_ambient_and_says_so(name):
    def estimate(cell="simulated-electro-thermal", **reading):
        options = {"estimator": name, "soc0": 0.7, "reading": ReadOptions(**reading)}
        return fracell.estimate(DRIVE, cell=cell, **options)

    right, wrong = estimate(), estimate(ambient=-10)
    assert abs(right["soc"][-1] - estimate("simulated-2rc-tables")["soc"][-1]) < 0.01
    assert abs(right["predicted_v"] - wrong["predicted_v"]).max() > 0.02
    assert any("ambient temperature is taken to be 25.0" in note for note in right.notes)


def test_a_diagram_is_as_it_was_once_its_own_cell_is_back():
    diagram = fracell.load("ekf")
    own = cell_in(diagram)
    apply_cell(diagram, fracell.load_cell("simulated-electro-thermal"))
    assert diagram.get("log.temperature_of") == "ambient"
    apply_cell(diagram, own)
    assert diagram.wires == fracell.load("ekf").wires
    assert diagram.get("log.temperature_of") is None


def test_the_bare_model_runs_on_a_log_and_warms_as_the_cell_does():
    result = fracell.run(fracell.load_cell("simulated-electro-thermal").model, log=DRIVE)
    assert abs(result["temperature"] - DRIVE.temperature).max() < np.ptp(DRIVE.temperature) / 3
    assert result["core_temperature"][-1] > result["temperature"][-1]
    assert any("ambient temperature is taken" in note for note in result.notes)


@pytest.mark.slow
def test_it_beats_every_constant_on_another_measured_cycle(data):
    (row,) = thermal_trial(finder(data), others=["25degC_US06"], method="ls", step=5)
    assert row["rmse_k"] < min(row["own_mean_rmse_k"] / 2, row["ambient_rmse_k"] / 5)


def test_the_thermal_filter_follows_a_surface_that_the_model_alone_misses():
    warm = replace(DRIVE, temperature=DRIVE.temperature + DRIVE.time / 200)
    alone = fracell.run("electro-thermal", log=warm)["core_temperature_c"][-1]
    filtered = fracell.run("thermal-ukf", log=warm)["core_temperature_c"][-1]
    assert alone < warm.temperature[-1] - 2 and abs(filtered - warm.temperature[-1]) < 1
