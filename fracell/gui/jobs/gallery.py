"""Browsing the library's diagrams, with a picture of each."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QResizeEvent, QShowEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGraphicsView,
    QGridLayout,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from fracell.gui import theme
from fracell.gui.canvas.layout import place_missing
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.document import Document
from fracell.gui.widgets import label
from fracell.library.gallery import DIAGRAMS, GALLERY
from fracell.library.parts import find_cell


class _Preview(QGraphicsView):
    def frame(self) -> None:
        area = self.scene().itemsBoundingRect().adjusted(-20, -20, 20, 20)
        self.setSceneRect(area)
        self.fitInView(area, Qt.AspectRatioMode.KeepAspectRatio)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.frame()

    def showEvent(self, event: QShowEvent) -> None:
        self.frame()


class Gallery(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Gallery")
        self.resize(parent.size() * 0.8)
        self.chosen = ""
        self._document = Document(self)
        self._document.finishers.append(place_missing)
        self._scene = DiagramScene(self._document)
        self._preview = _Preview(self._scene)
        self._preview.setInteractive(False)
        self._preview.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._preview.setBackgroundBrush(theme.faded(theme.current().canvas, 1.0))
        self._preview.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._preview.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._title, self._description = label(), label(tone="muted", wrap=True)
        self._title.setFont(theme.font("heading"))
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        self.rows: dict[str, QTreeWidgetItem] = {}
        for group, diagrams in GALLERY.items():
            parent_row = QTreeWidgetItem(self.tree, [group])
            parent_row.setFlags(Qt.ItemFlag.ItemIsEnabled)
            parent_row.setFont(0, theme.font("name"))
            self.rows |= {name: QTreeWidgetItem(parent_row, [name]) for name in diagrams}
        self.tree.expandAll()
        self.tree.currentItemChanged.connect(self._show)
        self.tree.itemDoubleClicked.connect(lambda row: self.accept() if row.parent() else None)
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Open | standard.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        grid = QGridLayout(self)
        grid.addWidget(self.tree, 0, 0, 3, 1)
        for row, widget in enumerate((self._title, self._description, self._preview)):
            grid.addWidget(widget, row, 1)
        grid.addWidget(buttons, 3, 0, 1, 2)
        grid.setColumnStretch(1, 1)
        self.tree.setCurrentItem(next(iter(self.rows.values())))

    def _show(self, row: QTreeWidgetItem) -> None:
        if not row.parent():
            return
        self.chosen = row.text(0)
        diagram = DIAGRAMS[self.chosen]()
        self._title.setText(diagram.title)
        self._description.setText(diagram.description)
        self._document.load(diagram)
        if self.chosen in GALLERY["Models"]:
            self._document.view(find_cell(diagram))
        self._preview.frame()
