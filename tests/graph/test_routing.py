"""Tags, buses, comments and skipped blocks, against the same diagram with plain wires."""

import pytest
from numpy.testing import assert_array_equal

import fracell
from fracell import Diagram, FracellError, Simulation
from fracell.graph.planning.plan import Plan
from tests.cells import cell, drive, simulate

LOG = simulate(cell("2rc"), drive(60))


def filtered(*wires):
    diagram = Diagram()
    diagram.add("replay", "log")
    diagram.add(cell("2rc"), "cell")
    diagram.add("ukf", "filter")
    diagram.add("recorder", "result", inputs="soc")
    diagram.connect("filter.soc", "result.soc")
    for wire in wires:
        diagram.connect(*wire)
    return diagram


SIGNALS = [(f"log.{name}", f"filter.{name}") for name in ("current", "voltage")]
MODEL = "cell.model", "filter.model"


def assert_as_wired(diagram):
    expected = fracell.run(filtered(MODEL, *SIGNALS), log=LOG)["soc"]
    assert_array_equal(fracell.run(diagram, log=LOG)["soc"], expected)


def test_a_log_is_one_wire_and_an_own_wire_beats_the_bus():
    diagram = filtered(MODEL, ("log.bus", "filter.log"))
    diagram.node("log").bus_outputs = {"bus": []}
    diagram.node("filter").bus_inputs = ["log"]
    assert_as_wired(diagram)
    assert Plan(diagram).items["filter"].implicit == {"current", "temperature", "voltage"}
    diagram.connect("log.soc", "filter.voltage")
    assert "reference log.soc reaches an estimator" in str(fracell.validate(diagram)[0])


def test_a_bus_and_a_model_pass_through_tags_and_subsystems():
    inner = Diagram()
    inner.add("from", "taken", tag="log")
    inner.add("outport", "out")
    inner.connect("taken.y", "out.u")
    diagram = filtered()
    diagram.add(inner, "inner")
    diagram.add("bus_creator", "volts", names="v")
    diagram.add("bus_creator", "both", names="i, more")
    diagram.add("bus_selector", "split", names="v, i")
    for tag in ("log", "model"):
        diagram.add("goto", f"send {tag}", tag=tag)
    diagram.add("from", "get model", tag="model")
    route = """log.voltage>volts.v volts.bus>both.more log.current>both.i both.bus>send_log.u
        inner.out>split.bus split.v>filter.voltage split.i>filter.current cell.model>send_model.u
        get_model.y>filter.model"""
    for wire in route.split():
        diagram.connect(*wire.replace("_", " ").split(">"))
    assert_as_wired(diagram)
    for path, value, message in (
        ("inner.taken.tag", "lag", "no Goto block has this tag. Did you mean 'log'"),
        ("split.names", "v, i, w", "split.w: the bus has no such signal"),
        ("volts.names", "v, w", "volts.w: this input is not wired"),
    ):
        with pytest.raises(FracellError, match=message):
            fracell.run(diagram, log=LOG, set={path: value})


def test_a_bus_is_no_signal():
    diagram = filtered(MODEL, SIGNALS[0], ("log.bus", "filter.voltage"))
    diagram.node("log").bus_outputs = {"bus": ["voltage"]}
    assert "takes a signal, which log.bus is not" in str(fracell.validate(diagram)[0])


def test_a_named_signal_can_be_watched_and_goes_by_its_name_in_a_bus():
    diagram = filtered(MODEL, *SIGNALS)
    diagram.add("recorder", "shown", inputs="guess")
    diagram.node("filter").labels = {"soc": "guess"}
    diagram.node("filter").bus_outputs = {"out": ["soc", "no such output"]}
    diagram.node("shown").bus_inputs = ["in"]
    diagram.connect("filter.out", "shown.in")
    result = fracell.run(diagram, log=LOG)
    assert_array_equal(result["guess"], result["soc"])
    assert Plan(diagram).signal_name(("result", "soc")) == "guess"
    diagram.remove("shown")
    assert_array_equal(Simulation(diagram, log=LOG, watch=["guess"]).run()["guess"], result["soc"])


def test_a_block_is_commented_out_or_passed_through():
    diagram = filtered(MODEL, SIGNALS[1])
    diagram.add("gain", "broken", gain="no such variable")
    diagram.connect("log.current", "broken.u")
    diagram.connect("broken.y", "filter.current")
    assert fracell.validate(diagram)
    diagram.node("broken").commented = "through"
    assert_as_wired(diagram)
    model = cell("2rc")
    model.node("branch2").commented = "out"
    without = cell("2rc", branch2__resistance=1e-300)
    assert_array_equal(*(simulate(each, LOG.current).voltage for each in (model, without)))
    assert [state.name for state in Plan(model).states] == ["counter.soc", "branch1.voltage"]


def test_a_subsystem_is_commented_as_a_whole():
    diagram = filtered(MODEL, *SIGNALS)
    diagram.node("cell").commented = "out"
    assert "no model reaches" in str(fracell.validate(diagram)[0])
    diagram.node("filter").commented = "out"
    assert not fracell.validate(diagram)
    assert [item.path for item in Plan(diagram).order] == ["log", "result"]


def test_what_feeds_no_result_is_skipped_and_said_so():
    diagram = filtered(MODEL, *SIGNALS)
    diagram.add(cell("1rc"), "old cell")
    diagram.add("gain", "loose")
    diagram.add("gain", "after")
    diagram.add("scope", "spare")
    diagram.add("not_installed", "stranger")
    diagram.connect("loose.y", "after.u")
    assert_as_wired(diagram)
    skipped = {path for path in Plan(diagram).skipped if "." not in path}
    assert skipped == {"old cell", "loose", "after", "spare", "stranger"}
    assert "loose.u: this input is not wired" in " ".join(fracell.run(diagram, log=LOG).notes)
    with pytest.raises(FracellError, match=r"because of loose\.u"):
        Simulation(diagram, log=LOG, watch=["after.y"])
    diagram.connect("after.y", "spare.u")
    assert [problem.block for problem in fracell.validate(diagram)] == ["loose"]
