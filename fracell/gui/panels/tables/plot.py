"""A small plot of curves, whose points can be dragged."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QSize, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPaintEvent, QWheelEvent

from fracell.gui import theme
from fracell.gui.widgets import typeset
from fracell.jit import Array

Curve = tuple[str, Array, Array]
_REACH = 10
_MOST_MARKED, _MOST_THICK = 40, 1500


class CurvePlot(pg.PlotWidget):  # type: ignore[misc]
    """Small, it only shows. With `editable` it has axis titles, a legend and handles."""

    clicked = Signal()
    dragged = Signal(int, int, float)
    """The curve, the point and its new y."""
    dropped = Signal()
    point_wanted = Signal(float)

    def __init__(
        self, *, editable: bool = False, marked: bool = True, from_zero: bool = False
    ) -> None:
        super().__init__(enableMenu=False)
        self.curves: Sequence[Curve] = ()
        self._editable, self._marked = editable, marked
        self._from_zero = from_zero
        self.dots = False
        self.y_range: tuple[float, float] | None = None
        self._titles = "", ""
        self._theme: theme.Theme | None = None
        self._held: tuple[int, int] | None = None
        self._pressed_at: QPointF | None = None
        self._plot = self.getPlotItem()
        self._plot.hideButtons()
        # Only before an axis has a title: later, this call itself scales the ticks, unannounced.
        for side in ("bottom", "left"):
            self._plot.getAxis(side).enableAutoSIPrefix(False)
        self._plot.setMouseEnabled(False, False)
        self._plot.showGrid(True, True, 0.12)
        self._plot.layout.setContentsMargins(4, 8, 10, 2)
        self._legend = self._plot.addLegend(offset=(12, 6)) if editable else None
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        if not editable:
            self.setFixedHeight(130)

    def sizeHint(self) -> QSize:
        return QSize(460, 380) if self._editable else QSize(180, 130)

    def show_curves(self, curves: Sequence[Curve], x_title: str = "", y_title: str = "") -> None:
        self.curves, self._titles = curves, (x_title, y_title)
        self._draw()

    def position_of(self, curve: int, point: int) -> QPointF:
        """In the widget's pixels."""
        _, x, y = self.curves[curve]
        return QPointF(self.mapFromScene(self._plot.vb.mapViewToScene(QPointF(x[point], y[point]))))

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._theme is not theme.current():
            self._draw()
        super().paintEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._held, self._pressed_at = self._near(event), event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held:
            # A click that trembles must not move the point.
            if not self._pressed_at or (event.position() - self._pressed_at).manhattanLength() > 2:
                self._pressed_at = None
                self.dragged.emit(*self._held, self._value_at(event)[1])
        elif self._editable:
            shape = Qt.CursorShape
            self.viewport().setCursor(
                shape.SizeVerCursor if self._near(event) else shape.ArrowCursor
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        held, self._held = self._held, None
        if held:
            self.dropped.emit()
        elif event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._editable and not self._near(event):
            self.point_wanted.emit(self._value_at(event)[0])

    def _value_at(self, event: QMouseEvent) -> tuple[float, float]:
        """With no more digits than a pixel is worth."""
        at = self._plot.vb.mapSceneToView(self.mapToScene(event.position().toPoint()))
        x_digits, y_digits = (-int(np.floor(np.log10(p))) for p in self._plot.vb.viewPixelSize())
        return round(at.x(), x_digits), round(at.y(), y_digits)

    def _near(self, event: QMouseEvent) -> tuple[int, int] | None:
        distances = [
            ((self.position_of(curve, point) - event.position()).manhattanLength(), -curve, point)
            for curve, (_, x, _) in enumerate(self.curves if self._editable else ())
            for point in range(len(x))
        ]
        distance, curve, point = min(distances, default=(np.inf, 0, 0))
        return (-curve, point) if distance <= _REACH else None

    def _draw(self) -> None:
        colours = self._theme = theme.current()
        self.setBackground(colours.surface)
        self._plot.clear()
        for side, title in zip(("bottom", "left"), self._titles, strict=True):
            axis = self._plot.getAxis(side)
            axis.setPen(colours.muted)
            axis.setTextPen(colours.muted)
            axis.setTickFont(theme.font("small"))
            axis.setLabel(typeset(title) or None)
        if self._legend is not None:
            self._legend.setLabelTextColor(colours.text)
        for index, (name, x, y) in enumerate(self.curves):
            colour = colours.traces[index % len(colours.traces)]
            is_marked = self._editable or (self._marked and len(x) <= _MOST_MARKED)
            pen = None if self.dots else pg.mkPen(colour, width=1.8 if len(x) < _MOST_THICK else 1)
            self._plot.plot(
                x, y, name=html.escape(name) or None, pen=pen,
                symbol="o" if is_marked or self.dots else None,
                symbolSize=8 if self._editable else 3 if self.dots else 4,
                symbolBrush=colour, symbolPen=None, antialias=True,
            )  # fmt: skip
        # Rescaling under a held point would make it run away from the mouse.
        if self.curves and not self._held:
            xs, ys = (np.concatenate(part) for part in list(zip(*self.curves, strict=True))[1:])
            self._plot.setXRange(*_span(xs), padding=0.04)
            y_range = self.y_range or _span(np.append(ys, [0.0] * self._from_zero))
            self._plot.setYRange(*y_range, padding=0.1)


def _span(values: Array) -> tuple[float, float]:
    low, high = np.clip([values.min(), values.max()], -1e150, 1e150).tolist()
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 2 or 1.0
    return low - margin, high + margin


class LegendPlot(CurvePlot):
    """A large plot with a legend, whose points stay where they are."""

    def __init__(self) -> None:
        super().__init__(marked=False)
        self.setMaximumHeight(10_000)
        self._legend = self._plot.addLegend(offset=(12, 6))
