import warnings

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMessageBox

from fracell.gui.canvas.items import to_point
from fracell.gui.window import EditorWindow

LEFT = Qt.MouseButton.LeftButton


class User:
    """Works the editor with mouse and key events."""

    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.view, self.scene = window.canvas.view, window.canvas.scene

    def drop(self, kind, x, y):
        # A real drag needs a window system, so the palette's own data is delivered by hand.
        palette = self.window.panels.palette
        data = palette.tree.mimeData([palette.rows[kind]])
        at = self.view.mapFromScene(QPointF(x, y))
        rest = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
        with warnings.catch_warnings(action="ignore"):  # Older Qt takes only a QPoint.
            enter = QDragEnterEvent(at, *rest)
        QApplication.sendEvent(self.view.viewport(), enter)
        QApplication.sendEvent(self.view.viewport(), QDropEvent(QPointF(at), *rest))

    def header(self, name):
        return self.view.mapFromScene(self.scene.blocks[name].pos() + QPointF(30, 14))

    def port(self, end, is_output):
        return self.view.mapFromScene(to_point(self.scene.terminal(end, is_output).cell))

    def click(self, name):
        self.qtbot.mouseClick(self.view.viewport(), LEFT, pos=self.header(name))

    def drag(self, start, end):
        canvas = self.view.viewport()
        self.qtbot.mousePress(canvas, LEFT, pos=start)
        self.qtbot.mouseMove(canvas, (start + end) / 2)
        self.qtbot.mouseMove(canvas, end)
        self.qtbot.mouseRelease(canvas, LEFT, pos=end)

    def wire(self, source, target):
        self.drag(self.port(source, True), self.port(target, False))

    def type(self, key, text, form=None):
        field = (form or self.window.panels.inspector.form).fields[key]
        field.selectAll()
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)

    def press(self, command):
        button = self.window.toolbar.widgetForAction(self.window.commands[command])
        self.qtbot.mouseClick(button, LEFT)

    def run_to_end(self):
        self.window.replay.speed.setCurrentText("Flat out")
        with self.qtbot.waitSignal(self.window.replay.player.finished, timeout=240_000):
            self.press("Run")
        return self.window.replay.player.recording.result()

    def complaint(self):
        self.qtbot.waitUntil(lambda: bool(self.window.findChildren(QMessageBox)), timeout=60_000)
        return self.window.findChildren(QMessageBox)[-1].text()


@pytest.fixture
def window(qtbot):
    window = EditorWindow()
    window.resize(1500, 920)
    qtbot.addWidget(window, before_close_func=lambda window: window.close_guards.clear())
    with qtbot.waitActive(window):
        window.show()
        window.activateWindow()
    return window


@pytest.fixture
def user(qtbot, window):
    return User(qtbot, window)
