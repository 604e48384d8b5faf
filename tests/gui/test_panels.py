import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog, QLabel, QMessageBox

from fracell.errors import FracellError
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import load_cell
from fracell.gui.jobs import cell_files
from fracell.gui.widgets import typeset
from fracell.library import user as library
from fracell.library.cells import SAMPLE_CAPACITY

LEFT = Qt.MouseButton.LeftButton


def shown_text(form):
    return " ".join(label.text() for label in form.findChildren(QLabel) if not label.isHidden())


def test_search_and_enter_adds_the_block(window, qtbot):
    qtbot.keyClicks(window.panels.palette.search, "resistor")
    qtbot.keyClick(window.panels.palette.search, Qt.Key.Key_Return)
    assert [node.type for node in window.document.diagram.blocks.values()] == ["resistor"]


def test_every_block_type_has_a_row_for_each_parameter(window, user):
    for kind in window.panels.palette.rows.keys() & BLOCK_TYPES.keys():
        user.drop(kind, 0, 0)
        item = window.document.item(*window.document.selected_blocks)
        wanted = {name for name, s in item.block.setups.items() if s.applies(item.config.values)}
        assert wanted <= {key.split(".")[0] for key in window.panels.inspector.form.fields}
        inspector = window.panels.inspector
        for section in inspector.form.sections.values():
            section.setChecked(True)
        room = inspector.minimumWidth() - inspector.area.verticalScrollBar().sizeHint().width()
        assert inspector.form.minimumSizeHint().width() <= room, kind
        window.document.history.undo()


def test_bad_values_are_refused_beside_their_field(window, user):
    user.drop("resistor", 0, 0)
    for text, reason in (("-1", "out of range"), ("nan", "not a finite number")):
        user.type("resistance", text)
        assert reason in shown_text(window.panels.inspector.form)
    window.document.select([])
    user.type(":step", "0")
    assert "greater than 0" in shown_text(window.panels.inspector.form)
    assert window.document.history.count() == 1


def test_reading_options_that_are_valid_only_together(window, user):
    user.drop("replay", 0, 0)
    user.type("reading.reference_capacity", "2")
    assert window.document.plan.problems
    user.type("reading.full_after_step", "3")
    assert not window.document.plan.problems


def test_arrows_and_escape_in_the_search(window, qtbot):
    palette = window.panels.palette
    qtbot.keyClicks(palette.search, "ocv map")
    qtbot.keyClick(palette.search, Qt.Key.Key_Down)
    qtbot.keyClick(palette.search, Qt.Key.Key_Return)
    assert [node.type for node in window.document.diagram.blocks.values()] == ["inverse_ocv"]
    assert palette.rows["gain"].isHidden()
    qtbot.keyClick(palette.search, Qt.Key.Key_Escape)
    assert not palette.rows["gain"].isHidden()


def test_help_is_typeset_and_names_ports_and_parameters(window):
    assert typeset("Σ_{j≥2} s^α·s^(α−1) a_b <b>") == (
        "Σ<sub>j≥2</sub> s<sup>α</sup>·s<sup>α−1</sup> a_b &lt;b&gt;"
    )
    about = window.panels.palette.rows["r_cpe"].toolTip(0)
    assert all(part in about for part in ("<sup>α</sup>", "current", "voltage", "order"))


def test_refused_text_outlasts_other_edits_until_escape(window, user, qtbot):
    inspector = window.panels.inspector
    user.drop("rc", 0, 0)
    user.type("resistance", "0.5")
    user.type("resistance", "-1")
    user.type("initial", "0.1")
    qtbot.mouseClick(inspector.form.fields["initial:fit"], LEFT)
    field = inspector.form.fields["resistance"]
    assert field.text() == "-1" and "out of range" in shown_text(inspector.form)
    qtbot.keyClick(field, Qt.Key.Key_Escape)
    assert field.text() == "0.5" and "out of range" not in shown_text(inspector.form)


def test_parameter_modes_and_reset(window, user, qtbot):
    def press(mode):
        qtbot.mouseClick(window.panels.inspector.form.fields[f"resistance:{mode}"], LEFT)
        return window.document.diagram.blocks["rc"].parameters["resistance"]

    user.drop("rc", 0, 0)
    assert "initial:table" not in window.panels.inspector.form.fields
    user.type("resistance", "0.5")
    assert press("table")["value"] == [0.5] * 5
    assert press("fit")["fit"] == [0.05, 5]
    user.type("resistance.high", "2")
    assert press("estimate") == {"value": 0.5, "fit": [0.05, 2], "estimate": {"std": 0.05}}
    user.type("resistance.drift", "1e-4")
    assert press("estimate")["estimate"] == {"std": 0.05, "drift": 1e-4}
    assert press("port") == {"value": 0.5, "port": True}
    assert "resistance" in window.document.item("rc").inputs
    assert press("constant") == 0.5
    assert press("reset") == BLOCK_TYPES["rc"].resistance.default


def test_filter_parameters_fold_away(window, user, qtbot):
    user.drop("rc", 0, 0)
    form = window.panels.inspector.form
    assert form.fields["initial"].isVisible() and not form.fields["drift"].isVisible()
    qtbot.mouseClick(form.sections["Uncertainty, for filters"], LEFT)
    user.drop("coulomb_counter", 300, 0)
    assert window.panels.inspector.form.fields["drift"].isVisible()


def test_diagram_settings(window, user, qtbot):
    fields = window.panels.inspector.form.fields
    fields[":description"].setFocus()
    qtbot.keyClicks(fields[":description"], "A <b>test")
    qtbot.keyClick(fields[":description"], Qt.Key.Key_Tab)
    user.type(":seed", str(2**60 + 1))
    diagram = window.document.diagram
    assert (diagram.description, diagram.seed) == ("A <b>test", 2**60 + 1)


def test_a_placeholder_is_read_only(window, user):
    diagram = Diagram()
    diagram.add("not_installed", "odd", secret=[1, 2])
    window.document.load(diagram)
    window.document.select(["odd"])
    user.type("?secret", "3")
    assert window.panels.inspector.form.fields["?secret"].text() == "[1, 2]"
    assert not window.document.modified


def test_a_click_on_a_problem_leads_to_its_field(window, qtbot):
    inner, diagram = Diagram(), Diagram()
    inner.add("rc", "branch", drift=-1)
    diagram.add(inner, "cell")
    window.document.load(diagram)
    problems = window.panels.problems
    (row,) = problems.findItems("branch.drift", Qt.MatchFlag.MatchContains)
    qtbot.mouseClick(problems.viewport(), LEFT, pos=problems.visualItemRect(row).center())
    field = window.panels.inspector.form.fields["drift"]
    assert window.document.scope == "cell" and field.hasFocus() and field.text() == "-1"
    assert "process noise" in window.panels.inspector.hint.text()


def test_save_to_the_library_use_and_remove(window, user, qtbot):
    palette = window.panels.palette
    user.drop("model:1rc", 0, 0)
    (saved,) = [node.diagram for node in window.document.diagram.blocks.values()]
    window.commands["Save to library"].trigger()
    dialog = window.findChild(QInputDialog)
    dialog.setTextValue("a/b: <i>")
    qtbot.keyClick(dialog, Qt.Key.Key_Return)
    assert library.user_library() == {"a/b: <i>": saved}
    (library.library_folder() / "broken.json").write_text("{")
    palette.reload()
    assert list(palette.damaged_rows) == ["broken"]
    user.drop("user:a/b: <i>", 400, 0)
    assert [node.diagram for node in window.document.diagram.blocks.values()] == [saved] * 2
    palette.reveal("user:a/b: <i>")
    qtbot.keyClick(palette.tree, Qt.Key.Key_Delete)
    qtbot.mouseClick(window.findChild(QMessageBox).button(QMessageBox.StandardButton.Yes), LEFT)
    assert not library.user_library() and "user:a/b: <i>" not in palette.rows
    with pytest.raises(FracellError, match="cannot name"):
        library.save_to_library("", saved)


def test_fit_cancel_then_finish_save_apply_and_undo(window, user, qtbot, tmp_path, monkeypatch):
    window.files.open("foukf")
    before, dialog = window.document.diagram, window.cells.show_fit()
    qtbot.mouseClick(dialog.start_button, LEFT)
    assert dialog.job is None and "Choose a log" in shown_text(dialog.form)
    qtbot.keyClicks(dialog.form.fields["model"], "rint")
    user.type("log", "sample:fit", dialog.form)
    user.type("capacity", str(SAMPLE_CAPACITY), dialog.form)
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.mouseClick(dialog.stop_button, LEFT)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=240_000)
    assert "cancelled" in dialog.status.text() and not dialog.use_button.isEnabled()
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=240_000)
    assert len(dialog.plot.curves[0][2]) > 5
    assert dialog.summary.findItems("r0.resistance", Qt.MatchFlag.MatchExactly)
    monkeypatch.setattr(cell_files, "ask_save_path", lambda *_: tmp_path / "cell.json")
    qtbot.mouseClick(dialog.save_button, LEFT)
    assert load_cell(tmp_path / "cell.json").model.title == "Rint"
    qtbot.mouseClick(dialog.use_button, LEFT)
    assert window.document.diagram != before
    window.document.history.undo()
    assert window.document.diagram == before
