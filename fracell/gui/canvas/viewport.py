"""What is seen of the canvas: its grid, zooming and panning, and bringing things into view."""

import math
from collections.abc import Set

from PySide6.QtCore import QLineF, QMargins, QPoint, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QDropEvent, QMouseEvent, QPainter, QPen, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QGraphicsView

from fracell.graph.document.diagram import Diagram
from fracell.gui import theme
from fracell.gui.canvas.scene import DiagramScene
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


class Viewport(QGraphicsView):
    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self._scene, self._document = scene, scene.document
        self._framed = True
        """Until the user takes over, the diagram is kept in view as the window changes size."""
        self.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setViewportUpdateMode(self.ViewportUpdateMode.SmartViewportUpdate)
        self._document.scope_changed.connect(self.frame)
        self._document.changed.connect(self._follow_change)
        self.frame()

    def frame(self) -> None:
        """Show the whole diagram."""
        area = self._scene.itemsBoundingRect().adjusted(-1, -1, 1, 1)
        self.setSceneRect(area.adjusted(-_ROOM, -_ROOM, _ROOM, _ROOM))
        self._fit(area, _LARGEST_OPENING_ZOOM if len(self._scene.blocks) > 1 else 1.0)
        self._framed = True

    def seen(self) -> QRectF:
        return self.mapToScene(self.viewport().rect()).boundingRect()

    def zoom(self, factor: float) -> None:
        now = self.transform().m11()
        factor = min(max(now * factor, _ZOOM_RANGE[0]), _ZOOM_RANGE[1]) / now
        self.scale(factor, factor)
        self._framed = False

    def middle(self) -> QPointF:
        return self.mapToScene(self.viewport().rect().center())

    def hold(self) -> None:
        """From now on the view stays where it is when the window changes size."""
        self._framed = False

    def show_selection(self) -> None:
        self._show(self._area_of(self._document.selection))

    def show_change(self, before: Diagram) -> None:
        """Of the level in view: what is new or changed, or else what is selected or left."""
        level = self._document.level
        old = before.levels().get(self._document.scope, Diagram())
        changed: set[Selectable] = {n for n, b in level.blocks.items() if b != old.blocks.get(n)}
        changed |= {index for index, note in enumerate(level.notes) if note not in old.notes}
        changed |= set(level.wires) - set(old.wires)
        gone = [node.position for name, node in old.blocks.items() if name not in level.blocks]
        seen, whole = self.seen(), self._scene.itemsBoundingRect()
        if changed or self._document.selection:
            self._show(self._area_of(changed or self._document.selection))
        elif not seen.contains(whole) and (
            any(not seen.contains(QPointF(*at)) for at in gone if at) or not self._scene.items(seen)
        ):
            self.frame()

    def _area_of(self, keys: Set[Selectable]) -> QRectF:
        area = QRectF()
        for key, item in self._scene.selectables():
            if key in keys:
                area |= item.sceneBoundingRect()
        return area

    def _show(self, area: QRectF) -> None:
        """With as little panning as will do. It zooms out only if it must."""
        self.hold()
        seen = self.seen()
        if area.isNull() or seen.contains(area):
            return
        if area.width() < 0.95 * seen.width() and area.height() < 0.95 * seen.height():
            self.ensureVisible(area, _MARGIN_PIXELS, _MARGIN_PIXELS)
        else:
            self._fit(area, self.transform().m11())

    def _fit(self, area: QRectF, largest: float) -> None:
        size = self.viewport().size().shrunkBy(QMargins() + _MARGIN_PIXELS)
        scale = min(size.width() / area.width(), size.height() / area.height(), largest)
        self.zoom(scale / self.transform().m11())
        self.centerOn(area.center())

    def _follow_change(self) -> None:
        area = self._scene.itemsBoundingRect()
        if not self.sceneRect().contains(area):
            self.setSceneRect(self.sceneRect() | area.adjusted(-_ROOM, -_ROOM, _ROOM, _ROOM))
        self.viewport().update()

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
            painter.drawText(self.seen(), Qt.AlignmentFlag.AlignCenter, _HINT)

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
