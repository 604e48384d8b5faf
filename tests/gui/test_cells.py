"""The user's cell and logs: where they come from, where they go, and that they stay."""

from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt

import fracell
from fracell.gui.jobs import cell_files
from fracell.gui.jobs.applying import write_fitted
from fracell.gui.jobs.fitting import FitJob
from fracell.gui.jobs.studies import SweepDialog
from fracell.library.links import is_edited
from fracell.library.parts import cell_in, find_cell, model_in
from fracell.library.starts import capacity_of, first_guess
from fracell.logs.log import Log
from fracell.studies.ocv import apply_ocv, measure_ocv
from tests.gui.test_tabs import answers

LEFT = Qt.MouseButton.LeftButton
LOG = "time_s,current_a,voltage_v\n0,1,4\n1,1,3.9\n2,1,3.9\n"


def own_cell(resistance=0.0123):
    cell = fracell.load_cell("simulated-rint")
    cell.name = "Mine"
    cell.model.set("r0.resistance", resistance)
    return cell


def resistance(diagram):
    return model_in(diagram).get("r0.resistance")["value"]


def cell_node(diagram):
    return diagram.node(find_cell(diagram))


@pytest.fixture(autouse=True)
def _folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("own.csv").write_text(LOG)
    fracell.save(own_cell(), "cell.json")


def test_the_cell_log_and_guess_stay_when_another_estimator_is_opened(window, user):
    document = window.document
    window.commands["ekf"].trigger()
    window.cells.load("cell.json")
    window.cells.use_log("own.csv", {"stop": 1.0})
    guess = window.cells.show_start()
    user.type("capacity", "4.5", guess.form)
    user.type("soc0", "0.55", window.cells.show_start().form)
    window.commands["rint"].trigger()  # A look at a model neither takes nor ends them.
    assert resistance(document.diagram) != 0.0123
    window.commands["ukf"].trigger()
    diagram = document.diagram
    assert resistance(diagram) == 0.0123 and not document.plan.problems
    assert (first_guess(diagram), capacity_of(diagram)) == (0.55, 4.5)
    assert Path(diagram.get("log.file")).name == "own.csv"
    assert diagram.get("log.reading") == {"stop": 1.0}
    assert Path(cell_node(diagram).link.source).name == "cell.json"
    assert not is_edited(diagram, find_cell(diagram)) and not document.modified
    user.press("Undo")
    assert document.holds(fracell.load("ukf"))


def test_a_demos_cell_is_not_taken_along(window):
    for name in ("ekf", "foekf"):
        window.commands[name].trigger()
    assert window.document.holds(fracell.load("foekf"))


def test_cells_come_from_the_button_and_from_diagram_files(window, qtbot):
    window.files.open("rint")
    menu = window.toolbar.widgetForAction(window.commands["Load a cell file"]).menu()
    menu.popup(window.rect().center())
    name = fracell.load_cell("a123-lfp").name
    action = next(action for action in menu.actions() if action.text() == name)
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
    assert cell_node(window.document.diagram).link.source == "cell:a123-lfp"
    window.cells.load(own_cell(0.05))
    window.document.save(Path("diagram.json").absolute())
    window.files.open("1rc")
    window.cells.load("diagram.json")
    assert resistance(window.document.diagram) == 0.05
    assert cell_in(window.document.diagram).name == "Mine"


def test_a_fit_is_kept_and_replaces_the_cell_file_only_if_confirmed(window, user, monkeypatch):
    window.files.open("rint")
    window.cells.load("cell.json")
    window.document.save(Path("diagram.json").absolute())
    dialog = window.cells.show_fit()
    user.type("log", "own.csv", dialog.form)
    user.type("reading.stop", "2", dialog.form)
    dialog.follow(FitJob(lambda **_: own_cell(0.05)))
    user.qtbot.waitUntil(dialog.use_button.isEnabled)
    dialog.form.fields["capacity"].setFocus()
    user.qtbot.keyClicks(dialog.form.fields["capacity"], "4.2")
    dialog.close()
    asked = answers("Cancel")
    assert not window.close() and "neither saved" in asked[0]

    dialog = window.cells.show_fit()
    typed = [dialog.form.fields[key].text() for key in ("log", "capacity", "reading.stop")]
    assert typed == ["own.csv", "4.2", "2"] and "Fitted" in dialog.status.text()
    monkeypatch.setattr(cell_files, "ask_save_path", lambda *_: Path("cell.json"))
    for answer, held in (("Cancel", 0.0123), ("Replace the cell", 0.05)):
        answers(answer)
        dialog.save_button.click()
        assert resistance(fracell.load_cell("cell.json").model) == held
    dialog.close()

    window.files.close(window.document.tab)
    window.files.open(Path("diagram.json"))
    assert resistance(window.document.diagram) == 0.05
    assert window.panels.problems.findItems("has changed", Qt.MatchFlag.MatchContains)


def test_the_cell_is_saved_from_an_estimator(window, monkeypatch):
    window.files.open("ukf")
    window.cells.load(own_cell(0.05))
    monkeypatch.setattr(cell_files, "ask_save_path", lambda *_: Path("new.json"))
    window.commands["Save the cell"].trigger()
    saved = fracell.load_cell("new.json")
    assert (saved.name, resistance(saved.model)) == ("Mine", 0.05)


def shared_resistance(place):
    diagram = fracell.load("rint")
    marked = {"value": 0.02, "fit": [0.001, 1.0]}
    level = diagram.level("cell") if place == "mask" else diagram
    level.variables["R"] = marked | {"unit": "Ω", "help": "Shared."}
    diagram.node("cell.r0").parameters["resistance"] = "2 * R"
    return diagram


@pytest.mark.parametrize("place", ["top", "mask"])
def test_a_variable_that_is_fitted_to_a_spectrum_goes_back_to_its_place(place):
    diagram = shared_resistance(place)
    spectrum = Path("z.csv")
    fracell.impedance(own_cell(0.05), out=spectrum)
    found = fracell.impedance(model_in(diagram), spectrum=spectrum, fit=True)
    write_fitted(diagram, found.cell.model, found.fitted)
    written = diagram.get("R" if place == "top" else "cell.R")
    assert written["value"] == pytest.approx(0.025, rel=1e-3) and written["help"] == "Shared."
    assert diagram.get("cell.r0.resistance") == "2 * R"


def test_an_identifiers_fit_goes_back_to_the_shared_variable(window):
    window.files.open(shared_resistance("top"))
    fitted = cell_in(window.document.diagram)
    fitted.model.set("R", 0.03)
    window.identifying._apply("cell", fitted, None)
    diagram = window.document.diagram
    assert diagram.get("R")["value"] == 0.03 and "R" not in diagram.level("cell").variables


def test_a_measured_ocv_goes_to_the_variable_that_the_map_reads():
    diagram, soc = fracell.load("rint"), np.linspace(1, 0, 201)
    parameters = diagram.node("cell.ocv").parameters
    diagram.variables["curve"], parameters["curve"] = parameters["curve"], "curve"
    apply_ocv(diagram, measure_ocv(Log(72000 * (1 - soc), np.full(201, 0.1), 3 + soc), 2, 1))
    assert parameters["curve"] == "curve" and capacity_of(diagram) == 2
    assert diagram.get("curve")["value"] == pytest.approx([3, 4], abs=0.01)


def test_a_sweep_offers_the_variables(window, qtbot):
    window.files.open(shared_resistance("mask"))
    dialog = SweepDialog(window)
    for name in ("soc0", "cell.R", "soc0"):
        dialog.variables.activated.emit(dialog.variables.findText(name))
    lines = ["soc0=0.72,0.9,1.08", "cell.R=0.016,0.02,0.024"]
    assert dialog.form.fields["grid"].toPlainText().splitlines() == lines
