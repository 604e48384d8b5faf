"""The library's diagrams, by name."""

from pathlib import Path

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.diagram import Diagram
from fracell.graph.problems import suggest
from fracell.graph.storage import load_diagram
from fracell.library.estimators import ESTIMATORS
from fracell.library.models import MODELS

GALLERY = {"Estimators": ESTIMATORS, "Models": MODELS}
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
