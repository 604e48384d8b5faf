"""An edit that may take ports away."""

from collections.abc import Iterator
from contextlib import contextmanager

from fracell.graph.document.diagram import Diagram
from fracell.gui import edits
from fracell.gui.document import Document


@contextmanager
def changing(document: Document, text: str) -> Iterator[Diagram]:
    """One undo step on the whole diagram. Wires go with the ports that it removes."""
    with document.edit(text) as draft:
        yield draft.root
        edits.drop_orphaned_wires(document, draft)
