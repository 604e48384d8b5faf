"""The bar of tabs above the canvas, one for each open diagram."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QSignalBlocker, Qt
from PySide6.QtGui import QKeySequence, QMouseEvent
from PySide6.QtWidgets import QTabBar, QToolButton, QVBoxLayout, QWidget

from fracell.gui.document import Tab
from fracell.gui.shell import Shell
from fracell.gui.widgets import caption, tooltip


class _Bar(QTabBar):
    def add_closable(self) -> None:
        """The style's own button is red, like an error."""
        button = QToolButton(autoRaise=True)
        button.setText("×")
        button.setToolTip("Close the tab")
        button.setFixedSize(18, 18)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        side = QTabBar.ButtonPosition.RightSide

        def close() -> None:
            buttons = [self.tabButton(index, side) for index in range(self.count())]
            self.tabCloseRequested.emit(buttons.index(button))

        button.clicked.connect(close)
        self.setTabButton(self.addTab(""), side, button)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        index = self.tabAt(event.position().toPoint())
        if event.button() == Qt.MouseButton.MiddleButton and index >= 0:
            self.tabCloseRequested.emit(index)
        else:
            super().mouseReleaseEvent(event)


class TabsPart(QObject):
    """Make it after the part that sets the central widget."""

    def __init__(self, shell: Shell, close: Callable[[Tab], None]) -> None:
        super().__init__(shell)
        self._document = document = shell.document
        self.bar = bar = _Bar(movable=True, autoHide=True, expanding=False)
        bar.setDocumentMode(True)
        bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        bar.currentChanged.connect(lambda index: document.switch(document.tabs[index]))
        bar.tabCloseRequested.connect(lambda index: close(document.tabs[index]))
        bar.tabMoved.connect(lambda old, new: document.tabs.insert(new, document.tabs.pop(old)))
        canvas, centre = shell.takeCentralWidget(), QWidget()
        assert canvas
        column = QVBoxLayout(centre)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(bar)
        column.addWidget(canvas, 1)
        shell.setCentralWidget(centre)
        shell.menus["View"].addSeparator()
        for text, step, keys in (
            ("Next tab", 1, ("Ctrl+Tab", "Ctrl+PgDown")),
            ("Previous tab", -1, ("Ctrl+Shift+Tab", "Ctrl+Shift+Backtab", "Ctrl+PgUp")),
        ):
            action = shell.add_command("View", text, self._stepper(step))
            action.setShortcuts([QKeySequence(each) for each in keys])
        shell.menus["View"].addSeparator()
        for signal in (document.tabs_changed, document.changed, document.saved):
            signal.connect(self._show)
        # Queued, since the stack also sends this while the window is being destroyed.
        document.history.cleanChanged.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self._show()

    def _stepper(self, step: int) -> Callable[[], None]:
        def go() -> None:
            tabs = self._document.tabs
            self._document.switch(tabs[(tabs.index(self._document.tab) + step) % len(tabs)])

        return go

    def _show(self) -> None:
        bar, tabs = self.bar, self._document.tabs
        with QSignalBlocker(bar):
            while bar.count() > len(tabs):
                bar.removeTab(bar.count() - 1)
            while bar.count() < len(tabs):
                bar.add_closable()
            for index, tab in enumerate(tabs):
                name = bar.fontMetrics().elidedText(tab.name, Qt.TextElideMode.ElideMiddle, 220)
                bar.setTabText(index, caption(name) + "*" * tab.modified)
                bar.setTabToolTip(index, tooltip(str(tab.file or tab.name)))
            bar.setCurrentIndex(tabs.index(self._document.tab))
