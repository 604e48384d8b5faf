"""Renaming, grouping, ungrouping and pasting keep what a diagram computes."""

import pytest

import fracell
from fracell.errors import FracellError
from fracell.graph.document.diagram import CellRecord, Diagram, Override
from fracell.gui import edits
from fracell.gui.canvas import clipboard, grouping, naming, ungrouping
from fracell.gui.canvas.layout import place_missing
from fracell.gui.document import Document
from fracell.library.models import MODELS


@pytest.fixture
def load(qapp):
    def load(diagram, *selected):
        document = Document()
        document.finishers.append(place_missing)
        document.load(diagram)
        document.select(selected)
        assert not document.plan.problems
        return document

    return load


def results(document):
    result = fracell.run(document.diagram)
    return {port.name: result[port.name][-1] for port in document.plan.outputs}


def scaled():
    """k · u + b, with k and b in its mask."""
    inner = Diagram(variables={"k": {"value": 1.0, "unit": "V"}, "b": "k * 10"})
    inner.add("inport", "u", default=0.0)
    inner.add("gain", "g", gain="k")
    inner.add("expression", "f", formula="x + b")
    inner.add("outport", "y")
    inner.connect("u.y", "g.u")
    inner.connect("g.y", "f.x")
    inner.connect("f.y", "y.u")
    return inner


def masked(given):
    diagram = Diagram(duration=1, variables={"k": 3.0, "b": 100.0})
    diagram.add("constant", "c", value="box.b + b")
    diagram.add(scaled(), "box", k=given)
    diagram.add("outport", "out")
    diagram.connect("c.y", "box.u")
    diagram.connect("box.y", "out.u")
    diagram.blocks["box"].labels["y"] = "sum"
    return diagram


@pytest.mark.parametrize(
    ("given", "k", "names"),
    [
        ("2 * k", 6, {"k_2", "b_2"}),
        ("k", 3, {"b_2"}),
        ({"value": 5.0, "estimate": {"std": 1.0}}, 5, {"k_2", "b_2"}),
    ],
)
def test_ungrouping_a_mask_keeps_its_numbers(load, given, k, names):
    document = load(masked(given), "box")
    ungrouping.ungroup(document)
    assert results(document) == {"out": k * (10 * k + 100) + 10 * k}
    assert document.level.variables.keys() - {"k", "b"} == names
    assert document.level.blocks["f"].labels == {"y": "sum"}


def test_expressions_and_former_names_follow_a_subsystem(load):
    diagram = masked("k")
    diagram.former_names = {"old": "box"}
    document = load(diagram)
    edits.rename_block(document, "box", "my box")
    assert document.diagram.get("c.value") == "`my box`.b + b"
    assert document.diagram.current_path("old.k") == "my box.k"
    grouping.group(document)
    assert document.diagram.get("c.value") == "subsystem.`my box`.b + b"
    assert document.level.blocks["subsystem"].labels == {"my box_out": "sum"}
    assert results(document) == {"out": 420}


def test_a_fact_keeps_its_subsystem_from_being_ungrouped(load):
    diagram = Diagram()
    diagram.add(MODELS["1rc"](), "cell")
    diagram.add("constant", "c", value="cell.rated_capacity")
    diagram.connect("c.y", "cell.current")
    diagram.blocks["cell"].cell = CellRecord()
    document = load(diagram)
    edits.rename_block(document, "cell", "battery")
    assert document.diagram.get("c.value") == "cell.rated_capacity"
    with pytest.raises(FracellError, match="no longer read cell"):
        ungrouping.ungroup(document)
    clipboard.duplicate(document)
    assert document.diagram.get("c.value") == "battery.rated_capacity"
    document.select(["c"])
    clipboard.copy(document)
    other = load(Diagram())
    clipboard.paste(other, (0, 0))
    assert other.item("c").config.values["value"] == document.item("c").config.values["value"]


def test_pasted_blocks_bring_the_variables_that_they_need(load):
    source = load(masked({"value": 4.0, "fit": [1, 9]}))
    source.view("box")
    source.select(["g", "f"])
    clipboard.copy(source)
    target = load(Diagram(variables={"k": 7.0}))
    assert "k_2, as k differs here" in clipboard.paste(target, (0, 0))
    assert target.diagram.variables == {
        "k": 7.0,
        "k_2": {"value": 4.0, "fit": [1.0, 9.0], "unit": "V"},
        "b": "k_2 * 10",
    }
    assert target.diagram.get("g.gain") == "k_2"
    clipboard.paste(target, (0, 500))
    assert target.diagram.get("g2.gain") == "k_2" and len(target.diagram.variables) == 3
    edits.set_parameter(source, "box", "k", 8.0)
    assert not clipboard.paste(source, (0, 500)) and source.diagram.get("box.g2.gain") == "k"


def test_filter_options_ports_and_overrides_follow_their_blocks(load):
    model = MODELS["1rc"]()
    model.add("constant", "offset")
    diagram = Diagram()
    diagram.add(model, "cell")
    diagram.blocks["cell"].overrides = {
        "offset.value": Override(estimate={"std": 0.1}, required=True),
        "branch1.resistance": Override(value=0.05),
    }
    diagram.add("constant", "c")
    diagram.add("ukf", "filter", show_covariance=True)
    diagram.add("bias_test", "test", suspects="offset.value")
    diagram.add("recorder", "rec", inputs="a, b")
    diagram.connect("cell.model", "filter.model", "test.model")
    diagram.connect("c.y", "filter.current", "filter.voltage")
    diagram.connect("filter.states", "test.states")
    diagram.connect("filter.covariance", "test.covariance")
    diagram.connect("test.offset_off", "rec.a")
    diagram.connect("filter.soc_std", "rec.b")
    document = load(diagram)
    document.view("cell")
    for old, new in (("current", "i"), ("voltage", "v"), ("soc", "z"), ("offset", "bias")):
        edits.rename_block(document, old, new)
    document.select(["bias", "branch1"])
    grouping.group(document)
    assert not document.plan.problems and not document.plan.skipped
    assert document.diagram.get("test.suspects") == "subsystem.bias.value"
    assert document.plan.items["rec"].sources["b"] == ("filter", "z_std")
    assert [*document.diagram.blocks["cell"].overrides] == [
        "subsystem.bias.value",
        "branch1.resistance",
    ]


def routed():
    diagram = Diagram(duration=1)
    diagram.add("constant", "c", value=2.0)
    diagram.add("bus_creator", "pack", names="u")
    diagram.add("goto", "goto", tag="T")
    diagram.add("from", "from", tag="T")
    diagram.add(scaled(), "box")
    diagram.add("bus_selector", "pick", names="y")
    diagram.add("outport", "out")
    diagram.blocks["box"].bus_inputs, diagram.blocks["box"].bus_outputs = ["in"], {"all": []}
    for source, target in (
        ("c.y", "pack.u"), ("pack.bus", "goto.u"), ("from.y", "box.in"), ("box.all", "pick.bus"),
        ("pick.y", "out.u"),
    ):  # fmt: skip
        diagram.connect(source, target)
    return diagram


def test_buses_outlast_names_and_ungrouping(load):
    document = load(routed())
    document.view("box")
    edits.rename_block(document, "y", "total")
    edits.rename_block(document, "u", "v")
    assert results(document) == {"out": 12}
    document.history.undo()
    document.reveal("box")
    naming.name_signal(document, "box.total", "sum")
    assert document.diagram.get("pick.names") == "sum"
    ungrouping.ungroup(document)
    assert results(document) == {"out": 12}


def test_tags_outlast_grouping_and_duplicating(load):
    document = load(routed(), "c", "pack", "goto")
    grouping.group(document)
    assert "goto" in document.level.blocks
    document.select(document.level.blocks)
    clipboard.duplicate(document)
    edits.set_parameter(document, "subsystem2.c", "value", 5.0)
    assert results(document) == {"out": 12, "out2": 15}
