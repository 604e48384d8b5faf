"""Dissolving a subsystem into the level around it, without changing what is computed."""

from fracell.errors import FracellError
from fracell.graph.contract.ports import BUS_PORT, MODEL_PORT
from fracell.graph.document.diagram import Diagram, Wire, merged
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.routes import bundled
from fracell.gui.canvas.clipboard import corner, excerpt, insert
from fracell.gui.canvas.following import check_same, follow
from fracell.gui.canvas.names import free_variable
from fracell.gui.canvas.pins import Moves, Pins, Target
from fracell.gui.document import Document, Draft
from fracell.gui.edits import blocks_of, free_name

_BAR_ROOM = 200


def ungroup(document: Document) -> None:
    chosen = [name for name in document.selected_blocks if document.item(name).is_subsystem]
    if len(chosen) != 1:
        raise FracellError("Select one subsystem to ungroup.")
    item, scope, pins = document.item(chosen[0]), document.scope, Pins()
    _check_loose(item, document.level)
    with document.edit("Ungroup") as draft:
        pins.pin(draft.root)
        variables = _lift_mask(draft, item, pins)
        _spell_out_buses(document.plan, item, draft.level)
        names = _dissolve(draft, scope, item.name)
        blocks = {join(item.path, old): join(scope, new) for old, new in names.items()}
        moves = Moves(blocks, variables)
        pins.release(draft.root, moves)
        check_same(document.plan, follow(document.plan, draft.root, moves), moves)


def _check_loose(item: Item, level: Diagram) -> None:
    own, node = item.name, level.blocks[item.name]
    if any(wire.source == f"{own}.{MODEL_PORT}" for wire in level.wires):
        raise FracellError(f"'{own}' serves as a model. Remove the wire at its model port first.")
    if node.triggered:
        raise FracellError(f"'{own}' is triggered as a whole. Turn its trigger off first.")
    if node.commented:
        raise FracellError(f"'{own}' is commented {node.commented}. Uncomment it first.")
    if node.overrides:
        raise FracellError(
            f"'{own}' has overrides ({', '.join(node.overrides)}), which its blocks would lose. "
            "Remove them first."
        )


def _lift_mask(draft: Draft, item: Item, pins: Pins) -> dict[Target, Target]:
    """Its variables join the level, with the values of this use. Returns where each went."""
    node, moved = draft.level.blocks[item.name], dict[Target, Target]()
    inside = f"{item.path}."
    others = (level for at, level in draft.root.levels().items() if not f"{at}.".startswith(inside))
    taken = {name for level in others for name in level.variables}
    own = node.diagram.variables if node.diagram else {}
    for name, written in own.items():
        given = merged(written, node.parameters[name]) if name in node.parameters else written
        is_marked = isinstance(given, dict) and given.keys() & {"fit", "estimate"}
        if not is_marked and (outer := pins.variable(node.parameters.get(name))):
            moved[item.path, name] = outer  # The mask only handed that one on.
        else:
            new = free_variable(taken | (own.keys() - {name}), name)
            taken.add(new)
            draft.level.variables[new], moved[item.path, name] = given, (item.parent, new)
    return moved


def _spell_out_buses(plan: Plan, item: Item, level: Diagram) -> None:
    """A bus selector takes the place of each wired bus input, and a creator of each output."""
    own, node = item.name, level.blocks[item.name]
    (x, y), inner = node.position or (0, 0), node.diagram or Diagram()
    right = max((block.position or (0, 0))[0] for block in (inner.blocks or {"": node}).values())

    def add(kind: str, port: str, names: list[str], dx: float) -> str:
        name = free_name({*level.blocks, *inner.blocks}, port)
        level.add(kind, name, position=(x + dx, y), names=", ".join(names))
        return name

    for wire in [wire for wire in level.wires if blocks_of(wire)[1] == own]:
        (giver, output), port = wire.source.split("."), wire.target.partition(".")[2]
        signals = plan.elements((join(item.parent, giver), output))
        if port in node.bus_inputs and (names := [n for n in signals if n in item.implicit]):
            bar = add("bus_selector", port, names, -_BAR_ROOM)
            level.connect(wire.source, f"{bar}.{BUS_PORT}")
            for name in names:
                level.connect(f"{bar}.{name}", f"{own}.{name}")
    for port in node.bus_outputs:
        if targets := [wire.target for wire in level.wires if wire.source == f"{own}.{port}"]:
            outputs = {node.labels.get(name, name): name for name in bundled(item, port)}
            bar = add("bus_creator", port, list(outputs), right - corner(inner)[0])
            level.connect(f"{bar}.{BUS_PORT}", *targets)
            for label, name in outputs.items():
                level.connect(f"{own}.{name}", f"{bar}.{label}")


def _dissolve(draft: Draft, scope: str, own: str) -> dict[str, str]:
    """Returns the name that each of its blocks got."""
    level = draft.level
    node, wires, order = level.blocks[own], list(level.wires), list(level.blocks)
    inner = node.diagram or Diagram()
    feeds = {wire.target: wire.source for wire in wires}
    for name, block in inner.blocks.items():
        block.every *= node.every
        default = block.parameters.get("default")
        if block.type == "inport" and f"{own}.{name}" not in feeds and default is not None:
            block.type, block.parameters = "constant", {"value": default}
    kept = [name for name, block in inner.blocks.items() if block.type not in ("inport", "outport")]
    inner_feeds = {w.target: w.source for w in inner.wires}
    level.remove(own)
    level.former_names = {old: now for old, now in level.former_names.items() if now != own}
    part = excerpt(inner, kept, list(range(len(inner.notes))))
    names = insert(draft, scope, part, node.position or (0, 0))
    order = [new for old in order for new in (names.values() if old == own else [old])]
    level.blocks = {name: level.blocks[name] for name in order}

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
        for wire in wires
        if blocks_of(wire)[0] == own != blocks_of(wire)[1]
    ]
    for wire in inner.wires:
        taker, port = wire.target.split(".")
        if taker in names and blocks_of(wire)[0] not in names:
            ends.append((traced(wire.source, True), f"{names[taker]}.{port}"))
    level.wires += [Wire(source=source, target=to) for source, to in ends if source]
    for port, label in node.labels.items():
        giver, _, output = (traced(f"{own}.{port}", False) or "").partition(".")
        if giver in level.blocks and not level.blocks[giver].bus_outputs:
            level.blocks[giver].labels[output] = label
    return names
