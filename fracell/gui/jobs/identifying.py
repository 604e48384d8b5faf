"""Starting the fits of a diagram's offline identifiers when its run ends."""

import math
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.gui.document import Tab
from fracell.gui.jobs.fitting import FitJob, FitView
from fracell.gui.replay.part import SPEEDS, ReplayPart
from fracell.gui.replay.player import State
from fracell.gui.replay.worker import WATCHABLE
from fracell.gui.shell import Shell
from fracell.library.parts import apply_cell
from fracell.studies.fitting.identifiers import identifiers, model_path, prepared_fit

_Fit = tuple[str, str, FitJob]
"""A title, the path of the model, and the job."""


class IdentifyingPart(QObject):
    def __init__(self, shell: Shell, replay: ReplayPart) -> None:
        super().__init__(shell)
        self._shell, self._document, self._replay = shell, shell.document, replay
        self._hurried = False
        self._waiting: list[_Fit] = []
        self._latest: dict[Tab, list[_Fit]] = {}
        """The fits of each tab's last run."""
        self.dialog: FitView | None = None
        replay.player.started.connect(self._hurry)
        replay.player.state_changed.connect(self._relax)
        replay.player.finished.connect(self._identify)
        shell.document.closed.connect(lambda tab: self._latest.pop(tab, None))
        shell.add_command("Cell", "Show the identifier's fit…", self._show_again)

    def _chosen_speed(self) -> float:
        return SPEEDS[self._replay.speed.currentText()]

    def _hurry(self) -> None:
        """It is the fit that is worth watching, so the default pace does not hold it up."""
        if self._chosen_speed() == WATCHABLE and identifiers(self._document.plan):
            self._hurried = True
            self._replay.player.set_speed(math.inf)

    def _relax(self) -> None:
        if self._hurried and self._replay.player.state is State.IDLE:
            self._hurried = False
            self._replay.player.set_speed(self._chosen_speed())

    def _identify(self) -> None:
        plan, result = self._document.plan, self._replay.player.recording.result()
        fits: list[_Fit] = []
        for item in identifiers(plan):
            assert item.block
            with self._shell.reporting():
                fit = prepared_fit(plan, item, result)
                title = f"{item.path}: {item.block.title}"
                fits.append((title, model_path(plan, item), FitJob(fit)))
        if fits:
            self._latest[self._document.tab] = fits
        self._queue(fits)

    def _show_again(self) -> None:
        fits = [fit for fit in self._latest.get(self._document.tab, []) if fit[2].cell]
        if not fits:
            raise FracellError("No identifier has finished a fit here. Run a diagram with one.")
        self._queue(fits)

    def _queue(self, fits: list[_Fit]) -> None:
        self._waiting += fits
        if self.dialog is None:
            self._show_next()

    def _show_next(self) -> None:
        self.dialog = None
        if self._waiting:
            title, path, job = self._waiting.pop(0)
            self.dialog = dialog = FitView(self._shell, title, partial(self._apply, path))
            dialog.use_button.setText("Apply to the model")
            dialog.resize(min(620, dialog.width()), dialog.height())
            dialog.finished.connect(self._show_next)
            dialog.follow(job)
            dialog.open()

    def _apply(self, path: str, cell: Cell, _: Path | None) -> None:
        with self._document.edit("Apply the fit") as draft:
            node = draft.root.node(path)
            if not isinstance(node.diagram, Diagram):
                raise FracellError(f"{path} is no longer a subsystem. Save the cell instead.")
            cells = [at for at, each in draft.root.walk() if each.cell is not None]
            apply_cell(draft.root, cell, path)
            if cells and path not in cells:  # A diagram has one cell.
                node.cell = None
        self._shell.say(f"{path} now has the fitted values. Undo takes them back.")
