import subprocess
import sys

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import save
from fracell.gui import launch
from fracell.gui.jobs import files
from fracell.gui.jobs.viewer import ReportViewer
from fracell.gui.panels.form import Form
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.library.cells import SAMPLE_CAPACITY, sample_cell


def test_save_load_save_keeps_a_block_that_is_not_installed(window, user, tmp_path):
    diagram = Diagram()
    diagram.add("not_installed", "odd", secret=[1, 2])
    diagram.add("scope", "scope")
    diagram.connect("odd.out", "scope.u")
    window.files.open(diagram)
    file = tmp_path / "a.json"
    window.document.save(file)
    first = file.read_bytes()
    window.files.open(file)
    file.unlink()
    user.press("Save")
    assert file.read_bytes() == first and b"secret" in first
    assert len(user.scene.wires) == 1


def test_save_never_writes_over_a_cell_file(window, user, tmp_path, monkeypatch):
    cell = tmp_path / "cell.json"
    save(sample_cell("2rc"), cell)
    before = cell.read_bytes()
    window.files.open(cell)
    monkeypatch.setattr(files, "ask_save_path", lambda *_: tmp_path / "diagram.json")
    user.press("Save")
    assert cell.read_bytes() == before and (tmp_path / "diagram.json").exists()


def test_cancel_keeps_unsaved_work(window, user):
    user.drop("gain", 0, 0)
    cancel = QMessageBox.StandardButton.Cancel
    QTimer.singleShot(0, lambda: QApplication.activeModalWidget().button(cancel).click())
    window.commands["Close the tab"].trigger()
    assert "gain" in window.document.diagram.blocks


def test_fit_use_guess_and_run(window, user, qtbot):
    window.files.open("foukf")
    dialog = window.cells.show_fit()
    dialog.form.fields["model"].activated.emit(dialog.form.fields["model"].findText("rint"))
    user.type("log", "sample:fit", dialog.form)
    user.type("capacity", str(SAMPLE_CAPACITY), dialog.form)
    qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=240_000)
    assert "RMSE" in dialog.status.text()
    qtbot.mouseClick(dialog.use_button, Qt.MouseButton.LeftButton)
    assert "cell.branch1" not in window.document.plan.items
    start = window.cells.show_start()
    user.type("soc0", "0.4", start.findChild(Form))
    start.close()
    assert window.document.plan.items["cell.counter"].config.values["initial"].value == 0.4
    result = user.run_to_end()
    assert result["soc"][-1] == pytest.approx(result["SOC.reference"][-1], abs=0.05)


def test_a_missing_system_library_names_its_package(monkeypatch):
    monkeypatch.setattr(launch, "_has_native_windows", lambda: False)
    monkeypatch.setattr(launch, "_loads", lambda name: "cursor" not in name)
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setenv("DISPLAY", ":0")
    with pytest.raises(FracellError, match=r"apt install libxcb-cursor0$"):
        launch.require_qt()


def test_the_demo_opens_plays_and_exits_cleanly():
    script = """
import sys
from fracell.gui.launch import open_editor
assert "PySide6" not in sys.modules
from fracell.gui.window import EditorWindow
show = EditorWindow.show
def show_until_samples(window):
    window.replay.player.advanced.connect(window.close)
    show(window)
EditorWindow.show = show_until_samples
sys.exit(open_editor("foukf", log="sample:fit", play=True))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=240)
    assert done.returncode == 0 and b"Traceback" not in done.stderr, done.stderr


def test_the_default_fit_needs_only_a_log_and_shows_its_work(window, user, qtbot):
    window.files.open("recommended")
    dialog = window.cells.show_fit()
    user.type("log", "sample:fit", dialog.form)
    qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=240_000)
    assert "The capacity is taken as 5" in dialog.status.text()
    assert "further test" in dialog.status.text()
    qtbot.mouseClick(dialog.work_button, Qt.MouseButton.LeftButton)
    viewer = dialog.findChild(ReportViewer)
    labels = set()
    for row in range(viewer.titles.count()):
        viewer.titles.setCurrentRow(row)
        plots = viewer.page.widget().findChildren(CurvePlot)
        labels |= {plot.getAxis("left").labelText for plot in plots if len(plot.curves[0][1]) > 5}
    assert {"Voltage (V)", "Residual (mV)", "OCV (V)", "r0.resistance (mΩ)"} <= labels
