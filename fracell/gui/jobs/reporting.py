"""What the dialogs for compare, sweep and reproduce share: tables, and a report to save."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QComboBox, QTableWidget, QTableWidgetItem

from fracell.gui.exporting import TABLES, export
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.shell import Shell
from fracell.studies.reports import Report

_FILES = {"Web page (*.html)": ".html"} | TABLES
_SHOWN_NOTES = 3


def fill_table(table: QTableWidget, content: list[list[str]]) -> None:
    """The first row holds the headings."""
    headings, *rows = content
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.verticalHeader().hide()
    table.setColumnCount(len(headings))
    table.setRowCount(len(rows))
    table.setHorizontalHeaderLabels(headings)
    for number, row in enumerate(rows):
        for column, text in enumerate(row):
            table.setItem(number, column, QTableWidgetItem(text))
    table.resizeColumnsToContents()


class ReportJob(Job):
    def __init__(self, study: Callable[..., Report]) -> None:
        super().__init__()
        self._study = study
        self.status = "Running…"
        self.report: Report | None = None

    def work(self) -> None:
        self.report = self._study(progress=self.advance)
        self.status = "\n".join(["Done.", *self.report.notes[-_SHOWN_NOTES:]])


class ReportDialog(StudyDialog[ReportJob]):
    form_share = 2

    def __init__(self, shell: Shell, title: str, introduction: str) -> None:
        super().__init__(shell, title, introduction)
        self.fit_screen(QSize(1280, 680))
        self._tables: list[list[list[str]]] = []
        self.titles, self.table = QComboBox(), QTableWidget()
        self.titles.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContentsOnFirstShow)
        self.titles.setMinimumWidth(100)
        self.titles.currentIndexChanged.connect(self._show_table)
        fill_table(self.table, [[]])
        self.summary.hide()
        self.outcome.insertWidget(0, self.titles)
        self.outcome.insertWidget(1, self.table, 1)
        self.stop_button = self.add_button("Cancel", self.cancel)
        self.open_button = self.add_button("Open the report", self._open)
        self.save_button = self.add_button("Save…", self._save)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        report = self.job.report if self.job and not busy else None
        self.stop_button.setEnabled(bool(busy and self.job and not self.job.cancelled))
        for button in (self.open_button, self.save_button):
            button.setEnabled(report is not None)
        tables = report.tables() if report else {}
        self._tables = list(tables.values())
        self.titles.clear()
        self.titles.addItems(list(tables))
        self.titles.setVisible(len(tables) > 1)

    def _show_table(self, index: int) -> None:
        fill_table(self.table, self._tables[index] if index >= 0 else [[]])

    def _open(self) -> None:
        assert self.job and self.job.report
        # The browser may read it after this window has closed.
        page = Path(tempfile.mkdtemp(prefix="fracell-"), "report.html")
        with self.shell.reporting():
            self.job.report.save(page)
            if not QDesktopServices.openUrl(QUrl.fromLocalFile(page)):
                self.shell.complain(f"No browser opened the report. It is in {page}")

    def _save(self) -> None:
        assert self.job and self.job.report
        export(self.shell, _FILES, self.job.report.save)
