"""Putting a block into a wire."""

from itertools import product
from typing import NamedTuple

from fracell.graph.document.diagram import Node, Wire
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.faces import faces_in
from fracell.gui.document import Document
from fracell.gui.edits import Point, free_name, refusal


class Cut(NamedTuple):
    """A place on a wire. Branches that still run together there are all cut."""

    wires: list[Wire]
    at: Point
    heading: int
    """1 where the signal runs right, -1 where left, and 0 where up or down."""


def ports_for(plan: Plan, scope: str, name: str, wires: list[Wire]) -> tuple[str, str] | None:
    """The input and output that fit. Inputs that must be wired come first."""
    item, source = plan.items[join(scope, name)], wires[0].source
    inputs = sorted(item.inputs, key=lambda port: item.inputs[port].default is not None)
    for input_, output in product(inputs, item.outputs):
        pairs = [(source, f"{name}.{input_}"), *((f"{name}.{output}", w.target) for w in wires)]
        if not any(refusal(plan, scope, *pair) for pair in pairs):
            return input_, output
    return None


def splice(document: Document, cut: Cut, name: str, new: Node | None = None) -> str | None:
    """An unwired block, or a `new` one. Returns its name, or None if it does not fit."""
    scope = document.scope
    name = free_name(document.level.blocks, name) if new else name
    with document.edit(f"Insert {name}") as draft:
        level, plan = draft.level, document.plan
        if new:
            level.blocks[name] = new.model_copy(deep=True)
            plan = Plan(draft.root)
        if not (ports := ports_for(plan, scope, name, cut.wires)):
            if new:
                del level.blocks[name]
            return None
        node, face = level.blocks[name], faces_in(plan, scope, level)[name]
        level_y = (face.anchor(ports[0], False) or (0, 0))[1]
        node.position = cut.at[0] - face.width // 20 * 10, cut.at[1] - level_y
        node.flipped = cut.heading < 0 if cut.heading else node.flipped
        level.wires = [wire for wire in level.wires if wire not in cut.wires]
        level.connect(cut.wires[0].source, f"{name}.{ports[0]}")
        level.connect(f"{name}.{ports[1]}", *(wire.target for wire in cut.wires))
        draft.selection = {name}
    return name
