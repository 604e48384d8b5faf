"""The editor window: a shell, and the parts that fill it."""

from PySide6.QtCore import QSize

from fracell.gui.canvas.part import CanvasPart
from fracell.gui.icons import icon
from fracell.gui.jobs.cells import CellsPart
from fracell.gui.jobs.files import FilesPart
from fracell.gui.panels.part import PanelsPart
from fracell.gui.replay.part import ReplayPart
from fracell.gui.shell import Shell
from fracell.gui.theme import current


class EditorWindow(Shell):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowIcon(icon("cell", current().accent))
        self.resize(self.screen().availableSize().boundedTo(QSize(1500, 920)))
        self.files = FilesPart(self)
        self.canvas = CanvasPart(self)
        self.panels = PanelsPart(self)
        self.cells = CellsPart(self)
        self.replay = ReplayPart(self)
        self.panels.palette.chosen.connect(self.canvas.view.add_in_view)
        self.replay.readouts_changed.connect(self.canvas.scene.show_readouts)
        self.replay.noted.connect(self.panels.problems.show_notes)
        self.canvas.scene.opened.connect(self.replay.show_scope)
