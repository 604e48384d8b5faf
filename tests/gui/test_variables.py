"""Expressions in the inspector, the variables panel, and masks."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

from fracell.errors import FracellError
from fracell.graph.document.diagram import CellRecord, Diagram
from fracell.gui.panels.tables.editor import TableEditor
from fracell.gui.panels.variables import edits
from fracell.gui.panels.variables.mask import MaskEditor
from fracell.gui.panels.variables.naming import NewVariableDialog
from fracell.gui.panels.written import read_any, read_list
from tests.gui.panels import LEFT, back_to_window, click_row, dialog_of, pick, press, shown_text
from tests.gui.test_tables import type_cell


@pytest.fixture
def document(window):
    inner = Diagram(variables={"k": 2.0})
    inner.add("expression", "scaled", formula="R0 * k")
    inner.add("constant", "level", value="k * R0")
    diagram = Diagram(
        variables={"R0": {"value": 0.02, "unit": "Ω"}, "V": {"value": 3, "unit": "V"}}
    )
    diagram.add("constant", "load")
    diagram.add("resistor", "r", resistance="2 * R0")
    diagram.add(inner, "part")
    diagram.connect("load.y", "r.current")
    window.document.load(diagram)
    assert not window.document.plan.problems
    window.document.select(["r"])
    return window.document


def test_an_expression_shows_its_result_and_outlasts_the_marks(document, window, user):
    inspector = window.panels.inspector
    assert inspector.form.fields["resistance"].text() == "2 * R0"
    assert inspector.form.fields["resistance:result"].text() == "= 0.04 Ω"
    press(user, inspector, "resistance:fit")
    assert "Mark R0 instead" in shown_text(inspector.form) and not document.modified
    press(user, inspector, "resistance:estimate")
    user.type("resistance.std", "R0 / 4")
    assert document.diagram.get("r.resistance") == {
        "value": "2 * R0",
        "estimate": {"std": "R0 / 4"},
    }
    for mode in ("table", "port", "constant"):
        press(user, inspector, f"resistance:{mode}")
    assert document.diagram.get("r.resistance") == "2 * R0"
    user.type("resistance", "V")
    assert "takes Ω, but its expression is in V" in inspector.form.errors["resistance"].text()
    user.type("resistance", "2 *")
    assert "cannot read" in shown_text(inspector.form)
    assert document.diagram.get("r.resistance") == "V"
    user.type("resistance", "R1")
    press(user, inspector, "resistance:variables")
    pick(user, "Create the variable R1")
    dialog_of(user, NewVariableDialog)
    user.write("0.3")
    assert inspector.form.fields["resistance:result"].text() == "= 0.3 Ω"
    assert not inspector.form.errors["resistance"].text() and not document.plan.problems


def test_the_table_editor_keeps_expressions_and_says_when_it_does_not(
    document, window, user, qtbot
):
    inspector = window.panels.inspector
    press(user, inspector, "resistance:table")
    press(user, inspector, "resistance")
    editor = dialog_of(user, TableEditor)
    type_cell(qtbot, editor, 1, 0, "0.6")
    qtbot.mouseClick(editor.tools["+ Point"], LEFT)
    assert editor.loss.isHidden()
    assert editor.plot.getPlotItem().getAxis("left").autoSIPrefixScale == 1  # Ω, and not mΩ.
    type_cell(qtbot, editor, 1, 1, "R9")
    assert "no variable 'R9'" in editor.error.text()
    type_cell(qtbot, editor, 1, 1, "R0")
    assert "2 * R0" in editor.loss.text() and not editor.loss.isHidden()
    qtbot.mouseClick(editor.ok_button, LEFT)
    assert document.diagram.get("r.resistance") == {
        "value": ["R0", 0.04, *["2 * R0"] * 4], "soc": [0.25, 0.375, 0.5, 0.6, 0.75, 1],
    }  # fmt: skip
    press(user, inspector, "resistance:constant")
    assert "would lose" in shown_text(inspector.form) and document.history.count() == 2


def test_add_rename_and_delete_in_the_panel(document, window, user, qtbot):
    panel = window.panels.variables
    document.view("part")
    user.keys("Ctrl+E")
    assert list(panel.rows) == ["part.k", "R0", "V"]
    click_row(user, panel.tree, panel.rows["R0"])
    user.type(":name", "k", panel.details.form)
    assert "Choose another name" in shown_text(panel.details.form) and not document.modified
    user.type(":name", "R", panel.details.form)
    places = ["r.resistance", "part.level.value", "part.scaled.formula"]
    assert [document.diagram.get(place) for place in places] == ["2 * R", "k * R", "R * k"]
    assert panel.current == "R" and document.history.count() == 1
    qtbot.mouseClick(panel.add_button, LEFT)
    user.write("half")
    user.type("value", "k / 2", panel.details.form)
    assert panel.rows["part.half"].text(1) == "k / 2 = 1"
    click_row(user, panel.tree, panel.rows["R"])
    user.keys("Del")
    qtbot.mouseClick(window.findChild(QMessageBox).defaultButton(), LEFT)
    assert [document.diagram.get(p) for p in places] == ["2 * 0.02", "k * 0.02", "0.02 * k"]
    assert "R" not in document.diagram.variables and not document.plan.problems


def test_problems_and_uses_lead_to_each_other(document, window, user):
    panel, problems = window.panels.variables, window.panels.problems
    press(user, window.panels.inspector, "resistance:variables")
    pick(user, "Go to R0")
    back_to_window(user)
    user.type("value", "R0 + 1", panel.details.form)
    press(user, panel.details, "use:part.level.value")
    assert document.scope == "part" and window.panels.inspector.form.fields["value"].hasFocus()
    click_row(user, problems, *problems.findItems("R0: ", Qt.MatchFlag.MatchStartsWith))
    assert panel.current == "R0" and panel.details.form.fields["value"].hasFocus()
    assert "circular" in panel.details.form.errors["value"].text()


def test_a_mask_is_one_step_and_its_values_are_per_use(document, window, user, qtbot):
    inspector = window.panels.inspector
    document.select(["part"])
    user.keys("Ctrl+M")
    editor = dialog_of(user, MaskEditor)
    click_row(user, editor.tree, editor.rows["part.level.value"])
    qtbot.mouseClick(editor.promote_button, LEFT)
    user.write("level")
    click_row(user, editor.variables.tree, editor.variables.rows["part.k"])
    for key, text in {":most": "5", ":help": "<b>Gain"}.items():
        user.type(key, text, editor.variables.details.form)
    press(user, editor.variables.details, "value:fit")
    assert not document.modified
    qtbot.mouseClick(editor.ok_button, LEFT)
    mask = {"k": {"value": 2, "fit": [0.2, 5], "range": [None, 5], "help": "<b>Gain"}}
    assert document.diagram.level("part").variables["k"] == mask["k"]
    assert document.diagram.get("part.level.value") == "level" and document.history.count() == 1
    user.type("k", "6")
    assert "at most 5" in shown_text(inspector.form)
    user.type("k", "4")
    assert inspector.form.fields["level:result"].text() == "= 0.08 (k: fit)"
    press(user, inspector, "k:fit")
    assert inspector.form.fields["level:result"].text() == "= 0.08"
    press(user, inspector, "k:reset")
    assert document.diagram.node("part").parameters == {}
    assert document.diagram.level("part").variables["k"] == mask["k"]


def test_a_rename_reaches_a_cell_under_another_name_and_hides_nothing(document):
    with document.edit("") as draft:
        draft.root.node("part").cell = CellRecord()
        draft.root.set("load.value", "cell.k + part.k")
    edits.rename(document, "part", "k", "gain")
    assert document.diagram.get("load.value") == "cell.gain + part.gain"
    with pytest.raises(FracellError, match="another variable than R0"):
        edits.add(document, "part", "R0")


def test_lists_hold_expressions():
    assert read_list("1 -2, 3") == [1, -2, 3] and read_list("2 * a") == "2 * a"
    assert read_list("max(a, 1), 2; [b]") == [["max(a, 1)", 2], ["b"]]
    assert (read_any("min(a, b)"), read_any("3"), read_any("[3]")) == ("min(a, b)", 3, [3])
