"""Finding and replacing the parts of a diagram that belong to one particular cell."""

import math

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import Cell
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.library.carry import carry_over, detached
from fracell.library.doubts import fit_temperature, has_doubts, size_doubts, state_capacity
from fracell.library.energy import counts_energy, on_energy, start_at, starting_soc
from fracell.library.recommended import facts

CELL = "cell"
_COUNTER = "coulomb_counter"


def find_cell(diagram: Diagram) -> str:
    """The path of the cell model: the subsystem named `cell`, or the only one that could be it."""
    subsystems = {path: node.diagram for path, node in diagram.walk() if node.diagram is not None}
    named = [path for path in subsystems if path.rpartition(".")[2] == CELL]
    counting = [path for path, inner in subsystems.items() if counters(inner)]
    found = named or list(Plan(diagram).models) or [p for p in counting if "." not in p]
    if len(found) != 1:
        raise FracellError(
            f"The diagram has {len(found) or 'no'} subsystems that could be its cell model. "
            f"Put the model in one subsystem, and name it '{CELL}'."
        )
    return found[0]


def model_path(diagram: Diagram, path: str) -> str:
    """`cell.r0.resistance` reaches the cell even where the diagram wraps it in another model."""
    first, dot, rest = path.partition(".")
    return find_cell(diagram) + dot + rest if first == CELL and CELL not in diagram.blocks else path


def model_in(diagram: Diagram) -> Diagram:
    """The diagram itself if it has its own output ports, or else its cell model."""
    kinds = {node.type for node in diagram.blocks.values()}
    if "outport" in kinds and "replay" not in kinds:
        return diagram
    inner = diagram.node(find_cell(diagram)).diagram
    assert inner is not None
    return detached(inner).model_copy(update={"step": diagram.step})


def cell_in(diagram: Diagram) -> Cell:
    """Its model, with what the diagram knows of its fit."""
    cell = Cell(model=model_in(diagram))
    for level in filter(has_doubts, levels(diagram).values()):
        cell.temperature = fit_temperature(level)
    for level in filter(facts.is_recommended, levels(diagram).values()):
        facts.recall(level, cell)
    return cell


def counters(diagram: Diagram) -> list[str]:
    return [path for path, node in diagram.walk() if node.type == _COUNTER]


def capacity_of(model: Diagram) -> float | None:
    """In Ah, if it has a coulomb counter."""
    items = Plan(model).items
    sizes = (items[path].config.values["capacity"].values.mean() for path in counters(model))
    return next(map(float, sizes), None)


def apply_cell(diagram: Diagram, cell: Cell) -> None:
    """Put a cell's model in the place of the diagram's.

    The first guess of SOC stays, and so does whatever ties the model to its estimator.
    """
    node = diagram.node(find_cell(diagram))
    assert node.diagram is not None
    old, ports = node.diagram, _ports(diagram)
    new = on_energy(cell) if counts_energy(old) else cell.model.model_copy(deep=True)
    carry_over(old, new)
    set_start(new, soc0=first_guess(old))
    node.diagram, diagram.step = new, cell.model.step
    _suit_surroundings(diagram, cell)
    # A model need not take a temperature, or have an order to identify.
    gone = ports - _ports(diagram)
    for path, level in levels(diagram).items():
        level.wires = [
            wire
            for wire in level.wires
            if not gone & {join(path, wire.source), join(path, wire.target)}
        ]


def _suit_surroundings(diagram: Diagram, cell: Cell) -> None:
    """Set what lies outside the cell, but depends on it."""
    for level in filter(facts.is_recommended, levels(diagram).values()):
        facts.suit(level, cell)
    for path, node in diagram.walk():
        if node.type == "replay" and cell.temperature:
            diagram.set(f"{path}.ambient", round(float(cell.temperature.values.mean()), 1))
        if node.diagram and has_doubts(node.diagram):
            size_doubts(node.diagram, cell)
            stated = node.diagram.node("stated").parameters["value"]
            for name in (name for name, n in diagram.blocks.items() if n.type == "hysteresis"):
                diagram.set(f"{name}.capacity", stated)


def levels(diagram: Diagram) -> dict[str, Diagram]:
    """The diagram and its subsystems, by path."""
    return {"": diagram} | {path: node.diagram for path, node in diagram.walk() if node.diagram}


def _ports(diagram: Diagram) -> set[str]:
    items = Plan(diagram).items.values()
    return {join(item.path, port) for item in items for port in (*item.inputs, *item.outputs)}


def first_guess(model: Diagram) -> float | None:
    """The SOC at which a model starts, if it has one."""
    for level in levels(model).values():
        if counts_energy(level):
            return starting_soc(level)
    items = Plan(model).items
    return next((items[path].config.values["initial"].value for path in counters(model)), None)


def check_start(*, soc0: float | None = None, capacity: float | None = None) -> None:
    if soc0 is not None and not -0.25 <= soc0 <= 1.1:
        raise FracellError(f"The starting SOC is {soc0:g}. Give it as a fraction: 0.8 for 80%.")
    if capacity is not None and not 0 < capacity < math.inf:
        raise FracellError(f"The capacity is {capacity:g}. Give it in Ah, above 0.")


def set_start(
    diagram: Diagram, *, soc0: float | None = None, capacity: float | None = None
) -> None:
    """Set the SOC at the first sample, and the capacity in Ah, wherever the diagram has them."""
    check_start(soc0=soc0, capacity=capacity)
    for model in levels(diagram).values():
        if facts.is_recommended(model) and capacity is not None:
            facts.state_capacity(model, capacity)
        if counts_energy(model) and capacity is not None:
            raise FracellError("This model counts energy. Set its energy counter's energy, in Wh.")
        if has_doubts(model) and capacity is not None:
            state_capacity(model, capacity)
        if counts_energy(model) and soc0 is not None:
            start_at(model, soc0)
    for path, node in diagram.walk():
        if soc0 is not None and node.type == _COUNTER:
            diagram.set(f"{path}.initial", soc0)
        if capacity is not None and node.type in (_COUNTER, "hysteresis"):
            diagram.set(f"{path}.capacity", capacity)
