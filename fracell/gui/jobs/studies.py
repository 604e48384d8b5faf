"""The Study menu: compare, sweep and reproduce."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFileDialog, QListWidget

from fracell.errors import FracellError
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.gui.jobs.importing import add_import_button
from fracell.gui.jobs.reporting import ReportDialog, ReportJob
from fracell.gui.jobs.study import StudyDialog, split_files
from fracell.gui.panels.form import Read, Write, tool_button
from fracell.gui.shell import Shell
from fracell.gui.widgets import optional_number, tooltip, whole_number
from fracell.library.gallery import ESTIMATORS
from fracell.library.parts import cell_in
from fracell.library.starts import first_guess
from fracell.studies.comparing import USUAL, compare
from fracell.studies.grids import parse_grid, parse_seeds
from fracell.studies.reproducing.experiments import SOURCES
from fracell.studies.reproducing.job import SEEDS, reproduce
from fracell.studies.sweeping import sweep

_DRAWN = "this diagram"


def add_study_commands(shell: Shell) -> None:
    shell.add_command("Study", "Compare estimators…", lambda: CompareDialog(shell).open())
    shell.add_command("Study", "Sweep this diagram…", lambda: SweepDialog(shell).open())
    shell.add_command("Study", "Reproduce the papers…", lambda: ReproduceDialog(shell).open())


class Checklist(QListWidget):
    def __init__(self, names: list[str], read: Read, write: Write) -> None:
        super().__init__()
        self._read = read
        self.addItems(names)
        self.itemChanged.connect(lambda: write(self.chosen()))
        self.setFixedHeight(min(len(names), 14) * self.sizeHintForRow(0) + 8)

    def refresh(self) -> None:
        chosen, states = self._read(), Qt.CheckState
        for item in map(self.item, range(self.count())):
            item.setCheckState(states.Checked if item.text() in chosen else states.Unchecked)

    def chosen(self) -> list[str]:
        items = map(self.item, range(self.count()))
        return [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]


def own_log(dialog: StudyDialog[Any]) -> str:
    """The diagram's log. Its reading options become the dialog's."""
    for item in dialog.shell.document.plan.items.values():
        if item.kind == "replay" and not item.is_off:
            dialog.reading |= item.config.values["reading"].model_dump(exclude_defaults=True)
            return str(item.config.values["file"])
    return ""


class CompareDialog(ReportDialog):
    def __init__(self, shell: Shell) -> None:
        about = "Scores estimators side by side against the log's reference SOC."
        super().__init__(shell, "Compare estimators", about)
        self._diagram = shell.document.diagram.model_copy(deep=True)
        self.values |= {"log": own_log(self), "estimators": [n for n in ESTIMATORS if n in USUAL]}
        with suppress(FracellError):
            self.values["soc0"] = first_guess(self._diagram)
        self.file_row("log", "Log", "A file, or sample:drive for the simulated sample.")
        add_import_button(self, "log")
        self.file_row("cell", "Cells", "Empty: this diagram's cell.", several=True)
        self.text_row("soc0", "First guess", "SOC. Empty: from the first voltage.", optional_number)
        self.text_row("capacity", "Capacity (Ah)", "Empty: the cell's.", optional_number)
        self.text_row("temperature", "Temperature (°C)", "Empty: the log's own.", optional_number)
        self.estimators = Checklist([_DRAWN, *ESTIMATORS], *self.bound("estimators"))
        self.form.watch(self.estimators.refresh)
        self.form.across(self.estimators)
        self.start_button = self.finish_form("Compare", {"log": "Choose a log."}, self._make_job)

    def _make_job(self, options: dict[str, Any]) -> ReportJob:
        names = options.pop("estimators")
        options["cell"] = split_files(options.get("cell", ""))
        if not options["cell"] and names != [_DRAWN]:
            options["cell"] = cell_in(self._diagram)
        estimators = [self._diagram if name == _DRAWN else name for name in names]
        return ReportJob(partial(compare, estimators=estimators, **options))


def sweepable(plan: Plan) -> dict[str, tuple[str, str]]:
    """For each variable that is one number: a line of values around it, and its help."""
    found = {}
    for scope, level in plan.levels.items():
        drawn = plan.diagram.level(scope).variables
        for name, variable in level.variables.items():
            with suppress(ValueError):  # The plan lists that problem.
                if name in drawn and (values := variable.setting.values).size == 1:
                    value, path = float(values.flat[0]), join(scope, name)
                    low, high = variable.mask.get("range") or (None, None)
                    around = np.array([0.8, 1, 1.2]) * value if value else np.array([0, 0.1])
                    around = around.clip(-np.inf if low is None else low, high)
                    texts = dict.fromkeys(f"{each:.4g}" for each in around)
                    found[path] = f"{path}={','.join(texts)}", variable.mask.get("help", "")
    return found


class SweepDialog(ReportDialog):
    def __init__(self, shell: Shell) -> None:
        about = "Runs this diagram once for each combination of log, value, fault and seed."
        super().__init__(shell, "Sweep this diagram", about)
        self._diagram = shell.document.diagram.model_copy(deep=True)
        self.values |= {"logs": own_log(self), "grid": "", "faults": "", "seeds": ""}
        # The form holds these now, so an option that is cleared there must not come back.
        for _, node in self._diagram.walk():
            if node.type == "replay" and node.parameters.get("reading") == self.reading:
                del node.parameters["reading"]
        self.file_row("logs", "Logs", "Empty: the diagram's own.", several=True)
        add_import_button(self, "logs")
        for key, hint in (
            ("grid", "Values, a line each, such as filter.noise=0.005,0.01 or soc0=0.5:0.9:5"),
            ("faults", "Faults, a line each, such as none or current.offset=0.02"),
        ):
            self.form.note(partial(str, hint))
            self.form.paragraph(key, key.capitalize(), *self.bound(key))
            if key == "grid":
                self._offer_variables(shell.document.plan)
        self.text_row("seeds", "Seeds", "Such as 0,1,2 or 0-9. Empty: the diagram's.", str.strip)
        about = "A .csv or .parquet file. With one, a sweep that was cancelled resumes."
        self.text_row("out", "Table", about, str.strip, tool_button("…", "Choose", self._browse))
        about = "A Dask scheduler's address. Empty: this computer's cores."
        self.text_row("scheduler", "Cluster", about, str.strip)
        self.start_button = self.finish_form("Sweep", {}, self._make_job)

    def _offer_variables(self, plan: Plan) -> None:
        self.variables = box = QComboBox(placeholderText="Add a variable…")
        box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for path, (line, about) in sweepable(plan).items():
            box.addItem(path, line)
            box.setItemData(box.count() - 1, tooltip(about), Qt.ItemDataRole.ToolTipRole)
        box.activated.connect(self._add_variable)
        if box.count():
            self.form.across(box)

    def _add_variable(self, index: int) -> None:
        lines, name = self.values["grid"].splitlines(), self.variables.itemText(index)
        if not any(line.partition("=")[0].strip() == name for line in lines):
            self.values["grid"] = "\n".join([*lines, self.variables.itemData(index)])
        self.variables.setCurrentIndex(-1)
        self.form.refresh()

    def _browse(self) -> None:
        if file := QFileDialog.getSaveFileName(self, "The sweep's table", "sweep.csv")[0]:
            self.values["out"] = file
            self.form.refresh()

    def _make_job(self, options: dict[str, Any]) -> ReportJob:
        grid, faults = (filter(str.strip, options[key].splitlines()) for key in ("grid", "faults"))
        options |= {"grid": parse_grid(grid), "faults": [fault.strip() for fault in faults]}
        options |= {"seeds": parse_seeds(options["seeds"]), "logs": split_files(options["logs"])}
        options["out"] = options.get("out") or None
        if options["out"]:
            self.shell.document.check_output(options["out"])
        return ReportJob(partial(sweep, self._diagram, **options))


class ReproduceDialog(ReportDialog):
    of_diagram = False

    def __init__(self, shell: Shell) -> None:
        about = (
            "Runs the papers' comparisons on the public CALCE and Panasonic data, and says which "
            "claims hold. All of them take some minutes."
        )
        super().__init__(shell, "Reproduce the papers", about)
        self.values |= {"seeds": SEEDS, "only": list(SOURCES)}
        browse = tool_button("…", "Choose a folder", self._browse)
        self.text_row("data", "Data folder", "The files keep their own names.", str.strip, browse)
        self.text_row("seeds", "Seeds", "How many.", whole_number)
        self.sources = Checklist(SOURCES, *self.bound("only"))
        self.form.watch(self.sources.refresh)
        self.form.across(self.sources)
        needed = {"data": "Choose the folder that holds the data."}
        self.start_button = self.finish_form("Run", needed, self._make_job, reads_log=False)

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder of public data"):
            self.values["data"] = folder
            self.form.refresh()

    def _make_job(self, options: dict[str, Any]) -> ReportJob:
        if not options["only"]:
            raise FracellError("Tick at least one study.")
        return ReportJob(partial(reproduce, **options))
