"""The canvas widget: turns mouse and keys into edits, and zooms and pans."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QLineF, QMargins, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QDragEnterEvent,
    QDragMoveEvent,
    QDropEvent,
    QFocusEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPen,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication, QGraphicsView

from fracell.errors import FracellError
from fracell.graph.document.diagram import Wire
from fracell.gui import edits, mime, theme
from fracell.gui.canvas.faces import GRID, HEADER
from fracell.gui.canvas.moving import MoveDrag
from fracell.gui.canvas.scene import DiagramScene, PortRef
from fracell.gui.canvas.wiring import WireDrag
from fracell.gui.document import Selectable

_ZOOM_RANGE = (0.03, 4.0)
_LARGEST_OPENING_ZOOM = 1.3
_MARGIN_PIXELS = 10
_GRID_LINES = 40
_ROOM = 5000
_HINT = (
    "Double-click and type a block's name, or drag one from the palette.\n"
    "Drop a log file to replay it. The Library menu has ready diagrams."
)
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_ADDING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
_LONG_NUDGE = 5


class CanvasView(QGraphicsView):
    refused = Signal(str)
    hinted = Signal(str)
    """Why the port under a dragged wire would refuse it; empty once that no longer holds."""
    wire_clicked = Signal(str)
    """The wire's source, as `block.port`."""
    add_requested = Signal(QPointF)
    edit_requested = Signal()
    """The selected block's name or note's text was double-clicked."""
    menu_requested = Signal(QPointF)
    block_dropped = Signal(str, QPointF)
    file_dropped = Signal(str, QPointF)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self._scene, self._document = scene, scene.document
        self._drag: WireDrag | MoveDrag | None = None
        self._pressed_at = QPoint()
        self._pressed: Selectable | None = None
        """What is under a press that has not yet become a drag."""
        self._space_held = False
        self._pan_from: QPoint | None = None
        self._framed = True
        """Until the user takes over, the diagram is kept in view as the window changes size."""
        self.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        self.setDragMode(self.DragMode.RubberBandDrag)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setViewportUpdateMode(self.ViewportUpdateMode.SmartViewportUpdate)
        self.setAcceptDrops(True)
        self.setMouseTracking(True)
        self._document.scope_changed.connect(self.frame)
        self._document.changed.connect(self._follow_change)
        self.frame()

    def frame(self) -> None:
        """Show the whole diagram."""
        area = self._scene.itemsBoundingRect().adjusted(-1, -1, 1, 1)
        self.setSceneRect(area.adjusted(-_ROOM, -_ROOM, _ROOM, _ROOM))
        size = self.viewport().size().shrunkBy(QMargins() + _MARGIN_PIXELS)
        largest = _LARGEST_OPENING_ZOOM if len(self._scene.blocks) > 1 else 1.0
        scale = min(size.width() / area.width(), size.height() / area.height(), largest)
        self.zoom(scale / self.transform().m11())
        self.centerOn(area.center())
        self._framed = True

    def zoom(self, factor: float) -> None:
        now = self.transform().m11()
        factor = min(max(now * factor, _ZOOM_RANGE[0]), _ZOOM_RANGE[1]) / now
        self.scale(factor, factor)
        self._framed = False

    def add_in_view(self, key: str) -> None:
        """Add a palette entry near the middle of the view."""
        self.block_dropped.emit(key, self.middle())

    def middle(self) -> QPointF:
        return self.mapToScene(self.viewport().rect().center())

    def hold(self) -> None:
        """From now on the view stays where it is when the window changes size."""
        self._framed = False

    def show_selection(self) -> None:
        self.hold()
        for card in list(self._scene.selected_cards().values())[:1]:
            self.ensureVisible(card, 10, 10)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        try:
            yield
        except FracellError as error:
            self._scene.sync()
            self.refused.emit(str(error))

    def _follow_change(self) -> None:
        self._cancel_drag()  # As after Ctrl+Z with the button held: its items may be gone.
        area = self._scene.itemsBoundingRect()
        if not self.sceneRect().contains(area):
            self.setSceneRect(self.sceneRect() | area.adjusted(-_ROOM, -_ROOM, _ROOM, _ROOM))
        self.viewport().update()

    def _cancel_drag(self) -> None:
        drag, self._drag, self._pressed = self._drag, None, None
        if drag:
            drag.cancel()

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
        if not (self._scene.blocks or self._scene.notes):
            painter.setPen(QColor(colours.muted))
            seen = self.mapToScene(self.viewport().rect()).boundingRect()
            painter.drawText(seen, Qt.AlignmentFlag.AlignCenter, _HINT)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._framed:
            self.frame()

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn = event.angleDelta()
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier or not turn.y():
            self._pan(QPoint(turn.x() or turn.y(), 0))
            return
        held = self._at(event)
        self.zoom(1.0015 ** turn.y())
        self._pan(event.position().toPoint() - self.mapFromScene(held))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key == Qt.Key.Key_Escape and self._drag:
            self._cancel_drag()
        elif key == Qt.Key.Key_Escape:
            self._document.reveal(self._document.scope)
        elif key == Qt.Key.Key_Space:
            self._space_held = True
        elif key in _ARROWS:
            far = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._nudge(QPoint(*_ARROWS[key]) * GRID * (_LONG_NUDGE if far else 1))
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._space_held = False

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._space_held = False
        super().focusOutEvent(event)

    def _nudge(self, by: QPoint) -> None:
        cards = self._scene.selected_cards()
        if not cards:
            self._pan(by * -_LONG_NUDGE)
            return
        places = {key: (card.x() + by.x(), card.y() + by.y()) for key, card in cards.items()}
        with self.refusing():
            edits.move(self._document, places)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._drag:
            return
        point, self._pressed_at = self._at(event), event.position().toPoint()
        if event.button() != Qt.MouseButton.LeftButton or self._space_held:
            self._pan_from = self._pressed_at
        elif port := self._scene.port_at(point):
            self._drag = WireDrag(self._scene, port)
        elif (key := self._scene.key_at(point)) is None:
            super().mousePressEvent(event)
        elif isinstance(key, str) and self._is_on_foot(key, point):
            self._scene.blocks[key].unfold(not self._scene.blocks[key].is_unfolded)
        elif event.modifiers() & _ADDING:
            self._document.select(self._document.selection ^ {key})
        else:
            self._pressed = key
            if key not in self._document.selection:
                self._document.select([key])

    def _is_on_foot(self, name: str, point: QPointF) -> bool:
        block = self._scene.blocks[name]
        return block.foot().contains(point - block.pos())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed is not None and self._has_travelled(event):
            self._begin_drag(self._pressed, self.mapToScene(self._pressed_at))
        if self._pan_from is not None:
            self._pan(event.position().toPoint() - self._pan_from)
            self._pan_from = event.position().toPoint()
        elif self._drag:
            if not self.viewport().rect().contains(event.position().toPoint()):
                self.ensureVisible(QRectF(self._at(event), self._at(event)), 0, 0)
            self._drag.move(self._at(event))
            if isinstance(self._drag, WireDrag):
                self.hinted.emit(self._drag.objection)
        else:
            super().mouseMoveEvent(event)
            over, shapes = self._scene.port_at(self._at(event)), Qt.CursorShape
            self.viewport().setCursor(shapes.CrossCursor if over else shapes.ArrowCursor)

    def _has_travelled(self, event: QMouseEvent) -> bool:
        way = event.position().toPoint() - self._pressed_at
        return way.manhattanLength() >= QApplication.startDragDistance() / 2

    def _begin_drag(self, key: Selectable, point: QPointF) -> None:
        self._pressed = None
        self.hold()
        if isinstance(key, Wire):
            block, port = key.source.split(".")
            self._drag = WireDrag(self._scene, PortRef(block, port, True), point)
        else:
            self._drag = MoveDrag(self._scene, point)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._pan_from is not None:
            self._pan_from = None
            if event.button() == Qt.MouseButton.RightButton and not self._has_travelled(event):
                self._request_menu(self._at(event))
            return
        drag, clicked, self._drag, self._pressed = self._drag, self._pressed, None, None
        if drag:
            with self.refusing():
                drag.finish(self._at(event))
        elif clicked is not None:
            self._document.select([clicked])
            if isinstance(clicked, Wire):
                self.wire_clicked.emit(clicked.source)
        else:
            super().mouseReleaseEvent(event)

    def _request_menu(self, point: QPointF) -> None:
        key = self._scene.key_at(point)
        if key not in self._document.selection:
            self._document.select([] if key is None else [key])
        self.menu_requested.emit(point)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        """The right button also pans, so its menu waits for the release."""
        if event.reason() == event.Reason.Keyboard:
            self.menu_requested.emit(self.middle())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        point = self._at(event)
        key = self._scene.key_at(point)
        if event.button() != Qt.MouseButton.LeftButton or self._scene.port_at(point):
            self.mousePressEvent(event)
        elif key is None:
            self.add_requested.emit(point)
        elif not isinstance(key, Wire):
            self._document.select([key])
            self._open(key, point)

    def _open(self, key: edits.Movable, point: QPointF) -> None:
        if isinstance(key, int):
            self.edit_requested.emit()
            return
        item, block = self._document.item(key), self._scene.blocks[key]
        on_name = block.face.compact or point.y() < block.y() + HEADER
        if item.is_subsystem:
            self._document.view(item.path)
        elif on_name and not (item.block and item.block.records == "scope"):
            self.edit_requested.emit()
        else:
            self._scene.opened.emit(item.path)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        self.dragMoveEvent(event)

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(mime.BLOCK) or bool(_logs_in(event)))

    def dropEvent(self, event: QDropEvent) -> None:
        data = event.mimeData()
        if data.hasFormat(mime.BLOCK):
            self.block_dropped.emit(bytes(data.data(mime.BLOCK).data()).decode(), self._at(event))
        for file in _logs_in(event):
            self.file_dropped.emit(file, self._at(event))
        event.acceptProposedAction()
        self.setFocus()


def _logs_in(event: QDropEvent) -> list[str]:
    """A drag that holds a diagram file is left to the window, which opens it."""
    files = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
    return [] if any(file.lower().endswith(".json") for file in files) else files
