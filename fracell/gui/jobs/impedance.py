"""The dialog that shows the model's Nyquist plot, and fits it to a spectrum."""

from typing import Any

from PySide6.QtWidgets import QPushButton

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.document.diagram import Diagram
from fracell.gui.exporting import export
from fracell.gui.jobs.applying import write_fitted
from fracell.gui.jobs.spectrum import SpectrumDialog, spectrum_options
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.panels.tables.plot import LegendPlot
from fracell.gui.shell import Shell
from fracell.gui.widgets import number
from fracell.library.parts import model_in
from fracell.studies.impedance import Impedance, impedance

# Among the values: the file that the reading options were chosen for.
_READ_FILE = "read_file"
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


class ImpedanceJob(Job):
    def __init__(self, model: Diagram, values: dict[str, Any]) -> None:
        super().__init__()
        self._model, self._options = model, dict(values)
        self.status = "Working…"
        self.found: Impedance | None = None

    def work(self) -> None:
        found = self.found = impedance(self._model, progress=self._report, **self._options)
        self.summary = found.describe()
        self.status = "\n".join([f"{found.title}.", *found.warnings, *found.notes])

    def _report(self, fraction: float) -> None:
        self.advance(fraction)
        self.status = "Fitting…"


class ImpedanceDialog(StudyDialog[ImpedanceJob]):
    def __init__(self, shell: Shell, model: Diagram) -> None:
        super().__init__(shell, "Impedance", "")
        self.values |= {"soc": 0.5, "temperature": ROOM_TEMPERATURE, "fit": False}
        self.plot = LegendPlot()
        self.plot.setAspectLocked(True)
        self.outcome.insertWidget(0, self.plot, 1)
        self.summary.setMaximumHeight(13 * self.fontMetrics().lineSpacing())
        self.text_row("soc", "SOC", "At rest, from 0 to 1.", number)
        self.text_row("temperature", "Temperature (°C)", "Of the cell.", number)
        self.file_row("spectrum", "Spectrum", "A measured EIS spectrum, if you have one.")
        self.preview_button = QPushButton("Columns, units and sweep…", autoDefault=False)
        self.preview_button.setToolTip("See how the spectrum is read, and correct it.")
        self.preview_button.clicked.connect(self._preview)
        self.form.across(self.preview_button)
        self.form.note(self._describe_reading)
        about = "Finds the parameters that the model marks Fit."
        self.form.flag("fit", "Fit to the spectrum", about, *self.bound("fit"))
        self.save_button = self.add_button("Save…", self._save)
        self.use_button = self.add_button("Use in the diagram", self._apply)
        self._model = model.model_copy(deep=True)
        self.start_button = self.finish_form("Plot", {}, self._job, reads_log=False)
        if not self.job:
            self.follow(self._job(self.values | {"fit": False}))

    def _job(self, values: dict[str, Any]) -> ImpedanceJob:
        self.form.refresh()
        reading = spectrum_options(self._reading())
        values = {key: value for key, value in values.items() if key != _READ_FILE}
        spectrum = values.get("spectrum") or None
        return ImpedanceJob(self._model, values | {"spectrum": spectrum, "reading": reading})

    def _reading(self) -> dict[str, Any]:
        """One file's units or sweep must not be applied to the next."""
        return self.reading if self.values.get("spectrum") == self.values.get(_READ_FILE) else {}

    def _describe_reading(self) -> str:
        chosen = [f"{name.replace('_', ' ')} {value}" for name, value in self._reading().items()]
        return f"Read with {', '.join(chosen)}." if chosen else ""

    def _preview(self) -> None:
        self.preview_button.setFocus()  # Commits what is being typed.
        if not (file := self.values.get("spectrum")):
            self.error.show_error("Choose the spectrum's file first.")
            return

        def use(reading: dict[str, Any]) -> None:
            self.reading, self.values[_READ_FILE] = reading, file
            self.start_button.click()

        self.open_above(SpectrumDialog(self.shell, file, self._reading(), use))

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        if self.job and self.error.text().startswith("Cannot read"):
            self.error.show_error(f"{self.job.status}\nPress “{self.preview_button.text()}”")
        found = self.job.found if self.job and not busy else None
        self.save_button.setEnabled(found is not None)
        self.use_button.setEnabled(bool(found and found.fitted))
        named = {"Model": found.z, "Measured": found.measured} if found else {}
        curves = [(n, 1000 * z.real, -1000 * z.imag) for n, z in named.items() if z is not None]
        self.plot.show_curves(curves, "Re Z (mΩ)", "−Im Z (mΩ)")
        # With the aspect locked, only a range for both axes at once shows every point.
        self.plot.getPlotItem().vb.enableAutoRange()

    def _save(self) -> None:
        assert self.job and self.job.found
        export(self.shell, _FILES, self.job.found.save)

    def _apply(self) -> None:
        assert self.job and self.job.found
        with self.shell.reporting():
            with self.shell.document.edit("Use a fit to a spectrum") as draft:
                write_fitted(draft.root, self.job.found.cell.model, self.job.found.fitted)
            self.shell.say("The diagram uses the fitted parameters. Undo takes it back.")
            self.accept()
