"""The dialog that takes OCV and hysteresis from a test."""

from functools import partial
from typing import Any

import numpy as np

from fracell.blocks.replay import Replay, open_log
from fracell.errors import FracellError
from fracell.gui.jobs.study import StudyDialog
from fracell.gui.panels.rows import add_model_rows
from fracell.gui.shell import Shell
from fracell.gui.widgets import number
from fracell.logs.options import ReadOptions
from fracell.studies.ocv import apply_ocv, measure_ocv
from fracell.studies.ocv.curves import METHODS, REST_SECONDS

_INTRODUCTION = (
    "Choose a slow charge and discharge, or a pulse test with long rests. Once applied, the curve "
    "is no longer marked Fit, so a later fit finds only the dynamics."
)


def add_ocv_command(shell: Shell) -> None:
    shell.add_command("Cell", "OCV from a test…", lambda: OcvDialog(shell).open())


class OcvDialog(StudyDialog):
    def __init__(self, shell: Shell) -> None:
        values = {"soc0": 1.0, "method": METHODS[0], "rest": REST_SECONDS}
        super().__init__(shell, "OCV from a test", values)
        self._reading: dict[str, Any] = {}
        self.form.note(lambda: _INTRODUCTION)
        self.add_file_row("log", "Log", "The test's file.")
        self.add_row("capacity", "Capacity (Ah)", "The charge between SOC 1 and 0.", number)
        self.add_row("soc0", "SOC at the start", "At the first row kept, from 0 to 1.", number)
        self.form.choice(
            "method", "Method", "From slow sweeps or from rests. Auto tells them apart.",
            partial(self.values.get, "method"), partial(self.put, "method"), METHODS,
        )  # fmt: skip
        self.add_row("rest", "Shortest rest (s)", "Shorter rests are ignored.", number)
        self.form.section("Reading the log")
        write = partial(self.put, values=self._reading)
        add_model_rows(self.form, ReadOptions, "reading.", self._reading.get, write)
        self.form.finish()
        self.start_button = self.add_button("Find the OCV", self._find)
        self.use_button = self.add_button("Use in the diagram", self._apply, lambda: self.found)
        self.refresh()

    def show_result(self) -> None:
        found = self.found
        curves = [("OCV", np.array(found.curve.soc), found.curve.values)]
        curves += [(name.capitalize(), *branch) for name, branch in found.branches.items()]
        self.plot.show_curves(curves, "SOC", "Voltage (V)")
        self.report(found.describe(), [*found.warnings, *found.notes])

    def _find(self) -> None:
        values = dict(self.values)
        if not (log := values.pop("log", "")) or "capacity" not in values:
            raise FracellError("Choose a log, and give the cell's capacity.")
        try:
            reading = Replay.reading.parse(self._reading)
        except ValueError as error:
            raise FracellError(str(error)) from None
        self.start(lambda: measure_ocv(open_log(log, reading), **values))

    def _apply(self) -> None:
        with self.shell.document.edit("Use a measured OCV") as draft:
            notes = apply_ocv(draft.root, self.found)
        self.shell.say(" ".join(["The diagram now uses this OCV. Undo takes it back.", *notes]))
        self.accept()
