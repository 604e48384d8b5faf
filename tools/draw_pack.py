"""Draw the library's `pack` round `recommended`. Run it after every change to that diagram."""

import fracell
from fracell.graph.document.diagram import Diagram, Note
from fracell.library.gallery import DEFAULT_ESTIMATOR, ESTIMATORS, FOLDER

SAMPLE_CELLS = 12
SHOWN = ("SOC", "Voltage", "error", "score")
USABLE = (
    "soc_min, soc_max, usable_soc, remaining_ah, remaining_ah_std, remaining_wh, "
    "remaining_wh_std, chargeable_ah, emptiest_cell, fullest_cell"
)


def _bus(diagram: Diagram, name: str, *inputs: str) -> None:
    diagram.blocks[name].bus_inputs = list(inputs)


def _cells() -> Diagram:
    level = Diagram(
        title="Every cell",
        description="A small filter for each cell follows how it differs from the mean cell.",
    )
    for name, y in (("log", 20), ("readings", 130), ("mean", 190), ("health", 520)):
        level.add("inport", name, position=(0, y))
    level.add("bus_selector", "logged", position=(230, 0), names="cell_voltages, skipped")
    level.add("bus_selector", "checked", position=(230, 100), names="pack_voltage")
    level.add("bus_creator", "known", position=(230, 190), names="readings, mean")
    level.add(
        "bar_delta", "filter", position=(470, 0), rest="cell.rest_voltage",
        instant="cell.instant_resistance", settled="cell.settled_resistance",
        capacity="cell.capacity", limits=["cell.lowest_voltage", "cell.highest_voltage"],
    )  # fmt: skip
    level.add(
        "usable_charge", "usable", position=(880, 260), rest="cell.rest_voltage", series="series",
        parallel="parallel",
    )  # fmt: skip
    level.add("constant", "rated", position=(170, 560), value="cell.rated_capacity")
    band = "sqrt((soh_capacity_std * rated)^2 + (soh_capacity * rated - capacity_ah)^2)"
    level.add("expression", "band", position=(440, 440), formula=band)
    level.add("delay", "last_bend", position=(880, 0))
    _bus(level, "filter", "known")
    _bus(level, "usable", "each", "known")
    _bus(level, "band", "known", "health")
    level.blocks["filter"].bus_outputs = {"bus": []}
    level.blocks["usable"].bus_outputs = {"bus": []}
    for name, y in (("bend", 20), ("each", 130), ("whole", 310), ("capacity_std", 520)):
        level.add("outport", name, position=(1160, y))
    for source, *targets in (
        ("log.y", "logged.bus"),
        ("readings.y", "checked.bus", "known.readings"),
        ("mean.y", "known.mean"),
        ("health.y", "band.health"),
        ("rated.y", "band.rated"),
        ("logged.cell_voltages", "filter.cell_voltages"),
        ("logged.skipped", "filter.skipped"),
        ("checked.pack_voltage", "filter.voltage"),
        ("known.bus", "filter.known", "usable.known", "band.known"),
        ("band.y", "usable.capacity_std", "capacity_std.u"),
        ("filter.bend", "last_bend.u"),
        ("last_bend.y", "bend.u"),
        ("filter.bus", "usable.each", "each.u"),
        ("usable.bus", "whole.u"),
    ):
        level.connect(source, *targets)
    text = "The cell with the least charge ends a discharge, and the one with least room a charge."
    level.notes = [
        Note(text=level.description, position=(380, -90)),
        Note(text=text, position=(840, -90)),
    ]
    return level


def _straighten(readings: Diagram) -> None:
    """The mean cell's filter sees the voltage that a cell at the mean SOC would have."""
    wire = next(wire for wire in readings.wires if wire.target == "voltage.u")
    readings.wires.remove(wire)
    right = max(node.position[0] for node in readings.blocks.values() if node.position)
    y = (readings.blocks["voltage"].position or (0, 0))[1]
    readings.add("inport", "bend", position=(right + 130, y + 100), unit="V")
    readings.add("sum", "straightened", position=(right + 240, y - 10), signs="+-")
    readings.add("outport", "pack_voltage", position=(right + 370, y - 70), unit="V")
    readings.blocks["voltage"].position = (right + 370, y + 150)
    readings.connect(wire.source, "straightened.u1", "pack_voltage.u")
    readings.connect("bend.y", "straightened.u2")
    readings.connect("straightened.y", "voltage.u")


def _drop_loose_tags(diagram: Diagram) -> None:
    def tags(kind: str) -> dict[str, object]:
        return {n: b.parameters["tag"] for n, b in diagram.blocks.items() if b.type == kind}

    sources = {wire.source.partition(".")[0] for wire in diagram.wires}
    for name in tags("from").keys() - sources:
        diagram.remove(name)
    for name, tag in tags("goto").items():
        if tag not in tags("from").values():
            diagram.remove(name)


def drawn() -> Diagram:
    pack = ESTIMATORS[DEFAULT_ESTIMATOR]()
    pack.title = "Pack"
    pack.description = "Finds every cell's SOC, capacity and resistance, and flags faulty cells."
    pack.former_names = {}
    for name in SHOWN:
        pack.remove(name)
    _drop_loose_tags(pack)
    pack.variables |= {
        "cells": {"value": SAMPLE_CELLS, "help": "How many cell voltages the log has."},
        "series": {"value": "cells", "help": "Cells in series, those without a reading included."},
        "parallel": {"value": 1, "help": "Cells in parallel."},
    }
    pack.set("soc0", 0.8)
    pack.blocks["log"].parameters |= {"file": "sample:pack", "cells": "cells"}
    pack.blocks["log"].bus_outputs["cells"] = ["cell_voltages", "skipped"]

    _straighten(pack.level("readings"))
    pack.add(_cells(), "each cell", position=(1000, 310))
    for tag, source, there, target, here in (
        ("cell_log", "log.cells", (190, 540), "each cell.log", (870, 300)),
        ("bend", "each cell.bend", (1200, 300), "readings.bend", (200, 485)),
        ("checked", None, None, "each cell.readings", (870, 335)),
    ):
        if source:
            pack.add("goto", f"to {tag}", position=there, tag=tag)
            pack.connect(source, f"to {tag}.u")
        pack.add("from", f"{tag} for the pack", position=here, tag=tag)
        pack.connect(f"{tag} for the pack.y", target)

    each, whole = "soc_offsets", "soc, soc_std, soc_min, soc_max"
    pack.add("scope", "Cells", position=(1320, 240), inputs=each, percent=True, heat_map=True)
    pack.add("scope", "SOC", position=(1320, 370), inputs=whole, percent=True)
    _bus(pack, "Cells", "each")
    _bus(pack, "SOC", "whole", "mean")
    result = pack.blocks["result"]
    added = f"capacity_std, {USABLE}, cell_soc, cell_soc_std"
    result.parameters["inputs"] = f"{result.parameters['inputs']}, {added}"
    result.bus_inputs = ["each", "whole", *result.bus_inputs]
    result.position, result.size = (1320, 520), None
    pack.blocks["from predicted 2"].position = (1130, 560)
    pack.blocks["to skipped"].position = (180, 380)
    pack.blocks["from offset"].position = (1150, 590)
    pack.connect("supervisor.results", "each cell.mean", "SOC.mean")
    pack.connect("health.bus", "each cell.health")
    pack.connect("each cell.each", "Cells.each", "result.each")
    pack.connect("each cell.whole", "SOC.whole", "result.whole")
    pack.connect("each cell.capacity_std", "result.capacity_std")
    texts = (
        f"{pack.title}\n{pack.description}",
        "Press Run to play a simulated pack. For your own, use Fit and then Log.",
        "The filter and its supervisor are those of the recommended estimator, on the mean cell.",
    )
    pack.notes = [
        Note(text=t, position=n.position) for t, n in zip(texts, pack.notes, strict=False)
    ]
    return pack


if __name__ == "__main__":
    fracell.save(drawn(), FOLDER / "pack.json")
