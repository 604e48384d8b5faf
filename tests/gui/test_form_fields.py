import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.gui.panels.form import Form

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def form(qtbot):
    made = Form()
    made.values = {"a": "1", "b": "2"}
    for key in made.values:
        read, write = lambda k=key: made.values[k], lambda t, k=key: made.values.update({k: t})
        made.text(key, key, "", read, write)
    made.finish()
    qtbot.addWidget(made)
    with qtbot.waitActive(made):
        made.show()
        made.activateWindow()
    return made


def write(qtbot, text):
    qtbot.keyClicks(QApplication.focusWidget(), text)
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return)


def test_typing_replaces_the_old_text_however_the_focus_came(form, qtbot):
    write(qtbot, "0.5")
    assert form.values["a"] == "0.5"
    write(qtbot, "0.6")
    qtbot.mouseClick(form.fields["b"], LEFT)
    write(qtbot, "7")
    assert form.values == {"a": "0.6", "b": "7"}
    qtbot.mouseClick(form.fields["b"], LEFT)  # A second click places the cursor.
    write(qtbot, "5")
    assert form.values["b"] == "75"


def test_names_are_completed_at_the_cursor(form, qtbot):
    field = form.fields["a"]
    field.offer(lambda: {"R_ohm": "", "R_ct": "", "cell.capacity": "Ah"})
    qtbot.keyClicks(field, "2 * r_")
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Down, Qt.Key.Key_Return):
        qtbot.keyClick(field.names.popup(), key)
    assert (field.text(), form.values["a"]) == ("2 * R_ct", "1")
    qtbot.keyClicks(field, " / capa")
    qtbot.keyClick(field.names.popup(), Qt.Key.Key_Tab)
    qtbot.keyClicks(field, " + R")
    qtbot.keyClick(field.names.popup(), Qt.Key.Key_Return)
    assert form.values["a"] == "2 * R_ct / cell.capacity + R"


def test_no_message_holds_the_words_of_pydantic(form):
    form.attempt("a", lambda: Setting(value=1, fit=(2, 1)))
    assert form.errors["a"].text() == "the lower fit bound must be below the upper one"
    diagram = Diagram()
    diagram.add("replay", "log", reading={"reference_capacity": 2})
    (problem,) = (p for p in Plan(diagram).problems if p.port == "reading")
    assert "Value error" not in problem.message
