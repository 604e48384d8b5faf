import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from tests.drawing import bench, cell, draw, respond

U = np.random.default_rng(0).normal(size=120)


def wrap(inner, inputs, outputs, **timing):
    wires = [f"{name}.y > inner.{name}" for name in inputs]
    wires += [f"inner.{name} > {name}.u" for name in outputs]
    ports = dict.fromkeys(inputs, "inport") | dict.fromkeys(outputs, "outport")
    return draw(ports | {"inner": (inner, timing)}, ";".join(wires))


def test_nested_subsystems_equal_the_flat_diagram():
    nested = cell()
    for _ in range(3):
        nested = wrap(nested, ["current"], ["voltage"])
    flat, deep = (Simulation(d, inputs={"current": U}).run()["voltage"] for d in (cell(), nested))
    assert_array_equal(deep, flat)


@pytest.mark.parametrize("seed", range(4))
def test_a_loop_through_a_delay_runs_in_any_drawn_order(seed):
    blocks = {"u": "inport", "sum": "sum", "y": "outport", "delay": bench("delay", ["u"])}
    blocks["gain"] = "gain", {"gain": 0.5}
    shuffled = {name: blocks[name] for name in np.random.default_rng(seed).permutation([*blocks])}
    wires = "u.y > sum.u1; sum.y > delay.u y.u; delay.y > gain.u; gain.y > sum.u2"
    found = Simulation(draw(shuffled, wires), inputs={"u": U}).run()["y"]
    assert_allclose(found, lfilter([1], [1, -0.5], U))


def test_a_block_at_every_third_sample_holds_its_output():
    ramp = np.arange(2001.0)
    found = respond("gain", {"u": ramp}, step=0.005, duration=10, every=3)["y"]
    assert_array_equal(found, ramp // 3 * 3)


def test_rates_multiply_and_set_the_step_of_states():
    diagram = wrap(bench("integrator", ["u"], every=2, initial=1), ["u"], ["y"], every=3)
    exact = np.repeat(np.cumsum(np.r_[1, 6 * U[::6]])[:-1], 6)
    assert_allclose(Simulation(diagram, inputs={"u": U}).run()["y"], exact)


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    ("kind", "settings", "exact"),
    [
        ("gain", {}, [0, 2, 2, 2, 5, 6, 6]),
        ("integrator", {"initial": 10}, [10, 10, 10, 10, 12, 17, 17]),
        ("delay", {"initial": 10}, [0, 10, 10, 10, 2, 5, 5]),
    ],
)
def test_triggered_blocks_run_while_the_trigger_is_above_zero(kind, settings, exact, nested):
    diagram = bench(kind, ["u", "trigger"], triggered=True, **settings)
    if nested:
        diagram = wrap(bench(kind, ["u"], **settings), ["u", "trigger"], ["y"], triggered=True)
    fed = {"u": [1, 2, 3, 4, 5, 6, 7], "trigger": [0, 1, -1, np.nan, 2, 1, 0]}
    assert_array_equal(Simulation(diagram, inputs=fed).run()["y"], exact)


def test_an_unwired_subsystem_input_takes_its_default():
    inner = bench("gain", ["u"], gain=2)
    inner.set("u.default", 4)
    assert Simulation(wrap(inner, [], ["y"])).step() == {"y": 8}


def test_a_subsystem_that_only_serves_as_a_model_is_not_simulated():
    plan = Plan(draw({"cell": cell(), "filter": "ukf"}, "cell.model > filter.model"))
    assert [item.path for item in plan.order] == ["filter"]
    assert [s.name for s in plan.models["cell"].states] == ["charge.soc", "branch.voltage"]
