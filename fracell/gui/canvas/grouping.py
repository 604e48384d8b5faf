"""Making a subsystem of the selection, without changing what is computed."""

from fracell.errors import FracellError
from fracell.graph.contract.ports import MODEL_PORT, TRIGGER_PORT
from fracell.graph.document.diagram import SUBSYSTEM, Diagram, Node, Wire
from fracell.graph.planning.items import join
from fracell.gui.canvas.clipboard import corner, excerpt
from fracell.gui.canvas.faces import faces_in
from fracell.gui.canvas.following import check_same, follow
from fracell.gui.canvas.pins import Moves, Pins
from fracell.gui.document import Document
from fracell.gui.edits import free_name

_BOUNDARY = ("inport", "outport")
_PORT_ROOM = 220
_PORT_PITCH = 60


def group(document: Document) -> None:
    level, scope, pins = document.level, document.scope, Pins()
    names = _movable(document)
    if not names:
        raise FracellError("Select the blocks to group first. Input and output ports stay outside.")
    own = free_name(level.blocks, SUBSYSTEM)
    moves = Moves({join(scope, name): join(scope, own, name) for name in names})
    with document.edit("Group") as draft:
        pins.pin(draft.root)
        inner = excerpt(draft.level, names, document.selected_notes)
        node = Node(type=SUBSYSTEM, position=corner(inner), diagram=inner)
        draft.level.wires = _cut_wires(document, inner, own)
        for wire in (wire for wire in inner.wires if wire not in level.wires):
            (giver, output), port = wire.source.split("."), wire.target.partition(".")[0]
            if giver in names and (label := level.blocks[giver].labels.get(output)):
                node.labels[port] = label
        # The subsystem takes its first block's turn, which keeps the order of the states.
        draft.level.blocks = {
            own if name in names else name: node if name in names else other
            for name, other in draft.level.blocks.items()
        }
        draft.level.notes = [n for i, n in enumerate(level.notes) if i not in document.selection]
        draft.level.former_names = {a: b for a, b in level.former_names.items() if b not in names}
        draft.selection = {own}
        pins.release(draft.root, moves)
        check_same(document.plan, follow(document.plan, draft.root, moves), moves)


def _movable(document: Document) -> list[str]:
    """The level's own ports stay outside, and so does a Goto block that is read there."""
    items = [document.item(name) for name in document.selected_blocks]
    inside = tuple(f"{item.path}." for item in items)
    read = {goto for at, goto in document.plan.gotos.items() if not f"{at}.".startswith(inside)}
    return [item.name for item in items if item.kind not in _BOUNDARY and item.path not in read]


def _cut_wires(document: Document, inner: Diagram, own: str) -> list[Wire]:
    """Give `inner` a port for each signal that crosses its edge. Returns the wires outside."""
    faces = faces_in(document.plan, document.scope, document.level)
    members = {name: faces[name] for name in inner.blocks}
    places = {name: inner.blocks[name].position or (0, 0) for name in members}
    columns = {
        "inport": corner(inner)[0] - _PORT_ROOM,
        "outport": max(places[n][0] + face.width for n, face in members.items()) + _PORT_ROOM / 2,
    }
    ports: dict[str, str] = {}

    def port_for(source: str, kind: str, inside: str) -> str:
        if source not in ports:
            (giver, output), (block, port) = source.split("."), inside.split(".")
            item = document.plan.items.get(join(document.scope, giver))
            given = item.outputs.get(output) if item else None
            # Tables look for input ports with these names.
            implied = ("soc", "temperature") if kind == "inport" else ()
            taken = {*inner.blocks, MODEL_PORT, TRIGGER_PORT, *implied}
            stem = giver if output == "y" else output
            stem = f"{stem[:80]}_{kind.removesuffix('port')}" if stem in taken else stem
            anchor = members[block].anchor(port, kind == "outport") or (0, 0)
            y = places[block][1] + anchor[1] - 20
            used = [n.position[1] for n in inner.blocks.values() if n.type == kind and n.position]
            while any(abs(y - other) < _PORT_PITCH for other in used):
                y += _PORT_PITCH / 3
            name = ports[source] = free_name(taken, stem)
            unit = {"unit": given.unit} if given and given.unit else {}
            inner.blocks[name] = Node(type=kind, parameters={**unit}, position=(columns[kind], y))
            if kind == "outport":
                inner.connect(source, f"{name}.u")
        return ports[source]

    outside = []
    for wire in document.level.wires:
        leaves, enters = (end.partition(".")[0] in members for end in (wire.source, wire.target))
        if enters and not leaves:
            name = port_for(wire.source, "inport", wire.target)
            inner.connect(f"{name}.y", wire.target)
            outside.append(Wire(source=wire.source, target=f"{own}.{name}"))
        elif leaves and not enters:
            name = port_for(wire.source, "outport", wire.source)
            outside.append(Wire(source=f"{own}.{name}", target=wire.target))
        elif not leaves:
            outside.append(wire)
    return list(dict.fromkeys(outside))
