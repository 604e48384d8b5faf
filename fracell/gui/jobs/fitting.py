"""The dialog that fits a model to a log, off the GUI thread."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QProgressBar,
    QScrollArea,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from fracell.blocks.replay import Replay
from fracell.errors import FracellError
from fracell.graph.diagram import Diagram
from fracell.graph.storage import Cell, save
from fracell.gui.jobs.files import ask_save_path
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.rows import add_model_rows
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.gui.shell import Shell
from fracell.gui.widgets import breakable, describe, label, number
from fracell.jit import on_compile
from fracell.library.models import DEFAULT_MODEL, MODELS
from fracell.library.parts import model_in
from fracell.logs.options import ReadOptions

_INTRODUCTION = (
    "The fit finds the parameters that the model marks Fit. A log that runs from full to empty, "
    "with changing current, gives the best cell."
)
_NEEDED = {
    "log": "Choose a log.",
    "capacity": "Give the cell's capacity.",
    "soc0": "Give the SOC at the log's start: 1 for a full cell.",
}


class FitJob(threading.Thread):
    def __init__(self, log: str, options: dict[str, Any]) -> None:
        super().__init__(daemon=True)
        self._log, self._options = log, options
        self.cancelled = False
        self.fraction, self.status = 0.0, "Reading the log…"
        self.errors: list[tuple[float, float]] = []
        """The percentage done and the RMSE in mV, so far."""
        self.cell: Cell | None = None
        self.summary: dict[str, str] = {}
        self.failed = False

    def run(self) -> None:
        try:
            from fracell.studies.fitting import fit, report

            with on_compile(lambda name: setattr(self, "status", f"Compiling {name}…")):
                cell = fit([self._log], progress=self._report, **self._options)
            self.summary, self.cell = report.describe(cell), cell
        except Exception as error:
            self.status, self.failed = describe(error), not self.cancelled

    def _report(self, fraction: float, rmse: float) -> None:
        if self.cancelled:
            raise FracellError("The fit was cancelled.")
        self.fraction, self.status = fraction, f"Fitting. Voltage RMSE: {1000 * rmse:.1f} mV"
        if np.isfinite(rmse):
            self.errors.append((100 * fraction, 1000 * rmse))


class FitDialog(QDialog):
    def __init__(self, shell: Shell, use: Callable[[Cell], None]) -> None:
        super().__init__(shell)
        self._shell, self._use = shell, use
        self.job: FitJob | None = None
        self.setWindowTitle("Fit a model to a log")
        self.resize(self.screen().availableSize().boundedTo(QSize(820, 540)))
        self._drawn: dict[str, Diagram] = {}
        with suppress(FracellError):  # A diagram need not hold a model.
            self._drawn["as drawn"] = model_in(shell.document.diagram)
        self._values: dict[str, Any] = {
            "model": next(iter(self._drawn), DEFAULT_MODEL),
            "soc0": 1.0,
        }
        self._reading: dict[str, Any] = {}
        self.form = self._make_form()
        self.status = label(_INTRODUCTION, wrap=True)
        self.error = label("", "error", wrap=True)
        self.plot = CurvePlot(marked=False, from_zero=True)
        self.plot.setFixedHeight(170)
        self.summary = QTreeWidget(columnCount=2)
        self.summary.setHeaderHidden(True)
        self.summary.setRootIsDecorated(False)
        self.summary.setStyleSheet("QTreeView::item { padding-right: 14px; }")
        self.summary.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self._progress = QProgressBar(textVisible=False)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        role = QDialogButtonBox.ButtonRole.ActionRole
        self.start_button = buttons.addButton("Fit", role)
        self.stop_button = buttons.addButton("Cancel the fit", role)
        self.save_button = buttons.addButton("Save the cell…", role)
        self.use_button = buttons.addButton("Use in the diagram", role)
        self.start_button.clicked.connect(self._start)
        self.stop_button.clicked.connect(self._cancel)
        self.save_button.clicked.connect(self._save)
        self.use_button.clicked.connect(self._apply)
        buttons.rejected.connect(self.reject)
        area = QScrollArea(widgetResizable=True)
        area.setWidget(self.form)
        area.setMinimumWidth(290)
        outcome, halves = QVBoxLayout(), QHBoxLayout()
        for widget in (self.plot, self._progress, self.status, self.error, self.summary):
            outcome.addWidget(widget)
        halves.addWidget(area, 4)
        halves.addLayout(outcome, 5)
        column = QVBoxLayout(self)
        column.addLayout(halves)
        column.addWidget(buttons)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._show_job)
        self.finished.connect(self._cancel)
        self.finished.connect(self.deleteLater)
        self._show_job()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter ends a field, and must not start a fit on a half-filled form.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def _make_form(self) -> Form:
        form, values = Form(), self._values

        def row(key: str, title: str, about: str, parse: Any, *extras: Any) -> None:
            def write(text: str) -> None:
                values[key] = parse(text)

            form.text(key, title, about, partial(values.get, key), write, *extras)

        browse = tool_button("…", "Choose a file", self._browse)
        row("log", "Log", "A file, or sample:fit for the simulated sample.", str.strip, browse)
        row("capacity", "Capacity (Ah)", "The charge between SOC 1 and 0.", number)
        row("soc0", "SOC at the start", "At the first row kept, from 0 to 1.", number)
        form.choice(
            "model", "Model", "Its parameters marked for fitting are found.",
            partial(values.get, "model"), partial(values.__setitem__, "model"),
            [*self._drawn, *MODELS],
        )  # fmt: skip
        form.section("Reading the log")
        add_model_rows(form, ReadOptions, "reading.", self._reading.get, self._reading.__setitem__)
        form.finish()
        return form

    def _browse(self) -> None:
        if file := QFileDialog.getOpenFileName(self, "Choose a log")[0]:
            self._values["log"] = file
            self.form.refresh()

    def _start(self) -> None:
        self.start_button.setFocus()  # Commits what is being typed.
        values = self._values
        for key, request in _NEEDED.items():
            if values.get(key) in (None, "") and not self.form.errors[key].text():
                self.form.refuse(key, request)
        # Text that was refused must not leave the value before it in force.
        if refused := [key for key, error in self.form.errors.items() if error.text()]:
            self.form.focus(refused[0])
            return
        try:
            reading = Replay.reading.parse(self._reading)
        except ValueError as error:
            self.error.setText(str(error))
            self.error.show()
            return
        model = self._drawn.get(values["model"], values["model"])
        options = {"capacity": values["capacity"], "soc0": values["soc0"], "model": model}
        self.job = FitJob(values["log"], options | {"reading": reading})
        self.job.start()
        self._timer.start()
        self._show_job()

    def _show_job(self) -> None:
        job = self.job
        busy = bool(job and job.is_alive())
        cell = job.cell if job and not busy else None
        for widget in (self.form, self.start_button):
            widget.setEnabled(not busy)
        for widget in (self.save_button, self.use_button):
            widget.setEnabled(cell is not None)
        self.stop_button.setEnabled(bool(job and busy and not job.cancelled))
        self._progress.setVisible(busy)
        self.error.setText(breakable(job.status) if job and job.failed else "")
        self.error.setVisible(bool(self.error.text()))
        history = np.array(job.errors[:] if job else [])
        curves = [("", history[:, 0], history[:, 1])] if len(history) else []
        self.plot.show_curves(curves, "Progress (%)", "RMSE (mV)")
        self.summary.clear()
        for name, text in job.summary.items() if job and cell else ():
            QTreeWidgetItem(self.summary, [name, text])
        if not busy:
            self._timer.stop()
        if cell:
            report: dict[str, Any] = cell.fit
            summary = f"Fitted, with a voltage RMSE of {1000 * report['rmse_v']:.1f} mV."
            remarks = [*report.get("warnings", []), *report.get("notes", [])]
            self.status.setText(breakable("\n".join([summary, *remarks])))
        elif job:
            self._progress.setValue(round(100 * job.fraction))
            is_ending = busy and job.cancelled
            self.status.setText("Cancelling…" if is_ending else "" if job.failed else job.status)

    def _save(self) -> None:
        name = f"{Path(self._values['log'] or '').stem.replace(':', '-')}-cell"
        if (
            self.job
            and self.job.cell
            and (file := ask_save_path(self._shell, "Save the cell", name))
        ):
            with self._shell.reporting():
                save(self.job.cell, file)
                self._shell.say(f"Saved {file}")

    def _apply(self) -> None:
        if self.job and self.job.cell:
            with self._shell.reporting():
                self._use(self.job.cell)
                self.accept()

    def _cancel(self) -> None:
        if self.job:
            self.job.cancelled = True
            self._show_job()
