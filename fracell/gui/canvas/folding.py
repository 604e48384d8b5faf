"""Which of a block's ports are drawn. Those that need no wire are folded away."""

from typing import NamedTuple

from fracell.graph.contract.ports import Port
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.items import Item, names_read
from fracell.graph.planning.routes import bundled


class Ports(NamedTuple):
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    folded: tuple[tuple[Port, bool], ...]
    """Each with whether it is an output. They can still be wired."""
    driven: tuple[tuple[str, str], ...]
    """The inputs that an override feeds, each with the subsystem's port that it comes from."""


class Wiring:
    def __init__(self, drawn: Diagram, overridden: Diagram) -> None:
        self._drawn = drawn
        self._sources = {wire.source for wire in drawn.wires}
        self._targets = {wire.target for wire in drawn.wires}
        added = [wire for wire in overridden.wires if wire.target not in self._targets]
        self._driven = {wire.target: wire.source.partition(".")[0] for wire in added}
        self._shown = {wire.source for wire in added}

    def ports(self, item: Item) -> Ports:
        node = self._drawn.blocks[item.name]
        in_buses = {name for bus in node.bus_outputs for name in bundled(item, bus)}
        inputs, outputs, folded, driven = [], [], [], []
        for name, port in item.inputs.items():
            end = f"{item.name}.{name}"
            if end in self._driven:
                driven.append((name, self._driven[end]))
            elif end in self._targets or name in node.bus_inputs or not _needs_no_wire(item, port):
                inputs.append(port)
            else:
                folded.append((port, False))
        for name, port in item.outputs.items():
            end = f"{item.name}.{name}"
            if end in self._shown and node.diagram and name not in node.diagram.blocks:
                continue
            if name in in_buses and end not in self._sources:
                folded.append((port, True))
            else:
                outputs.append(port)
        return Ports(tuple(inputs), tuple(outputs), tuple(folded), tuple(driven))


def _needs_no_wire(item: Item, port: Port) -> bool:
    """Optional inputs count too, so that a block keeps its size whatever its bus holds."""
    has_bus = bool(item.node.bus_inputs)
    if item.is_off:  # Planning does not look for its sources.
        is_variable = port.name in names_read(item.node) and item.scope.variable(port.name)
        return bool(is_variable) or (has_bus and port.kind != "model")
    return port.name in item.implicit or (has_bus and port.default is not None)
