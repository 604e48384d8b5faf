"""Drawing one wire with the mouse: from either end, or as a branch of another."""

from PySide6.QtCore import QPointF

from fracell.errors import FracellError
from fracell.graph.document.diagram import Wire
from fracell.gui import edits
from fracell.gui.canvas import buses
from fracell.gui.canvas.items import to_cell
from fracell.gui.canvas.routing import Terminal, elbow
from fracell.gui.canvas.scene import DiagramScene, PortRef
from fracell.gui.canvas.wires import WireItem


class WireDrag:
    def __init__(self, scene: DiagramScene, origin: PortRef, fork: QPointF | None = None) -> None:
        self._scene, self._origin, self._fork = scene, origin, fork
        self.objection = ""
        """Why the port under the mouse would refuse the wire."""
        self._preview = WireItem()
        scene.addItem(self._preview)
        for name, block in scene.blocks.items():
            block.lit = {
                (port.name, is_output)
                for port, is_output, _ in block.ports(with_folded=True)
                if not self._refusal(PortRef(name, port.name, is_output))
            }
            block.update()

    def move(self, point: QPointF) -> None:
        self._scene.unfold_at(point)
        other = self._target(point)
        self.objection = self._refusal(other) if other else ""
        end = self._scene.terminal(other.end, other.is_output) if other else None
        if self._fork is not None:
            start, tip = to_cell(self._fork), end.cell if end else to_cell(point)
            self._preview.follow([start, (start[0], tip[1]), tip])
        elif port := self._scene.terminal(self._origin.end, self._origin.is_output):
            self._preview.follow(elbow(port, end or Terminal(to_cell(point), -port.outward)))

    def cancel(self) -> None:
        self._scene.removeItem(self._preview)
        for block in self._scene.blocks.values():
            block.lit = set()
            block.unfold(False)
            block.update()

    def finish(self, point: QPointF) -> None:
        """Raises FracellError if the port there refuses the wire."""
        other, key = self._target(point), self._scene.key_at(point)
        self.cancel()
        if other is None:
            if isinstance(key, str) and self._feeds_by_name(key):
                buses.add_input(self._scene.document, key, self._origin.end)
            return
        if reason := self._refusal(other):
            raise FracellError(reason)
        edits.connect(self._scene.document, *self._ends(other))

    def _feeds_by_name(self, name: str) -> bool:
        """A bus that is dropped on a block with no port for it gets one."""
        document, (block, port, is_output) = self._scene.document, self._origin
        is_bus = is_output and document.item(block).outputs[port].kind == "bus"
        return is_bus and name != block and buses.can_have(document, name, False)

    def _target(self, point: QPointF) -> PortRef | None:
        """A port, a block's nearest free one that fits, or for an input a wire's source."""
        if port := self._scene.port_at(point):
            return None if port == self._origin else port
        key = self._scene.key_at(point)
        if isinstance(key, Wire) and not self._origin.is_output:
            name, output = key.source.split(".")
            return PortRef(name, output, True)
        if not isinstance(key, str) or key == self._origin.block:
            return None
        block, fed = self._scene.blocks[key], {wire.target for wire in self._scene.wires}
        fitting = [
            (abs(block.y() + place.y() - point.y()), PortRef(key, each.name, is_output))
            for each, is_output, place in block.ports()
            if (each.name, is_output) in block.lit
            and (is_output or f"{key}.{each.name}" not in fed)
        ]
        return min(fitting)[1] if fitting else None

    def _refusal(self, other: PortRef) -> str:
        if other.is_output == self._origin.is_output:
            side = "outputs" if other.is_output else "inputs"
            return f"Both ends are {side}. A wire runs from an output to an input."
        document = self._scene.document
        return edits.refusal(document.plan, document.scope, *self._ends(other))

    def _ends(self, other: PortRef) -> tuple[str, str]:
        return (other.end, self._origin.end) if other.is_output else (self._origin.end, other.end)
