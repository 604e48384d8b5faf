"""What the library's diagrams share: a log and a cell at the start, and a readout at the end."""

from collections.abc import Mapping

from fracell.graph.document.diagram import Diagram, Note
from fracell.library.cells import SAMPLE_SOC_GUESS, sample_cell
from fracell.library.parts import CELL

_HOW_TO = (
    "Press Run to play a simulated drive cycle. For your own cell, use Fit and then Log. "
    "Double-click a purple block to look inside."
)


def replay_with_cell(title: str, description: str, model: str) -> Diagram:
    diagram = Diagram(title=title, description=description)
    diagram.notes.append(Note(text=f"{title}\n{description}"))
    diagram.notes.append(Note(text=_HOW_TO))
    diagram.add("replay", "log")
    diagram.add(sample_cell(model).model, CELL)
    diagram.set(f"{CELL}.counter.initial", SAMPLE_SOC_GUESS)
    return diagram


def place(diagram: Diagram, places: Mapping[str, tuple[float, float]]) -> Diagram:
    """For diagrams that read better than automatic layout would make them. Notes go on top."""
    for name, position in places.items():
        diagram.blocks[name].position = position
    for index, note in enumerate(diagram.notes):
        note.position = 440.0 * index, -120.0
    return diagram


def add_readout(diagram: Diagram, soc: str, std: str, predicted: str) -> None:
    """Scopes, a score against the log's reference, and the columns that `estimate` writes."""
    diagram.add("scope", "SOC", inputs="estimate, estimate_std, reference")
    diagram.add("scope", "Voltage", inputs="model, measured")
    diagram.add("error_metrics", "error")
    diagram.add("display", "score", inputs="rmse")
    diagram.add("recorder", "result", inputs="soc, soc_std, predicted_v")
    diagram.connect(soc, "SOC.estimate", "error.estimate", "result.soc")
    diagram.connect(std, "SOC.estimate_std", "result.soc_std")
    diagram.connect(predicted, "Voltage.model", "result.predicted_v")
    diagram.connect("log.soc", "SOC.reference", "error.reference")
    diagram.connect("log.voltage", "Voltage.measured")
    diagram.connect("error.rmse", "score.rmse")
