"""Putting faulty sensors between a diagram's log and its estimator."""

import math

from fracell.errors import FracellError
from fracell.graph.contract.ports import BUS_PORT
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram, Wire
from fracell.graph.planning.items import Item
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.routes import bundled

NO_FAULT = "none"
_SIGNALS = ("current", "voltage", "temperature")
_ERRORS = ("offset", "gain", "noise", "resolution")


def parse_fault(text: str) -> dict[str, dict[str, float]]:
    """From `current.offset=0.02,voltage.noise=0.005` to each sensor's parameters."""
    sensors: dict[str, dict[str, float]] = {}
    known = [f"{signal}.{error}" for signal in _SIGNALS for error in _ERRORS]
    for part in text.split(",") if text.strip() != NO_FAULT else ():
        name, _, size = (word.strip() for word in part.partition("="))
        if name not in known:
            raise FracellError(f"There is no fault '{name}'. {suggest(name, [NO_FAULT, *known])}")
        try:
            value = float(size)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise FracellError(f"The fault '{name}' needs a size. Write it as {name}=0.02.")
        signal, _, error = name.partition(".")
        sensors.setdefault(signal, {})[error] = value
    return sensors


def add_fault(diagram: Diagram, text: str) -> None:
    """A sensor-error block goes after each replay block's output that the text names."""
    sensors = parse_fault(text)
    if not sensors:
        return
    replays = [item for item in Plan(diagram).items.values() if item.kind == "replay"]
    if not replays:
        raise FracellError("A fault needs a log replay block. Add one to the diagram.")
    for replay in replays:
        level = diagram.level(replay.parent)
        _draw_buses(level, replay)
        for signal, errors in sensors.items():
            sensor, source = f"{replay.name} {signal} fault", f"{replay.name}.{signal}"
            level.add("sensor_error", sensor)
            level.node(sensor).parameters |= errors
            _replace_source(level, source, f"{sensor}.y")
            level.connect(source, f"{sensor}.u")


def _draw_buses(level: Diagram, replay: Item) -> None:
    """A bus creator stands in for each of its own buses, which would bypass the sensors."""
    node = level.blocks[replay.name]
    for bus in node.bus_outputs:
        names = {signal: node.labels.get(signal, signal) for signal in bundled(replay, bus)}
        creator = f"{replay.name} {bus} signals"
        level.add("bus_creator", creator, names=", ".join(names.values()))
        _replace_source(level, f"{replay.name}.{bus}", f"{creator}.{BUS_PORT}")
        for signal, name in names.items():
            level.connect(f"{replay.name}.{signal}", f"{creator}.{name}")


def _replace_source(level: Diagram, old: str, new: str) -> None:
    level.wires = [
        Wire(source=new, target=wire.target) if wire.source == old else wire for wire in level.wires
    ]
