import subprocess
import sys

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QDockWidget, QMessageBox

import fracell
from fracell.gui import theme
from fracell.gui.jobs.recovery import abandoned
from fracell.gui.window import EditorWindow

KILLED_EDITOR = """
import sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from fracell.gui.jobs.recovery import AUTOSAVE_MS
from fracell.gui.window import EditorWindow

application = QApplication([])
window = EditorWindow()
window.files.open(sys.argv[1])
with window.document.edit("Add") as draft:
    draft.root.add("gain", "unsaved", gain=7)
QTimer.singleShot(2 * AUTOSAVE_MS, lambda: print("edited", flush=True))
application.exec()
"""


def answer(qtbot, text):
    """Click this button of the next question."""

    def click():
        box = QApplication.activeModalWidget()
        assert isinstance(box, QMessageBox)
        button = next(button for button in box.buttons() if text in button.text())
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    QTimer.singleShot(0, click)


def add_gain(window):
    with window.document.edit("Add") as draft:
        draft.root.add("gain", "gain")


@pytest.mark.slow
def test_work_is_recovered_after_a_kill_but_not_while_its_editor_lives(window, qtbot, tmp_path):
    file = tmp_path / "work.json"
    fracell.save(fracell.Diagram(title="Mine"), file)
    saved = file.read_bytes()
    with subprocess.Popen(
        [sys.executable, "-c", KILLED_EDITOR, file], stdout=subprocess.PIPE
    ) as editor:
        try:
            assert editor.stdout.readline().strip() == b"edited"
            assert not list(abandoned())
        finally:
            editor.kill()
    answer(qtbot, "Later")
    window.offer_recovery()
    assert not window.document.diagram.blocks
    answer(qtbot, "Recover")
    window.offer_recovery()
    assert window.document.diagram.blocks["unsaved"].parameters == {"gain": 7}
    assert (window.document.file, window.document.modified) == (file, True)
    assert file.read_bytes() == saved
    assert not list(abandoned())


def test_saving_removes_the_autosave(window, qtbot, home, tmp_path):
    add_gain(window)
    qtbot.waitUntil(lambda: bool(list(home.glob("recovery/*.json"))))
    window.document.save(tmp_path / "work.json")
    qtbot.waitUntil(lambda: not list(home.glob("recovery/*")))


def test_a_failed_save_leaves_the_old_file_whole(window, user, tmp_path, monkeypatch):
    file = tmp_path / "work.json"
    window.document.save(file)
    before = file.read_bytes()
    add_gain(window)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    user.press("Save")
    assert "No space left" in user.complaint()
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], before)
    assert window.document.modified


def test_recent_files_reopen_newest_first(window, tmp_path):
    for name in ("a & b", "c"):
        fracell.save(fracell.Diagram(title=name), tmp_path / f"{name}.json")
        window.files.open(tmp_path / f"{name}.json")
    window.files.recent.aboutToShow.emit()
    window.files.recent.actions()[1].trigger()
    assert window.document.diagram.title == "a & b"


def test_the_layout_is_remembered(window, qtbot):
    right = Qt.DockWidgetArea.RightDockWidgetArea
    window.addDockWidget(right, window.findChild(QDockWidget, "Blocks"))
    window.close()
    again = EditorWindow()
    qtbot.addWidget(again)
    dock = again.findChild(QDockWidget, "Blocks")
    assert again.dockWidgetArea(dock) == right
    again.commands["Reset the layout"].trigger()
    assert again.dockWidgetArea(dock) != right


@pytest.fixture
def light_afterwards(qapp):
    yield
    theme.apply(qapp, theme.LIGHT)


@pytest.mark.usefixtures("light_afterwards")
def test_the_theme_changes_at_once_and_is_remembered(window, qtbot):
    def lightness():
        return window.canvas.view.grab().toImage().pixelColor(13, 13).lightness()

    window.commands["Light theme"].trigger()
    light = lightness()
    window.commands["Dark theme"].trigger()
    assert lightness() < 80 < 200 < light
    again = EditorWindow()
    qtbot.addWidget(again)
    assert again.commands["Dark theme"].isChecked()


def test_the_gallery_opens_an_annotated_diagram_that_runs(window, user, qtbot):
    gallery = window.files.show_gallery()
    gallery.tree.scrollToItem(gallery.rows["1cpe"])
    place = gallery.tree.visualItemRect(gallery.rows["1cpe"]).center()
    qtbot.mouseClick(gallery.tree.viewport(), Qt.MouseButton.LeftButton, pos=place)
    qtbot.keyClick(gallery, Qt.Key.Key_Return)
    assert "1-CPE" in window.document.diagram.notes[0].text
    assert user.run_to_end()["score.rmse"][-1] < 0.03
