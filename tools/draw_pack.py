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
    for name, y in (("log", 60), ("readings", 120), ("mean", 180)):
        level.add("inport", name, position=(0, y))
    level.add("bus_selector", "logged", position=(130, 10), names="cell_voltages, skipped")
    level.add(
        "bar_delta", "filter", position=(380, 0), rest="cell.rest_voltage",
        instant="cell.instant_resistance", settled="cell.settled_resistance",
        capacity="cell.capacity", limits=["cell.lowest_voltage", "cell.highest_voltage"],
    )  # fmt: skip
    level.add(
        "usable_charge", "usable", position=(800, 0), rest="cell.rest_voltage", series="series",
        parallel="parallel",
    )  # fmt: skip
    _bus(level, "filter", "readings", "mean")
    _bus(level, "usable", "each", "readings", "mean")
    level.blocks["filter"].bus_outputs = {"bus": []}
    level.blocks["usable"].bus_outputs = {"bus": []}
    level.add("outport", "each", position=(800, 330))
    level.add("outport", "whole", position=(1120, 100))
    for name, y in (("readings", 120), ("mean", 180)):
        level.add("goto", f"to {name}", position=(130, y + 40), tag=f"pack_{name}")
        level.add("from", f"from {name}", position=(650, y + 60), tag=f"pack_{name}")
        level.connect(f"{name}.y", f"filter.{name}", f"to {name}.u")
        level.connect(f"from {name}.y", f"usable.{name}")
    level.add("delay", "last_bend", position=(800, 420))
    level.add("expression", "straightened", position=(930, 420), formula="voltage - last_bend")
    level.add("bus_selector", "measured", position=(780, 500), names="voltage")
    level.add("from", "from readings 2", position=(650, 510), tag="pack_readings")
    level.add("outport", "mean_voltage", position=(1160, 440), unit="V")
    level.connect("filter.bend", "last_bend.u")
    level.connect("last_bend.y", "straightened.last_bend")
    level.connect("from readings 2.y", "measured.bus")
    level.connect("measured.voltage", "straightened.voltage")
    level.connect("straightened.y", "mean_voltage.u")
    level.connect("log.y", "logged.bus")
    level.connect("logged.cell_voltages", "filter.cell_voltages")
    level.connect("logged.skipped", "filter.skipped")
    level.connect("filter.bus", "usable.each", "each.u")
    level.connect("usable.bus", "whole.u")
    text = (
        "The cell with the least charge ends a discharge, and the one with the least room a charge."
    )
    level.notes = [
        Note(text=level.description, position=(380, -90)),
        Note(text=text, position=(800, -90)),
    ]
    return level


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

    pack.add(_cells(), "each cell", position=(990, 290))
    for tag, source, there, here in (
        ("cell_log", "log.cells", (160, 470), (870, 300)),
        ("mean_voltage", "each cell.mean_voltage", (1140, 440), (460, 60)),
        ("readings", "readings.bus", (450, 560), (870, 330)),
    ):
        pack.add("goto", f"to {tag}", position=there, tag=tag)
        pack.add("from", f"from {tag}", position=here, tag=tag)
        pack.connect(source, f"to {tag}.u")
    pack.connect("from mean_voltage.y", "filter.voltage")
    pack.connect("from cell_log.y", "each cell.log")
    pack.connect("from readings.y", "each cell.readings")
    pack.connect("supervisor.results", "each cell.mean")

    pack.add(
        "scope", "Cells", position=(1260, 250), inputs="soc_offsets", percent=True, heat_map=True
    )
    pack.add(
        "scope", "SOC", position=(1260, 370), inputs="soc, soc_std, soc_min, soc_max", percent=True
    )
    _bus(pack, "Cells", "each")
    _bus(pack, "SOC", "whole", "mean")
    result = pack.blocks["result"]
    result.parameters["inputs"] = f"{result.parameters['inputs']}, {USABLE}, cell_soc, cell_soc_std"
    result.bus_inputs = ["each", "whole", *result.bus_inputs]
    result.position, result.size = (1260, 500), None
    pack.connect("each cell.each", "Cells.each", "result.each")
    pack.connect("each cell.whole", "SOC.whole", "result.whole")
    pack.connect("supervisor.results", "SOC.mean")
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
