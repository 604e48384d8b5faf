"""Ready diagrams that fit a model to the bundled log."""

from collections.abc import Callable
from functools import partial

from fracell.blocks.identifiers.offline import METHODS
from fracell.graph.document.diagram import Diagram, Note
from fracell.library.cells import SAMPLE_CAPACITY, SAMPLE_FIT_SOC
from fracell.library.models import MODELS
from fracell.library.parts import CELL, set_start

_HOW_TO = (
    "Press Run: the simulated log plays, and then the fit starts. Apply the result and run again "
    "to see the model follow. For your own cell, use Log, and First guess for its capacity and SOC."
)
_FITS = [
    ("ls", "2rc", "Least squares from the model's starting values: the baseline of Fang 2021."),
    ("pso", "2cpe", "A particle swarm fits two fractional branches, as in Chen 2022."),
    ("cfpso", "2rc", "A particle swarm with the compression factor of Hao 2023."),
    ("icfpso", "2rc", "The swarm of Hao 2023, with compression and adaptive inertia."),
    ("ga", "2cpe", "A binary-coded genetic algorithm fits two fractional branches."),
    ("aga", "2cpe", "The adaptive genetic algorithm of Fang 2021."),
]


def _identifying(method: str, model: str, description: str) -> Diagram:
    block = METHODS[method]
    diagram = Diagram(title=block.title, description=description)
    diagram.notes += [Note(text=f"{block.title}\n{description}"), Note(text=_HOW_TO)]
    diagram.add("replay", "log", file="sample:fit")
    diagram.add(MODELS[model](), CELL)
    set_start(diagram, soc0=SAMPLE_FIT_SOC, capacity=SAMPLE_CAPACITY)
    diagram.add(block.kind, "identifier")
    diagram.add("scope", "Voltage", inputs="model, measured")
    diagram.connect(f"{CELL}.model", "identifier.model")
    for signal in ("current", "temperature"):
        diagram.connect(f"log.{signal}", f"{CELL}.{signal}", f"identifier.{signal}")
    diagram.connect("log.voltage", "identifier.voltage", "Voltage.measured")
    diagram.connect(f"{CELL}.voltage", "Voltage.model")
    return diagram


IDENTIFIERS: dict[str, Callable[[], Diagram]] = {
    f"fit-{fit[0]}": partial(_identifying, *fit) for fit in _FITS
}
