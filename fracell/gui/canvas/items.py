"""How blocks and wires are drawn. They hold no state that the document lacks."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPathItem

from fracell.graph.diagram import Wire
from fracell.graph.ports import Port
from fracell.gui import theme
from fracell.gui.canvas.faces import GRID, HEADER, LINE, PADDING, PITCH, Face, port_label
from fracell.gui.canvas.routing import Box, Cell, Terminal

_ALIGN = Qt.AlignmentFlag
_PORT_RADIUS = 4.0


def to_cell(point: QPointF) -> Cell:
    return round(point.x() / GRID), round(point.y() / GRID)


def to_point(cell: Cell) -> QPointF:
    return QPointF(cell[0] * GRID, cell[1] * GRID)


class BlockItem(QGraphicsItem):
    def __init__(self, name: str, face: Face) -> None:
        super().__init__()
        self.name, self.face = name, face
        self.faults: set[str] = set()
        """The ports and parameters with a problem; an empty name for the block itself."""
        self.lit: set[tuple[str, bool]] = set()
        """The ports that would take the wire being drawn, and whether each is an output."""
        self.readouts: Mapping[str, str] = {}
        self.body = QRectF(0, 0, face.width, face.height)
        self.setFlag(self.GraphicsItemFlag.ItemIsSelectable)
        self.setFlag(self.GraphicsItemFlag.ItemIsMovable)
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)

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
        cell = to_cell(self.pos() + QPointF(*anchor))
        return Terminal(cell, -1 if self.face.on_left(is_output) else 1)

    def box(self) -> Box:
        return *to_cell(self.pos()), *to_cell(self.pos() + self.body.bottomRight())

    def boundingRect(self) -> QRectF:
        return self.body.adjusted(-9, -4, 9, 5)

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
        painter.save()
        painter.setClipRect(header)
        painter.fillPath(outline, theme.faded(tint, 0.2))
        painter.restore()
        edge = colours.accent if self.isSelected() else colours.error if self.faults else tint
        painter.strokePath(outline, QPen(QColor(edge), 2.4 if self.isSelected() else 1.1))
        _write(painter, header, face.name, "name", colours.text)
        _write(
            painter, QRectF(0, HEADER + 2, face.width, PITCH), face.symbol, "symbol", colours.text
        )
        for number, line in enumerate(face.lines):
            row = QRectF(0, HEADER + PITCH + 2 + LINE * number, face.width, LINE)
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
    painter.setFont(theme.font(role))
    painter.setPen(QColor(colour))
    painter.drawText(area, align | _ALIGN.AlignVCenter, text)


class WireItem(QGraphicsPathItem):
    """Without a `wire`, the one being drawn."""

    def __init__(self, wire: Wire | None = None) -> None:
        super().__init__()
        self.wire = wire
        self.is_model = self.is_vector = False
        self.cells: list[Cell] = []
        self.junctions: list[Cell] = []
        self.setFlag(self.GraphicsItemFlag.ItemIsSelectable, wire is not None)
        self.setZValue(-1 if wire else 1)

    def follow(self, cells: list[Cell]) -> None:
        self.cells, self.junctions = cells, []
        path = QPainterPath(to_point(cells[0]))
        for before, cell, after in zip(cells, cells[1:], cells[2:], strict=False):
            if not (before[0] == cell[0] == after[0] or before[1] == cell[1] == after[1]):
                path.lineTo(to_point(cell))
        path.lineTo(to_point(cells[-1]))
        self.setPath(path)

    def boundingRect(self) -> QRectF:
        return self.path().boundingRect().adjusted(-6, -6, 6, 6)

    def shape(self) -> QPainterPath:
        stroker = QPainterPathStroker()
        stroker.setWidth(8)
        return stroker.createStroke(self.path())

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        colours = theme.current()
        active = self.isSelected() or self.wire is None
        ink = QColor(colours.accent if active else colours.model if self.is_model else colours.wire)
        pen = QPen(ink, 2.4 if active or self.is_model or self.is_vector else 1.3)
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        if self.is_model:
            pen.setDashPattern([2.5, 2])
        painter.strokePath(self.path(), pen)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(ink)
        for cell in self.junctions:
            painter.drawEllipse(to_point(cell), 3, 3)
        if self.wire:
            way = 1 if self.cells[-1][0] > self.cells[-2][0] else -1
            tip = to_point(self.cells[-1]) - QPointF(way * _PORT_RADIUS, 0)
            painter.drawPolygon([tip, tip - QPointF(way * 8, 4), tip - QPointF(way * 8, -4)])
