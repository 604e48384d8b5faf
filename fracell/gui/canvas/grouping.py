"""Making a subsystem of the selection, and undoing that. Neither changes what is computed."""

from collections.abc import Callable

from fracell.errors import FracellError
from fracell.graph.contract.ports import MODEL_PORT, TRIGGER_PORT
from fracell.graph.document.diagram import SUBSYSTEM, Diagram, Node, Wire
from fracell.graph.planning.items import End, join
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.clipboard import corner, excerpt, insert
from fracell.gui.canvas.faces import faces_in
from fracell.gui.document import Document, Draft
from fracell.gui.edits import free_name

_BOUNDARY = ("inport", "outport")
_PORT_ROOM = 220
_PORT_PITCH = 60


def group(document: Document) -> None:
    """The diagram's own ports stay outside, since they are how it is wired."""
    level = document.level
    names = [name for name in document.selected_blocks if level.blocks[name].type not in _BOUNDARY]
    if not names:
        raise FracellError("Select the blocks to group first. Input and output ports stay outside.")
    own = free_name(level.blocks, SUBSYSTEM)
    inner = excerpt(level, names, document.selected_notes)
    node = Node(type=SUBSYSTEM, position=corner(inner), diagram=inner)
    with document.edit("Group") as draft:
        draft.level.wires = _cut_wires(document, inner, own)
        # The subsystem takes its first block's turn, which keeps the order of the states.
        draft.level.blocks = {
            own if name in names else name: node if name in names else other
            for name, other in draft.level.blocks.items()
        }
        draft.level.notes = [n for i, n in enumerate(level.notes) if i not in document.selection]
        draft.selection = {own}
        _check_same(document, draft, {name: join(own, name) for name in names})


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


def ungroup(document: Document) -> None:
    chosen = [name for name in document.selected_blocks if document.item(name).is_subsystem]
    if len(chosen) != 1:
        raise FracellError("Select one subsystem to ungroup.")
    own, level = chosen[0], document.level
    node = level.blocks[own]
    if any(wire.source == f"{own}.{MODEL_PORT}" for wire in level.wires):
        raise FracellError(f"'{own}' serves as a model. Remove the wire at its model port first.")
    if node.triggered:
        raise FracellError(f"'{own}' is triggered as a whole. Turn its trigger off first.")
    inner = (node.diagram or Diagram()).model_copy(deep=True)
    feeds = {wire.target: wire.source for wire in level.wires}
    for name, block in inner.blocks.items():
        block.every *= node.every
        default = block.parameters.get("default")
        if block.type == "inport" and f"{own}.{name}" not in feeds and default is not None:
            block.type, block.parameters = "constant", {"value": default}
    kept = [name for name, block in inner.blocks.items() if block.type not in _BOUNDARY]
    part = excerpt(inner, kept, list(range(len(inner.notes))))
    inner_feeds = {wire.target: wire.source for wire in inner.wires}
    with document.edit("Ungroup") as draft:
        draft.level.remove(own)
        names = insert(draft, part, node.position or (0, 0))
        order = [new for old in level.blocks for new in (names.values() if old == own else [old])]
        draft.level.blocks = {name: draft.level.blocks[name] for name in order}

        def traced(source: str | None, inside: bool) -> str | None:
            """Through the ports that go, to the output that stays."""
            for _ in range(2 * len(inner.blocks) + 2):
                if source is None:
                    break
                block, port = source.split(".")
                if inside and block in names:
                    return f"{names[block]}.{port}"
                if not inside and block != own:
                    return source
                source = feeds.get(f"{own}.{block}") if inside else inner_feeds.get(f"{port}.u")
                inside = not inside
            return None

        ends = [
            (traced(wire.source, False), wire.target)
            for wire in level.wires
            if wire.source.startswith(f"{own}.") and not wire.target.startswith(f"{own}.")
        ]
        for wire in inner.wires:
            taker, port = wire.target.split(".")
            if taker in names and wire.source.partition(".")[0] not in names:
                ends.append((traced(wire.source, True), f"{names[taker]}.{port}"))
        draft.level.wires += [Wire(source=source, target=to) for source, to in ends if source]
        _check_same(document, draft, {join(own, old): new for old, new in names.items()})


def _check_same(document: Document, draft: Draft, moves: dict[str, str]) -> None:
    """Tables find their SOC and temperature by nearness, which a move could change unseen."""
    moved = _renamer({join(document.scope, a): join(document.scope, b) for a, b in moves.items()})
    before, after = document.plan, Plan(draft.root)

    def stays(end: End) -> bool:
        return moved(end[0]) in after.items

    for path, item in before.items.items():
        now = after.items.get(moved(path))
        if not (now and item.block):
            continue
        implicit = item.parent and not before.items[item.parent].is_subsystem
        sources = {port: end for port, end in item.sources.items() if implicit or stays(end)}
        if now.dormant != item.dormant or any(
            now.sources.get(port) != (moved(block), output)
            for port, (block, output) in sources.items()
        ):
            raise FracellError(
                f"That would change what '{path}' computes, so nothing was changed. Keep it "
                "beside the blocks that it takes its SOC, temperature or inputs from."
            )


def _renamer(moves: dict[str, str]) -> Callable[[str], str]:
    def moved(path: str) -> str:
        head = path
        while head and head not in moves:
            head = head.rpartition(".")[0]
        return moves[head] + path[len(head) :] if head else path

    return moved
