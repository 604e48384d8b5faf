"""Putting the user's own cell and log into the diagram."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QFileDialog, QMenu, QToolButton

from fracell.errors import FracellError
from fracell.files import PathLike, same_file
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.storage import SAMPLE_PREFIX, file_links, load_file
from fracell.gui.jobs.cell_files import save_cell
from fracell.gui.jobs.files import JSON_FILES
from fracell.gui.jobs.fitting import FitDialog, FitJob
from fracell.gui.jobs.importing import ImportDialog
from fracell.gui.jobs.keeping import kept_by
from fracell.gui.jobs.pack_size import follow_pack
from fracell.gui.jobs.sensitivity import SensitivityDialog
from fracell.gui.jobs.starting import StartDialog
from fracell.gui.shell import Shell
from fracell.gui.widgets import caption, tooltip
from fracell.library.cells import cell_names, open_cell
from fracell.library.diagrams import open_diagram
from fracell.library.links import link, source_of
from fracell.library.parts import apply_cell, cell_in, find_cell, model_in
from fracell.logs.log import Log


class CellsPart(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._document = shell, shell.document
        add = shell.add_command
        add("Cell", "Choose a log…", self._browse_log, icon="open", button="Log")
        add("Cell", "Fit a model to a log…", self.show_fit, icon="fit", button="Fit")
        load = add("Cell", "Load a cell file…", self._browse_cell, icon="cell", button="Cell")
        self.library = shell.menus["Cell"].addMenu("Use a library cell")
        save = add("Cell", "Save the cell…", self.save)
        add("Cell", "First guess…", self.show_start, icon="guess", button="First guess")
        add("Cell", "Sensitivity…", self.show_sensitivity)
        shell.toolbar.addSeparator()
        button = shell.toolbar.widgetForAction(load)
        assert isinstance(button, QToolButton)
        self.menu = QMenu(button)
        self.menu.addActions([load, save])
        self.menu.addSeparator()
        button.setMenu(self.menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        for menu in (self.menu, self.library):
            menu.setToolTipsVisible(True)
            menu.aboutToShow.connect(self._list_library)
        self._fit_timer = QTimer(self, interval=500)
        self._fit_timer.timeout.connect(self._follow_fit)
        shell.close_guards.insert(0, self._may_drop_fit)
        shell.closing.connect(self._stop_fit)

    def load(self, source: Cell | PathLike) -> None:
        """A library cell or a cell file, which it then follows, or the cell of a diagram file."""
        is_file = not isinstance(source, Cell) and source not in cell_names()
        if is_file and Path(str(source)).is_file() and isinstance(load_file(str(source)), Diagram):
            cell, followed = cell_in(open_diagram(Path(str(source)))), ""
        else:
            cell = open_cell(source)
            followed = "" if isinstance(source, Cell) else source_of(str(source))
        with self._document.edit("Load a cell") as draft:
            if followed:
                link(draft.root, find_cell(draft.root), followed)
            else:
                apply_cell(draft.root, cell)
        if is_file:
            self._document.protect(str(source))
        self._document.view("")
        self._shell.say(
            f"The diagram now uses the cell {cell.name}".strip() + ". Undo takes it back."
        )

    def save(self) -> None:
        diagram = self._document.diagram
        cell, path = cell_in(diagram), ""
        with suppress(FracellError):  # The diagram may be a model itself.
            path = find_cell(diagram)
        followed = diagram.node(path).link if path else None
        source = followed.source if followed and followed in file_links(diagram) else ""
        if (file := save_cell(self._shell, cell, source)) and source and same_file(file, source):
            with self._document.edit("Follow the saved cell") as draft:
                link(draft.root, path, source)

    def use_log(
        self,
        log: PathLike,
        reading: dict[str, Any] | None = None,
        block: str = "",
        read: Log | None = None,
    ) -> None:
        """In one replay block, or in all. Without `reading`, they keep their options.

        `read` is the log, if it has been read already.
        """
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
            said = [follow_pack(draft.root, path, read) for path in paths]
        self._document.reveal(paths[0])
        if any(said):
            self._shell.say(max(said))

    def import_log(self, file: str, reading: Any = None, block: str = "") -> ImportDialog:
        options = reading if isinstance(reading, dict) else {}

        def use(chosen: dict[str, Any]) -> None:
            self.use_log(file, chosen, block, dialog.job.whole if dialog.job else None)

        dialog = ImportDialog(self._shell, file, options, use)
        dialog.open()
        return dialog

    def review(self, path: str) -> None:
        """Show how the block at this path reads its log, if it is a replay block."""
        item = self._document.plan.items[path]
        if item.kind == "replay":
            self.import_log(item.config.values["file"], item.node.parameters.get("reading"), path)

    def show_fit(self) -> FitDialog:
        dialog = FitDialog(self._shell, self._use_fit)
        dialog.finished.connect(lambda: self._fit_timer.start() if dialog.job else None)
        self._fit_timer.stop()
        dialog.open()
        return dialog

    def show_sensitivity(self) -> SensitivityDialog:
        dialog = SensitivityDialog(self._shell, model_in(self._document.diagram))
        dialog.open()
        return dialog

    def show_start(self) -> StartDialog:
        dialog = StartDialog(self._shell)
        dialog.open()
        return dialog

    def _use_fit(self, cell: Cell, file: Path | None) -> None:
        """It is linked to its file, if that still holds it."""
        saved = None
        with suppress(FracellError):
            saved = file if file and load_file(file).model_dump() == cell.model_dump() else None
        self.load(saved or cell)

    def _kept_fit(self) -> FitJob | None:
        kept = kept_by(self._shell).get(FitDialog)
        return kept.job if kept else None

    def _follow_fit(self) -> None:
        """While its dialog is closed."""
        job = self._kept_fit()
        if job and job.is_alive():
            self._shell.say(f"The fit goes on: {job.fraction:.0%}. Press Fit to see or cancel it.")
            return
        self._fit_timer.stop()
        if job and job.cell and not job.is_used:
            self._shell.say("The fit is done. Press Fit to see, save or use it.")
        elif job and job.failed:
            self._shell.say("The fit failed. Press Fit to see why.")

    def _may_drop_fit(self) -> bool:
        job = self._kept_fit()
        if not job or job.is_used or job.file or not (job.cell or job.is_alive()):
            return True
        question = "The last fit is neither saved nor in a diagram. Press Fit to get back to it."
        return self._shell.confirm(question, "Close without it")

    def _stop_fit(self) -> None:
        if job := self._kept_fit():
            job.cancelled = True

    def _list_library(self) -> None:
        def use(name: str) -> None:
            with self._shell.reporting():
                self.load(name)

        for name in cell_names() if self.library.isEmpty() else ():
            cell = open_cell(name)
            action = self.library.addAction(caption(cell.name or name), partial(use, name))
            action.setToolTip(tooltip(name, cell.credit))
            self.menu.addAction(action)

    def _browse_log(self) -> None:
        if file := QFileDialog.getOpenFileName(self._shell, "Choose a log")[0]:
            self.import_log(file)

    def _browse_cell(self) -> None:
        title = "Load a cell, from a cell file or a diagram"
        if file := QFileDialog.getOpenFileName(self._shell, title, "", JSON_FILES)[0]:
            self.load(Path(file))
