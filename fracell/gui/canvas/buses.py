"""Giving a block bus ports, and taking them away."""

from fracell.errors import FracellError
from fracell.graph.contract.ports import BUS_PORT
from fracell.graph.planning.items import End
from fracell.gui.document import Document
from fracell.gui.edits import drop_orphaned_wires, free_name


def signals_in(document: Document, source: str) -> dict[str, End]:
    block, port = source.split(".")
    return document.plan.elements((document.item(block).path, port))


def can_have(document: Document, name: str, is_output: bool) -> bool:
    item = document.item(name)
    ports = item.outputs if is_output else item.inputs
    has_signals = any(port.kind in ("scalar", "vector") for port in ports.values())
    return has_signals and not item.is_virtual and item.kind not in ("inport", "outport")


def add_output(document: Document, name: str) -> None:
    """It bundles all of the block's outputs."""
    port = free_name(document.item(name).outputs, BUS_PORT)
    with document.edit("Add a bus output") as draft:
        draft.level.blocks[name].bus_outputs[port] = []


def add_input(document: Document, name: str, source: str = "") -> None:
    """With a `source`, that bus is wired to it, and must hold a signal that the block lacks."""
    inputs = document.item(name).inputs
    if source:
        fed = {wire.target for wire in document.level.wires}
        signals = signals_in(document, source)
        if not any(each in inputs and f"{name}.{each}" not in fed for each in signals):
            raise FracellError(
                f"No unwired input of {name} has the name of a signal in this bus "
                f"({', '.join(signals) or 'it is empty'}). Use a bus selector."
            )
    port = free_name(inputs, BUS_PORT)
    with document.edit("Add a bus input") as draft:
        draft.level.blocks[name].bus_inputs.append(port)
        if source:
            draft.level.connect(source, f"{name}.{port}")


def remove(document: Document, name: str, port: str, is_output: bool) -> None:
    with document.edit(f"Remove the bus port {port}") as draft:
        node = draft.level.blocks[name]
        if is_output:
            del node.bus_outputs[port]
            node.labels.pop(port, None)
        else:
            node.bus_inputs.remove(port)
        drop_orphaned_wires(document, draft)
