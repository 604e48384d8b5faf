"""Routing a wire by hand: dragging one of its segments sideways."""

from itertools import pairwise

from PySide6.QtCore import QPointF

from fracell.errors import FracellError
from fracell.graph.document.diagram import Wire
from fracell.gui import edits
from fracell.gui.canvas.faces import GRID
from fracell.gui.canvas.items import to_cell
from fracell.gui.canvas.routing import Cell, Router, corners, through
from fracell.gui.canvas.scene import DiagramScene, PortRef
from fracell.gui.canvas.wiring import WireDrag

_STUB = 2


class SegmentDrag:
    """Branches that run together there move together. Ending on an input makes a branch."""

    def __init__(self, scene: DiagramScene, wire: Wire, origin: QPointF) -> None:
        self._scene, self._wire, self._origin = scene, wire, origin
        cut = scene.cut_at(wire, origin)
        self._axis = int(cut.heading != 0)
        """Along which the segment moves."""
        self._cell = to_cell(QPointF(*cut.at))
        self._before = {each: scene.wires[each].cells for each in cut.wires}
        self._branch: WireDrag | None = None

    def move(self, point: QPointF) -> None:
        is_branch = self._is_on_input(point)
        for wire, cells in (self._before if is_branch else self._routes(point)).items():
            self._scene.wires[wire].follow(cells)
        if is_branch:
            block, port = self._wire.source.split(".")
            origin = PortRef(block, port, True)
            self._branch = self._branch or WireDrag(self._scene, origin, self._origin)
            self._branch.move(point)
        else:
            self._drop_branch()

    def cancel(self) -> None:
        self._drop_branch()
        for wire, cells in self._before.items():
            if wire in self._scene.wires:
                self._scene.wires[wire].follow(cells)
        self._scene.sync()

    def finish(self, point: QPointF) -> None:
        self.move(point)
        if branch := self._branch:
            self._branch = None
            branch.finish(point)
            self._scene.sync()
            return
        routes = {w: cells for w, cells in self._routes(point).items() if cells != self._before[w]}
        self.cancel()
        router = Router((card.box() for card in self._scene.cards().values()), ())
        if not all(router.pin(wire.source, cells) for wire, cells in routes.items()):
            raise FracellError("A wire cannot run through a block or note. Drag it further.")
        edits.route(
            self._scene.document,
            {
                wire: [(x * GRID, y * GRID) for x, y in corners(cells)[1:-1]]
                for wire, cells in routes.items()
            },
        )

    def _drop_branch(self) -> None:
        if self._branch:
            self._branch.cancel()
            self._branch = None

    def _is_on_input(self, point: QPointF) -> bool:
        port, fed = self._scene.port_at(point), {wire.target for wire in self._before}
        return bool(port and not port.is_output and port.end not in fed)

    def _routes(self, point: QPointF) -> dict[Wire, list[Cell]]:
        line = self._cell[self._axis] + to_cell(point - self._origin)[self._axis]
        routes = dict(self._before)
        for wire, cells in self._before.items():
            if ends := self._scene.ends(wire):
                bends = _shifted(corners(cells), self._cell, self._axis, line)
                routes[wire] = through(*ends, bends) if bends else cells
        return routes


def _shifted(points: list[Cell], held: Cell, axis: int, line: int) -> list[Cell]:
    """The bends, with the segment through `held` moved to `line`. One at a port gets a step."""
    along = 1 - axis
    for index, (a, b) in enumerate(pairwise(points)):
        low, high = sorted((a[along], b[along]))
        if a[axis] == b[axis] == held[axis] and low <= held[along] <= high:
            before, after = points[1:index], points[index + 2 : -1]
            step = min(_STUB, (high - low) // 2) * (1 if b[0] > a[0] else -1)
            if index == 0:
                before = [a := (a[0] + step, a[1])]
            if index == len(points) - 2:
                after = [b := (b[0] - step, b[1])]
            moved = [(x, line) if axis else (line, y) for x, y in (a, b)]
            return [*before, *moved, *after]
    return []
