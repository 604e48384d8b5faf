"""Opening a diagram or a model, by library name or from a file."""

from pathlib import Path

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.storage import load_diagram, load_file
from fracell.library.cells import cell_names, open_cell
from fracell.library.gallery import DIAGRAMS
from fracell.library.links import follow_links
from fracell.library.models import MODELS
from fracell.library.parts import model_in


def open_diagram(source: Diagram | PathLike) -> Diagram:
    """A copy of a diagram, a library diagram by name, or what a diagram or cell file holds.

    In a file, linked subsystems follow their sources.
    """
    return open_with_notes(source)[0]


def open_with_notes(source: Diagram | PathLike) -> tuple[Diagram, list[str]]:
    """As `open_diagram`, with what its links did."""
    if isinstance(source, Diagram):
        return source.model_copy(deep=True), []
    if isinstance(source, str) and source in DIAGRAMS:
        return DIAGRAMS[source](), []
    if not Path(source).suffix and not Path(source).exists():
        hint = suggest(str(source), DIAGRAMS)
        raise FracellError(f"'{source}' is neither a file nor a library diagram. {hint}")
    diagram = load_diagram(source)
    return diagram, follow_links(diagram)


def open_model(source: Cell | Diagram | PathLike) -> Cell:
    """A copy of a cell or of a model, given as itself, as a file or by its library name."""
    if isinstance(source, str) and source in MODELS:
        return Cell(model=MODELS[source]())
    if not isinstance(source, Cell | Diagram):
        if source in cell_names():
            source = open_cell(source)
        elif Path(source).is_file():
            found = load_file(source)
            source = found if isinstance(found, Cell) else source
    if isinstance(source, Cell):
        return source.model_copy(deep=True)
    diagram = open_diagram(source)
    return Cell(model=model_in(diagram))
