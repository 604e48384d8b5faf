"""The dialog that shows how the diagram's model responds to errors in its parameters."""

from typing import Any

from fracell.graph.document.diagram import Cell, Diagram
from fracell.gui.jobs.importing import add_import_button
from fracell.gui.jobs.study import Job, StudyDialog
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
        self.values |= {"soc0": 1.0}
        row = self.text_row
        self.file_row("log", "Log", "A file, or sample:fit for the simulated sample.")
        add_import_button(self, "log")
        row("soc0", "SOC at the start", "At the first row kept, from 0 to 1.", number)
        row("temperature", "Temperature (°C)", "Empty: the log's own.", optional_number)
        self.start_button = self.finish_form(
            "Analyse", _NEEDED, lambda values: SensitivityJob(values | {"cell": Cell(model=model)})
        )
