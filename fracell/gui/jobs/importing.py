"""The import dialog: see how a log is read, and correct it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QSize
from PySide6.QtWidgets import QHBoxLayout, QPlainTextEdit, QTableWidget, QTableWidgetItem

from fracell.blocks.replay import Replay, log_path
from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.panels.form import Form
from fracell.gui.panels.rows import add_model_rows
from fracell.gui.panels.tables.plot import Curve, CurvePlot
from fracell.gui.replay.thinning import Pyramid
from fracell.gui.shell import Shell
from fracell.jit import Array
from fracell.logs.options import ReadOptions
from fracell.logs.preview import Preview, preview
from fracell.logs.read import read_log

_BUCKETS = 600
_SHOWN_COLUMNS = 200


class ImportJob(Job):
    def __init__(self, file: str, reading: Mapping[str, Any]) -> None:
        super().__init__()
        self._file, self._reading = file, dict(reading)
        self.preview: Preview | None = None
        self.notes: tuple[str, ...] = ()
        self.curves: dict[str, Curve] = {}

    def work(self) -> None:
        try:
            options = Replay.reading.parse(self._reading)
        except ValueError as error:
            raise FracellError(str(error)) from None
        path = Path(log_path(self._file))
        with suppress(FracellError):  # Reading it says why.
            self.preview = preview(path, options)
        log = read_log(path, options)
        facts = log.summary()
        self.status = (
            f"{facts['rows']:,} rows over {facts['duration_s'] / 3600:.4g} h, with a net "
            f"discharge of {facts['net_discharge_ah']:.4g} Ah."
        )
        self.notes = tuple(facts["notes"])
        self.curves = {
            "Voltage (V)": _thinned(log.time, log.voltage),
            "Discharge current (A)": _thinned(log.time, log.current),
        }


def _thinned(time: Array, values: Array) -> Curve:
    pyramid = Pyramid(lambda span: (values[span], values[span]))
    pyramid.grow(len(values))
    at, low, high = pyramid.envelope(0, len(values), _BUCKETS)
    return "", np.repeat(time[at] / 3600, 2), np.column_stack([low, high]).ravel()


class ImportDialog(StudyDialog[ImportJob]):
    """Reads the file again after each change. `use` gets the options, once they read it."""

    def __init__(
        self,
        shell: Shell,
        file: str,
        reading: Mapping[str, Any],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(shell, f"Import {Path(file).name}", "")
        self.resize(self.screen().availableSize().boundedTo(QSize(1180, 760)))
        self._file, self._use = file, use
        self.reading = dict(reading)
        self._offered: dict[str, list[str]] | None = None
        self.summary.hide()
        self.table = QTableWidget()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().setDefaultSectionSize(22)
        self.plots = [CurvePlot(marked=False) for _ in range(2)]
        self.notes = QPlainTextEdit(readOnly=True, placeholderText="What was assumed or repaired")
        plots = QHBoxLayout()
        for plot in self.plots:
            plot.setFixedHeight(190)
            plots.addWidget(plot)
        self.outcome.insertWidget(0, self.table, 3)
        self.outcome.insertLayout(1, plots)
        self.outcome.addWidget(self.notes, 2)
        self.use_button = self.add_button("Use this log", self._apply)
        self.form_share = 2
        self._area = self.show_form()
        self.follow(ImportJob(file, self.reading))

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        self.form.setEnabled(True)  # Disabling it would take the cursor from the next field.
        job = self.job
        self.use_button.setEnabled(bool(job and not busy and not job.failed))
        if busy or not job:
            return
        self.notes.setPlainText("\n".join(f"• {note}" for note in job.notes))
        for plot, title in zip(self.plots, job.curves or ("", ""), strict=True):
            plot.show_curves([job.curves[title]] if title else [])
            plot.setTitle(
                f"{title} by hour" if title else None, color=theme.current().muted, size="9pt"
            )
        if job.preview:
            self._show_table(job.preview)
        self._offer(job.preview)

    def _show_table(self, seen: Preview) -> None:
        roles = {name: quantity for quantity, name in seen.chosen.items()}
        # The columns in use come first: in a wide export they would be out of sight.
        order = sorted(range(len(seen.header)), key=lambda at: seen.header[at] not in roles)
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

    def _offer(self, seen: Preview | None) -> None:
        """A form whose lists hold this file's own columns and sheets."""
        offered = dict(self._offered or {})
        if seen:
            columns = [name for name in ReadOptions.model_fields if name.endswith("_column")]
            offered = {column: list(filter(None, dict.fromkeys(seen.header))) for column in columns}
            offered |= {"sheet": seen.sheets, "record": seen.records}
        if offered == self._offered:
            return
        self._offered, self.form.retired, self.form = offered, True, Form()
        self._inputs = []
        add_model_rows(self.form, ReadOptions, "", self.reading.get, self._set, offered)
        self.form.finish()
        self._area.setWidget(self.form)

    def _set(self, name: str, value: Any) -> None:
        self.reading.pop(name, None)
        if value is not None:
            self.reading[name] = value
        self.follow(ImportJob(self._file, self.reading))

    def _apply(self) -> None:
        self.use_button.setFocus()  # Commits what is being typed, which reads the file again.
        if self.use_button.isEnabled():
            with self.shell.reporting():
                self._use(dict(self.reading))
                self.accept()
