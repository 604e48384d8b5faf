from PySide6.QtCore import Qt

from fracell.gui.jobs.identifying import IdentifyingPart
from fracell.library.gallery import IDENTIFIERS

LEFT = Qt.MouseButton.LeftButton


def test_run_fits_and_the_result_is_one_undo_step(window, user, qtbot):
    part = window.findChild(IdentifyingPart) or IdentifyingPart(window, window.replay)
    diagram = IDENTIFIERS["fit-icfpso"]()
    diagram.set("identifier.polish", False)
    window.files.open(diagram)
    before = window.document.diagram
    user.press("Run")
    qtbot.waitUntil(lambda: bool(part.dialog and part.dialog.use_button.isEnabled()), timeout=90000)
    errors, cell = part.dialog.plot.curves[0][2], part.dialog.job.cell
    assert errors[-1] < errors[0] and window.document.diagram == before
    qtbot.mouseClick(part.dialog.use_button, LEFT)
    assert window.document.diagram.node("cell").diagram == cell.model
    assert cell.model != before.node("cell").diagram and part.dialog is None
    window.document.history.undo()
    assert window.document.diagram == before


def test_the_dialog_fits_several_logs(window, user, qtbot):
    dialog = window.cells.show_fit()
    qtbot.keyClicks(dialog.form.fields["model"], "rint")
    qtbot.keyClicks(dialog.form.fields["method"], "ls")
    dialog.form.fields["polish"].click()
    typed = {"log": "sample:fit | sample:drive", "capacity": "5", "soc0": "1 0.9"}
    for key, text in (typed | {"temperature": "10 30"}).items():
        user.type(key, text, dialog.form)
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=90000)
    assert dialog.job.cell.fit["method"] == "ls"
    assert dialog.job.summary["r0.resistance"].endswith("at 10, 30 °C")


def test_sensitivity_lists_each_parameter(window, user, qtbot):
    window.files.open("2rc")
    dialog = window.cells.show_sensitivity()
    user.type("log", "sample:fit", dialog.form)
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=90000)
    assert dialog.summary.findItems("r0.resistance", Qt.MatchFlag.MatchExactly)
