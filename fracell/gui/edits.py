"""The edits that a user can make. Each is one undo step, or raises FracellError."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from fracell.errors import FracellError
from fracell.graph.contract.ports import TRIGGER_PORT
from fracell.graph.contract.virtual import BusSelector
from fracell.graph.document.diagram import Diagram, Node, Note, Wire, to_json
from fracell.graph.planning.flatten import hands_on
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.names import free_name as free_name
from fracell.gui.canvas.naming import rename_block as rename_block
from fracell.gui.document import Document, Draft, level_of

Point = tuple[float, float]
Movable = str | int
"""A block's name or a note's index."""


def add_block(document: Document, block: Node | str, position: Point, name: str = "") -> str:
    """`block` is a node or a block type. Returns the name that it got."""
    node = Node(type=block) if isinstance(block, str) else block
    name = free_name(document.level.blocks, name or node.type)
    with document.edit(f"Add {name}") as draft:
        draft.level.blocks[name] = node.model_copy(update={"position": position})
        draft.selection = {name}
    return name


def write_note(document: Document, index: int | None, text: str, position: Point) -> None:
    """Without an index, a new note. A note left with no text is removed."""
    with document.edit("Write a note") as draft:
        at = len(draft.level.notes) if index is None else index
        written = [Note(text=text.strip(), position=position)] if text.strip() else []
        draft.level.notes[at : at + 1] = written
        draft.selection = {at} if written else set()


def blocks_of(wire: Wire) -> tuple[str, str]:
    return wire.source.partition(".")[0], wire.target.partition(".")[0]


def place(level: Diagram, positions: Mapping[Movable, Point]) -> None:
    """A route by hand goes along if both its ends move alike."""
    shifts = {}
    for key, (x, y) in positions.items():
        thing = level.blocks[key] if isinstance(key, str) else level.notes[key]
        left, top = thing.position or (x, y)
        thing.position, shifts[key] = (x, y), (x - left, y - top)
    for index, wire in enumerate(level.wires):
        if wire.route:
            first, second = (shifts.get(name) for name in blocks_of(wire))
            if first and first == second:
                bends = [(x + first[0], y + first[1]) for x, y in wire.route]
                level.wires[index] = _routed(wire, bends)


def move(document: Document, positions: Mapping[Movable, Point], text: str = "Move") -> None:
    with document.edit(text) as draft:
        place(draft.level, positions)


def rearrange(document: Document, positions: Mapping[Movable, Point]) -> None:
    """Routes by hand belong to the old layout, and go."""
    with document.edit("Arrange") as draft:
        draft.level.wires = [_routed(wire, ()) for wire in draft.level.wires]
        place(draft.level, positions)


def route(document: Document, routes: Mapping[Wire, Sequence[Point]]) -> None:
    """A wire that is given no corners finds its own way again."""
    with document.edit("Route" if any(routes.values()) else "Route automatically") as draft:
        routed = {wire: _routed(wire, bends) for wire, bends in routes.items()}
        draft.level.wires = [routed.get(wire, wire) for wire in draft.level.wires]
        draft.selection = {routed.get(k, k) if isinstance(k, Wire) else k for k in draft.selection}


def _routed(wire: Wire, bends: Sequence[Point]) -> Wire:
    return Wire(source=wire.source, target=wire.target, route=tuple(bends))


def resize(document: Document, name: str, position: Point, size: Point) -> None:
    with document.edit(f"Resize {name}") as draft:
        draft.level.blocks[name].position, draft.level.blocks[name].size = position, size


def reset_sizes(document: Document) -> None:
    with document.edit("Reset the size") as draft:
        for name in document.selected_blocks:
            draft.level.blocks[name].size = None


def flip_selection(document: Document) -> None:
    names = set(document.selected_blocks)
    with document.edit("Flip") as draft:
        for name in names:
            draft.level.blocks[name].flipped ^= True
        draft.level.wires = [
            wire if names.isdisjoint(blocks_of(wire)) else _routed(wire, ())
            for wire in draft.level.wires
        ]


def comment_selection(document: Document, how: Literal["out", "through"] | None) -> None:
    """If all of it is commented in that way already, it is uncommented."""
    names = document.selected_blocks
    if all(document.level.blocks[name].commented == how for name in names):
        how = None
    with document.edit(f"Comment {how}" if how else "Uncomment") as draft:
        for name in names:
            draft.level.blocks[name].commented = how
        if how == "through":
            _check_passable(document, Plan(draft.root))


def _check_passable(document: Document, plan: Plan) -> None:
    for wire in document.level.wires:
        name, port = wire.source.split(".")
        path = join(document.scope, name)
        problems = (*plan.problems, *plan.skipped.values())
        if name in document.selection and any((p.block, p.port) == (path, port) for p in problems):
            raise FracellError(f"No input passes through to {wire.source}. Comment {name} out.")


def delete_selection(document: Document) -> None:
    with document.edit("Delete") as draft:
        draft.level.wires = [wire for wire in draft.level.wires if wire not in draft.selection]
        for name in document.selected_blocks:
            draft.level.remove(name)
        for index in reversed(document.selected_notes):
            del draft.level.notes[index]
        former = draft.level.former_names.items()
        draft.level.former_names = {old: now for old, now in former if now in draft.level.blocks}
        draft.selection = set()
        if document.selected_blocks:
            drop_orphaned_wires(document, draft)


def refusal(plan: Plan, scope: str, source: str, target: str) -> str:
    """Why this output cannot feed this input; empty if it can."""
    giver, output = source.split(".")
    return _refusal(plan, plan.items[join(scope, giver)], output, scope, target)


def _refusal(plan: Plan, start: Item, output: str, scope: str, target: str) -> str:
    (taker, input_), source = target.split("."), f"{start.name}.{output}"
    end = plan.items.get(join(scope, taker))
    if not (end and input_ in end.inputs):
        return ""
    gives, takes = start.outputs[output].kind, end.inputs[input_].kind
    if end.kind == "outport" and not scope and gives == "bus":
        return f"{source} is a bus, and a result cannot be one. Add a bus selector."
    wants_bus = input_ in end.node.bus_inputs or end.block is BusSelector
    is_trigger = end.node.triggered and input_ == TRIGGER_PORT
    if hands_on(end) and not (wants_bus or is_trigger):
        # A subsystem's port takes what the blocks behind it take.
        wires = end.node.diagram.wires if end.node.diagram else []
        behind = (wire.target for wire in wires if wire.source == f"{input_}.y")
        return next(filter(None, (_refusal(plan, start, output, end.path, t) for t in behind)), "")
    origin = plan.resolve((start.path, output))
    if gives == "vector" and (origin is None or plan.items[origin[0]].kind == "inport"):
        return ""  # Nothing arrives there yet, so it may come to carry anything.
    carried = {"model": "a model", "bus": "a bus"}.get(gives, "a signal")
    if takes == "model" and gives != "model":
        return f"{target} takes a subsystem's model port, and {source} is {carried}."
    if gives == "model" and takes != "model":
        return f"{source} is a model. Wire it to the model port of a filter."
    if takes == "bus" and gives != "bus":
        return f"{target} takes a bus, and {source} is a signal. Use a bus creator."
    if gives == "bus" and takes != "bus":
        return f"{source} is a bus. Use a bus selector, or drop it on the block to feed it by name."
    width = plan.width((start.path, output))
    if takes == "scalar" and width > 1:
        return f"{target} takes one value, and {source} has {width}. Use a demux."
    return ""


def connect(document: Document, source: str, target: str) -> None:
    """Takes the place of any wire that already ends at the target."""
    if reason := refusal(document.plan, document.scope, source, target):
        raise FracellError(reason)
    if any((wire.source, wire.target) == (source, target) for wire in document.level.wires):
        return
    with document.edit("Connect") as draft:
        draft.level.wires = [wire for wire in draft.level.wires if wire.target != target]
        draft.level.connect(source, target)


def set_parameter(document: Document, path: str, name: str, value: Any) -> None:
    """`path` is the block's full path, and `value` the whole parameter as a file holds it."""
    with document.edit(f"Set {path}.{name}") as draft:
        draft.root.node(path).parameters[name] = to_json(value)
        drop_orphaned_wires(document, draft)


def set_property(document: Document, path: str, name: str, value: Any) -> None:
    """Set a field of a block's `Node`, or with an empty path of the diagram."""
    with document.edit(f"Set {join(path, name)}") as draft:
        setattr(draft.root.node(path) if path else draft.root, name, value)
        drop_orphaned_wires(document, draft)


def drop_orphaned_wires(document: Document, draft: Draft) -> None:
    """A wire whose port this edit took away could be neither seen nor selected."""

    def has_ports(plan: Plan, scope: str, wire: Wire) -> bool:
        (giver, output), (taker, input_) = wire.source.split("."), wire.target.split(".")
        source, target = plan.items.get(join(scope, giver)), plan.items.get(join(scope, taker))
        return bool(source and target and output in source.outputs and input_ in target.inputs)

    plan = Plan(draft.root)
    for scope in ["", *(path for path, node in draft.root.walk() if node.diagram)]:
        level = level_of(draft.root, scope)
        level.wires = [
            wire
            for wire in level.wires
            if has_ports(plan, scope, wire) or not has_ports(document.plan, scope, wire)
        ]
