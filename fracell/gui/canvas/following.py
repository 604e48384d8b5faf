"""After blocks were renamed or regrouped: all that names them follows, and nothing else changes."""

from collections.abc import Collection, Iterator
from itertools import islice

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Text, names_in
from fracell.graph.contract.ports import BUS_PORT, MODEL_PORT
from fracell.graph.document import references
from fracell.graph.document.diagram import Diagram, Node
from fracell.graph.planning.items import End, Item, join
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.routes import bundled
from fracell.gui.canvas.names import free_name
from fracell.gui.canvas.pins import Moves


def follow(before: Plan, root: Diagram, moves: Moves) -> Plan:
    """Mend `root`, which the edit has changed already. Returns its plan."""
    nodes = dict(root.walk())
    for path, item in before.items.items():
        if node := nodes.get(moves.path(path)):
            _follow_overrides(before, item, node, moves)
            _follow_options(item, node, moves)
    root.on_new_cell = {
        key if "." not in key else moves.path(key): value for key, value in root.on_new_cell.items()
    }
    return follow_ports(before, root, moves)


def _follow_overrides(before: Plan, item: Item, node: Node, moves: Moves) -> None:
    """Those that name a block by its path. A role finds its block under any name."""

    def key_for(key: str) -> str:
        blocks = before.levels[item.path].roles.items.values()
        roles = {role for each in blocks if each.block for role in each.block.cell_roles}
        is_path = "." in key and key.rpartition(".")[0].rstrip("0123456789") not in roles
        return _within(item.path, key, moves) if is_path else key

    if item.is_subsystem and item.path in before.levels:
        node.overrides = {key_for(key): override for key, override in node.overrides.items()}


def _follow_options(item: Item, node: Node, moves: Moves) -> None:
    """A filter's or identifier's text options list paths in its model."""
    if not (item.block and item.config.model and MODEL_PORT in item.sources):
        return
    model = item.sources[MODEL_PORT][0]
    variables = {variable.path for variable in item.config.model.unknowns}

    def entry(name: str) -> str:
        if name not in variables:
            return _within(model, name, moves)
        level, _, own = join(model, name).rpartition(".")
        return join(*moves.target((level, own))).removeprefix(f"{moves.path(model)}.")

    for key, setup in item.block.setups.items():
        old = names_in(item.config.values[key]) if type(setup) is Text else []
        if (new := [entry(name) for name in old]) != old:
            node.parameters[key] = ", ".join(new)


def _within(subsystem: str, path: str, moves: Moves) -> str:
    return moves.path(join(subsystem, path)).removeprefix(f"{moves.path(subsystem)}.")


def follow_ports(before: Plan, root: Diagram, moves: Moves) -> Plan:
    """Ports that take their names from a model or a bus keep their wires. Returns the plan."""
    after, renamed = Plan(root), False
    nodes = dict(root.walk())
    for path, item in before.items.items():
        now = after.items.get(moves.path(path))
        if not (now and now.block and now.path in nodes and now.kind == item.kind):
            continue
        for is_output, old, new in ((0, item.inputs, now.inputs), (1, item.outputs, now.outputs)):
            for was, name in _renamed(old, new).items():
                rename_port(root, item, (now.path, was), name, bool(is_output))
                renamed = True
    return Plan(root) if renamed else after


def _renamed(old: Collection[str], new: Collection[str]) -> dict[str, str]:
    """The ports that have another name in the same place."""
    pairs = zip(old, new, strict=True) if len(old) == len(new) else ()
    return {was: name for was, name in pairs if was not in new and name not in old}


def rename_port(root: Diagram, item: Item, port: End, new: str, is_output: bool) -> None:
    """`item` is the block as it was planned before."""
    (path, old), node = port, root.node(port[0])
    references.rename_port(root, path, old, new, not is_output)
    if is_output:
        # The signal keeps its name in the bus, by which others read it.
        is_bundled = any(old in bundled(item, bus) for bus in item.node.bus_outputs)
        label = node.labels.pop(old, old if is_bundled else new)
        node.labels |= {new: label} if label != new else {}


def keep_fed(before: Plan, after: Plan, root: Diagram, moves: Moves) -> None:
    """An input that a bus fed by name, and now would not, gets its signal by a bus selector."""
    for path, item in before.items.items():
        now = after.items.get(moves.path(path))
        for old in sorted(item.implicit) if now and item.node.bus_inputs else ():
            assert now
            port, level = _renamed(item.inputs, now.inputs).get(old, old), root.level(now.parent)
            if port in now.inputs and port not in now.implicit:
                for bus, name in islice(_carriers(before, after, item, now, old), 1):
                    bar = free_name(level.blocks, "select")
                    level.add("bus_selector", bar, names=name)
                    level.connect(bus, f"{bar}.{BUS_PORT}")
                    level.connect(f"{bar}.{name}", f"{now.name}.{port}")


def _carriers(
    before: Plan, after: Plan, item: Item, now: Item, signal: str
) -> Iterator[tuple[str, str]]:
    """The block's buses that had this signal, each by its source, with the signal's name now."""

    def buses(plan: Plan, block: Item) -> Iterator[tuple[str, dict[str, End]]]:
        ends = {f"{block.name}.{port}" for port in block.node.bus_inputs}
        for wire in (wire for wire in block.scope.diagram.wires if wire.target in ends):
            giver, output = wire.source.split(".")
            yield wire.source, plan.elements((join(block.parent, giver), output))

    for (_, old), (source, new) in zip(buses(before, item), buses(after, now), strict=False):
        if signal in old and (name := _renamed(old, new).get(signal, signal)) in new:
            yield source, name


def check_same(before: Plan, after: Plan, moves: Moves) -> None:
    """Tables find their SOC and temperature by nearness, which a move could change unseen."""

    def moved(block: str, output: str) -> End:
        now = after.items.get(moves.path(block))
        names = _renamed(before.items[block].outputs, now.outputs) if now else {}
        return moves.path(block), names.get(output, output)

    for path, item in before.items.items():
        now = after.items.get(moves.path(path))
        if not (now and item.block) or path in before.skipped or now.path in after.skipped:
            continue
        implicit = item.parent and not before.items.get(item.parent, item).is_subsystem
        inputs = _renamed(item.inputs, now.inputs)
        sources = {
            inputs.get(port, port): moved(block, output)
            for port, (block, output) in item.sources.items()
            if (implicit and not before.items[block].is_hidden) or moves.path(block) in after.items
        }
        numbers = [key for key, setup in item.block.setups.items() if setup.takes_expressions]
        if (
            now.dormant != item.dormant
            or any(now.sources.get(port) != end for port, end in sources.items())
            or (
                now.kind == item.kind
                and any(now.config.values[key] != item.config.values[key] for key in numbers)
            )
        ):
            raise FracellError(
                f"That would change what '{path}' computes, so nothing was changed. Keep it "
                "beside the blocks that it takes its SOC, temperature, inputs or values from."
            )
