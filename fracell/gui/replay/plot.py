"""The pyqtgraph parts of a scope: axes, mouse handling, lines and bands."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPaintEngine, QPainter, QPainterPath, QTextOption
from PySide6.QtWidgets import QGraphicsPathItem

from fracell.gui import theme
from fracell.gui.replay.series import Flags
from fracell.jit import Array

_DENSE = 30
"""A line that crosses its own range this often is drawn thin, which is far faster."""
_MOST_DOTS = 40
_DOT_RADIUS = 2.2


def _drawn_as_vectors(painter: QPainter, path: QPainterPath, pen: Any, brush: Any) -> bool:
    """SVG keeps six digits, too few for a zoomed-in time axis, so it is given pixels."""
    if painter.paintEngine().type() != QPaintEngine.Type.SVG:
        return False
    path = painter.transform().map(path)
    painter.save()
    painter.resetTransform()
    painter.setPen(pen)
    painter.setBrush(brush)
    painter.drawPath(path)
    painter.restore()
    return True


def _dots(x: Array, y: Array, joined: Flags) -> list[QPointF]:
    moves = (np.roll(x, -1) != x) | (np.roll(y, -1) != y)
    stretch = np.cumsum(~np.roll(joined, 1))
    alone = (np.bincount(stretch, joined & moves)[stretch] == 0) | (len(x) <= _MOST_DOTS)
    alone[1:] &= moves[:-1]
    return [QPointF(*point) for point in zip(x[alone], y[alone], strict=True)]


class Line(pg.PlotCurveItem):
    def __init__(self, colour: QColor, depth: float) -> None:
        super().__init__()
        self._thick, self._thin = pg.mkPen(colour, width=1.5), pg.mkPen(colour, width=1)
        self.dots: list[QPointF] = []
        """Samples that a line would not show, or all of them if they are few."""
        self.setZValue(depth)

    def show_points(self, x: Array, y: Array, joined: Flags, crowded: bool) -> None:
        dense = len(y) > 500 and (crowded or np.abs(np.diff(y)).sum() > _DENSE * np.ptp(y))
        unbroken = bool(joined[:-1].all())
        self.dots = [] if unbroken and len(x) > _MOST_DOTS else _dots(x, y, joined)
        # A wide line is many times faster to draw in separate segments.
        self.setSegmentedLineMode("off" if dense else "on")
        pen = self._thin if dense else self._thick
        links = "all" if unbroken else joined
        self.setData(
            x, y, connect=links, pen=pen, antialias=not (dense and crowded), skipFiniteCheck=True
        )

    def paint(self, painter: QPainter, *rest: Any) -> None:
        if not _drawn_as_vectors(painter, self.getPath(), self.opts["pen"], Qt.BrushStyle.NoBrush):
            super().paint(painter, *rest)
        if self.dots:
            dots = QPainterPath()
            dots.setFillRule(Qt.FillRule.WindingFill)
            for dot in self.dots:
                dots.addEllipse(painter.transform().map(dot), _DOT_RADIUS, _DOT_RADIUS)
            painter.resetTransform()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillPath(dots, self._thin.color())


class Band(QGraphicsPathItem):
    def __init__(self, colour: QColor) -> None:
        super().__init__()
        self.setPen(pg.mkPen(None))
        self.setBrush(theme.faded(colour, 0.2))
        self.setZValue(-1000)

    def show_edges(self, at: Array, low: Array, high: Array) -> None:
        self.setPath(pg.arrayToQPath(np.r_[at, at[::-1]], np.r_[low, high[::-1]]))

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        if not _drawn_as_vectors(painter, self.path(), self.pen(), self.brush()):
            super().paint(painter, option, widget)


class _Box(pg.ViewBox):
    """Over time, the mouse moves time alone and the values stay fitted, unless Ctrl is held."""

    handled = Signal(bool)
    """The user moved the x axis; true if by zooming."""

    def __init__(self, xy: bool) -> None:
        super().__init__(enableMenu=False)
        self._xy = xy

    def _axis(self, event: Any, axis: int | None) -> int | None:
        if axis is not None or self._xy:
            return axis
        return 1 if event.modifiers() & Qt.KeyboardModifier.ControlModifier else 0

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        axis = self._axis(event, axis)
        super().wheelEvent(event, axis)
        if axis == 0:
            self.handled.emit(True)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        axis = self._axis(event, axis)
        super().mouseDragEvent(event, axis)
        if axis == 0:
            self.handled.emit(False)


class Plot(pg.PlotWidget):
    pointed = Signal(object)
    """Where the mouse is in the plot's coordinates, or None."""
    double_clicked = Signal()

    def __init__(self, xy: bool) -> None:
        box = _Box(xy)
        super().__init__(viewBox=box, enableMenu=False)
        self.box = box
        self.setMinimumSize(200, 110)
        item = self.getPlotItem()
        item.showGrid(x=True, y=True, alpha=0.12)
        item.hideButtons()
        item.layout.setContentsMargins(2, 4, 14, 2)
        # One width for all keeps stacked scopes' time axes in line.
        item.getAxis("left").setWidth(62)
        for side in ("left", "bottom"):
            item.getAxis(side).enableAutoSIPrefix(False)
            item.getAxis(side).setStyle(tickFont=theme.font("small"), maxTickLevel=1)
        self.rule = pg.InfiniteLine()
        self.rule.hide()
        self.marks = pg.ScatterPlotItem(size=8, pen=None)
        self.hint = pg.TextItem(anchor=(0.5, 0.5))
        self.hint.setFont(theme.font("small"))
        centred = QTextOption(Qt.AlignmentFlag.AlignHCenter)
        self.hint.textItem.document().setDefaultTextOption(centred)
        self.hint.setParentItem(box)
        box.sigResized.connect(self.centre_hint)
        for overlay in (self.rule, self.marks):
            overlay.setZValue(10)
            box.addItem(overlay, ignoreBounds=True)

    def recolour(self) -> None:
        colours = theme.current()
        self.setBackground(colours.surface)
        self.rule.setPen(pg.mkPen(colours.muted))
        self.hint.setColor(colours.muted)
        self.marks.setPen(pg.mkPen(colours.text))
        for side in ("left", "bottom"):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(colours.border)
            axis.setTickPen(colours.muted)
            axis.setTextPen(colours.muted)

    def name_axes(self, across: str, up: str) -> None:
        for side, text in (("bottom", across), ("left", up)):
            self.getPlotItem().setLabel(side, html.escape(text))

    def centre_hint(self) -> None:
        self.hint.setTextWidth(max(self.box.width() - 16, 40))
        self.hint.setPos(self.box.rect().center())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        point = self.mapToScene(event.position().toPoint())
        inside = self.box.sceneBoundingRect().contains(point)
        self.pointed.emit(self.box.mapSceneToView(point) if inside else None)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.pointed.emit(None)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.double_clicked.emit()
