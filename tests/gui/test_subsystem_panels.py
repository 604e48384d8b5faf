"""Overrides, links, the cell's mark, signals and skipped blocks in the panels."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from fracell.graph.document.diagram import Diagram, Override
from fracell.graph.document.storage import save
from fracell.library.models import MODELS
from fracell.library.starts import capacity_of, first_guess
from fracell.library.user import remove_from_library, save_to_library
from tests.gui.panels import click_row, pick, press, shown_text


@pytest.fixture
def document(window):
    diagram = Diagram(variables={"soc0": 0.7, "capacity": "cell.rated_capacity"})
    diagram.add("constant", "load")
    diagram.add(MODELS["1rc"](), "cell")
    diagram.add("display", "shown")
    diagram.connect("load.y", "cell.current")
    diagram.connect("cell.voltage", "shown.u")
    diagram.node("cell").overrides = {name: Override(value=name) for name in diagram.variables}
    window.document.load(diagram)
    assert not window.document.plan.problems
    window.document.select(["cell"])
    return window.document


def running(document, block, name):
    return document.plan.items[block].config.values[name].value


def test_an_edit_inside_the_cell_gets_past_its_overrides(document, window, user):
    inspector = window.panels.inspector
    document.reveal("cell.counter")
    assert inspector.form.fields["initial"].text() == "0.7"
    assert "variable soc0" in inspector.form.fields["initial:overridden"].text()
    user.type("initial", "0.4")
    user.type("capacity", "7")
    assert (first_guess(document.diagram), capacity_of(document.diagram)) == (0.4, 7)
    assert [running(document, "cell.counter", name) for name in ("initial", "capacity")] == [0.4, 7]
    assert document.diagram.variables["capacity"] == "cell.rated_capacity"
    document.reveal("cell")
    press(user, inspector, "override::roles")
    pick(user, "series", "resistance")
    assert inspector.form.fields["override:series.resistance"].isVisible()
    user.type("override:series.resistance", "0.5")
    assert "r0.resistance: set to 0.5" in shown_text(inspector.form)
    document.reveal("cell.r0")
    user.type("resistance", "0.25")
    assert running(document, "cell.r0", "resistance") == 0.25
    document.reveal("cell")
    user.type("override:series.resistance", "soc0 / 2")
    document.reveal("cell.r0")
    user.type("resistance", "0.125")
    assert "would have no effect" in shown_text(inspector.form)


def test_an_override_gives_a_port_whose_wire_follows_it(document, window, user):
    inspector, field = window.panels.inspector, "override:branch1.resistance"
    user.type("override:", "branch1.resistance")
    user.type(f"{field}.port", "r1")
    with document.edit("") as draft:
        draft.root.connect("load.y", "cell.r1")
    user.type(f"{field}.port", "r.1")
    assert inspector.form.errors[f"{field}.port"].text().startswith("'r.1' cannot name")
    user.type(f"{field}.port", "fast")
    assert document.diagram.wires[-1].target == "cell.fast" and not document.plan.problems
    press(user, inspector, f"{field}:remove")
    assert len(document.diagram.wires) == 2 and not document.plan.problems
    user.type("override:", "branch9.order")
    assert "reaches no part" in shown_text(inspector.form)
    inspector.form.fields["override:branch9.order.required"].click()
    document.select([])
    click_row(user, window.panels.problems, window.panels.problems.item(0))
    assert inspector.form.fields["override:branch9.order"].hasFocus()


def test_links_and_the_mark_of_the_cell(document, window, user, tmp_path, monkeypatch):
    inspector, entry = window.panels.inspector, Diagram(variables={"k": 1.0})

    def state():
        inspector.form.refresh()
        return inspector.form.fields[":link:state"].text()

    inspector.form.fields[":cell"].click()
    save_to_library("mine", entry)
    window.panels.palette.reload()
    user.drop("user:mine", 0, 400)
    assert state() == "Up to date." and not inspector.form.fields[":link:update"].isEnabled()
    user.type("k", "3")
    save_to_library("mine", Diagram(variables={"k": 1.0, "new": 2.0}))
    assert state() == "The source has changed."
    press(user, inspector, ":link:update")
    assert [inspector.form.fields[name].text() for name in ("k", "new")] == ["3", "2"]
    with document.edit("") as draft:
        draft.root.level("mine").add("gain", "extra")
    assert state().startswith("Edited here")
    remove_from_library("mine")
    assert state().startswith("Missing")
    save(entry, file := tmp_path / "part.json")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(file), ""))
    press(user, inspector, ":link:choose")
    pick(user, "A file")
    assert document.diagram.level("mine") == entry and state() == "Up to date."
    press(user, inspector, ":link:choose")
    pick(user, "Library cell", "simulated-rint")
    assert [path for path, node in document.diagram.walk() if node.cell] == ["cell"]
    press(user, inspector, ":link:break")
    assert document.diagram.node("mine").link is None and document.diagram.level("mine").blocks
    inspector.form.fields[":cell"].click()
    assert [path for path, node in document.diagram.walk() if node.cell] == ["mine"]


def test_signal_names_buses_comments_and_skipped_blocks(document, window, user, qtbot):
    inspector, problems = window.panels.inspector, window.panels.problems
    user.type(":label:voltage", "terminal")
    assert document.plan.signal_name(("shown", "u")) == "terminal"
    user.type(":bus_outputs", "all")
    user.type(":bus:all", "sok")
    assert "Did you mean 'soc'?" in shown_text(inspector.form)
    user.type(":bus:all", "soc")
    user.drop("bus_selector", 0, 400)
    with document.edit("") as draft:
        draft.root.connect("cell.all", "bus_selector.bus")
    assert "Signals to choose from: soc." in shown_text(inspector.form)
    document.select(["cell"])
    user.type(":bus_outputs", "states")
    assert document.diagram.node("cell").bus_outputs == {"states": ["soc"]}
    assert document.diagram.wires[-1].source == "cell.states"
    (note,) = problems.findItems("Skipped", Qt.MatchFlag.MatchStartsWith)
    click_row(user, problems, note)
    assert document.selected_blocks == ["bus_selector"] and "skip it" in shown_text(inspector.form)
    qtbot.keyClick(inspector.form.fields[":commented"], Qt.Key.Key_Down)
    assert document.diagram.node("bus_selector").commented == "out" and problems.count() == 1
    for kind in ("goto", "from", "bus_creator", "bus_selector"):
        assert "Parameters" in window.panels.palette.rows[kind].toolTip(0)
