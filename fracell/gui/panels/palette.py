"""The searchable list of blocks to drag onto the canvas."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QMimeData, QObject, QPoint, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QMenu, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from fracell.gui import mime, theme
from fracell.gui.icons import icon
from fracell.gui.panels.choices import USER_CATEGORY, Entry, palette_entries, search
from fracell.gui.panels.help import entry_help
from fracell.gui.widgets import label, tooltip

KIND = Qt.ItemDataRole.UserRole
_SAVED_NAME = Qt.ItemDataRole.UserRole + 1


class _Tree(QTreeWidget):
    def mimeTypes(self) -> list[str]:
        return [mime.BLOCK]

    def mimeData(self, items: Sequence[QTreeWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(mime.BLOCK, items[0].data(0, KIND).encode())
        return data


class Palette(QWidget):
    chosen = Signal(str)
    removal_wanted = Signal(str)
    """The name of an entry of the user's library."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, QTreeWidgetItem] = {}
        self.damaged_rows: dict[str, QTreeWidgetItem] = {}
        self._groups: dict[str, QTreeWidgetItem] = {}
        self._entries: list[Entry] = []
        self._damaged: dict[str, str] = {}
        self.search = QLineEdit(placeholderText="Search blocks", clearButtonEnabled=True)
        self.tree = _Tree()
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(10)
        self.tree.setUniformRowHeights(True)
        self.tree.setDragDropMode(QTreeWidget.DragDropMode.DragOnly)
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self._nothing = label("No block matches. Try fewer words.", "muted", wrap=True)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 2, 6, 6)
        for widget in (self.search, self._nothing, self.tree):
            column.addWidget(widget)
        self.search.textChanged.connect(self._filter)
        self.tree.itemDoubleClicked.connect(self._choose)
        self.tree.customContextMenuRequested.connect(self._show_menu)
        self.search.installEventFilter(self)
        self.tree.installEventFilter(self)
        self.reload()

    def reload(self) -> None:
        """Read the user's library again."""
        damaged: dict[str, str] = {}
        entries = palette_entries(damaged)
        if (entries, damaged) == (self._entries, self._damaged):
            return
        self._entries, self._damaged = entries, damaged
        self.rows, self.damaged_rows, self._groups = {}, {}, {}
        self.tree.clear()
        for entry in entries:
            row = self.rows[entry.key] = self._add_row(entry.category, entry.title)
            row.setData(0, KIND, entry.key)
            row.setIcon(0, icon("chip", theme.category_colour(entry.category)))
            row.setToolTip(0, entry_help(entry))
        for name, reason in damaged.items():
            row = self.damaged_rows[name] = self._add_row(USER_CATEGORY, name)
            row.setText(0, f"{name} (damaged)")
            row.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
            row.setIcon(0, icon("chip", theme.DARK.error))
            row.setToolTip(0, tooltip(reason))
        self._filter(self.search.text())

    def reveal(self, key: str) -> None:
        self.search.clear()
        if key in self.rows:
            self.tree.setCurrentItem(self.rows[key])
            self.tree.scrollToItem(self.rows[key])

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.WindowActivate:
            self.reload()  # Another window may have saved to the library.
        return super().event(event)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kinds = QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride
        if not isinstance(event, QKeyEvent) or event.type() not in kinds:
            return False
        key, row = Qt.Key, self.tree.currentItem()
        actions = {
            key.Key_Return: lambda: self._choose(row),
            key.Key_Enter: lambda: self._choose(row),
            key.Key_Down: lambda: self._step(1),
            key.Key_Up: lambda: self._step(-1),
        }
        if self.search.text():
            actions[key.Key_Escape] = self.search.clear
        if watched is self.tree:
            del actions[key.Key_Down], actions[key.Key_Up]
            if row and row.data(0, _SAVED_NAME):
                actions[key.Key_Delete] = lambda: self.removal_wanted.emit(row.data(0, _SAVED_NAME))
        if event.key() not in actions:
            return False
        if event.type() == QEvent.Type.KeyPress:
            actions[Qt.Key(event.key())]()
        event.accept()
        return True

    def _add_row(self, category: str, title: str) -> QTreeWidgetItem:
        if category not in self._groups:
            group = self._groups[category] = QTreeWidgetItem(self.tree, [category])
            group.setFlags(Qt.ItemFlag.ItemIsEnabled)
            group.setFont(0, theme.font("readout"))
        row = QTreeWidgetItem(self._groups[category], [title])
        if category == USER_CATEGORY:
            row.setData(0, _SAVED_NAME, title)
        return row

    def _choose(self, row: QTreeWidgetItem | None) -> None:
        if row and row.data(0, KIND) and not row.isHidden():
            self.chosen.emit(row.data(0, KIND))

    def _step(self, by: int) -> None:
        shown = [
            row
            for group in self._groups.values()
            for row in self.rows.values()
            if row.parent() is group and not row.isHidden()
        ]
        at = next((n for n, row in enumerate(shown) if row is self.tree.currentItem()), -1)
        if shown:
            self.tree.setCurrentItem(shown[(at + by) % len(shown)])

    def _show_menu(self, at: QPoint) -> None:
        row = self.tree.itemAt(at)
        if not row or not row.parent():
            return
        key, name = row.data(0, KIND), row.data(0, _SAVED_NAME)
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if key:
            menu.addAction("Add to the diagram", lambda: self.chosen.emit(key))
        if name:
            menu.addAction("Remove from my library…", lambda: self.removal_wanted.emit(name))
        menu.popup(self.tree.viewport().mapToGlobal(at))

    def _filter(self, text: str) -> None:
        found = [entry.key for entry in search(text, self._entries)]
        for key, row in self.rows.items():
            row.setHidden(key not in found)
        for row in self.damaged_rows.values():
            row.setHidden(bool(text))
        for group in self._groups.values():
            children = (group.child(n) for n in range(group.childCount()))
            group.setHidden(all(child.isHidden() for child in children if child))
        self.tree.expandAll()
        self._nothing.setVisible(not found)
        if found and text:
            self.tree.setCurrentItem(self.rows[found[0]])
