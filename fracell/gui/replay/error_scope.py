"""The plot of a scope's estimate less its reference, with the estimate's band round zero."""

import numpy as np
import pyqtgraph as pg

from fracell.blocks.sinks import ESTIMATE
from fracell.graph.engine.result import Trace
from fracell.gui import theme
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.scope import Scope
from fracell.gui.replay.series import STD, Series
from fracell.gui.replay.timeline import Timeline, View

ERROR = "error"
_SETTLING = 0.05
"""The share of a run in which a wrong first guess may leave the plot."""


def error_traces(path: str, recording: Recording) -> dict[str, Trace]:
    if path not in recording.errors:
        return {}
    std = recording.traces.get(f"{path}.{ESTIMATE}{STD}")
    return {ERROR: recording.errors[path]} | ({ERROR + STD: std} if std else {})


class ErrorScope(Scope):
    def __init__(self, path: str, timeline: Timeline) -> None:
        # The plot is fitted to this unseen line, and not to the traces.
        self._extent, self._zero = pg.PlotCurveItem(pen=None), pg.InfiniteLine(0, angle=0)
        super().__init__(lambda recording: error_traces(path, recording), timeline)
        self.settled = self._option("Scale to the error after the start", self.draw)
        self.menu.insertAction(self.banded, self.settled)
        self.plot.box.addItem(self._extent)
        self.plot.box.addItem(self._zero, ignoreBounds=True)

    def recolour(self) -> None:
        self._zero.setPen(pg.mkPen(theme.current().muted))
        super().recolour()

    def _series_of(self, recording: Recording) -> dict[str, Series]:
        made = super()._series_of(recording)
        for series in made.values():
            series.is_error = True
        return made

    def _rebuild(self) -> None:
        super()._rebuild()
        box = self.plot.box
        for line in (*self.curves.values(), *self.ghosts.values()):
            box.removeItem(line)
            box.addItem(line, ignoreBounds=True)

    def _drawn(self) -> None:
        super()._drawn()
        (start, end), reach = self.timeline.span, 0.0
        if self.settled.isChecked() and self.timeline.view is not View.FREE:
            start = max(start, _SETTLING * self.timeline.now)
        for line in (*self.curves.values(), *self.ghosts.values()):
            time, values = line.getData()
            if line.isVisible() and time is not None:
                reach = np.abs(values[time >= start]).max(initial=reach)
        for name, band in self.bands.items():
            edge = self._series[name].band(start, end, 100)[2]
            if band.isVisible() and len(edge):
                reach = max(reach, 1.1 * np.percentile(edge, 90))
        self._extent.setData([start, start], [-reach, reach])

    def _hint(self) -> str:
        lines = [line.getData()[0] for line in self.curves.values() if line.isVisible()]
        is_whole = self.timeline.view is View.WHOLE
        if self._recording.count and lines and is_whole and not any(map(np.size, lines)):
            return "There is no error to plot: the reference has no values in this run."
        return super()._hint()
