import numpy as np
import pytest

import fracell
from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.gui.canvas import grouping, ungrouping


def wires(document):
    return {(wire.source, wire.target) for wire in document.level.wires}


def test_grouping_keeps_the_results_and_ungrouping_the_wires(window, user):
    window.files.open("ukf")
    document = window.document
    drawn, expected = wires(document), user.run_to_end()["soc"]
    user.view.setFocus()
    document.select(["filter", "error"])  # The model's wire enters the group.
    user.keys("Ctrl+G")
    document.view("cell")
    document.select(["counter"])
    user.keys("Ctrl+G")
    assert {"subsystem.filter", "cell.subsystem.counter"} <= set(document.plan.items)
    assert not document.plan.problems
    np.testing.assert_array_equal(user.run_to_end()["soc"], expected)
    user.view.setFocus()
    document.view("subsystem")
    user.assert_tidy()
    document.reveal("subsystem")
    user.keys("Ctrl+Shift+G")
    assert wires(document) == drawn
    user.assert_tidy()


def test_a_model_can_leave_a_group(window):
    window.files.open("ukf")
    document = window.document
    expected = fracell.run(document.diagram)["soc"]
    document.select(["cell"])
    grouping.group(document)
    assert ("subsystem.model_out", "filter.model") in wires(document)
    np.testing.assert_array_equal(fracell.run(document.diagram)["soc"], expected)


def test_a_model_is_not_ungrouped(window):
    window.files.open("ukf")
    window.document.select(["cell"])
    with pytest.raises(FracellError, match="serves as a model"):
        ungrouping.ungroup(window.document)


def test_ungrouping_keeps_defaults_rates_and_wires_that_pass_through(window):
    inner = Diagram()
    inner.add("inport", "given")
    inner.add("inport", "spare", default=3.0)
    inner.add("gain", "a")
    inner.add("outport", "same")
    inner.connect("given.y", "same.u")
    inner.connect("spare.y", "a.u")
    outer = Diagram()
    outer.add("constant", "a")
    outer.add(inner, "box", every=2)
    outer.add("gain", "end")
    outer.connect("a.y", "box.given")
    outer.connect("box.same", "end.u")
    document = window.document
    document.load(outer)
    document.select(["box"])
    ungrouping.ungroup(document)
    assert wires(document) == {("a.y", "end.u"), ("spare.y", "a2.u")}
    assert document.level.blocks["spare"].parameters == {"value": 3.0}
    assert document.level.blocks["a2"].every == 2


def test_an_edit_that_would_change_a_tables_soc_is_refused(window):
    inner = Diagram()
    inner.add("coulomb_counter", "counter")
    inner.add("resistor", "r", resistance={"value": [0.1, 0.2], "soc": [0, 1]})
    outer = Diagram()
    outer.add(inner, "box")
    outer.add("coulomb_counter", "other")
    window.document.load(outer)
    window.document.select(["box"])
    with pytest.raises(FracellError, match="would change"):
        ungrouping.ungroup(window.document)
    assert not window.document.modified
