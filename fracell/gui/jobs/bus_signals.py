"""The signals of a CAN log or an MDF file, as a list to search and to pick from."""

from collections.abc import Mapping, Sequence
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fracell.gui import theme
from fracell.gui.widgets import label
from fracell.logs.vehicle.listing import TITLES, Entry, cells_of

_ROLES = {"current": "Current", "voltage": "Voltage", "temperature": "Temperature", "soc": "SOC"}
_USE = len(TITLES)
_SEARCHED = 3
"""The name, the message and the unit."""


class SignalList(QWidget):
    picked = Signal(str, str)
    """An option, such as current_column, and the signal for it."""

    def __init__(self) -> None:
        super().__init__()
        self._entries: Sequence[Entry] = ()
        self.search = QLineEdit(placeholderText="Search signals, messages and units")
        self.search.setAccessibleName("Search signals")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.count = label("", "muted")
        self.tree = QTreeWidget(columnCount=_USE + 1)
        self.tree.setAccessibleName("Signals")
        self.tree.setHeaderLabels([*TITLES, "Used as"])
        self.tree.setRootIsDecorated(False)
        self.tree.setUniformRowHeights(True)
        self.tree.setStyleSheet("QTreeView::item { padding-right: 14px; }")
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.tree.currentItemChanged.connect(self._enable)
        line = QHBoxLayout()
        line.addWidget(self.search, 1)
        line.addWidget(self.count)
        line.addSpacing(16)
        line.addWidget(label("Use as", "muted"))
        self.buttons = {
            role: QPushButton(title, autoDefault=False) for role, title in _ROLES.items()
        }
        for role, button in self.buttons.items():
            button.clicked.connect(partial(self._pick, role))
            line.addWidget(button)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(line)
        column.addWidget(self.tree)

    def show_signals(self, entries: Sequence[Entry], uses: Mapping[str, str]) -> None:
        """`uses` says what some of them are read as."""
        if entries != self._entries:
            self._entries = entries
            self.tree.clear()
            for entry in entries:
                item = QTreeWidgetItem(self.tree, list(cells_of(entry)))
                item.setData(0, Qt.ItemDataRole.UserRole, entry.name)
        tint = theme.faded(theme.current().accent, 0.12)
        for entry, item in zip(entries, self._items(), strict=True):
            if (use := uses.get(entry.name, "")) != item.text(_USE):
                item.setText(_USE, use)
                for column in range(_USE + 1):
                    item.setData(column, Qt.ItemDataRole.BackgroundRole, tint if use else None)
        self._filter()

    def shown(self) -> list[QTreeWidgetItem]:
        return [item for item in self._items() if not item.isHidden()]

    def _items(self) -> list[QTreeWidgetItem]:
        return list(filter(None, map(self.tree.topLevelItem, range(self.tree.topLevelItemCount()))))

    def _filter(self) -> None:
        words = self.search.text().lower().split()
        for item in self._items():
            text = " ".join(map(item.text, (*range(_SEARCHED), _USE))).lower()
            item.setHidden(not all(word in text for word in words))
        shown, total = self.shown(), len(self._entries)
        self.count.setText(f"{len(shown):,} of {total:,}" if words else f"{total:,} signals")
        if words and shown and self.tree.currentItem() not in shown:
            self.tree.setCurrentItem(shown[0])
        self._enable()

    def _enable(self) -> None:
        item = self.tree.currentItem()
        for button in self.buttons.values():
            button.setEnabled(item is not None and not item.isHidden())

    def _pick(self, role: str) -> None:
        if item := self.tree.currentItem():
            self.picked.emit(f"{role}_column", item.data(0, Qt.ItemDataRole.UserRole))
