"""What stops the diagram from running, what it skips, and what the last run assumed."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from fracell.graph.contract.problems import Problem
from fracell.graph.planning.plan import Plan
from fracell.gui import theme
from fracell.gui.document import Document
from fracell.gui.icons import icon
from fracell.gui.widgets import breakable

_PLACE = Qt.ItemDataRole.UserRole


class ProblemList(QListWidget):
    chosen = Signal(str, str)
    """The path of a problem's block or level, and its port, parameter or variable."""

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
        colours, plan = theme.current(), self._document.plan
        rows = [(str(p), colours.error, [p.block, p.port]) for p in plan.problems]
        rows = rows or [("No problems.", colours.good, [])]
        rows += [(text, colours.muted, [p.block, p.port]) for p, text in _skipped(plan).items()]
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
            self.chosen.emit(*place)


def _skipped(plan: Plan) -> dict[Problem, str]:
    """A note for each cause, with the blocks that it stops."""
    stopped: dict[Problem, list[str]] = {}
    for path, cause in plan.skipped.items():
        item = plan.items[path]
        if not item.is_hidden and item.parent not in plan.skipped:
            stopped.setdefault(cause, []).append(path)
    return {
        cause: f"Skipped, feeding no result: {', '.join(paths)}. {cause}"
        for cause, paths in stopped.items()
    }
