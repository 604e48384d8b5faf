"""Autosave, and getting unsaved work back after a crash.

Each tab keeps a copy of its unsaved diagram beside a lock. A copy whose lock is free belongs
to an editor that did not close.
"""

import secrets
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer
from PySide6.QtWidgets import QMessageBox

from fracell.errors import FracellError
from fracell.files import home_folder, write_text
from fracell.graph.document import storage
from fracell.gui.document import Tab
from fracell.gui.shell import Shell
from fracell.gui.widgets import message_box

AUTOSAVE_MS = 1000


class Autosave:
    """One tab's copy, and the name of the file that it belongs to."""

    def __init__(self, file: Path) -> None:
        self.file, self._origin = file, file.with_suffix(".origin")
        self.lock = QLockFile(str(file.with_suffix(".lock")))
        self.lock.setStaleLockTime(0)  # Only the death of its owner frees it, not its age.
        self._written: object = None

    @property
    def origin(self) -> Path | None:
        with suppress(OSError, UnicodeError):
            name = self._origin.read_text(encoding="utf-8")
            return Path(name) if name else None
        return None

    def write(self, tab: Tab) -> None:
        if self._written is tab.diagram and self.origin == tab.file:
            return
        with suppress(OSError):  # Saving reports it.
            self.file.parent.mkdir(parents=True, exist_ok=True)
        if not self.lock.isLocked():
            self.lock.tryLock(0)
        write_text(self._origin, str(tab.file or ""))
        storage.save(tab.diagram, self.file)
        self._written = tab.diagram

    def discard(self) -> None:
        for file in (self.file, self._origin):
            with suppress(OSError):
                file.unlink()
        self.lock.unlock()


def _folder() -> Path:
    return home_folder() / "recovery"


def abandoned() -> Iterator[Autosave]:
    """Copies that no running editor owns. Each comes locked."""
    for file in sorted(_folder().glob("[!.]*.json")):
        copy = Autosave(file)
        if copy.lock.tryLock(0):
            yield copy


class RecoveryPart(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._document = shell, shell.document
        self._copies: dict[Tab, Autosave] = {}
        self._timer = QTimer(self, singleShot=True, interval=AUTOSAVE_MS)
        self._timer.timeout.connect(self.autosave)
        for signal in (self._document.changed, self._document.saved):
            signal.connect(self._schedule)
        self._document.closed.connect(self._discard)
        shell.closing.connect(self._finish)

    def autosave(self) -> bool:
        """Whether the work is now safe."""
        # Every tab is tried, whatever becomes of those before it.
        return [self._keep(tab) for tab in self._document.tabs].count(False) == 0

    def _keep(self, tab: Tab) -> bool:
        if not tab.modified:
            self._discard(tab)
            return True
        if tab not in self._copies:
            self._copies[tab] = Autosave(_folder() / f"{secrets.token_hex(8)}.json")
        try:
            self._copies[tab].write(tab)
        except FracellError as error:
            self._shell.say(f"Autosave failed. {error}")
            return False
        return True

    def wants(self, copy: Autosave) -> bool:
        """Ask the user. Closing the question keeps the copy for the next start."""
        when = datetime.fromtimestamp(copy.file.stat().st_mtime)
        name = copy.origin.name if copy.origin else "an unsaved diagram"
        text = f"Fracell was cut off at {when:%Y-%m-%d %H:%M}. Recover the changes to {name}?"
        box = message_box(self._shell, text, QMessageBox.Icon.Question)
        roles = QMessageBox.ButtonRole
        recover = box.addButton("Recover", roles.AcceptRole)
        discard = box.addButton("Discard", roles.DestructiveRole)
        box.addButton("Later", roles.RejectRole)
        box.setDefaultButton(recover)
        box.exec()
        if box.clickedButton() is discard:
            copy.discard()
        return box.clickedButton() is recover

    def adopt(self, copy: Autosave) -> None:
        diagram, file = storage.load_diagram(copy.file), copy.origin
        tab = self._document.tab_of(file) if file else None
        if tab and not tab.modified:
            self._document.switch(tab)
            self._document.load(diagram, file)
        else:  # Two tabs must not save to one file.
            self._document.add_tab(diagram, None if tab else file)
        self._document.history.resetClean()
        if self.autosave():
            copy.discard()

    def _schedule(self) -> None:
        # Not restarted, so that a stream of edits cannot put it off for ever.
        if not self._timer.isActive():
            self._timer.start()

    def _discard(self, tab: Tab) -> None:
        if copy := self._copies.pop(tab, None):
            copy.discard()

    def _finish(self) -> None:
        self._timer.stop()
        for tab in list(self._copies):
            self._discard(tab)
