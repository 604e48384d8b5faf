"""The items for the subsystem being viewed, kept in step with the document."""

from collections.abc import Container, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtWidgets import QGraphicsScene

from fracell.graph.document.diagram import Wire
from fracell.graph.planning.items import join
from fracell.gui.canvas.faces import GRID, faces_in
from fracell.gui.canvas.items import BlockItem, Card, NoteItem, to_point
from fracell.gui.canvas.laying import lay, stretch
from fracell.gui.canvas.routing import Cell, Terminal
from fracell.gui.canvas.splicing import Cut
from fracell.gui.canvas.status import statuses
from fracell.gui.canvas.wires import Carries, LabelItem, WireItem
from fracell.gui.document import Document, Selectable
from fracell.gui.edits import Movable
from fracell.gui.widgets import tooltip

_PORT_REACH = 9
_WIRE_HINT = "Click to probe, double-click to name, drag to move, Ctrl+drag to branch."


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
        self.notes: list[NoteItem] = []
        self.labels: dict[str, LabelItem] = {}
        """By the output that they name."""
        self._readouts: Mapping[str, Mapping[str, str]] = {}
        self._readouts_stale = False
        self._syncing = False
        self._aimed: list[Wire] = []
        self._scope = document.scope
        # Items that change their bounds from Python leave stale entries in Qt's index.
        self.setItemIndexMethod(self.ItemIndexMethod.NoIndex)
        document.changed.connect(self.sync)
        document.loaded.connect(self._forget_routes)
        document.scope_changed.connect(self._follow_scope)
        document.selection_changed.connect(self._show_selection)
        self.selectionChanged.connect(self._report_selection)

    def sync(self) -> None:
        if self._scope != self.document.scope:
            self._scope = self.document.scope
            self._forget_routes()
        self._syncing = True
        self._sync_blocks()
        self._sync_notes()
        self._sync_wires()
        self.aim_at(None)
        self.show_readouts(self._readouts)
        self._show_selection()

    def reroute(self) -> None:
        """Forget the wires' routes, which edits otherwise leave alone."""
        self._forget_routes()
        self.sync()

    def _forget_routes(self) -> None:
        for item in self.wires.values():
            item.setPos(0, 0)
            item.cells = []

    def _follow_scope(self) -> None:
        if self._scope != self.document.scope:
            self.sync()

    def recolour(self) -> None:
        for item in self.items():
            item.update()
        self.update()

    def cards(self) -> dict[Movable, Card]:
        return dict([*self.blocks.items(), *enumerate(self.notes)])

    def selected_cards(self) -> dict[Movable, Card]:
        return {key: card for key, card in self.cards().items() if key in self.document.selection}

    def show_readouts(self, readouts: Mapping[str, Mapping[str, str]]) -> None:
        """Text to show beside ports, by block path and port."""
        self._readouts = readouts
        for name, block in self.blocks.items():
            texts = readouts.get(join(self.document.scope, name), {})
            if (texts, self._readouts_stale) != (block.readouts, block.readouts_stale):
                block.readouts, block.readouts_stale = texts, self._readouts_stale
                block.update()

    def mark_readouts_stale(self, stale: bool) -> None:
        self._readouts_stale = stale
        self.show_readouts(self._readouts)

    def port_at(self, point: QPointF) -> PortRef | None:
        reach = QPointF(_PORT_REACH, _PORT_REACH)
        for item in self.items(QRectF(point - reach, point + reach)):
            if isinstance(item, BlockItem):
                for port, is_output, place in item.ports():
                    offset = item.pos() + place - point
                    if max(abs(offset.x()), abs(offset.y())) <= _PORT_REACH:
                        return PortRef(item.name, port.name, is_output)
        return None

    def key_at(self, point: QPointF) -> Selectable | None:
        """The topmost block, note or wire."""
        for item in self.items(point):
            if isinstance(item, BlockItem):
                return item.name
            if isinstance(item, NoteItem):
                return self.notes.index(item)
            if isinstance(item, WireItem) and item.wire:
                return item.wire
            if isinstance(item, LabelItem):
                return next(w for w in self.wires if self.labels.get(w.source) is item)
        return None

    def handle_at(self, point: QPointF, reach: float) -> tuple[BlockItem, QPointF] | None:
        """A selected block, and the corner by which it is resized there."""
        for block in (self.blocks.get(k) for k in self.document.selection if isinstance(k, str)):
            for corner in block.handles() if block else ():
                if block and (block.pos() + corner - point).manhattanLength() <= reach:
                    return block, corner
        return None

    def cut_at(self, wire: Wire, point: QPointF) -> Cut:
        """The place on the wire that is nearest to the point."""

        def distance(step: tuple[Cell, Cell]) -> float:
            return ((to_point(step[0]) + to_point(step[1])) / 2 - point).manhattanLength()

        a, b = step = min(pairwise(self.wires[wire].cells), key=distance)
        net = [each for each in self.wires if each.source == wire.source]
        wires = [each for each in net if step in pairwise(self.wires[each].cells)]
        return Cut(wires, (a[0] * GRID, a[1] * GRID), b[0] - a[0])

    def cut_near(self, area: QRectF) -> Cut | None:
        """On the wire in that area that is nearest to its middle."""
        found = self.items(area, Qt.ItemSelectionMode.IntersectsItemBoundingRect)
        near = (
            item for item in found if isinstance(item, WireItem) and item.shape().intersects(area)
        )
        cuts = [self.cut_at(item.wire, area.center()) for item in near if item.wire]
        return min(
            cuts, key=lambda cut: (QPointF(*cut.at) - area.center()).manhattanLength(), default=None
        )

    def aim_at(self, cut: Cut | None) -> None:
        """Light the wires that a block would be put into."""
        aimed = cut.wires if cut else []
        for wire in {*self._aimed, *aimed} & self.wires.keys():
            self.wires[wire].is_aimed_at = wire in aimed
            self.wires[wire].update()
        self._aimed = aimed

    def unfold_at(self, point: QPointF) -> None:
        """Show the folded ports of the block there, and of no other."""
        port = self.port_at(point)
        key = port.block if port else self.key_at(point)
        for name, block in self.blocks.items():
            block.unfold(name == key)

    def terminal(self, end: str, is_output: bool) -> Terminal | None:
        name, port = end.split(".")
        return self.blocks[name].terminal(port, is_output) if name in self.blocks else None

    def stretch_wires(self, wires: Iterable[Wire]) -> None:
        """Keep wires on the ports of blocks that are being dragged."""
        for wire in wires:
            if ends := self.ends(wire):
                stretch(wire, self.wires[wire], ends)

    def route_wires(self, carried: Container[Wire] = ()) -> None:
        """Route the wires whose ends have moved, or that something now stands on.

        A route by hand gives way for as long as a block covers it. Both ends of a `carried` wire
        are being dragged.
        """
        ends = {wire: found for wire in self.wires if (found := self.ends(wire))}
        lay(self.wires, ends, [card.box() for card in self.cards().values()], carried)
        self._place_labels()

    def _place_labels(self) -> None:
        if not self.labels:
            return
        taken = [card.area().adjusted(-5, -1, 5, 1) for card in self.cards().values()]
        wired = {cell for item in self.wires.values() for cell in item.cells}
        for source, label in self.labels.items():
            routes = [item.cells for wire, item in self.wires.items() if wire.source == source]
            label.place(routes, taken, wired)
            taken.append(label.area())

    def _has_ports(self, wire: Wire) -> bool:
        ends = (wire.source.split("."), True), (wire.target.split("."), False)
        return all(
            name in self.blocks and self.blocks[name].face.anchor(port, is_output)
            for (name, port), is_output in ends
        )

    def ends(self, wire: Wire) -> tuple[Terminal, Terminal] | None:
        start, end = self.terminal(wire.source, True), self.terminal(wire.target, False)
        return (start, end) if start and end else None

    def _sync_blocks(self) -> None:
        document = self.document
        faces = faces_in(document.plan, document.scope, document.level)
        for name in [name for name, item in self.blocks.items() if faces.get(name) != item.face]:
            self.removeItem(self.blocks.pop(name))
        found = statuses(document.plan, document.scope)
        for name, face in faces.items():
            if name not in self.blocks:
                self.blocks[name] = BlockItem(name, face)
                self.addItem(self.blocks[name])
            self.blocks[name].setPos(*document.level.blocks[name].position or (0, 0))
            self.blocks[name].show_status(found[name])

    def _sync_notes(self) -> None:
        notes = self.document.level.notes
        if [note.text for note in notes] != [item.text for item in self.notes]:
            for item in self.notes:
                self.removeItem(item)
            self.notes = [NoteItem(note.text) for note in notes]
            for item in self.notes:
                self.addItem(item)
        for item, note in zip(self.notes, notes, strict=True):
            item.setPos(*note.position)

    def _sync_wires(self) -> None:
        drawn = dict.fromkeys(wire for wire in self.document.level.wires if self._has_ports(wire))
        for wire in self.wires.keys() - drawn.keys():
            self.removeItem(self.wires.pop(wire))
        for wire in drawn:
            if wire not in self.wires:
                self.wires[wire] = WireItem(wire)
                self.addItem(self.wires[wire])
            self._describe(wire)
        self._sync_labels()
        self.route_wires()

    def _describe(self, wire: Wire) -> None:
        (giver, output), (taker, input_) = wire.source.split("."), wire.target.split(".")
        plan, item, source = self.document.plan, self.wires[wire], self.document.item(giver)
        carries: Carries = source.outputs[output].kind
        if carries not in ("model", "bus"):
            carries = "vector" if plan.width((source.path, output)) > 1 else "scalar"
        is_idle = any(self.blocks[end].status.state in ("out", "skipped") for end in (giver, taker))
        if (carries, is_idle) != (item.carries, item.is_idle):
            item.carries, item.is_idle = carries, is_idle
            item.update()
        about = plan.signal_name((join(self.document.scope, taker), input_))
        if carries == "bus":
            about = f"Bus of {', '.join(plan.elements((source.path, output))) or 'nothing'}"
        item.setToolTip(tooltip(f"{wire.source} → {wire.target}", about, _WIRE_HINT))

    def _sync_labels(self) -> None:
        wired = {wire.source for wire in self.wires}
        texts = {
            f"{name}.{port}": text
            for name, node in self.document.level.blocks.items()
            for port, text in node.labels.items()
            if f"{name}.{port}" in wired
        }
        for source in [s for s, label in self.labels.items() if texts.get(s) != label.text]:
            self.removeItem(self.labels.pop(source))
        for source in [source for source in texts if source not in self.labels]:
            self.labels[source] = LabelItem(texts[source])
            self.addItem(self.labels[source])

    def selectables(self) -> list[tuple[Selectable, Card | WireItem]]:
        return [*self.cards().items(), *self.wires.items()]

    def _show_selection(self) -> None:
        self._syncing = True
        for key, item in self.selectables():
            item.setSelected(key in self.document.selection)
        for item in self.wires.values():
            item.setZValue(-1 if item.isSelected() else -2)
        chosen = self.document.selected_blocks
        tags = {self.blocks[n].face.name for n in chosen if n in self.blocks and self._is_tag(n)}
        for name, block in self.blocks.items():
            is_partner = self._is_tag(name) and block.face.name in tags
            block.outline_as(has_handles=self.document.selection == {name}, is_partner=is_partner)
        self._syncing = False

    def _is_tag(self, name: str) -> bool:
        return self.blocks[name].face.shape == "tag"

    def _report_selection(self) -> None:
        if not self._syncing:
            self.document.select(key for key, item in self.selectables() if item.isSelected())
