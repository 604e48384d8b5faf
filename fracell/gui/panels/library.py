"""Saving subsystems to the user's library, and removing them."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QInputDialog, QMessageBox

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram, Link
from fracell.graph.document.storage import LIBRARY_PREFIX
from fracell.graph.planning.items import join
from fracell.gui.panels.choices import USER_PREFIX
from fracell.gui.panels.palette import Palette
from fracell.gui.shell import Shell
from fracell.gui.widgets import message_box
from fracell.library.links import library_link
from fracell.library.user import remove_from_library, save_to_library, saved_as


class UserLibrary(QObject):
    def __init__(self, shell: Shell, palette: Palette) -> None:
        super().__init__(shell)
        self._shell, self._palette = shell, palette
        shell.add_command("Library", "Save to library…", self._ask_name)
        palette.removal_wanted.connect(self._ask_removal)

    def _ask_name(self) -> None:
        document = self._shell.document
        names = document.selected_blocks
        inner = document.level.blocks[names[0]].diagram if len(names) == 1 else None
        if inner is None:
            raise FracellError("Select one subsystem to save. Group blocks to make one.")
        path = join(document.scope, names[0])
        dialog = QInputDialog(self._shell)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Save to library")
        dialog.setLabelText("Its name in the palette:")
        link = document.diagram.node(path).link
        source = link.source if link and link.source.startswith(LIBRARY_PREFIX) else ""
        dialog.setTextValue(source.removeprefix(LIBRARY_PREFIX) or names[0])
        dialog.textValueSelected.connect(lambda name: self._save(name.strip(), path, inner))
        dialog.open()

    def _save(self, name: str, path: str, diagram: Diagram) -> None:
        def write() -> None:
            save_to_library(name, diagram)
            self._keep_link(path, library_link(saved_as(name) or name, diagram))
            self._palette.reload()
            self._palette.reveal(f"{USER_PREFIX}{saved_as(name)}")
            self._shell.say(f"Saved '{name}' to your library.")

        if known := saved_as(name):
            self._confirm(f"Your library already holds '{known}'. Replace it?", write)
        else:
            with self._shell.reporting():
                write()

    def _keep_link(self, path: str, link: Link) -> None:
        """A subsystem that is saved over its own source is up to date with it."""
        with self._shell.document.edit(f"Update the link of {path}") as draft:
            node = draft.root.node(path)
            if node.link and node.link.source == link.source:
                node.link = link

    def _ask_removal(self, name: str) -> None:
        def remove() -> None:
            remove_from_library(name)
            self._palette.reload()

        self._confirm(f"Remove '{name}' from your library? Diagrams keep their copies.", remove)

    def _confirm(self, question: str, act: Callable[[], None]) -> None:
        answers = QMessageBox.StandardButton

        def answered() -> None:
            if box.standardButton(box.clickedButton()) == answers.Yes:
                with self._shell.reporting():
                    act()

        box = message_box(self._shell, question, QMessageBox.Icon.Question)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setStandardButtons(answers.Yes | answers.Cancel)
        box.setDefaultButton(answers.Cancel)
        box.finished.connect(answered)
        box.open()
