"""The library's diagrams, by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import Cell, load_diagram, load_file
from fracell.library.bench import replay_with_cell
from fracell.library.cells import SAMPLE_DRIVE_SOC, cell_names, open_cell, sample_cell
from fracell.library.estimators import ESTIMATORS
from fracell.library.identifying import IDENTIFIERS
from fracell.library.models import MODELS
from fracell.library.parts import CELL, model_in, set_start


def _simulation(model: str) -> Diagram:
    cell = sample_cell(model).model
    diagram = replay_with_cell(f"{cell.title} model", cell.description, model)
    set_start(diagram, soc0=SAMPLE_DRIVE_SOC)
    diagram.add("scope", "Voltage", inputs="model, measured")
    diagram.add("error_metrics", "error")
    diagram.add("display", "score", inputs="rmse")
    diagram.add("recorder", "result", inputs="voltage_v, soc")
    diagram.connect("log.current", f"{CELL}.current")
    diagram.connect("log.temperature", f"{CELL}.temperature")
    diagram.connect(f"{CELL}.voltage", "Voltage.model", "error.estimate", "result.voltage_v")
    diagram.connect("log.voltage", "Voltage.measured", "error.reference")
    diagram.connect(f"{CELL}.soc", "result.soc")
    diagram.connect("error.rmse", "score.rmse")
    return diagram


GALLERY: dict[str, dict[str, Callable[[], Diagram]]] = {
    "Estimators": ESTIMATORS,
    "Identifiers": IDENTIFIERS,
    "Models": {name: partial(_simulation, name) for name in MODELS},
}
DIAGRAMS = {name: draw for group in GALLERY.values() for name, draw in group.items()}


def open_diagram(source: Diagram | PathLike) -> Diagram:
    """A copy of a diagram, a library diagram by name, or what a diagram or cell file holds."""
    if isinstance(source, Diagram):
        return source.model_copy(deep=True)
    if isinstance(source, str) and source in DIAGRAMS:
        return DIAGRAMS[source]()
    if not Path(source).suffix and not Path(source).exists():
        hint = suggest(str(source), DIAGRAMS)
        raise FracellError(f"'{source}' is neither a file nor a library diagram. {hint}")
    return load_diagram(source)


def open_model(source: Cell | Diagram | PathLike) -> Cell:
    """A copy of a cell or of a model, given as itself, as a file or by its library name."""
    if isinstance(source, str) and source in MODELS:
        return Cell(model=MODELS[source]())
    if not isinstance(source, Cell | Diagram):
        if source in cell_names():
            source = open_cell(source)
        elif Path(source).is_file():
            source = load_file(source)
    if isinstance(source, Cell):
        return source.model_copy(deep=True)
    return Cell(model=model_in(open_diagram(source)))
