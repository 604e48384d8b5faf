"""The edits that a user can make. Each is one undo step, or raises FracellError."""

from collections.abc import Callable, Container, Mapping
from itertools import count
from typing import Any

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram, Node, Note, Wire, check_name, to_json
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Document, Draft, level_of

Point = tuple[float, float]
Movable = str | int
"""A block's name or a note's index."""


def free_name(taken: Container[str], name: str) -> str:
    """The name itself, or else with the first number that is free."""
    stem = name.rstrip("0123456789")[:90] or name[:90]
    names = (f"{stem}{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each not in taken)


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


def move(document: Document, positions: Mapping[Movable, Point], text: str = "Move") -> None:
    with document.edit(text) as draft:
        for key, position in positions.items():
            if isinstance(key, str):
                draft.level.blocks[key].position = position
            else:
                draft.level.notes[key].position = position


def flip_selection(document: Document) -> None:
    with document.edit("Flip") as draft:
        for name in document.selected_blocks:
            draft.level.blocks[name].flipped ^= True


def delete_selection(document: Document) -> None:
    with document.edit("Delete") as draft:
        draft.level.wires = [wire for wire in draft.level.wires if wire not in draft.selection]
        for name in document.selected_blocks:
            draft.level.remove(name)
        for index in reversed(document.selected_notes):
            del draft.level.notes[index]
        draft.selection = set()
        if document.selected_blocks:
            _drop_orphaned_wires(document, draft)


def refusal(document: Document, source: str, target: str) -> str:
    """Why this output cannot feed this input; empty if it can."""
    (giver, output), (taker, input_) = source.split("."), target.split(".")
    ends = document.item(giver), document.item(taker)
    if any(item.kind in ("inport", "outport") for item in ends):
        return ""  # A subsystem's ports carry whatever is wired to them.
    gives, takes = ends[0].outputs[output].kind, ends[1].inputs[input_].kind
    if takes == "model" and gives != "model":
        return f"{target} takes a subsystem's model port, and {source} is a signal."
    if gives == "model" and takes != "model":
        return f"{source} is a model. Wire it to the model port of a filter."
    width = document.plan.width((ends[0].path, output))
    if takes == "scalar" and width > 1:
        return f"{target} takes one value, and {source} has {width}. Use a demux."
    return ""


def connect(document: Document, source: str, target: str) -> None:
    """Takes the place of any wire that already ends at the target."""
    if reason := refusal(document, source, target):
        raise FracellError(reason)
    with document.edit("Connect") as draft:
        draft.level.wires = [wire for wire in draft.level.wires if wire.target != target]
        draft.level.connect(source, target)


def rename_block(document: Document, old: str, new: str) -> None:
    if new == old:
        return
    try:
        check_name(new)
    except ValueError as error:
        raise FracellError(f"{error}.") from None
    if new in document.level.blocks:
        raise FracellError(f"There is already a block '{new}'. Choose another name.")
    with document.edit(f"Rename {old}") as draft:
        level = draft.level
        level.blocks = {new if name == old else name: node for name, node in level.blocks.items()}
        rewire(level, lambda block, port: (new if block == old else block, port))
        if document.scope and level.blocks[new].type in ("inport", "outport"):
            outer, _, own = document.scope.rpartition(".")
            rewire(
                level_of(draft.root, outer),
                lambda block, port: (block, new if (block, port) == (own, old) else port),
            )
        draft.selection = {new}


def set_parameter(document: Document, path: str, name: str, value: Any) -> None:
    """`path` is the block's full path, and `value` the whole parameter as a file holds it."""
    with document.edit(f"Set {path}.{name}") as draft:
        draft.root.node(path).parameters[name] = to_json(value)
        _drop_orphaned_wires(document, draft)


def set_property(document: Document, path: str, name: str, value: Any) -> None:
    """Set a field of a block's `Node`, or with an empty path of the diagram."""
    with document.edit(f"Set {join(path, name)}") as draft:
        setattr(draft.root.node(path) if path else draft.root, name, value)
        _drop_orphaned_wires(document, draft)


def rewire(level: Diagram, change: Callable[[str, str], tuple[str, str]]) -> None:
    def moved(end: str) -> str:
        return ".".join(change(*end.split(".")))

    level.wires = [
        Wire(source=moved(w.source), target=moved(w.target), route=w.route) for w in level.wires
    ]


def _drop_orphaned_wires(document: Document, draft: Draft) -> None:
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
