"""How blocks and notes are drawn. They hold no state that the document lacks."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QPen, QPolygonF
from PySide6.QtWidgets import QGraphicsRectItem

from fracell.graph.contract.ports import Port
from fracell.gui import theme
from fracell.gui.canvas.faces import (
    BAR,
    GRID,
    HEADER,
    LINE_HEIGHTS,
    PADDING,
    PITCH,
    Face,
    fold_label,
    port_label,
)
from fracell.gui.canvas.glyphs import GLYPH_HEIGHT, GLYPHS
from fracell.gui.canvas.lettering import width_of
from fracell.gui.canvas.notes import NOTE_LINE, sheet_of
from fracell.gui.canvas.routing import Box, Cell, Terminal
from fracell.gui.canvas.status import MARKS, Status

PORT_RADIUS = 4.0
READABLE_ZOOM = 0.25
_ALIGN = Qt.AlignmentFlag
_NOTE_TINT = "#e3b008"
_FOOT = 17
_BADGE_HEIGHT = 13
_HANDLE = 3.0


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
        self.status = Status()
        self.lit: set[tuple[str, bool]] = set()
        """The ports that would take the wire being drawn, and whether each is an output."""
        self.readouts: Mapping[str, str] = {}
        self.readouts_stale = False
        self.is_unfolded = self.has_handles = self.is_partner = False

    def show_status(self, status: Status) -> None:
        if status != self.status:
            self.status = status
            self.setToolTip(status.tip)
            self._bound()

    def reshape(self, face: Face) -> None:
        self.face, self.body = face, QRectF(0, 0, face.width, face.height)
        self._bound()

    def unfold(self, is_unfolded: bool) -> None:
        """List the folded ports below the block, over whatever is there."""
        if self.face.ports.folded and is_unfolded != self.is_unfolded:
            self.is_unfolded = is_unfolded
            self.setZValue(0.5 * is_unfolded)
            self._bound()

    def outline_as(self, *, has_handles: bool, is_partner: bool) -> None:
        """A partner is a Goto or From block with the tag of a selected one."""
        if (has_handles, is_partner) != (self.has_handles, self.is_partner):
            self.has_handles, self.is_partner = has_handles, is_partner
            self.update()

    def foot(self) -> QRectF:
        """Where a click unfolds the ports."""
        height = _FOOT * bool(self.face.ports.folded)
        return QRectF(PADDING, self.face.height - height, self.face.width - 2 * PADDING, height)

    def handles(self) -> list[QPointF]:
        body = self.body
        corners = [body.topLeft(), body.topRight(), body.bottomLeft(), body.bottomRight()]
        return corners if self.has_handles and self.face.shape in ("card", "bar") else []

    def ports(self, with_folded: bool = False) -> list[tuple[Port, bool, QPointF]]:
        """Each port, whether it is an output, and its place on the block."""
        face = self.face
        sides = [(port, False) for port in face.inputs] + [(port, True) for port in face.outputs]
        sides += face.ports.folded if with_folded or self.is_unfolded else ()
        return [(p, side, QPointF(*face.anchor(p.name, side) or (0, 0))) for p, side in sides]

    def terminal(self, port: str, is_output: bool) -> Terminal | None:
        anchor = self.face.anchor(port, is_output)
        if anchor is None:
            return None
        cell = round((self.x() + anchor[0]) / GRID), round((self.y() + anchor[1]) / GRID)
        return Terminal(cell, -1 if self.face.on_left(is_output) else 1)

    def _drawer(self) -> QRectF:
        rows = len(self.face.ports.folded) * self.is_unfolded
        return QRectF(0, self.face.height, self.face.width, PITCH * rows)

    def _badges(self) -> list[tuple[str, QRectF]]:
        """Astride the top and bottom edges. A thin block has no room, and only has its tooltip."""
        ends, found = {False: 6.0, True: 6.0}, []
        for text in self.status.badges if self.face.shape == "card" else ():
            is_below = text in ("mask", "link")
            if is_below and self.is_unfolded:
                continue
            top = self.face.height - 2 if is_below else -9
            area = QRectF(ends[is_below], top, width_of(text, "badge") + 8, _BADGE_HEIGHT)
            found.append((text, area))
            ends[is_below] = area.right() + 2
        return found

    def _bound(self) -> None:
        bounds = (self.body | self._drawer()).adjusted(-9, -4, 9, 5)
        for _, area in self._badges():
            bounds |= area.adjusted(-1, -1, 1, 1)
        self.setRect(bounds)
        self.update()

    def _outline(self) -> QPainterPath:
        face, body, path = self.face, self.body, QPainterPath()
        if face.shape == "tag":
            # A Goto points back at its input, and a From on to its output.
            tip, back = (0, face.width) if face.on_left(bool(face.outputs)) else (face.width, 0)
            neck = tip + (9 if tip < back else -9)
            points = (tip, 10), (neck, 1), (back, 1), (back, 19), (neck, 19)
            path.addPolygon(QPolygonF([QPointF(*point) for point in points]))
            path.closeSubpath()
        elif face.shape == "port":
            path.addRoundedRect(body.adjusted(0, 6, 0, -6), 14, 14)
        else:
            radius = 7 if face.shape == "card" else 2
            path.addRoundedRect(body, radius, radius)
        return path

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        colours, status, outline = theme.current(), self.status, self._outline()
        is_readable = painter.worldTransform().m11() >= READABLE_ZOOM
        self._paint_body(painter, outline)
        if is_readable:
            painter.setOpacity(0.55 if status.state else 1)
            self._paint_text(painter)
            painter.setOpacity(1)
            if status.state == "through":
                self._paint_passage(painter)
            for port, is_output, place in self.ports():
                self._paint_port(painter, port, is_output, place)
            self._paint_badges(painter)
        painter.setPen(QPen(QColor(colours.accent), 1.2))
        painter.setBrush(QColor(colours.surface))
        for at in self.handles():
            painter.drawRect(QRectF(at.x() - _HANDLE, at.y() - _HANDLE, 2 * _HANDLE, 2 * _HANDLE))
        if status.faults:  # A sign as well as a colour, for eyes that cannot tell red.
            sign = QRectF(self.face.width - 7, -3, 14, 14)
            painter.setPen(QPen(QColor(colours.canvas), 1.2))
            painter.setBrush(QColor(colours.error))
            painter.drawEllipse(sign)
            painter.setFont(theme.font("readout"))
            painter.drawText(sign, _ALIGN.AlignCenter, "!")

    def _paint_body(self, painter: QPainter, outline: QPainterPath) -> None:
        colours, face, status = theme.current(), self.face, self.status
        tint = QColor(colours.muted) if status.state else theme.category_colour(face.category)
        if self.is_unfolded:
            painter.setPen(QPen(tint, 1, Qt.PenStyle.DotLine))
            painter.setBrush(QColor(colours.surface))
            painter.drawRoundedRect(self._drawer().adjusted(0, -8, 0, 2), 4, 4)
        if not status.state:
            painter.fillPath(outline.translated(0, 2), theme.faded(theme.DARK.canvas, 0.09))
        painter.fillPath(outline, QColor(colours.canvas if status.state else colours.surface))
        if status.state == "out":
            painter.fillPath(outline, QBrush(theme.faded(tint, 0.3), Qt.BrushStyle.BDiagPattern))
        if face.shape == "bar":
            x = 0 if face.on_left(face.gathers) else face.width - BAR
            painter.fillRect(QRectF(x, 0, BAR, face.height), tint if status.state else colours.text)
        else:
            band = QPainterPath()
            band.addRect(self._header())
            shade = theme.faded(colours.accent, 0.35) if self.is_partner else theme.faded(tint, 0.2)
            painter.fillPath(outline.intersected(band), shade)
        edge = QPen(tint, 1.1, Qt.PenStyle.DashLine if status.state else Qt.PenStyle.SolidLine)
        if self.isSelected() or status.faults:
            edge.setColor(QColor(colours.accent if self.isSelected() else colours.error))
            edge.setWidthF(2.4)
        painter.strokePath(outline, edge)

    def _header(self) -> QRectF:
        return QRectF(0, 0, self.face.width, HEADER) if self.face.shape == "card" else self.body

    def _paint_text(self, painter: QPainter) -> None:
        colours, face, header = theme.current(), self.face, self._header()
        if face.shape == "tag":
            header = header.translated(3 if face.on_left(bool(face.outputs)) else -3, 0)
        if face.shape != "bar":
            role = "readout" if face.shape == "tag" else "name"
            _write(painter, header, face.name, role, colours.text)
        top = HEADER + 2 + GLYPH_HEIGHT * bool(face.glyph)
        if face.glyph:
            pen = QPen(QColor(colours.text), 1.3)
            pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
            middle = QPointF(face.width / 2, top - GLYPH_HEIGHT / 2)
            painter.strokePath(GLYPHS[face.glyph].translated(middle), pen)
        for text, role, parameter in face.captions:
            ink = colours.text if role == "symbol" else colours.muted
            for mark in (mark for mark in MARKS if (parameter, mark) in self.status.marks):
                ink = getattr(colours, mark)
            _write(painter, QRectF(0, top, face.width, LINE_HEIGHTS[role]), text, role, ink)
            top += LINE_HEIGHTS[role]
        if face.ports.folded:
            _write(painter, self.foot(), fold_label(face.ports), "small", colours.muted)

    def _paint_passage(self, painter: QPainter) -> None:
        places = [
            [at for port, side, at in self.ports() if side == is_output and port.kind != "model"]
            for is_output in (False, True)
        ]
        painter.setPen(QPen(theme.faded(theme.current().accent, 0.6), 2))
        for start, end in zip(*places, strict=False):
            painter.drawLine(start, end)

    def _paint_badges(self, painter: QPainter) -> None:
        colours = theme.current()
        painter.setFont(theme.font("badge"))
        for text, area in self._badges():
            ink = QColor(getattr(colours, text) if text in MARKS else colours.muted)
            painter.setPen(QPen(ink, 0.8))
            painter.setBrush(ink if text in MARKS else QColor(colours.surface))
            painter.drawRoundedRect(area, 5, 5)
            painter.setPen(QColor(colours.canvas) if text in MARKS else ink)
            painter.drawText(area, _ALIGN.AlignCenter, text)

    def _paint_port(self, painter: QPainter, port: Port, is_output: bool, place: QPointF) -> None:
        colours, face = theme.current(), self.face
        ink = colours.model if port.kind == "model" else colours.wire
        if not is_output and port.name in self.status.faults:
            ink = colours.error
        if (port.name, is_output) in self.lit:
            ink = colours.good
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.faded(ink, 0.35))
            painter.drawEllipse(place, 8.5, 8.5)
        painter.setPen(QPen(QColor(ink), 1.4))
        painter.setBrush(QColor(ink if is_output else colours.surface))
        mark = QRectF(-PORT_RADIUS, -PORT_RADIUS, 2 * PORT_RADIUS, 2 * PORT_RADIUS)
        if port.kind == "bus":
            painter.drawRoundedRect(mark.adjusted(1, -2.5, -1, 2.5).translated(place), 1.5, 1.5)
        else:
            draw = painter.drawRect if port.kind == "model" else painter.drawEllipse
            draw(mark.translated(place))
        if face.shape == "card" or (face.shape == "bar" and is_output != face.gathers):
            row = QRectF(PADDING, place.y() - PITCH / 2, face.width - 2 * PADDING, PITCH)
            near, far = (_ALIGN.AlignLeft, _ALIGN.AlignRight)[:: 1 if place.x() == 0 else -1]
            ink = colours.muted if self.status.state else colours.text
            _write(painter, row, port_label(port), "small", ink, near)
            text = self.readouts.get(port.name, "")
            if text and self.readouts_stale:
                _write(painter, row, f"{text} stale", "small", colours.muted, far)
            else:
                _write(painter, row, text, "readout", colours.accent, far)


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
