"""Resizing a block by one of its corners."""

from PySide6.QtCore import QPointF

from fracell.gui import edits
from fracell.gui.canvas.faces import GRID, measured, snap
from fracell.gui.canvas.items import BlockItem
from fracell.gui.canvas.scene import DiagramScene


class ResizeDrag:
    """The opposite corner stays. A block never gets too small for its text and ports."""

    def __init__(self, scene: DiagramScene, block: BlockItem, corner: QPointF) -> None:
        self._scene, self._block, self._area = scene, block, block.area()
        self._is_left, self._is_top = corner.x() == 0, corner.y() == 0
        self._wires = [wire for wire in scene.wires if block.name in edits.blocks_of(wire)]

    def move(self, point: QPointF) -> None:
        area, block = self._area, self._block
        width = area.right() - point.x() if self._is_left else point.x() - area.left()
        height = area.bottom() - point.y() if self._is_top else point.y() - area.top()
        size = max(snap(width), GRID), max(snap(height), GRID)
        block.reshape(measured(self._scene.document.item(block.name), block.face.ports, size))
        block.setPos(
            area.right() - block.face.width if self._is_left else area.left(),
            area.bottom() - block.face.height if self._is_top else area.top(),
        )
        self._scene.stretch_wires(self._wires)

    def cancel(self) -> None:
        self._scene.sync()

    def finish(self, point: QPointF) -> None:
        self.move(point)
        area = self._block.area()
        if area != self._area:
            size = area.width(), area.height()
            edits.resize(self._scene.document, self._block.name, (area.x(), area.y()), size)
        self._scene.sync()
