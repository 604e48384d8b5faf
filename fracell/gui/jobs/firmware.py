"""The dialog that exports the diagram as C or as an FMU, and shows its sizes and its check."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, QUrl
from PySide6.QtGui import QColor, QDesktopServices
from PySide6.QtWidgets import QFileDialog, QPlainTextEdit, QTableWidget, QTabWidget

from fracell.blocks.filters.base import Filter
from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.gui import theme
from fracell.gui.jobs.importing import add_import_button
from fracell.gui.jobs.reporting import fill_table
from fracell.gui.jobs.studies import own_log
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.messages import translate
from fracell.gui.panels.form import tool_button
from fracell.gui.shell import Shell
from fracell.gui.widgets import number, optional_number
from fracell.library.starts import first_guess
from fracell.studies.exporting.drawing import FROM_VOLTAGE, takes_guess
from fracell.studies.exporting.job import REALS, export
from fracell.studies.exporting.outcome import TOO_MUCH, Disagreement, Exported
from fracell.studies.exporting.tools import host_compiler

_INTRODUCTION = (
    "Writes this diagram as C99 for a microcontroller, and reports its RAM and flash; or as an FMU "
    "for another simulator. The code is yours, without conditions."
)
_C = "C for firmware"
_KINDS = {_C: None, "FMU, FMI 3": 3, "FMU, FMI 2": 2}
_FMU = ".fmu"


def add_export_command(shell: Shell) -> None:
    shell.add_command("File", "Export C or an FMU…", lambda: ExportDialog(shell).open())


class ExportJob(Job):
    def __init__(self, diagram: Diagram, options: dict[str, Any]) -> None:
        super().__init__()
        self._diagram, self._options = diagram, options
        self.status = "Exporting…"
        self.exported: Exported | None = None

    def work(self) -> None:
        try:
            self.exported = export(self._diagram, **self._options, progress=self.advance)
        except Disagreement as error:
            self.exported = error.result
            raise
        finally:
            self.summary = self.exported.facts() if self.exported else {}
        sizes = self.exported.sizes
        unmeasured = [sizes.method] if sizes and sizes.flash is None else []
        lines = [f"Wrote {self._options['out']}", *self.exported.verdicts(), *unmeasured]
        self.status = "\n".join(lines)


class ExportDialog(StudyDialog[ExportJob]):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, "Export C or an FMU", _INTRODUCTION)
        self.fit_screen(QSize(1120, 720))
        self._diagram = shell.document.diagram.model_copy(deep=True)
        self.table, self.notes = QTableWidget(), QPlainTextEdit(readOnly=True)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.table, "Largest differences from Fracell")
        self.tabs.addTab(self.notes, "Notes")
        self.outcome.addWidget(self.tabs, 1)

        log = own_log(self)
        self.values |= {
            "kind": _C, "out": "", "name": "bms", "real": REALS[0], "step": self._diagram.step,
            "verify": log if host_compiler() else "", "emulate": False,
        }  # fmt: skip
        about = "C source in a folder, or one file for Simulink, Modelica tools and FMPy."
        read = self.bound("kind")[0]
        self.form.choice("kind", "Export as", about, read, self._choose_kind, _KINDS)
        about = "A folder for the C, or the FMU's file."
        self.text_row("out", "Write to", about, str.strip, tool_button("…", "Choose", self._browse))
        self.text_row("name", "Name", "Of the files, and the prefix of each name in C.", str.strip)
        about = "A Cortex-M4F computes only float in hardware."
        self.form.choice("real", "Numbers", about, *self.bound("real"), REALS)
        self.text_row("step", "Step (s)", "How often the code is to be called.", number)
        if takes_guess(self._diagram):
            self.values["soc0"] = self._usual_guess()
            about = "SOC. Empty: from the first voltage."
            self.text_row("soc0", "First guess", about, optional_number)
            self.form.fields["soc0"].setProperty("placeholderText", "from the first voltage")
        about = "The code is compiled, and compared with Fracell on this log. Empty: no check."
        self.file_row("verify", "Verify on a log", about)
        add_import_button(self, "verify")
        about = "Also verify on a Cortex-M4F in QEMU, and count its instructions and stack."
        self.form.flag("emulate", "In the emulator too", about, *self.bound("emulate"))
        self.stop_button = self.add_button("Cancel", self.cancel)
        self.open_button = self.add_button("Open the folder", self._open)
        self.start_button = self.finish_form("Export", {"out": "Choose where."}, self._make_job)

    def _usual_guess(self) -> float | None:
        """A filter mends a guess from the voltage. A model keeps the start that it was given."""
        blocks = (item.block for item in self.shell.document.plan.order if item.block)
        with suppress(FracellError):
            if not any(issubclass(block, Filter) for block in blocks):
                return first_guess(self._diagram)
        return None

    def _choose_kind(self, kind: str) -> None:
        was_fmu, is_fmu = self.values["kind"] != _C, kind != _C
        self.values["kind"] = kind
        if is_fmu != was_fmu:
            out = self.values["out"].removesuffix(_FMU)
            self.values |= {"real": REALS[is_fmu], "out": out and out + _FMU * is_fmu}
            self.form.refresh()

    def _browse(self) -> None:
        folder = str(self.shell.document.file.parent) if self.shell.document.file else ""
        if self.values["kind"] == _C:
            out = QFileDialog.getExistingDirectory(self, "The folder for the C", folder)
        else:
            suggestion = str(Path(folder, self.values["name"] + _FMU))
            out = QFileDialog.getSaveFileName(self, "The FMU", suggestion, "FMU (*.fmu)")[0]
        if out:
            self.values["out"] = out
            self.form.refresh()

    def _make_job(self, options: dict[str, Any]) -> ExportJob:
        options["fmi"] = _KINDS[options.pop("kind")]
        out = Path(options["out"]).expanduser()
        if not out.is_absolute() and self.shell.document.file:
            out = self.shell.document.file.parent / out
        if options["fmi"] and out.suffix.lower() != _FMU:
            out = Path(f"{out}{_FMU}")
            if out.exists():
                raise FracellError(f"{out} exists. To replace it, choose it by its full name.")
        if out.suffix.lower() == _FMU:
            if not options["fmi"]:
                raise FracellError(f"{out.name} names an FMU. Export as one, or choose a folder.")
            self.shell.document.check_output(out)
        if options.get("soc0", 0) is None:
            options["soc0"] = FROM_VOLTAGE
        options |= {"out": out.absolute(), "verify": options["verify"] or None}
        return ExportJob(self._diagram, options)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        exported = self.job.exported if self.job and not busy else None
        self.stop_button.setEnabled(bool(busy and self.job and not self.job.cancelled))
        self.open_button.setEnabled(exported is not None)
        self.status.setVisible(bool(self.status.text()))
        facts = self.summary.topLevelItemCount()
        self.summary.setFixedHeight(facts * self.summary.sizeHintForRow(0) + 6)
        self.summary.setVisible(facts > 0)
        rows = exported.comparison() if exported else []
        fill_table(self.table, rows or [[]])
        for row, texts in enumerate(rows[1:]):
            for column in (c for c, text in enumerate(texts) if text.endswith(TOO_MUCH)):
                if item := self.table.item(row, column):
                    item.setForeground(QColor(theme.current().error))
        notes = exported.notes if exported else []
        self.notes.setPlainText("\n\n".join(translate(note).text for note in notes))
        self.tabs.setTabText(1, f"Notes ({len(notes)})" if notes else "Notes")
        self.tabs.setCurrentIndex(int(bool(exported) and not rows))

    def _open(self) -> None:
        assert self.job and self.job.exported
        folder = self.job.exported.files[0].parent
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(folder)):
            self.shell.complain(f"No file manager opened the folder. It is {folder}")
