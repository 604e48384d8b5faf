"""A pack against time: the heat map of its cells, over the spread of their SOC."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QVBoxLayout, QWidget

from fracell.gui import theme
from fracell.gui.replay.heat import HeatMap
from fracell.gui.replay.legend import Entry, Legend
from fracell.gui.replay.plot import Band, Plot
from fracell.gui.widgets import label
from fracell.studies.packs.overview import SIGMAS, Overview

_HINT = "◂ marks a flagged cell. Click a cell to plot it. The wheel zooms; double-click for all."
_LINES = {"highest": "soc_max", "mean": "soc", "lowest": "soc_min"}
_CHOSEN = "cell"


class PackPlots(QWidget):
    cell_clicked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._seen: Overview | None = None
        self._number: int | None = None
        self._pointed: int | None = None
        self._hidden: set[str] = set()
        self.cells, self.socs, self.legend = Plot(False), Plot(False), Legend(self._hidden)
        self.heat, self.reading = HeatMap(self.cells), label("", "muted")
        self.reading.setMinimumWidth(1)
        colours = theme.current()
        shades = colours.error, colours.text, colours.traces[0], colours.traces[2]
        self._colours = dict(zip([*_LINES, _CHOSEN], map(QColor, shades), strict=True))
        self.lines = {
            name: pg.PlotCurveItem(pen=pg.mkPen(pen, width=1.4))
            for name, pen in self._colours.items()
        }
        self._band = Band(self._colours["mean"])
        for line in self.lines.values():
            self.socs.box.addItem(line)
        self.socs.box.addItem(self._band, ignoreBounds=True)
        self._gaps = pg.VTickGroup(yrange=[0, 0.06], pen=colours.muted)
        self.socs.box.addItem(self._gaps, ignoreBounds=True)
        self._flags = pg.ScatterPlotItem(
            symbol="t3", size=16, pen=colours.surface, brush=colours.text
        )
        self.cells.box.addItem(self._flags, ignoreBounds=True)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for widget, share in ((self.reading, 0), (self.cells, 3), (self.legend, 0), (self.socs, 2)):
            column.addWidget(widget, share)
        for plot in (self.cells, self.socs):
            plot.recolour()
            plot.box.handled.connect(lambda _, plot=plot: self._look_at(plot.box.viewRange()[0]))
            plot.double_clicked.connect(self._look_at)
            plot.pointed.connect(lambda point, plot=plot: self._point(point, plot is self.cells))
        self.cells.box.sigResized.connect(lambda: self._look_at(self.socs.box.viewRange()[0]))
        self.cells.scene().sigMouseClicked.connect(self._click)
        self.legend.toggled.connect(self._toggle)
        self.show_pack(None)

    def show_pack(self, seen: Overview | None) -> None:
        if seen is self._seen and seen:
            return
        self._seen, self._number = seen, None
        for widget in (self.cells, self.socs, self.legend, self.reading):
            widget.setVisible(seen is not None)
        if seen is None:
            return
        columns = seen.outcome.columns
        for name, column in _LINES.items():
            self.lines[name].setData(seen.x, 100 * columns[column], antialias=True)
        mean, band = 100 * columns["soc"], 100 * SIGMAS * columns["soc_std"]
        self._band.show_edges(seen.x, mean - band, mean + band)
        self._gaps.setXVals(list(seen.gaps))
        self.cells.name_axes("", "Cell")
        self.socs.name_axes(seen.time_label, "SOC (%)")
        self.follow_cell(None)
        self._look_at()
        self._point(None, False)

    def follow_cell(self, number: int | None) -> None:
        if not (seen := self._seen):
            return
        self._number = number
        entries = [Entry(name, self._colours[name], "100.0 % (cell 000)") for name in _LINES]
        self.lines[_CHOSEN].setVisible(number is not None and _CHOSEN not in self._hidden)
        if number is not None:
            self.lines[_CHOSEN].setData(seen.x, 100 * seen.outcome.cell_soc[:, number - 1])
            entries.append(Entry(_CHOSEN, self._colours[_CHOSEN], "100.0 %", f"cell {number}"))
        self.legend.set_entries(entries)
        self._read(-1)

    def _look_at(self, span: list[float] | None = None) -> None:
        if not (seen := self._seen):
            return
        start, end = np.clip(span or seen.span, *seen.span)
        view = (float(start), float(end)) if end > start else seen.span
        labels = [str(cell.number) for cell in seen.cells]
        self.heat.show(seen.picture(view), view, labels, "SOC less the mean (%)")
        flagged = [cell.number for cell in seen.flagged]
        self._flags.setData([view[1] - 0.006 * (view[1] - view[0])] * len(flagged), flagged)
        for plot in (self.cells, self.socs):
            plot.box.setXRange(*view, padding=0)
            plot.getPlotItem().getAxis("bottom").setTicks([seen.ticks(view)])
        # The colour bar takes room, and the two time axes must stay in line.
        margin = self.cells.width() - self.cells.box.sceneBoundingRect().right()
        self.socs.getPlotItem().layout.setContentsMargins(2, 4, max(margin, 0), 2)

    def _point(self, point: QPointF | None, is_on_cells: bool) -> None:
        self._pointed, text = None, _HINT
        if not (seen := self._seen):
            return
        row = -1 if point is None else min(int(seen.x.searchsorted(point.x())), len(seen.x) - 1)
        for plot in (self.cells, self.socs):
            plot.rule.setVisible(point is not None)
            plot.rule.setPos(seen.x[row])
        if point is not None:
            outcome = seen.outcome
            text = (
                f"At {seen.time_at(seen.x[row]):.4g} {seen.unit}, cell "
                f"{outcome.columns['emptiest_cell'][row]:.0f} limits discharge and cell "
                f"{outcome.columns['fullest_cell'][row]:.0f} limits charge."
            )
            if is_on_cells:
                n = self._pointed = 1 + self.heat.element_at(point.y(), outcome.cell_soc[row])
                soc, std = outcome.cell_soc[row, n - 1], outcome.cell_soc_std[row, n - 1]
                text += f" Cell {n} is at {100 * soc:.1f} ± {100 * SIGMAS * std:.1f} %."
        self.reading.setText(text)
        self._read(row)

    def _read(self, row: int) -> None:
        assert self._seen
        columns, socs = self._seen.outcome.columns, self._seen.outcome.cell_soc[row]
        readings = {name: f"{100 * columns[column][row]:.1f} %" for name, column in _LINES.items()}
        readings["highest"] += f" (cell {socs.argmax() + 1})"
        readings["lowest"] += f" (cell {socs.argmin() + 1})"
        if self._number is not None:
            readings[_CHOSEN] = f"{100 * socs[self._number - 1]:.1f} %"
        self.legend.set_readings(readings)

    def _click(self, event: Any) -> None:
        if self.cells.box.sceneBoundingRect().contains(event.scenePos()):
            self._point(self.cells.box.mapSceneToView(event.scenePos()), True)
            if self._pointed and event.button() == Qt.MouseButton.LeftButton:
                self.cell_clicked.emit(self._pointed)

    def _toggle(self, name: str) -> None:
        self._hidden ^= {name}
        self.lines[name].setVisible(name not in self._hidden)
        self._band.setVisible("mean" not in self._hidden)
