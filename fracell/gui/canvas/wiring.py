"""Drawing one wire with the mouse, from either end."""

from PySide6.QtCore import QPointF

from fracell.errors import FracellError
from fracell.gui import edits
from fracell.gui.canvas.items import WireItem, to_cell
from fracell.gui.canvas.routing import Terminal, elbow
from fracell.gui.canvas.scene import DiagramScene, PortRef


class WireDrag:
    def __init__(self, scene: DiagramScene, origin: PortRef) -> None:
        self._scene, self._origin = scene, origin
        self._preview = WireItem()
        scene.addItem(self._preview)
        for name, block in scene.blocks.items():
            block.lit = {
                (port.name, is_output)
                for port, is_output, _ in block.ports()
                if is_output != origin.is_output
                and not edits.refusal(
                    scene.document, *self._ends(PortRef(name, port.name, is_output))
                )
            }
            block.update()

    def move(self, point: QPointF) -> None:
        start = self._scene.terminal(self._origin.end, self._origin.is_output)
        if start:
            over = self._scene.port_at(point)
            end = self._scene.terminal(over.end, over.is_output) if over else None
            self._preview.follow(elbow(start, end or Terminal(to_cell(point), -start.outward)))

    def cancel(self) -> None:
        self._scene.removeItem(self._preview)
        for block in self._scene.blocks.values():
            block.lit = set()
            block.update()

    def finish(self, point: QPointF) -> None:
        """Raises FracellError if the port there refuses the wire."""
        self.cancel()
        other = self._scene.port_at(point)
        if other is None or other == self._origin:
            return
        if other.is_output == self._origin.is_output:
            side = "outputs" if other.is_output else "inputs"
            raise FracellError(f"Both ends are {side}. A wire runs from an output to an input.")
        edits.connect(self._scene.document, *self._ends(other))

    def _ends(self, other: PortRef) -> tuple[str, str]:
        return (other.end, self._origin.end) if other.is_output else (self._origin.end, other.end)
