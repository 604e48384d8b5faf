"""How wires and their signals' names are drawn."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, Literal

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsRectItem

from fracell.graph.document.diagram import Wire
from fracell.gui import theme
from fracell.gui.canvas.faces import GRID
from fracell.gui.canvas.items import PORT_RADIUS, READABLE_ZOOM, to_cell, to_point
from fracell.gui.canvas.lettering import shortened, width_of
from fracell.gui.canvas.routing import Cell, corners

Carries = Literal["scalar", "vector", "model", "bus"]
_WIDTHS = {"scalar": 1.3, "vector": 2.4, "model": 2.4, "bus": 5.0}
_CHEVRON_CELLS = 8
_LABEL_HEIGHT = 14


class WireItem(QGraphicsPathItem):
    """Without a `wire`, the one being drawn."""

    def __init__(self, wire: Wire | None = None) -> None:
        super().__init__()
        self.wire = wire
        self.carries: Carries = "scalar"
        self.crowded = self.is_idle = self.is_aimed_at = False
        self.cells: list[Cell] = []
        self.junctions: list[Cell] = []
        self._corners: list[Cell] = []
        self._outline = QPainterPath()
        self.setFlag(self.GraphicsItemFlag.ItemIsSelectable, wire is not None)
        self.setZValue(-1 if wire else 1)

    def follow(self, cells: list[Cell]) -> None:
        self.cells, self.junctions, self._corners = cells, [], corners(cells)
        path = QPainterPath(to_point(cells[0]))
        for cell in self._corners[1:]:
            path.lineTo(to_point(cell))
        stroker = QPainterPathStroker()
        stroker.setWidth(10)
        self.prepareGeometryChange()
        self._outline = stroker.createStroke(path)
        self.setPath(path)

    def carry(self, dx: int, dy: int) -> None:
        """Move the whole route by some cells. `settle` must follow before `cells` is read."""
        self.setPos(dx * GRID, dy * GRID)

    def settle(self) -> None:
        dx, dy = to_cell(self.pos())
        if dx or dy:
            self.setPos(0, 0)
            self.follow([(x + dx, y + dy) for x, y in self.cells])

    def shape(self) -> QPainterPath:
        """Qt takes the bounds from this too."""
        return self._outline

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        colours, path = theme.current(), self.path()
        active = self.isSelected() or self.wire is None
        is_model, is_bus = self.carries == "model", self.carries == "bus"
        ink = QColor(colours.accent if active else colours.model if is_model else colours.wire)
        if self.is_aimed_at:
            ink, active = QColor(colours.good), True
        elif self.is_idle and not active:
            ink = QColor(colours.border)
        pen = QPen(ink, max(_WIDTHS[self.carries], 2.4 * active))
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        if is_model:
            pen.setDashPattern([2.5, 2])
        if not self.cells or painter.worldTransform().m11() < READABLE_ZOOM:
            painter.strokePath(path, QPen(ink, 0))
            return
        # The gap this leaves in a wire beneath tells a crossing from a branch.
        painter.strokePath(path, QPen(QColor(colours.canvas), pen.widthF() + 4))
        painter.strokePath(path, pen)
        if is_bus:
            painter.strokePath(path, QPen(QColor(colours.canvas), 1.0))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(ink)
        for cell in self.junctions:
            painter.drawEllipse(to_point(cell), 3.2 + 2 * is_bus, 3.2 + 2 * is_bus)
        if self.wire:
            way = 1 if self.cells[-1][0] > self.cells[-2][0] else -1
            _arrow(painter, to_point(self.cells[-1]) - QPointF(way * PORT_RADIUS, 0), way, is_bus)
            for a, b in pairwise(self._corners[:-1]):
                if a[0] - b[0] >= _CHEVRON_CELLS:  # Feedback, against the usual flow.
                    _arrow(painter, (to_point(a) + to_point(b)) / 2, -1, is_bus)


def _arrow(painter: QPainter, tip: QPointF, way: int, is_large: bool) -> None:
    half = 6.5 if is_large else 4
    back = way * (half + 4)
    painter.drawPolygon([tip, tip - QPointF(back, half), tip - QPointF(back, -half)])


class LabelItem(QGraphicsRectItem):
    """A signal's name, beside one of the wires that carry it."""

    def __init__(self, text: str) -> None:
        self.text, self._shown = text, shortened(text, "small")
        super().__init__(0, 0, width_of(self._shown, "small") + 4, _LABEL_HEIGHT)
        self.setZValue(-0.5)

    def area(self) -> QRectF:
        return self.rect().translated(self.pos())

    def place(self, routes: list[list[Cell]], taken: list[QRectF], wired: set[Cell]) -> None:
        """As near the source as it can be without covering anything."""

        def clashes(area: QRectF) -> int:
            (left, top), (right, bottom) = to_cell(area.topLeft()), to_cell(area.bottomRight())
            cells = ((x, y) for x in range(left, right + 1) for y in range(top, bottom + 1))
            crossed = sum(cell in wired and area.contains(to_point(cell)) for cell in cells)
            return crossed + 100 * any(area.intersects(other) for other in taken)

        best, fewest = self.area(), None
        for area in self._spots(routes):
            count = clashes(area)
            if fewest is None or count < fewest:
                best, fewest = area, count
            if not count:
                break
        self.setPos(best.topLeft())

    def _spots(self, routes: Iterable[list[Cell]]) -> Iterator[QRectF]:
        box = self.rect()
        above, left = -box.height() - 2, -box.width()
        for cells in routes:
            for a, b in pairwise(cells):
                if a[1] == b[1]:
                    x = -2 if b[0] > a[0] else left + 2
                    offsets = (x, above), (x, 3.0)
                else:
                    offsets = (5, above / 2), (left - 5, above / 2)
                yield from (box.translated(to_point(b) + QPointF(*each)) for each in offsets)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        if painter.worldTransform().m11() >= READABLE_ZOOM:
            painter.fillRect(self.rect(), theme.faded(theme.current().canvas, 0.8))
            painter.setFont(theme.font("small"))
            painter.setPen(QColor(theme.current().accent))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self._shown)
