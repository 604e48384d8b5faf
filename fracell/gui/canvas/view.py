"""The canvas widget: turns mouse and keys into edits, and zooms and pans."""

import math

from PySide6.QtCore import QLineF, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QDragEnterEvent,
    QDragMoveEvent,
    QDropEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPen,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QGraphicsView

from fracell.errors import FracellError
from fracell.gui import edits, mime, theme
from fracell.gui.canvas.faces import snap
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.canvas.wiring import WireDrag

_ZOOM_RANGE = (0.1, 4.0)
_GRID_LINES = 40
_ROOM = 5000
_HINT = "Drag blocks here from the palette,\nor open a diagram from the Library menu."


class CanvasView(QGraphicsView):
    refused = Signal(str)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self._scene, self._document = scene, scene.document
        self._wire: WireDrag | None = None
        self._pan_from: QPoint | None = None
        self._framed = True
        """Until the user takes over, the diagram is kept in view as the window changes size."""
        self.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        self.setDragMode(self.DragMode.RubberBandDrag)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setViewportUpdateMode(self.ViewportUpdateMode.BoundingRectViewportUpdate)
        self.setAcceptDrops(True)
        self.setMouseTracking(True)
        self._document.scope_changed.connect(self.frame)
        self._document.changed.connect(self.viewport().update)
        self.frame()

    def frame(self) -> None:
        """Show the whole diagram."""
        area = self._scene.itemsBoundingRect().adjusted(-20, -20, 20, 20)
        self.setSceneRect(area.adjusted(-_ROOM, -_ROOM, _ROOM, _ROOM))
        size = self.viewport().size()
        scale = min(size.width() / area.width(), size.height() / area.height(), 1.0)
        self.zoom(scale / self.transform().m11())
        self.centerOn(area.center())
        self._framed = True

    def zoom(self, factor: float) -> None:
        now = self.transform().m11()
        factor = min(max(now * factor, _ZOOM_RANGE[0]), _ZOOM_RANGE[1]) / now
        self.scale(factor, factor)
        self._framed = False

    def add_in_view(self, kind: str) -> None:
        """Add a block at the first free place below the middle of the view."""
        point = self.mapToScene(self.viewport().rect().center())
        while self._scene.items(QRectF(point.x() - 80, point.y() - 30, 220, 180)):
            point += QPointF(0, 40)
        self.ensureVisible(self._scene.blocks[self._add(kind, point)])

    def _add(self, kind: str, point: QPointF) -> str:
        self._framed = False
        return edits.add_block(self._document, kind, (snap(point.x() - 50), snap(point.y() - 10)))

    def _at(self, event: QMouseEvent | QDropEvent | QWheelEvent) -> QPointF:
        return self.mapToScene(event.position().toPoint())

    def _pan(self, by: QPoint) -> None:
        self._framed = False
        for bar, pixels in (
            (self.horizontalScrollBar(), by.x()),
            (self.verticalScrollBar(), by.y()),
        ):
            bar.setValue(bar.value() - pixels)

    def drawBackground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        colours = theme.current()
        painter.fillRect(rect, QColor(colours.canvas))
        painter.setPen(QPen(QColor(colours.grid), 0))

        def ticks(low: float, high: float) -> range:
            return range(math.floor(low / _GRID_LINES) * _GRID_LINES, math.ceil(high), _GRID_LINES)

        if self.transform().m11() > 0.3:
            left, top, right, bottom = rect.left(), rect.top(), rect.right(), rect.bottom()
            painter.drawLines([QLineF(x, top, x, bottom) for x in ticks(left, right)])
            painter.drawLines([QLineF(left, y, right, y) for y in ticks(top, bottom)])
        if not self._scene.blocks:
            painter.setPen(QColor(colours.muted))
            seen = self.mapToScene(self.viewport().rect()).boundingRect()
            painter.drawText(seen, Qt.AlignmentFlag.AlignCenter, _HINT)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._framed:
            self.frame()

    def wheelEvent(self, event: QWheelEvent) -> None:
        held = self._at(event)
        self.zoom(1.0015 ** event.angleDelta().y())
        self._pan(event.position().toPoint() - self.mapFromScene(held))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() != Qt.Key.Key_Escape:
            super().keyPressEvent(event)
        elif self._wire:
            self._wire.cancel()
            self._wire = None
        else:
            self._document.reveal(self._document.scope)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._wire:
            return
        if event.button() != Qt.MouseButton.LeftButton:
            self._pan_from = event.position().toPoint()
        elif port := self._scene.port_at(self._at(event)):
            self._wire = WireDrag(self._scene, port)
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pan_from is not None:
            self._pan(event.position().toPoint() - self._pan_from)
            self._pan_from = event.position().toPoint()
        elif self._wire:
            self._wire.move(self._at(event))
        else:
            super().mouseMoveEvent(event)
            if self._scene.mouseGrabberItem():
                for name in self._moved():
                    block = self._scene.blocks[name]
                    block.setPos(snap(block.x()), snap(block.y()))
                self._scene.stretch_wires()
            over, shapes = self._scene.port_at(self._at(event)), Qt.CursorShape
            self.viewport().setCursor(shapes.CrossCursor if over else shapes.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pan_from = None
        wire, self._wire = self._wire, None
        try:
            if wire:
                wire.finish(self._at(event))
                return
            dragged = self._scene.mouseGrabberItem()
            super().mouseReleaseEvent(event)
            if moved := self._moved():
                edits.move_blocks(self._document, moved)
            elif dragged:
                self._scene.sync()
        except FracellError as error:
            self._scene.sync()
            self.refused.emit(str(error))

    def _moved(self) -> dict[str, edits.Point]:
        places = {name: (block.x(), block.y()) for name, block in self._scene.blocks.items()}
        nodes = self._document.level.blocks
        return {name: place for name, place in places.items() if place != nodes[name].position}

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if block := self._scene.block_at(self._at(event)):
            item = self._document.item(block.name)
            if item.is_subsystem:
                self._document.view(item.path)
            else:
                self._scene.opened.emit(item.path)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        self.dragMoveEvent(event)

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(mime.BLOCK))

    def dropEvent(self, event: QDropEvent) -> None:
        self._add(bytes(event.mimeData().data(mime.BLOCK).data()).decode(), self._at(event))
        event.acceptProposedAction()
        self.setFocus()
