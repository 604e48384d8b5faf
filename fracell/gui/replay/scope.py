"""The plot of one scope block."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
import PySide6.QtWidgets  # Comes first, to tell pyqtgraph which Qt to use.

from fracell.graph.result import Result
from fracell.gui import theme
from fracell.gui.replay.recording import envelope
from fracell.jit import Array

BAND_SIGMAS = 2
_STD = "_std"
_MOST_XY_POINTS = 20_000
_MOST_ELEMENTS = 16


class Scope(pg.PlotWidget):
    def __init__(self, path: str, xy: bool) -> None:
        colours = theme.current()
        super().__init__(background=colours.surface)
        self.path, self.xy = path, xy
        self.curves: dict[str, Any] = {}
        self.bands: dict[str, Any] = {}
        self._result: Result | None = None
        self.setMinimumSize(200, 150)
        plot = self.getPlotItem()
        plot.showGrid(x=True, y=True, alpha=0.12)
        plot.setMenuEnabled(False)
        plot.layout.setContentsMargins(4, 4, 12, 4)
        for side in ("left", "bottom"):
            axis = plot.getAxis(side)
            axis.setPen(colours.border)
            axis.setTickPen(colours.muted)
            axis.setTextPen(colours.muted)
            axis.enableAutoSIPrefix(False)
        plot.setLabel("bottom", "" if xy else "Time (s)")
        plot.addLegend(
            offset=(-6, 4), labelTextColor=colours.text, brush=theme.faded(colours.surface, 0.8),
            verSpacing=-6,
        )  # fmt: skip
        plot.sigXRangeChanged.connect(self._draw)

    def reset(self, duration: float = 0.0) -> None:
        self._result = None
        self.curves, self.bands = {}, {}
        plot = self.getPlotItem()
        plot.clear()
        plot.enableAutoRange()
        if duration and not self.xy:
            plot.setXRange(0, duration, padding=0.01)

    def show_result(self, result: Result) -> None:
        self._result = result
        self._draw()

    def _draw(self) -> None:
        result = self._result
        if result is None or not self.isVisible():
            return
        traces = {t.port: t for t in result.traces.values() if t.block == self.path}
        lines: dict[str, tuple[Array, Array | None]] = {}
        for port, trace in traces.items():
            if port.endswith(_STD) and port.removesuffix(_STD) in traces:
                continue
            values = result[trace.name]
            std = result[traces[port + _STD].name] if port + _STD in traces else None
            std = std if std is not None and std.shape == values.shape else None
            if not trace.labels:
                lines[port] = values, std
            for n, element in enumerate(trace.labels[:_MOST_ELEMENTS]):
                lines[f"{port}[{element}]"] = values[:, n], None if std is None else std[:, n]
        if not self.curves:
            units = dict.fromkeys(t.unit for t in list(traces.values())[self.xy :] if t.unit)
            self.getPlotItem().setLabel("left", html.escape(", ".join(units)))
        if self.xy:
            self._draw_xy({name: values for name, (values, _) in lines.items()})
        else:
            self._draw_in_time(result.time, lines)

    def _draw_xy(self, lines: dict[str, Array]) -> None:
        for across in list(lines)[:1]:
            x = lines.pop(across)
            stride = len(x) // _MOST_XY_POINTS + 1
            self.getPlotItem().setLabel("bottom", html.escape(across))
            for name, y in lines.items():
                self._curve(name, False).setData(x[::stride], y[::stride], connect="finite")

    def _draw_in_time(self, time: Array, lines: dict[str, tuple[Array, Array | None]]) -> None:
        box = self.getPlotItem().getViewBox()
        first, last = np.searchsorted(time, box.viewRange()[0])
        seen = slice(None) if box.autoRangeEnabled()[0] else slice(max(first - 1, 0), last + 1)
        time, buckets = time[seen], max(self.width() // 2, 100)
        for name, (values, std) in lines.items():
            at, low, high = envelope(time, values[seen], buckets)
            curve = self._curve(name, std is not None)
            curve.setData(np.repeat(at, 2), np.column_stack([low, high]).ravel())
            if std is not None:
                at, low, _ = envelope(time, values[seen] - BAND_SIGMAS * std[seen], buckets)
                high = envelope(time, values[seen] + BAND_SIGMAS * std[seen], buckets)[2]
                outline = pg.arrayToQPath(np.r_[at, at[::-1]], np.r_[low, high[::-1]])
                self.bands[name].setPath(outline)

    def _curve(self, name: str, banded: bool) -> Any:
        if name not in self.curves:
            colours = theme.current().traces
            colour = colours[len(self.curves) % len(colours)]
            title = html.escape(name) + f" ±{BAND_SIGMAS}σ" * banded
            curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=1.4), name=title, antialias=True)
            # A wide line is many times faster to draw in separate segments.
            curve.setSegmentedLineMode("on")
            curve.setZValue(-len(self.curves))
            self.getPlotItem().addItem(curve)
            self.curves[name] = curve
            if banded:
                band = self.bands[name] = PySide6.QtWidgets.QGraphicsPathItem()
                band.setPen(pg.mkPen(None))
                band.setBrush(theme.faded(colour, 0.2))
                band.setZValue(-100)
                # A first guess's wide band would flatten everything after it.
                self.getPlotItem().addItem(band, ignoreBounds=True)
        return self.curves[name]

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._draw()
