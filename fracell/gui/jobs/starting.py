"""The dialog for the first guess of SOC, and the capacity."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout

from fracell.errors import FracellError
from fracell.graph.document.diagram import CELL, Diagram
from fracell.gui.jobs.errors import ErrorPanel
from fracell.gui.panels.form import Form
from fracell.gui.shell import Shell, commit_typing
from fracell.gui.widgets import number
from fracell.library.starts import capacity_of, first_guess, has_start, set_start


class StartDialog(QDialog):
    def __init__(self, shell: Shell) -> None:
        if not has_start(shell.document.diagram, "soc0"):
            raise FracellError(
                "This diagram has no SOC to start from. Add a cell model, or a variable soc0."
            )
        super().__init__(shell)
        self._document = document = shell.document
        self.setWindowTitle("First guess")
        self.setMinimumWidth(400)
        self.form = form = Form()
        self.error = ErrorPanel(lambda: form)
        form.note(lambda: "Where the estimator starts. It corrects a wrong SOC from the voltage.")
        rows: list[tuple[str, str, str, Callable[[Diagram], float | None]]] = [
            ("soc0", "SOC (0 to 1)", "A fraction: 0.8 for 80%.", first_guess),
            ("capacity", "Capacity (Ah)", "Empty: the cell's own.", capacity_of),
        ]
        for key, title, about, read in rows:
            shown = partial(lambda read: read(document.diagram), read)
            form.text(key, title, about, shown, partial(self._write, key))
        form.across(self.error)
        form.finish()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        column.addWidget(form)
        column.addWidget(buttons)
        self.finished.connect(self.deleteLater)
        form.focus("soc0")
        form.fields["soc0"].selectAll()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif not (self.error.text() or any(error.text() for error in self.form.errors.values())):
            self.accept()

    def done(self, result: int) -> None:
        commit_typing(self)
        super().done(result)

    def _write(self, key: str, text: str) -> None:
        self.error.show_error("")
        is_cleared = (
            key == "capacity" and not text.strip() and key in self._document.diagram.variables
        )
        value = None if is_cleared else number(text)
        try:
            with self._document.edit("Set the first guess") as draft:
                if is_cleared:
                    draft.root.set(key, f"{CELL}.rated_capacity")
                else:
                    set_start(draft.root, **{key: value})
        except FracellError as error:
            self.error.show_error(str(error))
            QTimer.singleShot(0, self, self.adjustSize)
