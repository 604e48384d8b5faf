import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from tests.drawing import bench, cell, respond

CURRENT = np.full(200, 25.0)


def test_a_table_follows_the_coulomb_counter_and_the_temperature_port():
    diagram = cell()
    diagram.add("inport", "temperature")
    diagram.set("r0.resistance", {"value": [[4, 2], [2, 1]], "soc": [0, 1], "temperature": [0, 40]})
    temperature = np.linspace(0, 40, 200)
    fed = {"current": CURRENT, "temperature": temperature}
    result = Simulation(diagram, inputs=fed, watch=["r0.voltage"]).run()
    assert_allclose(result["r0.voltage"], 25 * (2 - result["soc"]) * (2 - temperature / 40))


def test_table_values_set_in_a_run_follow_the_points_as_written():
    diagram = cell()
    diagram.set("r0.resistance", {"value": [1, 1], "soc": [100, 0]})
    run = Simulation(diagram, watch=["r0.voltage"])
    for _ in range(2):
        run.set("r0.resistance", [2, 1])
        row = run.step(current=1)
        assert row["r0.voltage"] == pytest.approx(1 + row["soc"])


def test_a_port_drives_a_parameter_within_the_sample():
    fed = {"current": CURRENT, "resistance": np.linspace(0, 1, 200)}
    found = respond("resistor", fed, resistance={"value": 9, "port": True})["voltage"]
    assert_allclose(found, 25 * fed["resistance"])


def test_a_vector_port_drives_coefficients():
    port = {"value": [0, 0], "port": True}
    diagram = bench("ocv", ["soc", "coefficients"], form="polynomial", coefficients=port)
    diagram.set("coefficients.width", 2)
    assert Simulation(diagram).step(soc=0.5, coefficients=[3, 1]) == {"voltage": 3.5}


def test_marks_add_a_state_and_leave_a_simulation_alone():
    marked = cell(resistance={"value": 0.02, "fit": [0.001, 0.1], "estimate": {"std": 0.01}})
    last = Plan(marked).states[-1]
    assert (last.name, last.bounds) == ("branch.resistance", (0.001, 0.1))
    found, usual = (Simulation(d, inputs={"current": CURRENT}).run() for d in (marked, cell()))
    assert_array_equal(found["voltage"], usual["voltage"])


def test_a_new_value_keeps_the_marks():
    diagram = cell(resistance={"value": [1, 2], "soc": [0, 1], "fit": [0.1, 9]})
    diagram.set("branch.resistance", np.float64(3))
    assert diagram.node("branch").parameters["resistance"] == {"value": 3, "fit": [0.1, 9]}
