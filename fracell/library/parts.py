"""Finding a diagram's cell, taking it out, and putting another in its place."""

from collections.abc import Mapping
from typing import Any

from fracell.blocks.live import PLAYERS
from fracell.errors import FracellError
from fracell.graph.document.diagram import CELL, Cell, Diagram, Node, expression_in
from fracell.graph.document.references import Reference, rewrite_all, spelled
from fracell.graph.document.starts import STARTS
from fracell.graph.planning.items import join
from fracell.graph.planning.levels import AS_DRAWN, WITH_VALUES, Level
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.standalone import Standalone
from fracell.library.energy import counts_energy, on_energy
from fracell.library.starts import first_guess, has_start, is_model, set_start
from fracell.library.thermal import follow_ambient
from fracell.library.ties import detached, lifted


def find_cell(diagram: Diagram) -> str:
    """The path of the subsystem that is marked as the cell, or of the only one that could be it."""
    nodes = {path: node for path, node in diagram.walk() if node.diagram is not None}
    found = [path for path, node in nodes.items() if node.cell is not None]
    # Programs that draw a diagram say which subsystem they mean by this name.
    found = found or [path for path in nodes if path.rpartition(".")[2] == CELL]
    if len(found) != 1:
        plan = Plan(diagram)
        counting = [path for path in nodes if "." not in path and diagram.level(path).counters()]
        found = found or list(plan.models) or counting
        idle = {path for path, item in plan.items.items() if item.is_off} | set(plan.skipped)
        found = [path for path in found if path not in idle] or found
    if len(found) != 1:
        raise FracellError(
            f"The diagram has {len(found) or 'no'} subsystems that could be its cell model. "
            f"Put the model in one subsystem, and mark it as the cell or name it '{CELL}'."
        )
    return found[0]


def set_all(diagram: Diagram, settings: Mapping[str, Any]) -> None:
    """As `--set` does: variables and parameters by path, and `soc0` and `capacity` anywhere."""
    for path, value in settings.items():
        is_plain = path not in diagram.variables or isinstance(value, int | float)
        if path in STARTS and is_plain and has_start(diagram, path):
            set_start(diagram, **{path: value})
        else:
            diagram.set(model_path(diagram, path), value)


def model_path(diagram: Diagram, path: str) -> str:
    """`cell.r0.resistance` reaches the cell, wherever that is and whatever it is called."""
    first, dot, rest = path.partition(".")
    is_alias = dot and first == CELL and CELL not in diagram.blocks
    return find_cell(diagram) + dot + rest if is_alias else path


def model_in(diagram: Diagram) -> Diagram:
    """The diagram itself if it has its own output ports, or else its cell model."""
    return cell_in(diagram).model


def cell_in(diagram: Diagram) -> Cell:
    """Its model as a diagram of its own, with what is known of its fit."""
    if is_model(diagram):
        return Cell(model=diagram)
    path = find_cell(diagram)
    try:
        cell = Level(diagram).at(path, WITH_VALUES).cell.model_copy(deep=True)
    except ValueError as error:
        raise FracellError(f"{path} cannot be taken out of its diagram: {error}.") from None
    cell.model = detached(cell.model).model_copy(update={"step": diagram.step})
    return cell


def apply_cell(diagram: Diagram, cell: Cell, path: str | None = None) -> None:
    """Put a cell in the place of the diagram's, or of the subsystem at `path`.

    The first guess of SOC and the subsystem's overrides stay. Ports and marks that were drawn
    into the old cell become overrides.
    """
    path = path or find_cell(diagram)
    node, old = diagram.node(path), Level(diagram).at(path, AS_DRAWN)
    ports, guess = _ports(diagram), first_guess(_alone(old))
    new = on_energy(cell) if counts_energy(old.diagram) else cell.model.model_copy(deep=True)
    node.overrides = lifted(old, new) | node.overrides
    set_start(new, soc0=guess)
    given = _kept_expressions(node, old, new)
    _hand_back_variables(diagram, old, new)
    node.diagram, node.cell, node.parameters = new, cell.record().model_copy(deep=True), given
    node.link, diagram.step = None, cell.model.step
    _follow(diagram, path, node)
    # A model need not take a temperature, or have an order to identify.
    now = _ports(diagram)
    follow_ambient(diagram, ports[0], now[0])
    inputs, outputs = ports[0] - now[0], ports[1] - now[1]
    for scope, level in diagram.levels().items():
        _silence(level, {w.target for w in level.wires if join(scope, w.source) in outputs})
        level.wires = [
            wire
            for wire in level.wires
            if join(scope, wire.source) not in outputs and join(scope, wire.target) not in inputs
        ]


def _silence(level: Diagram, unfed: set[str]) -> None:
    """Comment out the scopes that show only signals which the new cell does not give."""
    names = {target.rpartition(".")[0] for target in unfed}
    ends = (node for name, node in level.blocks.items() if name in names)
    tags = [node.parameters.get("tag") for node in ends if node.type == "goto"]
    for wire in level.wires:
        source = level.blocks.get(wire.source.rpartition(".")[0])
        if source and source.type == "from" and source.parameters.get("tag") in tags:
            unfed = unfed | {wire.target}
    for name, node in level.blocks.items():
        fed = {wire.target for wire in level.wires if wire.target.rpartition(".")[0] == name}
        if node.type == "scope" and fed and fed <= unfed:
            node.commented = "out"


def _alone(level: Level) -> Diagram:
    try:
        return Standalone(level).diagram
    except ValueError:
        return level.diagram


def _kept_expressions(node: Node, old: Level, new: Diagram) -> dict[str, Any]:
    """The block's expressions for those variables of its mask that a fit returns unchanged."""
    lent = _alone(old).variables
    kept = {
        name: given
        for name, given in node.parameters.items()
        if expression_in(given) and name in lent and new.variables.get(name) == lent[name]
    }
    new.variables |= {name: old.diagram.variables[name] for name in kept}
    return kept


def _hand_back_variables(diagram: Diagram, old: Level, new: Diagram) -> None:
    """A fit returns the variables that it was lent. They go back to where they are shared."""
    try:
        origins = Standalone(old).origins
    except ValueError:
        return
    for name, origin in origins.items():
        seen = old.variable(name)
        # One that was lent under another name can go back only if nothing reads that name.
        is_seen = seen.path == origin if seen else not _is_read(new, name)
        if name in new.variables and is_seen:
            value = new.variables.pop(name)
            if not _is_derived(diagram, origin):
                diagram.set(origin, value)


def _is_read(diagram: Diagram, name: str) -> bool:
    read: set[Reference] = set()

    def note(_: str, reference: Reference) -> str:
        read.add(reference)
        return spelled(reference)

    rewrite_all(diagram.model_copy(deep=True), note)
    return (name,) in read


def _is_derived(diagram: Diagram, variable: str) -> bool:
    return expression_in(diagram.get(variable)) is not None


def _follow(diagram: Diagram, path: str, node: Node) -> None:
    """What belonged to the old cell, and is no expression over it."""
    for target, value in diagram.on_new_cell.items():
        if target in diagram.variables or target.rpartition(".")[0] in dict(diagram.walk()):
            diagram.set(target, value)
    diagram.on_new_cell = {}
    stated = node.overrides["capacity"].value if "capacity" in node.overrides else None
    if isinstance(stated, str) and stated in diagram.variables and not _is_derived(diagram, stated):
        diagram.set(stated, spelled((*path.split("."), "rated_capacity")))
    degrees = node.cell and node.cell.temperature
    for block, each in diagram.walk():
        if each.type in PLAYERS and degrees and not isinstance(each.parameters.get("ambient"), str):
            diagram.set(f"{block}.ambient", round(float(degrees.values.mean()), 1))


def _ports(diagram: Diagram) -> tuple[set[str], set[str]]:
    """Its blocks' inputs, and their outputs."""
    items = Plan(diagram).items.values()
    inputs = {join(item.path, port) for item in items for port in item.inputs}
    return inputs, {join(item.path, port) for item in items for port in item.outputs}
