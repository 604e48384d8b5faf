import warnings
from itertools import combinations, pairwise

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeySequence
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
        self.drop_data(palette.tree.mimeData([palette.rows[kind]]), x, y)

    def drop_data(self, data, x, y):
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

    def double_click(self, at):
        self.qtbot.mouseDClick(self.view.viewport(), LEFT, pos=at)

    def keys(self, sequence):
        """To whatever has the focus, as `Ctrl+G`."""
        combination = QKeySequence(sequence)[0]
        target = QApplication.focusWidget() or self.view
        self.qtbot.keyClick(target, combination.key(), combination.keyboardModifiers())

    def write(self, text, then="Return"):
        self.qtbot.keyClicks(QApplication.focusWidget(), text)
        self.keys(then)

    def on_wire(self, target):
        cells = next(item.cells for wire, item in self.scene.wires.items() if wire.target == target)
        return self.view.mapFromScene(to_point(cells[-4]))

    def assert_tidy(self, shared_lanes=False):
        """No overlaps, and every wire orthogonal, on its ports and clear of blocks and notes."""
        scene, owners = self.scene, {}
        cards = scene.cards().values()
        assert not any(a.area().intersects(b.area()) for a, b in combinations(cards, 2))
        assert set(scene.wires) == set(scene.document.level.wires)
        boxes = [card.box() for card in cards]
        for wire, item in scene.wires.items():
            assert item.cells[0] == scene.terminal(wire.source, True).cell
            assert item.cells[-1] == scene.terminal(wire.target, False).cell
            for a, b in pairwise(item.cells):
                assert abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1
                owner = owners.setdefault(frozenset((a, b)), wire.source)
                assert shared_lanes or owner == wire.source
            for x, y in item.cells[1:-1]:
                assert not any(x0 <= x <= x1 and y0 <= y <= y1 for x0, y0, x1, y1 in boxes)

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
