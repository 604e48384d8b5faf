"""The panels in the window."""

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QKeySequence

from fracell.gui.panels.inspector import Inspector
from fracell.gui.panels.library import UserLibrary
from fracell.gui.panels.palette import Palette
from fracell.gui.panels.problems import ProblemList
from fracell.gui.shell import Shell


class PanelsPart(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.palette = Palette()
        self.inspector = Inspector(shell.document)
        self.problems = ProblemList(shell.document)
        self.problems.revealed.connect(self.inspector.show_field)
        shell.theme_changed.connect(self.problems.refresh)
        UserLibrary(shell, self.palette)
        left, right = Qt.DockWidgetArea.LeftDockWidgetArea, Qt.DockWidgetArea.RightDockWidgetArea
        self._blocks = shell.add_dock("Blocks", self.palette, left)
        inspector = shell.add_dock("Inspector", self.inspector, right)
        problems = shell.add_dock("Problems and notes", self.problems, right)
        shell.resizeDocks([self._blocks, inspector], [180, 300], Qt.Orientation.Horizontal)
        shell.resizeDocks([inspector, problems], [660, 170], Qt.Orientation.Vertical)
        shell.add_command("Edit", "Find a block type", self._search, QKeySequence.StandardKey.Find)

    def _search(self) -> None:
        self._blocks.show()
        self._blocks.raise_()
        self.palette.search.setFocus()
        self.palette.search.selectAll()
