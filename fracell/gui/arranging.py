"""Where the docks go, and how much of the window is left for the canvas."""

from PySide6.QtCore import QByteArray, QObject, Qt, QTimer
from PySide6.QtWidgets import QDockWidget, QTabBar

from fracell.gui.shell import Shell

_AREA = Qt.DockWidgetArea
_WIDTHS = {_AREA.LeftDockWidgetArea: 180, _AREA.RightDockWidgetArea: 300}
_SCOPE_WIDTH, _SCOPE_HEIGHT = 340, 200
"""The least at which a scope can be read."""


def scope_columns(shell: Shell) -> int:
    """How many scopes fit side by side. Further ones are tabbed."""
    return min(max((shell.width() - sum(_WIDTHS.values())) // _SCOPE_WIDTH, 1), 3)


class ArrangingPart(QObject):
    """Make it after the parts that add docks, and before a stored layout is restored."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self._usual, self._lasting = shell.saveState(), self._docks()
        self._before: QByteArray | None = None
        """The layout to go back to, while only the canvas shows."""
        shell.menus["View"].addSeparator()
        self._alone = shell.add_command("View", "Canvas only", self._toggle_docks, "F11")
        self._alone.setCheckable(True)
        shell.add_command("View", "Reset the layout", self.reset)
        shell.closing.connect(self._bring_back)

    def reset(self) -> None:
        shell = self._shell
        self._bring_back()
        # The usual layout does not know the docks of a diagram's scopes.
        scopes = [dock for dock in self._docks() if dock not in self._lasting]
        for dock in scopes:
            dock.setFloating(False)
            shell.removeDockWidget(dock)
        shell.restoreState(self._usual)
        for dock in self._lasting:
            dock.setFloating(False)
        columns = scope_columns(shell)
        for dock in scopes:
            shell.addDockWidget(_AREA.BottomDockWidgetArea, dock)
            dock.show()
        for dock in scopes[columns:]:
            shell.tabifyDockWidget(scopes[columns - 1], dock)
        for dock in scopes[columns - 1 : columns]:
            QTimer.singleShot(0, dock, dock.raise_)
        # Docks that were just added have no place until the next layout.
        QTimer.singleShot(0, self, self._share)

    def _share(self) -> None:
        shell, across = self._shell, Qt.Orientation.Horizontal
        # Qt leaves an old layout's tab bars on show. It shows again those that it needs.
        for bar in shell.findChildren(QTabBar):
            if bar.parent() is shell:
                bar.hide()
        docks = [dock for dock in self._docks() if dock.isVisible()]
        below = [d for d in docks if shell.dockWidgetArea(d) == _AREA.BottomDockWidgetArea]
        sides = [dock for dock in docks if shell.dockWidgetArea(dock) in _WIDTHS]
        shell.resizeDocks(below, [_SCOPE_WIDTH // 2] * len(below), across)
        shell.resizeDocks(sides, [_WIDTHS[shell.dockWidgetArea(d)] for d in sides], across)
        height = max(_SCOPE_HEIGHT, shell.height() // 4)
        shell.resizeDocks(below, [height] * len(below), Qt.Orientation.Vertical)

    def _docks(self) -> list[QDockWidget]:
        """Not those that were removed, and wait to be deleted."""
        shell = self._shell
        docks = shell.findChildren(QDockWidget)
        return [dock for dock in docks if shell.dockWidgetArea(dock) != _AREA.NoDockWidgetArea]

    def _toggle_docks(self) -> None:
        if not self._alone.isChecked():
            self._bring_back()
            return
        self._before = self._shell.saveState()
        for dock in self._docks():
            dock.hide()

    def _bring_back(self) -> None:
        self._alone.setChecked(False)
        if self._before is not None:
            self._shell.restoreState(self._before)
        self._before = None
