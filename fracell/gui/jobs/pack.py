"""The dialog that estimates every cell of a pack, and shows them at a glance."""

from contextlib import suppress
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFileDialog, QPlainTextEdit, QSplitter, QTabWidget

from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.jobs.importing import add_import_button
from fracell.gui.jobs.pack_plots import PackPlots
from fracell.gui.jobs.reporting import ReportDialog, ReportJob, fill_table
from fracell.gui.jobs.studies import own_log
from fracell.gui.messages import translate
from fracell.gui.panels.form import tool_button
from fracell.gui.shell import Shell
from fracell.gui.widgets import optional_number
from fracell.library.parts import cell_in
from fracell.library.power import PowerLimits
from fracell.studies.packs.job import pack
from fracell.studies.packs.overview import Overview
from fracell.studies.packs.report import pack_report
from fracell.studies.reports import Report

_INTRODUCTION = (
    "Estimates the SOC, capacity, resistance and leak of every cell, from a log with their "
    "voltages. To try it, type sample:pack as the log and simulated-auto as the cell."
)


def add_pack_command(shell: Shell) -> None:
    shell.add_command("Study", "Estimate a pack…", lambda: PackDialog(shell).open())


class PackJob(ReportJob):
    def __init__(self, options: dict[str, Any]) -> None:
        super().__init__(self._estimate)
        self._options = options
        self.seen: Overview | None = None

    def _estimate(self, **more: Any) -> Report:
        self.seen = Overview(pack(**self._options, **more, keep=False))
        return pack_report(self.seen)

    def work(self) -> None:
        super().work()
        assert self.seen
        self.summary, out = self.seen.facts(), self._options["out"]
        self.status = f"Every sample is in {out}." if out else ""


class PackDialog(ReportDialog):
    form_share = 1

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, "Estimate a pack", _INTRODUCTION)
        self.fit_screen(QSize(1400, 900))
        self._diagram = shell.document.diagram.model_copy(deep=True)
        self.plots, self.notes, self.tabs = PackPlots(), QPlainTextEdit(readOnly=True), QTabWidget()
        for page, title in ((self.summary, "Pack"), (self.table, "Cells"), (self.notes, "Notes")):
            self.outcome.removeWidget(page)
            self.tabs.addTab(page, title)
        halves = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        halves.addWidget(self.plots)
        halves.addWidget(self.tabs)
        halves.setSizes([600, 230])
        self.outcome.addWidget(halves, 1)
        self.table.setSelectionBehavior(self.table.SelectionBehavior.SelectRows)
        self._rows: list[list[str]] = [[]]
        self._sorted_by: int | None = None
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(header.ResizeMode.Stretch)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.sectionClicked.connect(self._sort)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.table.currentCellChanged.connect(self._show_cell)
        self.plots.cell_clicked.connect(self._select)
        self.values["log"] = own_log(self)
        self.file_row("log", "Log", "With each cell's voltage, or sample:pack.")
        add_import_button(self, "log")
        self.file_row("cell", "Cell", "A cell file or a library cell. Empty: this diagram's.")
        self.text_row("soc0", "First guess", "SOC. Empty: from the first voltage.", optional_number)
        self.text_row("capacity", "Capacity (Ah)", "Of one cell. Empty: its own.", optional_number)
        about = "Of one cell. With both, it finds the power limits over 10 s."
        self.text_row("min_voltage", "Lowest voltage (V)", about, optional_number)
        self.text_row("max_voltage", "Highest voltage (V)", about, optional_number)
        about = "A .csv or .parquet file for every sample of every cell. Empty: none."
        self.text_row(
            "out", "Samples file", about, str.strip, tool_button("…", "Choose", self._browse)
        )
        self.start_button = self.finish_form("Estimate", {"log": "Choose a log."}, self._make_job)
        self.form.unfold("reading.series")
        self.save_button.setToolTip("The report as a web page, or the table of cells")

    def _make_job(self, options: dict[str, Any]) -> PackJob:
        if not options.get("cell"):
            with suppress(FracellError):
                options["cell"] = cell_in(self._diagram)
        if not options.get("cell"):
            raise FracellError("This diagram has no cell. Choose a cell file.")
        low, high = (options.pop(name, None) for name in ("min_voltage", "max_voltage"))
        if (low is None) != (high is None):
            raise FracellError("Power limits need the lowest and the highest voltage. Give both.")
        if low is not None:
            options["power"] = PowerLimits(min_voltage=low, max_voltage=high)
        options["out"] = options.get("out") or None
        if dbc := options["reading"].dbc:
            self.shell.document.protect(dbc)
        if options["out"]:
            self.shell.document.check_output(options["out"])
        return PackJob(options)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        job = self.job
        seen = job.seen if isinstance(job, PackJob) and job.report else None
        seen = None if busy else seen
        self.status.setVisible(bool(self.status.text()))
        self.titles.hide()
        self._rows, self._sorted_by = seen.table() if seen else [[]], None
        self._fill()
        self.plots.show_pack(seen)
        notes = list(dict.fromkeys(seen.outcome.notes if seen else ()))
        self.notes.setPlainText("\n\n".join(translate(note).text for note in notes))
        self.tabs.setTabText(2, f"Notes ({len(notes)})" if notes else "Notes")

    def _sort(self, column: int) -> None:
        """Upwards, and at a second click downwards."""

        def key(row: list[str]) -> tuple[bool, float, str]:
            try:
                return False, float(row[column].partition(" ")[0]), ""
            except ValueError:
                return not row[column], 0.0, row[column]

        is_again = self._sorted_by == column
        self._rows[1:] = sorted(self._rows[1:], key=key, reverse=is_again)
        self._sorted_by = None if is_again else column
        self._fill()

    def _fill(self) -> None:
        self.table.setCurrentCell(-1, -1)
        fill_table(self.table, self._rows)
        for row in (row for row, texts in enumerate(self._rows[1:]) if texts[1]):
            for item in filter(None, (self.table.item(row, column) for column in (0, 1))):
                item.setForeground(QColor(theme.current().error))

    def _number_in(self, row: int) -> int | None:
        item = self.table.item(row, 0)
        return int(item.text()) if item and item.text().isdecimal() else None

    def _show_cell(self, row: int) -> None:
        self.plots.follow_cell(self._number_in(row))

    def _select(self, number: int) -> None:
        self.tabs.setCurrentWidget(self.table)
        rows = range(self.table.rowCount())
        self.table.setCurrentCell(next((r for r in rows if self._number_in(r) == number), -1), 0)

    def _browse(self) -> None:
        if file := QFileDialog.getSaveFileName(self, "The file of samples", "pack.csv")[0]:
            self.values["out"] = file
            self.form.refresh()
