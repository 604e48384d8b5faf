"""What the import dialogs of logs and spectra share: a table, notes, and reading options."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QPlainTextEdit, QTableWidget, QTableWidgetItem

from fracell.gui import theme
from fracell.gui.jobs.errors import in_words_of
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.panels.form import Form
from fracell.gui.shell import Shell
from fracell.logs.preview import Preview

_SHOWN_COLUMNS = 200


class PreviewJob(Job):
    def __init__(self, file: str, reading: Mapping[str, Any]) -> None:
        super().__init__()
        self._file, self._reading = file, dict(reading)
        self.preview: Preview | None = None
        self.notes: tuple[str, ...] = ()


Kind = TypeVar("Kind", bound=PreviewJob)


class PreviewDialog(StudyDialog[Kind]):
    """Reads the file again after each change. `use` gets the options, once they read it."""

    form_share = 2

    def __init__(
        self,
        shell: Shell,
        file: str,
        reading: Mapping[str, Any],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(shell, f"Import {Path(file).name}", "")
        self.fit_screen(QSize(1240, 820))
        self._file, self._use = file, use
        self.reading = dict(reading)
        self._offered: dict[str, list[str]] | None = None
        self._folds: dict[str, bool] = {}
        self._inputs = []  # Disabling the form would take the cursor from the next field.
        self.summary.hide()
        self.table = QTableWidget()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().setDefaultSectionSize(22)
        self.notes = QPlainTextEdit(readOnly=True, placeholderText="What was assumed or repaired")
        self.outcome.insertWidget(0, self.table, 3)
        self.outcome.addWidget(self.notes, 2)
        self.use_button = self.add_button("Use this log", self._apply)
        self._area = self.show_form()

    def new_job(self) -> Kind:
        raise NotImplementedError

    def lists_of(self, seen: Preview) -> dict[str, list[str]]:
        """The file's own choices for some options, such as its columns."""
        raise NotImplementedError

    def offered_by(self, job: Kind) -> dict[str, list[str]]:
        return self.lists_of(job.preview) if job.preview else self._offered or {}

    def fill_form(self, offered: dict[str, list[str]]) -> None:
        raise NotImplementedError

    def change(self, **options: Any) -> None:
        """None takes an option away."""
        merged = self.reading | options
        self.reading = {name: value for name, value in merged.items() if value is not None}
        self.form.refresh()
        self.follow(self.new_job())

    def show_job(self, busy: bool) -> None:
        job = None if busy else self.job
        if job:  # Before the error, which marks the form's fields.
            self._offer(self.offered_by(job))
        super().show_job(busy)
        self.use_button.setEnabled(bool(job and not job.failed))
        if job:
            self.notes.setPlainText("\n".join(f"• {in_words_of(self.form, n)}" for n in job.notes))
        if job and job.preview:
            self._show_table(job.preview)

    def _offer(self, offered: dict[str, list[str]]) -> None:
        if offered != self._offered:
            self._offered, self.form.retired, self.form = offered, True, Form(self._folds)
            self.fill_form(offered)
            self.form.finish()
            self._area.setWidget(self.form)

    def _show_table(self, seen: Preview) -> None:
        roles = {name: quantity for quantity, name in seen.chosen.items()}
        of_cells = dict.fromkeys(seen.sensors, "cell temperature")
        of_cells |= dict.fromkeys(seen.cells, "cell voltage")
        # The columns in use come first: in a wide export they would be out of sight.
        order = sorted(range(len(seen.header)), key=lambda at: seen.header[at] not in of_cells)
        order.sort(key=lambda at: seen.header[at] not in roles)
        roles = of_cells | roles
        del order[_SHOWN_COLUMNS:]
        self.table.clear()
        self.table.setColumnCount(len(order))
        self.table.setRowCount(len(seen.rows))
        for column, at in enumerate(order):
            name = seen.header[at]
            title = f"{name}\n→ {roles[name].replace('_', ' ')}" if name in roles else name
            self.table.setHorizontalHeaderItem(column, QTableWidgetItem(title))
            for row, cells in enumerate(seen.rows):
                cell = QTableWidgetItem(cells[at] if at < len(cells) else "")
                if name in roles:
                    cell.setBackground(theme.faded(theme.current().accent, 0.12))
                self.table.setItem(row, column, cell)
        self.table.resizeColumnsToContents()

    def _apply(self) -> None:
        self.use_button.setFocus()  # Commits what is being typed, which reads the file again.
        if self.use_button.isEnabled():
            with self.shell.reporting():
                self._use(dict(self.reading))
                self.accept()
