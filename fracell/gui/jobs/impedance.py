"""The dialog that shows the model's Nyquist plot, and fits it to a spectrum."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.diagram import Diagram
from fracell.graph.plan import Plan
from fracell.gui.jobs.study import StudyDialog
from fracell.gui.shell import Shell
from fracell.gui.widgets import number
from fracell.library.parts import model_in
from fracell.studies.impedance import impedance

_INTRODUCTION = (
    "The impedance of the model as drawn, at rest. With a measured spectrum, Fit finds the "
    "parameters that the model marks Fit."
)
_FILES = {
    "Picture (*.png)": ".png",
    "Vector picture (*.svg)": ".svg",
    "Numbers (*.csv)": ".csv",
    "Cell (*.json)": ".json",
}


def add_impedance_command(shell: Shell) -> None:
    def show() -> None:
        ImpedanceDialog(shell, model_in(shell.document.diagram)).open()

    shell.add_command("Cell", "Impedance…", show)


class ImpedanceDialog(StudyDialog):
    def __init__(self, shell: Shell, model: Diagram) -> None:
        super().__init__(shell, "Impedance", {"soc": 0.5, "temperature": ROOM_TEMPERATURE})
        self._model = model.model_copy(deep=True)
        self.plot.setAspectLocked(True)
        self.form.note(lambda: _INTRODUCTION)
        self.add_row("soc", "SOC", "From 0 to 1.", number)
        self.add_row("temperature", "Temperature (°C)", "Of the cell.", number)
        self.add_file_row("spectrum", "Spectrum", "A measured EIS spectrum, if you have one.")
        self.form.finish()
        self.start_button = self.add_button("Plot", partial(self._find, False))
        self.fit_button = self.add_button("Fit", partial(self._find, True))
        self.add_button("Save…", self._save, lambda: self.found)
        self.use_button = self.add_button(
            "Use in the diagram", self._apply, lambda: self.found and self.found.fitted
        )
        self._find(False)

    def show_result(self) -> None:
        found = self.found
        named = {"Model": found.z, "Measured": found.measured}
        curves = [(n, 1000 * z.real, -1000 * z.imag) for n, z in named.items() if z is not None]
        self.plot.show_curves(curves, "Re Z (mΩ)", "−Im Z (mΩ)")
        # With the aspect locked, only a range set for both axes at once shows every point.
        self.plot.getPlotItem().vb.autoRange(padding=0.06)
        self.report(found.describe(), [*found.warnings, *found.notes])

    def _find(self, fit: bool) -> None:
        options = self.values | {"spectrum": self.values.get("spectrum") or None}
        self.start(
            partial(impedance, self._model, fit=fit, progress=self.stop_if_closed, **options)
        )

    def _save(self) -> None:
        file, kind = QFileDialog.getSaveFileName(self, "Save", "impedance", ";;".join(_FILES))
        if file:
            self.found.save(file if Path(file).suffix else file + _FILES.get(kind, ".png"))
            self.shell.say(f"Saved {file}")

    def _apply(self) -> None:
        knobs = Plan(self.found.cell.model).knobs
        with self.shell.document.edit("Use a fit to a spectrum") as draft:
            model = model_in(draft.root)
            for path in self.found.fitted:
                model.set(path, knobs[path].setting)
        self.shell.say("The diagram now uses the fitted parameters. Undo takes it back.")
        self.accept()
