from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDockWidget, QTabBar

import fracell
from fracell.gui.shell import room_on


class Laptop:
    def availableSize(self):
        return QSize(1366, 768 - 40)


def test_reset_leaves_four_scopes_usable_on_a_small_screen(window, qtbot):
    diagram = fracell.Diagram()
    for name in "abcd":
        diagram.add("scope", name)
    size = room_on(Laptop())
    window.resize(size)
    window.files.open(diagram)
    docks = {dock.objectName(): dock for dock in window.findChildren(QDockWidget)}
    qtbot.wait(20)
    assert docks["Blocks"].width() >= 175 and window.tabifiedDockWidgets(docks["scope:d"])
    window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, docks["scope:a"])
    docks["scope:b"].setFloating(True)
    window.commands["Reset the layout"].trigger()
    qtbot.wait(50)
    assert window.size() == size and window.minimumSizeHint().boundedTo(size) != size
    assert docks["Blocks"].width() >= 175 and docks["Blocks"].height() > 500
    shown = [docks[f"scope:{name}"] for name in "abcd" if docks[f"scope:{name}"].x() >= 0]
    assert len(shown) == 2 and all(dock.width() >= 340 for dock in shown)
    bars = [bar for bar in window.findChildren(QTabBar) if bar.isVisible() and bar.y() > 400]
    assert len(bars) == 1
    usual = window.canvas.view.size()
    assert usual.width() > 800 and usual.height() > 340

    window.commands["Canvas only"].trigger()
    qtbot.waitUntil(lambda: window.canvas.view.width() == size.width())
    window.commands["Canvas only"].trigger()
    qtbot.waitUntil(lambda: window.canvas.view.size() == usual)
