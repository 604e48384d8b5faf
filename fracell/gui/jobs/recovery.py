"""Autosave, and getting unsaved work back after a crash.

Each window keeps a copy of its unsaved diagram beside a lock. A copy whose lock is free belongs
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
from fracell.gui.shell import Shell
from fracell.gui.widgets import message_box

AUTOSAVE_MS = 1000


class Autosave:
    """One window's copy, and the name of the file that it belongs to."""

    def __init__(self, file: Path) -> None:
        self.file, self._origin = file, file.with_suffix(".origin")
        self.lock = QLockFile(str(file.with_suffix(".lock")))
        self.lock.setStaleLockTime(0)  # Only the death of its owner frees it, not its age.

    @property
    def origin(self) -> Path | None:
        with suppress(OSError, UnicodeError):
            name = self._origin.read_text(encoding="utf-8")
            return Path(name) if name else None
        return None

    def write(self, shell: Shell) -> None:
        with suppress(OSError):  # Saving reports it.
            self.file.parent.mkdir(parents=True, exist_ok=True)
        if not self.lock.isLocked():
            self.lock.tryLock(0)
        write_text(self._origin, str(shell.document.file or ""))
        storage.save(shell.document.diagram, self.file)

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
        self._copy = Autosave(_folder() / f"{secrets.token_hex(8)}.json")
        self._timer = QTimer(self, singleShot=True, interval=AUTOSAVE_MS)
        self._timer.timeout.connect(self.autosave)
        for signal in (self._document.changed, self._document.saved):
            signal.connect(self._schedule)
        shell.closing.connect(self._finish)

    def autosave(self) -> bool:
        """Whether the work is now safe."""
        if not self._document.modified:
            self._copy.discard()
            return True
        try:
            self._copy.write(self._shell)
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
        self._document.load(storage.load_diagram(copy.file), copy.origin)
        self._document.history.resetClean()
        if self.autosave():
            copy.discard()

    def _schedule(self) -> None:
        # Not restarted, so that a stream of edits cannot put it off for ever.
        if not self._timer.isActive():
            self._timer.start()

    def _finish(self) -> None:
        self._timer.stop()
        self._copy.discard()
