"""Dragging the selection with the mouse."""

from PySide6.QtCore import QPointF, QTimer

from fracell.gui import edits
from fracell.gui.canvas.faces import GRID, snap
from fracell.gui.canvas.items import to_cell, to_point
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.canvas.splicing import Cut, ports_for, splice

_REST_MS = 150


class MoveDrag:
    """Wires stretch while the mouse moves, and find their way round blocks when it rests."""

    def __init__(self, scene: DiagramScene, origin: QPointF) -> None:
        self._scene, self._origin = scene, origin
        self._cards = scene.selected_cards()
        self._starts = {key: card.pos() for key, card in self._cards.items()}
        held = {
            wire: sum(end.partition(".")[0] in self._cards for end in (wire.source, wire.target))
            for wire in scene.wires
        }
        self._stretched = [wire for wire, ends in held.items() if ends == 1]
        self._carried = [scene.wires[wire] for wire, ends in held.items() if ends == 2]
        self._labels = [
            (label, label.pos())
            for source, label in scene.labels.items()
            if source.partition(".")[0] in self._cards
        ]
        self._loose = None
        """A single block with no wires can be dropped into one."""
        if len(self._cards) == 1 and not any(held.values()):
            self._loose = next((key for key in self._cards if isinstance(key, str)), None)
        self._offset = self._routed_at = 0, 0
        self._rest = QTimer(singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self._route)

    def move(self, point: QPointF) -> None:
        offset = to_cell(point - self._origin)
        if offset == self._offset:
            return
        self._offset = offset
        for key, place in self._places(point).items():
            self._cards[key].setPos(*place)
        for label, start in self._labels:
            label.setPos(start + to_point(offset))
        for item in self._carried:
            item.carry(offset[0] - self._routed_at[0], offset[1] - self._routed_at[1])
        self._scene.stretch_wires(self._stretched)
        if self._stretched:
            self._rest.start()
        self._scene.aim_at(self._cut())

    def _cut(self) -> Cut | None:
        if self._loose is None:
            return None
        area, document = self._cards[self._loose].area(), self._scene.document
        third = area.width() / 3
        cut = self._scene.cut_near(area.adjusted(third, 0, -third, 0))
        fits = cut and ports_for(document.plan, document.scope, self._loose, cut.wires)
        return cut if fits else None

    def _route(self) -> None:
        """Not while a block hovers over another: its ports may have no way out."""
        still = [card.area() for key, card in self._scene.cards().items() if key not in self._cards]
        held = (card.area().adjusted(-GRID, -GRID, GRID, GRID) for card in self._cards.values())
        if not any(area.intersects(other) for area in held for other in still):
            self._scene.route_wires({item.wire for item in self._carried if item.wire})
            self._routed_at = self._offset

    def cancel(self) -> None:
        self._rest.stop()
        self._scene.sync()

    def finish(self, point: QPointF) -> None:
        self.move(point)
        self._rest.stop()
        document = self._scene.document
        before = document.diagram
        if self._loose is not None and (cut := self._cut()):
            splice(document, cut, self._loose)
        else:
            edits.move(document, self._places(point))
        if document.diagram is before:
            self._scene.sync()

    def _places(self, point: QPointF) -> dict[edits.Movable, edits.Point]:
        dx, dy = snap(point.x() - self._origin.x()), snap(point.y() - self._origin.y())
        return {key: (snap(at.x()) + dx, snap(at.y()) + dy) for key, at in self._starts.items()}
