"""How blocks, notes and wires are drawn. They hold no state that the document lacks."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsRectItem

from fracell.graph.contract.ports import Port
from fracell.graph.document.diagram import Wire
from fracell.gui import theme
from fracell.gui.canvas.faces import GRID, HEADER, LINE, PADDING, PITCH, Face, port_label
from fracell.gui.canvas.glyphs import GLYPHS
from fracell.gui.canvas.notes import NOTE_LINE, sheet_of
from fracell.gui.canvas.routing import Box, Cell, Terminal, corners

_ALIGN = Qt.AlignmentFlag
_PORT_RADIUS = 4.0
_NOTE_TINT = "#e3b008"
_READABLE_ZOOM = 0.25
_CHEVRON_CELLS = 8


def to_cell(point: QPointF) -> Cell:
    return round(point.x() / GRID), round(point.y() / GRID)


def to_point(cell: Cell) -> QPointF:
    return QPointF(cell[0] * GRID, cell[1] * GRID)


class Card(QGraphicsRectItem):
    """A block or a note. Its bounds are left to Qt, which asks every item for them each frame."""

    def __init__(self, width: int, height: int) -> None:
        super().__init__()
        self.body = QRectF(0, 0, width, height)
        self.setRect(self.body.adjusted(-9, -4, 9, 5))
        self.setFlag(self.GraphicsItemFlag.ItemIsSelectable)
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)

    def area(self) -> QRectF:
        return self.body.translated(self.pos())

    def box(self) -> Box:
        return *to_cell(self.pos()), *to_cell(self.pos() + self.body.bottomRight())


class NoteItem(Card):
    def __init__(self, text: str) -> None:
        self.text, self.sheet = text, sheet_of(text)
        super().__init__(self.sheet.width, self.sheet.height)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        colours, chosen = theme.current(), self.isSelected()
        outline = QPainterPath()
        outline.addRoundedRect(self.body, 3, 3)
        painter.fillPath(outline, QColor(colours.canvas))
        painter.fillPath(outline, theme.faded(_NOTE_TINT, 0.13))
        edge = QPen(QColor(colours.accent), 2.4) if chosen else QPen(theme.faded(_NOTE_TINT, 0.5))
        painter.strokePath(outline, edge)
        top = (self.sheet.height - NOTE_LINE * len(self.sheet.lines)) / 2
        for number, (text, role) in enumerate(self.sheet.lines):
            row = QRectF(PADDING, top + NOTE_LINE * number, self.sheet.width - PADDING, NOTE_LINE)
            _write(painter, row, text, role, colours.text, _ALIGN.AlignLeft)


class BlockItem(Card):
    def __init__(self, name: str, face: Face) -> None:
        super().__init__(face.width, face.height)
        self.name, self.face = name, face
        self.faults: set[str] = set()
        """The ports and parameters with a problem; an empty name for the block itself."""
        self.lit: set[tuple[str, bool]] = set()
        """The ports that would take the wire being drawn, and whether each is an output."""
        self.readouts: Mapping[str, str] = {}

    def ports(self) -> list[tuple[Port, bool, QPointF]]:
        """Each port, whether it is an output, and its place on the block."""
        return [
            (port, is_output, QPointF(*self.face.anchor(port.name, is_output) or (0, 0)))
            for is_output, ports in ((False, self.face.inputs), (True, self.face.outputs))
            for port in ports
        ]

    def terminal(self, port: str, is_output: bool) -> Terminal | None:
        anchor = self.face.anchor(port, is_output)
        if anchor is None:
            return None
        cell = round((self.x() + anchor[0]) / GRID), round((self.y() + anchor[1]) / GRID)
        return Terminal(cell, -1 if self.face.on_left(is_output) else 1)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        colours, face = theme.current(), self.face
        tint = theme.category_colour(face.category)
        outline = QPainterPath()
        body = self.body.adjusted(0, 6, 0, -6) if face.compact else self.body
        radius = 14 if face.compact else 7
        outline.addRoundedRect(body, radius, radius)
        painter.fillPath(outline.translated(0, 2), theme.faded(theme.DARK.canvas, 0.09))
        painter.fillPath(outline, QColor(colours.surface))
        header = body if face.compact else QRectF(0, 0, face.width, HEADER)
        band = QPainterPath()
        band.addRect(header)
        painter.fillPath(outline.intersected(band), theme.faded(tint, 0.2))
        edge = colours.accent if self.isSelected() else colours.error if self.faults else tint
        painter.strokePath(outline, QPen(QColor(edge), 2.4 if self.isSelected() else 1.1))
        if self.faults:  # Some categories are reddish too, so an outline is not enough.
            painter.setPen(QPen(QColor(colours.canvas), 1.2))
            painter.setBrush(QColor(colours.error))
            painter.drawEllipse(body.topRight() + QPointF(-1, 2), 5.5, 5.5)
        if painter.worldTransform().m11() < _READABLE_ZOOM:
            return
        _write(painter, header, face.name, "name", colours.text)
        middle = QRectF(0, HEADER + 2, face.width, face.symbol_height)
        if face.glyph:
            pen = QPen(QColor(colours.text), 1.3)
            pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
            painter.strokePath(GLYPHS[face.glyph].translated(middle.center()), pen)
        else:
            _write(painter, middle, face.symbol, "symbol", colours.text)
        for number, line in enumerate(face.lines):
            row = QRectF(0, middle.bottom() + LINE * number, face.width, LINE)
            _write(painter, row, line, "small", colours.muted)
        for port, is_output, place in self.ports():
            self._paint_port(painter, port, is_output, place)

    def _paint_port(self, painter: QPainter, port: Port, is_output: bool, place: QPointF) -> None:
        colours = theme.current()
        ink = colours.model if port.kind == "model" else colours.wire
        if not is_output and port.name in self.faults:
            ink = colours.error
        if (port.name, is_output) in self.lit:
            ink = colours.good
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.faded(ink, 0.35))
            painter.drawEllipse(place, 8.5, 8.5)
        painter.setPen(QPen(QColor(ink), 1.4))
        painter.setBrush(QColor(ink if is_output else colours.surface))
        mark = QRectF(-_PORT_RADIUS, -_PORT_RADIUS, 2 * _PORT_RADIUS, 2 * _PORT_RADIUS)
        draw = painter.drawRect if port.kind == "model" else painter.drawEllipse
        draw(mark.translated(place))
        if self.face.compact:
            return
        row = QRectF(PADDING, place.y() - PITCH / 2, self.face.width - 2 * PADDING, PITCH)
        near, far = (_ALIGN.AlignLeft, _ALIGN.AlignRight)[:: 1 if place.x() == 0 else -1]
        _write(painter, row, port_label(port), "small", colours.text, near)
        _write(painter, row, self.readouts.get(port.name, ""), "readout", colours.accent, far)


def _write(
    painter: QPainter,
    area: QRectF,
    text: str,
    role: str,
    colour: str,
    align: Qt.AlignmentFlag = _ALIGN.AlignHCenter,
) -> None:
    if not text:
        return
    painter.setFont(theme.font(role))
    painter.setPen(QColor(colour))
    painter.drawText(area, align | _ALIGN.AlignVCenter, text)


class WireItem(QGraphicsPathItem):
    """Without a `wire`, the one being drawn."""

    def __init__(self, wire: Wire | None = None) -> None:
        super().__init__()
        self.wire = wire
        self.is_model = self.is_vector = self.crowded = False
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
        ink = QColor(colours.accent if active else colours.model if self.is_model else colours.wire)
        pen = QPen(ink, 2.4 if active or self.is_model or self.is_vector else 1.3)
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        if self.is_model:
            pen.setDashPattern([2.5, 2])
        if not self.cells or painter.worldTransform().m11() < _READABLE_ZOOM:
            painter.strokePath(path, QPen(ink, 0))
            return
        # The gap this leaves in a wire beneath tells a crossing from a branch.
        painter.strokePath(path, QPen(QColor(colours.canvas), 5.5))
        painter.strokePath(path, pen)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(ink)
        for cell in self.junctions:
            painter.drawEllipse(to_point(cell), 3.2, 3.2)
        if self.wire:
            way = 1 if self.cells[-1][0] > self.cells[-2][0] else -1
            _arrow(painter, to_point(self.cells[-1]) - QPointF(way * _PORT_RADIUS, 0), way)
            for a, b in pairwise(self._corners[:-1]):
                if a[0] - b[0] >= _CHEVRON_CELLS:  # Feedback, against the usual flow.
                    _arrow(painter, (to_point(a) + to_point(b)) / 2, -1)


def _arrow(painter: QPainter, tip: QPointF, way: int) -> None:
    painter.drawPolygon([tip, tip - QPointF(way * 8, 4), tip - QPointF(way * 8, -4)])
