"""Fields that open on the canvas: a block's name, a note's text, and the search for a block."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, QPoint, QRect, QSize, Qt
from PySide6.QtGui import QKeyEvent, QTextCursor
from PySide6.QtWidgets import (
    QFrame,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from fracell.gui import theme
from fracell.gui.panels.choices import Entry, palette_entries, search
from fracell.gui.widgets import tooltip

_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Overlay(QFrame):
    """Enter accepts and Esc cancels. Either closes it for good, as does leaving it."""

    accepts_on_leaving = True

    def __init__(self, view: QWidget, field: QWidget, accept: Callable[[], object]) -> None:
        super().__init__(view)
        self._view, self._accept, self._open = view, accept, True
        self.setObjectName("overlay")
        colours = theme.current()
        self.setStyleSheet(
            f"#overlay {{ background: {colours.surface}; border: 1px solid {colours.accent};"
            " border-radius: 4px; }"
        )
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(2, 2, 2, 2)
        self.column.setSpacing(2)
        self.column.addWidget(field)
        self.setFocusProxy(field)
        field.installEventFilter(self)

    def open_at(self, corner: QPoint, size: QSize) -> None:
        room = self._view.size()
        size = size.expandedTo(self.minimumSizeHint()).boundedTo(room)
        x = max(0, min(corner.x(), room.width() - size.width()))
        y = max(0, min(corner.y(), room.height() - size.height()))
        self.setGeometry(QRect(QPoint(x, y), size))
        self.show()
        self.setFocus()

    def finish(self, accepted: bool = False) -> None:
        if self._open:
            self._open = False
            if self.hasFocus():
                self._view.setFocus()
            self.hide()
            self.deleteLater()
            if accepted:
                self._accept()

    def take_key(self, event: QKeyEvent) -> bool:
        if event.key() not in (*_ENTER, Qt.Key.Key_Escape):
            return False
        self.finish(event.key() in _ENTER)
        return True

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Keys that the field has no use for must not move the blocks behind it."""

    def eventFilter(self, watched: QObject, event: Any) -> bool:
        if event.type() == QEvent.Type.KeyPress:
            return self.take_key(event)
        passing = (Qt.FocusReason.PopupFocusReason, Qt.FocusReason.ActiveWindowFocusReason)
        if event.type() == QEvent.Type.FocusOut and event.reason() not in passing:
            self.finish(self.accepts_on_leaving)
        return False


class NameField(Overlay):
    def __init__(self, view: QWidget, name: str, accept: Callable[[str], object]) -> None:
        field = QLineEdit(name, alignment=Qt.AlignmentFlag.AlignCenter)
        field.selectAll()
        super().__init__(view, field, lambda: accept(field.text().strip()))


class NoteField(Overlay):
    """Enter starts a line; Ctrl+Enter accepts."""

    def __init__(self, view: QWidget, text: str, accept: Callable[[str], object]) -> None:
        field = QPlainTextEdit(placeholderText="Write a note. Click outside when done.")
        field.setPlainText(text)
        field.moveCursor(QTextCursor.MoveOperation.End)
        super().__init__(view, field, lambda: accept(field.toPlainText()))

    def take_key(self, event: QKeyEvent) -> bool:
        control = event.modifiers() & Qt.KeyboardModifier.ControlModifier
        return (bool(control) or event.key() not in _ENTER) and super().take_key(event)


class Chooser(Overlay):
    """A field over a list of what matches its text."""

    accepts_on_leaving = False

    def __init__(self, view: QWidget, placeholder: str) -> None:
        self.field = QLineEdit(placeholderText=placeholder)
        super().__init__(view, self.field, lambda: self.choose(self.rows.currentRow()))
        self.rows = QListWidget()
        self.rows.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rows.setFocusProxy(self.field)
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.itemClicked.connect(lambda: self.finish(True))
        self.column.addWidget(self.rows)
        self.field.textChanged.connect(self._list)
        self._list("")

    def fill(self, text: str) -> None:
        raise NotImplementedError

    def choose(self, row: int) -> None:
        raise NotImplementedError

    def take_key(self, event: QKeyEvent) -> bool:
        if event.key() not in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            return super().take_key(event)
        step = 1 if event.key() == Qt.Key.Key_Down else -1
        self.rows.setCurrentRow((self.rows.currentRow() + step) % max(self.rows.count(), 1))
        return True

    def _list(self, text: str) -> None:
        self.rows.clear()
        self.fill(text)
        self.rows.setCurrentRow(0)


class QuickAdd(Chooser):
    """Lists the blocks that match what is typed, and last of all offers the text as a note."""

    def __init__(
        self, view: QWidget, add: Callable[[Entry], object], note: Callable[[str], object]
    ) -> None:
        self._add, self._note = add, note
        self._entries = palette_entries()
        self._found: list[Entry] = []
        super().__init__(view, "Type a block's name")

    def fill(self, text: str) -> None:
        self._found = search(text, self._entries)
        for entry in self._found:
            row = QListWidgetItem(f"{entry.title}  ·  {entry.category}", self.rows)
            row.setToolTip(tooltip(entry.help))
        if text.strip():
            self.rows.addItem(f"Write a note: {text.strip()}")

    def choose(self, row: int) -> None:
        if row < len(self._found):
            self._add(self._found[row])
        else:
            self._note(self.field.text())
