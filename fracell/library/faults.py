"""Putting faulty sensors between a diagram's log and its estimator."""

import math

from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram, Wire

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
    replays = [
        (level, name)
        for level in diagram.levels().values()
        for name, node in level.blocks.items()
        if node.type == "replay"
    ]
    for signal, errors in parse_fault(text).items():
        if not replays:
            raise FracellError("A fault needs a log replay block. Add one to the diagram.")
        for level, replay in replays:
            sensor, source = f"{replay} {signal} fault", f"{replay}.{signal}"
            level.add("sensor_error", sensor)
            level.node(sensor).parameters |= errors
            level.wires = [
                Wire(source=f"{sensor}.y", target=wire.target) if wire.source == source else wire
                for wire in level.wires
            ]
            level.connect(source, f"{sensor}.u")
