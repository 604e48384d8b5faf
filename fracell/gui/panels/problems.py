"""What stops the diagram from running, and what the last run assumed."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from fracell.gui import theme
from fracell.gui.document import Document
from fracell.gui.icons import icon
from fracell.gui.widgets import breakable

_PLACE = Qt.ItemDataRole.UserRole


class ProblemList(QListWidget):
    revealed = Signal(str)
    """A problem's block is selected. It carries the port or parameter."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._notes: list[str] = []
        self._rows: object = None
        self.setWordWrap(True)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        document.loaded.connect(lambda: self.show_notes([]))
        document.changed.connect(self.refresh)
        self.itemClicked.connect(self._reveal)
        self.itemActivated.connect(self._reveal)
        self.refresh()

    def show_notes(self, notes: list[str]) -> None:
        self._notes = notes
        self.refresh()

    def refresh(self) -> None:
        colours, problems = theme.current(), self._document.plan.problems
        rows = [(str(p), colours.error, [p.block, p.port]) for p in problems]
        rows = rows or [("No problems.", colours.good, [])]
        rows += [(note, colours.accent, []) for note in self._notes]
        if rows == self._rows:
            return
        self._rows = rows
        icons = {colour: icon("chip", colour) for colour in {row[1] for row in rows}}
        self.clear()
        for text, colour, place in rows:
            QListWidgetItem(icons[colour], breakable(text), self).setData(_PLACE, place)

    def _reveal(self, row: QListWidgetItem) -> None:
        if place := row.data(_PLACE):
            self._document.reveal(place[0])
            self.revealed.emit(place[1])
