"""The searchable list of blocks to drag onto the canvas."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import QMimeData, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from fracell.graph.diagram import SUBSYSTEM
from fracell.gui import mime, theme
from fracell.gui.edits import MODEL_PREFIX
from fracell.gui.icons import icon
from fracell.gui.widgets import tooltip
from fracell.library.catalogue import catalogue
from fracell.library.models import MODELS

KIND = Qt.ItemDataRole.UserRole


def _entries() -> Iterator[tuple[str, str, str, str]]:
    """Category, kind, title and help."""
    for category, blocks in catalogue().items():
        yield from ((category, block.kind, block.title, block.help()) for block in blocks)
    yield "Subsystems", SUBSYSTEM, "Subsystem", "An empty drawing, with ports of its own."
    for name, draw in MODELS.items():
        model = draw()
        yield "Cell models", MODEL_PREFIX + name, model.title, model.description


class _Tree(QTreeWidget):
    def mimeTypes(self) -> list[str]:
        return [mime.BLOCK]

    def mimeData(self, items: Sequence[QTreeWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(mime.BLOCK, items[0].data(0, KIND).encode())
        return data


class Palette(QWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText="Search blocks", clearButtonEnabled=True)
        self.tree = _Tree()
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(10)
        self.tree.setUniformRowHeights(True)
        self.tree.setDragDropMode(QTreeWidget.DragDropMode.DragOnly)
        self._groups: dict[str, QTreeWidgetItem] = {}
        self.rows: dict[str, QTreeWidgetItem] = {}
        for category, kind, title, about in _entries():
            if category not in self._groups:
                group = self._groups[category] = QTreeWidgetItem(self.tree, [category])
                group.setFlags(Qt.ItemFlag.ItemIsEnabled)
                group.setFont(0, theme.font("readout"))
            row = self.rows[kind] = QTreeWidgetItem(self._groups[category], [title])
            row.setData(0, KIND, kind)
            row.setIcon(0, icon("chip", theme.category_colour(category)))
            row.setToolTip(0, tooltip(*about.split("\n\n")))
        self.tree.expandAll()
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 2, 6, 6)
        column.addWidget(self.search)
        column.addWidget(self.tree)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(lambda: self._choose(self.tree.currentItem()))
        self.tree.itemDoubleClicked.connect(self._choose)

    def _choose(self, row: QTreeWidgetItem | None) -> None:
        if row and row.data(0, KIND) and not row.isHidden():
            self.chosen.emit(row.data(0, KIND))

    def _filter(self, text: str) -> None:
        text = text.strip().lower()
        found: list[tuple[bool, bool, int, QTreeWidgetItem]] = []
        for kind, row in self.rows.items():
            title = row.text(0).lower()
            row.setHidden(text not in f"{title} {kind} {row.toolTip(0).lower()}")
            if not row.isHidden():
                found.append((text not in (title, kind), text not in title, len(found), row))
        for group in self._groups.values():
            children = (group.child(n) for n in range(group.childCount()))
            group.setHidden(all(child.isHidden() for child in children if child))
        self.tree.expandAll()
        if found and text:
            self.tree.setCurrentItem(min(found)[-1])
