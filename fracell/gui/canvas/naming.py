"""Renaming a block and naming a signal, with all that knows them by name."""

from fracell.errors import FracellError
from fracell.graph.contract.parameters import names_in
from fracell.graph.contract.ports import BUS_PORT
from fracell.graph.contract.virtual import BusSelector
from fracell.graph.document.diagram import Diagram, Wire, check_name
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.routes import bundled
from fracell.gui.canvas import following
from fracell.gui.canvas.pins import Moves, Pins
from fracell.gui.document import Document


def rename_blocks(level: Diagram, names: dict[str, str]) -> None:
    """Only the blocks themselves, their wires and their former names."""

    def moved(end: str) -> str:
        block, port = end.split(".")
        return f"{names.get(block, block)}.{port}"

    level.blocks = {names.get(name, name): node for name, node in level.blocks.items()}
    level.wires = [
        Wire(source=moved(w.source), target=moved(w.target), route=w.route) for w in level.wires
    ]
    former = ((old, names.get(now, now)) for old, now in level.former_names.items())
    level.former_names = {old: now for old, now in former if old != now}


def rename_block(document: Document, old: str, new: str) -> None:
    if new == old:
        return
    _check(new)
    if new in document.level.blocks:
        raise FracellError(f"There is already a block '{new}'. Choose another name.")
    before, scope, pins = document.plan, document.scope, Pins()
    moves, kind = Moves({join(scope, old): join(scope, new)}), document.level.blocks[old].type
    with document.edit(f"Rename {old}") as draft:
        pins.pin(draft.root)
        rename_blocks(draft.level, {old: new})
        pins.release(draft.root, moves)
        if scope and kind in ("inport", "outport"):
            port, is_output = (scope, old), kind == "outport"
            following.rename_port(draft.root, before.items[scope], port, new, is_output)
        following.keep_fed(before, following.follow(before, draft.root, moves), draft.root, moves)
        draft.selection = {new}


def name_signal(document: Document, source: str, name: str) -> None:
    """An empty name removes it. In a bus the signal goes by this name, so selectors follow."""
    if name:
        _check(name)
    (block, port), before = source.split("."), document.plan
    item = document.item(block)
    if any(port in bundled(item, bus) for bus in item.node.bus_outputs):
        others = {item.node.labels.get(each, each) for each in item.outputs if each != port}
        if (name or port) in others | {BUS_PORT} or "," in name:
            raise FracellError(
                f"'{name or port}' cannot name a signal in the bus of {block}. Choose a name that "
                "no other output has, with no comma."
            )
    with document.edit("Name the signal") as draft:
        labels = draft.level.blocks[block].labels
        old = labels.pop(port, port)
        labels |= {port: name} if name else {}
        after = Plan(draft.root)
        for each in (each for each in before.items.values() if each.block is BusSelector):
            bus, picked = each.sources.get(BUS_PORT), names_in(each.config.values["names"])
            if old in picked and old in before.elements(bus).keys() - after.elements(bus).keys():
                picked[picked.index(old)] = name or port
                draft.root.node(each.path).parameters["names"] = ", ".join(picked)
        moves = Moves({})
        following.keep_fed(
            before, following.follow_ports(before, draft.root, moves), draft.root, moves
        )


def _check(name: str) -> None:
    try:
        check_name(name)
    except ValueError as error:
        raise FracellError(f"{error}.") from None
