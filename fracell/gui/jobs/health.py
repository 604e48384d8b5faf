"""The dialog that follows the state of health over a folder of logs."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize
from PySide6.QtWidgets import QFileDialog, QHBoxLayout

from fracell.gui import theme
from fracell.gui.jobs.reporting import ReportDialog, ReportJob
from fracell.gui.jobs.study import split_files
from fracell.gui.panels.form import tool_button
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.gui.shell import Shell
from fracell.gui.widgets import optional_number
from fracell.library.parts import cell_in
from fracell.studies.health.job import health
from fracell.studies.health.page import CURVES, Rows, ages
from fracell.studies.health.series import ORDERS

_INTRODUCTION = (
    "Follows one battery's capacity and resistance over a folder of logs, against a cell that was "
    "fitted when it was new."
)
_SHOWN_NOTES = 4


def add_health_command(shell: Shell) -> None:
    shell.add_command("Study", "Health over time…", lambda: HealthDialog(shell).open())


class HealthJob(ReportJob):
    def work(self) -> None:
        super().work()
        assert self.report
        notes = self.report.notes
        more = [f"The report has {len(notes) - _SHOWN_NOTES} more."] * (len(notes) > _SHOWN_NOTES)
        self.status = "\n".join([*notes[:_SHOWN_NOTES], *more]) or "Done."


class AgeingPlot(CurvePlot):
    """One column of the rows in percent, with ±2σ bars."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name, self._reach = name, np.empty(0)
        self.setMinimumHeight(170)
        self.setMaximumHeight(10_000)

    def show_rows(self, rows: Rows) -> None:
        (x, label), name = ages(rows), self._name
        y, std = (100 * np.array([row[key] for row in rows]) for key in (name, f"{name}_std"))
        self._reach = 2 * std
        self.y_range = min((y - 2 * std).min(), 100), max((y + 2 * std).max(), 100)
        self.show_curves([("", x, y)], label, CURVES[name][0])

    def _draw(self) -> None:
        super()._draw()
        for _, x, y in self.curves:
            pen = pg.mkPen(theme.current().traces[0])
            self.addItem(pg.ErrorBarItem(x=x, y=y, height=2 * self._reach, pen=pen))


class HealthDialog(ReportDialog):
    def __init__(self, shell: Shell) -> None:
        self.plots = [AgeingPlot(name) for name in CURVES]
        super().__init__(shell, "Health over time", _INTRODUCTION)
        self.fit_screen(QSize(1400, 760))
        self._diagram = shell.document.diagram.model_copy(deep=True)
        side_by_side = QHBoxLayout()
        for plot in self.plots:
            side_by_side.addWidget(plot)
        self.outcome.insertLayout(0, side_by_side, 1)
        self.values |= {"order": ORDERS[0]}
        about = "A folder, or files with | between them."
        self.text_row("logs", "Logs", about, str.strip, tool_button("…", "Browse", self._browse))
        self._file_keys.append("logs")
        self.file_row("cell", "Cell", "Fitted to the new cell. Empty: this diagram's cell.")
        about = "auto: by the logs' dates, or those in their names, or else by name."
        self.form.choice("order", "Order", about, *self.bound("order"), ORDERS)
        self.text_row("temperature", "Temperature (°C)", "Empty: the logs' own.", optional_number)
        about = "A file that keeps the curve, so that next time only new logs are run."
        self.text_row("state", "State", about, str.strip, tool_button("…", "Choose", self._choose))
        needed = {"logs": "Choose a folder of logs."}
        self.start_button = self.finish_form("Follow", needed, self._make_job)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        report = self.job.report if self.job and not busy else None
        for plot in self.plots:
            plot.setVisible(report is not None)
            if report:
                plot.show_rows(report.rows)

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder of logs"):
            self.values["logs"] = folder
            self.form.refresh()

    def _choose(self) -> None:
        # An existing state is continued, not replaced.
        quiet = QFileDialog.Option.DontConfirmOverwrite
        if file := QFileDialog.getSaveFileName(self, "State", "health.json", options=quiet)[0]:
            self.values["state"] = file
            self.form.refresh()

    def _make_job(self, options: dict[str, Any]) -> ReportJob:
        options["logs"] = split_files(options["logs"])
        options["cell"] = options.get("cell") or cell_in(self._diagram)
        options["state"] = options.get("state") or None
        if options["state"]:
            self.shell.document.check_output(options["state"])
        return HealthJob(partial(health, **options))
