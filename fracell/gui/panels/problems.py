"""What stops the diagram from running, and what the last run assumed."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from fracell.gui import theme
from fracell.gui.document import Document
from fracell.gui.icons import icon

_BLOCK = Qt.ItemDataRole.UserRole


class ProblemList(QListWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._notes: list[str] = []
        self.setWordWrap(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        document.changed.connect(self._refresh)
        self.itemClicked.connect(self._reveal)
        self._refresh()

    def show_notes(self, notes: list[str]) -> None:
        self._notes = notes
        self._refresh()

    def _refresh(self) -> None:
        colours, problems = theme.current(), self._document.plan.problems
        rows = [(str(problem), colours.error, problem.block) for problem in problems]
        rows = rows or [("No problems.", colours.good, "")]
        rows += [(note, colours.accent, "") for note in self._notes]
        icons = {colour: icon("chip", colour) for colour in {row[1] for row in rows}}
        self.clear()
        for text, colour, block in rows:
            QListWidgetItem(icons[colour], text, self).setData(_BLOCK, block)

    def _reveal(self, row: QListWidgetItem) -> None:
        if row.data(_BLOCK):
            self._document.reveal(row.data(_BLOCK))
