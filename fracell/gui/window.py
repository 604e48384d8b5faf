"""The editor window: a shell, and the parts that fill it."""

from pathlib import Path
from typing import ClassVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeySequence
from PySide6.QtWidgets import QMessageBox

from fracell import __version__
from fracell.gui.arranging import ArrangingPart
from fracell.gui.canvas.part import CanvasPart
from fracell.gui.help.part import HelpPart
from fracell.gui.icons import icon
from fracell.gui.jobs.cells import CellsPart
from fracell.gui.jobs.files import FilesPart
from fracell.gui.jobs.firmware import add_export_command
from fracell.gui.jobs.health import add_health_command
from fracell.gui.jobs.identifying import IdentifyingPart
from fracell.gui.jobs.impedance import add_impedance_command
from fracell.gui.jobs.ocv import add_ocv_command
from fracell.gui.jobs.pack import add_pack_command
from fracell.gui.jobs.power import add_power_command
from fracell.gui.jobs.recovery import RecoveryPart, abandoned
from fracell.gui.jobs.studies import add_study_commands
from fracell.gui.messages import translate
from fracell.gui.panels.part import PanelsPart
from fracell.gui.preferences import PreferencesPart
from fracell.gui.replay.part import ReplayPart
from fracell.gui.shell import Shell, room_on
from fracell.gui.tabs import TabsPart
from fracell.gui.theme import current
from fracell.gui.widgets import message_box

_GESTURES = """\
Add a block: drag it from the palette, or double-click the canvas and type its name.
Wire: drag from port to port. Drag from a wire to branch it.
Probe: click a wire.
Enter a subsystem: double-click it. Esc leaves it.
Zoom and pan: the wheel; drag with the middle button.
Use a log: drop its file on the window."""


class EditorWindow(Shell):
    _further: ClassVar[set["EditorWindow"]] = set()
    """Windows that no caller holds."""

    def __init__(self) -> None:
        super().__init__()
        self.setWindowIcon(icon("cell", current().accent))
        self.resize(room_on(self.screen()).boundedTo(QSize(1600, 1000)))
        self.setAcceptDrops(True)
        self.files = FilesPart(self)
        self.recovery = RecoveryPart(self)
        self.canvas = CanvasPart(self)
        add_export_command(self)
        self.tabs = TabsPart(self, self.files.close)
        self.panels = PanelsPart(self)
        self.cells = CellsPart(self)
        add_ocv_command(self)
        add_impedance_command(self)
        add_study_commands(self)
        add_pack_command(self)
        add_health_command(self)
        add_power_command(self)
        self.replay = ReplayPart(self)
        self.identifying = IdentifyingPart(self, self.replay)
        self.arranging = ArrangingPart(self)
        self.preferences = PreferencesPart(self)
        self.menus["File"].addSeparator()
        self.add_command("File", "New window", self.new_window, "Ctrl+Shift+N")
        self.add_command("File", "Close", self.close, "Ctrl+Q")
        self.help = HelpPart(self, self.panels.palette)
        self.add_command("Help", "Mouse and keys", self._show_keys)
        self.add_command("Help", "About", lambda: self._tell(f"Fracell {__version__}"))
        self.panels.palette.chosen.connect(self.canvas.view.add_in_view)
        self.replay.readouts_changed.connect(self.canvas.scene.show_readouts)
        self.replay.stale_changed.connect(self.canvas.scene.mark_readouts_stale)
        self.replay.noted.connect(self._show_notes)
        self.files.noted.connect(self.panels.problems.show_notes)
        self.canvas.variable_found.connect(self.panels.show_variable)
        self.canvas.probe_requested.connect(self.replay.probe)
        self.canvas.scene.opened.connect(self.replay.show_scope)
        self.canvas.scene.opened.connect(self.cells.review)

    def new_window(self) -> "EditorWindow":
        window = EditorWindow()
        window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._further.add(window)
        window.destroyed.connect(lambda: EditorWindow._further.discard(window))
        window.move(self.x() + 32, self.y() + 32)
        window.show()
        return window

    def _show_notes(self, notes: list[str]) -> None:
        self.panels.problems.show_notes([translate(note).text for note in notes])

    def offer_recovery(self) -> None:
        """For each diagram that a crash left unsaved."""
        for copy in abandoned():
            if self.recovery.wants(copy):
                with self.reporting():
                    self.recovery.adopt(copy)
            copy.lock.unlock()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        for url in (url for url in event.mimeData().urls() if url.isLocalFile()):
            file = Path(url.toLocalFile())
            with self.reporting():
                if file.suffix.lower() == ".json":
                    self.files.open(file)
                else:
                    self.canvas.add_log(file)

    def _show_keys(self) -> None:
        native = QKeySequence.SequenceFormat.NativeText
        keys = {name: action.shortcut().toString(native) for name, action in self.commands.items()}
        self._tell(f"{_GESTURES}\n\n" + ", ".join(f"{n}: {k}" for n, k in keys.items() if k))

    def _tell(self, text: str) -> None:
        box = message_box(self, text, QMessageBox.Icon.NoIcon)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
