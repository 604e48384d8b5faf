"""A heat map in a plot, and the scope that draws a vector signal as one."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor

from fracell.gui import theme
from fracell.gui.replay.legend import Entry
from fracell.gui.replay.plot import Plot
from fracell.gui.replay.scope import Chooser, Scope
from fracell.gui.replay.timeline import Timeline
from fracell.jit import Array
from fracell.models.heat import colour_range, columns_of, deviation, folded

_PIXELS_PER_ROW, _PIXELS_PER_LABEL = 2, 15
_MOST_VALUES = 300_000
"""A frame of a replay reads about this many."""
_LOW, _HIGH = "lowest", "highest"
_ROUND_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)


class HeatMap:
    """Element n, counted from 1, is the stripe round y = n. The first is at the top."""

    def __init__(self, plot: Plot) -> None:
        self._plot, self._centred = plot, True
        self.image = pg.ImageItem()
        self.bar = pg.ColorBarItem(interactive=False, width=10, colorMapMenu=False)
        item = plot.getPlotItem()
        item.showGrid(x=False, y=False)
        plot.box.addItem(self.image, ignoreBounds=True)
        plot.box.invertY()
        plot.box.setMouseEnabled(y=False)
        self.bar.setImageItem(self.image, insert_in=item)
        self.bar.axis.setStyle(tickFont=theme.font("small"), maxTickLevel=0)
        self.bar.axis.enableAutoSIPrefix(False)
        self.bar.axis.setWidth(50)
        self.bar.getAxis("left").setWidth(0)
        self.bar.axis.setLabel(" ")
        item.layout.setContentsMargins(2, 4, 2, 2)
        self.recolour()

    def recolour(self) -> None:
        colours = theme.current()
        if self._centred:
            stops = [colours.traces[0], colours.grid, colours.error]
            self.bar.setColorMap(pg.ColorMap([0, 0.5, 1], stops))
        else:
            self.bar.setColorMap(pg.colormap.get("viridis"))
        self.bar.axis.setPen(colours.border)
        self.bar.axis.setTickPen(colours.muted)
        self.bar.axis.setTextPen(colours.muted)

    def show(
        self,
        picture: Array,
        span: tuple[float, float],
        labels: Sequence[str],
        title: str,
        *,
        centred: bool = True,
    ) -> None:
        """`picture` has a row for each time, and a column for each label."""
        if centred != self._centred:
            self._centred = centred
            self.recolour()
        box, count = self._plot.box, len(labels)
        height, levels = max(int(box.height()), 40), colour_range(picture, centred=centred)
        picture = folded(picture, height // _PIXELS_PER_ROW, sum(levels) / 2)
        self.image.setVisible(bool(np.isfinite(picture).any()))
        self.bar.setVisible(self.image.isVisible())
        if self.image.isVisible():
            self.image.setImage(picture, autoLevels=False, axisOrder="col-major")
            self.image.setRect(QRectF(span[0], 0.5, span[1] - span[0], count))
            self.bar.setLevels(levels)
        if self.bar.axis.labelText != html.escape(title):
            self.bar.axis.setLabel(html.escape(title))
            self.bar.axis.resizeEvent()  # Which alone centres it.
        box.setYRange(0.5, count + 0.5, padding=0)
        step = next((s for s in _ROUND_STEPS if s * height >= _PIXELS_PER_LABEL * count), count)
        ticks = [(n, labels[n - 1]) for n in range(step, count + 1, step)]
        self._plot.getPlotItem().getAxis("left").setTicks([ticks])

    def element_at(self, y: float, values: Array) -> int:
        """From 0. Of those that share the stripe, the one whose value is furthest out."""
        count = len(values)
        reach = _PIXELS_PER_ROW * count // max(int(self._plot.box.height()), 40)
        nearest = min(max(round(y) - 1, 0), count - 1)
        first = max(nearest - reach, 0)
        distances = np.nan_to_num(abs(deviation(values)))[first : nearest + reach + 1]
        return first + int(distances.argmax())


class HeatScope(Scope):
    def __init__(self, choose: Chooser, timeline: Timeline) -> None:
        self._pointed_y: float | None = None
        self._heat: HeatMap | None = None
        super().__init__(choose, timeline)
        self._heat = HeatMap(self.plot)
        self.centred = self._option("Deviation from the mean", self.draw)
        self.menu.insertAction(self.banded, self.centred)
        self.banded.setVisible(False)
        self.legend.setEnabled(False)
        self.legend.setToolTip("")

    @property
    def heat(self) -> HeatMap:
        assert self._heat
        return self._heat

    def recolour(self) -> None:
        if self._heat:
            self._heat.recolour()
        super().recolour()

    def show_all(self) -> None:
        super().show_all()
        self.draw()

    def _rebuild(self) -> None:
        self._revision = self._recording.revision
        self.plot.name_axes("Time (s)", "")
        colours, widest = theme.current(), "cell100: -0.000 mV"
        low, high = QColor(colours.traces[0]), QColor(colours.error)
        self.legend.set_entries([Entry(_LOW, low, widest), Entry(_HIGH, high, widest)])

    def _signal(self) -> tuple[Array, Sequence[str], float, str] | None:
        """Its values and labels, and the scale and unit in which to show them."""
        name, trace = next(iter(self.choose(self._recording).items()), ("", None))
        if trace is None or not self._recording.count:
            return None
        values = self._recording[trace.name].reshape(self._recording.count, -1)
        scale, unit = (100.0, "%") if self._look.percent and not trace.unit else (1.0, trace.unit)
        if unit == "V" and self._is_centred(values):
            scale, unit = 1000.0, "mV"
        return values, trace.labels or [self._title(name)], scale, unit

    def _is_centred(self, values: Array) -> bool:
        return self.centred.isChecked() and values.shape[1] > 1

    def _drawn(self) -> None:
        super()._drawn()
        span = self.timeline.span
        if not (signal := self._signal()):
            self.heat.show(np.full((1, 1), np.nan), span, [""], "")
            return
        values, labels, scale, unit = signal
        room, centred = _MOST_VALUES // len(labels), self._is_centred(values)
        count = max(min(int(self.plot.box.width()), room), 100)
        picks = min(max(room // count, 1), 16)
        picture = columns_of(self._recording.time, values, span, count, picks, centred=centred)
        title = "Deviation" * centred + f" ({unit})" * bool(unit)
        self.heat.show(scale * picture, span, labels, title.strip(), centred=centred)

    def _hint(self) -> str:
        return "" if self._signal() else super()._hint()

    def _point(self, point: QPointF | None) -> None:
        self._pointed_y = None if point is None else point.y()
        super()._point(point)

    def _read_out(self) -> None:
        """The lowest and the highest element, and the one under the mouse."""
        super()._read_out()
        if not (self.isVisible() and (signal := self._signal())):
            return
        (values, labels, scale, unit), cursor = signal, self.timeline.cursor
        time = self._recording.time
        sample = -1 if cursor is None else max(int(np.searchsorted(time, cursor, "right")) - 1, 0)
        row, centred = values[sample], self._is_centred(values)
        if not np.isfinite(row).any():
            return
        shown = scale * (deviation(row) if centred else row)

        def reading(n: int) -> str:
            return f"{labels[n]}: {shown[n]:{'+.3g' if centred else '.5g'}} {unit}".strip()

        low, high = int(np.nanargmin(row)), int(np.nanargmax(row))
        self.legend.set_readings({_LOW: reading(low), _HIGH: reading(high)})
        if cursor is not None and self._pointed_y is not None:
            element = self.heat.element_at(self._pointed_y, row)
            self.moment.setText(f"{self.moment.text()}, {reading(element)}")
