"""The items for the subsystem being viewed, kept in step with the document."""

from collections.abc import Mapping
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtWidgets import QGraphicsScene

from fracell.graph.diagram import Wire
from fracell.graph.items import join
from fracell.gui.canvas.items import BlockItem, WireItem
from fracell.gui.canvas.layout import faces_in
from fracell.gui.canvas.routing import Router, Terminal, elbow
from fracell.gui.document import Document, Selectable
from fracell.gui.widgets import tooltip

_PORT_REACH = 9


class PortRef(NamedTuple):
    block: str
    port: str
    is_output: bool

    @property
    def end(self) -> str:
        return f"{self.block}.{self.port}"


class DiagramScene(QGraphicsScene):
    opened = Signal(str)
    """The path of a block, other than a subsystem, that was double-clicked."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.document = document
        self.blocks: dict[str, BlockItem] = {}
        self.wires: dict[Wire, WireItem] = {}
        self._readouts: Mapping[str, Mapping[str, str]] = {}
        self._syncing = False
        # Items that change their bounds from Python leave stale entries in Qt's index.
        self.setItemIndexMethod(self.ItemIndexMethod.NoIndex)
        document.changed.connect(self.sync)
        document.scope_changed.connect(self.reroute)
        document.selection_changed.connect(self._show_selection)
        self.selectionChanged.connect(self._report_selection)

    def sync(self) -> None:
        self._syncing = True
        self._sync_blocks()
        self._sync_wires()
        self.show_readouts(self._readouts)
        self._show_selection()

    def reroute(self) -> None:
        """Forget the wires' routes, which edits otherwise leave alone."""
        for item in self.wires.values():
            item.cells = []
        self.sync()

    def show_readouts(self, readouts: Mapping[str, Mapping[str, str]]) -> None:
        """Text to show beside ports, by block path and port."""
        self._readouts = readouts
        for name, block in self.blocks.items():
            texts = readouts.get(join(self.document.scope, name), {})
            if texts != block.readouts:
                block.readouts = texts
                block.update()

    def port_at(self, point: QPointF) -> PortRef | None:
        reach = QPointF(_PORT_REACH, _PORT_REACH)
        for item in self.items(QRectF(point - reach, point + reach)):
            if isinstance(item, BlockItem):
                for port, is_output, place in item.ports():
                    offset = item.pos() + place - point
                    if max(abs(offset.x()), abs(offset.y())) <= _PORT_REACH:
                        return PortRef(item.name, port.name, is_output)
        return None

    def block_at(self, point: QPointF) -> BlockItem | None:
        found = self.items(point, Qt.ItemSelectionMode.IntersectsItemBoundingRect)
        return next((item for item in found if isinstance(item, BlockItem)), None)

    def terminal(self, end: str, is_output: bool) -> Terminal | None:
        name, port = end.split(".")
        return self.blocks[name].terminal(port, is_output) if name in self.blocks else None

    def stretch_wires(self) -> None:
        """Keep wires on the ports of blocks that are being dragged."""
        for wire, item in self.wires.items():
            ends = self._ends(wire)
            if ends and not _joins(item, ends):
                item.follow(elbow(*ends))

    def _ends(self, wire: Wire) -> tuple[Terminal, Terminal] | None:
        start, end = self.terminal(wire.source, True), self.terminal(wire.target, False)
        return (start, end) if start and end else None

    def _sync_blocks(self) -> None:
        document = self.document
        faces = faces_in(document.plan, document.scope, document.level)
        for name in [name for name, item in self.blocks.items() if faces.get(name) != item.face]:
            self.removeItem(self.blocks.pop(name))
        for name, face in faces.items():
            if name not in self.blocks:
                self.blocks[name] = BlockItem(name, face)
                self.addItem(self.blocks[name])
            block, item = self.blocks[name], document.item(name)
            block.setPos(*item.node.position or (0, 0))
            found = [p for p in document.plan.problems if f"{p.block}.".startswith(f"{item.path}.")]
            faults = {problem.port if problem.block == item.path else "" for problem in found}
            if faults != block.faults:
                block.faults = faults
                block.update()
            about = item.block.help() if item.block else "Double-click to open." * item.is_subsystem
            block.setToolTip(tooltip(about, *map(str, found[:5])))

    def _sync_wires(self) -> None:
        ends = {wire: found for wire in self.document.level.wires if (found := self._ends(wire))}
        for wire in self.wires.keys() - ends.keys():
            self.removeItem(self.wires.pop(wire))
        router = Router(
            (block.box() for block in self.blocks.values()),
            ((wire.source, terminal) for wire, pair in ends.items() for terminal in pair),
        )
        waiting = []
        for wire, pair in ends.items():
            if wire not in self.wires:
                self.wires[wire] = WireItem(wire)
                self.addItem(self.wires[wire])
            item = self.wires[wire]
            if not (
                _joins(item, pair) and _is_routed(item) and router.keep(wire.source, item.cells)
            ):
                waiting.append(wire)
        # Short wires first: they have the least choice.
        for wire in sorted(waiting, key=lambda wire: _distance(*ends[wire])):
            self.wires[wire].follow(router.route(wire.source, *ends[wire]))
        for wire, item in self.wires.items():
            name, port = wire.source.split(".")
            source = self.document.item(name)
            item.is_model = source.outputs[port].kind == "model"
            item.is_vector = self.document.plan.width((source.path, port)) > 1
            item.junctions = [cell for cell in router.junctions(wire.source) if cell in item.cells]
            item.setToolTip(tooltip(f"{wire.source} → {wire.target}"))
            item.update()

    def _selectables(self) -> list[tuple[Selectable, BlockItem | WireItem]]:
        return [*self.blocks.items(), *self.wires.items()]

    def _show_selection(self) -> None:
        self._syncing = True
        for key, item in self._selectables():
            item.setSelected(key in self.document.selection)
        self._syncing = False

    def _report_selection(self) -> None:
        if not self._syncing:
            self.document.select(key for key, item in self._selectables() if item.isSelected())


def _joins(item: WireItem, ends: tuple[Terminal, Terminal]) -> bool:
    return item.cells[:1] + item.cells[-1:] == [ends[0].cell, ends[1].cell]


def _is_routed(item: WireItem) -> bool:
    """An elbow lists only its corners."""
    return item.cells[1][1] == item.cells[0][1] and abs(item.cells[1][0] - item.cells[0][0]) == 1


def _distance(start: Terminal, end: Terminal) -> int:
    return abs(start.cell[0] - end.cell[0]) + abs(start.cell[1] - end.cell[1])
