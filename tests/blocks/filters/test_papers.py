"""The step that sets each paper's method apart, in the library's diagram of that name."""

import numpy as np
import pytest

import fracell
from fracell import Diagram, Log, Simulation
from fracell.blocks.filters import swarm
from fracell.graph.document.diagram import Cell
from fracell.studies.estimating import estimator_diagram
from fracell.studies.reproducing.datasets import LFP, finder, read_bench
from fracell.studies.reproducing.trials import Fit, Method, try_methods
from tests.cells import LINEAR_OCV, cell, drive, rms, simulate, track


def library(name, model, **start):
    return estimator_diagram(name, Cell(model=model), **start)


@pytest.mark.parametrize("name", ["upf", "foupf", "afoupf", "ffrls-afoupf", "ipso-upf"])
def test_the_particles_are_points_that_compete(name):
    model = cell("1cpe", branch1__drift=1e-3)
    log = simulate(model, drive(700), 0.01)
    result = Simulation(library(name, model), log=log, watch=["filter.effective_size"]).run()
    # Particles that keep their covariance stay alike, and their weights stay even.
    assert (result["filter.effective_size"][300:] < 12).sum() >= 5
    assert abs(result["soc"] - log.soc)[300:].max() < 0.03


def test_the_upf_is_a_ukf_until_it_has_settled():
    model = cell()
    log = simulate(model, drive(60), 0.002)
    ukf = track(model, log, guess=0.6)["soc"]
    upf = track(model, log, "upf", guess=0.6, drawn=1.0, settling=40)["soc"]
    np.testing.assert_allclose(upf[:41], ukf[:41], atol=1e-9)
    assert abs(upf - ukf)[41:].min() > 1e-6


def test_the_swarm_often_takes_particles_nearer_to_the_measurement():
    model = cell("1rc", ocv__curve=LINEAR_OCV, branch1__drift=2e-3)
    voltages = 3.9 + np.random.default_rng(0).normal(0, 0.01, 500)
    diagram = library("ipso-upf", model, soc0=0.8)
    simulation = Simulation(diagram, log=Log(np.arange(500.0), np.zeros(500), voltages))
    block, gains = simulation._program.blocks["filter"], []
    table = [diagram.get(f"cell.soc_from_soe.{name}") for name in ("points", "values")]

    for voltage in voltages:
        block.flock[:] = 0
        simulation.step()
        if block.flock.any():
            before, after = (
                # SOE is the larger state by far.
                rms(3.1 + np.interp(x.max(axis=1), *table) - x.min(axis=1) - voltage)
                for x in (block.flock[swarm._START], block.bank.mean)
            )
            gains.append(1 - after / before)
    assert len(gains) > 10
    assert min(gains) > 0 and np.mean(gains) > 0.1


def test_the_ocv_stage_takes_up_most_of_a_shifted_curve():
    model = cell("1cpe", counter__initial_std=0, counter__drift=0, branch1__drift=0)
    model.set("branch1.initial_std", 0)
    log = simulate(model, drive(1000, mean=0.1), noise=0.001)
    shifted = Log(log.time, log.current, log.voltage + 0.02)
    diagram = library("ffrls-afoupf", model, soc0=0.8)
    result = Simulation(diagram, log=shifted, watch=["ffrls.ocv_correction"]).run()
    k, soc = result["ffrls.ocv_correction"][-1], log.soc[-1]
    assert k @ [1, -soc, -1 / soc, np.log(soc), np.log(1 - soc)] == pytest.approx(0.02, rel=0.3)


def nested(model):
    outer = Diagram()
    outer.add("inport", "current", unit="A")
    outer.add(model, "inner")
    outer.connect("current.y", "inner.current")
    for name in ("voltage", "soc"):
        outer.add("outport", name)
        outer.connect(f"inner.{name}", f"{name}.u")
    return outer


def renamed(model):
    text = model.model_dump_json(by_alias=True).replace("branch1", "diffusion")
    return Diagram.model_validate_json(text)


@pytest.mark.parametrize("redrawn", [nested, renamed])
def test_afoupf_estimates_the_order_wherever_the_branch_is(redrawn):
    log = simulate(cell("1cpe", branch1__order=0.77), drive(300), 0.001)
    diagram = library("afoupf", redrawn(cell("1cpe")))
    diagram.set("filter.noise", 0.001)
    simulation = Simulation(diagram, log=log, watch=["filter.states"])
    order = simulation.run()["filter.states"][:, -1]
    assert order[0] == pytest.approx(0.8, abs=1e-3) and 0.74 < order[-1] < 0.795
    assert not any("not estimated" in note for note in simulation.notes)


def test_afoupf_says_that_an_integer_order_cell_has_no_order():
    outcome = fracell.run(library("afoupf", cell()), log=simulate(cell(), drive(20)))
    assert any("no fractional.order, so that is not estimated" in note for note in outcome.notes)


@pytest.mark.parametrize("port", ["r_ohm", "resistance"])
def test_one_time_scale_runs_on_a_cell_whose_resistance_is_a_port(port):
    model = cell("2cpe")
    log = simulate(model, drive(200), 0.001)
    model.set("r0.resistance", {"value": 0.03, "port": True})
    model.add("inport", port, unit="Ω", default=0.03)
    model.connect(f"{port}.y", "r0.resistance")
    outcome = fracell.run(library("sts-fo-mi-ukf", model), log=log)
    assert abs(outcome["soc"] - log.soc)[-1] < 0.02


def test_several_innovations_do_not_overshoot_from_a_wrong_first_guess():
    log = fracell.read_log("sample:drive", fracell.ReadOptions(stop=20))
    diagram = fracell.library.diagrams.open_diagram("fo-mi-ukf")
    several = fracell.run(diagram, log=log)["soc"]
    diagram.set("filter.innovations", 1)
    assert abs(several - fracell.run(diagram, log=log)["soc"]).max() < 0.03


def test_several_iterated_innovations_on_lifepo4(data):
    bench = read_bench(finder(data), (LFP, 20))
    bench.tests.pop("FUDS")
    (row,) = try_methods(bench, [Method("", Fit("2cpe-hysteresis"), "fo-mi-ukf")], 0)
    assert row["rmse"] < 0.004
