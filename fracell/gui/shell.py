"""The frame that each part of the editor adds its actions, menus and docks to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PySide6.QtCore import QEvent, QSize, Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QFocusEvent, QKeySequence, QScreen
from PySide6.QtWidgets import (
    QApplication,
    QDockWidget,
    QLineEdit,
    QMainWindow,
    QMessageBox,
    QPlainTextEdit,
    QToolBar,
    QWidget,
)

from fracell.errors import FracellError
from fracell.gui.document import Document
from fracell.gui.icons import icon as draw_icon
from fracell.gui.messages import translate
from fracell.gui.widgets import caption, message_box

_MENUS = ("File", "Edit", "View", "Library", "Cell", "Run", "Study", "Help")
_MESSAGE_MS = 12_000


def room_on(screen: QScreen) -> QSize:
    """For a window's contents. Its frame and title bar are not known before it shows."""
    return screen.availableSize() - QSize(16, 48)


def commit_typing(window: QWidget) -> None:
    """Buttons and shortcuts leave the focus in a field, whose text would otherwise not count."""
    # The window that closes need not be the active one.
    for field in (QApplication.focusWidget(), window.focusWidget()):
        if isinstance(field, QLineEdit) and field.isModified():
            field.editingFinished.emit()
        elif isinstance(field, QPlainTextEdit) and field.document().isModified():
            QApplication.sendEvent(field, QFocusEvent(QEvent.Type.FocusOut))


def finish_typing(window: QWidget) -> None:
    """As `commit_typing`, and it ends editors that count only once they lose the focus."""
    commit_typing(window)
    if isinstance(field := window.focusWidget(), QLineEdit | QPlainTextEdit):
        field.clearFocus()


class Shell(QMainWindow):
    closing = Signal()
    theme_changed = Signal()
    """`theme.current()` is another theme: each part draws itself again."""

    def __init__(self) -> None:
        super().__init__()
        self.document = Document(self)
        self.document.leaving.connect(lambda: finish_typing(self))
        self.menus = {name: self.menuBar().addMenu(f"&{name}") for name in _MENUS}
        self.commands: dict[str, QAction] = {}
        """Every action, by its text without the dots."""
        self.close_guards: list[Callable[[], bool]] = []
        """Each may keep the window open by returning False."""
        self.toolbar = QToolBar("Tools", self)
        self.toolbar.setObjectName("tools")
        self.toolbar.setMovable(False)
        self.toolbar.setIconSize(QSize(20, 20))
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.addToolBar(self.toolbar)
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        self.statusBar()
        self._icons: dict[QAction, str] = {}
        self.theme_changed.connect(self._redraw_icons)

    def add_command(
        self,
        menu: str,
        text: str,
        run: Callable[[], object],
        keys: QKeySequence.StandardKey | str = "",
        *,
        icon: str = "",
        button: str = "",
    ) -> QAction:
        """With an `icon` it is on the toolbar too, with `button` as its text there.

        A FracellError from `run` is shown to the user.
        """

        def trigger() -> None:
            commit_typing(self)
            with self.reporting():
                run()

        action = self.commands[text.rstrip("…")] = QAction(text, self)
        if isinstance(keys, str):
            action.setShortcut(QKeySequence(keys))
        else:
            action.setShortcuts(keys)
        if shortcut := action.shortcut().toString(QKeySequence.SequenceFormat.NativeText):
            action.setToolTip(f"{text.rstrip('…')} ({shortcut})")
        action.triggered.connect(trigger)
        self.menus[menu].addAction(action)
        if icon:
            action.setIcon(draw_icon(icon))
            self._icons[action] = icon
            action.setIconText(button)
            action.setPriority(
                action.Priority.NormalPriority if button else action.Priority.LowPriority
            )
            self.toolbar.addAction(action)
        return action

    def add_dock(
        self, title: str, widget: QWidget, area: Qt.DockWidgetArea, key: str = ""
    ) -> QDockWidget:
        dock = QDockWidget(caption(title), self)
        dock.setObjectName(key or title)
        dock.setWidget(widget)
        self.addDockWidget(area, dock)
        if self.isVisible():
            dock.show()  # Or it would count as closed until the next layout.
        self.menus["View"].addAction(dock.toggleViewAction())
        return dock

    def say(self, text: str) -> None:
        self.statusBar().showMessage(text, _MESSAGE_MS)

    def complain(self, text: str) -> None:
        box = message_box(self, translate(text).text, QMessageBox.Icon.Warning)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()

    def confirm(self, question: str, verb: str) -> bool:
        box = message_box(
            QApplication.activeModalWidget() or self, question, QMessageBox.Icon.Question
        )
        agree = box.addButton(verb, QMessageBox.ButtonRole.DestructiveRole)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.exec()
        box.deleteLater()
        return box.clickedButton() is agree

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except FracellError as error:
            self.complain(str(error))

    def _redraw_icons(self) -> None:
        for action, name in self._icons.items():
            action.setIcon(draw_icon(name))

    def closeEvent(self, event: QCloseEvent) -> None:
        finish_typing(self)
        event.setAccepted(all(guard() for guard in self.close_guards))
        if event.isAccepted():
            self.closing.emit()
