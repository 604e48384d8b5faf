"""The dialog that takes OCV and hysteresis from a test."""

from typing import Any

import numpy as np

from fracell.blocks.replay import open_log
from fracell.gui.jobs.importing import add_import_button
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.panels.tables.plot import LegendPlot
from fracell.gui.shell import Shell
from fracell.gui.widgets import number
from fracell.library.starts import check_start
from fracell.studies.ocv import MeasuredOcv, apply_ocv, measure_ocv
from fracell.studies.ocv.curves import METHODS, REST_SECONDS

_INTRODUCTION = (
    "Choose a slow charge and discharge, or a pulse test with long rests. Once applied, the curve "
    "is no longer marked Fit, so a later fit finds only the dynamics."
)
_NEEDED = {"log": "Choose a log.", "capacity": "Give the cell's capacity."}


def add_ocv_command(shell: Shell) -> None:
    shell.add_command("Cell", "OCV from a test…", lambda: OcvDialog(shell).open())


class OcvJob(Job):
    def __init__(self, values: dict[str, Any]) -> None:
        super().__init__()
        self._values = values
        self.found: MeasuredOcv | None = None

    def work(self) -> None:
        check_start(soc0=self._values["soc0"], capacity=self._values["capacity"])
        log = open_log(self._values.pop("log"), self._values.pop("reading"))
        found = self.found = measure_ocv(log, **self._values)
        self.summary, self.status = found.describe(), "\n".join(found.warnings + found.notes)


class OcvDialog(StudyDialog[OcvJob]):
    of_diagram = False

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, "OCV from a test", _INTRODUCTION)
        self.values |= {"soc0": 1.0, "method": METHODS[0], "rest": REST_SECONDS}
        self.plot = LegendPlot()
        self.outcome.insertWidget(0, self.plot, 1)
        self.summary.setMaximumHeight(7 * self.fontMetrics().lineSpacing())
        self.file_row("log", "Log", "The test's file.")
        add_import_button(self, "log")
        self.text_row("capacity", "Capacity (Ah)", "The charge between SOC 1 and 0.", number)
        self.text_row("soc0", "SOC at the start", "At the first row kept, from 0 to 1.", number)
        about = "From slow sweeps or from rests. Auto tells them apart."
        self.form.choice("method", "Method", about, *self.bound("method"), METHODS)
        self.text_row("rest", "Shortest rest (s)", "Shorter rests are ignored.", number)
        self.use_button = self.add_button("Use in the diagram", self._apply)
        self.start_button = self.finish_form("Find the OCV", _NEEDED, OcvJob)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        found = self.job.found if self.job and not busy else None
        self.use_button.setEnabled(found is not None)
        curves = []
        if found:
            curves = [("OCV", np.array(found.curve.soc), found.curve.values)]
            curves += [(name.capitalize(), b.soc, b.voltage) for name, b in found.branches.items()]
        self.plot.show_curves(curves, "SOC", "Voltage (V)")

    def _apply(self) -> None:
        assert self.job and self.job.found
        with self.shell.reporting():
            with self.shell.document.edit("Use a measured OCV") as draft:
                notes = apply_ocv(draft.root, self.job.found)
            self.shell.say(" ".join(["The diagram uses this OCV. Undo takes it back.", *notes]))
            self.accept()
