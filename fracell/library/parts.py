"""Finding and replacing the parts of a diagram that belong to one particular cell."""

import math

from fracell.errors import FracellError
from fracell.graph.diagram import Diagram
from fracell.graph.plan import Plan
from fracell.graph.storage import Cell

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


def model_in(diagram: Diagram) -> Diagram:
    """The diagram itself if it has its own output ports, or else its cell model."""
    kinds = {node.type for node in diagram.blocks.values()}
    if "outport" in kinds and "replay" not in kinds:
        return diagram
    inner = diagram.node(find_cell(diagram)).diagram
    assert inner is not None
    return inner.model_copy(update={"step": diagram.step})


def counters(diagram: Diagram) -> list[str]:
    return [path for path, node in diagram.walk() if node.type == _COUNTER]


def apply_cell(diagram: Diagram, cell: Cell) -> None:
    """Put a cell's model in the place of the diagram's. The first guess of SOC stays."""
    node = diagram.node(find_cell(diagram))
    assert node.diagram is not None
    old, new = node.diagram, cell.model.model_copy(deep=True)
    for path in counters(old)[:1]:
        for counter in counters(new):
            new.set(f"{counter}.initial", old.node(path).parameters.get("initial", 1.0))
    node.diagram, diagram.step = new, cell.model.step
    _drop_unused_temperature(diagram)


def _drop_unused_temperature(diagram: Diagram) -> None:
    """A model need not take a temperature."""
    items = Plan(diagram).items

    def is_unused(target: str) -> bool:
        block, port = target.split(".")
        return port == "temperature" and block in items and port not in items[block].inputs

    diagram.wires = [wire for wire in diagram.wires if not is_unused(wire.target)]


def set_start(
    diagram: Diagram, *, soc0: float | None = None, capacity: float | None = None
) -> None:
    """Set the SOC at the first sample, and the capacity in Ah, wherever the diagram has them."""
    if soc0 is not None and not -0.25 <= soc0 <= 1.1:
        raise FracellError(f"The starting SOC is {soc0:g}. Give it as a fraction: 0.8 for 80%.")
    if capacity is not None and not 0 < capacity < math.inf:
        raise FracellError(f"The capacity is {capacity:g}. Give it in Ah, above 0.")
    for path, node in diagram.walk():
        if soc0 is not None and node.type == _COUNTER:
            diagram.set(f"{path}.initial", soc0)
        if capacity is not None and node.type in (_COUNTER, "hysteresis"):
            diagram.set(f"{path}.capacity", capacity)
