"""The pack block, against separate runs of single cells and the balance of charge."""

import numpy as np
import pytest

import fracell
import fracell.blocks.packs.string
from fracell.errors import FracellError
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.tuning import NeedsRestart
from fracell.graph.planning.plan import Plan, validate
from tests.drawing import cell, draw

CURRENT = np.repeat(np.random.default_rng(0).uniform(-3, 6, 20), 15)


def pack_of(model, inputs=("current",), **options):
    diagram = draw({"any": model, "pack": ("pack", options)}, "any.model > pack.model")
    for name in inputs:
        diagram.add("inport", name, width=1 if name == "current" else options["series"])
        diagram.connect(f"{name}.y", f"pack.{name}")
    for name in Plan(diagram).items["pack"].outputs:
        diagram.add("outport", name)
        diagram.connect(f"pack.{name}", f"{name}.u")
    return diagram


def run(diagram, current=CURRENT, **inputs):
    return Simulation(diagram, inputs={"current": current, **inputs}).run()


def scale(model, path, factor):
    setting = Plan(model).knobs[path].setting
    model.set(path, setting.with_values(setting.values * factor).to_json())


@pytest.mark.parametrize(
    ("name", "ohms"),
    [
        ("simulated-auto", "r0 transfer transfer.scale branch1 branch2 branch3"),
        ("simulated-2cpe-hysteresis", "r0 branch1 branch2"),
    ],
)
def test_each_cell_is_the_drawing_run_alone_with_its_own_values(name, ohms):
    model = fracell.load_cell(name).model
    model.set("counter.initial", 0.7)
    spreads = {"capacity_spread": 0.1, "resistance_spread": 0.2, "soc_spread": 0.05}
    diagram = pack_of(
        model, series=3, parallel=2, faults="2: leak=0.4", balancing="always", **spreads
    )
    pack = run(diagram)
    assert np.ptp(pack["capacities"][0]) > 0.1 and np.ptp(pack["resistance_ratios"][0]) > 0.02
    assert pack["bleed_currents"].any()
    np.testing.assert_allclose(pack["voltage"], pack["cell_voltages"].sum(axis=1))
    for n in range(3):
        alone = model.model_copy(deep=True)
        for block in {"counter", "hysteresis"} & set(alone.blocks):
            alone.set(f"{block}.capacity", pack["capacities"][0, n])
        alone.set("counter.initial", pack["cell_socs"][0, n])
        alone.set("counter.self_discharge", 0.2 * (n == 1))
        for path in ohms.split():
            path += ".resistance" * ("." not in path)
            scale(alone, path, pack["resistance_ratios"][0, n])
        single = run(alone, (CURRENT + pack["bleed_currents"][:, n]) / 2)
        np.testing.assert_allclose(pack["cell_voltages"][:, n], single["voltage"], atol=1e-9)
        np.testing.assert_allclose(pack["cell_socs"][:, n], single["soc"], atol=1e-12)


def test_named_parameters_variables_and_inputs_reach_single_cells():
    model = fracell.load_cell("simulated-electro-thermal").model
    faults = "1: cooling=3, inner_ratio=2; 2: branch1.time_constant=2"
    ambient = np.tile([10.0, 35.0], (len(CURRENT), 1))
    pack = run(pack_of(model, ("current", "ambient"), series=2, faults=faults), ambient=ambient)
    for n, factors in enumerate([{"cooling": 3}, {"branch1.time_constant": 2}]):
        alone = model.model_copy(deep=True)
        alone.set("inner_ratio", 0.25 * (2 - n))
        for path, factor in factors.items():
            scale(alone, path, factor)
        single = run(alone, ambient=ambient[:, n])
        np.testing.assert_allclose(pack["cell_voltages"][:, n], single["voltage"], atol=1e-9)
        np.testing.assert_allclose(pack["each_temperature"][:, n], single["temperature"], atol=1e-9)


def test_charge_is_conserved_and_balancing_closes_the_spread():
    model = cell("rc")
    model.set("charge.capacity", 0.5)
    options = {"series": 5, "parallel": 3, "soc_spread": 0.03, "capacity_spread": 0.05}
    options |= {"faults": "4: leak=0.003", "bleed_resistance": 20.0, "balance_threshold": 0.008}
    current = np.r_[np.full(500, 2.0), np.zeros(5000)]
    pack = run(pack_of(model, balancing="charge_and_rest", **options), current)
    bleed, socs = pack["bleed_currents"], pack["cell_socs"]
    drawn = (current[:, None] + bleed + 0.003 * (np.arange(5) == 3))[:-1].sum(axis=0) / 3600
    np.testing.assert_allclose((socs[0] - socs[-1]) * 3 * pack["capacities"][0], drawn, rtol=1e-9)
    assert not bleed[:500].any()
    ohmic = pack["cell_voltages"][:-1] / 20
    np.testing.assert_allclose(bleed[1:][bleed[1:] > 0], ohmic[bleed[1:] > 0])
    assert np.ptp(socs[-1]) < 0.3 * np.ptp(socs[500])
    for idle in ({"balancing": "charge"}, {"balancing": "always", "balance_above": 4.5}):
        assert not run(pack_of(model, **idle, **options), current)["bleed_currents"].any()


def test_switches_bleed_the_cells_that_they_name():
    diagram = pack_of(cell("rc"), ("current", "switches"), series=3, balancing="input")
    pack = run(diagram, np.zeros(3), switches=np.tile([0, 0.5, 7], (3, 1)))
    np.testing.assert_allclose(
        pack["bleed_currents"][1], pack["cell_voltages"][0] / 33 * [0, 0.5, 1]
    )


def test_a_spread_is_seeded_has_its_size_and_survives_more_cells():
    def drawn(**options):
        diagram = pack_of(cell("rc"), capacity_spread=0.03, soc_spread=0.01, **options)
        pack = run(diagram, np.zeros(1))
        return pack["capacities"][0] / 2, pack["cell_socs"][0]

    capacity, soc = drawn(series=1000)
    assert (capacity.std(), soc.std()) == pytest.approx((0.03, 0.01), rel=0.1)
    assert abs(np.corrcoef(capacity, soc)[0, 1]) < 0.1
    assert list(drawn(series=3, faults="2: capacity=0.5")[0]) == [capacity[0], 0.5, capacity[2]]
    assert drawn(series=3, seed=1)[0][0] != capacity[0]


def test_a_change_during_a_run_keeps_the_spread_or_is_refused():
    diagram = pack_of(cell("rc"), series=2, faults="2: resistance=2, capacity=0.5")
    simulation = Simulation(diagram, inputs={"current": np.ones(2)})
    with pytest.raises(NeedsRestart):
        simulation.set("any.charge.capacity", 3.0)
    simulation.set("any.r0.resistance", 0.2)
    assert np.diff(simulation.run()["cell_voltages"][0]) == pytest.approx(-0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"faults": "5: capacity=0.8"}, "no cell 5"),
        ({"faults": "capacity=0.8"}, "names no cell"),
        ({"faults": "1: capacty=0.8"}, "capacity"),
        ({"faults": "1: capacity=-1"}, "0 or more"),
        ({"spreads": "r0.resistance"}, "name=0.1"),
    ],
)
def test_mistakes_are_named_before_the_run(options, message):
    assert any(message in problem.message for problem in validate(pack_of(cell("rc"), **options)))


def test_a_fault_out_of_range_names_its_cell():
    with pytest.raises(FracellError, match=r"cell 2, charge\.capacity"):
        run(pack_of(cell("rc"), faults="2: capacity=0"))
