"""New, open, recent files, save and close, and the way to the library's diagrams."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QFileDialog, QMessageBox

from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import load_file
from fracell.gui.document import Tab
from fracell.gui.jobs.carrying import Carrier
from fracell.gui.jobs.gallery import Gallery
from fracell.gui.preferences import add_recent, recent_files
from fracell.gui.shell import Shell, finish_typing
from fracell.gui.widgets import caption, message_box
from fracell.library.diagrams import open_with_notes
from fracell.library.gallery import DIAGRAMS, ESTIMATORS, GALLERY

JSON_FILES = "Fracell files (*.json);;All files (*)"
_KEYS = QKeySequence.StandardKey


def ask_save_path(shell: Shell, title: str, suggestion: str) -> Path | None:
    dialog = QFileDialog(shell, title, suggestion, JSON_FILES)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix("json")
    return Path(dialog.selectedFiles()[0]) if dialog.exec() else None


class FilesPart(QObject):
    noted = Signal(list)
    """What the links of a file did as it was opened."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._document = shell, shell.document
        self._carrier = Carrier(shell.document)
        shell.add_command("File", "New", lambda: self.open(Diagram()), _KEYS.New, icon="new")
        shell.add_command("File", "Open…", self._browse, _KEYS.Open, icon="open")
        self.recent = shell.menus["File"].addMenu("Open recent")
        self.recent.aboutToShow.connect(self._list_recent)
        shell.add_command("File", "Save", self.save, _KEYS.Save, icon="save")
        shell.add_command("File", "Save as…", self.save_as, "Ctrl+Shift+S")
        shell.add_command("File", "Close the tab", lambda: self.close(shell.document.tab), "Ctrl+W")
        shell.menus["File"].addSeparator()
        shell.add_command(
            "Library",
            "Gallery…",
            self.show_gallery,
            "Ctrl+Shift+O",
            icon="library",
            button="Gallery",
        )
        for group, diagrams in GALLERY.items():
            shell.menus["Library"].addSection(group)
            for name in diagrams:
                shell.add_command("Library", name, partial(self.open_library, name))
        shell.toolbar.addSeparator()
        shell.close_guards.append(lambda: all(map(self.may_discard, shell.document.tabs[:])))
        document = self._document
        for signal in (document.changed, document.saved):
            signal.connect(self._show_title)
        # Queued, since the stack also sends this while the window is being destroyed.
        document.history.cleanChanged.connect(self._show_title, Qt.ConnectionType.QueuedConnection)
        self._show_title()

    def open(self, source: Diagram | str | Path) -> None:
        """In a tab of its own. A file that is open already is shown, and brought up to date."""
        document, file = self._document, None
        is_file = not isinstance(source, Diagram) and source not in DIAGRAMS
        if tab := document.tab_of(str(source)) if is_file else None:
            document.switch(tab)
            if tab.modified:
                self._shell.say(f"{tab.name} is open already, with changes that are not saved.")
                return
        diagram, notes = open_with_notes(source)
        # A cell file holds more than its diagram, so Save must not write over it.
        if is_file and isinstance(load_file(str(source)), Diagram):
            file = Path(str(source)).absolute()
        if not tab:
            document.add_tab(diagram, file)
        elif not document.holds(diagram):
            document.load(diagram, file)
        if is_file and not file:
            document.protect(str(source))
        if is_file:
            add_recent(Path(str(source)).absolute())
        elif isinstance(source, str):
            self._carrier.began_as(source)
        if notes:
            self.noted.emit(notes)
            self._shell.say(" ".join(notes))

    def open_library(self, name: str) -> None:
        """An estimator gets the cell and the logs that are in use."""
        self.open(name)
        if name in (*ESTIMATORS, "pack"):
            self._shell.say(self._carrier.carry())

    def close(self, tab: Tab) -> None:
        finish_typing(self._shell)
        current = self._document.tab
        if self.may_discard(tab):
            self._document.switch(current)
            self._document.close(tab)

    def save(self) -> None:
        self._save_to(self._document.file or self._ask_path())

    def save_as(self) -> None:
        self._save_to(self._ask_path())

    def may_discard(self, tab: Tab) -> bool:
        """Shows the tab and offers to save it, if it has changes."""
        if not tab.modified:
            return True
        self._document.switch(tab)
        buttons = QMessageBox.StandardButton
        question = f"Save the changes to {self._document.name}?"
        box = message_box(self._shell, question, QMessageBox.Icon.Question)
        box.setStandardButtons(buttons.Save | buttons.Discard | buttons.Cancel)
        answer = box.exec()
        box.deleteLater()
        if answer == buttons.Save:
            with self._shell.reporting():
                self.save()
        return answer == buttons.Discard or not self._document.modified

    def _ask_path(self) -> Path | None:
        return ask_save_path(self._shell, "Save the diagram", str(self._document.file or "diagram"))

    def _save_to(self, file: Path | None) -> None:
        if file:
            self._document.save(file)
            add_recent(file.absolute())
            self._shell.say(f"Saved {file}")

    def show_gallery(self) -> Gallery:
        gallery = Gallery(self._shell)
        gallery.accepted.connect(lambda: self._shell.commands[gallery.chosen].trigger())
        gallery.finished.connect(gallery.deleteLater)
        gallery.open()
        return gallery

    def _list_recent(self) -> None:
        def reopen(file: Path) -> None:
            with self._shell.reporting():
                self.open(file)

        self.recent.clear()
        for file in recent_files():
            self.recent.addAction(caption(str(file)), partial(reopen, file))
        if self.recent.isEmpty():
            self.recent.addAction("None yet").setEnabled(False)

    def _browse(self) -> None:
        folder = str(self._document.file.parent) if self._document.file else ""
        for file in QFileDialog.getOpenFileNames(self._shell, "Open", folder, JSON_FILES)[0]:
            with self._shell.reporting():
                self.open(Path(file))

    def _show_title(self) -> None:
        self._shell.setWindowTitle(f"{self._document.name}[*] – Fracell")
        self._shell.setWindowModified(self._document.modified)
