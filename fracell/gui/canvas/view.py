"""The canvas widget: turns mouse and keys into edits."""

from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QDragEnterEvent,
    QDragLeaveEvent,
    QDragMoveEvent,
    QDropEvent,
    QFocusEvent,
    QKeyEvent,
    QMouseEvent,
)
from PySide6.QtWidgets import QApplication

from fracell.errors import FracellError
from fracell.graph.document.diagram import Wire
from fracell.gui import edits, mime
from fracell.gui.canvas.bending import SegmentDrag
from fracell.gui.canvas.faces import GRID, HEADER
from fracell.gui.canvas.items import BlockItem
from fracell.gui.canvas.moving import MoveDrag
from fracell.gui.canvas.resizing import ResizeDrag
from fracell.gui.canvas.scene import DiagramScene, PortRef
from fracell.gui.canvas.splicing import Cut
from fracell.gui.canvas.viewport import Viewport
from fracell.gui.canvas.wiring import WireDrag
from fracell.gui.document import Selectable

_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_ADDING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
_LONG_NUDGE = 5
_HANDLE_PIXELS = 8


class CanvasView(Viewport):
    refused = Signal(str)
    hinted = Signal(str)
    """Why the port under a dragged wire would refuse it; empty once that no longer holds."""
    wire_clicked = Signal(str)
    """The wire's source, as `block.port`."""
    add_requested = Signal(QPointF)
    edit_requested = Signal()
    """The selected block's name or note's text was double-clicked."""
    name_requested = Signal(str, QPointF)
    """The wire from this source was double-clicked there."""
    jump_requested = Signal()
    """The selected Goto or From block was double-clicked."""
    menu_requested = Signal(QPointF)
    block_chosen = Signal(str, QPointF)
    """Unlike a dropped block, it never goes into a wire."""
    block_dropped = Signal(str, QPointF)
    file_dropped = Signal(str, QPointF)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self._drag: WireDrag | MoveDrag | SegmentDrag | ResizeDrag | None = None
        self._pressed_at = QPoint()
        self._pressed: Selectable | None = None
        """What is under a press that has not yet become a drag."""
        self._branches = False
        """A drag from the pressed wire would branch it."""
        self._clicked: Wire | None = None
        self._space_held = False
        self._pan_from: QPoint | None = None
        self.setDragMode(self.DragMode.RubberBandDrag)
        self.setAcceptDrops(True)
        self.setMouseTracking(True)
        # As after Ctrl+Z with the button held: the drag's items may be gone.
        self._document.changed.connect(self._cancel_drag)

    def add_in_view(self, key: str) -> None:
        """Add a palette entry near the middle of the view."""
        self.block_chosen.emit(key, self.middle())

    @contextmanager
    def refusing(self) -> Iterator[None]:
        try:
            yield
        except FracellError as error:
            self._scene.sync()
            self.refused.emit(str(error))

    def _cancel_drag(self) -> None:
        drag, self._drag, self._pressed = self._drag, None, None
        if drag:
            drag.cancel()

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
        self._clicked, key = None, self._scene.key_at(point)
        is_right = event.button() == Qt.MouseButton.RightButton
        self._branches = isinstance(key, Wire) and bool(is_right or event.modifiers() & _ADDING)
        if is_right and self._branches:
            self._pressed = key
        elif event.button() != Qt.MouseButton.LeftButton or self._space_held:
            self._pan_from = self._pressed_at
        elif handle := self._handle_at(point):
            self.hold()
            self._drag = ResizeDrag(self._scene, *handle)
        elif port := self._scene.port_at(point):
            self._drag = WireDrag(self._scene, port)
        elif key is None:
            super().mousePressEvent(event)
        elif isinstance(key, str) and self._is_on_foot(key, point):
            self._scene.blocks[key].unfold(not self._scene.blocks[key].is_unfolded)
        elif self._branches:
            self._pressed = key
        elif event.modifiers() & _ADDING:
            self._document.select(self._document.selection ^ {key})
        else:
            self._pressed = key
            if key not in self._document.selection:
                self._document.select([key])

    def _handle_at(self, point: QPointF) -> tuple[BlockItem, QPointF] | None:
        return self._scene.handle_at(point, min(_HANDLE_PIXELS / self.transform().m11(), GRID))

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
            self.viewport().setCursor(self._cursor_at(self._at(event)))

    def _cursor_at(self, point: QPointF) -> Qt.CursorShape:
        shapes = Qt.CursorShape
        if handle := self._handle_at(point):
            is_falling = (handle[1].x() == 0) == (handle[1].y() == 0)
            return shapes.SizeFDiagCursor if is_falling else shapes.SizeBDiagCursor
        return shapes.CrossCursor if self._scene.port_at(point) else shapes.ArrowCursor

    def _has_travelled(self, event: QMouseEvent) -> bool:
        way = event.position().toPoint() - self._pressed_at
        return way.manhattanLength() >= QApplication.startDragDistance() / 2

    def _begin_drag(self, key: Selectable, point: QPointF) -> None:
        self._pressed = None
        self.hold()
        if isinstance(key, Wire) and not self._branches:
            self._drag = SegmentDrag(self._scene, key, point)
        elif isinstance(key, Wire):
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
        elif clicked is not None and event.button() == Qt.MouseButton.RightButton:
            self._request_menu(self._at(event))
        elif clicked is not None and self._branches:
            self._document.select(self._document.selection ^ {clicked})
        elif clicked is not None:
            self._document.select([clicked])
            if isinstance(clicked, Wire):
                self._clicked = clicked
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
        key, is_left = self._scene.key_at(point), event.button() == Qt.MouseButton.LeftButton
        # The first click's probe may have opened a dock, which moves the wire off the mouse.
        is_on_port = self._scene.port_at(point)
        if self._clicked and not self._has_travelled(event):
            key, is_on_port = self._clicked, None
        if is_left and isinstance(key, Wire) and not is_on_port:
            self.name_requested.emit(key.source, point)
        elif not is_left or is_on_port:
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
        is_on_header = block.face.shape == "card" and point.y() < block.y() + HEADER
        on_name = block.face.compact or is_on_header
        if block.face.shape == "tag":
            self.jump_requested.emit()
        elif item.is_subsystem:
            self._document.view(item.path)
        elif on_name and not (item.block and item.block.records == "scope"):
            self.edit_requested.emit()
        else:
            self._scene.opened.emit(item.path)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        self.dragMoveEvent(event)

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        event.setAccepted(event.mimeData().hasFormat(mime.BLOCK) or bool(_logs_in(event)))
        if event.mimeData().hasFormat(mime.BLOCK):
            self._scene.aim_at(self.cut_under(self._at(event)))

    def dragLeaveEvent(self, event: QDragLeaveEvent) -> None:
        self._scene.aim_at(None)

    def cut_under(self, point: QPointF) -> Cut | None:
        return self._scene.cut_near(QRectF(point.x() - 5, point.y() - 5, GRID, GRID))

    def dropEvent(self, event: QDropEvent) -> None:
        data = event.mimeData()
        self._scene.aim_at(None)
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
