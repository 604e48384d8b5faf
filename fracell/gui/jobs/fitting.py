"""The dialog that fits a model to a log, off the GUI thread."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QProgressBar,
    QToolButton,
    QVBoxLayout,
)

from fracell.blocks.replay import Replay
from fracell.errors import FracellError
from fracell.graph.diagram import Diagram
from fracell.graph.storage import Cell, save
from fracell.gui.jobs.files import ask_save_path
from fracell.gui.panels.form import Form
from fracell.gui.panels.rows import add_model_rows
from fracell.gui.shell import Shell
from fracell.gui.widgets import describe, label, number
from fracell.jit import on_compile
from fracell.library.models import DEFAULT_MODEL, MODELS
from fracell.library.parts import model_in
from fracell.logs.options import ReadOptions


class FitJob(threading.Thread):
    def __init__(self, log: str, options: dict[str, Any]) -> None:
        super().__init__(daemon=True)
        self._log, self._options = log, options
        self.cancelled = False
        self.fraction, self.status = 0.0, "Reading the log…"
        self.cell: Cell | None = None

    def run(self) -> None:
        try:
            from fracell.studies.fitting import fit

            with on_compile(lambda name: setattr(self, "status", f"Compiling {name}…")):
                self.cell = fit([self._log], progress=self._report, **self._options)
        except Exception as error:
            self.status = describe(error)

    def _report(self, fraction: float, rmse: float) -> None:
        if self.cancelled:
            raise FracellError("The fit was cancelled.")
        self.fraction, self.status = fraction, f"Fitting. Voltage RMSE: {1000 * rmse:.1f} mV"


class FitDialog(QDialog):
    def __init__(self, shell: Shell, use: Callable[[Cell], None]) -> None:
        super().__init__(shell)
        self._shell, self._use = shell, use
        self.job: FitJob | None = None
        self.setWindowTitle("Fit a model to a log")
        self.setMinimumWidth(480)
        self._drawn: dict[str, Diagram] = {}
        with suppress(FracellError):  # A diagram need not hold a model.
            self._drawn["as drawn"] = model_in(shell.document.diagram)
        self._values: dict[str, Any] = {
            "model": next(iter(self._drawn), DEFAULT_MODEL),
            "soc0": 1.0,
        }
        self._reading: dict[str, Any] = {}
        self.form = self._make_form()
        self.status = label(wrap=True)
        self._progress = QProgressBar(textVisible=False)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        role = QDialogButtonBox.ButtonRole.ActionRole
        self.start_button = buttons.addButton("Fit", role)
        self.save_button = buttons.addButton("Save the cell…", role)
        self.use_button = buttons.addButton("Use in the diagram", role)
        self.start_button.clicked.connect(self._start)
        self.save_button.clicked.connect(self._save)
        self.use_button.clicked.connect(self._apply)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        for widget in (self.form, self._progress, self.status, buttons):
            column.addWidget(widget)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._show_job)
        self.finished.connect(self._cancel)
        self._show_job()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter ends a field, and must not start a fit on a half-filled form.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def _make_form(self) -> Form:
        form, values = Form(), self._values

        def row(key: str, title: str, about: str, parse: Any, extra: Any = None) -> None:
            def write(text: str) -> None:
                values[key] = None  # Text that is refused must not leave the old value in force.
                values[key] = parse(text)

            form.text(key, title, about, partial(values.get, key), write, extra)

        browse = QToolButton()
        browse.setText("…")
        browse.clicked.connect(self._browse)
        row("log", "Log", "A file, or sample:fit for the simulated sample.", str.strip, browse)
        row("capacity", "Capacity (Ah)", "The charge between SOC 1 and 0.", number)
        row("soc0", "SOC at the start", "At the first row kept, from 0 to 1.", number)
        form.choice(
            "model", "Model", "Its parameters marked for fitting are found.",
            partial(values.get, "model"), partial(values.__setitem__, "model"),
            [*self._drawn, *MODELS],
        )  # fmt: skip
        form.heading("Reading (optional)")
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
        if not values.get("log") or None in (values.get("capacity"), values.get("soc0")):
            self.status.setText("Give a log, the capacity and the SOC at the start.")
            return
        try:
            reading = Replay.reading.parse(self._reading)
        except ValueError as error:
            self.status.setText(str(error))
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
        self._progress.setVisible(busy)
        if not busy:
            self._timer.stop()
        if cell:
            report: dict[str, Any] = cell.fit
            summary = f"Fitted, with a voltage RMSE of {1000 * report['rmse_v']:.1f} mV."
            self.status.setText("\n".join([summary, *report.get("warnings", [])]))
        elif job:
            self._progress.setValue(round(100 * job.fraction))
            self.status.setText(job.status)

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
