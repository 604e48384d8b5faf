"""A report's sections in the window: a list of them, and the plots and table of one."""

from PySide6.QtCore import QSize
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QListWidget,
    QScrollArea,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)

from fracell.gui.exporting import export
from fracell.gui.jobs.reporting import fill_table
from fracell.gui.messages import translate
from fracell.gui.panels.tables.plot import LegendPlot
from fracell.gui.shell import Shell, room_on
from fracell.gui.widgets import breakable, label
from fracell.studies.reports import Report, Section

_PIXELS_PER_INCH = 72


class ReportViewer(QDialog):
    def __init__(self, shell: Shell, report: Report, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(report.title)
        self.resize(room_on(self.screen()).boundedTo(QSize(1180, 720)))
        self._sections = [*report.sections, Section("Notes", "\n\n".join(report.notes))]
        self.titles, self.page = QListWidget(), QScrollArea(widgetResizable=True)
        self.titles.setFixedWidth(250)
        self.titles.setWordWrap(True)
        self.titles.addItems([section.title for section in self._sections])
        self.titles.currentRowChanged.connect(self._show)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        self.save_button = buttons.addButton("Save as a web page…", buttons.ButtonRole.ActionRole)
        self.save_button.clicked.connect(
            lambda: export(shell, {"Web page (*.html)": ".html"}, report.save)
        )
        halves, column = QHBoxLayout(), QVBoxLayout(self)
        halves.addWidget(self.titles)
        halves.addWidget(self.page, 1)
        column.addLayout(halves)
        column.addWidget(buttons)
        self.finished.connect(self.deleteLater)
        self.titles.setCurrentRow(next((n for n, s in enumerate(self._sections) if s.plots), 0))

    def _show(self, index: int) -> None:
        section, page = self._sections[index], QWidget()
        column = QVBoxLayout(page)
        if section.text:
            column.addWidget(label(breakable(translate(section.text).text), wrap=True))
        if section.table:
            column.addWidget(table := QTableWidget(), 2)
            fill_table(table, section.table)
        for plot in section.plots:
            column.addWidget(view := LegendPlot(), round(plot.height))
            view.setMinimumHeight(round(_PIXELS_PER_INCH * plot.height))
            view.dots, view.y_range = plot.lines[0].dots, plot.y_range
            several = len(plot.lines) > 1
            curves = [(line.name * several, line.x, line.y) for line in plot.lines]
            view.show_curves(curves, plot.x_label, plot.y_label)
        if not (section.table or section.plots):
            column.addStretch()
        self.page.setWidget(page)
