"""Putting the user's own cell and log into the diagram."""

import os
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QVBoxLayout

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell
from fracell.graph.document.storage import SAMPLE_PREFIX
from fracell.gui.jobs.files import JSON_FILES
from fracell.gui.jobs.fitting import FitDialog
from fracell.gui.jobs.importing import ImportDialog
from fracell.gui.jobs.sensitivity import SensitivityDialog
from fracell.gui.panels.form import Form
from fracell.gui.shell import Shell
from fracell.gui.widgets import number
from fracell.library.cells import open_cell
from fracell.library.parts import apply_cell, model_in
from fracell.library.starts import first_guess, set_start


class CellsPart(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._document = shell, shell.document
        add = shell.add_command
        add("Cell", "Choose a log…", self._browse_log, icon="open", button="Log")
        add("Cell", "Fit a model to a log…", self.show_fit, icon="fit", button="Fit")
        add("Cell", "Load a cell file…", self._browse_cell, icon="cell", button="Cell")
        add("Cell", "First guess…", self.show_start, icon="guess", button="First guess")
        add("Cell", "Sensitivity…", self.show_sensitivity)
        shell.toolbar.addSeparator()

    def load(self, source: Cell | PathLike) -> None:
        cell = source if isinstance(source, Cell) else open_cell(source)
        with self._document.edit("Load a cell") as draft:
            apply_cell(draft.root, cell)
        if not isinstance(source, Cell):
            self._document.protect(source)
        self._document.view("")
        self._shell.say(
            f"The diagram now uses the cell {cell.name}".strip() + ". Undo takes it back."
        )

    def use_log(
        self, log: PathLike, reading: dict[str, Any] | None = None, block: str = ""
    ) -> None:
        """In one replay block, or in all. Without `reading`, they keep their options."""
        file = os.fspath(log)
        file = file if file.startswith(SAMPLE_PREFIX) else str(Path(file).absolute())
        paths = [path for path, node in self._document.diagram.walk() if node.type == "replay"]
        paths = [block] if block in paths else paths
        if not paths:
            raise FracellError("This diagram has no log replay block. Add one from the palette.")
        with self._document.edit("Choose a log") as draft:
            for path in paths:
                draft.root.set(f"{path}.file", file)
                if reading is not None:
                    draft.root.node(path).parameters.pop("reading", None)
                if reading:
                    draft.root.set(f"{path}.reading", reading)
        self._document.reveal(paths[0])

    def import_log(self, file: str, reading: Any = None, block: str = "") -> ImportDialog:
        options = reading if isinstance(reading, dict) else {}
        dialog = ImportDialog(
            self._shell, file, options, lambda got: self.use_log(file, got, block)
        )
        dialog.open()
        return dialog

    def review(self, path: str) -> None:
        """Show how the block at this path reads its log, if it is a replay block."""
        item = self._document.plan.items[path]
        if item.kind == "replay":
            self.import_log(item.config.values["file"], item.node.parameters.get("reading"), path)

    def show_fit(self) -> FitDialog:
        dialog = FitDialog(self._shell, self.load)
        dialog.open()
        return dialog

    def show_sensitivity(self) -> SensitivityDialog:
        dialog = SensitivityDialog(self._shell, model_in(self._document.diagram))
        dialog.open()
        return dialog

    def show_start(self) -> QDialog:
        def read(parameter: str) -> object:
            if parameter == "initial":
                return first_guess(self._document.diagram)
            items = self._document.plan.items.values()
            counters = [item for item in items if item.kind == "coulomb_counter"]
            return counters[0].config.values[parameter].value if counters else None

        def write(key: str, text: str) -> None:
            with self._document.edit("Set the first guess") as draft:
                set_start(draft.root, **{key: number(text)})

        dialog, form = QDialog(self._shell), Form()
        dialog.setWindowTitle("First guess")
        form.note(lambda: "Where the estimator starts. It corrects a wrong SOC from the voltage.")
        form.text("soc0", "SOC (0 to 1)", "", lambda: read("initial"), lambda t: write("soc0", t))
        form.text(
            "capacity",
            "Capacity (Ah)",
            "",
            lambda: read("capacity"),
            lambda t: write("capacity", t),
        )
        form.finish()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(dialog.accept)
        column = QVBoxLayout(dialog)
        column.addWidget(form)
        column.addWidget(buttons)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()
        return dialog

    def _browse_log(self) -> None:
        if file := QFileDialog.getOpenFileName(self._shell, "Choose a log")[0]:
            self.import_log(file)

    def _browse_cell(self) -> None:
        if file := QFileDialog.getOpenFileName(self._shell, "Load a cell", "", JSON_FILES)[0]:
            self.load(Path(file))
