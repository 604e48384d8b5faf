"""The Help menu's way into the manual, and F1."""

from PySide6.QtCore import QObject

from fracell.graph.document.diagram import Diagram
from fracell.gui.help.manual import ALL_BLOCKS, BLOCKS, TUTORIAL, Address
from fracell.gui.help.window import HelpWindow
from fracell.gui.panels.choices import palette_entries
from fracell.gui.panels.palette import KIND, Palette
from fracell.gui.shell import Shell


class HelpPart(QObject):
    def __init__(self, shell: Shell, palette: Palette) -> None:
        super().__init__(shell)
        self._shell, self._palette = shell, palette
        self._window: HelpWindow | None = None
        shell.add_command("Help", "Tutorial", lambda: self.show(TUTORIAL))
        shell.add_command("Help", "Help on the selected block", self._explain, "F1")
        shell.add_command("Help", "All blocks", lambda: self.show(ALL_BLOCKS))
        shell.add_command("Help", "Search the manual…", self._search, "Shift+F1")

    @property
    def window(self) -> HelpWindow:
        if self._window is None:
            self._window = HelpWindow(self._shell)
            self._shell.theme_changed.connect(self._window.recolour)
            self._shell.closing.connect(self._window.close)
        return self._window

    def show(self, page: str) -> None:
        self.window.open(Address(page))

    def _search(self) -> None:
        self.show(self.window.view.page or TUTORIAL)
        self.window.search.setFocus()

    def _explain(self) -> None:
        """The palette's row if that has the focus, else the selected block, else the tutorial."""
        document, row = self._shell.document, self._palette.tree.currentItem()
        focus = self._shell.focusWidget()
        if focus and self._palette.isAncestorOf(focus) and row and (key := row.data(0, KIND)):
            entry = next((entry for entry in palette_entries({}) if entry.key == key), None)
            self._show_block(key, entry.title if entry else key, entry.diagram if entry else None)
        elif names := document.selected_blocks:
            node = document.level.blocks[names[0]]
            self._show_block(node.type, names[0], node.diagram)
        else:
            self.show(TUTORIAL)

    def _show_block(self, kind: str, name: str, inside: Diagram | None) -> None:
        manual = self.window.manual
        self.show(BLOCKS + kind if inside is None else manual.add_subsystem(name, inside))
