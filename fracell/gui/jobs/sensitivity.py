"""The dialog that shows how the diagram's model responds to errors in its parameters."""

from typing import Any

from PySide6.QtWidgets import QFileDialog

from fracell.graph.diagram import Diagram
from fracell.graph.storage import Cell
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.panels.form import tool_button
from fracell.gui.shell import Shell
from fracell.gui.widgets import number, optional_number

_INTRODUCTION = (
    "Runs the diagram's model on a log with the parameters marked Fit disturbed: all together by "
    "random shares, and each alone by 1%."
)
_NEEDED = {"log": "Choose a log.", "soc0": "Give the SOC at the log's start: 1 for a full cell."}


class SensitivityJob(Job):
    def __init__(self, options: dict[str, Any]) -> None:
        super().__init__()
        self._options = options

    def work(self) -> None:
        from fracell.studies.sensitivity import sensitivity

        found = sensitivity(**self._options)
        self.summary, self.status = found.describe(), "\n".join([_INTRODUCTION, *found.notes])


class SensitivityDialog(StudyDialog[SensitivityJob]):
    def __init__(self, shell: Shell, model: Diagram) -> None:
        super().__init__(shell, "Sensitivity", _INTRODUCTION)
        self.values |= {"cell": Cell(model=model), "soc0": 1.0}
        row, browse = self.text_row, tool_button("…", "Choose a file", self._browse)
        row("log", "Log", "A file, or sample:fit for the simulated sample.", str.strip, browse)
        row("soc0", "SOC at the start", "At the first row kept, from 0 to 1.", number)
        row("temperature", "Temperature (°C)", "Empty: the log's own.", optional_number)
        self.start_button = self.finish_form("Analyse", _NEEDED, SensitivityJob)

    def _browse(self) -> None:
        if file := QFileDialog.getOpenFileName(self, "Choose a log")[0]:
            self.values["log"] = file
            self.form.refresh()
