"""The electro-thermal model, and giving such a cell its ambient in place of a temperature."""

from typing import Any

from fracell.blocks.live import PLAYERS
from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.document.diagram import Diagram, Note, Wire
from fracell.graph.planning.items import join
from fracell.logs.options import AMBIENT

_ELEMENTS = ("r0", "branch1", "branch2")
_PLACES = {
    "current": (0, 60), "counter": (430, 0), "ocv": (700, 10), "sum": (940, 40),
    "soc": (1060, 0), "voltage": (1060, 90), "scaled": (120, 220), "r0": (430, 140),
    "branch1": (430, 280), "branch2": (430, 440), "drop": (740, 155), "heat": (150, 500),
    "ambient": (580, 605), "thermal": (740, 445), "temperature": (1060, 605),
    "core_temperature": (1060, 545), "to core": (1060, 485), "from core": (0, 290),
    "to drop": (940, 270), "from drop": (0, 570),
}  # fmt: skip


def _variable(value: float, unit: str, help: str, *fit: float) -> dict[str, Any]:
    return {"value": value, "unit": unit, "help": help} | ({"fit": list(fit)} if fit else {})


def with_heat(cell: Diagram) -> Diagram:
    """The library's 2-RC circuit, heated by its overpotential and following its own core."""
    cell.title = "Electro-thermal"
    cell.description = "2-RC, with core and surface temperature."
    cell.notes = [
        Note(
            text=f"{cell.title}\nThe overpotential heats the core, and the core's temperature "
            "scales every resistance. The blocks hold the resistances at 25 °C.",
            position=(0, -110),
        ),
        Note(
            text="The output temperature is the surface's. A log rarely has the core's: it then "
            "rests on the variables inner_ratio and surface_share, which a fit keeps.",
            position=(430, -110),
        ),
    ]
    cell.variables = {
        "heat_capacity": _variable(50, "J/K", "Of the whole cell.", 1, 20_000),
        "cooling": _variable(8, "K/W", "From the surface to the surroundings.", 0.02, 200),
        "activation": _variable(3000, "K", "The resistances' activation energy over R.", 0, 9000),
        "inner_ratio": _variable(0.25, "", "From core to surface, as a share of cooling."),
        "surface_share": _variable(0.07, "", "The can's share of the heat capacity."),
    }
    cell.remove("temperature")
    cell.wires = [
        wire
        for wire in cell.wires
        if not {wire.source.split(".")[0], wire.target.split(".")[0]} & set(_ELEMENTS)
    ]
    cell.set("sum.signs", "+-")
    cell.blocks["sum"].size = None
    cell.add("inport", AMBIENT, unit="°C", default=ROOM_TEMPERATURE)
    arrhenius = "exp(activation * (1 / (core + 273.15) - 1 / 298.15))"
    cell.add("expression", "scaled", formula=f"current * {arrhenius}")
    cell.add("sum", "drop", signs="+++")
    cell.blocks["drop"].size = 90, 270
    cell.add("expression", "heat", formula="current * drop")
    cell.add(
        "core_and_surface", "thermal", core_capacity="(1 - surface_share) * heat_capacity",
        surface_capacity="surface_share * heat_capacity", inner_resistance="inner_ratio * cooling",
        outer_resistance="cooling",
    )  # fmt: skip
    for tag in ("core", "drop"):
        cell.add("goto", f"to {tag}", tag=tag)
        cell.add("from", f"from {tag}", tag=tag)
    cell.add("outport", "temperature", unit="°C")
    cell.add("outport", "core_temperature", unit="°C")
    cell.connect("current.y", "scaled.current", "heat.current")
    cell.connect("from core.y", "scaled.core")
    for number, name in enumerate(_ELEMENTS, 1):
        cell.connect("scaled.y", f"{name}.current")
        cell.connect(f"{name}.voltage", f"drop.u{number}")
    cell.connect("drop.y", "sum.u2", "to drop.u")
    cell.connect("from drop.y", "heat.drop")
    cell.connect("heat.y", "thermal.heat")
    cell.connect("ambient.y", "thermal.ambient")
    cell.connect("thermal.core", "core_temperature.u", "to core.u")
    cell.connect("thermal.surface", "temperature.u")
    for name, place in _PLACES.items():
        cell.blocks[name].position = float(place[0]), float(place[1])
    return cell


def follow_ambient(diagram: Diagram, before: set[str], after: set[str]) -> None:
    """What fed the old cell's `temperature` feeds the new one's `ambient`, or the other way round.

    The log then plays that in its place. The sets hold the diagram's inputs around the swap.
    """
    replays = [node for _, node in diagram.walk() if node.type in PLAYERS]
    was_switched = any(node.parameters.get("temperature_of") == AMBIENT for node in replays)
    for old, new in [("temperature", AMBIENT), *[(AMBIENT, "temperature")] * was_switched]:
        for scope, level in diagram.levels().items():
            for index, wire in enumerate(level.wires):
                block, _, port = wire.target.partition(".")
                is_gone = port == old and join(scope, wire.target) in before - after
                if is_gone and join(scope, f"{block}.{new}") in after - before:
                    level.wires[index] = Wire(source=wire.source, target=f"{block}.{new}")
                    for node in replays:
                        node.parameters.pop("temperature_of", None)
                        node.parameters |= {"temperature_of": AMBIENT} if new == AMBIENT else {}
